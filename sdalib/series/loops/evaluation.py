"""Numeric polynomials at arrays of points, one point per vector lane.

Each monomial is an outer one, in the first variables, times an inner one, in the last few:

    p = sum over outer of outer * (sum over inner of weight * inner)

The inner monomials are few enough to tabulate. The outer ones form a tree, each its parent times one variable, so a
depth-first walk stores one per degree. A term then costs one multiply-add. Tables describe all of this, and so one
kernel serves every algebra.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from math import comb
from typing import Any, NamedTuple

import numpy as np

from sdalib.native.builder import Module
from sdalib.native.chunks import in_chunks
from sdalib.native.host import Host, host
from sdalib.native.library import cached_library
from sdalib.native.memory import column_table, read_columns, workspace
from sdalib.native.types import f64, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.monomials import Monomials

MAX_ROWS = 6  # polynomials summed in one walk
MAX_INNER = 128  # monomials, which should stay in the first-level cache


def evaluate(monomials: Monomials, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The rows of `coefficients` (k, monomials) at `points` (..., variables), shaped (..., k); real or complex."""
    values = Polynomials(monomials, coefficients)(list(np.reshape(points, (-1, monomials.count)).T), threads=1)
    return values.reshape(*np.shape(points)[:-1], len(coefficients))


class _Walk(NamedTuple):
    """All the monomials of an algebra in depth-first order, in which those with one outer part are adjacent."""

    positions: np.ndarray  # in the algebra's own order
    inner: np.ndarray  # the place of each one's inner part in `recipes`
    recipes: np.ndarray  # (parent, variable) of each inner monomial
    starts: np.ndarray  # where each outer monomial's terms begin
    outer: np.ndarray  # its degree and last variable
    subtree_ends: np.ndarray  # where the terms of it and its descendants end


@lru_cache(maxsize=16)
def _walk(monomials: Monomials) -> _Walk:
    variables, order = monomials.count, monomials.order
    choices = [n for n in range(1, variables + 1) if n == 1 or comb(n + order, n) <= MAX_INNER]
    count = min(choices, key=lambda n: comb(n + order, n) + 3 * comb(variables - n + order, order))
    inner = Monomials(count, order)
    positions, degrees, last = monomials.horner_steps[::-1].T.astype(np.int64)
    last[0] = -1  # the constant; the kernel keeps a 1 before the variables
    starts = np.flatnonzero(last < variables - count)
    ends = np.empty_like(starts)
    for degree in range(order + 1):
        here, no_deeper = degrees[starts] == degree, np.append(starts[degrees[starts] <= degree], len(positions))
        ends[here] = no_deeper[np.searchsorted(no_deeper, starts[here], side="right")]

    factor = count - 1 - np.argmax(inner.exponents[:, ::-1] > 0, axis=1)
    parents = inner.positions(np.maximum(inner.exponents - np.eye(count, dtype=int)[factor], 0))
    recipes = np.stack([parents, factor + variables - count], axis=1)
    places = inner.positions(monomials.exponents[positions, -count:])
    return _Walk(positions, places, recipes, starts, np.stack([degrees[starts], last[starts]], axis=1), ends)


def _tables(walk: _Walk, rows: np.ndarray) -> tuple[Any, ...]:
    """The kernel's tables for some real polynomials, without the terms and subtrees that are zero in all."""
    weights = rows.T[walk.positions]
    used = weights.any(axis=1)
    used_before = np.concatenate([[0], np.cumsum(used)])
    needed = used_before[walk.subtree_ends] > used_before[walk.starts]
    used[walk.starts[needed]] = True
    ends = np.cumsum(used)[np.append(walk.starts[1:], len(used)) - 1]
    outer, inner = np.column_stack([walk.outer, ends])[needed], walk.inner[used]
    weights = np.ascontiguousarray(weights[used], float)
    return int(inner.max(initial=0)) + 1, walk.recipes, len(outer), np.ascontiguousarray(outer), inner, weights


