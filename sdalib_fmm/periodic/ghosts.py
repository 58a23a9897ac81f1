"""Copies of the boxes that images bring near the targets, as a tree and lists that the usual passes can read."""

from functools import partial
from types import SimpleNamespace

import numpy as np

from sdalib.plugin import Module, f64, i64
from sdalib_fmm.periodic.images import PeriodicLists, image_of, source_of
from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import LISTS
from sdalib_fmm.tree.octree import BOX_FIELDS, TREE


@native
def ghost_copies() -> Module:
    """`copy` fills some columns for the ghosts [start, stop), and adds `shifts` to the first `shifted`."""
    module, numbers, indices = Module(), f64.pointer, i64.pointer
    given = {"given": numbers, "given_stride": i64, "given_first": indices, "shifts": numbers, "shifted": i64}
    copies = {"columns": numbers, "stride": i64, "height": i64, "first": indices, "count": indices}
    with module.function("copy", **given, **copies, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as ghost, kernel.loop(0, a.height) as column:
            shift = (column < a.shifted).select(a.shifts[3 * ghost + column.min(2)], 0.0)
            source = a.given + (column * a.given_stride + a.given_first[ghost])
            destination = a.columns + (column * a.stride + a.first[ghost])
            with kernel.loop(0, a.count[ghost]) as i:
                destination[i] = source[i] + shift
    return module


class Ghosts:
    """Stands in for `Lists` in the near field, in P2L and in M2P. Ghost g is an image of the source box `boxes[g]`."""

    def __init__(self, lists: PeriodicLists, workers: Workers) -> None:
        images, real, self.targets, self._workers = lists.images, lists.sources, lists.targets, workers
        entries, ghosts = np.unique(np.concatenate([images.near, images.far]), return_inverse=True)
        self.near, self.far = np.split(ghosts.astype(np.int32), [len(images.near)])
        self.near_start, self.far_start, self.boxes = images.near_start, images.far_start, source_of(entries)
        self.slot, self.neighbours = lists.slot, lists.neighbours  # not read

        count = real.count[self.boxes] * (real.children[self.boxes] == 0)
        self._first, self._shifts = real.first[self.boxes], lists.shifts[image_of(entries)]
        tree = self.sources = SimpleNamespace(**dict.fromkeys(BOX_FIELDS, count), center=real.center[self.boxes])
        tree.first, tree.leaves, tree.stride = np.cumsum(count) - count, np.arange(len(count)), count.sum() + MAX_LANES
        tree.center[:, :3] += self._shifts
        tree.columns = self.copies(real.columns, shifted=3)
        tree.record = TREE.pack(tree)
        self.near_points = np.diff(np.append(0, np.cumsum(count[self.near]))[self.near_start])
        self.record = LISTS.pack(self)

    def copies(self, columns: np.ndarray, shifted: int = 0) -> np.ndarray:
        """The ghosts' share of the sources' columns, [..., point]."""
        tree = self.sources
        result = np.empty((*columns.shape[:-1], tree.stride))
        result[..., -MAX_LANES:] = 0
        height, given = result.size // tree.stride, (columns, columns.shape[-1], self._first, self._shifts, shifted)
        copy = partial(ghost_copies().copy, *given, result, tree.stride, height, tree.first, tree.count)
        self._workers.each(copy, 0, len(self.boxes), height * (tree.count + 8.0))
        return result
