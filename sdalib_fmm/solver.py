"""The public solvers: `Solver`, `evaluate` and `direct`."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdalib.plugin import SdaTypeError, SdaValueError
from sdalib_fmm.accuracy.control import History, Solution, solve
from sdalib_fmm.accuracy.settings import Settings
from sdalib_fmm.passes.driver import Job
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.passes.quantities import as_complex, energy, given_points, quantity, sorted_weights
from sdalib_fmm.periodic.job import PeriodicJob
from sdalib_fmm.result import AccuracyWarning, Result
from sdalib_fmm.runtime import inputs, pickles
from sdalib_fmm.runtime.annotations import Communicator, Formula, Parameters
from sdalib_fmm.runtime.progress import Progress, phase
from sdalib_fmm.runtime.workers import Workers

ROUNDING = 1e-15  # no sum of doubles can promise this relative error

pickles.name_moved_modules()


class Solver:
    """The tree of some positions, for use with any charges. See `evaluate` for the arguments."""

    def __init__(
        self,
        positions: ArrayLike,
        *,
        tol: float | None = None,
        order: int | None = None,
        leaf_size: int | None = None,
        targets: ArrayLike | None = None,
        field: bool = False,
        hessian: bool = False,
        kernel: Formula | None = None,
        parameters: Parameters | None = None,
        periodic: ArrayLike | None = None,
        softening: ArrayLike | None = None,
        threads: int | None = None,
        comm: Communicator | None = None,
    ) -> None:
        self._team, self._wanted, self._history = None, (field, hessian), History()
        if comm is not None:
            from sdalib_fmm.mpi import Team

            self._team = Team(comm)
        with Progress() as progress, self._together():
            threads = self._team.threads if threads is None and self._team else threads
            self._settings = self._configure(
                kernel, parameters, tol, order, leaf_size, threads, _derivatives(field, hessian), periodic
            )
            points = inputs.points("positions", positions)
            with Workers(self._settings.threads) as workers:
                self._problem = self._arrange(points, targets, self._lengths(softening, len(points)), workers)
        self._setup_timings = progress.timings

    _configure = staticmethod(Settings.checked)

    def evaluate(
        self,
        charges: ArrayLike | None,
        *,
        dipoles: ArrayLike | None = None,
        targets: ArrayLike | None = None,
        field: bool | None = None,
        hessian: bool | None = None,
    ) -> Result:
        """The result for charges (N,) or (K, N). `targets`, `field` and `hessian` hold for this call only."""
        field, hessian = (
            own if given is None else given for own, given in zip(self._wanted, (field, hessian), strict=True)
        )
        with Progress() as progress, self._together(), Workers(self._settings.threads) as workers:
            problem = self._problem
            q, p, many, is_complex = inputs.split_complex(charges, dipoles, problem.count)
            derivatives = _derivatives(field, hessian)
            if self._team:
                self._team.agree(
                    complex=is_complex,
                    vectors=len(q),
                    dipoles=p is not None,
                    targets=targets is not None,
                    field=bool(field),
                    hessian=bool(hessian),
                )
            if targets is not None:
                problem = self._with_targets(inputs.points("targets", targets), workers)
            if len(q) > 1 and not self._team:
                with phase("tree"):
                    problem = problem.coarsened(self._settings.shared_leaf_size(len(q)), workers)
            weights, sizes = sorted_weights(problem, q, p, workers)
            if is_complex:
                del q, p  # these are copies, and the expansions need the room
            job = (PeriodicJob if self._settings.periodic else Job)(problem, weights, derivatives, workers)
            solution = solve(job, self._settings, self._history)
            job.add_coincident(solution.results)
            values: list[Any] = [
                quantity(problem, solution.results, sizes, j, workers) if wanted else None
                for j, wanted in enumerate([True, field, hessian])
            ]
            if is_complex:
                del job, weights
                values = list(map(as_complex, values))
                q, p = map(as_complex, inputs.split_complex(charges, dipoles, problem.count)[:2])
            values.append(energy(problem, q, p, values[0], values[1]))
        if complaint := self._complaint(solution):
            warnings.warn(complaint, AccuracyWarning, stacklevel=2)
        potential, field_, hessian_, energy_ = (each if many or each is None else each[0] for each in values)
        return Result(potential, field_, hessian_, energy_, solution.order, solution.error, progress.timings)

    def move(
        self, positions: ArrayLike, *, targets: ArrayLike | None = None, softening: ArrayLike | None = None
    ) -> None:
        """Go on to the next time step: new positions, and new `targets` or `softening` if any are given.

        The boxes and their lists are kept while they suit the particles, and the next evaluations start from the order
        that the last one needed. Each is still checked against direct sums, at another sample in every step.
        From a thousand particles on, a direct sum too has only the precision that `tol` needs.
        """
        with Progress(), self._together(), Workers(self._settings.threads) as workers:
            old, positions = self._problem, inputs.points("positions", positions)
            at = None if targets is None else inputs.points("targets", targets)
            if self._team:
                self._team.agree(targets=at is not None)
            lengths = self._lengths(old.softening if softening is None else softening, len(positions))
            problem = old.moved(positions, at, lengths, workers)
            if problem is None:
                if at is None and old.targets is not old.sources:
                    at = given_points(old, old.targets, workers)
                problem = self._arrange(positions, at, lengths, workers, moving=True)
        self._problem, self._history = problem, self._history.next_step()

    def __getstate__(self) -> dict[str, Any]:
        """The choices and the points. Trees are built again, so that they are no part of the stored form."""
        if self._team:
            raise SdaTypeError("a solver with a communicator cannot be pickled")
        problem, apart = self._problem, self._problem.targets is not self._problem.sources
        with Workers(1) as workers:
            return {
                "settings": vars(self._settings),
                "wanted": self._wanted,
                "positions": given_points(problem, problem.sources, workers),
                "targets": given_points(problem, problem.targets, workers) if apart else None,
                "softening": problem.softening,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = pickles.upgraded(state)
        self._team, self._wanted, self._settings = None, state["wanted"], Settings(**state["settings"])
        self._history = History()
        with Workers(self._settings.threads) as workers:
            self._problem = self._arrange(state["positions"], state["targets"], state.get("softening"), workers)

    def _together(self) -> AbstractContextManager[None]:
        return self._team.together() if self._team else nullcontext()

    def _lengths(self, softening: ArrayLike | None, count: int) -> np.ndarray | None:
        if softening is not None and not self._settings.law.harmonic:
            raise SdaValueError("softening is not supported with a kernel other than 1/r")
        return inputs.lengths(softening, count, self._settings.periodic)

    def _arrange(
        self,
        positions: np.ndarray,
        targets: ArrayLike | None,
        softening: np.ndarray | None,
        workers: Workers,
        moving: bool = False,
    ) -> Problem:
        at = None if targets is None else inputs.points("targets", targets)
        with phase("tree"):
            if self._team is None:
                leaf_size = self._settings.leaf_size_for(len(positions), len(positions if at is None else at))
                space, leaf_size = self._settings.space_for(len(positions), leaf_size)
                if all_pairs := leaf_size is None and moving and at is None:
                    leaf_size = self._settings.block_size_for(len(positions))
                return Problem(self._settings.law, positions, at, leaf_size, workers, space, softening, all_pairs)
            from sdalib_fmm.mpi import SpreadProblem

            return SpreadProblem(self._team, self._settings, positions, at, softening, workers)

    def _with_targets(self, targets: np.ndarray, workers: Workers) -> Problem:
        old = self._problem
        with phase("tree"):
            problem = old.with_targets(targets, self._settings.leaf_size_for(old.count, len(targets)), workers)
        return problem or self._arrange(given_points(old, old.sources, workers), targets, old.softening, workers)

    def _complaint(self, solution: Solution) -> str | None:
        tol, why = self._settings.tol, "; the kernel may oscillate, or not be smooth away from r = 0"
        if solution.missed is not None:
            return f"the expansions reached {solution.missed:.1e}, not tol={tol:g}, so the direct sum was used{why}"
        if not self._settings.checks_tol or (solution.error <= tol and tol > ROUNDING):
            return None
        error, cause = max(solution.error, ROUNDING), "" if self._settings.law.harmonic else why
        return f"tol={tol:g} cannot be met: the relative error is about {error:.1e}{cause}"


class _DirectSolver(Solver):
    @staticmethod
    def _configure(*arguments: Any) -> Settings:
        return replace(Settings.checked(*arguments), always_direct=True)


def _derivatives(field: bool | None, hessian: bool | None) -> int:
    return max(int(inputs.flag("field", field)), 2 * inputs.flag("hessian", hessian))


def _run(solver: Solver, charges: ArrayLike | None, dipoles: ArrayLike | None) -> Result:
    result, timings = solver.evaluate(charges, dipoles=dipoles), dict(solver._setup_timings)
    for name, seconds in result.timings.items():
        timings[name] = timings.get(name, 0.0) + seconds
    return replace(result, timings=timings)


def evaluate(
    positions: ArrayLike,
    charges: ArrayLike | None,
    *,
    tol: float | None = None,
    order: int | None = None,
    leaf_size: int | None = None,
    targets: ArrayLike | None = None,
    field: bool = False,
    hessian: bool = False,
    dipoles: ArrayLike | None = None,
    kernel: Formula | None = None,
    parameters: Parameters | None = None,
    periodic: ArrayLike | None = None,
    softening: ArrayLike | None = None,
    threads: int | None = None,
    comm: Communicator | None = None,
) -> Result:
    """The potential Σ charge / r of particles, in time proportional to their number. A pair at distance 0 adds nothing.

    Args:
        positions: (N, 3).
        charges: (N,), or (K, N) for K vectors at once; real or complex. May be None if there are dipoles.
        tol: the bound on the relative L2 error of each quantity; 1e-6 unless `order` is given.
        order: a fixed order for all the expansions. With `tol` as well, a larger error only gives a warning.
        leaf_size: the most particles in a box that is not split.
        targets: (M, 3), where to evaluate instead of at the positions.
        field: also compute minus the gradient.
        hessian: also compute the second derivatives.
        dipoles: (N, 3) or (K, N, 3); a dipole p adds p·(target - source) / r³.
        kernel: a formula in `r` to use instead of 1/r, as text or as a SymEngine expression.
        parameters: the values of the kernel's other symbols, by name. New values need no new compilation.
        periodic: the three edges of a box that repeats, or one for a cube. The sum is Ewald's, with a conducting
            boundary and a background that cancels the net charge. Points may lie outside the box.
        softening: a length h, or one for each particle. Within the larger h of a pair, 1/r becomes a cubic spline that
            is 2.8/h at zero; other particles at distance 0 then count.
        threads: by default, all that the process may use.
        comm: an mpi4py communicator. Every rank passes its own particles, if any, and gets their results.
    """
    solver = Solver(
        positions,
        tol=tol,
        order=order,
        leaf_size=leaf_size,
        targets=targets,
        field=field,
        hessian=hessian,
        kernel=kernel,
        parameters=parameters,
        periodic=periodic,
        softening=softening,
        threads=threads,
        comm=comm,
    )
    return _run(solver, charges, dipoles)


def direct(
    positions: ArrayLike,
    charges: ArrayLike | None,
    *,
    targets: ArrayLike | None = None,
    field: bool = False,
    hessian: bool = False,
    dipoles: ArrayLike | None = None,
    kernel: Formula | None = None,
    parameters: Parameters | None = None,
    periodic: ArrayLike | None = None,
    softening: ArrayLike | None = None,
    threads: int | None = None,
) -> Result:
    """The sum over all pairs, or Ewald's sum, exact to rounding. The arguments are those of `evaluate`."""
    solver = _DirectSolver(
        positions,
        targets=targets,
        field=field,
        hessian=hessian,
        kernel=kernel,
        parameters=parameters,
        periodic=periodic,
        softening=softening,
        threads=threads,
    )
    return _run(solver, charges, dipoles)
