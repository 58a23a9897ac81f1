"""The self-check: direct sums at a few targets estimate the size of the results and their error."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sdalib_fmm.accuracy import sampling
from sdalib_fmm.passes.driver import Job, Precision
from sdalib_fmm.runtime.lanes import MAX_LANES, padded_columns

LOUD_SAMPLES = 3  # times the size of the even sample: one target can hold most of the error


class Probe:
    """Direct sums at a sample of the targets. `draw` gives the share of this process, for a wanted size."""

    def __init__(
        self, job: Job, precision: Precision, draw: Callable[[int], sampling.Sample], size: int, loud: np.ndarray | None
    ) -> None:
        self.problem = problem = job.problem
        wanted = -(-size // problem.ranks)
        if loud is not None:  # most of it may lie on one process
            wanted = max(wanted, round(size * loud.sum() / max(float(problem.total(loud.sum())), 1e-300)))
        self.places, stands_for = draw(wanted)
        points, shares = zip(*problem.gather((problem.targets.columns[:, self.places], stands_for)), strict=True)
        start = sum(map(len, shares[: problem.rank]))
        self.stands_for, self.here = np.concatenate(shares), slice(start, start + len(self.places))
        columns = padded_columns(np.concatenate(points, axis=1))
        self.exact = problem.total(job.direct(columns, precision))[..., :-MAX_LANES]

    def misses(self, results: np.ndarray) -> np.ndarray:
        """The estimated sum of the squared errors at all targets, [vector, quantity]."""
        squares = (results[..., self.places] - self.exact[..., self.here]) ** 2
        return sampling.by_quantity(self.problem.total(squares @ self.stands_for[self.here]))


class SelfCheck:
    """Estimates the error of a job's results. `typical` is the squared norm per box, [vector, quantity], to aim by."""

    def __init__(self, job: Job, order: int, size: int, precision: Precision, seed: int) -> None:
        """`size` is that of the even sample."""
        self.job, self.precision, self.seed, problem = job, precision, seed, job.problem
        self.even = self._at_corners(order, size, None)
        boxes = problem.total(np.array(problem.targets.boxes))
        self.typical = np.maximum(sampling.typical_norms(self.even.exact, self.even.stands_for), job.floors()) / boxes
        self.needs_tails = sampling.few_are_strong(job.weights, problem.total)

    def _at_corners(self, order: int, size: int, loud: np.ndarray | None) -> Probe:
        draw = partial(sampling.at_corners, self.job.problem.targets, order, loud=loud, seed=self.seed)
        return Probe(self.job, self.precision, draw, size, loud)

    def error(self, order: int, results: np.ndarray, tails: np.ndarray | None) -> float:
        """The largest relative error among the quantities. The arguments are those of `Job.multipole_method`."""
        problem, probes = self.job.problem, [self.even] if tails is None else []  # it would only add noise
        norms, size = _norms(self.job, results), LOUD_SAMPLES * sampling.sample_size(order)
        # Targets apart from the sources, or a short range, can leave the whole norm with a few of them.
        if problem.targets is not problem.sources or not problem.law.harmonic:
            probes.append(self._at_corners(order, size, sampling.loudness(results, norms)))
        if tails is not None:
            loud = sampling.loudness(tails, norms)
            draw = partial(sampling.by_loudness, loud, seed=self.seed)
            probes.append(Probe(self.job, self.precision, draw, size, loud))
        misses = np.max([probe.misses(results) for probe in probes], axis=0)
        return _largest_error(misses, norms, self.even)


def rounding_error(job: Job, results: np.ndarray, seed: int) -> float:
    """The largest relative error of a direct sum in low precision, which no target has much more of than others."""
    draw = partial(sampling.evenly, len(job.problem.targets.rows), seed=seed)
    probe = Probe(job, Precision(), draw, sampling.sample_size(0), None)
    return _largest_error(probe.misses(results), _norms(job, results), probe)


def _norms(job: Job, results: np.ndarray) -> np.ndarray:
    squares = job.problem.total(np.einsum("vcp,vcp->vc", results, results))
    return np.maximum(sampling.by_quantity(squares), job.floors())


def _largest_error(misses: np.ndarray, norms: np.ndarray, probe: Probe) -> float:
    errors, tiny = np.sqrt(np.where(misses == 0, 0, misses / norms)), norms < 1e-280  # whose squares underflow
    if tiny.any():
        errors[tiny & sampling.by_quantity(np.abs(probe.exact)).any(axis=-1)] = 1
    return float(errors.max())
