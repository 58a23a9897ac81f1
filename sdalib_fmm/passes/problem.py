"""An arrangement of sources and targets: their frame, their trees, and the lists between them."""

import copy
import sys
from typing import Any

import numpy as np

from sdalib_fmm.operators.laws import Law
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import build_tree, refilled
from sdalib_fmm.tree.frame import Frame, bounds
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import Tree

AFFORDABLE_PAIRS = 5e9  # some seconds
DRIFT = 1.2  # the factor by which moving points may change the work of a leaf, before the tree is built again


def _crowding(tree: Tree) -> float:
    """The pairs within leaves, which the near field's work goes with."""
    return float(np.square(tree.count[tree.leaves], dtype=float).sum())


class Problem:
    """The trees of the sources and of the targets, which are one tree if the user gave no targets."""

    rank, ranks = 0, 1  # among the processes that share the problem

    def __init__(
        self, law: Law, positions: np.ndarray, targets: np.ndarray | None, leaf_size: int | None, workers: Workers
    ) -> None:
        """Build the trees and their lists. Without a `leaf_size` there are no lists, for the direct sum."""
        self.law, self.count, self.leaf_size = law, len(positions), leaf_size
        self.frame = Frame.around(*(bounds(each, workers) for each in (positions, targets) if each is not None))
        self.sources = self._tree(positions, workers)
        self.targets = self.sources if targets is None else self._tree(targets, workers)
        self.lists = None if leaf_size is None else Lists(self.targets, self.sources, workers)
        self._crowding = _crowding(self.sources), _crowding(self.targets)

    def _tree(self, points: np.ndarray, workers: Workers) -> Tree:
        return build_tree(points, self.frame, self.leaf_size or sys.maxsize, workers, narrowest=self.law.cutoff)

    # A problem that is spread over processes overrides all the methods below.

    def moved(self, positions: np.ndarray, targets: np.ndarray | None, workers: Workers) -> "Problem | None":
        """With the same boxes and lists, if they still suit the points. Without `targets`, any that it has stay."""
        apart = self.targets is not self.sources
        if self.lists is None or (targets is not None and not apart):
            return None
        trees = []
        for tree, points, before in zip(
            (self.sources, self.targets), (positions, targets), self._crowding, strict=True
        ):
            new: Tree | None = tree
            if points is not None:
                new = refilled(tree, points, self.frame, workers) if self.frame.holds(bounds(points, workers)) else None
                if new is None or not before / DRIFT <= _crowding(new) <= before * DRIFT:
                    return None
            trees.append(new)
        problem: Any = copy.copy(self)
        problem.count, problem.lists = len(positions), copy.copy(self.lists)
        problem.sources = problem.lists.sources = trees[0]
        problem.targets = problem.lists.targets = trees[apart]
        return problem

    def with_targets(self, targets: np.ndarray, leaf_size: int | None, workers: Workers) -> "Problem | None":
        """With the same tree of sources and other targets, if that tree can serve them."""
        frames = self.frame.grown_around(bounds(targets, workers))
        if frames is None or not self.count or (self.leaf_size is None and leaf_size is not None):
            return None
        problem = copy.copy(self)
        problem.frame, problem.leaf_size = frames[-1], leaf_size
        if len(frames) > 1:
            problem.sources = self.sources.under(np.array([[*each.center, each.half] for each in frames[:0:-1]]))
        problem.targets = problem._tree(targets, workers)
        problem.lists = None if leaf_size is None else Lists(problem.targets, problem.sources, workers)
        return problem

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
