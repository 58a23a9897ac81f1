"""The periodic box, and a frame whose leaves tile it.

The box starts at the corner of the root and is covered by a few `tops`, boxes of one level. Images far from a pair of
tops reach it through the lattice operator, and the others through the tree.
"""

import itertools
import math
from functools import partial

import numpy as np

from sdalib.plugin import Module, SdaValueError, f64, i64
from sdalib_fmm.periodic.images import IMAGE_BITS, PeriodicLists, Seeds
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.frame import Frame
from sdalib_fmm.tree.lists import FIRST_FAR_LEVEL, Lists
from sdalib_fmm.tree.octree import Tree
from sdalib_fmm.tree.space import Space

MOST_TOPS_IN_LINE = 16
FAR = 4 * math.sqrt(3)  # half-widths of a top: the lattice operator then converges as 3^-order
FARTHEST = 2.0**50  # boxes from the origin: beyond it, a position says nothing about the place within its box
BEST_FILLING, MOST_FILLING = 0.5, 0.7  # of the leaf size
MISFIT = 0.6  # the work, in layers of leaves, that is added by each of the three finest levels that is off the grid


def most_in_leaf(edges: np.ndarray, count: int) -> int:
    """The leaf size that keeps leaves narrower than the box; each wider one would be near a great many images."""
    return max(round(count * np.prod(edges.min() / edges) / MOST_FILLING), 4)


def leaf_width(edges: np.ndarray, count: int, leaf_size: int) -> float:
    """A width that divides as many edges as it can, and fills the leaves well if the points are spread evenly.

    Along an edge that it divides, the leaves of an image lie on the same grid as the box's own, and half as many
    of them are near. So it is with their parents, if the number of leaves is even.
    """
    shape = edges / edges.min()
    best = min((BEST_FILLING * leaf_size * shape.prod() / max(count, 1)) ** (1 / 3), 1.0)
    widths = np.concatenate([edge / np.maximum(np.arange(-3, 4) + round(edge / best), 1) for edge in shape])
    filling, leaves = (widths / best) ** 3, shape / widths[:, None]
    boxes = leaves[..., None] / [1, 2, 4]
    misfits = (np.abs(boxes - np.round(boxes)) > 1e-3).sum(axis=2)
    costs = filling + (1 + MISFIT * misfits / leaves).prod(axis=1) / filling + (filling > MOST_FILLING / BEST_FILLING)
    return float(widths[costs.argmin()] * edges.min())


