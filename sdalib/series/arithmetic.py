"""The arithmetic operators, for every kind of coefficient. An operand is a series or the result of `as_scalar`."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from sdalib.errors import SdaValueError, SdaZeroDivisionError
from sdalib.graph.nodes import Node, apply, as_node, plain
from sdalib.series.origins import origin_of
from sdalib.series.rescue import either, rescue, rescued
from sdalib.series.scalars import as_scalar, call, floating, quotient, value_of
from sdalib.series.storage import AnySeries, Stored, aligned, as_series, same_kind

TINY = 1e-290  # a start below this may have lost digits

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Record the origin of a function's numeric results. The function must return a new series."""

    @functools.wraps(function)
    def recording(*operands: Any) -> Any:
        result = function(*operands)
        # The first test spares floating-point work the cost of a call.
        if getattr(operands[0], "_origin", True) and type(result._data) is not list:
            result._origin = origin_of(function, operands)
        return result

    return recording  # type: ignore[return-value]


def is_complex(a: Stored) -> bool:
    """Whether some coefficient is of a complex kind."""
    if a.is_symbolic:
        return any(as_node(value).domain == "complex" for block in a._data for value in block.values())
    return bool(a._data.dtype.kind == "c")


def describe(scalar: Any) -> str:
    """A constant part without symbols, for a message."""
    return f"{floating(scalar):.15g}"


@remembered
def with_constant(a: AnySeries, value: Any) -> AnySeries:
    """`a` with another constant part."""
    a, value = aligned(a, value)
    return a._like(a._kind.with_constant(a._data, value))


@remembered
def add(a: AnySeries, b: Any) -> AnySeries:
    """a + b."""
    a, b = aligned(a, b)
    if isinstance(b, Stored):
        return a._like(a._kind.add(a._data, b._data))
    return a._like(a._kind.with_constant(a._data, a._constant + b))


@remembered
def subtract(a: Any, b: Any) -> Any:
    """a - b."""
    a, b = aligned(a, b)
    if not isinstance(b, Stored):
        return a._like(a._kind.with_constant(a._data, a._constant - b))
    return b._like(b._kind.subtract(as_series(a, b)._data, b._data))


@remembered
def multiply(a: AnySeries, b: Any) -> AnySeries:
    """a b."""
    a, b = aligned(a, b)
    kind = a._kind
    return a._new(
        a._algebra, kind, kind.multiply(a._data, b._data) if isinstance(b, Stored) else kind.scale(a._data, b)
    )


@remembered
def divide(a: Any, b: Any) -> Any:
    """a / b."""
    a, b = aligned(a, b)
    if not isinstance(b, Stored):
        if value_of(b) == 0:
            raise SdaZeroDivisionError("division of a series by zero")
        return a._like(a._kind.shrink(a._data, b))
    kind, b0 = b._kind, b._kind.constant(b._data)
    is_float = type(b0) is float
    if (b0 if is_float else value_of(b0)) == 0:
        raise SdaZeroDivisionError("division by a series needs a constant part other than zero, but it is 0")
    # b y = a, so b_0 y_n = a_n - sum of b_k y_(n-k).
    a0, forcing = (kind.constant(a._data), a._data) if isinstance(a, Stored) else (a, None)
    y0 = a0 / b0 if is_float and type(a0) is float else quotient(a0, b0)
    return b._new(b._algebra, kind, kind.recur(b._data, y0, 0, -1, b0, forcing))


def exponential(a: AnySeries, y0: Any) -> AnySeries:
    """The multiple of exp(a) with the constant part `y0`: dy = y da."""
    return a._new(a._algebra, a._kind, a._kind.recur(a._data, y0, 1, 0, 1))


def split_exponential(a: AnySeries, y0: Any = None) -> tuple[AnySeries, Any]:
    """exp(a) as a series and a factor. The series keeps its digits where its constant part, `y0`, would underflow."""
    a0 = a._constant
    is_normal, is_near = a0 + 708, a0 + 964
    shift = rescue(is_normal, 0, either(is_near, 256, 640))
    factor = rescue(is_normal, 1, either(is_near, math.exp(-256), math.exp(-640)))
    shifted = call("exp", a0 + shift)
    return exponential(*aligned(a, as_scalar(shifted if y0 is None else rescue(is_normal, y0, shifted)))), factor


