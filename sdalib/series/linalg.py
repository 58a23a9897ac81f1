"""Matrices of series: the inverse, the determinant, and linear systems. Numbers and expressions may stand among them.

Pivots are chosen among the constant parts. With symbols there, cofactors take their place: a symbolic pivot can be 0.
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.series import elimination, matrices
from sdalib.series.algebra import Algebra
from sdalib.series.annotations import Scalar
from sdalib.series.origins import remember_each
from sdalib.series.scalars import object_array
from sdalib.series.series import Series
from sdalib.series.standins import StandIn
from sdalib.series.storage import array_of, check_same_algebra, same_kind

__all__ = ["det", "inv", "solve"]

Vector: TypeAlias = Iterable[Series | Scalar]
Matrix: TypeAlias = Iterable[Vector]
Rows = list[list[Series]]

EXPANDED_ROWS = 8  # a determinant of n rows takes n 2ⁿ⁻¹ products without a division


def inv(matrix: Matrix) -> np.ndarray:
    """The inverse of a square matrix, as an array of series. The matrix of the constant parts must not be singular."""
    a = _square(matrix)
    return solve(a, np.eye(len(a), dtype=int))


def solve(matrix: Matrix, right_side: Vector | Matrix) -> np.ndarray:
    """The array of series x with `matrix @ x == right_side`, for a square matrix and a vector or a matrix."""
    a, b = _square(matrix), _array(right_side, "the right side")
    if b.ndim > 2 or len(b) != len(a):
        raise SdaValueError(f"the right side must have the shape ({len(a)},) or ({len(a)}, k), not {b.shape}")
    if StandIn in map(type, [*a.flat, *b.flat]):
        rows = elimination.solution(np.column_stack([a, b]).tolist())
        return object_array([entry for row in rows for entry in row]).reshape(b.shape)
    entries, has_series = _as_series([*a.flat, *b.flat])

    def solution(*entries: Series) -> list[Series]:
        alike = same_kind(entries)
        columns = _solve(_rows(alike[: a.size], len(a)), _rows(alike[a.size :], len(a)))
        return [series for row in zip(*columns, strict=True) for series in row]

    x = remember_each(solution(*entries), solution, entries)
    return (object_array(x) if has_series else np.array([series.constant for series in x])).reshape(b.shape)


def det(matrix: Matrix) -> Series:
    """The determinant of a square matrix, which may be singular. A matrix without any series gives a scalar."""
    a = _square(matrix)
    if StandIn in map(type, a.flat) and (len(a) <= 2 or not any(isinstance(entry, Series) for entry in a.flat)):
        return elimination.determinant(a.tolist())
    entries, has_series = _as_series(list(a.flat))

    def determinant(*entries: Series) -> list[Series]:
        return [_determinant(_rows(same_kind(entries), len(a)))]

    (result,) = remember_each(determinant(*entries), determinant, entries)
    return result if has_series else result.constant


def _array(given: Any, what: str) -> np.ndarray:
    def nested(value: Any, depth: int) -> Any:
        if isinstance(value, Series | StandIn | str) or depth > 2:
            return value
        if hasattr(value, "tolist"):  # also the matrices of SymEngine and SymPy
            return value.tolist()
        return [nested(item, depth + 1) for item in value] if isinstance(value, Iterable) else value

    items = nested(given, 0)
    if not isinstance(items, list) or not items:
        raise SdaTypeError(f"{what} must be an array or a list of series, and not empty")
    if not any(isinstance(item, list) for item in items):
        return object_array(items)
    if not all(isinstance(row, list) and 0 < len(row) == len(items[0]) for row in items):
        raise SdaValueError(f"the rows of {what} must have one length")
    return object_array([entry for row in items for entry in row]).reshape(len(items), -1)


def _square(matrix: Matrix) -> np.ndarray:
    a = _array(matrix, "the matrix")
    if a.shape != (len(a), len(a)):
        raise SdaValueError(f"the matrix must be square, not of the shape {a.shape}")
    return a


def _as_series(entries: list[Any]) -> tuple[list[Series], bool]:
    """The entries as series of one algebra, and whether any was one."""
    first = next((entry for entry in entries if isinstance(entry, Series)), None)
    algebra = Algebra(1, order=0) if first is None else first.algebra
    result = [entry if isinstance(entry, Series) else algebra.constant(entry) for entry in entries]
    for series in result:
        check_same_algebra(result[0], series)
        if not series.is_symbolic and not np.isfinite(array_of(series)).all():
            raise SdaValueError("the coefficients of the matrix and of the right side must be finite")
    return result, first is not None


def _rows(entries: Sequence[Series], count: int) -> Rows:
    return object_array(entries).reshape(count, -1).tolist()


def _solve(a: Rows, b: Rows) -> Rows:
    """The columns of x. With A = A₀ + N, the terms of degree d are those of A₀⁻¹ (b - N x), from x so far."""
    algebra = a[0][0].algebra
    constants = np.array([[series._constant for series in row] for row in a], object if a[0][0].is_symbolic else None)
    inverse = matrices.inverse(constants)
    if inverse is None:
        raise SdaValueError("the matrix has no inverse: the matrix of its constant parts is singular")
    columns = [[algebra.constant(0)] * len(a) for _ in b[0]]
    for degree in range(algebra.order + 1):
        rest = [[series.with_order(degree).with_constant(0) for series in row] for row in a]
        for place, right_side in enumerate(zip(*b, strict=True)):
            x = [series.with_order(degree) for series in columns[place]]
            lack = [
                (own.with_order(degree) - matrices.combine(row, x)).homogeneous(degree)
                for own, row in zip(right_side, rest, strict=True)
            ]
            columns[place] = [
                series + matrices.combine(row, lack) for series, row in zip(x, inverse.tolist(), strict=True)
            ]
    return columns


def _determinant(a: Rows) -> Series:
    """The expansion in minors never divides. A division by a small pivot would leave the higher degrees to cancel."""
    algebra = a[0][0].algebra
    factor = algebra.constant(1)
    if not a[0][0].is_symbolic:
        factor, a = _reduced(a)
    if len(a) > algebra.order and not any(series._constant for row in a for series in row):
        return algebra.constant(0)
    every = tuple(range(len(a)))
    return factor * matrices.minors(a)(every, every)


def _reduced(a: Rows) -> tuple[Series, Rows]:
    """A factor and a smaller matrix with the same product, whose constant parts are about triangular.

    That is elimination with complete pivoting. In the last rows its multipliers are constants, and the rows stay.
    """
    factor, a = a[0][0].algebra.constant(1), [list(row) for row in a]
    sizes = np.array([max(abs(array_of(series)).max() for series in row) or 1 for row in a])
    first = 0  # the rows and columns before it have gone into the factor
    for k in range(len(a) - 2):
        candidates = abs(np.array([[series._constant for series in row[k:]] for row in a[k:]])) / sizes[k:, None]
        if not candidates.any():
            break
        i, j = (k + int(place) for place in np.unravel_index(candidates.argmax(), candidates.shape))
        a[k], a[i], sizes[[k, i]] = a[i], a[k], sizes[[i, k]]
        for row in a:
            row[k], row[j] = row[j], row[k]
        factor = factor if (i == k) == (j == k) else -factor
        divides = len(a) - k > EXPANDED_ROWS
        if divides:
            factor, first = factor * a[k][k], k + 1
        for row in a[k + 1 :]:
            if multiplier := row[k] / a[k][k] if divides else row[k]._constant / a[k][k]._constant:
                row[first:] = [own - other * multiplier for own, other in zip(row[first:], a[k][first:], strict=True)]
                row[k] = row[k].with_constant(0)
    return factor, [row[first:] for row in a[first:]]
