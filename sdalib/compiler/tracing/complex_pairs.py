"""Complex arithmetic within a trace, on pairs of a real and an imaginary part. It covers what has no branch cut."""

from collections.abc import Callable
from typing import Any

from sdalib.series.functions import cos, exp, hypot, sin

Pair = tuple[Any, Any]


def _multiply(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _divide(a: Pair, b: Pair) -> Pair:
    if type(b[1]) is float and b[1] == 0:
        return a[0] / b[0], a[1] / b[0]
    size = hypot(*b)  # its square could overflow
    return _divide(_multiply(a, (b[0] / size, -b[1] / size)), (size, 0.0))


def _power(a: Pair, exponent: Pair) -> Pair | None:
    n, imaginary = exponent
    if type(n) is not float or type(imaginary) is not float or imaginary or not n.is_integer():
        return None
    result = base = a if n > 0 else _divide((1.0, 0.0), a) if n else (1.0, 0.0)
    for digit in f"{abs(int(n)):b}"[1:]:
        result = _multiply(result, result)
        result = _multiply(result, base) if digit == "1" else result
    return result


# Each gives a pair, or a real result, or None if it does not apply.
ON_PAIRS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[0], a[1] - b[1]),
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "exp": lambda a: (exp(a[0]) * cos(a[1]), exp(a[0]) * sin(a[1])),
    "abs": lambda a: hypot(*a),
}