def deep_exponential(a: AnySeries, y0: Any = None) -> AnySeries:
    """exp(a), whose constant part may underflow. `y0` is that part, if there is a better way to it."""
    series, factor = split_exponential(a, y0)
    if type(factor) is int:
        return series
    return with_constant(multiply(series, factor), call("exp", a._constant) if y0 is None else y0)


def scaled_power(a: AnySeries, exponent: Any, a0: Any, y0: Any) -> AnySeries:
    """The multiple of a**exponent with the constant part `y0`, where a has `a0`: a dy = exponent y da."""
    return a._new(a._algebra, a._kind, a._kind.recur(a._data, y0, exponent + 1, -1, a0))


def quotient_integral(a: AnySeries, b: AnySeries, y0: Any) -> AnySeries:
    """The series with the constant part `y0` and b dy = da."""
    if a._kind is not b._kind or type(y0) is not float:
        a, b, y0 = same_kind((a, b, as_scalar(y0)))
    return b._like(b._kind.recur(b._data, y0, 1, -1, b._constant, a._data))


def logarithm(a: AnySeries, b: AnySeries, y0: Any) -> AnySeries:
    """`quotient_integral` for a `y0` with a real domain, outside which the other coefficients must not exist either."""
    if type(y0) is Node and y0.value is None and as_node(b._constant).domain == "real":
        b = with_constant(b, apply("provided", y0, b._constant))
    return quotient_integral(a, b, y0)


def polynomial_about(a: AnySeries, coefficients: Sequence[Any]) -> AnySeries:
    """The sum of coefficients[n] (a - a_0)^n."""
    kind = a._kind
    if type(a._constant) is float and not a.is_symbolic and all(type(c) is float and c - c == 0 for c in coefficients):
        data, increment = np.zeros_like(a._data), kind.with_constant(a._data, 0)
        for place, coefficient in enumerate(reversed(coefficients)):
            data = kind.multiply(data, increment) if place else data
            data[0] = coefficient
        return a._like(data)
    step = a._like(kind.with_constant(a._data, 0), settle=False)
    result = as_series(0, a)
    for coefficient in reversed(coefficients):
        result = with_constant(multiply(result, step), as_scalar(coefficient))
    return result


def differential(a: AnySeries) -> AnySeries:
    """Each term times its degree. This derivation obeys the chain rule and loses no order."""
    return a._like(a._kind.weigh(a._data, range(a._algebra.order + 1)), settle=False)


def antidifferential(da: AnySeries, constant: Any) -> AnySeries:
    """The series with this `differential` and this constant part."""
    one = Fraction(1) if da.is_symbolic else 1.0
    weights = [0, *(one / n for n in range(1, da._algebra.order + 1))]
    da, constant = aligned(da._like(da._kind.weigh(da._data, weights)), constant)
    return da._like(da._kind.with_constant(da._data, constant))


def check_base(name: str, a0: Any, real_needs_positive: bool = True) -> None:
    """Refuse a constant part at which a root, power or logarithm has no series."""
    number = value_of(a0)
    if number is not None and (number == 0 or (real_needs_positive and type(number) is not complex and number < 0)):
        needed = "a positive constant part" if real_needs_positive else "a constant part other than zero"
        hint = "; add 0j for a complex result" if number else ""
        raise SdaValueError(f"{name} needs {needed}, but it is {describe(a0)}{hint}")


def power(base: Any, exponent: Any) -> Any:
    """base ** exponent."""
    if type(exponent) is float and exponent % 1 and abs(exponent) < 9 and type(base._data) is not list:
        a0 = base._constant
        if type(a0) is float and 1e-30 < a0 < 1e30:  # the usual case, far from any error
            return scaled_power(base, exponent, a0, a0**exponent)
    number = plain(exponent)
    if type(number) in (float, complex) and not number.imag and number.real.is_integer():
        return _whole_power(base + 0j if type(number) is complex else base, int(number.real))
    return _whole_power(base, number) if type(number) is int else _general_power(base, exponent)


