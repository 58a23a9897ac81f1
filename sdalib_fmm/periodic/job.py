"""The sums over a problem in a periodic box: the box itself as usual, its near images, its far ones, its background."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Module, f64, i64
from sdalib_fmm.operators.pairs import components
from sdalib_fmm.passes.driver import Job, Precision
from sdalib_fmm.passes.far import FarField
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.periodic.cell import Cell
from sdalib_fmm.periodic.ewald import LEAST_ERROR, ewald_sum
from sdalib_fmm.periodic.ghosts import Ghosts, Shell
from sdalib_fmm.periodic.images import image_of, source_of
from sdalib_fmm.periodic.lattice import Lattice
from sdalib_fmm.periodic.translations import PeriodicHorizontal
from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.progress import phase
from sdalib_fmm.runtime.workers import Workers

ADJACENT = np.array(list(itertools.product((-1, 0, 1), repeat=3)))  # the images that softening can reach
EWALD_SLACK = 3  # the self-check's sums are asked for less error than it needs
VANISHING = 1e-11  # of a neighbour's effect: what rounding leaves of a quantity that is zero by symmetry


@native
def paraboloid(derivatives: int) -> Module:
    """`add` adds c[0] r² + c[1:4]·r + c[4], and its derivatives, to the results at the points [start, stop)."""
    module, numbers = Module(), f64.pointer
    with module.function("add", c=numbers, points=numbers, stride=i64, results=numbers, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        square, *linear, constant = (a.c[index] for index in range(5))
        with kernel.loop(a.start, a.stop) as i:
            r = [a.points[axis * a.stride + i] for axis in range(3)]
            terms = {(0, 0, 0): sum((x * (square * x + b) for x, b in zip(r, linear, strict=True)), constant)}
            for x, b, axis in zip(r, linear, np.eye(3, dtype=int), strict=True):
                terms |= {tuple(axis): 2 * square * x + b, tuple(2 * axis): 2 * square}
            for column, powers in enumerate(components(derivatives)):
                if powers in terms:
                    a.results[column * a.stride + i] += terms[powers]
    return module


class PeriodicJob(Job):
    """For a problem whose space is a `Cell`."""

    def __init__(self, problem: Problem, weights: np.ndarray, derivatives: int, workers: Workers) -> None:
        super().__init__(problem, weights, derivatives, workers)
        assert isinstance(problem.space, Cell)
        self.cell = problem.space
        self._cancellation, self._floors = 1.0, np.zeros((len(weights), derivatives + 1))

    def direct(self, points: np.ndarray, precision: Precision) -> np.ndarray:
        """Ewald's sum. Its error goes with a neighbour's effect, so it is refined if those cancel, as in crystals."""
        problem, box = self.problem, (self.cell.origin, self.cell.edges)
        while True:
            error = EWALD_SLACK * precision.error * self._cancellation
            results = ewald_sum(*box, problem.sources, self.weights, points, self.derivatives, error, self.workers)
            if not precision.error or points.shape[1] == MAX_LANES:
                return results
            usual = self._neighbour_squares()
            scale = np.maximum(usual, problem.total(self._mean_squares(results)))  # processes may cancel too
            found = self._mean_squares(problem.total(results))
            left = np.sqrt(np.divide(found, scale, np.ones_like(scale), where=scale > 0))
            if left.min() > self._cancellation / 3 or error <= LEAST_ERROR:
                self._floors = np.where(left < VANISHING, usual * problem.total(np.array(len(problem.targets.rows))), 0)
                return results
            self._cancellation = left.min()

    def floors(self) -> np.ndarray:
        return self._floors

    def _mean_squares(self, results: np.ndarray) -> np.ndarray:
        """[vector, quantity], over the points."""
        return np.add.reduceat(np.square(results[..., :-MAX_LANES]).mean(axis=-1), [0, 1, 4][: self.derivatives + 1], 1)

    def _neighbour_squares(self) -> np.ndarray:
        """[vector, quantity]: the squared effect of an average source at the mean spacing."""
        count = max(float(self.problem.total(np.array(len(self.problem.sources.rows)))), 1)
        squares = self.problem.total(np.einsum("vwp,vwp->vw", self.weights, self.weights)) / count
        closeness = (count / self.cell.edges.prod()) ** (2 / 3)
        strengths = squares[:, 0] + closeness * squares[:, 1:].sum(axis=1)
        return np.outer(strengths, closeness ** np.arange(1, self.derivatives + 2))

    def _far_field(self, order: int) -> FarField:
        return _PeriodicFarField(self, order)

    def _pairs(self, lists: Any, weights: np.ndarray, results: np.ndarray, precision: Precision) -> None:
        super()._pairs(lists, weights, results, precision)
        if len(lists.images.near) and lists.targets is lists.sources:
            shell = Shell(lists, self.workers)
            own = self.workers.zeros(*results.shape[:2], shell.sources.stride)
            self._near(shell, shell.copies(weights), own, precision)
            shell.add_back(own, results)
        elif len(lists.images.near):
            ghosts = Ghosts(lists, lists.images.near_start, lists.images.near, self.workers)
            self._near(ghosts, ghosts.copies(weights), results, precision)
        if self.problem.softening is not None:
            others, near = ADJACENT[ADJACENT.any(axis=1)], lists.images.near
            matches = (np.round(lists.shifts / self.cell.edges)[image_of(near), None] == others).all(axis=2)
            entries = np.where(matches.any(axis=1), source_of(near) * len(others) + matches.argmax(axis=1), -1)
            self._beyond_near(lists, (lists.images.near_start, entries, others * self.cell.edges), weights, results)

    def _add_background(self, results: np.ndarray) -> None:
        """The part of the periodic kernel that is not harmonic: 2π |target - source|² / 3V."""
        sources, targets = self.problem.sources.columns[:3], self.problem.targets.columns
        for (charges, *_), weights, columns in zip(self.weights, self.weights, results, strict=True):
            dipole, second = sources @ charges, sum(np.einsum("p,p,p", x, x, charges) for x in sources)
            if self.dipoles:
                dipole, second = dipole + weights[1:].sum(axis=1), second + 2 * np.vdot(sources, weights[1:])
            moments = self.problem.total(np.array([charges.sum(), *(-2 * dipole), second]))
            c = 2 * np.pi / (3 * self.cell.edges.prod()) * moments
            add = partial(paraboloid(self.derivatives).add, c, targets, targets.shape[1], columns)
            self.workers.each(add, 0, targets.shape[1] - MAX_LANES, 3.0)


class _PeriodicFarField(FarField):
    _Horizontal = PeriodicHorizontal

    def __init__(self, job: PeriodicJob, order: int) -> None:
        problem = job.problem
        super().__init__(problem.law, problem.frame.unit, order, job.derivatives, job.dipoles, job.workers)
        self.job, self.lattice = job, Lattice(job.cell, order)

    def between_levels(
        self, lists: Any, weights: np.ndarray, multipoles: np.ndarray, locals_: np.ndarray, results: np.ndarray
    ) -> None:
        super().between_levels(lists, weights, multipoles, locals_, results)
        if len(lists.images.far):
            ghosts = Ghosts(lists, lists.images.far_start, lists.images.far, self.workers)
            super().between_levels(
                ghosts, ghosts.copies(weights), multipoles.take(ghosts.boxes, axis=1), locals_, results
            )
        if lists is self.job.problem.lists:
            with phase("lattice"):
                for own in zip(multipoles, locals_, strict=True):
                    self._add_far_images(lists, *own)

    def _add_far_images(self, lists: Any, multipoles: np.ndarray, locals_: np.ndarray) -> None:
        cell, size = self.job.cell, self.lattice.size
        boxes, tops = cell.tops_in(lists.sources)
        own = np.zeros((len(cell.tops), size))
        own[tops] = multipoles[boxes, :size]
        boxes, tops = cell.tops_in(lists.targets)
        locals_[boxes, :size] += self.lattice(self.job.problem.total(own))[tops]
