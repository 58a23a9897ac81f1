"""Meeting the tolerance: solve, compare with direct sums at a sample, and aim lower until they agree."""

from typing import NamedTuple

import numpy as np

from sdalib_fmm.accuracy import sampling, tuning
from sdalib_fmm.accuracy.settings import Settings
from sdalib_fmm.passes.driver import Job, Precision
from sdalib_fmm.runtime.lanes import MAX_LANES, padded_columns
from sdalib_fmm.runtime.progress import phase

ACCEPTED = 0.6  # of the tolerance: the estimate, from a sample, can be that much too low
MAX_ATTEMPTS = 4
LOUD_SAMPLES = 3  # times the size of the even sample: one target can hold most of the error


class Solution(NamedTuple):
    """Results, their order (None for the direct sum) and their estimated relative error."""

    results: np.ndarray
    order: int | None
    error: float
    missed: float | None = None  # the error of a formula's expansions, if the direct sum had to replace them


class Probe:
    """Direct sums at a sample of the targets; see `sampling.choose_sample`."""

    def __init__(self, job: Job, order: int, precision: Precision, loud: np.ndarray | None = None) -> None:
        self.problem, size = job.problem, sampling.sample_size(order) * (1 if loud is None else LOUD_SAMPLES)
        problem, wanted = job.problem, -(-size // job.problem.ranks)
        if loud is not None:  # most of the norm may lie on one process
            wanted = max(wanted, round(size * loud.sum() / max(float(problem.total(loud.sum())), 1e-300)))
        self.places, stands_for = sampling.choose_sample(problem.targets, order, wanted, loud)
        points, shares = zip(*problem.gather((problem.targets.columns[:, self.places], stands_for)), strict=True)
        start = sum(map(len, shares[: problem.rank]))
        self.stands_for, self.here = np.concatenate(shares), slice(start, start + len(self.places))
        columns = padded_columns(np.concatenate(points, axis=1))
        self.exact = problem.total(job.direct(columns, precision))[..., :-MAX_LANES]

    def misses(self, results: np.ndarray) -> np.ndarray:
        """The estimated sum of the squared errors at all targets, [vector, quantity]."""
        squares = (results[..., self.places] - self.exact[..., self.here]) ** 2
        return sampling.by_quantity(self.problem.total(squares @ self.stands_for[self.here]))


def solve(job: Job, settings: Settings) -> Solution:
    """By the multipole method, or by the direct sum if that is quicker or the only way to the tolerance."""
    problem, missed = job.problem, None
    if problem.lists is not None:
        solution = _checked(job, settings)
        if settings.order is not None or solution.error <= settings.tol or not problem.direct_is_affordable():
            return solution
        missed = None if problem.law.harmonic else solution.error
    with phase("near field"):
        return Solution(job.direct(problem.targets.columns, Precision()), None, 0.0, missed)


def _checked(job: Job, settings: Settings) -> Solution:
    problem = job.problem
    harmonic, adaptive, apart = problem.law.harmonic, settings.order is None, problem.targets is not problem.sources
    tol = settings.tol / (2 if apart else 1)  # the errors of separate targets are harder to estimate
    order = tuning.order_for(tol, harmonic, job.derivatives) if settings.order is None else settings.order
    highest = tuning.highest_order(harmonic)

    def bits(goal: float, single: bool = False) -> Precision:
        return tuning.precision_for(goal, job.derivatives + job.dipoles, single) if adaptive else Precision()

    with phase("self-check"), np.errstate(all="ignore"):
        even = Probe(job, order, bits(tol / 100))
        typical = sampling.typical_norms(even.exact, even.stands_for) / problem.total(np.array(problem.targets.boxes))

    aim, previous, attempts = tol, np.inf, 1
    while True:
        sensitivities = 1 / np.maximum(aim**2 * typical, 1e-200) if adaptive else None
        results = job.multipole_method(order, bits(aim, harmonic and attempts == 1), sensitivities)
        with phase("self-check"), np.errstate(all="ignore"):
            norms = sampling.by_quantity(problem.total(np.einsum("vcp,vcp->vc", results, results)))
            misses = even.misses(results)
            # Targets apart from the sources, or a short range, can leave the whole error with a few of them.
            if apart or not harmonic:
                loud = Probe(job, order, bits(tol / 100), sampling.loudness(results, norms))
                misses = np.maximum(misses, loud.misses(results))
            errors = np.sqrt(np.where(misses == 0, 0, misses / norms))
            # The squares of tiny results underflow.
            vanishing = (norms < 1e-280) & sampling.by_quantity(np.abs(even.exact)).any(axis=-1)
            error = float(np.where(vanishing, 1, errors).max())
        # No order helps at the limit of rounding, nor for a quantity that is zero but for rounding.
        stalled = error > previous / 2 and (order == highest or not 1e-13 < error < 0.1)
        if not adaptive or not error > ACCEPTED * tol or stalled or attempts == MAX_ATTEMPTS:
            return Solution(results, order, error)
        aim, previous, attempts = max(aim * min(0.2, tol / (4 * error)), 1e-30), error, attempts + 1
        higher = max(tuning.order_for(aim, harmonic, job.derivatives), min(order + 2, highest))
        slow = higher > max(order + 4, tuning.SLOW_ORDER[harmonic])
        if slow and error > settings.tol and problem.direct_is_affordable():
            return Solution(results, order, error)  # the direct sum takes less time than compiling that order
        order, results = higher, np.empty(0)  # free the memory for the next attempt
