"""The direct sum, as near lists in which every block of targets meets all the sources."""

from types import SimpleNamespace

import numpy as np

from sdalib_fmm.runtime.lanes import MAX_LANES

PAIRS_PER_BLOCK = 1e8  # about the longest that Ctrl-C has to wait


def _blocks(columns: np.ndarray, length: int) -> SimpleNamespace:
    size = columns.shape[1] - MAX_LANES
    first = np.arange(0, max(size, 1), length)
    count, leaves = np.minimum(length, size - first), np.arange(len(first))
    return SimpleNamespace(columns=columns, stride=columns.shape[1], first=first, count=count, leaves=leaves)


class AllPairs:
    """Stands in for `Lists` in the near field. `targets` and `sources` are padded columns of coordinates."""

    def __init__(self, targets: np.ndarray, sources: np.ndarray, threads: int) -> None:
        size = sources.shape[1]
        share = -(-(targets.shape[1] - MAX_LANES) // threads)
        self.targets = _blocks(targets, int(max(4, min(256, share, PAIRS_PER_BLOCK / size))))
        self.sources, blocks = _blocks(sources, size), len(self.targets.leaves)
        self.near_start, self.near = np.arange(blocks + 1), np.zeros(blocks, np.int32)
        self.near_points = np.full(blocks, size)
