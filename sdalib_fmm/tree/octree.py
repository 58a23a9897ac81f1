"""The adaptive octree: points sorted along the Morton curve, and boxes stored level by level."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sdalib.plugin import SdaValueError, f64, i64
from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.runtime.libraries import Layout
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.frame import Frame
from sdalib_fmm.tree.sorting import TINY, sorting

MAX_LEVEL = 200  # 1/r⁵ overflows across a smaller box
OCTANT_SIGNS = np.array([[2.0 * (octant >> axis & 1) - 1 for axis in range(3)] for octant in range(8)])
BOX_FIELDS = ("first", "count", "parent", "octant", "first_child", "children")
TREE = Layout(columns=f64.pointer, stride=i64, center=f64.pointer, **dict.fromkeys(BOX_FIELDS, i64.pointer))

NO_CELLS = np.empty((0, 4))


@dataclass
class Tree:
    """Box 0 is the root. A box holds the points [first, first + count), and a leaf is a box without children.

    A leaf whose points all coincide is a pile: its count is 1, and its first point stands for all of them.
    """

    columns: np.ndarray  # x, y, z of the sorted points, in the frame's unit, each padded by MAX_LANES
    rows: np.ndarray  # the input row of each sorted point
    center: np.ndarray  # per box: x, y, z and half its width, all exact
    first: np.ndarray
    count: np.ndarray
    parent: np.ndarray
    octant: np.ndarray
    first_child: np.ndarray  # children are consecutive
    children: np.ndarray
    piled: np.ndarray  # (2, n): the points that stand for others, above those others
    levels: list[tuple[int, int]] = field(init=False)  # the range of boxes of each level
    leaves: np.ndarray = field(init=False)  # in the order of their points

    def __post_init__(self) -> None:
        starts = [0, *(np.flatnonzero(np.diff(self.center[:, 3])) + 1).tolist()]
        self.levels = list(zip(starts, [*starts[1:], self.boxes], strict=True))
        leaves = np.flatnonzero(self.children == 0)
        self.leaves = leaves[np.argsort(self.first[leaves], kind="stable")]

    @property
    def record(self) -> np.ndarray:
        """The tree as a kernel reads it."""
        return TREE.pack(self)

    @property
    def boxes(self) -> int:
        """The number of boxes."""
        return len(self.center)

    @property
    def stride(self) -> int:
        """The length of a column of this tree's points."""
        return self.columns.shape[1]

    def leaves_at(self, places: np.ndarray) -> np.ndarray:
        """The leaf that holds each place along the sorted points."""
        return self.leaves[np.searchsorted(self.first[self.leaves], places, "right") - 1]


def build_tree(
    positions: np.ndarray, frame: Frame, leaf_size: int, workers: Workers, cells: np.ndarray = NO_CELLS
) -> Tree:
    """Sort contiguous (N, 3) positions into boxes, one level at a time. Boxes that enclose one of `cells` are split."""
    code, size = sorting(), len(positions)
    points = np.empty((2 * size, 4))  # two halves: a split moves a box's points from one to the other
    if any(workers.each(partial(code.pack, positions, 1 / frame.unit, points), 0, size, 4.0)):
        _check_resolution(positions, frame.unit)

    center = np.array([[*frame.center, 1.0]])
    place, count, parent, octant = (np.array([value]) for value in (0, size, -1, 0))
    levels, done = [], 0
    while len(center):
        forced = encloses(center, cells) & (count > 0)
        chosen = np.flatnonzero(forced | (count > leaf_size) & _divisible(center))
        counts, coincide = np.zeros((len(chosen), 8), np.int64), np.zeros(len(chosen), np.int64)
        destination = (place[chosen] + size) % max(2 * size, 1)
        split = partial(code.split, points, destination, counts, coincide, center[chosen], place[chosen], count[chosen])
        workers.each(split, 0, len(chosen), 5.0 * count[chosen])

        children, pile = np.zeros_like(count), np.zeros(len(center), bool)
        pile[chosen] = (coincide > 0) & ~forced[chosen]
        counts[pile[chosen]] = 0
        children[chosen] = np.count_nonzero(counts, axis=1)
        levels.append((center, place, count, parent, octant, children, pile))

        rank, octant = np.nonzero(counts)
        parent, done = done + chosen[rank], done + len(center)
        center = center[chosen[rank]]
        center[:, 3] /= 2
        center[:, :3] += OCTANT_SIGNS[octant] * center[:, 3:]
        count = counts[rank, octant]
        place = destination[rank] + np.cumsum(counts, axis=1)[rank, octant] - count

    center, place, count, parent, octant, children, pile = map(np.concatenate, zip(*levels, strict=True))
    first, leaves = place % max(size, 1), np.flatnonzero(children == 0)
    columns, rows = np.zeros((3, size + MAX_LANES)), np.empty(size, np.int64)
    leaves = leaves[np.argsort(first[leaves], kind="stable")]
    unpack = partial(code.unpack, points, place[leaves], first[leaves], count[leaves], columns, columns.shape[1], rows)
    workers.each(unpack, 0, len(leaves), 5.0 * count[leaves])

    piled = np.array([np.repeat(first[pile], count[pile] - 1), concatenated_ranges(first[pile] + 1, count[pile] - 1)])
    count[pile] = 1
    return Tree(
        columns, rows, center, first, count, parent, octant, 1 + np.cumsum(children) - children, children, piled
    )


def concatenated_ranges(first: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The indices of the ranges [first, first + count), one after another."""
    return np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)


def encloses(boxes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Whether each box is an ancestor of any of the cells. Both are given as `Tree.center`."""
    found, low, high = np.zeros(len(boxes), bool), boxes[:, :3] - boxes[:, 3:], boxes[:, :3] + boxes[:, 3:]
    for cell in cells:
        found |= (boxes[:, 3] > cell[3]) & ((low < cell[:3]) & (cell[:3] < high)).all(axis=1)
    return found


def _divisible(center: np.ndarray) -> np.ndarray:
    """Whether the centres of a box's children would be exact."""
    half = center[0, 3]
    return (np.abs(center) < half * 2.0**51).all(axis=1) & (half > 2.0**-MAX_LEVEL)


def _check_resolution(positions: np.ndarray, unit: float) -> None:
    """Refuse points that differ by so little that the square of their distance is zero."""
    flushed = np.where(np.abs(positions) < TINY * unit, 0.0, positions)
    if len(np.unique(flushed, axis=0)) < len(np.unique(positions, axis=0)):
        raise SdaValueError(f"some points are closer than {TINY:.0e} of the size of the whole, yet do not coincide")
