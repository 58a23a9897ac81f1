"""The sums over a problem, in the trees' own order and units: the passes in turn, or all the pairs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sdalib_fmm.operators.basis import MAX_ORDER
from sdalib_fmm.operators.pairs import components
from sdalib_fmm.passes import softening
from sdalib_fmm.passes.far import FarField
from sdalib_fmm.passes.near import add_near_field
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.passes.variant import SINGLE_BITS, Variant
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.all_pairs import AllPairs

MAX_SHARING = 8  # vectors of charges that share one sweep of the near field
SHARING_BYTES = 50  # for each point and vector of charges: what the expansions of vectors that share them may take
MAX_SINGLE_LEVELS = 24  # in a deeper tree, dipoles in the unit of a leaf could overflow single precision


class Precision(NamedTuple):
    """Of the near field: the correct bits of 1/r, and the `closeness` of `add_near_field`."""

    bits: int = 53
    closeness: float = 0.0
    error: float = 0.0  # the relative error that these allow
    double_order: int = MAX_ORDER  # higher terms of P2M and L2P may be in single precision


def _groups(vectors: int, most: float) -> Iterator[slice]:
    """The vectors of charges that share the far field: four, two or one at a time."""
    first = 0
    for size in (4, 2, 1):
        while first + size <= vectors and size <= max(most, 1):
            yield slice(first, first := first + size)


class Job:
    """A problem with its weights, [vector, charge and dipole, point]. Results are [vector, component, point]."""

    def __init__(self, problem: Problem, weights: np.ndarray, derivatives: int, workers: Workers) -> None:
        self.problem, self.weights, self.derivatives, self.workers = problem, weights, derivatives, workers
        self.dipoles = weights.shape[1] > 1

    def direct(self, points: np.ndarray, precision: Precision) -> np.ndarray:
        """The sum over this process's sources, at padded columns of points."""
        results = self.zeros(points)
        self._near(AllPairs(points, self.problem.sources, self.workers.threads), self.weights, results, precision)
        if points is self.problem.targets.columns:
            self._spread_piles(results)
        return results

    def multipole_method(
        self, order: int, precision: Precision, sensitivities: np.ndarray | None, tails: np.ndarray | None = None
    ) -> np.ndarray:
        """The sum over all sources at the targets. `sensitivities` are those of `Horizontal.run`.

        `tails`, which is shaped like the results, gains the share of the highest terms of the expansions.
        """
        problem, lists = self.problem, self.problem.lists
        assert lists is not None
        far = self._far_field(order)
        far.double_order = min(precision.double_order, order)
        results = self.zeros(problem.targets.columns)
        with phase("near field"):
            self._pairs(lists, self.weights, results, precision)
        needed = 10 * (problem.sources.boxes + problem.targets.boxes) * far.operators.stride  # bytes for one vector
        room = max(SHARING_BYTES * len(results) * (problem.sources.stride + problem.targets.stride) / 2, 1e8)
        for group in _groups(len(results), min(problem.gather(room / needed))):
            weights, columns = self.weights[group], results[group]
            sensitivity = None if sensitivities is None else sensitivities[group]
            multipoles = far.upward(problem.sources, weights)
            sources = [(lists, weights, multipoles), *self._visitors(weights, multipoles)]
            tops = [] if tails is None else [(*each[:2], far.highest_terms(each[2])) for each in sources]
            locals_ = far.zeros(problem.targets, len(weights))
            for their_lists, their_weights, their_multipoles in sources:
                if their_lists is not lists:
                    with phase("near field"):
                        self._pairs(their_lists, their_weights, columns, precision)
                far.horizontal(their_lists, their_weights, their_multipoles, locals_, columns, sensitivity)
            if tails is not None:
                far.add_tails(problem.targets, tops, locals_, tails[group], sensitivity)
            del multipoles, sources, tops, their_multipoles
            far.downward(problem.targets, locals_, columns)
            del locals_
        self._add_background(results)
        for each in [results] if tails is None else [results, tails]:
            self._spread_piles(each)
        return results

    def _spread_piles(self, results: np.ndarray) -> None:
        heads, others = self.problem.targets.piled
        results[..., others] = results[..., heads]

    def _visitors(self, weights: np.ndarray, multipoles: np.ndarray) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        """`Problem.visitors` for several vectors."""
        for arrivals in zip(*map(self.problem.visitors, weights, multipoles), strict=True):
            lists, *arrays = zip(*arrivals, strict=True)
            their_weights, their_multipoles = (each[0][None] if len(each) == 1 else np.array(each) for each in arrays)
            yield lists[0], their_weights, their_multipoles

    def zeros(self, points: np.ndarray) -> np.ndarray:
        """Empty results for padded columns of points."""
        return self.workers.zeros(len(self.weights), len(components(self.derivatives)), points.shape[1])

    def add_coincident(self, results: np.ndarray) -> None:
        """Add what the sums above leave out and softening counts: other particles at the very place of a target."""
        problem = self.problem
        for weights, columns in zip(self.weights, results, strict=True) if problem.softening is not None else ():
            trees = problem.targets, problem.sources, problem.twins
            softening.add_at_one_place(*trees, weights, columns, self.derivatives, self.workers)

    def floors(self) -> np.ndarray | float:
        """Squared norms [vector, quantity] to measure errors by, where a quantity is zero by symmetry."""
        return 0.0

    # A job in a periodic box extends the next three methods, and replaces `direct`.

    def _far_field(self, order: int) -> FarField:
        return FarField(self.problem.law, self.problem.frame.unit, order, self.derivatives, self.dipoles, self.workers)

    def _add_background(self, results: np.ndarray) -> None:
        pass

    def _pairs(self, lists: Any, weights: np.ndarray, results: np.ndarray, precision: Precision) -> None:
        """The near field, and the softened pairs beyond it."""
        self._near(lists, weights, results, precision)
        self._beyond_near(lists, (lists.near_start, lists.near, softening.NO_SHIFT), weights, results)

    def _beyond_near(self, lists: Any, near: softening.Near, weights: np.ndarray, results: np.ndarray) -> None:
        for own, columns in zip(weights, results, strict=True) if self.problem.softening is not None else ():
            softening.add_beyond_near(lists.targets, lists.sources, near, own, columns, self.derivatives, self.workers)

    def _near(self, lists: Any, weights: np.ndarray, results: np.ndarray, precision: Precision) -> None:
        law, mutual = self.problem.law, lists.targets is lists.sources
        unit, (bits, closeness, *_), softened = self.problem.frame.unit, precision, self.problem.softening is not None
        if self.dipoles and len(self.problem.targets.levels) > MAX_SINGLE_LEVELS:
            bits = max(bits, 2 * SINGLE_BITS)
        for start in range(0, len(weights), MAX_SHARING):
            group = slice(start, start + MAX_SHARING)
            variant = Variant(law.shape, self.derivatives, self.dipoles, len(weights[group]), mutual, bits, softened)
            limits = law.cutoff / unit, closeness
            add_near_field(variant, lists, weights[group], results[group], law.parameters(unit), *limits, self.workers)
