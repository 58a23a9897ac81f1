import math

import numpy as np
import pytest
import symengine
from series.series_modes import MODES, assert_close, computed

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
