"""An arrangement of sources and targets: their frame, their trees, and the lists between them."""

import copy
from typing import Any

import numpy as np

from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.softening import with_lengths
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import NO_CELLS, build_tree, refilled
from sdalib_fmm.tree.frame import Frame, bounds
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import Tree
from sdalib_fmm.tree.space import OPEN, Space

AFFORDABLE_PAIRS = 5e9  # some seconds
DRIFT = 1.2  # the factor by which moving points may change the work of a leaf, before the tree is built again


def _crowding(tree: Tree) -> float:
    """The pairs within leaves, which the near field's work goes with."""
    return float(np.square(tree.count[tree.leaves], dtype=float).sum())


class Problem:
    """The trees of the sources and of the targets, which are one tree if the user gave no targets."""

    rank, ranks = 0, 1  # among the processes that share the problem

    def __init__(
        self,
        law: Law,
        positions: np.ndarray,
        targets: np.ndarray | None,
        leaf_size: int | None,
        workers: Workers,
        space: Space = OPEN,
        softening: np.ndarray | None = None,
        all_pairs: bool = False,
    ) -> None:
        """Build the trees and their lists. For the direct sum there are no lists: with `all_pairs`, or no `leaf_size`.

        `softening` is one length, or one for each position.
        """
        self.law, self.count, self.leaf_size = law, len(positions), leaf_size
        self.space, self.softening = space, softening
        point_sets = self._placed(positions, targets, workers)
        self.frame = space.frame or Frame.around(*(bounds(each, workers) for each in point_sets))
        trees = [self._tree(points, workers) for points in point_sets]
        self._adopt(trees[0], trees[-1])
        self.lists = None if all_pairs or leaf_size is None else space.lists(self.targets, self.sources, workers)
        self._crowding = _crowding(self.sources), _crowding(self.targets)

    def _placed(self, positions: np.ndarray, targets: np.ndarray | None, workers: Workers) -> list[np.ndarray]:
        named = {"positions": positions, "targets": targets}
        return [self.space.placed(name, points, workers) for name, points in named.items() if points is not None]

    def _tree(self, points: np.ndarray, workers: Workers, cells: np.ndarray = NO_CELLS) -> Tree:
        # Leaves that are wider than h hold all the pairs that it softens in their near field.
        least = 0.0 if self.softening is None else min(self.gather(self.softening.min(initial=np.inf)))
        leaf_size, cells = self.leaf_size or self.space.direct_leaf_size, np.concatenate([cells, self.space.tops])
        return build_tree(points, self.frame, leaf_size, workers, cells, max(self.law.cutoff, least), self.space.room)

    def _adopt(self, sources: Tree, targets: Tree) -> None:
        """Take these trees. If softened, targets have no h of their own, unless they are the sources' `twins`."""
        self.sources, self.targets, self.twins = sources, targets, targets is sources
        if self.softening is None:
            return
        own = self.inward(np.broadcast_to(self.softening, self.count))[sources.rows] / self.frame.unit
        self.sources = self.targets = with_lengths(sources, own)
        if targets is not sources:
            self.twins = all(self.gather(np.array_equal(targets.columns[:3], sources.columns[:3])))
            self.targets = with_lengths(targets, own if self.twins else 0.0)

    def coarsened(self, leaf_size: int, workers: Workers) -> "Problem":
        """With larger leaves, if the space allows them."""
        if self.lists is None or self.space is not OPEN or leaf_size < DRIFT * (self.leaf_size or 0):
            return self
        problem = copy.copy(self)
        problem.sources = self.sources.pruned(leaf_size)
        problem.targets = problem.sources if self.targets is self.sources else self.targets.pruned(leaf_size)
        problem.leaf_size, problem.lists = leaf_size, self.space.lists(problem.targets, problem.sources, workers)
        return problem

    # A problem that is spread over processes overrides all the methods below.

    def moved(
        self, positions: np.ndarray, targets: np.ndarray | None, softening: np.ndarray | None, workers: Workers
    ) -> "Problem | None":
        """With the same boxes and lists, if they still suit the points. Without `targets`, any that it has stay."""
        apart = self.targets is not self.sources
        if self.leaf_size is None or (targets is not None and not apart):
            return None
        trees, point_sets = [], [*self._placed(positions, targets, workers), None][:2]
        for tree, points, before in zip((self.sources, self.targets), point_sets, self._crowding, strict=True):
            new: Tree | None = tree
            if points is not None:
                new = refilled(tree, points, self.frame, workers) if self.frame.holds(bounds(points, workers)) else None
                if new is None or not before / DRIFT <= _crowding(new) <= before * DRIFT:
                    return None
            trees.append(new)
        problem: Any = copy.copy(self)
        problem.count, problem.softening, problem.lists = len(positions), softening, copy.copy(self.lists)
        problem._adopt(trees[0], trees[apart])
        if problem.lists is not None:
            problem.lists.sources, problem.lists.targets = problem.sources, problem.targets
        return problem

    def with_targets(self, targets: np.ndarray, leaf_size: int | None, workers: Workers) -> "Problem | None":
        """With the same tree of sources and other targets, if that tree can serve them."""
        targets = self.space.placed("targets", targets, workers)
        frames = self.frame.grown_around(bounds(targets, workers))
        if frames is None or not self.count or (self.leaf_size is None and leaf_size is not None):
            return None
        problem = copy.copy(self)
        problem.frame, problem.leaf_size = frames[-1], leaf_size
        if len(frames) > 1:
            problem.sources = self.sources.under(np.array([[*each.center, each.half] for each in frames[:0:-1]]))
        problem._adopt(problem.sources, problem._tree(targets, workers))
        problem.lists = None if leaf_size is None else self.space.lists(problem.targets, problem.sources, workers)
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
