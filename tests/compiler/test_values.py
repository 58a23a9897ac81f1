"""Compiled values against NumPy, mpmath and the numeric series."""

import cmath
import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import symengine
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sdalib as sda
from sdalib.graph.complex_parts import FORMULAS
from sdalib.graph.nodes import apply, symbol
from sdalib.graph.operations import OPERATIONS
from sdalib.native.host import TARGETS

a, b, c = sda.symbols("a b c")
UNARY = "sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()


def test_the_papers_table():
    dx, dy, dz = sda.Algebra("dx dy dz", order=2).variables
    r = sda.symbols("r", positive=True)
    f = 1 / sda.sqrt(((a + dx) ** 2 + (b + dy) ** 2 + (c + dz) ** 2).with_constant(r**2))
    expected = np.array([3, -1, -1, -1, 0, 1, 1, 0, 1, 0]) / 27**0.5
    assert_allclose(sda.compile(f, [a, b, c, r])(1, 1, 1, 3**0.5), expected, atol=1e-15)
    value = sda.compile(f, [a, b, c, r, dx, dy, dz])(1, 1, 1, 3**0.5, 0.1, 0.2, 0.3)
    assert value == pytest.approx((3 - 0.6 + 0.11) / 27**0.5, rel=1e-14)


@pytest.mark.parametrize("target", TARGETS)
def test_real_functions(form, target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    x, y = symbol("x"), symbol("y")
    nodes = [apply(name, x + (name == "acosh")) for name in UNARY] + [apply("atan2", x, -y), apply("hypot", x, y), x**y]
    xs, ys = np.random.default_rng(0).uniform(0.05, 0.95, (2, 37))
    expected = [
        [
            *(getattr(mpmath, name)(u + (name == "acosh")) for name in UNARY),
            mpmath.atan2(u, -v),
            mpmath.hypot(u, v),
            u**v,
        ]
        for u, v in zip(xs.tolist(), ys.tolist(), strict=True)
    ]
    assert_allclose(sda.compile(nodes, "x y")(xs, ys), np.array(expected, float), rtol=1e-15)


def test_every_operation_has_a_complex_formula():
    assert FORMULAS.keys() == {name for name, operation in OPERATIONS.items() if operation.on_complex}


def test_complex_functions(form):
    random = np.random.default_rng(0)
    points = 10 ** random.uniform(-9, 1, 90) * np.exp(2j * np.pi * random.random(90))
    points = np.append(points, random.normal(size=(60, 2)) @ [2, 2j])
    found = sda.compile([apply(name, symbol("z")) for name in UNARY], "z")(points)
    with mpmath.workdps(40):
        for name, column in zip(UNARY, found.T, strict=True):
            expected = [complex(getattr(mpmath, name)(mpmath.mpc(z))) for z in points]
            assert_allclose(column, expected, rtol=3e-14 if "erf" in name else 2e-15, err_msg=name)


def test_branch_cuts_are_those_of_cmath_at_a_positive_zero():
    names = "sqrt log asin acos atan asinh acosh atanh tanh tan".split()
    parts = [(x, y) for x in (-3, -0.5, 0.5, 3) for y in (0.0, -0.0)]
    points = [complex(*part) for part in parts] + [complex(y, x) for x, y in parts] + [800 + 1j, 1 - 800j]
    found = sda.compile([apply(name, symbol("z")) for name in names], "z")(np.array(points))
    assert_allclose(found, [[getattr(cmath, name)(z + 0j) for name in names] for z in points], rtol=2e-15)


def test_complex_arithmetic_keeps_its_range():
    native = sda.compile([a / b, a**3 * symengine.I, b**-2.5, a**b, symengine.Abs(a)], [a, b])
    z, w = 1 - 2j, -0.5 + 0.25j
    assert_allclose(native(z, w), [z / w, z**3 * 1j, w**-2.5, z**w, abs(z)], rtol=2e-15)
    assert sda.compile(a / b, [a, b])(1e-200 * z, 1e-200 * w) == pytest.approx(z / w)
    assert sda.compile(a**b, [a, b])(0j, 0.3 + 1j) == 0


def test_results_are_complex_only_when_they_must_be():
    z = sda.symbols("z", complex=True)
    assert sda.compile(a * a, [a])(2).dtype == float
    assert sda.compile(a * a, [a])(2j) == -4
    assert sda.compile(symengine.sqrt(z), [z])(-4.0) == 2j
    assert sda.compile(symengine.Abs(z), [z])(3 + 4j).dtype == float


def test_powers(form):
    exponents = [*range(-5, 6), *(Fraction(n, 2) for n in (-7, -3, -1, 1, 3, 9)), Fraction(1, 3), 0.3, 64, 65, -101]
    found = sda.compile([symbol("x") ** exponent for exponent in exponents], "x")(1.7)
    assert_allclose(found, [1.7 ** float(exponent) for exponent in exponents], rtol=1e-14)
    assert sda.compile(a**101, [a])(-1.0) == -1


def test_shared_subexpressions_are_computed_once():
    root = symengine.sqrt(a * a + b * b)
    source = sda.compile([1 / root, a / root**3, b / root**5 + symengine.exp(root)], [a, b]).export("c")
    assert source.count("sqrt(") == source.count(" / ") == 1


OPERATORS = [
    lambda u, v: u + v,
    lambda u, v: u - v,
    lambda u, v: u * v,
    lambda u, v: -u * 0.75 - v * v,
    lambda u, v: u / (2 + v * v),
    lambda u, v: sda.sin(u) * sda.sqrt(1 + v * v),
    lambda u, v: sda.atan(u) + sda.exp(-v * v),
]


@given(st.lists(st.tuples(st.sampled_from(OPERATORS), st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=6))
def test_numeric_symbolic_and_compiled_agree(form, recipe):
    x, y = sda.Algebra("x y", order=2).variables

    def cook(p, q):
        pool = [p + x, q * y + 0.5]
        for operator, i, j in recipe:
            pool.append(operator(pool[i % len(pool)], pool[j % len(pool)]))
        return pool[-2:]

    symbolic, expected = cook(a, b), [series.coefficients for series in cook(0.3, -0.8)]
    substituted = [series.subs({a: 0.3, b: -0.8}).coefficients for series in symbolic]
    for found in (substituted, sda.compile(symbolic, [a, b])(0.3, -0.8)):
        assert_allclose(found, expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("start", [0.4, 0.4 + 0.3j])
def test_every_series_function_compiles(start):
    (x,) = sda.Algebra("x", order=4).variables
    z = sda.symbols("z", complex=isinstance(start, complex))

    def all_functions(u):
        return [getattr(sda, name)(u + (name == "acosh")) for name in (*UNARY, "sinc")] + [abs(u), u**u, u.conjugate()]

    expected = [series.coefficients for series in all_functions(start + x)]
    assert_allclose(sda.compile(all_functions(z + x), [z])(start), expected, rtol=1e-12, atol=1e-14)


def test_awkward_expansion_points():
    x, y = sda.Algebra("x y", order=3).variables
    native = sda.compile([(a + x) ** 3, (a - 2 + x) ** 3.0, sda.sinc(a + x), 1e-200 * (1 + a) * x], [a])
    expected = [x**3, (x - 2) ** 3, 1 - x**2 / 6, 1e-200 * x]
    assert_allclose(native(0), [series.coefficients for series in expected], rtol=1e-15)
    angle = sda.compile(sda.atan2(a + x, b + y), [a, b])
    assert_allclose(angle([0, 3, 1], [-1, -2, 0])[:, 0], [math.pi, 2.158798930342464, math.pi / 2], rtol=1e-15)


@pytest.mark.parametrize(("count", "order"), [(1, 0), (1, 5), (40, 2)])
def test_extreme_algebras(count, order):
    total = sum(sda.Algebra(count, order=order).variables)
    assert_allclose(sda.compile(sda.exp(a + total), [a])(0.5), sda.exp(0.5 + total).coefficients, rtol=1e-14)


@pytest.mark.parametrize(
    ("function", "start", "message"),
    [
        (sda.sqrt, 0, "sqrt has no series at 0"),
        (sda.sqrt, -1, r"sqrt\(-1\)"),
        (sda.log, 0, r"log\(0\)"),
        (sda.log, -1, r"log\(-1\)"),
        (lambda u: 1 / u, 0, "a = 0: division by zero"),
        (lambda u: sda.sin(u) / u, 0, "a = 0: division by zero"),
        (abs, 0, "abs has no series at 0"),
        (sda.asin, 1, "asin has no series at 1"),
        (sda.asin, 2, r"asin\(2\)"),
    ],
)
def test_singular_expansion_points(function, start, message):
    (x,) = sda.Algebra("x", order=2).variables
    native = sda.compile(function(a + x), [a])
    with pytest.raises(sda.SdaError, match=message):
        native(start)
    with pytest.warns(sda.DomainWarning, match=rf"1 of 3 points.*\[1\].*{message}"):
        found = native([0.5, start, 0.25])
    assert_array_equal(np.isfinite(found).all(axis=1), [True, False, True])
    assert_array_equal(found[0], native(0.5))


def test_overflow_and_nan_pass_in_silence():
    native = sda.compile([a**2 / b, symengine.exp(a)], [a, b])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(native([1e200, np.nan], 1), [[np.inf, np.inf], [np.nan, np.nan]])
        assert_array_equal(native(np.nan, 0.0), [np.nan, np.nan])
