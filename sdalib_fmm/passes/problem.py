"""An arrangement of sources and targets: their frame, their trees, and the lists between them."""

import sys
from typing import Any

import numpy as np

from sdalib_fmm.operators.laws import Law
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.frame import Frame, bounds
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import Tree, build_tree

AFFORDABLE_PAIRS = 5e9  # some seconds


class Problem:
    """The trees of the sources and of the targets, which are one tree if the user gave no targets."""

    rank, ranks = 0, 1  # among the processes that share the problem

    def __init__(
        self, law: Law, positions: np.ndarray, targets: np.ndarray | None, leaf_size: int | None, workers: Workers
    ) -> None:
        """Build the trees and their lists. Without a `leaf_size` there are no lists, for the direct sum."""
        self.law, self.count = law, len(positions)
        self.frame = Frame.around(*(bounds(each) for each in (positions, targets) if each is not None))
        direct, leaf_size = leaf_size is None, leaf_size or sys.maxsize
        self.sources = build_tree(positions, self.frame, leaf_size, workers)
        self.targets = self.sources if targets is None else build_tree(targets, self.frame, leaf_size, workers)
        self.lists = None if direct else Lists(self.targets, self.sources, workers)

    # A problem that is spread over processes overrides all the methods below.

    def inward(self, table: np.ndarray) -> np.ndarray:
        """A table with a row for each of the user's sources, as one with a row for each of the tree's."""
        return table

    def outward(self, table: np.ndarray, tree: Tree) -> np.ndarray:
        """A table with a row for each point of one of the trees, as one with a row for each of the user's."""
        return table

    def total(self, share: np.ndarray) -> np.ndarray:
        """The sum over all processes."""
        return share

    def gather(self, value: Any) -> list[Any]:
        """The value of each process."""
        return [value]

    def visitors(self, weights: np.ndarray, multipoles: np.ndarray) -> list[tuple[Lists, np.ndarray, np.ndarray]]:
        """The lists, weights and multipoles of the sources of other processes, for one vector."""
        return []

    def direct_is_affordable(self) -> bool:
        """Whether to fall back on the direct sum when no order meets the tolerance."""
        return len(self.sources.rows) * len(self.targets.rows) <= AFFORDABLE_PAIRS
