"""Cases that trip libraries of this kind, and bad input."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import symengine
from series.series_modes import MODES, assert_close, computed

import sdalib as sda

algebra = sda.Algebra("x y", order=6)
x, y = algebra.variables
k = sda.symbols("k")
every_mode = pytest.mark.parametrize("mode", MODES)


@every_mode
def test_a_negated_zero_does_not_cross_a_branch_cut(mode):
    assert computed(mode, lambda a: sda.atan2(x - a, y - 1), 0.0)[0] == pytest.approx(math.pi)
    assert computed(mode, lambda a: sda.sqrt(1 - a + x), 5 + 0j)[:2] == pytest.approx([2j, -0.25j])
    assert computed(mode, lambda a: sda.log(x - a), 1 + 0j)[0] == pytest.approx(math.pi * 1j)


@every_mode
def test_whole_float_exponents_are_integers(mode):
    assert_close(computed(mode, lambda a: (a + x) ** 2.0, 0.0), algebra.series({(2, 0): 1}), 0)
    cube = algebra.series({(0, 0): -8, (1, 0): 12, (2, 0): -6, (3, 0): 1})
    assert_close(computed(mode, lambda a: (a + x) ** 3.0, -2.0), cube, 0)
    assert_close(computed(mode, lambda a: (a + x) ** 3, 0.0), algebra.series({(3, 0): 1}), 0)


SINGULAR = [
    (sda.sqrt, 0, "sqrt"),
    (sda.log, 0, "log"),
    (sda.log, -1, "log"),
    (lambda a: 1 / a, 0, "division"),
    (lambda a: sda.sin(a) / a, 0, "division"),
    (abs, 0, "abs"),
    (sda.asin, 1, "asin"),
    (sda.acos, -2, "acos"),
    (sda.acosh, 1, "acosh"),
    (sda.atanh, 1, "atanh"),
    (sda.log1p, -1, "log1p"),
    (sda.cbrt, 0, "cbrt"),
    (lambda a: a**-2, 0, "power"),
    (lambda a: a**0.3, -1, "power"),
    (lambda a: sda.atan2(a, y), 0, "atan2"),
    (lambda a: sda.hypot(a, y), 0, "hypot"),
]


@pytest.mark.parametrize("scale", [1.0, Fraction(1), k], ids=["numeric", "exact", "symbolic"])
@pytest.mark.parametrize(("function", "constant", "name"), SINGULAR)
def test_a_singular_point_names_the_function_and_the_constant_part(function, constant, name, scale):
    with pytest.raises(sda.SdaError, match=f"{name}.*constant part.* {constant}"):
        function(constant + scale * x)


@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize(("function", "constant", "name"), SINGULAR[:7])
def test_a_singular_point_that_comes_later_is_an_error_too(function, constant, name, mode):
    with pytest.raises(sda.SdaError, match=name if mode == "symbolic" else "division by zero|log"):
        computed(mode, lambda a: function(a + x), float(constant))


def test_abs_refuses_a_complex_value_for_a_symbol_that_it_took_to_be_real():
    for call in (lambda: abs(k + x).subs({k: 1 + 1j}), lambda: sda.compile(abs(k + x), [k])(1 + 1j)):
        with pytest.raises(sda.SdaError, match="abs of symbols not declared complex"):
            call()


@every_mode
def test_adding_0j_makes_a_series_complex(mode):
    assert_close(computed(mode, lambda a: sda.sqrt(a + x + 0j), -4.0), 1j * sda.sqrt(4 - x))


@every_mode
def test_atan2_in_every_quadrant(mode):
    assert computed(mode, lambda a, b: sda.atan2(a + x, y + b), 0.0, -1.0)[0] == math.pi
    assert computed(mode, lambda a, b: sda.atan2(a + x, y + b), 3.0, -2.0)[0] == pytest.approx(2.158798930342464, 1e-15)
    assert_close(computed(mode, lambda a: sda.atan2(a, x), 1.0), math.pi / 2 - x + x**3 / 3 - x**5 / 5)
    assert sda.atan2(-x, y - 1).constant == math.pi


@every_mode
@pytest.mark.parametrize(("count", "order"), [(2, 0), (1, 5), (40, 2)])
def test_extreme_shapes(mode, count, order):
    wide = sda.Algebra(count, order)
    actual = computed(mode, lambda a: sda.exp(a + sum(wide.variables)) * sda.sqrt(wide.constant(4.0)), 0.0)
    assert_close(actual, [2 / math.prod(map(math.factorial, exponents)) for exponents in wide.monomials])


@every_mode
def test_a_derivative_loses_the_top_order(mode):
    assert_close(computed(mode, lambda a: sda.sin(a + x).derivative(x), 0.0), 1 - x**2 / 2 + x**4 / 24)


@every_mode
def test_tiny_coefficients_are_kept(mode):
    actual = computed(mode, lambda a: sda.sin(a * x) * (1 + y), 1e-200)
    assert_close(actual, algebra.series({(1, 0): 1e-200, (1, 1): 1e-200}), 0)


@pytest.mark.parametrize("scale", [1.0, k])
def test_series_never_change(scale):
    a = b = scale * x
    b += 1
    a.coefficients[1] = 5
    assert a.terms() == {(1, 0): scale} and b.constant == 1


@pytest.mark.parametrize("scale", [1.0, k])
def test_algebras_are_independent(scale):
    older = scale * x
    for other in (sda.Algebra("x y", order=3), sda.Algebra("x z", order=6)):
        with pytest.raises(sda.SdaError, match="cannot mix"):
            older * other.variables[0]
    assert (older * sda.Algebra("x y", order=6).variables[1]).terms() == {(1, 1): scale}


@pytest.mark.parametrize(
    "scalar", [k, np.float64(2), np.float32(2), np.int64(2), Fraction(1, 3), 1j, symengine.Rational(1, 3), True]
)
def test_any_scalar_on_the_left_gives_a_series(scalar):
    for result in (scalar * x, scalar + x, scalar - x, scalar / (1 + x), (1 + x) ** scalar, (scalar + 1) ** x):
        assert isinstance(result, sda.Series)
    assert scalar * x == algebra.series({(1, 0): scalar}) != 0


@pytest.mark.parametrize("name", ["x0", "e", "gamma", "lambda", "double", "δ", "I", "x"])
def test_awkward_symbol_names(name):
    symbol = sda.symbols(name)
    series = pickle.loads(pickle.dumps(sda.exp(symbol * x)))
    assert series[2, 0] == symbol**2 / 2 and f"{name}**2/2" in str(series)
    assert series.subs({symbol: 2.0})[2, 0] == sda.compile(series, [symbol])(2.0)[3] == 2


def test_threads_share_an_algebra():
    def work(seed):
        return [sda.exp(seed + x + y) * sda.sqrt(1 + x * seed) for _ in range(50)][-1]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(8))) == list(map(work, range(8)))


BAD_INPUT = {
    "finite": [lambda: x + math.nan, lambda: x * math.inf, lambda: algebra.series([math.nan] * algebra.size)],
    "not a finite": [lambda: x * (k / 0)],
    "too large": [lambda: sda.Algebra(20, order=20), lambda: sda.Algebra(2, order=1000), lambda: x * 10**400],
    "1000": [lambda: sda.Algebra(10**9, order=0), lambda: sda.Algebra(1, order=10**5000), lambda: sda.Algebra("", 2)],
    "integer": [lambda: sda.Algebra(2, order=2.5), lambda: x[0.5, 1], lambda: x.truncate("1")],
    "negative": [lambda: sda.Algebra(2, order=-1), lambda: x[-1, 1]],
    "twice": [lambda: sda.Algebra("x x", order=2)],
    "exponents": [lambda: x[1]],
    "beyond the order": [lambda: x[4, 3]],
    "28 coefficients": [lambda: algebra.series([1.0, 2.0])],
    "variable": [lambda: x.derivative(2 * x), lambda: x.integral("z"), lambda: x.subs({k + 1: 2})],
    "2 arguments": [lambda: x(1.0), lambda: sda.atan2(x)],
    "broadcast": [lambda: x(np.ones(2), np.ones(3))],
    "by zero": [lambda: x / 0, lambda: (x / k).subs({k: 0})],
    "overflows": [lambda: sda.exp(1000 + x), lambda: (9 + x) ** 9**9],
    "bits": [lambda: (Fraction(9) + x) ** 9**9],
    "real arguments": [lambda: sda.atan2(1j + x, 1)],
    "pole": [lambda: sda.tan(symengine.pi / 2 + x)],
    "positive": [lambda: (sda.symbols("r", positive=True) * x).subs({"r": -1})],
    "not supported": [lambda: x * symengine.LambertW(k)],
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_gets_a_clear_error(message):
    for attempt in BAD_INPUT[message]:
        with pytest.raises(sda.SdaError, match=message):
            attempt()


def test_ranges_of_symbols():
    assert sda.symbols("k:2 s9:11") == symengine.symbols("k0 k1 s9 s10")
    assert sda.symbols("k1:2") == (symengine.Symbol("k1"),)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sda.symbols("a:c"),
        lambda: sda.Algebra({"x", "y"}, order=1),
        lambda: algebra.from_expression(k, [1]),
        lambda: x < 1,
    ],
)
def test_slips_get_a_clear_error(call):
    with pytest.raises(sda.SdaError):
        call()
