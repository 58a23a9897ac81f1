import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import symengine
from series.series_modes import MODES, assert_close, computed

import sdalib as sda

ORDER = 7
(x,) = sda.Algebra("x", ORDER).variables
NAMES = (
    "sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sinc".split()
)


def inner(t):
    return t / 2 + t * t / 4 - t**3


def taylor(function, order=ORDER):
    with mpmath.workdps(40):
        return [complex(c) for c in mpmath.taylor(function, 0, order, chop=False)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", NAMES)
def test_each_function_against_mpmath(name, mode):
    for point in (1.7 if name == "acosh" else 0.4, -1.3 + 0.6j):
        actual = computed(mode, lambda a: getattr(sda, name)(a + inner(x)), point)
        assert_close(actual, taylor(lambda t, point=point: getattr(mpmath, name)(point + inner(t))))


@pytest.mark.parametrize("name", NAMES)
def test_exact_series_against_mpmath(name):
    point = Fraction(3, 2) if name == "acosh" else Fraction(1, 2)
    series = getattr(sda, name)(point + inner(x))
    assert series.is_symbolic and not any(c.atoms(symengine.RealDouble) for c in series.coefficients)
    assert_close(1.0 * series, taylor(lambda t: getattr(mpmath, name)(float(point) + inner(t))))


@pytest.mark.parametrize(
    ("name", "point"),
    [("tanh", 25.0), ("erfc", 9.0), ("expm1", 1e-12), ("log1p", 1e-12), ("asin", 1 - 2**-30), ("erfc", 1.1 + 1j)]
    + [
        ("erf", 0.3 + 3j),
        ("sinc", 1e-5),
        ("sinc", 0.51),
        ("sinc", 1.5),
        ("sinc", 3.51),
        ("sinc", 3.7),
        ("sinc", -40.0),
    ],
)
def test_each_coefficient_keeps_its_digits_at_awkward_points(name, point):
    with mpmath.workdps(50):
        expected = mpmath.taylor(lambda t: getattr(mpmath, name)(mpmath.mpmathify(point) + t), 0, ORDER, chop=False)
    np.testing.assert_allclose(getattr(sda, name)(point + x).coefficients, [complex(c) for c in expected], rtol=1e-12)


@pytest.mark.parametrize("name", ["sqrt", "log", "asin", "acos", "acosh", "atanh"])
def test_on_a_branch_cut_the_series_continues_the_upper_side(name):
    series = getattr(sda, name)(-(2 + 0j + x))
    assert series(-1e-3j) == pytest.approx(complex(getattr(mpmath, name)(-2 + 1e-3j)), rel=1e-13)


TWO_ARGUMENTS = {
    "atan2": (sda.atan2, mpmath.atan2),
    "hypot": (sda.hypot, mpmath.hypot),
    "series exponent": (lambda a, b: b**a, lambda a, b: b**a),
    "number base": (lambda a, b: 2.5**a * b**-3, lambda a, b: 2.5**a * b**-3),
    "real powers": (lambda a, b: b**0.3 * a**4, lambda a, b: b**0.3 * a**4),
    "complex exponent": (lambda a, b: a ** (0.5 + 1j), lambda a, b: a ** (0.5 + 1j)),
    "abs": (lambda a, b: abs(a) + abs(a + 1j * b), lambda a, b: abs(a) + mpmath.hypot(a, b)),
    "parts": (lambda a, b: sda.exp(a + 1j * b).imag, lambda a, b: mpmath.exp(a) * mpmath.sin(b)),
    "conjugate": (lambda a, b: (1 / (a + 1j * b)).conjugate(), lambda a, b: 1 / (a - 1j * b)),
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", TWO_ARGUMENTS)
def test_functions_of_two_series_against_mpmath(name, mode):
    ours, theirs = TWO_ARGUMENTS[name]
    actual = computed(mode, lambda a, b: ours(a + inner(x), b - x), -0.7, 1.2)
    assert_close(actual, taylor(lambda t: theirs(-0.7 + inner(t), 1.2 - t)))


@pytest.mark.parametrize("mode", MODES)
def test_sinc_at_zero_and_the_real_cube_root(mode):
    assert_close(computed(mode, lambda a: sda.sinc(a + x), 0.0), [1, 0, -1 / 6, 0, 1 / 120, 0, -1 / 5040, 0])
    assert_close(computed(mode, lambda a: sda.cbrt(a + x), -8.0), taylor(lambda t: -mpmath.cbrt(8 - t)))


def test_a_symbol_as_exponent():
    p = sda.symbols("p")
    assert ((1 + x) ** p)[2] == p**2 / 2 - p / 2


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_hypot_and_atan2_do_not_overflow(scale):
    assert_close(sda.hypot(scale * (3 + x), scale * 4) / scale, sda.sqrt((3 + x) ** 2 + 16))
    assert_close(sda.atan2(scale * (3 + x), scale * 4), sda.atan((3 + x) / 4))


@pytest.mark.parametrize("name", NAMES)
def test_functions_take_numbers_arrays_and_expressions(name):
    point, k = 1.7 if name == "acosh" else 0.4, sda.symbols("k")
    function, expected = getattr(sda, name), float(getattr(mpmath, name)(point))
    assert function(point) == pytest.approx(expected, rel=1e-14)
    np.testing.assert_allclose(function(np.full((2, 3), point)), np.full((2, 3), expected), rtol=1e-14)
    assert float(function(k).subs({k: point})) == pytest.approx(expected, rel=1e-14)
    with pytest.raises(sda.SdaError, match=name):
        function("1")


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("erf", "erfc", "sinc")])
def test_numpy_functions_on_series_and_object_arrays(name):
    a = (1.7 if name == "acosh" else 0.4) + x
    expected = getattr(sda, name)(a)
    assert getattr(np, name)(a) == expected
    assert list(getattr(np, name)(np.array([a, a]))) == [expected, expected] == list(getattr(sda, name)([a, a]))


