import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdalib as sda

ALGEBRA = sda.Algebra("x y", order=4)
x, y = ALGEBRA.variables
(t,) = sda.Algebra("t", order=12).variables


def test_bounds_in_closed_form():
    assert (1 + 2 * x - 3 * y * y + x * x * y * y - 0.5 * x * y).bounds() == (-4.5, 4.5)
    assert (0 * x).bounds() == (0, 0) and (1e308 * (x + y)).bounds() == (-math.inf, math.inf)
    low, high = (1 + 1e-20 * x).bounds()
    assert Fraction(low) < 1 - Fraction(1e-20) and Fraction(high) > 1 + Fraction(1e-20)
    assert np.array(sda.TaylorMap([x, 2 + y * y]).bounds()).tolist() == [[-1, 2], [1, 3]]


@given(st.integers(0, 2**32 - 1))
def test_bounds_enclose_the_polynomial(seed):
    f = ALGEBRA.series(np.random.default_rng(seed).normal(size=ALGEBRA.size))
    values, (low, high) = f(*np.meshgrid(*2 * [np.linspace(-1, 1, 21)])), f.bounds()
    assert low - 1e-14 <= values.min() and values.max() <= high + 1e-14


def test_symbolic_bounds_compile():
    a = sda.symbols("a")
    f = sda.sin(a + x - y)
    for value in (-2.0, 0.3):
        assert sda.compile(list(f.bounds()), [a])(value) == pytest.approx(f.subs({a: value}).bounds())


@pytest.mark.parametrize(
    ("function", "radius"),
    [
        (lambda t: 1 / (3 - t), 3),
        (lambda t: 1 / (4 + t * t), 2),
        (lambda t: 1 / (1 + (t + 1) ** 2), 2**0.5),
        (lambda t: sda.log(1e-3 + t), 1e-3),
        (lambda t: sda.tan(np.pi + t), np.pi / 2),
        (lambda t: 1 / (8 - t**3), 2),
    ],
)
def test_estimates_against_known_singularities(function, radius):
    f = function(t)
    assert f.convergence_radius() == pytest.approx(radius, rel=0.15)
    points = radius / 2 * np.exp(2j * np.pi * np.arange(24) / 24)
    error = abs(f(points) - function(points)).max()
    assert 0.8 * error < f.truncation_error(radius / 2) < 4 * error
    assert f.truncation_error(f.convergence_radius(1e-9)) == pytest.approx(1e-9, abs=0, rel=1e-9)
    assert f.truncation_error(2 * radius) == math.inf


def test_estimates_of_polynomials_entire_functions_and_maps():
    assert (t**3 + t).truncation_error(50) == 0 and (t**3 + t).convergence_radius(1e-9) == math.inf
    error = math.e - sda.exp(t)(1.0)
    assert error < sda.exp(t).truncation_error() < 3 * error
    m = sda.TaylorMap([x, 1 / (2 - x - y), 1 / (5 - y)])
    assert m.convergence_radius() == pytest.approx(1) and m.truncation_error(0.5) == pytest.approx(1 / 32)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: (1j * x).bounds(), "complex"),
        (lambda: (np.nan * sda.exp(1.0 * x)).bounds(), "finite"),
        (lambda: sda.exp(sda.symbols("a") * x).truncation_error(), "subs"),
        (lambda: sda.exp(x).with_order(1).convergence_radius(), "higher order"),
        (lambda: sda.exp(x).truncation_error(-1), "radius"),
        (lambda: sda.exp(x).convergence_radius("small"), "tol"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()
