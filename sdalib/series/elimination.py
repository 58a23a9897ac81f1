"""Gaussian elimination that never looks at a value, for the stand-ins of a trace: `where` swaps the rows."""

import math
from typing import Any

from sdalib.series.branches import where
from sdalib.series.matrices import SINGULAR_CONDITION

Rows = list[list[Any]]


def solution(augmented: Rows) -> Rows:
    """The rows of x for the rows (A b). They are NaN where A is singular to rounding."""
    count = len(augmented)
    weights = _weights(augmented)
    sizes = [sum(_size(row[k]) * weight for row, weight in zip(augmented, weights, strict=True)) for k in range(count)]
    rows, weights, _ = _triangular(augmented, weights)
    x: Rows = [[] for _ in rows]
    for k, row in reversed(list(enumerate(rows))):
        reciprocal = 1 / where(_size(row[k]) * weights[k] * SINGULAR_CONDITION - sizes[k], row[k], math.nan)
        for place, own in enumerate(row[count:]):
            x[k].append((own - sum(row[j] * x[j][place] for j in range(k + 1, count))) * reciprocal)
    return x


def determinant(a: Rows) -> Any:
    """Beyond two rows this divides by pivots, which suits numbers, and not the higher terms of series."""
    if len(a) == 2:
        return a[0][0] * a[1][1] - a[0][1] * a[1][0]
    rows, _, sign = _triangular(a, _weights(a))
    return math.prod((row[k] for k, row in enumerate(rows)), start=sign)


def _size(entry: Any) -> Any:
    """Unlike abs, this has a series at 0."""
    return where(entry, entry, -entry)


def _nonzero(entry: Any) -> Any:
    return where(_size(entry), entry, 1.0)


def _weights(rows: Rows) -> list[Any]:
    """The factors that bring the rows to one size, so that their units do not choose the pivots."""
    return [1 / _nonzero(sum(map(_size, row[: len(rows)]))) for row in rows]


def _triangular(given: Rows, weights: list[Any]) -> tuple[Rows, list[Any], Any]:
    """The rows, of which what lies left of the diagonal is stale; their weights; and the sign of their permutation."""
    rows, sign = [[*row, weight] for row, weight in zip(given, weights, strict=True)], 1.0
    for k, top in enumerate(rows):
        for row in rows[k + 1 :]:
            swap = _size(row[k]) * row[-1] - _size(top[k]) * top[-1]
            pairs = list(zip(top[k:], row[k:], strict=True))
            top[k:], row[k:] = [where(swap, b, a) for a, b in pairs], [where(swap, a, b) for a, b in pairs]
            sign = where(swap, -sign, sign)
        for row in rows[k + 1 :]:
            multiplier = row[k] / _nonzero(top[k])
            row[k + 1 : -1] = [row[j] - multiplier * top[j] for j in range(k + 1, len(row) - 1)]
    return [row[:-1] for row in rows], [row[-1] for row in rows], sign
