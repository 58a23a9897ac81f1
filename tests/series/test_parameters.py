"""Algebras with parameters against the full algebra of the same variables, cut afterwards."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sdalib as sda

shapes = st.tuples(st.integers(1, 3), st.integers(0, 5), st.integers(1, 4), st.integers(0, 3))


def algebras(variables, order, parameters, parameter_order):
    """One with parameters, the full one, and which of the latter's monomials the former keeps."""
    algebra = sda.Algebra(variables, order, parameters=parameters, parameter_order=parameter_order)
    full = sda.Algebra(algebra.names, order)
    return algebra, full, np.array([sum(each[variables:]) <= parameter_order for each in full.monomials])


@given(shapes, st.sampled_from([0.1, 1.0]), st.sampled_from([1, 1j]), st.integers(0, 99))
def test_operations_equal_those_of_the_full_algebra(shape, density, unit, seed):
    algebra, full, kept = algebras(*shape)
    assert algebra.monomials == [each for each, keep in zip(full.monomials, kept, strict=True) if keep]
    random = np.random.default_rng(seed)
    rows = unit * random.uniform(-1, 1, (2, full.size)) * (random.random((2, full.size)) < density) * kept
    points = random.uniform(-1, 1, (len(full.names), 5))
    for operation in (
        lambda a, b: a * b,
        lambda a, b: sda.sqrt(3 + a) / (2 + b),
        lambda a, b: sda.sin(a) * sda.exp(b),
        lambda a, b: a.derivative(0) + b.derivative(len(full.names) - 1),
        lambda a, b: a.integral(0) + b.integral(len(full.names) - 1),
        lambda a, b: a(b, *a.algebra.variables[1:]),
        lambda a, b: a.with_order(1).with_order(shape[1]),
    ):
        found, expected = operation(*map(algebra.series, rows[:, kept])), operation(*map(full.series, rows))
        assert found.algebra == algebra
        assert_allclose(found.coefficients, expected.coefficients[kept], atol=1e-11)
    assert_allclose(algebra.series(rows[0, kept])(*points), full.series(rows[0])(*points), atol=1e-12)


def test_symbols_compile_and_pickles():
    algebra = sda.Algebra("x p", order=4, parameters="u v", parameter_order=1)
    (x, p, u, v), a = algebra.variables, sda.symbols("a")
    assert algebra.parameters == (u, v) and algebra.parameter_order == 1 and not u * v

    def f(a):
        return sda.exp(a * x + u) * (p + v) ** 2 / (a + u).integral(u).with_constant(2)

    assert_allclose(f(a).subs({a: 0.7}).coefficients, f(0.7).coefficients, atol=1e-15)
    assert_allclose(sda.compile(f(a), [a])(0.7), f(0.7).coefficients, atol=1e-15)
    assert sda.compile(f(a), [a, x, p, u, v])(0.7, 0.1, 0.2, 0.3, 0.4) == pytest.approx(f(0.7)(0.1, 0.2, 0.3, 0.4))
    for series in (f(a), f(0.7)):
        assert pickle.loads(pickle.dumps(series)) == series
    assert algebra != sda.Algebra("x p u v", order=4)
    assert repr(algebra) == "Algebra('x p', order=4, parameters='u v', parameter_order=1)"


def test_a_hundred_parameters():
    algebra = sda.Algebra(5, order=4, parameters=100)
    x, weights = algebra.variables[0], np.linspace(1, 2, 100)
    f = sda.exp(x + sum(w * k for w, k in zip(weights, algebra.parameters, strict=True)))
    assert algebra.size == 126 + 56 * 100 and algebra.names[-1] == "k100"
    assert_allclose([f.derivative(k)[(3,) + (0,) * 104] for k in algebra.parameters], weights / 6)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sda.Algebra("x", 2, parameters="x"), "named twice"),
        (lambda: sda.Algebra("x", 2, parameters=-1), "number of parameters"),
        (lambda: sda.Algebra("x", 2, parameters=1, parameter_order=1.5), "parameter_order"),
        (lambda: sda.Algebra("x", 2, parameters=10**9), "at most 2000 parameters"),
        (lambda: sda.Algebra(6, 8, parameters=500, parameter_order=4), "too large"),
        (lambda: sda.Algebra("x", 3, parameters=1).variables[0][0, 2], "beyond the order"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()


def test_each_thread_has_its_own_scratch_memory():
    numeric = sda.Algebra(2, order=3)._numeric
    with ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(lambda: numeric._workspace._fields).result()
    ours = numeric._workspace._fields
    assert [name for name in ours if ours[name] is not theirs[name]] == ["matrix", "planes"]
