"""Sorting points into a new octree, or into the boxes of one that they have moved in."""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.runtime.workers import SHORTEST_SLICE, Workers
from sdalib_fmm.tree.frame import Frame
from sdalib_fmm.tree.octree import OCTANT_SIGNS, Tree, concatenated_ranges, encloses
from sdalib_fmm.tree.sorting import TINY, KeyFormat, sorting

SMALLEST_HALF = 2.0**-200  # 1/r⁵ overflows across a smaller box
NO_CELLS = np.empty((0, 4))


def _sort(keys: np.ndarray, workers: Workers) -> None:
    """In place. The keys are parted at their medians until each thread has a share to sort."""

    def task(part: np.ndarray, whole: bool) -> Iterator[float]:
        part.sort() if whole else part.partition(len(part) // 2)
        yield len(part) / len(keys)

    parts = [keys]
    while len(parts) < workers.threads and 10 * len(parts[0]) > 4 * SHORTEST_SLICE:
        workers.run([task(part, False) for part in parts])
        parts = [half for part in parts for half in np.split(part, [len(part) // 2])]
    workers.run([task(part, True) for part in parts])


class _Points:
    """Contiguous (N, 3) positions, and their keys."""

    def __init__(self, positions: np.ndarray, frame: Frame, workers: Workers) -> None:
        self.positions, self.frame, self.workers, self.size = positions, frame, workers, len(positions)
        self.code, self.format = sorting(), KeyFormat.of(self.size)
        self.keys, self._fresh = np.empty(self.size, np.int64), True
        self._given = positions, 1 / frame.unit, self.keys

    def sort_within(self, center: np.ndarray, first: int, count: int) -> None:
        """Sort the points of a box, the root first of all, into the next levels."""
        encode = partial(self.code.encode, *self._given, center, *self.format, self._fresh)
        self.workers.each(encode, first, first + count, 6.0)
        _sort(self.keys[first : first + count], self.workers)
        self._fresh = False

    def split(self, first: np.ndarray, count: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        """For some boxes of one level: the number of points in each octant, and whether they all coincide."""
        counts, coincide = np.zeros((len(first), 8), np.int64), np.zeros(len(first), np.int64)
        places = self.format.row_bits, self.format.shift(level)
        split = partial(self.code.split, *self._given, *places, first, count, counts, coincide)
        self.workers.each(split, 0, len(first), 1000.0)
        return counts, coincide > 0

    def sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """`Tree.columns` and `Tree.rows`. This uses up the keys."""
        if self._fresh:
            self.keys[:] = np.arange(self.size)
        columns = np.empty((3, self.size + MAX_LANES))
        columns[:, self.size :] = 0
        gather = partial(self.code.gather, *self._given, self.format.row_bits, columns, columns.shape[1])
        if any(self.workers.each(gather, 0, self.size, 8.0)):
            _check_resolution(self.positions, self.frame.unit)
        return columns, self.keys


def build_tree(
    positions: np.ndarray,
    frame: Frame,
    leaf_size: int,
    workers: Workers,
    cells: np.ndarray = NO_CELLS,
    narrowest: float = 0.0,
    room: Callable[[np.ndarray], np.ndarray | float] = lambda _: 1.0,
) -> Tree:
    """Sort contiguous (N, 3) positions into boxes, one level at a time.

    Boxes that enclose one of `cells` are split. Others are split only into boxes wider than `narrowest`.
    `room` is that of `Space`.
    """
    points, center = _Points(positions, frame, workers), np.array([[*frame.center, frame.half]])
    first, count, parent, octant = (np.array([value]) for value in (0, len(positions), -1, 0))
    levels: list[tuple[np.ndarray, ...]] = []
    done = 0
    while len(center):
        forced = encloses(center, cells) & (count > 0)
        chosen = np.flatnonzero(forced | (count > leaf_size * room(center)))
        chosen = chosen[forced[chosen] | _divisible(center[chosen], float(center[0, 3]), narrowest / frame.unit)]
        if len(levels) % points.format.levels == 0:
            for box in chosen:
                points.sort_within(center[box], int(first[box]), int(count[box]))
        counts, coincide = points.split(first[chosen], count[chosen], len(levels))

        children, pile = np.zeros_like(count), np.zeros(len(center), bool)
        pile[chosen] = coincide & ~forced[chosen]
        counts[pile[chosen]] = 0
        children[chosen] = np.count_nonzero(counts, axis=1)
        levels.append((center, first, count, parent, octant, children, pile))

        rank, octant = np.nonzero(counts)
        parent, done = done + chosen[rank], done + len(center)
        center = center.take(chosen[rank], axis=0)
        center[:, 3] /= 2
        center[:, :3] += OCTANT_SIGNS.take(octant, axis=0) * center[:, 3:]
        count = counts[rank, octant]
        first = first[chosen[rank]] + np.cumsum(counts, axis=1)[rank, octant] - count

    center, first, count, parent, octant, children, pile = map(np.concatenate, zip(*levels, strict=True))
    piled = np.array([np.repeat(first[pile], count[pile] - 1), concatenated_ranges(first[pile] + 1, count[pile] - 1)])
    count[pile] = 1
    first_child = 1 + np.cumsum(children) - children
    return Tree(*points.sorted(), center, first, count, parent, octant, first_child, children, piled)


def refilled(tree: Tree, positions: np.ndarray, frame: Frame, workers: Workers) -> Tree | None:
    """The boxes of a tree with other points, which lie in its frame. None if one of them is in no leaf.

    Some boxes may then be empty.
    """
    points = _Points(positions, frame, workers)
    if len(tree.levels) > points.format.levels + 1 or tree.piled.size or not points.size:
        return None
    new = copy.copy(tree)
    new.first, new.count = np.zeros_like(tree.first), np.full_like(tree.count, points.size)
    points.sort_within(tree.center[0], 0, points.size)
    for level, span in enumerate(tree.levels[1:]):
        points.code.refill(points.keys, new.parent, new.octant, new.first, new.count, points.format.shift(level), *span)
    if new.count[new.leaves].sum() < points.size:
        return None
    new.columns, new.rows = points.sorted()
    return new


def _divisible(center: np.ndarray, half: float, narrowest: float) -> np.ndarray:
    """Whether the children of each box would be wide enough, and their centres exact."""
    numerator, denominator = half.as_integer_ratio()
    lowest_bit = (numerator & -numerator) / denominator
    return (np.abs(center) < lowest_bit * 2.0**51).all(axis=1) & (half > max(SMALLEST_HALF, narrowest))


def _check_resolution(positions: np.ndarray, unit: float) -> None:
    """Refuse points that differ by so little that the square of their distance is zero."""
    flushed = np.where(np.abs(positions) < TINY * unit, 0.0, positions)
    if len(np.unique(flushed, axis=0)) < len(np.unique(positions, axis=0)):
        raise SdaValueError(f"some points are closer than {TINY:.0e} of the size of the whole, yet do not coincide")
