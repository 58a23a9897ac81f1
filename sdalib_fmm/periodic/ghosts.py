"""Copies of the boxes that images bring near the targets, as a tree and lists that the usual passes can read."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from sdalib.plugin import Module, Pointer, Value, f64, i64
from sdalib_fmm.periodic.images import PeriodicLists, image_of, source_of
from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import LISTS
from sdalib_fmm.tree.octree import BOX_FIELDS, TREE, Tree


@native
def ghost_copies() -> Module:
    """`copy` fills some columns for the ghosts [start, stop), and adds `shifts` to the first `shifted`.

    `add_back` adds the columns [start, stop) of all the ghosts to those that they were copied from.
    """
    module, numbers, indices = Module(), f64.pointer, i64.pointer
    arrays = {"given": numbers, "given_stride": i64, "given_first": indices}
    arrays |= {"columns": numbers, "stride": i64, "first": indices, "count": indices}

    def ends(a: Any, ghost: Value, column: Value) -> tuple[Pointer, Pointer]:
        return a.given + (column * a.given_stride + a.given_first[ghost]), a.columns + (
            column * a.stride + a.first[ghost]
        )

    with module.function("copy", **arrays, height=i64, shifts=numbers, shifted=i64, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as ghost, kernel.loop(0, a.height) as column:
            shift = (column < a.shifted).select(a.shifts[3 * ghost + column.min(2)], 0.0)
            given, own = ends(a, ghost, column)
            with kernel.loop(0, a.count[ghost]) as i:
                own[i] = given[i] + shift
    with module.function("add_back", **arrays, ghosts=i64, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as column, kernel.loop(0, a.ghosts) as ghost:
            given, own = ends(a, ghost, column)
            with kernel.loop(0, a.count[ghost]) as i:
                given[i] += own[i]
    return module


class Ghosts:
    """Stands in for `Lists`, with one kind of list. Ghost g is an image of the source box `boxes[g]`."""

    def __init__(self, lists: PeriodicLists, start: np.ndarray, entries: np.ndarray, workers: Workers) -> None:
        """For the near field, or for P2L and M2P: target box b meets entries[start[b] : start[b + 1]]."""
        self.targets: Any = lists.targets
        self._workers = workers
        self.slot, self.neighbours = lists.slot, lists.neighbours  # not read
        images, ghosts = np.unique(entries, return_inverse=True)
        self._copy(lists.sources, source_of(images), lists.shifts[image_of(images)])
        self._list(start, ghosts)

    def _copy(self, real: Tree, boxes: np.ndarray, shifts: np.ndarray) -> None:
        count = real.count[boxes] * (real.children[boxes] == 0)
        self.boxes, self._first, self._shifts = boxes, real.first[boxes], shifts
        tree = self.sources = SimpleNamespace(**dict.fromkeys(BOX_FIELDS, count), center=real.center[boxes])
        tree.first, tree.leaves, tree.stride = np.cumsum(count) - count, np.arange(len(count)), count.sum() + MAX_LANES
        tree.center[:, :3] += shifts
        tree.columns = self.copies(real.columns, shifted=3)
        tree.record = TREE.pack(tree)

    def _list(self, start: np.ndarray, ghosts: np.ndarray) -> None:
        self.near = self.far = ghosts.astype(np.int32)
        self.near_start = self.far_start = start
        self.near_points = np.diff(np.append(0, np.cumsum(self.sources.count[ghosts]))[start])
        self.record = LISTS.pack(self)

    def _arrays(self, given: np.ndarray, own: np.ndarray) -> tuple[Any, ...]:
        return given, given.shape[-1], self._first, own, self.sources.stride, self.sources.first, self.sources.count

    def copies(self, columns: np.ndarray, shifted: int = 0) -> np.ndarray:
        """The ghosts' share of the sources' columns, [..., point]."""
        result = np.empty((*columns.shape[:-1], self.sources.stride))
        result[..., -MAX_LANES:], height = 0, result.size // self.sources.stride
        copy = partial(ghost_copies().copy, *self._arrays(columns, result), height, self._shifts, shifted)
        self._workers.each(copy, 0, len(self.boxes), height * (self.sources.count + 8.0))
        return result


class Shell(Ghosts):
    """The near field across the faces, if the targets are the sources: each pair is then visited once.

    Its one tree has copies of the leaves that do the visiting, and then the ghosts, which collect the reactions.
    """

    def __init__(self, lists: PeriodicLists, workers: Workers) -> None:
        self.slot, self.neighbours, self._workers = lists.slot, lists.neighbours, workers
        real, entries = lists.sources, lists.images.near
        leaves = np.repeat(np.arange(real.boxes), np.diff(lists.images.near_start))
        # The larger leaf visits, as within the box. Of two equal ones, that whose partner is shifted forwards does.
        larger = np.sign(real.center[leaves, 3] - real.center[source_of(entries), 3])
        visits = 8 * larger + (np.sign(lists.shifts) @ [4, 2, 1])[image_of(entries)] > 0
        visitors, sizes = np.unique(leaves[visits], return_counts=True)
        images, ghosts = np.unique(entries[visits], return_inverse=True)
        shifts = np.concatenate([np.zeros((len(visitors), 3)), lists.shifts[image_of(images)]])
        self._copy(real, np.concatenate([visitors, source_of(images)]), shifts)
        self.targets, self.sources.leaves = self.sources, np.arange(len(visitors))
        self._list(np.cumsum(np.pad(sizes, (1, len(images)))), len(visitors) + ghosts)

    def add_back(self, own: np.ndarray, results: np.ndarray) -> None:
        """Add the results of the copies and the ghosts to those of the leaves that they stand for."""
        add = partial(ghost_copies().add_back, *self._arrays(results, own), len(self.boxes))
        self._workers.each(add, 0, own.size // own.shape[-1], 1.0 * own.shape[-1])
