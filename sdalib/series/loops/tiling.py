"""The plan that turns a dense product into small matrix products, which fill vector lanes.

Split the variables into leading and trailing ones. The coefficients with leading monomial u and trailing degree d are
contiguous: call them the run (u, d). A job (u, d1, d2), with d1 <= d2, sums the outer products of run (u1, d1) of one
factor and run (u2, d2) of the other over all u1 u2 = u, both ways round if d1 < d2. It then folds the resulting matrix
into run (u, d1 + d2). So positions are looked up once per entry of that matrix, and not once per product.
"""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np

from sdalib.series.monomials import Array, Monomials, run_length

JOB_FIELDS = ("first_pair", "last_pair", "rows", "columns", "fold", "target", "both_ways")
TILE_ROWS = 3
MAX_TABLE_ENTRIES = 20_000_000

# Measured costs, in units of one product of the sparse loop.
_COST_OF_JOB, _COST_OF_TILE, _COST_OF_STEP, _COST_OF_FOLD = 6.0, 3.0, 0.6, 0.6


class Tiling(NamedTuple):
    """The jobs of a product, sorted by the degree of their results."""

    jobs: Array  # rows of JOB_FIELDS
    job_starts: Array  # of each degree
    pairs: Array  # rows of (start of the short run, start of the long run)
    folds: Array  # for each entry of a job's matrix, its place in the target run
    costs: Array  # of each degree, in the units above
    largest_matrix: int


def _degree_pairs(top: int) -> Iterator[tuple[int, int]]:
    return ((short, long) for short in range(top // 2 + 1) for long in range(short, top - short + 1))


def _job_cost(rows: int, columns: int, jobs: int | Array, steps: int | Array, lanes: int) -> float | Array:
    tiles = -(-rows // TILE_ROWS) * -(-columns // lanes)
    per_job = _COST_OF_JOB + _COST_OF_TILE * tiles + _COST_OF_FOLD * rows * columns
    return jobs * per_job + steps * tiles * _COST_OF_STEP * (1 if rows == 1 else 1.6)


def _best_split(monomials: Monomials, lanes: int) -> int | None:
    """The number of leading variables that is fastest, or None if the sparse loop beats them all."""
    count, order = monomials.count, monomials.order
    if monomials.parameters:  # they must trail, so that whole runs drop out
        leading = count - monomials.parameters
        return leading if comb(2 * leading + 2 + order, order) <= MAX_TABLE_ENTRIES else None
    best, least = None, float(comb(2 * count + order, order))
    for leading in sorted({count, *range(max(0, count // 2 - 3), min(count, count // 2 + 3))}):
        trailing = count - leading
        if comb(2 * max(leading, trailing) + order, order) + comb(2 * leading + 2 + order, order) > MAX_TABLE_ENTRIES:
            continue
        cost = 0.0
        for short, long in _degree_pairs(order if trailing else 0):
            rest = order - short - long
            steps = comb(2 * leading + rest, rest) * (1 if short == long else 2)
            rows, columns = run_length(trailing, short), run_length(trailing, long)
            cost += float(_job_cost(rows, columns, comb(leading + rest, rest), steps, lanes))
        if cost < least:
            best, least = leading, cost
    return best


def _run_starts(monomials: Monomials, leaders: Monomials, degree: int) -> Array:
    """Where the run (u, degree) starts, for each u that has one."""
    exponents = np.zeros((leaders.starts[monomials.order - degree + 1], monomials.count), np.int16)
    exponents[:, : leaders.count] = leaders.exponents[: len(exponents)]
    exponents[:, leaders.count : leaders.count + 1] = degree
    return monomials.positions(exponents)


def plan_tiling(monomials: Monomials, lanes: int) -> Tiling:
    """The plan for vectors of `lanes` numbers. Where none pays, it has no jobs and infinite costs."""
    order, leading = monomials.order, _best_split(monomials, lanes)
    if leading is None:
        nothing = np.zeros(0, np.int32)
        return Tiling(nothing, np.zeros(order + 2, np.int64), nothing, nothing, np.full(order + 1, np.inf), 0)
    top = monomials.parameter_order if monomials.parameters else order if leading < monomials.count else 0
    leaders, trailers = Monomials(leading, order), Monomials(monomials.count - leading, top)
    first, second, product = leaders.factorisations()
    pair_starts = np.append(0, np.cumsum(np.bincount(product)))
    run_starts = [_run_starts(monomials, leaders, degree) for degree in range(top + 1)]
    jobs, degrees, costs, pairs, folds = [], [], [], [], []
    pair_count = fold_count = 0
    for short, long in _degree_pairs(top):
        targets = run_starts[short + long]
        bounds = pair_starts[: len(targets) + 1]
        pairs.append(np.stack([run_starts[short][first[: bounds[-1]]], run_starts[long][second[: bounds[-1]]]], 1))
        rows, columns = (trailers.exponents[trailers.starts[d] : trailers.starts[d + 1]] for d in (short, long))
        folds.append(trailers.positions(rows[:, None] + columns).ravel() - trailers.starts[short + long])
        fields = pair_count + bounds[:-1], pair_count + bounds[1:], len(rows), len(columns), fold_count, targets
        jobs.append(np.stack(np.broadcast_arrays(*fields, short < long), axis=1))
        degrees.append(leaders.degrees[: len(targets)] + short + long)
        costs.append(_job_cost(len(rows), len(columns), 1, np.diff(bounds) * (1 + (short < long)), lanes))
        pair_count, fold_count = pair_count + len(pairs[-1]), fold_count + len(folds[-1])
    degree = np.concatenate(degrees)
    return Tiling(
        jobs=np.concatenate(jobs)[np.argsort(degree, kind="stable")].astype(np.int32),
        job_starts=np.concatenate([[0], np.cumsum(np.bincount(degree))]),
        pairs=np.concatenate(pairs).astype(np.int32),
        folds=np.concatenate(folds).astype(np.int32),
        costs=np.bincount(degree, np.concatenate(costs)),
        largest_matrix=max(map(len, folds)),
    )
