"""Meeting the tolerance: solve, compare with direct sums at a sample, and aim lower until they agree."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdalib_fmm.accuracy import tuning
from sdalib_fmm.accuracy.estimate import SelfCheck, rounding_error
from sdalib_fmm.accuracy.sampling import sample_size
from sdalib_fmm.accuracy.settings import Settings
from sdalib_fmm.passes.driver import Job, Precision
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.tree.all_pairs import is_compact

ACCEPTED = 0.6  # of the tolerance: the estimate, from a sample, can be that much too low
MAX_ATTEMPTS = 4
NARROW = 0.15  # of the tolerance: a lower aim follows a wide or a second miss, which single precision may have caused
CALM = 0.3  # of the tolerance: after a smaller error, the next time step checks half as many targets
RELAXED = 0.1  # of the tolerance: after a smaller error, the next time step aims higher again


class Solution(NamedTuple):
    """Results, their order (None for the direct sum) and their estimated relative error."""

    results: np.ndarray
    order: int | None
    error: float
    missed: float | None = None  # the error of a formula's expansions, if the direct sum had to replace them


@dataclass
class History:
    """What a solver learns from one time step for the next. `aims` are by the order of the kernel's derivatives."""

    step: int = 0
    aims: dict[int, float] = field(default_factory=dict)  # as shares of the tolerance
    errors: dict[int, float] = field(default_factory=dict)  # of the step before, likewise
    learned: dict[int, tuple[float, float]] = field(default_factory=dict)

    def learn(self, derivatives: int, aim: float, error: float) -> None:
        """Note the aim for the next step, and the error of this one. Both are shares of the tolerance."""
        self.learned[derivatives] = min(aim * (2 if error < RELAXED else 1), 1.0), error

    def next_step(self) -> "History":
        """Only here do results begin to depend on earlier ones."""
        aims, errors = ({key: pair[index] for key, pair in self.learned.items()} for index in range(2))
        return History(self.step + 1, self.aims | aims, errors)


def solve(job: Job, settings: Settings, history: History) -> Solution:
    """By the multipole method, or by the direct sum if that is quicker or the only way to the tolerance."""
    problem, missed = job.problem, None
    if problem.lists is not None:
        solution = _checked(job, settings, history)
        if settings.order is not None or solution.error <= settings.tol or not problem.direct_is_affordable():
            return solution
        missed = None if problem.law.harmonic else solution.error
    elif problem.leaf_size is not None and (rough := _rough_direct(job, settings, history)):
        return rough
    with phase("near field"):
        return Solution(job.direct(problem.targets.columns, Precision()), None, 0.0, missed)


def _rough_direct(job: Job, settings: Settings, history: History) -> Solution | None:
    """The direct sum with the precision that the tolerance needs, if that passes the check."""
    tree, derivatives, tol = job.problem.targets, job.derivatives + job.dipoles, settings.tol
    aim = tol * history.aims.get(derivatives, 1.0)
    with phase("near field"):
        results = job.direct(tree.columns, tuning.precision_for(aim, derivatives, aim == tol and is_compact(tree)))
    with phase("self-check"), np.errstate(all="ignore"):
        error = rounding_error(job, results, history.step)
    passed = error <= ACCEPTED * tol
    history.learn(derivatives, aim / tol if passed else max(aim / tol / 100, 1e-16), error / tol)
    return Solution(results, None, error) if passed else None


def _checked(job: Job, settings: Settings, history: History) -> Solution:
    problem, derivatives = job.problem, job.derivatives + job.dipoles
    harmonic, adaptive, apart = problem.law.harmonic, settings.order is None, problem.targets is not problem.sources
    tol = settings.tol / (2 if apart else 1)  # the errors of separate targets are harder to estimate
    aim, highest = tol * history.aims.get(derivatives, 1.0), tuning.highest_order(harmonic)
    order = tuning.order_for(aim, harmonic, job.derivatives) if settings.order is None else settings.order

    def precision(goal: float, single: bool) -> Precision:
        return tuning.precision_for(goal, derivatives, single) if adaptive else Precision(error=1e-4 * 0.3**order)

    with phase("self-check"), np.errstate(all="ignore"):
        size = sample_size(order) // (2 if history.errors.get(derivatives, 1.0) < CALM else 1)
        check = SelfCheck(job, order, size, precision(aim / 100, False), history.step)
    previous, attempts = np.inf, 1
    while True:
        sensitivities = 1 / np.maximum(aim**2 * check.typical, 1e-200) if adaptive else None
        tails = job.zeros(problem.targets.columns) if check.needs_tails else None
        results = job.multipole_method(order, precision(aim, harmonic and aim > NARROW * tol), sensitivities, tails)
        with phase("self-check"), np.errstate(all="ignore"):
            error = check.error(order, results, tails)
        # No order helps at the limit of rounding, nor for a quantity that is zero but for rounding.
        stalled = error > previous / 2 and (order == highest or not 1e-13 < error < 0.1)
        if not adaptive or not error > ACCEPTED * tol or stalled or attempts == MAX_ATTEMPTS:
            if adaptive and error <= tol:
                history.learn(derivatives, aim / tol, error / tol)
            return Solution(results, order, error)
        aim, previous, attempts = max(aim * min(0.2, tol / (4 * error)), 1e-30), error, attempts + 1
        higher = max(tuning.order_for(aim, harmonic, job.derivatives), min(order + 2, highest))
        slow = higher > max(order + 4, tuning.SLOW_ORDER[harmonic])
        if slow and error > settings.tol and problem.direct_is_affordable():
            return Solution(results, order, error)  # the direct sum takes less time than compiling that order
        order, results = higher, np.empty(0)  # free the memory for the next attempt
