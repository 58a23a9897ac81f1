"""The derivatives of digamma, from its recurrence. No library has them for complex numbers, or for native calls.

The operation hurwitz(n, x, u) is u^n ζ(n + 1, x), where ζ(s, x) is the sum of (x + j)^-s over j = 0, 1, 2, ...
So it is ± the coefficient of t^n in digamma(x + u t), and the unit u keeps it in range.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

TAIL_TERMS = 12  # of the Euler-Maclaurin formula: after the steps of the recurrence, the next is below 1e-17


@functools.cache
def _bernoulli(m: int) -> Fraction:
    """B_m / m!."""
    return -sum((_bernoulli(k) / math.factorial(m + 1 - k) for k in range(m)), Fraction(0)) if m else Fraction(1)


@functools.cache
def _tail_weights(n: int) -> list[float]:
    return [float(_bernoulli(2 * m) * math.perm(n + 2 * m - 1, 2 * m - 1)) for m in range(TAIL_TERMS, 0, -1)]


def _to_the_right(n: int, x: Any, unit: Any, call: Callable[..., Any]) -> Any:
    """For Re x >= 0."""
    steps = 10 * (1 + n // 16)
    inverse, tail = call("div", 1, x + steps), 0
    for weight in _tail_weights(n):
        tail = (tail + weight) * (inverse * inverse)
    total = call("pow", unit * inverse, n) * (tail + 0.5 * inverse + 1 / n)
    for j in reversed(range(steps)):
        inverse = call("div", 1, x + j)
        total = total + call("pow", unit * inverse, n) * inverse
    return total


def _cotangent(n: int, x: Any, unit: Any, call: Callable[..., Any]) -> Any:
    """The coefficient of t^n in p = π cot(π (x + u t)), from p' = -u (π² + p²)."""
    r = x + -call("floor", call("real", x) + 0.5)
    is_near = 100 + -call("abs", r)  # further from the real axis p is constant, and the sine would overflow
    r = call("either", is_near, r, 0.25)
    cosecant = call("div", call("either", is_near, math.pi * unit, 0), call("sin", math.pi * r))
    terms = [cosecant * call("sin", math.pi * (0.5 + call("either", r, -r, r))), -(cosecant * cosecant)]
    for k in range(1, n):
        terms.append(sum(terms[i] * terms[k - i] for i in range(k + 1)) * (-1 / (k + 1)))
    return call("div", terms[n], unit)


def hurwitz(n: int, x: Any, unit: Any, call: Callable[..., Any]) -> Any:
    """The value for n >= 1, on any kind of operand for which `call` does the operations of the graph."""
    if isinstance(x, float | complex) and x.real > 0:
        return _to_the_right(n, x, unit, call)
    right = _to_the_right(n, call("either", x, x, 1 - x), unit, call)
    # digamma(1 - x) - digamma(x) = π cot(π x)
    return call("either", x, right, (-1) ** n * (_cotangent(n, x, unit, call) + right))
