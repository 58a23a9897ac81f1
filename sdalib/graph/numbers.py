"""The numbers in the expression graph: exact ones of bounded length, and floating point."""

import numbers
from fractions import Fraction
from typing import Any

from sdalib.errors import SdaTypeError, SdaValueError

Number = int | Fraction | float | complex

MAX_CONSTANT_BITS = 1 << 20

_NUMBER_TYPES: dict[Any, type] = {numbers.Integral: int, numbers.Real: float, numbers.Complex: complex}


def python_number(value: Any) -> Number:
    """`value`, which may be a NumPy scalar, as the simplest of int, Fraction, float and complex."""
    if type(value) is Fraction:
        return value if value.denominator != 1 else value.numerator
    for kind, convert in _NUMBER_TYPES.items():
        if isinstance(value, kind):
            return convert(value)
    raise SdaTypeError(f"expected a number, not {type(value).__name__}")


def inexact(value: Number) -> float | complex:
    """`value` in floating point."""
    try:
        return value if isinstance(value, complex) else float(value)
    except OverflowError:
        raise SdaValueError("an exact number is too large for floating point (above 1.8e308)") from None


def bits(value: int | Fraction) -> int:
    """The length of an exact number."""
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def exact_root(value: Fraction, degree: int) -> Fraction | None:
    """The rational `degree`-th root of `value` >= 0, if there is one that floating point can find."""
    if bits(value) > 1000:
        return None
    root = Fraction(round(value.numerator ** (1 / degree)), round(value.denominator ** (1 / degree)))
    return root if degree <= 1000 and root**degree == value else None


def exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    """base ** exponent, if that is rational."""
    root = base if exponent.denominator == 1 else exact_root(base, exponent.denominator) if base >= 0 else None
    if root is None:
        return None
    if (bits(root) - 1) * abs(exponent.numerator) > MAX_CONSTANT_BITS:
        raise SdaValueError(f"an exact power has more than {MAX_CONSTANT_BITS:,} bits; use floating point")
    return root**exponent.numerator
