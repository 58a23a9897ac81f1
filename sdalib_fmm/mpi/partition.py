"""Each rank owns a stretch of the Morton curve. Points travel to their owners, and results travel back."""

import sys

import numpy as np

from sdalib_fmm.mpi.team import Team
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import NO_CELLS, build_tree
from sdalib_fmm.tree.frame import Frame

SAMPLES_PER_RANK = 2048  # the shares then differ by about 2%
SAMPLES_PER_CELL = 4


def first_cells(team: Team, frame: Frame, point_sets: list[np.ndarray], workers: Workers) -> np.ndarray:
    """The box at which the stretch of each rank but the first begins, found in the tree of a sample of the points."""
    total = float(team.total(np.array(sum(map(len, point_sets)))))
    fraction, random = min(0.25, SAMPLES_PER_RANK * team.size / max(total, 1)), np.random.default_rng(team.rank)
    drawn = [points[random.choice(len(points), round(fraction * len(points)), replace=False)] for points in point_sets]
    sample = np.concatenate(team.gather(np.concatenate(drawn)))
    tree = build_tree(sample, frame, SAMPLES_PER_CELL, workers)
    shares = len(sample) * np.arange(1, team.size) / team.size
    return tree.center[tree.leaves_at(shares)] if team.size > 1 else NO_CELLS


class Route:
    """The way of some rows between the rank that was given them and their owners."""

    def __init__(self, team: Team, frame: Frame, points: np.ndarray, cells: np.ndarray, workers: Workers) -> None:
        # Sort just finely enough to tell the stretches apart. The centre of each cell marks where its stretch begins.
        marked = np.concatenate([points, cells[:, :3] * frame.unit])
        tree = build_tree(marked, frame, sys.maxsize, workers, cells)
        is_mark = tree.rows >= len(points)
        marks = np.flatnonzero(is_mark)
        starts = tree.first[tree.leaves_at(marks)]
        self._team, self._rows = team, tree.rows[~is_mark]
        self._sent = np.diff([0, *(starts - np.searchsorted(marks, starts)), len(points)])
        self._received = np.array(team.swap(self._sent.tolist(), "particles"))

    def to_owners(self, table: np.ndarray) -> np.ndarray:
        """From a row for each of the user's points to a row for each point that this rank owns."""
        return self._team.deal(table.take(self._rows, axis=0), self._sent, self._received, "particles")

    def back(self, table: np.ndarray) -> np.ndarray:
        """The reverse of `to_owners`."""
        arrived = self._team.deal(table, self._received, self._sent, "particles")
        result = np.empty_like(arrived)
        result[self._rows] = arrived
        return result
