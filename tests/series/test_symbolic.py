import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import symengine
import sympy
from series.series_modes import assert_close
from symengine import Rational

import sdalib as sda

algebra = sda.Algebra("dx dy dz", order=2)
dx, dy, dz = algebra.variables
x, y, z, k = sda.symbols("x y z k")
r = sda.symbols("r", positive=True)
(t,) = sda.Algebra("t", order=5).variables


@pytest.fixture
def potential():
    return 1 / sda.sqrt(((x + dx) ** 2 + (y + dy) ** 2 + (z + dz) ** 2).with_constant(r**2))


def test_symbolic_column_of_the_papers_table(potential):
    xx, yy, zz = (3 * u**2 / (2 * r**5) - 1 / (2 * r**3) for u in (x, y, z))
    expected = [
        1 / r,
        -x / r**3,
        -y / r**3,
        -z / r**3,
        xx,
        3 * x * y / r**5,
        3 * x * z / r**5,
        yy,
        3 * y * z / r**5,
        zz,
    ]
    assert list(potential.coefficients) == expected
    assert algebra.monomials[4:] == [(2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)]
    assert str(potential).splitlines()[5] == "    2   2  0  0   3*x**2/(2*r**5) - 1/(2*r**3)"


def test_numeric_column_of_the_papers_table(potential):
    c = 1.924500897298753e-01
    expected = [5.773502691896258e-01, -c, -c, -c, 0, c, c, 0, c, 0]
    substituted = potential.subs({x: 1, y: 1, z: 1, r: 3**0.5})
    assert not substituted.is_symbolic
    assert_close(substituted, expected, 1e-15)
    assert_close(1 / sda.sqrt((1 + dx) ** 2 + (1 + dy) ** 2 + (1 + dz) ** 2), expected, 1e-15)


def test_roots_of_a_positive_symbol():
    assert sda.sqrt(1 / (4 * r**2 + t)).constant == sda.sqrt(1 / (r**2 + t)).constant / 2 == 1 / (2 * r)
    assert sda.sqrt(r**2) == r and sda.sqrt(k**2) != k


def test_rationals_stay_exact():
    assert (Fraction(1, 3) * t)[1] == Rational(1, 3)
    assert (k * (t / 3))[1] == k / 3
    assert (k * sda.sin(t))[3] == -k / 6
    assert sda.exp(k + t / 2)[3] == symengine.exp(k) / 48
    assert (k * sda.sqrt(2 + t).derivative(t))[0] == k * symengine.sqrt(2) / 4
    assert (k * sda.exp(t)(sda.log(1 + t))).terms() == {(0,): k, (1,): k}
    assert (k * t / 3).subs({k: Fraction(1, 2)})[1] == Rational(1, 6)


def test_plain_numbers_take_the_numeric_path():
    for series in (
        sda.exp(1 + t / 3),
        (k * t).subs({k: 2}),
        (k + t - k).subs({k: 2}),
        0.5 * (Fraction(1, 3) * t),
        Fraction(1, 3) * (0.5 * t),
    ):
        assert not series.is_symbolic and series.coefficients.dtype == np.float64


def test_long_integer_work_meets_a_symbol_in_floating_point():
    root = 1 + t
    for _ in range(40):  # exactly, the digits would double at each step
        root = (root + (2 + t) / root) / 2
    assert_close((k * root).subs({k: 1}), sda.sqrt(2 + t))


def test_substitution_is_simultaneous():
    series = x * dx + y * dy**2
    assert series.subs({dx: dy, dy: dx + dz, x: y, y: 2 * x}) == y * dy + 2 * x * (dx + dz) ** 2
    assert series.subs({x: dy, dy: 3}) == dx * dy + 9 * y
    assert series.subs({"dx": 2, "y": 0}) == 2 * x
    assert series(1, k, 0) == x + y * k**2


def test_a_coefficient_gives_way_to_a_symbol():
    series = sda.exp(x * dx).with_coefficient((2, 0, 0), k)
    assert series.terms() == {(0, 0, 0): 1, (1, 0, 0): x, (2, 0, 0): k} and series.free_symbols == {x, k}


def test_symbols_are_real_unless_declared_complex():
    w = sda.symbols("w", complex=True)
    assert ((k + 1j * x) * t).real == k * t and (symengine.I * x * t).imag == x * t
    assert (w * t).conjugate().subs({w: 1 + 2j}) == (1 - 2j) * t


def test_norms():
    series = 1 - 3 * dx + 4 * dy
    assert [list(series.norms(p)) for p in (1, 2, math.inf)] == [[1, 7, 0], [1, 5, 0], [1, 4, 0]]
    assert list((r * series).norms()) == [r, 7 * r, 0]


