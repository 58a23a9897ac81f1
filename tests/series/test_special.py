"""The gamma and Bessel functions."""

import math
import pickle
import subprocess
import sys
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
import scipy.special
import symengine
import sympy
from numpy.testing import assert_allclose
from series.random_formulas import special_taylor
from series.series_modes import MODES, WAYS, assert_close, computed, computed_at

import sdalib as sda

ORDER = 6
algebra = sda.Algebra("x", ORDER)
(x,) = algebra.variables
a, b = sda.symbols("a b")
NAMES = ["gamma", "lgamma", "digamma", "besselj 2", "bessely 0", "besseli 1", "besselk -3"]
every_function = pytest.mark.parametrize("name", NAMES)


def function_of(name):
    name, *order = name.split()
    return partial(getattr(sda, name), *map(int, order))


def exact(name, start, slope=1.0):
    with mpmath.workdps(30):
        terms = special_taylor(name, mpmath.mpmathify(start), ORDER)
        return np.array([complex(c * mpmath.mpf(slope) ** n) for n, c in enumerate(terms)])


@every_function
def test_against_the_differences_of_mpmath(name):
    oracle, *order = name.replace("lgamma", "loggamma").split()
    with mpmath.workdps(20):
        expected = mpmath.taylor(lambda t: getattr(mpmath, oracle)(*map(int, order), 1.7 + t / 2 - t * t), 0, 2)
    assert_close(function_of(name)(1.7 + x / 2 - x * x).coefficients[:3], expected)


POINTS = {
    "gamma": [(1.0, 1), (-2.5, 1), (-3 + 1e-12, 1), (1e-200, 1e-200), (150.5, 1), (-7.5 - 3j, 1), (5 + 300j, 1)],
    "lgamma": [(2.001, 1), (-10.5, 1), (1e-200, 1e-200), (1e200, 1e200), (-2.5 + 0j, 1), (-1000.3 + 8j, 1)],
    "digamma": [(0.3, 1), (-100000.3, 1), (-1e-30, 1), (1e200, 1e200), (-40 + 150j, 1)],
    "besselj 2": [(0.0, 1), (1e-20, 1), (-3.7, 1), (1e10 + 0.3, 1), (1 + 2j, 1)],
    "bessely 0": [(1e-200, 1e-200), (1e-8, 1), (0.2, 1), (55.1, 1), (-0.2 + 0j, 1), (3 - 4j, 1)],
    "besseli 1": [(0.0, 1), (1e-200, 1), (-7.3, 1), (712.0, 1), (30j, 1)],
    "besselk -3": [(1e-90, 1e-90), (0.2, 1), (650.0, 1), (1e-5 + 1e-5j, 1), (-2.5 + 0j, 1)],
}


@pytest.mark.parametrize("mode", MODES)
@every_function
def test_each_coefficient_near_zero_poles_and_cuts_and_far_out(name, mode):
    for start, slope in POINTS[name]:
        found = computed(mode, lambda a, b: function_of(name)(a + b * x), start, float(slope))
        assert_allclose(found, exact(name, start, slope), rtol=1e-12, err_msg=f"at {start}")


@pytest.mark.parametrize("way", WAYS[-2:])
@every_function
def test_read_coefficients_and_jit(name, way):
    found = computed_at(way, lambda x, a, b: function_of(name)(a + b * x), x, 2.25, 1.0)
    assert_allclose(found, exact(name, 2.25), rtol=1e-12)


@every_function
def test_in_a_chain_on_series_and_on_points(name):
    function = function_of(name)
    chain = sda.Chain([(lambda z, shift: [function(z[0] + shift)], 2.25)])
    assert_allclose(chain([x])[0].coefficients, exact(name, 2.25), rtol=1e-12)
    assert_allclose(chain(np.array([[0.0], [1.0]]))[:, 0], [exact(name, p)[0] for p in (2.25, 3.25)], rtol=1e-14)


@every_function
def test_saved_pickled_substituted_and_differentiated(name, tmp_path):
    series, expected = function_of(name)(a + x), exact(name, 2.25)
    sda.save(tmp_path / "f.json", series)
    for copy in (sda.load(tmp_path / "f.json"), pickle.loads(pickle.dumps(series))):
        assert_allclose(copy.subs({a: 2.25}).coefficients, expected, rtol=1e-12)
    halves = series.subs({x: x / 2, a: 2.25 + x / 2})  # the coefficients become series, at each order of polygamma
    assert_allclose(halves.coefficients, expected, rtol=1e-11)
    slopes = series.derivative(a).subs({a: 2.25}).coefficients
    assert_allclose(slopes[:-1], expected[1:] * np.arange(1, ORDER + 1), rtol=1e-12)


