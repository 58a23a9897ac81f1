"""The operations of the expression graph, and their values on floating-point numbers."""

import cmath
import functools
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from sdalib.errors import SdaValueError, SdaZeroDivisionError
from sdalib.graph import special
from sdalib.graph.hurwitz import hurwitz
from sdalib.graph.numbers import Number, inexact


class Operation(NamedTuple):
    """How many operands an operation takes, and its value on real and (where defined) on complex numbers."""

    arity: int
    on_reals: Callable[..., Any]
    on_complex: Callable[..., Any] | None = None


def _complex_expm1(z: complex) -> complex:
    return 2 * cmath.exp(z / 2) * cmath.sinh(z / 2) if abs(z) < 1 else cmath.exp(z) - 1


def _complex_log1p(z: complex) -> complex:
    return 2 * cmath.atanh(z / (2 + z)) if abs(z) < 0.5 else cmath.log(1 + z)


def _complex_erf(z: complex) -> complex:
    if abs(z.real) >= 1:
        return 1 - _complex_erfc(z)
    # The Maclaurin series loses a factor exp(2 Re(z)²) to cancellation, so it serves only near the imaginary axis.
    term = total = z
    for n in range(1, 40 + int(min(3 * abs(z) ** 2, 3000))):
        term *= -z * z / n
        total += term / (2 * n + 1)
    return total * 2 / math.sqrt(math.pi)


def _complex_erfc(z: complex) -> complex:
    if abs(z.real) < 1:
        return 1 - _complex_erf(z)
    if z.real < 0:
        return 2 - _complex_erfc(-z)
    if z.real - abs(z.imag) > 30:  # z² could overflow
        return 0j
    # Laplace's continued fraction z + (1/2) / (z + (2/2) / (z + ...)); 300 levels converge for Re z >= 1.
    tail = z
    for n in range(300, 0, -1):
        tail = z + n / 2 / tail
    return cmath.exp(-z * z) / (tail * math.sqrt(math.pi))


def _complex_cbrt(z: complex) -> complex:
    return cmath.rect(math.cbrt(abs(z)), math.atan2(z.imag, z.real) / 3)


def _complex_power(z: complex, exponent: complex) -> complex:
    """Python's operator, except that a negative whole power does not overflow on the way."""
    return (1 / z) ** -exponent if not exponent.imag and exponent.real < 0 == exponent.real % 1 else z**exponent


def _floor(x: float) -> float:
    return x // 1 if math.isfinite(x) else x


def _sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x + 0.0


def _either(test: Any, first: Any, second: Any) -> Any:
    return first if test.real > 0 else second


def _where(test: Any, first: Any, second: Any) -> Any:
    if test.imag:
        raise SdaValueError(
            f"where needs a real test, not {_listed([test])}; so does abs of symbols not declared complex"
        )
    return first if test.real > 0 else second if test.real <= 0 else math.nan


def _provided(check: Any, value: Any) -> Any:
    if cmath.isnan(check):
        raise SdaValueError(CHOSE_NAN)
    return value


def _sinc(x: float) -> float:
    return math.sin(x) / x if x else 1.0


def _complex_sinc(z: complex) -> complex:
    return cmath.sin(z) / z if z else 1 + 0j


def _cos_sqrt(u: float) -> float:
    return math.cos(math.sqrt(u)) if u > 0 else math.cosh(math.sqrt(-u))


def _sinc_sqrt(u: float) -> float:
    root = math.sqrt(abs(u))
    return 2 * math.sinh(root / 2) / root * math.cosh(root / 2) if u < 0 else _sinc(root)


def _hurwitz(n: float, x: Any, unit: Any) -> Any:
    def call(name: str, *values: Any) -> Any:
        operation = OPERATIONS[name]
        return ((complex in map(type, values) and operation.on_complex) or operation.on_reals)(*values)

    if special.is_singular("digamma", x):
        raise ValueError
    result = hurwitz(int(n), x, unit, call)
    if cmath.isfinite(x) and not cmath.isfinite(result):
        raise OverflowError
    return result


def _special(name: str) -> Operation:
    value = functools.partial(special.value, name)
    return Operation(1 + (name in special.BESSEL), value, value)


CHOSE_NAN = "where chose NaN, which cannot be a coefficient of a series"
BRANCHES = ("either", "where", "rescue")  # an error in the operand that these do not choose is no error
GUARDS = ("rescue", "provided")  # these show as their second operand
_IN_MATH_AND_CMATH = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()

