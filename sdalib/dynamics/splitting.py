"""Automatic domain splitting: halve a box until a Taylor map holds on each piece.

A piece is expanded one degree beyond the order. That degree and the trend of the lower ones estimate its error. But a
series knows nothing of a kink or a jump away from its centre, so the function's own values at the corners check it.
"""

import heapq
import itertools
import math
import numbers
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdalib.dynamics.cover import Cover, Cut, Piece
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import as_components, as_list, stack
from sdalib.maps.taylor_map import MapLike, TaylorMap
from sdalib.series import Algebra, Series
from sdalib.series.matrices import numeric
from sdalib.series.scalars import whole_number
from sdalib.series.series import from_array
from sdalib.series.validity import decay

Function = Callable[[list[Series]], MapLike | Series]

MAX_HALVINGS = 44  # along one axis
MAX_CORNERS = 64  # of more, a fixed sample is taken
NEGLIGIBLE = 1e-4  # of the tolerance: such a degree may be rounding, and has no part in the trend
EPSILON = np.finfo(float).eps


def split_domain(
    function: Function,
    lower: ArrayLike,
    upper: ArrayLike,
    order: int = 5,
    tol: float = 1e-8,
    *,
    max_pieces: int = 10_000,
) -> Cover:
    """Taylor maps of that order which together give `function` on the box from `lower` to `upper`, within `tol`.

    The function takes a list of series, one for each coordinate, and returns a list of series. `tol` is absolute, and
    is held by an estimate and by checks at sample points, not by proof. It is an error if the function is singular in
    the box, or needs more than `max_pieces`.
    """
    if not callable(function):
        raise SdaTypeError(f"the function must take a list of series, and not be a {type(function).__name__}")
    if not isinstance(tol, numbers.Real) or not 0 < tol < math.inf:
        raise SdaValueError(f"tol must be a positive number, not {tol!r}")
    if not whole_number(order, "the order") or not whole_number(max_pieces, "max_pieces"):
        raise SdaValueError("the order and max_pieces must be at least 1")
    lower, upper = _box(lower, upper)
    expander = _Expander(function, lower, upper, order, float(tol))

    tree: dict[int, Cut | Piece] = {}
    waiting: list[tuple[float, int, _Failure]] = []  # the worst first, which leads straight to any singularity
    boxes, count = [(lower, upper)], 0
    while True:
        for box in boxes:
            if isinstance(outcome := expander.attempt(*box), Piece):
                tree[count] = outcome
            else:
                heapq.heappush(waiting, (-outcome.error, -count, outcome))
            count += 1
        if not waiting:
            return Cover([tree[index] for index in range(count)])
        _, node, failure = heapq.heappop(waiting)
        if (count + 1) // 2 >= max_pieces:
            raise SdaValueError(
                f"the box needs more than {max_pieces:,} pieces: {failure}; raise the order, tol or max_pieces"
            )
        tree[-node] = cut = Cut(failure.axis, expander.middle(failure), count)
        along = np.arange(len(lower)) == cut.axis
        boxes = [(failure.lower, np.where(along, cut.place, failure.upper))]
        boxes += [(np.where(along, cut.place, failure.lower), failure.upper)]


