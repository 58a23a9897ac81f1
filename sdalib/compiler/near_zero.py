"""On vectors, the functions whose closed form fails near 0.

The waves are a short polynomial, unless some lane is beyond 1 in size.
"""

import math
from collections.abc import Callable

from sdalib.native import elementary
from sdalib.native.values import Value

TERMS = 10  # the first one left out is below 1 / 20!


def expm1(x: Value) -> Value:
    """exp(x) - 1."""
    near = x + x * x * elementary.polynomial(x, [1 / math.factorial(k) for k in range(2, 2 * TERMS)])
    return _near_or_far(x, near, lambda: elementary.exp(x) - 1)


def log1p(x: Value) -> Value:
    """log(1 + x), with the rounding error of the sum put back."""
    rounded = 1 + x
    is_regular = (rounded > 0) & (rounded < math.inf)
    return elementary.log(rounded) + is_regular.select((x - (rounded - 1)) / is_regular.select(rounded, 1), 0)


def _maclaurin(u: Value, offset: int) -> Value:
    """The sum of (-u)^k / (2 k + offset)!."""
    return elementary.polynomial(u, [(-1) ** k / math.factorial(2 * k + offset) for k in range(TERMS)])


def _near_or_far(x: Value, near: Value, far: Callable[[], Value]) -> Value:
    result, is_far = x.kernel.variable(near), abs(x) > 1
    with x.kernel.when(is_far.any()):
        result.set(is_far.select(far(), result))
    return x.kernel.value(result)


def _of_root(u: Value, offset: int) -> Value:
    def far() -> Value:
        root = abs(u).max(1).sqrt()
        half = elementary.exp((u < 0).select(0.5 * root, 0))  # its square overflows before the result does
        scale = 1 / root if offset else 1.0
        hyperbolic = 0.5 * scale * half * half + (-0.5 if offset else 0.5) * scale / half / half
        return (u < 0).select(hyperbolic, (elementary.sin if offset else elementary.cos)(root) * scale)

    return _near_or_far(u, _maclaurin(u, offset), far)


def cos_sqrt(u: Value) -> Value:
    """cos(sqrt(u))."""
    return _of_root(u, 0)


def sinc_sqrt(u: Value) -> Value:
    """sin(sqrt(u)) / sqrt(u)."""
    return _of_root(u, 1)


def sinc(x: Value) -> Value:
    """sin(x) / x."""
    return _near_or_far(x, _maclaurin(x * x, 1), lambda: elementary.sin(x) / (abs(x) > 1).select(x, 1))