# A real operand outside the real domain is an error; complex operands take the principal branch.
OPERATIONS: dict[str, Operation] = {
    "pi": Operation(0, lambda: math.pi),
    "i": Operation(0, lambda: 1j),
    "add": Operation(2, operator.add, operator.add),
    "mul": Operation(2, operator.mul, operator.mul),
    "div": Operation(2, operator.truediv, operator.truediv),
    "pow": Operation(2, math.pow, _complex_power),
    **{name: Operation(1, getattr(math, name), getattr(cmath, name)) for name in _IN_MATH_AND_CMATH},
    "cbrt": Operation(1, math.cbrt, _complex_cbrt),
    "expm1": Operation(1, math.expm1, _complex_expm1),
    "log1p": Operation(1, math.log1p, _complex_log1p),
    "erf": Operation(1, math.erf, _complex_erf),
    "erfc": Operation(1, math.erfc, _complex_erfc),
    "sinc": Operation(1, _sinc, _complex_sinc),
    "cos_sqrt": Operation(1, _cos_sqrt, lambda z: cmath.cos(cmath.sqrt(z))),
    "sinc_sqrt": Operation(1, _sinc_sqrt, lambda z: _complex_sinc(cmath.sqrt(z))),
    **{name: _special(name) for name in special.SOURCES},
    **{
        op: Operation(2 + (name in special.BESSEL), functools.partial(special.part, op))
        for op, (name, _) in special.PARTS.items()
    },
    "hurwitz": Operation(3, _hurwitz, _hurwitz),
    "atan2": Operation(2, math.atan2),
    "hypot": Operation(2, math.hypot),
    "abs": Operation(1, abs, abs),
    "sign": Operation(1, _sign, lambda z: z / abs(z) if z else z),
    "floor": Operation(1, _floor, lambda z: complex(_floor(z.real), _floor(z.imag))),
    "max": Operation(2, lambda a, b: a if a > b or a != a else b),
    "min": Operation(2, lambda a, b: a if a < b or a != a else b),
    "real": Operation(1, float, lambda z: z.real),
    "imag": Operation(1, lambda x: 0.0, lambda z: z.imag),
    # Two formulas for one quantity: the first is the closed form, the second is accurate where test <= 0.
    "either": Operation(3, _either, _either),
    # The first is the ordinary way to a result, and the only one shown. The second keeps it in range where test <= 0.
    # If the first is a number, the two are scales or shifts on which no result depends.
    "rescue": Operation(3, _either, _either),
    # Two quantities: the first where test > 0, the second where test <= 0.
    "where": Operation(3, _where, _where),
    # The second operand, but only where the first one has a value.
    "provided": Operation(2, _provided, _provided),
}

# Where a function has a value but no derivative. A Taylor coefficient divides by zero there.
_KINKS: dict[str, tuple[complex, ...]] = {
    **dict.fromkeys(("sqrt", "cbrt", "abs", "sign", "atan2", "hypot"), (0,)),
    **dict.fromkeys(("asin", "acos", "acosh"), (1, -1)),
    "asinh": (1j, -1j),
}


def _is_kink(name: str, *values: Any) -> bool:
    if name in ("max", "min"):
        return bool(values[0] == values[1])
    if name == "floor":
        return bool(values[0].real % 1 == 0)
    return name in _KINKS and all(value in _KINKS[name] for value in values)


def division_by_zero(calls: Iterable[tuple[str, Sequence[Any]]]) -> SdaZeroDivisionError:
    """The error for a division by zero after `calls`, each an operation and its values; it names a likely cause."""
    for name, values in calls:
        if all(isinstance(value, numbers.Complex) for value in values) and _is_kink(name, *values):
            return SdaZeroDivisionError(f"division by zero: {name} has no series at {_listed(map(inexact, values))}")
    return SdaZeroDivisionError("division by zero: a divisor's constant part is 0")


def calculate(name: str, *values: Number) -> float | complex:
    """The operation `name` in floating point."""
    operation = OPERATIONS[name]
    floats = [inexact(value) for value in values]
    function = operation.on_complex if complex in map(type, floats) else operation.on_reals
    if function is None:
        raise SdaValueError(f"{name} needs real arguments, not {_listed(floats)}")
    try:
        return function(*floats)
    except SdaValueError:
        raise
    except ZeroDivisionError:
        raise SdaZeroDivisionError("division by zero") from None
    except OverflowError:
        raise SdaValueError(f"{name}({_listed(floats)}) overflows") from None
    except ValueError:
        raise SdaValueError(f"{name}({_listed(floats)}) is outside the function's domain") from None


def _listed(floats: Iterable[float | complex]) -> str:
    return ", ".join(f"{number:.15g}" for number in floats)
