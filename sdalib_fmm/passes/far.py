"""The far field of a few vectors of charges: the upward, horizontal and downward passes."""

from typing import Any

import numpy as np

from sdalib.plugin import f64
from sdalib_fmm.operators import translation
from sdalib_fmm.operators.compiled import compiled_operators
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes import particles
from sdalib_fmm.passes.horizontal import Horizontal
from sdalib_fmm.passes.vertical import vertical_passes
from sdalib_fmm.runtime.lanes import aligned
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import Range, Workers
from sdalib_fmm.tree.lists import FIRST_FAR_LEVEL, Lists
from sdalib_fmm.tree.octree import Tree


class FarField:
    """The passes for one law, unit of length and order. Expansions are [vector, box, slot]; the last box is zeros.

    Weights and results have that first axis too. Its length is 1, 2 or 4.
    """

    _Horizontal = Horizontal

    def __init__(self, law: Law, unit: float, order: int, derivatives: int, dipoles: bool, workers: Workers) -> None:
        self.workers, self.parameters, self.derivatives = workers, law.parameters(unit), derivatives
        self.operators = compiled_operators(law.shape, order, bool(derivatives or dipoles))
        self.double_order = order  # higher terms of P2M and L2P may be in single precision
        self._m2l = self._Horizontal(law, unit, self.operators, workers)

    def zeros(self, tree: Tree, vectors: int) -> np.ndarray:
        """Empty expansions."""
        return self.workers.zeros(vectors, tree.boxes + 1, self.operators.stride)

    def upward(self, tree: Tree, weights: np.ndarray) -> np.ndarray:
        """P2M and M2M: the multipole expansions of the sources."""
        with phase("upward"):
            multipoles = self.zeros(tree, len(weights))
            self.with_particles("p2m", (None, tree.record, None), multipoles, weights, tree.leaves, tree.count)
            self.between_generations("m2m", tree, multipoles, tree.levels[FIRST_FAR_LEVEL:-1][::-1])
        return multipoles

    def horizontal(
        self,
        lists: Lists,
        weights: np.ndarray,
        multipoles: np.ndarray,
        locals_: np.ndarray,
        results: np.ndarray,
        sensitivities: np.ndarray | None,
    ) -> None:
        """M2L and P2L, which add to `locals_`, and M2P, which adds to `results`. M2L may use up the `multipoles`."""
        self.between_levels(lists, weights, multipoles, locals_, results)
        with phase("m2l"):
            self._m2l.run(lists, multipoles, locals_, sensitivities)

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
            self.between_generations("l2l", tree, locals_, tree.levels[FIRST_FAR_LEVEL:-1])
            self.with_particles("l2p", (tree.record, None, None), locals_, results, tree.leaves, tree.count)

    def highest_terms(self, expansions: np.ndarray) -> np.ndarray:
        """A copy with only the two highest degrees."""
        basis, highest = self.operators.basis, aligned(*expansions.shape)
        first = basis.block_start[np.searchsorted(basis.degree, basis.order - 1)]
        highest[..., first:] = expansions[..., first:]
        return highest

    def add_tails(
        self,
        targets: Tree,
        sources: list[tuple[Lists, np.ndarray, np.ndarray]],
        locals_: np.ndarray,
        tails: np.ndarray,
        sensitivities: np.ndarray | None,
    ) -> None:
        """Add to `tails` what the `highest_terms` of the multipoles, in `sources`, and of `locals_` give.

        The terms that were dropped are large where these are.
        """
        highest = self.highest_terms(locals_)
        for lists, weights, multipoles in sources:
            self.horizontal(lists, 0 * weights, multipoles, highest, tails, sensitivities)
        self.downward(targets, highest, tails)

    def between_generations(self, name: str, tree: Tree, expansions: np.ndarray, levels: list[Range]) -> None:
        """Run "m2m" or "l2l" for some levels of parents, in turn."""
        operators, function = self.operators, getattr(vertical_passes(), name)
        shared = operators.rotations(f64, operators.order), operators.all_terms, tree.record, getattr(operators, name)
        cost = len(expansions) * translation.cost(operators, operators.order) * (tree.children > 0)

        def work(*span: int) -> None:
            workspace = translation.workspace(operators)
            for own in expansions:
                function(operators.record, workspace, *shared, own, tree.boxes, *span)

        for first, last in levels:
            self.workers.each(work, first, last, cost[first:last])

    def with_particles(
        self,
        name: str,
        records: tuple[object, ...],
        expansions: np.ndarray,
        columns: np.ndarray,
        boxes: np.ndarray,
        points: np.ndarray,
    ) -> None:
        """Run "p2m", "p2l", "m2p" or "l2p" for some boxes; `points` estimates the particles that each box meets."""
        if not len(boxes):
            return
        operators, (vectors, rows, _) = self.operators, columns.shape
        together, harmonic = vectors if rows == 1 else 1, operators.basis.harmonic  # more rows fill the registers
        if name.startswith("p"):
            function = getattr(particles.passes_from_particles(harmonic, together, rows), name)
        else:
            function = getattr(particles.passes_to_particles(harmonic, together, self.derivatives), name)

        def work(*span: int) -> None:
            shared = operators.record, operators.functions, particles.workspace(operators), self.parameters
            for first in range(0, vectors, together):
                own = expansions[first:], expansions[0].size, columns[first:]
                function(*shared, self.double_order, *records, *own, boxes, *span)

        self.workers.each(work, 0, len(boxes), 0.05 * (1 + vectors * rows) * operators.stride * (points[boxes] + 8))
