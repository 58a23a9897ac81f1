"""The far field of one vector of charges: the upward, horizontal and downward passes."""

from typing import Any

import numpy as np

from sdalib.plugin import f64
from sdalib_fmm.operators import translation
from sdalib_fmm.operators.compiled import compiled_operators
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes import particles
from sdalib_fmm.passes.horizontal import Horizontal
from sdalib_fmm.passes.vertical import vertical_passes
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import FIRST_FAR_LEVEL, Lists
from sdalib_fmm.tree.octree import Tree


class FarField:
    """The passes for one law, unit of length and order. Expansions are arrays with a row per box, and one of zeros."""

    _Horizontal = Horizontal

    def __init__(self, law: Law, unit: float, order: int, derivatives: int, dipoles: bool, workers: Workers) -> None:
        self.workers, self.parameters = workers, law.parameters(unit)
        self.operators = compiled_operators(law.shape, order, derivatives, dipoles)
        self._particles = particles.particle_passes(derivatives, dipoles)
        self._m2l = self._Horizontal(law, unit, self.operators, workers)

    def zeros(self, tree: Tree) -> np.ndarray:
        """Empty expansions."""
        return self.workers.zeros(tree.boxes + 1, self.operators.stride)

    def upward(self, tree: Tree, weights: np.ndarray) -> np.ndarray:
        """P2M and M2M: the multipole expansions of the sources."""
        multipoles = self.zeros(tree)
        with phase("upward"):
            self.with_particles("p2m", (None, tree.record, None), multipoles, weights, tree.leaves, tree.count)
            for parents in reversed(tree.levels[FIRST_FAR_LEVEL:-1]):
                self.between_generations("m2m", tree, multipoles, parents)
        return multipoles

    def horizontal(
        self,
        lists: Lists,
        weights: np.ndarray,
        multipoles: np.ndarray,
        locals_: np.ndarray,
        results: np.ndarray,
        sensitivity: np.ndarray | None,
    ) -> None:
        """M2L and P2L, which add to `locals_`, and M2P, which adds to `results`."""
        with phase("m2l"):
            self._m2l.run(lists, multipoles, locals_, sensitivity)
        self.between_levels(lists, weights, multipoles, locals_, results)

    def between_levels(
        self, lists: Any, weights: np.ndarray, multipoles: np.ndarray, locals_: np.ndarray, results: np.ndarray
    ) -> None:
        """P2L and M2P, over the `far` lists."""
        targets, sources = lists.targets, lists.sources
        with phase("p2l and m2p"):
            records, entries = (targets.record, sources.record, lists.record), np.diff(lists.far_start)
            leaves, others = (np.flatnonzero(entries * ((targets.children == 0) == leaf)) for leaf in (True, False))
            self.with_particles(
                "p2l", records, locals_, weights, others, entries * sources.count[sources.leaves].max(initial=0)
            )
            self.with_particles("m2p", records, multipoles, results, leaves, entries * targets.count)

    def downward(self, tree: Tree, locals_: np.ndarray, results: np.ndarray) -> None:
        """L2L and L2P: add the local expansions to the results."""
        with phase("downward"):
            for parents in tree.levels[FIRST_FAR_LEVEL:-1]:
                self.between_generations("l2l", tree, locals_, parents)
            self.with_particles("l2p", (tree.record, None, None), locals_, results, tree.leaves, tree.count)

    def add_tails(
        self,
        targets: Tree,
        sources: list[tuple[Lists, np.ndarray, np.ndarray]],
        locals_: np.ndarray,
        tails: np.ndarray,
        sensitivity: np.ndarray | None,
    ) -> None:
        """Add to `tails` what the two highest degrees of the multipoles and of `locals_` give at each target.

        The terms that were dropped are large where these are. The multipoles of `sources` are overwritten.
        """
        basis = self.operators.basis
        lower, highest = basis.block_start[np.searchsorted(basis.degree, basis.order - 1)], locals_.copy()
        highest[:, :lower] = 0
        for lists, weights, multipoles in sources:
            multipoles[:, :lower] = 0
            self.horizontal(lists, 0 * weights, multipoles, highest, tails, sensitivity)
        self.downward(targets, highest, tails)

    def between_generations(self, name: str, tree: Tree, expansions: np.ndarray, parents: tuple[int, int]) -> None:
        """Run "m2m" or "l2l" for a range of parents."""
        operators, function = self.operators, getattr(vertical_passes(), name)
        arguments = (
            operators.rotations(f64, operators.order),
            tree.record,
            expansions,
            getattr(operators, name),
            tree.boxes,
        )

        def work(*span: int) -> None:
            function(operators.record, translation.workspace(operators), *arguments, *span)

        self.workers.each(
            work, *parents, translation.cost(operators, operators.order) * (tree.children[slice(*parents)] > 0)
        )

    def with_particles(
        self,
        name: str,
        records: tuple[object, ...],
        expansions: np.ndarray,
        columns: np.ndarray,
        boxes: np.ndarray,
        points: np.ndarray,
    ) -> None:
        """Run one of the `particle_passes` for some boxes; `points` estimates the particles that each box meets."""
        operators, function = self.operators, getattr(self._particles, name)

        def work(*span: int) -> None:
            function(
                operators.record,
                particles.workspace(operators),
                self.parameters,
                *records,
                expansions,
                columns,
                boxes,
                *span,
            )

        self.workers.each(work, 0, len(boxes), 0.2 * operators.stride * (points[boxes] + 8))