class Polynomials:
    """The rows of `coefficients`, made ready to evaluate."""

    def __init__(self, monomials: Monomials, coefficients: np.ndarray) -> None:
        self._is_complex, self._order, self._size = np.iscomplexobj(coefficients), monomials.order, coefficients.size
        rows = np.stack([coefficients.real, coefficients.imag], axis=1) if self._is_complex else coefficients
        rows, walk = rows.reshape(-1, coefficients.shape[1]), _walk(monomials)
        self._count = len(rows)
        self._groups = {row: _tables(walk, rows[row : row + MAX_ROWS]) for row in range(0, len(rows), MAX_ROWS)}

    def __call__(self, columns: Sequence[np.ndarray], threads: int | None) -> np.ndarray:
        """The values (points, polynomials), given a one-dimensional array for each variable."""
        parts = 2 if any(map(np.iscomplexobj, columns)) else 1
        dtype = complex if parts == 2 else float
        columns = [np.require(column, dtype, "A") for column in columns]
        table, values = column_table(columns), np.empty((len(columns[0]), self._count), dtype)
        kernels = {row: _kernel(host(), tables[-1].shape[1], parts) for row, tables in self._groups.items()}

        def work(first: int, last: int) -> None:
            for row, kernel in kernels.items():
                out = values.ctypes.data + row * values.itemsize
                if kernel(first, last, table, len(columns), self._order, *self._groups[row], out, self._count):
                    raise MemoryError("no memory for the monomials of a polynomial")

        in_chunks(work, len(values), self._size, threads)
        if not self._is_complex:
            return values
        return values.view(complex) if parts == 1 else values[:, ::2] + 1j * values[:, 1::2]


@cache
def _kernel(target: Host, rows: int, parts: int) -> Any:
    return cached_library(("evaluate", rows, parts), partial(_build, target, rows, parts)).evaluate


def _product(a: Sequence[Value], b: Sequence[Value]) -> list[Value]:
    return [a[0] * b[0]] if len(a) == 1 else [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]


def _build(target: Host, rows: int, parts: int) -> Module:
    """`parts` is 1 for real points and 2 for complex ones; the weights are real."""
    module, lanes, table = Module(effort=0), target.lanes(f64), i64.pointer
    block = lanes * (1 << min(2, (12 // (rows * parts)).bit_length() - 1))  # about a dozen vectors of running sums
    vector = f64.vector(block)
    arguments: dict[str, Any] = {"first": i64, "last": i64, "columns": table, "variables": i64, "order": i64}
    arguments |= {"inner_count": i64, "recipes": table, "outer_count": i64, "outer": table, "inner": table}
    arguments |= {"weights": f64.pointer, "out": f64.pointer, "stride": i64}

    def read(numbers: Pointer, index: Value) -> list[Value]:
        return [numbers[index * parts + part] for part in range(parts)]

    def write(numbers: Pointer, index: Value | int, value: Sequence[Any]) -> None:
        for part in range(parts):
            numbers[index * parts + part] = value[part]

    with module.function("evaluate", returns=i64, **arguments) as kernel:
        first, last, columns, variables, order, inner_count, recipes, outer_count, outer, inner = kernel.arguments[:10]
        weights, out, stride = kernel.arguments[10:]
        with workspace(kernel, (variables + order + inner_count + 3) * parts * block) as memory:
            coordinates = memory.cast(vector) + parts
            inners = coordinates + variables * parts
            outers = inners + (inner_count + 1) * parts  # the current one of each degree
            for numbers, index in ((coordinates, -1), (inners, 0), (outers, -1)):
                write(numbers, index, (1, 0))
            results = kernel.array(vector, rows * parts)
            with kernel.loop(first, last, block) as start:
                count = (last - start).min(block)
                read_columns(columns, variables * parts, start, count, coordinates.cast(f64), block)
                with kernel.loop(1, inner_count) as i:
                    write(inners, i, _product(read(inners, recipes[2 * i]), read(coordinates, recipes[2 * i + 1])))

                totals, begin = [kernel.variable(0, vector) for _ in range(rows * parts)], kernel.variable(0)
                with kernel.loop(0, outer_count) as i:
                    degree, variable, end = outer[3 * i], outer[3 * i + 1], outer[3 * i + 2]
                    write(outers, degree, _product(read(outers, degree - 1), read(coordinates, variable)))
                    sums = [
                        [kernel.variable(0 if part else weights[begin * rows + row], vector) for part in range(parts)]
                        for row in range(rows)
                    ]
                    with kernel.loop(begin + 1, end) as term:
                        for part, value in enumerate(read(inners, inner[term])):
                            for row in range(rows):
                                sums[row][part] += weights[term * rows + row] * value
                    factor = read(outers, degree)
                    for place, value in enumerate(value for row in sums for value in _product(row, factor)):
                        totals[place] += value
                    begin.set(end)

                for place, total in enumerate(totals):
                    results[place] = total
                with kernel.loop(0, count) as lane:
                    for place in range(rows * parts):
                        out[(start + lane) * stride * parts + place] = results.cast(f64)[place * block + lane]
    return module