def test_numpy_arithmetic_on_object_arrays():
    vector = np.array([1 + x, 2 - x])
    assert list(np.array([[1.0, 2.0], [0.0, 3.0]]) @ vector) == [5 - x, 6 - 3 * x]
    assert list(np.array([1.0, 2.0]) * x) == list(x * np.array([1.0, 2.0])) == [x, 2 * x]
    assert_close(np.linalg.norm(vector), np.hypot(*vector))
    assert np.arctan2(1.0, 2 + x) == sda.atan2(1.0, 2 + x)
    assert np.square(1 + x) == np.power(1 + x, 2) and np.reciprocal(1 + x) == 1 / (1 + x) and np.abs(x - 1) == 1 - x
    assert_close(np.log10(10 + x), sda.log(10 + x) / math.log(10))


def wave_coefficient(name, n, u):
    """Of cos_sqrt or sinc_sqrt at u, by the hypergeometric series."""
    m = 2 * n + (name == "sinc_sqrt")
    with mpmath.workdps(40):
        size = mpmath.hyp0f1(n + (1.5 if name == "sinc_sqrt" else 0.5), -mpmath.mpmathify(u) / 4)
        return complex((-1) ** n * size / mpmath.factorial(m))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["cos_sqrt", "sinc_sqrt"])
def test_functions_of_a_root_are_regular_at_zero_and_below(name, mode):
    for u in (0.0, 1e-200, 1e-6, -1e-6, 0.99, 1.01, -1.01, 17.0, -17.0, 50.0, -160.0, 1e4, -1e4, 3 + 30j, 0j):
        expected = [wave_coefficient(name, n, u) for n in range(ORDER + 1)]
        np.testing.assert_allclose(computed(mode, lambda a: getattr(sda, name)(a + x), u), expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["cos_sqrt", "sinc_sqrt"])
def test_functions_of_a_root_on_numbers_arrays_and_expressions(name):
    points, k, function = [0.0, 1e-9, -0.3, 1.0, -1.0, 1.5, -7.0, 30.0, -500.0], sda.symbols("k"), getattr(sda, name)
    expected = [wave_coefficient(name, 0, u).real for u in points]
    read = [float(function(k).subs({k: u})) for u in points]
    for actual in (
        list(map(function, points)),
        function(np.array(points)),
        sda.compile(function(k), [k])(points),
        read,
    ):
        np.testing.assert_allclose(actual, expected, rtol=3e-15)
