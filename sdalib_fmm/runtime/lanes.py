"""Vector lanes: padded and aligned arrays, and moves between rows and lanes."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdalib.plugin import Pointer, Type, Value, f64, host, i64

MAX_LANES = 8  # doubles in the widest vector: rows are padded to a multiple, and columns by this many
TILE = 6  # rows


def padded(count: int, multiple: int = MAX_LANES) -> int:
    """`count`, rounded up."""
    return -(-count // multiple) * multiple


def padded_columns(columns: np.ndarray) -> np.ndarray:
    """Coordinates or weights, (k, n), with room for a kernel to read a whole vector at the last point."""
    longer = np.zeros((len(columns), columns.shape[1] + MAX_LANES), columns.dtype)
    longer[:, :-MAX_LANES] = columns
    return longer


def aligned(*shape: int, allocate: Callable[[int], np.ndarray] = np.zeros) -> np.ndarray:
    """Doubles, zeros by default, that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    block = allocate(size + MAX_LANES)
    start = -block.ctypes.data % 64 // 8
    return block[start : start + size].reshape(shape)


def lane_type(number: Type = f64) -> Type:
    """The host's vector of a type of number."""
    return number.vector(host().lanes(number))


def registers() -> int:
    """The number of the host's vector registers."""
    return 16 if host().triple.startswith("x86") and host().vector_bits < 512 else 32


def lanes_below(count: Value, lanes: int) -> Value:
    """The mask of the first `count` lanes."""
    return count.kernel.value(range(lanes), i64.vector(lanes)) < count


def each_tile(rows: Value | int) -> Iterator[tuple[Any, int]]:
    """In a `for` loop, run the body for the tiles of a matrix: their first row, and their number of rows.

    A tile's sums, two for each row, fit the registers. The last two tiles are balanced, so neither waits for its sums.
    """
    if isinstance(rows, int):
        yield from ((int(tile[0]), len(tile)) for tile in np.array_split(range(rows), -(-rows // TILE)))
        return
    kernel = rows.kernel
    top = kernel.variable(0)
    with kernel.repeat(lambda: top < rows):
        left, first = rows - top, kernel.value(top)
        size = (left <= TILE).select(left, ((left + 1) >> 1).min(TILE))
        top += size
        for choice in range(TILE, 0, -1):
            with kernel.when(size == choice):
                yield first, choice


@contextmanager
def each_place(first: Pointer, count: Value | int, step: int) -> Iterator[Pointer]:
    """Loop over first + range(0, count, step). With no index in its addresses, an x86 instruction is one operation."""
    size, start = first.element.bits * first.element.lanes // 8, first.to(i64)
    with first.kernel.loop(start, start + count * size, step * size) as address:
        yield address.to(first.type)


def _interleave(a: Value, b: Value, step: int) -> tuple[Value, Value]:
    """Exchange the off-diagonal blocks, of `step` lanes, between two rows."""
    lanes = a.type.lanes
    low = [i + lanes - step if i & step else i for i in range(lanes)]
    return a.shuffle(low, b), a.shuffle([i + step for i in low], b)


def transposed(rows: Sequence[Value], unit: int = 1) -> list[Value]:
    """Transpose square matrices that lie side by side in some vectors. An entry is `unit` lanes."""
    result, step = list(rows), 1
    while step < len(result):
        for i in range(len(result)):
            if not i & step:
                result[i], result[i + step] = _interleave(result[i], result[i + step], step * unit)
        step *= 2
    return result


def totals(vectors: Sequence[Value]) -> Value:
    """The vector of the sums of the lanes of each of some vectors, whose number is a power of two up to `lanes`."""
    if len(vectors) == 1:
        return vectors[0].sum()
    sums, step = list(vectors), 1
    while len(sums) > 1:
        halves = [_interleave(a, b, step) for a, b in zip(sums[::2], sums[1::2], strict=True)]
        sums, step = [low + high for low, high in halves], 2 * step
    total = sums[0]
    while total.type.lanes > step:
        low, high = total.split(total.type.lanes // 2)
        total = low + high
    return total


def add_lane_sums(vectors: Pointer, count: Value, row: Pointer, factor: Value | float = 1.0) -> None:
    """row[i] += factor times the sum of the lanes of vectors[i], which becomes zero. `count` is rounded up."""
    kernel, lanes = vectors.kernel, vectors.element.lanes
    with kernel.loop(0, count, lanes) as i:
        row.store(i, row.load(i, lanes) + factor * totals([vectors[i + lane] for lane in range(lanes)]).to(f64))
        for lane in range(lanes):
            vectors[i + lane] = 0.0