class Cell(Space):
    """`origin`, `edges`, a usual leaf's `width` and the `tops`, as `Tree.center`, are in the unit of the `frame`."""

    frame: Frame
    direct_leaf_size = 64  # Ewald's sum searches the tree

    def __init__(self, edges: np.ndarray, width: float) -> None:
        _, middle, longest = np.sort(edges).tolist()
        mantissa, exponent = math.frexp(width)
        width = math.ldexp(math.ceil(mantissa * 2**14), exponent - 14)  # few bits, so that centres are exact
        top = width * 2.0 ** math.ceil(math.log2(max(middle, longest / MOST_TOPS_IN_LINE) / width))
        self.counts = np.ceil(edges / top).astype(int)
        self.level = max(FIRST_FAR_LEVEL, math.ceil(math.log2(self.counts.max())))
        unit = 2.0 ** math.ceil(math.log2(top * 2 ** (self.level - 1)))
        self.edges, self.half, self.width = edges / unit, top / unit / 2, width / unit
        # The box holds 0 and half an edge, where clusters tend to be, and its grid is a third off, as in `Frame`.
        self.origin = np.round(-(np.floor(edges / width / 3) + 1 / 3) * np.minimum(width, edges) / unit * 2**48) / 2**48
        root = self.half * 2**self.level
        self.frame = Frame(tuple((self.origin + root).tolist()), unit, root)
        self.places = np.array(list(itertools.product(*map(range, self.counts))))
        self.tops = np.column_stack([self.origin + (2 * self.places + 1) * self.half, [self.half] * len(self.places)])

    def placed(self, name: str, points: np.ndarray, workers: Workers) -> np.ndarray:
        """The images of some (N, 3) points that lie in the box, in the user's unit. Those inside keep their bits."""
        result, unit = np.empty_like(points), self.frame.unit
        wrap = partial(wrapping().wrap, points, self.origin * unit, self.edges * unit, result)
        if max(workers.each(wrap, 0, len(points), 5.0), default=0) > FARTHEST:
            row = np.abs(points / (self.edges * unit)).max(axis=1).argmax()
            raise SdaValueError(f"row {row} of {name} is so far from the periodic box that its place in it is lost")
        return result

    def room(self, boxes: np.ndarray) -> np.ndarray | float:
        """A box that a face cuts is split as its whole neighbours are: a wide leaf would be near all their children."""
        if boxes[0, 3] < self.width:
            return 1.0
        return ((self.origin + self.edges - boxes[:, :3]) / (2 * boxes[0, 3]) + 0.5).clip(0, 1).prod(axis=1)

    def lists(self, targets: Tree, sources: Tree, workers: Workers) -> Lists:
        return PeriodicLists(targets, sources, workers, self._seeds(targets, sources))

    def gaps(self, differences: np.ndarray) -> np.ndarray:
        return np.abs(differences - self.edges * np.round(differences / self.edges))

    def _seeds(self, targets: Tree, sources: Tree) -> Seeds:
        (target_boxes, target_tops), (source_boxes, source_tops) = self.tops_in(targets), self.tops_in(sources)
        images, rows, entries = [np.empty((0, 3))], dict[bytes, np.ndarray](), [np.empty(0, np.int64)]
        sizes, known = np.zeros(targets.boxes + 1, np.int64), 0
        for box, place in zip(target_boxes, self.places[target_tops], strict=True):
            for source, offset in zip(source_boxes, place - self.places[source_tops], strict=True):
                if (key := offset.tobytes()) not in rows:
                    near = self.near_images(offset)
                    images.append(near[near.any(axis=1)])
                    rows[key], known = np.arange(known, known + len(images[-1])), known + len(images[-1])
                entries.append((source << IMAGE_BITS) + rows[key])
                sizes[box + 1] += len(entries[-1])
        return Seeds(np.concatenate(images) * self.edges, np.cumsum(sizes), np.concatenate(entries))

    def tops_in(self, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
        """The boxes of a tree that are tops, and the index of each in `tops`."""
        boxes = np.arange(*tree.levels[self.level]) if len(tree.levels) > self.level else np.empty(0, np.int64)
        places = ((tree.center[boxes, :3] - self.origin) / (2 * self.half)).astype(int)
        return boxes, np.ravel_multi_index(tuple(places.T), tuple(self.counts))

    def near_images(self, offset: np.ndarray) -> np.ndarray:
        """The images, in edges, that are not `FAR` between tops whose places differ by `offset`; and (0, 0, 0)."""
        images = lattice_points(self.edges / self.half, 2.0 * offset, FAR)
        return images if not images.any(axis=1).all() else np.vstack([images, [0, 0, 0]])


def lattice_points(steps: np.ndarray, center: np.ndarray, radius: float) -> np.ndarray:
    """The whole numbers n, (count, 3), for which n * steps is within a radius of the centre."""
    ranges = [
        np.arange(math.ceil((middle - radius) / step), math.floor((middle + radius) / step) + 1)
        for middle, step in zip(center, steps, strict=True)
    ]
    x, y, z = np.ix_(*((n * step - middle) ** 2 for n, step, middle in zip(ranges, steps, center, strict=True)))
    return np.column_stack([n[index] for n, index in zip(ranges, np.nonzero(x + y + z < radius**2), strict=True)])


@native
def wrapping() -> Module:
    """`wrap` moves the rows [start, stop) into the box, and gives the most edges by which it moved one."""
    module, numbers = Module(), f64.pointer
    arrays = {"points": numbers, "origin": numbers, "edges": numbers, "wrapped": numbers}
    with module.function("wrap", returns=f64, **arrays, start=i64, stop=i64) as kernel:
        a, most = kernel.arguments, kernel.variable(0.0)
        box = [(a.origin[axis], a.edges[axis], 1 / a.edges[axis]) for axis in range(3)]
        with kernel.loop(a.start, a.stop) as row:
            for axis, (low, edge, inverse) in enumerate(box):
                steps = ((a.points[3 * row + axis] - low) * inverse).intrinsic("floor")
                x = (-steps).intrinsic("fma", edge, a.points[3 * row + axis])  # the remainder, with one rounding
                x = (x < low).select(x + edge, x)
                a.wrapped[3 * row + axis] = (x >= low + edge).select(x - edge, x).max(low)
                most.set(most.max(abs(steps)))
        kernel.finish(most)
    return module
