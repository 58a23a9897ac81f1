import math
import pickle

import mpmath
import numpy as np
import pytest
import symengine
import sympy
from series.series_modes import MODES, WAYS, assert_close, computed, computed_at

import sdalib as sda

(x,) = sda.Algebra("x", 4).variables
a, b = sda.symbols("a b")


@pytest.mark.parametrize("mode", MODES)
def test_where_chooses_by_the_constant_part(mode):
    def formula(test):
        return sda.where(test + x, sda.exp(x), 2 + x * x)

    assert_close(computed(mode, formula, 1e-300), sda.exp(x))
    for test in (0.0, -1.0):
        assert_close(computed(mode, formula, test), 2 + x * x)


@pytest.mark.parametrize("mode", MODES)
def test_a_series_may_not_choose_nan(mode):
    assert_close(computed(mode, lambda t: sda.where(t + x, 1 + x, math.nan), 1.0), 1 + x)
    assert_close(computed(mode, lambda t: sda.where(t, math.nan, 1 + x), 0.0), 1 + x)
    with pytest.raises(sda.SdaError, match="where chose NaN"):
        computed(mode, lambda t: sda.where(t + x, x, math.nan), -1.0)


@pytest.mark.parametrize("mode", MODES[1:])
def test_the_branch_that_is_not_chosen_may_be_undefined(mode):
    assert_close(computed(mode, lambda t: sda.where(t, sda.log(t + x), x), -1.0), x)
    with pytest.raises(sda.SdaError, match="log"):
        computed(mode, lambda t: sda.where(-t, sda.log(t + x), x), -1.0)


def test_where_on_numbers_arrays_and_expressions():
    tests, expected = [1.0, 0.0, -1.0, math.nan], [2.0, 3.0, 3.0, math.nan]
    np.testing.assert_array_equal([sda.where(test, 2.0, 3) for test in tests], expected)
    np.testing.assert_array_equal(sda.where(np.array(tests), 2.0, 3), expected)
    np.testing.assert_array_equal(sda.compile(sda.where(a, 2.0, 3), [a])(tests), expected)
    assert sda.where(a, b, 1) == symengine.Piecewise((b, a > 0), (1, True))
    assert math.isnan(sda.where(-1, 1.0, math.nan)) and math.isnan(sda.compile(sda.where(a, 1, math.nan), [a])(-1))


def test_where_refuses_a_complex_test_and_mixed_algebras():
    for test in (1j, 1j + x, np.array([1j])):
        with pytest.raises(sda.SdaError, match="real test"):
            sda.where(test, 1.0, 2.0)
    with pytest.raises(sda.SdaError, match="cannot mix"):
        sda.where(1.0, x, x.with_order(2))


t = sympy.Symbol("a")
STEPS = [
    sympy.Piecewise((sympy.sqrt(t), (t > 1) & (t < 2)), (t**3, (t <= -2) | sympy.Eq(t, 5)), (sympy.exp(t), True)),
    sympy.sign(t) * t**2 + sympy.floor(t) * t - sympy.ceiling(2 * t),
    sympy.Max(t, t**2, 0.5) * sympy.Min(t, 1 - t),
    sympy.Heaviside(t) * t,
]


@pytest.mark.parametrize("expression", STEPS, ids=["piecewise", "floor", "max", "heaviside"])
def test_steps_in_expressions_against_mpmath(expression, tmp_path):
    oracle, points = sympy.lambdify(t, expression, "mpmath"), [-2.3, -0.4, 0.6, 1.3, 2.7]
    expected = [[float(c) for c in mpmath.taylor(oracle, point, 4)] for point in points]
    series = x.algebra.from_expression(expression, {a: a + x})
    sda.save(tmp_path / "f.json", series)
    for copy in (series, sda.load(tmp_path / "f.json"), pickle.loads(pickle.dumps(series))):
        assert_close([copy.subs({a: point}).coefficients for point in points], expected)
    assert_close([x.algebra.from_expression(expression, {a: point + x}).coefficients for point in points], expected)
    for results in (series, [2 * c for c in (series / 2).coefficients]):
        assert_close(sda.compile(results, [a])(np.array(points)), expected)
    on_steps = [-2.0, 0.0, 0.5, 1.0, 2.0, 5.0]
    assert_close(sda.compile(expression, [a])(np.array(on_steps)), [float(expression.subs(t, p)) for p in on_steps])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("function", [np.sign, np.floor, np.ceil, lambda u: np.maximum(u, 2 * u)])
def test_there_is_no_series_on_a_step(function, way):
    with pytest.raises(sda.SdaError, match="no series|division by zero"):
        computed_at(way, lambda x, a: function(a + x) + x, x, 0.0)


@pytest.mark.parametrize("way", WAYS)
def test_a_tie_between_equal_series_is_no_step(way):
    assert_close(computed_at(way, lambda x, a: np.maximum(np.maximum(a + x, 1), 1), x, 0.5), 1 + 0 * x)


def test_numpy_steps_serve_series_and_particles_alike():
    def step(z, limit):
        return [np.minimum(z[0] ** 2, limit) + np.sign(z[0]) * np.floor(z[0]) + np.maximum(z[0], -z[0])]

    chain = sda.Chain([(step, 4.0)])
    for run in (lambda z: step(z, 4.0), lambda z: sda.jit(step)(z, 4.0), chain):
        assert_close(run([1.5 + x])[0], (1.5 + x) ** 2 + 2.5 + x)
        assert_close(run([x - 2.5])[0], 9.5 - x)
    assert chain(np.array([[1.5], [-2.5], [0.0]])).tolist() == [[4.75], [9.5], [0.0]]
