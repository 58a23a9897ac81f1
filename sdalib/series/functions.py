"""The elementary functions. Each is written once, from its differential equation, for every kind of coefficient.

In the comments y is the result, a_0 the constant part of the argument, and d the `differential`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import IMAGINARY_UNIT, PI, Node, apply, as_node, plain, unsigned_zero
from sdalib.series.arithmetic import (
    antidifferential,
    check_base,
    deep_exponential,
    describe,
    differential,
    is_complex,
    logarithm,
    polynomial_about,
    quotient_integral,
    scaled_power,
    split_exponential,
)
from sdalib.series.elementary import binary, elementary
from sdalib.series.rescue import either, rescue, rescued
from sdalib.series.scalars import as_scalar, call, quotient, value_of
from sdalib.series.series import Series
from sdalib.series.storage import aligned, as_series
from sdalib.series.taylor import cos_sqrt_coefficients, sinc_coefficients

_HALF, _THIRD = Fraction(1, 2), Fraction(1, 3)


def _start(a: Series, low: float, high: float = math.inf) -> Any:
    """The constant part. Outside the real domain (low, high) it is complex if any coefficient is, as in an array."""
    a0 = a._constant
    number = value_of(a0)
    if a.is_symbolic and number is not None and type(number) is not complex and not low < number < high:
        return complex(number) if is_complex(a) else a0
    return a0


def _positive_start(name: str, a: Series) -> Any:
    a0 = a._kind.constant(a._data)
    if type(a0) is not float or a0 <= 0:
        a0 = _start(a, 0)
        check_base(name, a0)
    return a0


def _regular_start(name: str, a: Series, low: float, high: float, singular: tuple[complex, ...], needed: str) -> Any:
    """The constant part, which must not be singular, nor real and outside (low, high)."""
    a0 = _start(a, low, high)
    number = value_of(a0)
    if number is not None and (number in singular or (type(number) is not complex and not low < number < high)):
        raise SdaValueError(f"{name} needs a constant part {needed}, but it is {describe(a0)}")
    return a0


_UNIT_INTERVAL = -1, 1, (-1, 1), "strictly between -1 and 1"
_REAL_LINE = -math.inf, math.inf, (1j, -1j), "other than ±i"


def _moderated(a: Series) -> tuple[Series, Any]:
    """a and 1 in a unit in which a² does not overflow."""
    a0 = a._constant
    size = call("abs", a0)
    unit = rescue(1e8 - size, 1, size)
    return (a, 1) if type(unit) is int and unit == 1 else (a / unit, quotient(1, unit))


def _plus_square(u: Series, one: Any) -> Series:
    """one² + u², with a constant part that does not cancel near ±i."""
    square, u0 = one * one + u * u, u._constant
    if type(u0) is float or as_node(u0).domain != "complex":
        return square
    turned = u0 * (IMAGINARY_UNIT if u.is_symbolic else 1j)
    return square.with_constant((one + turned) * (one - turned))


def _minus_square(u: Series, one: Any) -> Series:
    """one² - u². As a product, its constant part does not cancel near ±1; the other terms would, near 0."""
    u0 = u._constant
    return (-(u * u)).with_constant((one - u0) * (one + u0))


def _root(square: Series, side: Callable[[Any], Any]) -> Any:
    """The principal root r of a constant part; on the cut, with the sign of the real part of `side(r)`."""
    s0 = square._constant
    root = call("sqrt", s0)
    return root if type(s0) is float else root * rescue(call("abs", call("abs", s0) + s0), 1, either(side(root), 1, -1))


def _inverse_function(u: Series, y0: Any, square: Series, root: Any) -> Series:
    """The solution of dy = du / sqrt(square), where `root` is the constant part of that square root."""
    square, root = aligned(square, as_scalar(root))
    return quotient_integral(u, scaled_power(square, _HALF, square._constant, root), y0)


@elementary
def sqrt(a: Series) -> Series:
    """The square root."""
    kind, data = a._kind, a._data
    a0 = kind.constant(data)
    if type(a0) is float and a0 > 0 and type(data) is not list:  # the usual case, in as few calls as can be
        return a._new(a._algebra, kind, kind.recur(data, math.sqrt(a0), 1.5, -1.0, a0))
    a0 = _positive_start("sqrt", a)
    return scaled_power(a, _HALF if a.is_symbolic else 0.5, a0, call("sqrt", a0))


@elementary
def cbrt(a: Series) -> Series:
    """The cube root: real for a real argument, else the principal one."""
    a0 = _start(a, 0)
    check_base("cbrt", a0, real_needs_positive=False)
    return scaled_power(a, _THIRD, a0, call("cbrt", a0))


@elementary
def exp(a: Series) -> Series:
    """The exponential."""
    kind, data = a._kind, a._data
    a0 = kind.constant(data)
    if type(a0) is float and -708 < a0 < 708:
        return a._new(a._algebra, kind, kind.recur(data, math.exp(a0), 1, 0, 1))
    return deep_exponential(a)


@elementary
def expm1(a: Series) -> Series:
    """exp(a) - 1, accurate for a small constant part."""
    return exp(a).with_constant(call("expm1", a._constant))


@elementary
def log(a: Series) -> Series:
    """The natural logarithm."""
    a0 = _positive_start("log", a)
    return logarithm(a, a, call("log", a0))


@elementary
def log1p(a: Series) -> Series:
    """log(1 + a), accurate for a small constant part."""
    a0 = _regular_start("log1p", a, -1, math.inf, (-1,), "above -1")
    return logarithm(a, 1 + a, call("log1p", a0))


def _waves(a: Series, odd: Any, even: Any, sign: int) -> tuple[Series, Series]:
    """With these constant parts, sin and cos for the sign -1, or sinh and cosh for +1."""
    y, z = a._kind.recur_pair(a._data, odd, even, sign)
    return a._like(y), a._like(z)


def _circular(a: Series) -> tuple[Series, Series]:
    return _waves(a, call("sin", a._constant), call("cos", a._constant), -1)


def _hyperbolic(a: Series) -> tuple[Series, Series]:
    return _waves(a, call("sinh", a._constant), call("cosh", a._constant), 1)


def _tangent(a: Series, y0: Any, slope: Any, sign: int) -> Series:
    # The addition theorem in h = a - a_0: y = y_0 + slope s(h) / (c(h) + sign y_0 s(h)).
    odd, even = _waves(a, 0, 1, sign)
    return slope * (odd / (even + sign * y0 * odd)) + y0


def _levelling(a: Series, y0: Any, turn: Any, ordinary: Callable[[], Series]) -> Series:
    """tanh(turn a) / turn. Where that levels off, the addition theorem of `ordinary` cancels, and then overflows."""
    b0 = turn * a._constant
    side = either(b0, 1, -1)
    reach = 300 if a.is_symbolic and value_of(b0) is not None else 3  # exact numbers do not cancel

    def careful() -> Series:
        return (quotient(2 * side, turn) / (1 + exp(a * (-2 * side * turn)))).with_constant(y0)

    return rescued(reach - side * b0, ordinary, careful)


@elementary
def sin(a: Series) -> Series:
    """The sine."""
    return _circular(a)[0]


@elementary
def cos(a: Series) -> Series:
    """The cosine."""
    return _circular(a)[1]


@elementary
def tan(a: Series) -> Series:
    """The tangent."""
    a0 = a._constant
    if type(a0) is Node and value_of(call("cos", a0)) == 0:
        raise SdaValueError(f"tan has a pole at the constant part {describe(a0)}")
    y0 = call("tan", a0)
    if type(a0) is float:
        return _tangent(a, y0, 1 + y0 * y0, -1)

    def ordinary() -> Series:
        slope, secant = 1 + y0 * y0, quotient(1, call("cos", a0))  # the sum cancels far from the real axis
        return _tangent(a, y0, rescue(call("abs", slope) - 0.01, slope, secant * secant), -1)

    if as_node(a0).domain != "complex":
        return ordinary()
    return _levelling(a, y0, IMAGINARY_UNIT if a.is_symbolic else 1j, ordinary)


@elementary
def sinh(a: Series) -> Series:
    """The hyperbolic sine."""
    return _hyperbolic(a)[0]


@elementary
def cosh(a: Series) -> Series:
    """The hyperbolic cosine."""
    return _hyperbolic(a)[1]


@elementary
def tanh(a: Series) -> Series:
    """The hyperbolic tangent."""
    a0 = a._constant
    y0 = call("tanh", a0)

    def ordinary() -> Series:
        secant = quotient(1, call("cosh", a0))
        return _tangent(a, y0, secant * secant, 1)

    return _levelling(a, y0, 1, ordinary)


def _inverse_wave(name: str, a: Series, sign: int) -> Series:
    a0 = _regular_start(name, a, *_UNIT_INTERVAL)
    u, one = _moderated(a)
    square = _minus_square(u, one)
    if type(a0) is complex:
        square += 0j
    return _inverse_function(u, call(name, a0), square, sign * _root(square, lambda _: -a0))


@elementary
def asin(a: Series) -> Series:
    """The inverse sine."""
    return _inverse_wave("asin", a, 1)


@elementary
def acos(a: Series) -> Series:
    """The inverse cosine."""
    return _inverse_wave("acos", a, -1)


@elementary
def atan(a: Series) -> Series:
    """The inverse tangent."""
    y0, (u, one) = call("atan", _regular_start("atan", a, *_REAL_LINE)), _moderated(a)
    return quotient_integral(u if u is a else u * one, _plus_square(u, one), y0)


@elementary
def asinh(a: Series) -> Series:
    """The inverse hyperbolic sine."""
    y0, (u, one) = call("asinh", _regular_start("asinh", a, *_REAL_LINE)), _moderated(a)
    square = _plus_square(u, one)
    return _inverse_function(u, y0, square, _root(square, lambda root: quotient(u._constant, root)))


@elementary
def acosh(a: Series) -> Series:
    """The inverse hyperbolic cosine."""
    a0, (u, one) = _regular_start("acosh", a, 1, math.inf, (-1, 1), "above 1"), _moderated(a)
    u0 = u._constant + 0j if type(a0) is complex else u._constant
    return _inverse_function(
        u, call("acosh", a0), -_minus_square(u, one), call("sqrt", u0 - one) * call("sqrt", u0 + one)
    )


@elementary
def atanh(a: Series) -> Series:
    """The inverse hyperbolic tangent."""
    y0, (u, one) = call("atanh", _regular_start("atanh", a, *_UNIT_INTERVAL)), _moderated(a)
    return logarithm(u if u is a else u * one, _minus_square(u, one), y0)


def _on_unit_circle(name: str, a: Any, b: Any) -> tuple[Series, Series, Any, Any]:
    """Two real operands over the length of their constant parts, so that no square overflows; that length and angle."""
    a, b = aligned(a, b)
    a, b = (as_series(a, b), b) if type(b) is Series else (a, as_series(b, a))
    if is_complex(a) or is_complex(b):
        raise SdaValueError(f"{name} needs real arguments")
    length = call("hypot", a._constant, b._constant)
    if value_of(length) == 0:
        raise SdaValueError(f"{name} needs a constant part other than zero in one argument, but both are 0")
    return a / length, b / length, length, call("atan2", plain(unsigned_zero(a._constant)), b._constant)


@binary
def atan2(y: Series, x: Series) -> Series:
    """The angle of the point (x, y), with a constant part in (-pi, pi]."""
    y, x, _, angle = _on_unit_circle("atan2", y, x)
    return antidifferential((x * differential(y) - y * differential(x)) / (x * x + y * y).with_constant(1), angle)


@binary
def hypot(a: Series, b: Series) -> Series:
    """sqrt(a² + b²), without overflow or underflow in the squares."""
    u, v, length, _ = _on_unit_circle("hypot", a, b)

    def careful() -> Series:
        """From the parts along and across the constant vector, of which nothing is squared in a large unit."""
        (first, second), cosine, sine = (as_series(0, u) + x for x in (a, b)), u._constant, v._constant
        along = (cosine * first + sine * second).with_constant(length)
        across = (cosine * second - sine * first).with_constant(0)
        slope = across / along
        return along + across * (slope / (1 + sqrt(1 + slope * slope)))

    return rescued(1e8 - length, lambda: length * sqrt((u * u + v * v).with_constant(1)), careful)


@elementary
def absolute(a: Series) -> Series:
    """The absolute value."""
    a0 = a._constant
    check_base("abs", a0, real_needs_positive=False)
    if is_complex(a):
        return hypot(a.real, a.imag)
    sign = quotient(call("abs", a0), a0)
    if value_of(a0) is None:  # `where` refuses a complex value, for which this is not the series
        sign = apply("provided", apply("where", a0, 1, -1), sign)
    return a * sign


def _gaussian_integral(a: Series, y0: Any, sign: int) -> Series:
    """The solution of dy = sign 2/sqrt(pi) exp(-a²) da. Where no slope is left, a² could overflow."""
    a0 = a._constant
    has_slope = rescue(either(1e100 - call("abs", a0), 1600 - a0 * a0, -1), 1, 0)
    if type(has_slope) is not int or not has_slope:
        a = a * has_slope
    gaussian, factor = split_exponential(-(a * a))
    scale: Any = 2 * sign / apply("sqrt", PI) if a.is_symbolic else 2 * sign / math.sqrt(math.pi)
    return antidifferential(differential(a) * gaussian * (scale * factor), y0)


@elementary
def erf(a: Series) -> Series:
    """The error function."""
    return _gaussian_integral(a, call("erf", a._constant), 1)


@elementary
def erfc(a: Series) -> Series:
    """1 - erf(a), accurate for a large constant part."""
    return _gaussian_integral(a, call("erfc", a._constant), -1)


@elementary
def sinc(a: Series) -> Series:
    """sin(a) / a, also where the constant part is zero. (NumPy's `sinc(a)` is `sinc(pi * a)`.)"""
    return polynomial_about(a, sinc_coefficients(a._constant, a.algebra.order))


@elementary
def cos_sqrt(u: Series) -> Series:
    """cos(sqrt(u)), which is regular at 0, and is cosh(sqrt(-u)) below it."""
    return polynomial_about(u, cos_sqrt_coefficients(u._constant, u.algebra.order))


@elementary
def sinc_sqrt(u: Series) -> Series:
    """sin(sqrt(u)) / sqrt(u), which is regular at 0, and is sinh(sqrt(-u)) / sqrt(-u) below it."""
    cosine = cos_sqrt_coefficients(u._constant, u.algebra.order + 1)  # its derivative is -1/2 of this function
    return polynomial_about(u, [-2 * n * coefficient for n, coefficient in enumerate(cosine) if n])
