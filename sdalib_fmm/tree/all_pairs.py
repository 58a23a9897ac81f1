"""The direct sum, as near lists in which every block of targets meets all the sources."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.tree.octree import Tree

PAIRS_PER_BLOCK = 1e8  # about the longest that Ctrl-C has to wait
MUTUAL_BLOCK, MAX_MUTUAL = 64, 30_000  # points: the lists of a mutual sum grow with the square of the blocks
MAX_LEVELS = 20


def _blocks(columns: np.ndarray, length: int) -> SimpleNamespace:
    size = columns.shape[1] - MAX_LANES
    first = np.arange(0, max(size, 1), length)
    count, leaves, center = np.minimum(length, size - first), np.arange(len(first)), np.ones((len(first), 4))
    return SimpleNamespace(
        columns=columns, stride=columns.shape[1], center=center, first=first, count=count, leaves=leaves
    )


def is_compact(tree: Tree) -> bool:
    """Whether the leaves can be the blocks. They are narrow, as single precision needs, and not too unlike."""
    return 1 < len(tree.levels) <= MAX_LEVELS and tree.boxes <= MAX_MUTUAL // MUTUAL_BLOCK


class AllPairs:
    """Stands in for `Lists` in the near field. `targets` are padded columns of coordinates."""

    targets: Any
    sources: Any

    def __init__(self, targets: np.ndarray, tree: Tree, threads: int) -> None:
        sources, size = tree.columns, tree.stride
        if targets is sources and size <= MAX_MUTUAL:
            blocks = self.targets = self.sources = tree if is_compact(tree) else _blocks(sources, MUTUAL_BLOCK)
            count = len(blocks.first)
            self.near_start, self.near = (
                len(blocks.leaves) * np.arange(count + 1),
                np.tile(blocks.leaves.astype("i4"), count),
            )
            own = np.zeros(count, np.int64)
            own[blocks.leaves] = blocks.count[blocks.leaves]
            self.near_points = 2 * (size - np.cumsum(own) + own)  # each block does its pairs with the later ones
            return
        share = -(-(targets.shape[1] - MAX_LANES) // threads)
        self.targets = _blocks(targets, int(max(4, min(256, share, PAIRS_PER_BLOCK / size))))
        self.sources, count = _blocks(sources, size), len(self.targets.leaves)
        self.near_start, self.near = np.arange(count + 1), np.zeros(count, np.int32)
        self.near_points = np.full(count, size)