@remembered
def _whole_power(a: AnySeries, exponent: int) -> AnySeries:
    a0 = a._constant
    if exponent < 0 and value_of(a0) == 0:
        raise SdaZeroDivisionError("a negative power needs a constant part other than zero, but it is 0")
    # This refuses an overflow, or an exact number too long to work out.
    constant = call("pow", a0, float(exponent) if type(a0) is float and abs(exponent) < 2**53 else exponent)
    if exponent < 0:
        return scaled_power(a, exponent, a0, constant)
    # Squaring never divides by the constant part, which may be zero when a compiled result runs.
    result = a._like(a._data) if exponent else as_series(1, a)
    for digit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        if digit == "1":
            result = multiply(result, a)
    return result


@remembered
def _general_power(base: Any, exponent: Any) -> Any:
    base, exponent = aligned(base, exponent)
    a0, p0 = (x._constant if isinstance(x, Stored) else x for x in (base, exponent))
    if isinstance(exponent, Stored) and exponent._kind.degree_range(exponent._data)[1] == 0:
        return power(as_series(base, exponent), p0)
    if isinstance(exponent, Stored) or value_of(exponent) is not None:  # a symbol may yet be whole
        check_base("a power with a series or a fraction as exponent", a0, type(value_of(p0)) is not complex)
    y0 = call("pow", a0, p0)
    if not isinstance(exponent, Stored):
        return _scalar_power(base, exponent, a0, y0)
    log = call("log", a0 + 0j if type(value_of(p0)) is complex else a0)
    if isinstance(base, Stored):
        log = logarithm(base, base, log)
    return deep_exponential(*aligned(exponent * log, y0))


def _scalar_power(a: AnySeries, p: Any, a0: Any, y0: Any) -> AnySeries:
    """The recurrence starts from y_0 and divides by a_0. So it fails if y_0 underflows, and cancels if p is whole."""
    number = value_of(p)
    if (type(y0) is float and y0 > TINY) or (number is not None and number.real <= 1.5):
        return scaled_power(a, p, a0, y0)
    fraction = call("abs", p - call("abs", call("floor", p))) if number is None else 1  # 0 for p = 0, 1, 2, ...

    def careful() -> AnySeries:
        return with_constant(_binomial_series(a, p, a0, fraction), y0)

    if value_of(a0) == 0:
        return careful()
    return rescued(either(fraction, call("abs", y0) - TINY, -1), lambda: scaled_power(a, p, a0, y0), careful)


def _binomial_series(a: AnySeries, p: Any, a0: Any, fraction: Any) -> AnySeries:
    """The sum of C(p, k) a_0^(p-k) (a - a_0)^k, in a unit that keeps the powers of a small series in range."""
    terms = [(sum(exponents), value) for exponents, value in a._terms().items() if any(exponents)]
    slope = sum(call("abs", value) for degree, value in terms if degree == terms[0][0])
    unit = rescue(either(fraction, -1, 1), 1, call("max", call("abs", a0), call("min", slope, 1)))
    base, factor, coefficients = quotient(a0, unit), call("pow", unit, p), []
    log = call("log", call("max", call("abs", base), 5e-324))
    for k in range(a._algebra.order + 1):
        # Past a whole p the factor is zero, and must not meet a power that is infinite.
        is_finite = either(call("abs", factor), 1, 700 + (k - p) * log) if value_of(p) is None else 1
        coefficients.append(factor * call("pow", either(is_finite, base, 1), p - k))
        factor = quotient(factor * (p - k), k + 1)
    if value_of(fraction) is None:  # at a_0 = 0, only a whole power has a series
        unit = apply("provided", quotient(1, either(fraction, a0, 1)), unit)
    return polynomial_about(divide(a, as_scalar(unit)), coefficients)
