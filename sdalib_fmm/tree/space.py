"""Where the points of a problem live."""

import numpy as np

from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import NO_CELLS
from sdalib_fmm.tree.frame import Frame
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import Tree


class Space:
    """Open space. A periodic box overrides all of this."""

    frame: Frame | None = None  # if it does not follow from the points
    tops = NO_CELLS  # boxes that every tree must reach down to
    direct_leaf_size = 2**62  # for the direct sum, which has no use for boxes

    def placed(self, name: str, points: np.ndarray, workers: Workers) -> np.ndarray:
        """The user's (N, 3) points as the trees are to hold them."""
        return points

    def room(self, boxes: np.ndarray) -> np.ndarray | float:
        """The share of the leaf size that each of some boxes of one level may hold, given as `Tree.center`."""
        return 1.0

    def lists(self, targets: Tree, sources: Tree, workers: Workers) -> Lists:
        """Which boxes of two trees meet."""
        return Lists(targets, sources, workers)

    def gaps(self, differences: np.ndarray) -> np.ndarray:
        """How far apart points are along each axis, from the differences of their coordinates in the frame."""
        return np.abs(differences)


OPEN = Space()