def test_from_and_to_expressions():
    u, p = sympy.Symbol("t"), sympy.Symbol("p", positive=True)
    formula = sympy.exp(-p * u) / sympy.sqrt(p**2 + u) + sympy.cot(sympy.pi / 2 + u)
    series = t.algebra.from_expression(formula)
    assert sympy.expand(series.to_sympy() - formula.series(u, 0, 6).removeO()) == 0
    assert t.algebra.from_expression(series.to_expression()) == series
    with pytest.raises(sda.SdaError, match="both a variable and a symbol"):
        (u * t).to_expression()


def test_a_formula_applies_to_series():
    distance = sda.sqrt((1 + dx) ** 2 + dy**2)
    numeric = algebra.from_expression(symengine.exp(-k * r / 3) / symengine.sqrt(r), {r: distance, k: 2})
    assert not numeric.is_symbolic
    assert_close(numeric, sda.exp(-2 * distance / 3) / sda.sqrt(distance))
    assert algebra.from_expression(symengine.exp(-k * r) / r, {r: distance}) == sda.exp(-k * distance) / distance


def test_tables_keep_every_digit():
    assert str(0.1 + t / 3).splitlines() == [
        "order  t   coefficient",
        "    0  0   0.1",
        "    1  1   0.3333333333333333",
    ]
    assert str(-k * (1 / 3) * t + 1j).splitlines()[1:] == ["    0  0   (1j)", "    1  1  -0.3333333333333333*k"]
    assert str(0 * t).splitlines()[1:] == ["    0  0   0"]


@pytest.mark.parametrize(
    "formula", ["(1 + k)**(-3/2)*x/3 - 2", "x/(1 + k) + (2 - I)*k", "-I*exp(-k)/sqrt(2)", "x**-k", "1/x - 2/k + 3"]
)
def test_printed_coefficients_read_back(formula):
    series = t.algebra.constant(symengine.sympify(formula))
    assert symengine.sympify(str(series).splitlines()[1][10:]) == series.constant


def test_latex():
    (delta,) = sda.Algebra("delta", order=2).variables
    k1, odd = sda.symbols("k1 $<b>")
    assert (1 - k1 * delta / 2 + (k + 1) * delta**2)._repr_latex_() == (
        r"$1 - \frac{k_{1}}{2}\,\delta + \left(k + 1\right)\,\delta^{2} + \mathcal{O}(3)$"
    )
    assert (1.5e-7 * delta)._repr_latex_() == r"$1.5 \cdot 10^{-7}\,\delta + \mathcal{O}(3)$"
    assert (odd * delta)._repr_latex_() == r"$\mathit{\$?b?}\,\delta + \mathcal{O}(3)$"


@pytest.mark.parametrize("scale", [0.3, 0.3j, Fraction(1, 3), r])
def test_pickling(scale):
    series = sda.sqrt(scale**2 + t)
    restored = pickle.loads(pickle.dumps(series))
    assert restored == series and (restored * restored).coefficients.dtype == series.coefficients.dtype
    assert pickle.loads(pickle.dumps(series.constant)) == series.constant


DEEP_WORK = """
import copy, math, pickle, sdalib as sda
k = sda.symbols("k")
f = k + sda.Algebra("t", order=1).variables[0]
value = 0.5
for _ in range(12_000):
    f, value = sda.sin(f), math.sin(value)
assert "too large to show; in k" in str(f) and "ldots" in f._repr_latex_()
assert copy.deepcopy(f) == f == pickle.loads(pickle.dumps(f))
assert f.subs({k: 0.5}).constant == value
try:
    f.constant
except sda.SdaError as error:
    del f
    print(error)
"""


def test_deep_work_never_crashes_the_interpreter():
    result = subprocess.run([sys.executable, "-c", DEEP_WORK], capture_output=True, text=True, timeout=900, check=True)
    assert "levels of nesting" in result.stdout


def test_symengine_is_not_asked_for_a_huge_number():
    grown = k + t
    for _ in range(60):
        grown = (3 * grown.truncate(0)) * (5 * grown.truncate(0))
    for series in (grown, t.algebra.constant(2 * k) ** 10**12):
        assert "too large to show" in str(series)


def test_shared_work_does_not_swell():
    def track(first, second):
        q, p = sda.Algebra("q p", order=4).variables
        for _ in range(60):
            q = q + p / 10
            p = p - first * q - second * q * q
        return q

    series = track(k, x)
    assert_close(series.subs({k: 0.3, x: 0.2}), track(0.3, 0.2), 1e-12)
    assert len(pickle.dumps(series)) < 300_000


def test_a_complex_sympy_symbol_stays_complex():
    w, u = sympy.Symbol("w", complex=True), sympy.Symbol("u", real=True)
    assert (w * t).imag.subs({w: 2 + 3j}) == 3 * t and (u * t).imag == 0
    assert (w * t).to_sympy() == w * sympy.Symbol("t")
