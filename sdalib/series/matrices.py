"""Matrices of coefficients: float or complex arrays, or object arrays of numbers and graph nodes."""

import cmath
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import Node, as_node
from sdalib.graph.operations import calculate
from sdalib.graph.walks import topological
from sdalib.series.series import Series

SINGULAR_CONDITION = 1e14
MAX_SYMBOLIC_ROWS = 100  # the depth of the recursion
MAX_SYMBOLIC_MINORS = 100_000  # enough for a full matrix of 12 rows
PROBE_SCALES = (1, 1e-2, 1e-4)  # a long beam line overflows at the first; a small term hides at the last


def as_nodes(array: np.ndarray) -> np.ndarray:
    """`array` with each entry as a node."""
    return np.frompyfunc(as_node, 1, 1)(array)


def numeric(array: np.ndarray) -> np.ndarray | None:
    """`array` in floating point, or None if it holds a symbol."""
    if array.dtype != object:
        return array
    values = [as_node(entry).value for entry in array.flat]
    if None in values:
        return None
    return np.array(values, complex if complex in map(type, values) else float).reshape(array.shape)


def probes(array: np.ndarray) -> list[np.ndarray]:
    """The values of `array` at a few arbitrary values of its symbols, leaving out those where it is not finite.

    The graph cannot tell whether an expression is identically zero, but one that vanishes at every probe surely is.
    """
    if (values := numeric(array)) is not None:
        return [values]
    roots = as_nodes(array).ravel()
    nodes, found = topological(roots, into_numbers=False), []
    for scale in PROBE_SCALES:
        value: dict[Node, float | complex] = {}
        try:
            for node in nodes:
                if node.op == "symbol":
                    value[node] = scale * np.random.default_rng(node.digest).uniform(0.5, 1.5)
                else:
                    value[node] = _continued(node, [value.get(operand) for operand in node.operands])
        except SdaValueError:
            continue
        if all(cmath.isfinite(value[root]) for root in roots):
            found.append(np.array([value[root] for root in roots], complex).reshape(array.shape))
    return found


def _continued(node: Node, operands: list) -> float | complex:
    """The node's value, continued into the complex plane where the real function has none."""
    if node.value is not None:
        return node.value
    try:
        return calculate(node.op, *operands)
    except SdaValueError:
        return calculate(node.op, *map(complex, operands))


def inverse(matrix: np.ndarray, minus: int = 0) -> np.ndarray | None:
    """The inverse of `matrix - minus * I`, or None if that is singular to rounding for every value of the symbols."""
    shift = minus * np.eye(len(matrix), dtype=int)
    inverses = [_numeric_inverse(probe - shift, abs(probe) + shift) for probe in probes(matrix)]
    if inverses and all(each is None for each in inverses):
        return None
    if matrix.dtype != object or (numeric(matrix) is not None and any(map(_is_float, matrix.flat))):
        return inverses[0]
    return _cofactor_inverse(as_nodes(matrix - shift))


def _is_float(entry: Node) -> bool:
    node = as_node(entry)
    return node.op == "constant" and isinstance(node.value, float | complex)


def _numeric_inverse(matrix: np.ndarray, magnitudes: np.ndarray) -> np.ndarray | None:
    if not np.isfinite(matrix).all():
        raise SdaValueError("the linear part of the map is not finite")
    row_sizes = abs(matrix).max(axis=1)
    if not row_sizes.all():
        return None
    try:
        result = np.linalg.inv(matrix / row_sizes[:, None]) / row_sizes
        # The spectral radius of |A⁻¹| |A| is the condition number in the best units for rows and columns.
        condition = abs(np.linalg.eigvals(abs(result) @ magnitudes)).max()
    except np.linalg.LinAlgError:
        return None
    return result if condition < SINGULAR_CONDITION else None


def minors(matrix: Sequence[Sequence[Any]]) -> Callable[[tuple[int, ...], tuple[int, ...]], Any]:
    """The function that gives the determinant of some rows and columns, of nodes or of series. It skips zeros."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        if len(matrix) > MAX_SYMBOLIC_ROWS or minor.cache_info().currsize > MAX_SYMBOLIC_MINORS:
            raise SdaValueError(f"a matrix of {len(matrix)} rows is too large to expand in minors; use numbers")
        total = 0 if rows else 1
        for position, column in enumerate(columns):
            if entry := matrix[rows[0]][column]:
                total += (-1) ** position * entry * minor(rows[1:], _without(columns, position))
        return total

    return minor


def _without(indices: tuple[int, ...], position: int) -> tuple[int, ...]:
    return indices[:position] + indices[position + 1 :]


def _cofactor_inverse(matrix: np.ndarray) -> np.ndarray:
    """Cofactors over the determinant: unlike elimination, this holds wherever the inverse exists."""
    minor, every = minors(matrix.tolist()), tuple(range(len(matrix)))
    cofactors = [[(-1) ** (i + j) * minor(_without(every, j), _without(every, i)) for j in every] for i in every]
    return np.divide(as_nodes(np.array(cofactors, object)), np.array(minor(every, every)))


def combine(weights: Sequence[Any], column: Sequence[Series]) -> Series:
    """The sum of weights[i] * column[i]; the weights are scalars or series."""
    terms = [series * weight for weight, series in zip(weights, column, strict=True) if weight and series]
    return sum(terms[1:], terms[0]) if terms else column[0].algebra.constant(0)