def _box(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        corners = np.array([np.atleast_1d(lower), np.atleast_1d(upper)])
        first, last = corners.astype(float, casting="unsafe" if corners.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise SdaValueError("lower and upper must be lists of real numbers, of one length") from None
    if first.ndim != 1 or not np.isfinite([first, last]).all():
        raise SdaValueError("lower and upper must be flat lists of finite numbers")
    if (first > last).any() or (first == last).all():
        raise SdaValueError(f"lower must be below upper, or equal to it in only some places, not {first} and {last}")
    return first, last


class _Failure(NamedTuple):
    """A box to be halved along `axis`."""

    lower: np.ndarray
    upper: np.ndarray
    error: float
    axis: int
    refusal: str = ""  # why the function has no series there

    def __str__(self) -> str:
        reason = self.refusal or f"the error is {'still unbounded' if self.error == math.inf else f'{self.error:.1e}'}"
        return f"near {_shown(self.lower / 2 + self.upper / 2)}, {reason}"


class _Undefined(SdaValueError):
    """The function has no series at a point."""


def _shown(point: np.ndarray) -> str:
    return f"({', '.join(f'{value:.9g}' for value in point)})"


class _Expander:
    """Expands the function on boxes, and judges the result."""

    def __init__(self, function: Function, lower: np.ndarray, upper: np.ndarray, order: int, tol: float) -> None:
        self._function, self._tol = function, tol
        self._axes = np.flatnonzero(lower < upper)
        self._whole = upper / 2 - lower / 2
        self._kept = Algebra([f"x{axis + 1}" for axis in self._axes], order)
        self._expanded, self._plain = self._kept.with_order(order + 1), self._kept.with_order(0)
        self._components: int | None = None
        self._values: dict[bytes, np.ndarray] = {}  # neighbours share their corners

        count, random = len(self._axes), np.random.default_rng(0)
        corners = list(itertools.product((-1.0, 1.0), repeat=count)) if 2**count <= MAX_CORNERS else []
        self._corners = np.array(corners) if corners else random.choice((-1.0, 1.0), (MAX_CORNERS, count))
        self._samples = np.vstack([self._corners, random.uniform(0.55, 0.85, count) * self._corners[1]])
        self._monomials = np.array([np.prod(u**self._kept._monomials.exponents, axis=1) for u in self._samples])

    def attempt(self, lower: np.ndarray, upper: np.ndarray) -> Piece | _Failure:
        centre, half = lower / 2 + upper / 2, upper / 2 - lower / 2
        try:
            rows = self._expand(self._expanded, centre, half)
        except _Undefined as refusal:
            self._value(self._point(lower, upper, self._samples[-1]), centre)  # an error if more than a point is lost
            return _Failure(lower, upper, math.inf, self._choose(half, np.zeros(len(self._axes))), str(refusal))
        if EPSILON * abs(rows[:, 0]).max() > self._tol:
            raise SdaValueError(
                f"near {_shown(centre)} the function reaches {abs(rows[:, 0]).max():.1e}, whose rounding exceeds tol: "
                "it is singular there, or tol is too small"
            )
        errors, gains = self._estimate(rows)
        kept, error = rows[:, : self._kept.size], errors.max()
        may_be_exact = ~rows[:, self._kept.size :].any(axis=1)  # a polynomial, to which no trend applies
        if ((errors <= self._tol) | may_be_exact).all():
            values = [self._value(self._point(lower, upper, u), centre) for u in self._samples]
            misses = abs(self._monomials @ kept.T - values)
            errors[may_be_exact & (misses.max(axis=0) <= 16 * EPSILON * abs(kept).sum(axis=1))] = 0
            error = max(errors.max(), misses.max())
            if errors.max() <= self._tol:  # cut between the corners that miss and those that do not
                gains = abs(misses[:-1].max(axis=1) @ self._corners)
                gains[gains < 1e-3 * error] = 0
        if error > self._tol:
            return _Failure(lower, upper, error, self._choose(half, gains))
        return Piece(lower, upper, TaylorMap([from_array(self._kept, row.copy()) for row in kept]), float(error))

    def middle(self, failure: _Failure) -> float:
        """Where to cut, if the box is not too thin for that."""
        low, high = failure.lower[failure.axis], failure.upper[failure.axis]
        if high / 2 - low / 2 <= max(self._whole[failure.axis] / 2**MAX_HALVINGS, 4 * EPSILON * abs(low)):
            raise SdaValueError(
                "the function is singular, or jumps (as the result of a flow does, by that flow's own error): "
                f"however small the pieces get {failure}"
            )
        return float(low / 2 + high / 2)

    def _estimate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error of each component, and how much of the largest a cut along each axis would remove."""
        monomials, sizes = self._expanded._monomials, abs(rows)
        norms = np.add.reduceat(sizes, monomials.starts[:-1], axis=1)
        errors = norms[:, -1].copy()
        for component, own in enumerate(np.where(norms > NEGLIGIBLE * self._tol, norms, 0).tolist()):
            errors[component] += trend.tail(1) if (trend := decay(own)) else 0
        worst = int(errors.argmax())
        # Symmetry may have emptied the top degrees. Halving a variable divides a term by 2 for each power of it.
        top = np.flatnonzero(norms[worst] >= min(NEGLIGIBLE * self._tol, norms[worst].max()))[-1]
        terms = slice(monomials.starts[top], None)
        return errors, sizes[worst, terms] @ (1 - 0.5 ** monomials.exponents[terms])

    def _choose(self, half: np.ndarray, gains: np.ndarray) -> int:
        """Of the axes whose gain is nearly the best, the one that was cut least."""
        widths = half[self._axes] / self._whole[self._axes]
        return int(self._axes[np.where(gains >= 0.9 * gains.max(), widths, 0).argmax()])

    def _point(self, lower: np.ndarray, upper: np.ndarray, sample: np.ndarray) -> np.ndarray:
        point = lower.copy()
        point[self._axes] = lower[self._axes] * ((1 - sample) / 2) + upper[self._axes] * ((1 + sample) / 2)
        return point

    def _value(self, point: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The function at a point of a box, or just inside, if the point lies on a kink."""
        if (key := point.tobytes()) not in self._values:
            try:
                self._values[key] = self._expand(self._plain, point, self._whole)[:, 0]
            except _Undefined as refusal:
                try:
                    inside = np.nextafter(point + 1e-13 * (centre - point), centre)
                    return self._expand(self._plain, inside, self._whole)[:, 0]
                except _Undefined:
                    raise SdaValueError(f"the function fails at {_shown(point)}: {refusal}") from refusal.__cause__
        return self._values[key]

    def _expand(self, algebra: Algebra, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
        """The coefficients of the function on a box, a row for each component."""
        inputs = np.zeros((len(centre), algebra.size))
        inputs[:, 0] = centre
        if algebra.order:
            inputs[self._axes, 1 + np.arange(len(self._axes))] = half[self._axes]
        try:
            with np.errstate(all="ignore"):
                result = self._function([from_array(algebra, row) for row in inputs])
                items = [result] if isinstance(result, Series) else as_list(result, "the function's result")
        except (SdaValueError, ArithmeticError) as error:
            raise _Undefined(str(error)) from error
        self._components = self._components or max(len(items), 1)
        rows = numeric(stack(as_components(algebra, items, self._components, "the function's result")))
        if rows is None:
            raise SdaValueError("the error of a function with symbols cannot be measured; give them values")
        if not np.isfinite(rows).all():
            raise _Undefined("the function is not finite")
        return rows
