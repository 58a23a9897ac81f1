"""Where a series can be trusted: bounds of its polynomial, and estimates of what the truncation leaves out."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import ZERO, apply
from sdalib.series import calculus
from sdalib.series.scalars import expressions
from sdalib.series.storage import Stored, node_terms

FITTED_DEGREES = 4  # at least; otherwise the upper half
DIP = math.log(30)  # a degree this far below the trend vanishes by symmetry or by chance


def bounds(f: Stored) -> tuple[Any, Any]:
    """On [-1, 1] in each variable, a monomial of even powers lies from 0 to 1, and any other from -1 to 1."""
    if calculus.part(f, 1):
        raise SdaValueError("a series with complex coefficients has no bounds; take those of its real and imag")
    f = calculus.part(f, 0)
    if f.is_symbolic:
        middle = reach = ZERO
        for exponents, value in node_terms(f).items():
            if any(power % 2 for power in exponents):
                reach += apply("abs", value)
            elif any(exponents):
                middle, reach = middle + value / 2, reach + apply("abs", value) / 2
            else:
                middle += value
        low, high = expressions([middle - reach, middle + reach])
        return low, high
    _require_finite(f._data)
    constant, values = f._data[0], f._data[1:]
    odd = (f._algebra._monomials.exponents[1:] % 2).any(axis=1)
    down, up = (np.where(odd, abs(values), np.maximum(sign * values, 0)) for sign in (-1, 1))
    return 0 - _sum_upwards([-constant, *down.tolist()]), _sum_upwards([constant, *up.tolist()])


def _sum_upwards(terms: list[float]) -> float:
    """The smallest double that is not below the exact sum."""
    try:
        total = math.fsum(terms)
        return math.nextafter(total, math.inf) if math.fsum([-total, *terms]) > 0 else total
    except OverflowError:
        return math.inf


class Decay(NamedTuple):
    """The norm of degree d is about exp(level + slope * d), for the degrees `first`, `first + step`, ..."""

    level: float
    slope: float
    first: int
    step: int

    def tail(self, radius: float) -> float:
        """The sum of those degrees, with each variable at `radius`."""
        if self.slope == -math.inf or not radius:
            return 0.0
        growth = self.slope + math.log(radius)
        if growth >= 0 or self.level + growth * self.first > 700:
            return math.inf
        return math.exp(self.level + growth * self.first) / -math.expm1(growth * self.step)


def decay(norms: Sequence[float]) -> Decay | None:
    """The trend of the upper degrees' norms, continued beyond the order; None if there are too few for one.

    It is the least-squares line through their logarithms, raised until none lies above it.
    """
    order = len(norms) - 1
    degrees = [degree for degree in range(1, order + 1) if norms[degree]]
    gaps = [b - a for a, b in zip([0, *degrees], degrees, strict=False)]
    if order - max(degrees, default=0) >= max([2, *(gaps[1:] or gaps)]):  # the terms have ended
        return Decay(0.0, -math.inf, order + 1, 1)
    if len(degrees) < 2:
        return None
    points = [(degree, math.log(norms[degree])) for degree in degrees[-max(FITTED_DEGREES, len(degrees) // 2) :]]
    while True:
        centre, mean = (sum(column) / len(points) for column in zip(*points, strict=True))
        slope = sum((d - centre) * (y - mean) for d, y in points) / sum((d - centre) ** 2 for d, _ in points)
        kept = [(d, y) for d, y in points if y - mean - slope * (d - centre) > -DIP]
        if not 2 <= len(kept) < len(points):
            break
        points = kept
    step = math.gcd(*gaps[1:])
    return Decay(max(y - slope * d for d, y in points), slope, order + step - (order - degrees[-1]) % step, step)


def truncation_error(f: Stored, radius: float) -> float:
    return _decay_of(f).tail(_size(radius, "the radius"))


def convergence_radius(f: Stored, tol: float | None) -> float:
    trend = _decay_of(f)
    limit = math.exp(-trend.slope) if trend.slope > -700 else math.inf
    if tol is None or (_size(tol, "tol") and limit == math.inf):
        return limit
    # The tail rises from zero to infinity as the radius nears the limit. Halve the interval of its logarithm.
    low, high = math.log(limit) - 1500, math.log(limit)
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if trend.tail(math.exp(middle)) <= tol else (low, middle)
    return math.exp(low)


def _decay_of(f: Stored) -> Decay:
    if f._has_symbols():
        raise SdaValueError("this estimate follows the sizes of the coefficients, so give the symbols values with subs")
    norms = calculus.norms(f._as_numeric(), 1)
    _require_finite(norms)
    if (trend := decay(norms.tolist())) is None:
        raise SdaValueError("this estimate needs terms of two degrees above 0; use a higher order")
    return trend


def _require_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise SdaValueError("the coefficients of the series are not finite")


def _size(value: Any, what: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise SdaValueError(f"{what} must be a finite number and not negative, not {value!r}")
    return float(value)
