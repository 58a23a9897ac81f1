"""The direct sum, as near lists in which every block of targets meets all the sources."""

from types import SimpleNamespace

import numpy as np

from sdalib_fmm.runtime.lanes import MAX_LANES

PAIRS_PER_BLOCK = 1e8  # about the longest that Ctrl-C has to wait
MUTUAL_BLOCK, MAX_MUTUAL = 64, 30_000  # points: the lists of a mutual sum grow with the square of the blocks


def _blocks(columns: np.ndarray, length: int) -> SimpleNamespace:
    size = columns.shape[1] - MAX_LANES
    first = np.arange(0, max(size, 1), length)
    count, leaves, center = np.minimum(length, size - first), np.arange(len(first)), np.ones((len(first), 4))
    return SimpleNamespace(
        columns=columns, stride=columns.shape[1], center=center, first=first, count=count, leaves=leaves
    )


class AllPairs:
    """Stands in for `Lists` in the near field. `targets` and `sources` are padded columns of coordinates."""

    def __init__(self, targets: np.ndarray, sources: np.ndarray, threads: int) -> None:
        size = sources.shape[1]
        if targets is sources and size <= MAX_MUTUAL:
            self.targets = self.sources = _blocks(sources, MUTUAL_BLOCK)
            blocks = len(self.targets.leaves)
            self.near_start, self.near = blocks * np.arange(blocks + 1), np.tile(np.arange(blocks, dtype="i4"), blocks)
            self.near_points = 2 * (size - self.targets.first)  # each block does its pairs with the later ones
            return
        share = -(-(targets.shape[1] - MAX_LANES) // threads)
        self.targets = _blocks(targets, int(max(4, min(256, share, PAIRS_PER_BLOCK / size))))
        self.sources, blocks = _blocks(sources, size), len(self.targets.leaves)
        self.near_start, self.near = np.arange(blocks + 1), np.zeros(blocks, np.int32)
        self.near_points = np.full(blocks, size)
