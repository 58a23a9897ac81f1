from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from maps.helpers import assert_close, random_series, rotation

import sdalib as sda
from sdalib import dragt_finn, lie_exp, lie_log, poisson_bracket

seeds = st.integers(0, 2**32 - 1)
PLANE = sda.Algebra("x p", order=5)
SPACE = sda.Algebra("x px y py delta", order=4)
X, P = PLANE.variables
A, B = sda.symbols("a b")


def generator(seed, kind=float):
    f = random_series(SPACE, seed, kind, lowest_degree=3)
    return f - f.subs(dict.fromkeys(SPACE.names[:4], 0))


@settings(max_examples=10)
@given(seeds, st.sampled_from([float, complex]))
def test_the_logarithm_undoes_the_exponential(seed, kind):
    f = generator(seed, kind)
    assert lie_log(lie_exp(f)).algebra == SPACE
    assert_close([lie_log(lie_exp(f))], [f])


@settings(max_examples=10)
@given(seeds)
def test_the_logarithm_of_a_product_is_that_of_baker_campbell_and_hausdorff(seed):
    f, g = generator([seed, 0]), generator([seed, 1])
    m = lie_exp(g) @ lie_exp(f)
    h = lie_log(m)
    assert_close(lie_exp(h).with_order(4), m)
    f, g = f.with_order(5), g.with_order(5)
    bracket = poisson_bracket(f, g)
    expected = f + g + bracket / 2 + poisson_bracket(f - g, bracket) / 12
    assert_close([h], [expected - expected.subs(dict.fromkeys(SPACE.names[:4], 0))])


def test_logarithms_in_closed_form():
    assert lie_log(sda.TaylorMap([X, P - A * X**2])) == -A * X**3 / 3
    assert lie_log([X / (1 + A * X), P * (1 + A * X) ** 2]) == A * X * X * P
    assert lie_log([X, P]) == 0 * X
    assert lie_log(sda.TaylorMap([X, P + 3 * X**2]).with_order(2)).terms() == {(3, 0): 1}
    assert lie_log([X * (sda.sin(A) ** 2 + sda.cos(A) ** 2), P + X * X]) == X**3 / 3


def test_a_logarithm_with_dispersion_and_at_a_high_order():
    x, px, _, _, delta = SPACE.variables
    f = generator(0) + 3 * px * delta - x * delta
    assert_close([lie_log(lie_exp(f)).with_order(4)], [f])
    f = 5 * random_series(PLANE.with_order(10), 0, lowest_degree=3)
    assert_close([lie_log(lie_exp(f))], [f], 1e-10)


def test_a_linear_part_that_is_the_identity_to_a_few_digits():
    f = X**3 + X * P**3 + 1e-8 * (X * X + P * P)
    assert_close([lie_log(lie_exp(f)).with_order(5)], [f], 1e-13)


@settings(max_examples=10)
@given(seeds)
def test_dragt_finn_factors_are_recovered(seed):
    higher = SPACE.with_order(5)
    f = random_series(higher, seed, lowest_degree=2)
    f -= f.subs(dict.fromkeys(SPACE.names[:4], 0))
    linear, *factors = (lie_exp(f.homogeneous(degree)) for degree in range(2, 6))
    m = reduce(lambda inner, outer: outer @ inner, factors, linear).with_order(4)
    found, generators = dragt_finn(m + [1, 2, 3, 4])
    assert_close(found, linear.with_order(4))
    assert_close(generators, [f.homogeneous(degree) for degree in range(3, 6)])


def test_symbolic_dragt_finn_factors():
    drift = sda.TaylorMap([X + B * P, P])
    linear, (f3, *others) = dragt_finn(drift @ sda.TaylorMap([X, P - A * X * X]))
    assert linear == drift and f3.with_order(5) == -A * (X - B * P) ** 3 / 3
    assert all(f == 0 for f in others) and len(others) == 3


def test_the_relative_error_suits_a_high_order():
    algebra = sda.Algebra("x p", order=10)
    x, p = algebra.variables
    m = (rotation(algebra, 0.21) @ sda.TaylorMap([x, p + 500 * x * x])) ** 7
    assert m.symplectic_error() > 1e3 and m.symplectic_error(relative=True) < 1e-14
    spoilt = sda.TaylorMap([m[0] + 0.01 * m[0].homogeneous(10), m[1]])
    assert 1e-5 < spoilt.symplectic_error(relative=True) < 0.02
    assert sda.TaylorMap([3 * x, p]).symplectic_error([[0, 0]], relative=True) == pytest.approx([2 / 3])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: lie_log(rotation(PLANE, 0.1)), "identity; dragt_finn"),
        (lambda: lie_log([X + 1, P]), "origin"),
        (lambda: lie_log([X + X * X, P]), "not symplectic in its terms of degree 2"),
        (lambda: dragt_finn([0.9 * X, P]), "damped"),
        (lambda: dragt_finn([X, np.nan * P]), "finite"),
        (lambda: lie_log([X, P], tolerance="1"), "tolerance"),
        (lambda: lie_log(sda.Algebra(2, order=0).variables), "order 0"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()
