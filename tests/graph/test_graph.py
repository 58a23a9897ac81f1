import gc
import math
import os
import pickle
import subprocess
import sys
import weakref
from fractions import Fraction

import pytest
import symengine
from hypothesis import given
from hypothesis import strategies as st

from sdalib import SdaError
from sdalib.graph.expressions import small_expressions, to_node, to_symengine
from sdalib.graph.nodes import ONE, PI, ZERO, apply, constant, symbol
from sdalib.graph.walks import flatten, free_symbols, restore, substitute, topological

a, b, r = symbol("a"), symbol("b"), symbol("r", "positive")


def test_equal_expressions_are_one_node():
    assert a * b + 1 is 1 + b * a
    assert constant(1) is not constant(1.0) and constant(Fraction(4, 2)) is constant(2)


def test_simplification():
    assert a * b - b * a is ZERO and (a / 3) * 3 is a and (-a) * (-b) is a * b and a**0 is ONE
    assert apply("sqrt", 4 * r**2) is 2 * r and apply("sqrt", a**2).op == "sqrt"
    assert apply("cos", PI / 2) is ZERO and apply("cbrt", Fraction(-8, 27)).value == Fraction(-2, 3)
    assert apply("sqrt", 2).op == "sqrt" and (0.5 * apply("sqrt", 2)) is constant(math.sqrt(2) / 2)


def test_constant_folding_refuses_what_has_no_value():
    for attempt in (lambda: a / 0, lambda: apply("log", -1), lambda: constant(9) ** 9**9, lambda: ZERO**-1):
        with pytest.raises(SdaError):
            attempt()
    with pytest.raises(SdaError, match="bits"):
        number = constant(9)
        for _ in range(40):
            number = number * number


OPERATORS = [lambda x, y: x + y, lambda x, y: x - y, lambda x, y: x * y, lambda x, y: x / (1 + y**2), lambda x, y: -x]


@given(st.lists(st.tuples(st.sampled_from(OPERATORS), st.integers(0, 99), st.integers(0, 99)), min_size=1, max_size=8))
def test_simplification_and_conversion_keep_the_value(steps):
    nodes, values = [a, b, constant(3), constant(-1)], [Fraction(2, 7), Fraction(-5, 3), Fraction(3), Fraction(-1)]
    for operator, i, j in steps:
        for stack in (nodes, values):
            stack.append(operator(stack[i % len(stack)], stack[j % len(stack)]))
    (expression,) = to_symengine(nodes[-1:])
    results = substitute([nodes[-1], to_node(expression)], {"a": values[0], "b": values[1]})
    assert results == [constant(values[-1])] * 2


def test_a_deep_graph_is_walked_pickled_and_freed():
    node = a
    for _ in range(50_000):
        node = apply("sin", node)
    assert len(topological([node])) == 50_001 and free_symbols([node]) == {"a": a}
    assert pickle.loads(pickle.dumps(node)) is node and small_expressions([node]) == [None]
    inner = weakref.ref(apply("sin", apply("sin", a)))
    del node
    gc.collect()
    assert inner() is None


def test_a_shared_symengine_expression_is_read_once():
    expression = symengine.Symbol("a")
    for _ in range(200):
        expression = symengine.sin(expression) + symengine.cos(expression)
    assert len(topological([to_node(expression)])) == 601


def test_restore_refuses_a_row_that_points_ahead():
    assert restore(*flatten([a * b, b])) == [a * b, b]
    with pytest.raises(SdaError, match="earlier row"):
        restore([("sin", 0)], [0])


def test_the_order_of_operands_is_the_same_in_every_process():
    script = "from sdalib.graph import nodes, walks; print(walks.flatten([sum(map(nodes.symbol, 'abcdef')) / 3.5]))"
    run = [sys.executable, "-c", script]
    assert len({subprocess.check_output(run, env={**os.environ, "PYTHONHASHSEED": seed}) for seed in "12"}) == 1