@every_function
def test_to_sympy_and_back(name):
    expression = function_of(name)(a + x.with_order(2)).to_sympy()
    expected = exact(name, 2.25)[:3]
    assert complex(expression.subs({"a": 2.25, "x": 1})) == pytest.approx(expected.sum(), rel=1e-13)
    for written in (expression, symengine.sympify(expression)):
        assert_allclose(algebra.from_expression(written, {a: 2.25}).coefficients[:3], expected, rtol=1e-12)


@every_function
def test_on_numbers_arrays_and_expressions(name):
    function = function_of(name)
    for points in ([1e-60, 2.25], [2.25 + 1j]):
        expected = [exact(name, point)[0] for point in points]
        assert_allclose([function(point) for point in points], expected, rtol=1e-14)
        assert_allclose(function(np.array(points)), expected, rtol=1e-14)
        assert_allclose(sda.compile(2 * function(a), [a])(np.array(points)) / 2, expected, rtol=1e-14)


def test_orders():
    assert sda.besselj(-3, 1 + x) == -sda.besselj(3.0, 1 + x) == sda.besselj(np.int64(-3), 1 + x)
    assert sda.besseli(-3, 1e-30) == sda.besseli(3, 1e-30) == sda.besseli(np.array(-3), np.array(1e-30)) > 0
    assert_allclose(sda.bessely(np.arange(-1, 2), 2.0), [float(mpmath.bessely(n, 2)) for n in (-1, 0, 1)], rtol=1e-14)
    assert sda.jit(sda.besselj)(2.0, 1 + x) == sda.besselj(2, 1 + x)
    for order in (0.5, 1j, a, x, 10**6, math.nan, np.array([1, 1.5])):
        with pytest.raises(sda.SdaError, match="order of besselj must be a whole number"):
            sda.besselj(order, 1.0 if isinstance(order, np.ndarray) else 1 + x)


def test_the_functions_of_scipy_take_series():
    assert scipy.special.gammaln(2 + x) == sda.lgamma(2 + x) and scipy.special.jv(1, x) == sda.besselj(1, x)


def test_latex_tells_the_bessel_functions_apart():
    assert (sda.besselj(1, a) * x + sda.besseli(2, a))._repr_latex_().startswith(r"$I_{2}\left(a\right) + J_{1}\left(a")


def test_exact_numbers():
    assert sda.besselj(0, Fraction(1) * x)[4] == symengine.Rational(1, 64)
    assert sda.gamma(algebra.constant(Fraction(5))).constant == 24 and sda.gamma(
        symengine.Integer(25)
    ) == math.factorial(24)
    # SymEngine's own gamma of such a fraction is wrong.
    assert sda.gamma(Fraction(43, 2) + x).constant == pytest.approx(math.gamma(21.5), rel=1e-14)
    assert sda.compile(sympy.factorial(sympy.Symbol("a")), "a")(4) == pytest.approx(24, rel=1e-15)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "start"), [("gamma", 0.0), ("lgamma", -2.0), ("digamma", -1.0), ("bessely 0", -1.0), ("besselk -3", 0.0)]
)
def test_poles_and_cuts_are_errors(name, start, way):
    with pytest.raises(sda.SdaError, match="gamma|bessel"):
        computed_at(way, lambda x, a, b: function_of(name)(a + b * x), x, start, 1.0)


def test_what_is_too_large():
    with pytest.raises(sda.SdaError, match="gamma.*overflows"):
        sda.gamma(200 + x)
    with pytest.raises(sda.SdaError, match="no value for besselk"):
        sda.besselk(0, 1e20j + x)


WITHOUT_SCIPY = """
import sys
sys.modules["scipy"] = None
import sdalib as sda
(x,), a = sda.Algebra(1, 2).variables, sda.symbols("a")
print(sda.besselj(0, x)[2], sda.compile(sda.gamma(a), [a])(4.0))
for call in (lambda: sda.besselk(0, 1 + x), lambda: sda.compile(sda.digamma(a), [a])):
    try:
        call()
    except sda.SdaError as error:
        print(error)
"""


def test_without_scipy():
    lines = subprocess.run([sys.executable, "-c", WITHOUT_SCIPY], capture_output=True, text=True, check=True).stdout
    assert lines.startswith("-0.25 6.0\n") and lines.count("sdalib[special]") == 2
