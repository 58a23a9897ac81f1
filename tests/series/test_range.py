"""Where an intermediate result would leave the range of a double or cancel, and exponents that turn out whole."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from series.series_modes import WAYS, computed_at

import sdalib as sda

algebra = sda.Algebra("x", order=10)
(x,) = algebra.variables
a = sda.symbols("a")
every_way = pytest.mark.parametrize("way", WAYS)


@every_way
def test_a_whole_exponent_that_is_known_only_at_run_time(way):
    def power(x, a, n):
        return (a + x + x * x) ** n

    (short,) = algebra.with_order(10 if way != "read" else 4).variables
    for start, n in [(1e-3, 2), (0.0, 2), (-2.0, 3), (0.0, 0)]:
        found = computed_at(way, power, short, start, float(n))
        assert_allclose(found, power(short, start, n).coefficients, rtol=1e-14, atol=0)
    for start, n in [(0.0, 2.5), (0.0, -1.0), (-1.0, 0.5)]:
        with pytest.raises(sda.SdaError):
            computed_at(way, power, short, start, n)


def test_a_coefficient_that_is_read_compiles_as_its_series_does():
    assert sda.compile(sda.sinc(a + x)[6], [a])(1e-3) == pytest.approx(-1 / 5040 + 28e-6 / 362880, rel=1e-12)
    for function in (sda.expm1, sda.log1p):
        constant = function(a + x).constant
        assert sda.compile([constant, 2 * constant, function(a)], [a])(1e-20).tolist() == [1e-20, 2e-20, 1e-20]


def test_arithmetic_on_a_coefficient_that_was_read_keeps_its_digits():
    assert sda.compile(2 * sda.sinc(a + x)[6], [a])(1e-3) == pytest.approx(-2 / 5040, rel=1e-6)


@every_way
@pytest.mark.parametrize(
    ("function", "start", "slope", "terms"),
    [
        (lambda u: u**2.5, 1e-100, 1e-100, [1e-250, 2.5e-250, 1.875e-250]),
        (lambda u: u**2.5, 1e-200, 1.0, [0, 2.5e-300, 1.875e-100]),
        (sda.asinh, 1e200, 1e200, [math.log(2e200), 1, -0.5]),
        (sda.acosh, 1e200, 1e200, [math.log(2e200), 1, -0.5]),
        (sda.tanh, 800.0, 1.0, [1, 0, 0]),
        (sda.exp, -800.0, 1e100, [0, *(float(mpmath.exp(-800) * c) for c in (1e100, 5e199))]),
        (
            lambda u: 2**u,
            -1100.0,
            1e100,
            [0, *(mpmath.mpf(2) ** -1100 * (1e100 * math.log(2)) ** n / n for n in (1, 2))],
        ),
        (sda.tan, 1 + 20j, 1.0, mpmath.taylor(mpmath.tan, 1 + 20j, 2, chop=False, addprec=100)),
    ],
)
def test_the_ends_of_the_range(way, function, start, slope, terms):
    (short,) = algebra.with_order(2).variables
    found = computed_at(way, lambda x, a, b: function(a + b * x), short, start, slope)
    assert_allclose(found, np.array(terms, complex), rtol=1e-13)


@every_way
def test_a_thick_quadrupole_that_is_nearly_off(way):
    found = computed_at(way, lambda x, u: sda.cos_sqrt(u + x), x, 1e-6)
    exact = [1 / math.factorial(2 * n) - 1e-6 * (n + 1) / math.factorial(2 * n + 2) for n in range(11)]
    assert_allclose(found, np.array(exact) * (-1) ** np.arange(11), rtol=1e-13)


@pytest.mark.parametrize("number", [np.longdouble(2), np.clongdouble(2), np.float16(2)])
def test_numpy_numbers_of_every_width(number):
    assert number * x == x * number == 2 * x
    assert number / (1 + x) == 2 / (1 + x) and (1 + x) ** number == (1 + x) ** 2
    assert_array_equal(np.array([number]) - x, [2 - x])


def test_equal_things_hash_alike():
    half = sda.symbols("h") * 0 + 0.5
    groups = [
        [0 * x + 1, 1, 1.0, 1 + 0j * x, a * x - a * x + 1],
        [0 * x + half, 0.5],
        [0 * x + a, a],
        [x, x + 0j, a * x / a],
    ]
    for group in groups:
        assert all(group[0] == each for each in group) and len(set(map(hash, group))) == 1
