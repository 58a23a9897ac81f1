"""A problem whose particles are spread over ranks. Each runs the usual passes on its own and on visiting trees."""

from typing import Any

import numpy as np

from sdalib_fmm.accuracy.settings import Settings
from sdalib_fmm.mpi.essential import essential, outline
from sdalib_fmm.mpi.partition import Route, first_cells
from sdalib_fmm.mpi.team import Team
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.runtime.lanes import MAX_LANES, padded_columns
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.frame import Frame, bounds
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import Tree

NOTHING = np.empty(0, np.int64)


class SpreadProblem(Problem):
    """`sources` and `targets` are the trees of this rank's stretch of the curve, in a frame that all ranks share."""

    def __init__(
        self,
        team: Team,
        settings: Settings,
        positions: np.ndarray,
        targets: np.ndarray | None,
        softening: np.ndarray | None,
        workers: Workers,
    ) -> None:
        self.team, self.law, self.count, self.softening = team, settings.law, len(positions), softening
        self.rank, self.ranks = team.rank, team.size
        team.agree(
            kernel=self.law.shape.text,
            parameters=self.law.values,
            tol=settings.tol,
            order=settings.order,
            targets=targets is not None,
            periodic=settings.periodic,
            softening=softening is not None,
        )
        # The frame of a periodic box follows from the leaf size, which may differ between hosts.
        counts, leaf_sizes = zip(*team.gather((len(positions), settings.chosen_leaf_size)), strict=True)
        self.space, self.leaf_size = settings.space_for(sum(counts), leaf_sizes[0])
        point_sets = self._placed(positions, targets, workers)
        boxes = team.gather([bounds(points, workers) for points in point_sets])
        self.frame = self.space.frame or Frame.around(*np.concatenate(boxes))
        cells = first_cells(team, self.frame, point_sets, workers)
        own_cells = cells[max(team.rank - 1, 0) : team.rank + 1]  # no leaf may reach across them
        self._routes = [Route(team, self.frame, points, cells, workers) for points in point_sets]
        trees = [
            self._tree(route.to_owners(points), workers, own_cells)
            for route, points in zip(self._routes, point_sets, strict=True)
        ]
        self._adopt(trees[0], trees[-1])
        self.lists = self.space.lists(self.targets, self.sources, workers)

        traced = outline(self.targets, np.concatenate([own_cells, self.space.tops]))
        reach = None if softening is None else float(self.targets.columns[3].max())
        self._exports = [
            essential(self.sources, theirs, their_reach, self.space, workers)
            if theirs and rank != team.rank and self.sources.count[0]
            else None
            for rank, (theirs, their_reach) in enumerate(team.gather((traced, reach)))
        ]
        visiting = team.swap([export and export.tree for export in self._exports], "boundary")
        self._visiting = [tree and self.space.lists(self.targets, tree, workers) for tree in visiting]

    def moved(
        self, positions: np.ndarray, targets: np.ndarray | None, softening: np.ndarray | None, workers: Workers
    ) -> None:
        return None  # points cross between the ranks' stretches

    def with_targets(self, targets: np.ndarray, leaf_size: int | None, workers: Workers) -> None:
        return None  # the stretches are cut to suit the targets too

    def inward(self, table: np.ndarray) -> np.ndarray:
        return self._routes[0].to_owners(table)

    def outward(self, table: np.ndarray, tree: Tree) -> np.ndarray:
        return self._routes[0 if tree is self.sources else 1].back(table)

    def total(self, share: np.ndarray) -> np.ndarray:
        return self.team.total(share)

    def gather(self, value: Any) -> list[Any]:
        return self.team.gather(value)

    def visitors(self, weights: np.ndarray, multipoles: np.ndarray) -> list[tuple[Lists, np.ndarray, np.ndarray]]:
        exports, trees = self._exports, [lists and lists.sources for lists in self._visiting]
        points = [export.points if export else NOTHING for export in exports]
        boxes = [np.append(export.boxes, -1) if export else NOTHING for export in exports]  # ends with the row of zeros
        their_weights = self._exchange(weights.T, points, [tree.stride - MAX_LANES if tree else 0 for tree in trees])
        their_multipoles = self._exchange(multipoles, boxes, [tree.boxes + 1 if tree else 0 for tree in trees])
        arrivals = zip(self._visiting, their_weights, their_multipoles, strict=True)
        return [(lists, padded_columns(rows.T), expansions) for lists, rows, expansions in arrivals if lists]

    def _exchange(self, table: np.ndarray, picks: list[np.ndarray], expected: list[int]) -> list[np.ndarray]:
        """Send each rank its picks of the table's rows. Gives the rows from each rank."""
        rows, sent = np.ascontiguousarray(table[np.concatenate(picks)]), np.array([len(each) for each in picks])
        return np.split(self.team.deal(rows, sent, np.array(expected), "boundary"), np.cumsum(expected)[:-1])

    def direct_is_affordable(self) -> bool:
        return False
