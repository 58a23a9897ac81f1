"""The operations of the expression graph, and their values on floating-point numbers."""

import cmath
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from sdalib.errors import SdaValueError, SdaZeroDivisionError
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
    # Laplace's continued fraction z + (1/2) / (z + (2/2) / (z + ...)); 300 levels converge for Re z >= 1.
    tail = z
    for n in range(300, 0, -1):
        tail = z + n / 2 / tail
    return cmath.exp(-z * z) / (tail * math.sqrt(math.pi))


def _either(test: Any, first: Any, second: Any) -> Any:
    return first if test.real > 0 else second


def _where(test: Any, first: Any, second: Any) -> Any:
    if test.imag:
        raise SdaValueError(f"where needs a real test, not {_listed([test])}")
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
    return math.sinh(root) / root if u < 0 else _sinc(root)


CHOSE_NAN = "where chose NaN, which cannot be a coefficient of a series"
BRANCHES = ("either", "where")  # an error in the operand that these do not choose is no error
_IN_MATH_AND_CMATH = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()

# A real operand outside the real domain is an error; complex operands take the principal branch.
OPERATIONS: dict[str, Operation] = {
    "pi": Operation(0, lambda: math.pi),
    "i": Operation(0, lambda: 1j),
    "add": Operation(2, operator.add, operator.add),
    "mul": Operation(2, operator.mul, operator.mul),
    "div": Operation(2, operator.truediv, operator.truediv),
    "pow": Operation(2, math.pow, operator.pow),
    **{name: Operation(1, getattr(math, name), getattr(cmath, name)) for name in _IN_MATH_AND_CMATH},
    "cbrt": Operation(1, math.cbrt, lambda z: z ** (1 / 3)),
    "expm1": Operation(1, math.expm1, _complex_expm1),
    "log1p": Operation(1, math.log1p, _complex_log1p),
    "erf": Operation(1, math.erf, _complex_erf),
    "erfc": Operation(1, math.erfc, _complex_erfc),
    "sinc": Operation(1, _sinc, _complex_sinc),
    "cos_sqrt": Operation(1, _cos_sqrt, lambda z: cmath.cos(cmath.sqrt(z))),
    "sinc_sqrt": Operation(1, _sinc_sqrt, lambda z: _complex_sinc(cmath.sqrt(z))),
    "atan2": Operation(2, math.atan2),
    "hypot": Operation(2, math.hypot),
    "abs": Operation(1, abs, abs),
    "real": Operation(1, float, lambda z: z.real),
    "imag": Operation(1, lambda x: 0.0, lambda z: z.imag),
    # Two formulas for one quantity: the first is the closed form, the second is accurate where test <= 0.
    "either": Operation(3, _either, _either),
    # Two quantities: the first where test > 0, the second where test <= 0.
    "where": Operation(3, _where, _where),
    # The second operand, but only where the first one has a value.
    "provided": Operation(2, _provided, _provided),
}

# Where a function has a value but no derivative. A Taylor coefficient divides by zero there.
_KINKS: dict[str, tuple[complex, ...]] = {
    **dict.fromkeys(("sqrt", "cbrt", "abs", "atan2", "hypot"), (0,)),
    **dict.fromkeys(("asin", "acos", "acosh"), (1, -1)),
    "asinh": (1j, -1j),
}


def division_by_zero(calls: Iterable[tuple[str, Sequence[Any]]]) -> SdaZeroDivisionError:
    """The error for a division by zero after `calls`, each an operation and its values; it names a likely cause."""
    for name, values in calls:
        if name in _KINKS and all(value in _KINKS[name] for value in values):
            return SdaZeroDivisionError(f"division by zero: {name} has no series at {_listed(map(inexact, values))}")
    return SdaZeroDivisionError("division by zero: a divisor's constant part is 0")


def calculate(name: str, *values: Number) -> float | complex:
    """The operation `name` in floating point."""
    operation = OPERATIONS[name]
    numbers = [inexact(value) for value in values]
    function = operation.on_complex if complex in map(type, numbers) else operation.on_reals
    if function is None:
        raise SdaValueError(f"{name} needs real arguments, not {_listed(numbers)}")
    try:
        return function(*numbers)
    except SdaValueError:
        raise
    except ZeroDivisionError:
        raise SdaZeroDivisionError("division by zero") from None
    except OverflowError:
        raise SdaValueError(f"{name}({_listed(numbers)}) overflows") from None
    except ValueError:
        raise SdaValueError(f"{name}({_listed(numbers)}) is outside the function's domain") from None


def _listed(numbers: Iterable[float | complex]) -> str:
    return ", ".join(f"{number:.15g}" for number in numbers)
