"""The adaptive octree: points sorted along the Morton curve, and boxes stored level by level."""

from dataclasses import dataclass, field, replace

import numpy as np

from sdalib.plugin import f64, i64
from sdalib_fmm.runtime.libraries import Layout

OCTANT_SIGNS = np.array([[2.0 * (octant >> axis & 1) - 1 for axis in range(3)] for octant in range(8)])
BOX_FIELDS = ("first", "count", "parent", "octant", "first_child", "children")
TREE = Layout(columns=f64.pointer, stride=i64, center=f64.pointer, **dict.fromkeys(BOX_FIELDS, i64.pointer))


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

    def under(self, ancestors: np.ndarray) -> "Tree":
        """The same tree below a chain of larger boxes, given from the top down as in `center`."""
        size, chain = len(ancestors), np.concatenate([ancestors, self.center[:1]])
        above, octants = np.arange(size), (np.diff(chain[:, :3], axis=0) > 0) @ [1, 2, 4]
        return replace(
            self,
            center=np.concatenate([ancestors, self.center]),
            first=np.append(0 * above, self.first),
            count=np.append(np.full(size, len(self.rows)), self.count),
            parent=np.append(above - 1, self.parent + size),
            octant=np.concatenate([[0], octants, self.octant[1:]]),
            first_child=np.append(above + 1, self.first_child + size),
            children=np.append(np.ones_like(above), self.children),
        )

    def pruned(self, leaf_size: int) -> "Tree":
        """The same points, with no box split that holds at most `leaf_size` of them."""
        split = self.count > leaf_size
        kept = np.append(True, split[self.parent[1:]])
        children, fields = (self.children * split)[kept], ("center", "first", "count", "octant")
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in fields},
            parent=np.append(-1, (np.cumsum(kept) - 1)[self.parent[kept][1:]]),
            first_child=1 + np.cumsum(children) - children,
            children=children,
        )

    def leaves_at(self, places: np.ndarray) -> np.ndarray:
        """The leaf that holds each place along the sorted points."""
        return self.leaves[np.searchsorted(self.first[self.leaves], places, "right") - 1]


def concatenated_ranges(first: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The indices of the ranges [first, first + count), one after another."""
    return np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)


def encloses(boxes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Whether each box is an ancestor of any of the cells. Both are given as `Tree.center`."""
    if not len(cells):
        return np.zeros(len(boxes), bool)
    found, low, high = np.zeros(len(boxes), bool), boxes[:, :3] - boxes[:, 3:], boxes[:, :3] + boxes[:, 3:]
    for cell in cells:
        found |= (boxes[:, 3] > cell[3]) & ((low < cell[:3]) & (cell[:3] < high)).all(axis=1)
    return found
