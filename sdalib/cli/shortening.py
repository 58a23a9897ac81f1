"""The operations of a formula on series, and the names that `--let` puts into their coefficients."""

from typing import Any

import symengine as se

from sdalib.graph import nodes as graph
from sdalib.graph.expressions import small_expressions, to_node
from sdalib.graph.nodes import ZERO, Node
from sdalib.graph.walks import rebuilt, unguarded
from sdalib.parsing.parser import OPERATORS
from sdalib.series import Series, symbols
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.storage import node_terms


def operate(operation: str, *operands: Any) -> Series | Node:
    """One step of a formula. What does not depend on the variables is a node."""
    values = [operand if isinstance(operand, Series) else to_node(operand) for operand in operands]
    if operation == "abs" and isinstance(values[0], Node):
        return graph.apply("abs", values[0])
    result = (OPERATORS.get(operation) or FUNCTIONS[operation])(*values)
    return result if isinstance(result, Series) else to_node(result)


class Shortening:
    """`operate`, with the paper's device for short coefficients.

    Where the constant part of an intermediate result has a name, or is a sum that contains a named sum, the name takes
    its place. Naming a square root names its square too, and makes the symbol positive.
    """

    def __init__(self) -> None:
        self._names: list[tuple[set[se.Expr], se.Expr]] = []  # the terms of a sum, and what stands for them

    def define(self, name: str, value: Any) -> None:
        """From now on, let `name` stand for the constant part of `value`."""
        (constant,) = small_expressions([_constant(value)])
        if constant is None or not constant.free_symbols:
            return
        is_root = constant.is_Pow and constant.args[1] == se.Rational(1, 2)
        symbol = symbols(name, positive=is_root)
        self._names.append((set(se.Add.make_args(constant)), symbol))
        if is_root:
            self._names.append((set(se.Add.make_args(constant.args[0])), symbol**2))

    def __call__(self, operation: str, *operands: Any) -> Series | Node:
        value = operate(operation, *operands)
        for named_terms, replacement in self._names:
            (constant,) = small_expressions([_constant(value)])
            if constant is not None and named_terms <= (terms := set(se.Add.make_args(constant))):
                value = _with_constant(value, to_node(se.Add(replacement, *(terms - named_terms))))
        return value


def _constant(value: Any) -> Node:
    if isinstance(value, Series):
        return node_terms(value).get((0,) * len(value.algebra.names), ZERO)
    return to_node(value)


def _with_constant(value: Series | Node, constant: Node) -> Series | Node:
    """`value` with its constant part rewritten, also where the other coefficients repeat it, as those of exp do."""
    if isinstance(value, Node):
        return constant
    terms = node_terms(value)
    old, *nodes = unguarded([_constant(value), *terms.values()])
    renamed = rebuilt(nodes, lambda node, _: constant if node is old else None)
    return value.algebra.series(dict(zip(terms, renamed, strict=True)))
