"""The elementary functions. Each is written once, from its differential equation, for every kind of coefficient.

In the comments y is the result, a_0 the constant part of the argument, and d the `differential`.
"""

import math
from fractions import Fraction
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import PI, Node, apply, as_node, plain, unsigned_zero
from sdalib.series.arithmetic import (
    antidifferential,
    check_base,
    describe,
    differential,
    exponential,
    polynomial_about,
    quotient_integral,
    scaled_power,
)
from sdalib.series.elementary import binary, elementary
from sdalib.series.scalars import as_scalar, call, quotient, value_of
from sdalib.series.series import Series
from sdalib.series.storage import aligned, as_series
from sdalib.series.taylor import cos_sqrt_coefficients, sinc_coefficients

_HALF, _THIRD = Fraction(1, 2), Fraction(1, 3)


def _is_complex(a: Series) -> bool:
    if a.is_symbolic:
        return any(as_node(value).domain == "complex" for block in a._data for value in block.values())
    return bool(a._data.dtype.kind == "c")


def _start(a: Series, low: float, high: float = math.inf) -> Any:
    """The constant part. Outside the real domain (low, high) it is complex if any coefficient is, as in an array."""
    a0 = a._constant
    number = value_of(a0)
    if a.is_symbolic and number is not None and type(number) is not complex and not low < number < high:
        return complex(number) if _is_complex(a) else a0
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


def _inverse_function(a: Series, y0: Any, square: Series, root: Any) -> Series:
    """The solution of dy = da / sqrt(square), where `root` is the constant part of that square root."""
    square, root = aligned(square, as_scalar(root))
    return quotient_integral(a, scaled_power(square, _HALF, square._constant, root), y0)


def _root(y0: Any, inverse_slope: str, *real_factors: Any) -> Any:
    """The root for `_inverse_function`. For a complex y_0, the function's own slope picks the branch."""
    if as_node(y0).domain == "complex":
        return call(inverse_slope, y0)
    return math.prod(call("sqrt", factor) for factor in real_factors)


@elementary
def sqrt(a: Series) -> Series:
    """The square root."""
    a0 = _positive_start("sqrt", a)
    return scaled_power(a, 0.5 if type(a._data) is not list else _HALF, a0, call("sqrt", a0))


@elementary
def cbrt(a: Series) -> Series:
    """The cube root: real for a real argument, else the principal one."""
    a0 = _start(a, 0)
    check_base("cbrt", a0, real_needs_positive=False)
    return scaled_power(a, _THIRD, a0, call("cbrt", a0))


@elementary
def exp(a: Series) -> Series:
    """The exponential."""
    return exponential(a, call("exp", a._kind.constant(a._data)))


@elementary
def expm1(a: Series) -> Series:
    """exp(a) - 1, accurate for a small constant part."""
    return exp(a).with_constant(call("expm1", a._constant))


@elementary
def log(a: Series) -> Series:
    """The natural logarithm."""
    a0 = _positive_start("log", a)
    return quotient_integral(a, a, call("log", a0))


@elementary
def log1p(a: Series) -> Series:
    """log(1 + a), accurate for a small constant part."""
    a0 = _regular_start("log1p", a, -1, math.inf, (-1,), "above -1")
    return quotient_integral(a, 1 + a, call("log1p", a0))


def _waves(a: Series, odd: Any, even: Any, sign: int) -> tuple[Series, Series]:
    """With these constant parts, sin and cos for the sign -1, or sinh and cosh for +1."""
    y, z = a._kind.recur_pair(a._data, odd, even, sign)
    return a._like(y), a._like(z)


def _circular(a: Series) -> tuple[Series, Series]:
    return _waves(a, call("sin", a._constant), call("cos", a._constant), -1)


def _hyperbolic(a: Series) -> tuple[Series, Series]:
    return _waves(a, call("sinh", a._constant), call("cosh", a._constant), 1)


def _tangent(a: Series, y0: Any, slope: Any, sign: int) -> Series:
    # The addition theorem in h = a - a_0: y = y_0 + slope s(h) / (c(h) + sign y_0 s(h)). Nothing in it overflows.
    odd, even = _waves(a, 0, 1, sign)
    return slope * (odd / (even + sign * y0 * odd)) + y0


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
    return _tangent(a, y0, 1 + y0 * y0, -1)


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
    # 1 - tanh² would cancel for a large argument; past 700, cosh overflows and the slope is below every float.
    secant = 0.0 if abs((value_of(a0) or 0).real) > 700 else quotient(1, call("cosh", a0))
    return _tangent(a, call("tanh", a0), secant * secant, 1)


@elementary
def asin(a: Series) -> Series:
    """The inverse sine."""
    y0, square = call("asin", _regular_start("asin", a, *_UNIT_INTERVAL)), (1 - a) * (1 + a)
    return _inverse_function(a, y0, square, _root(y0, "cos", square._constant))


@elementary
def acos(a: Series) -> Series:
    """The inverse cosine."""
    y0, square = call("acos", _regular_start("acos", a, *_UNIT_INTERVAL)), (1 - a) * (1 + a)
    return _inverse_function(a, y0, square, -_root(y0, "sin", square._constant))


@elementary
def atan(a: Series) -> Series:
    """The inverse tangent."""
    y0 = call("atan", _regular_start("atan", a, *_REAL_LINE))
    return quotient_integral(a, 1 + a * a, y0)


@elementary
def asinh(a: Series) -> Series:
    """The inverse hyperbolic sine."""
    y0, square = call("asinh", _regular_start("asinh", a, *_REAL_LINE)), 1 + a * a
    return _inverse_function(a, y0, square, _root(y0, "cosh", square._constant))


@elementary
def acosh(a: Series) -> Series:
    """The inverse hyperbolic cosine."""
    a0 = _regular_start("acosh", a, 1, math.inf, (-1, 1), "above 1")
    y0 = call("acosh", a0)
    return _inverse_function(a, y0, (a - 1) * (a + 1), _root(y0, "sinh", a0 - 1, a0 + 1))


@elementary
def atanh(a: Series) -> Series:
    """The inverse hyperbolic tangent."""
    y0 = call("atanh", _regular_start("atanh", a, *_UNIT_INTERVAL))
    return quotient_integral(a, (1 - a) * (1 + a), y0)


def _on_unit_circle(name: str, a: Any, b: Any) -> tuple[Series, Series, Any, Any]:
    """Two real operands over the length of their constant parts, so that no square overflows; that length and angle."""
    a, b = aligned(a, b)
    a, b = (as_series(a, b), b) if type(b) is Series else (a, as_series(b, a))
    if _is_complex(a) or _is_complex(b):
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
    a, b, length, _ = _on_unit_circle("hypot", a, b)
    return length * sqrt((a * a + b * b).with_constant(1))


@elementary
def absolute(a: Series) -> Series:
    """The absolute value."""
    a0 = a._constant
    check_base("abs", a0, real_needs_positive=False)
    if _is_complex(a):
        return hypot(a.real, a.imag)
    return a * quotient(call("abs", a0), a0)


def _gaussian(a: Series) -> Series:
    scale: Any = 2 / apply("sqrt", PI) if a.is_symbolic else 2 / math.sqrt(math.pi)
    return exp(-(a * a)) * scale


@elementary
def erf(a: Series) -> Series:
    """The error function."""
    return antidifferential(differential(a) * _gaussian(a), call("erf", a._constant))


@elementary
def erfc(a: Series) -> Series:
    """1 - erf(a), accurate for a large constant part."""
    return antidifferential(differential(a) * -_gaussian(a), call("erfc", a._constant))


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
