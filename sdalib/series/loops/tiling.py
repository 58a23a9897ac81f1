"""The plan that turns a dense product into small matrix products, which fill vector lanes.

Split the variables into leading and trailing ones. The coefficients with leading monomial u and trailing degree d are
contiguous: call them the run (u, d). A job makes one run. For each d1 + d2 = d with d1 <= d2, it sums a matrix: the
outer products of run (u1, d1) of one factor and run (u2, d2) of the other over all u1 u2 = u, both ways round.
It then folds those matrices into the run. Multiplying keeps the order of monomials, so stretches of a row stay
together, and the fold adds masked vectors. No position is looked up for a single product.
"""

from collections.abc import Iterator
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from sdalib.series.monomials import Array, Monomials, run_length

JOB_FIELDS = ("first_pair", "pair_count", "first_tile", "last_tile", "first_vector", "last_vector", "target")
TILE_FIELDS = ("shape", "pairs", "row", "column", "place", "stride", "is_square")
TALL, WIDE = 3, 4  # the sums of the largest tile fill 12 of 16 registers
SHAPES = list(product((1, TALL), range(1, WIDE + 1)))  # rows, and vectors in a row
FOLD_BATCH = 2
MAX_TABLE_ENTRIES = 20_000_000

# Measured costs, in units of one product of the sparse loop.
_COST_OF_JOB, _COST_OF_TILE, _COST_OF_STEP, _COST_OF_VECTOR, _COST_OF_FOLD = 3.0, 2.5, 0.6, 0.08, 0.6


class Tiling(NamedTuple):
    """The jobs of a product, sorted by the degree of their results. Jobs of one d share their tiles and folds."""

    jobs: Array  # rows of JOB_FIELDS
    job_starts: Array  # of each degree
    tiles: Array  # rows of TILE_FIELDS
    pairs: Array  # rows of (start of the short run, start of the long run)
    folds: Array  # rows of (place in the matrices, place in `masks`)
    fold_starts: Array  # of each vector of a run
    masks: Array
    costs: Array  # of each degree, in the units above
    matrix_length: int


def _splits(degree: int) -> Iterator[tuple[int, int]]:
    return ((short, degree - short) for short in range(degree // 2 + 1))


def _widths(vectors: int) -> list[int]:
    """As few as may be, and nearly equal."""
    count = -(-vectors // WIDE)
    return [(vectors + place) // count for place in range(count)]


def _heights(rows: int) -> list[int]:
    """A last tall tile may overhang by a row."""
    return [TALL] * ((rows + 1) // TALL) + [1] * (rows % TALL == 1)


def _job_cost(trailing: int, degree: int, lanes: int) -> tuple[float, float]:
    """The fixed cost of a job, and that of each pair u1 u2."""
    fixed, per_pair = _COST_OF_JOB, 0.0
    for short, long in _splits(degree):
        rows, columns = run_length(trailing, short), run_length(trailing, long)
        vectors = -(-columns // lanes)
        tiles = -(-rows // TALL) * -(-vectors // WIDE)
        stretches = run_length(trailing - 1, long) if short and trailing > 2 else 1
        fixed += _COST_OF_TILE * tiles + _COST_OF_FOLD * rows * min(columns, vectors + stretches)
        per_pair += (_COST_OF_STEP * tiles + _COST_OF_VECTOR * 2 * rows * vectors) / (1 + (short == long))
    return fixed, per_pair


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
        for degree in range(order + 1 if trailing else 1):
            (fixed, per_pair), rest = _job_cost(trailing, degree, lanes), order - degree
            cost += fixed * comb(leading + rest, rest) + per_pair * comb(2 * leading + rest, rest)
        if cost < least:
            best, least = leading, cost
    return best


def _run_starts(monomials: Monomials, leaders: Monomials, degree: int) -> Array:
    """Where the run (u, degree) starts, for each u that has one."""
    exponents = np.zeros((leaders.starts[monomials.order - degree + 1], monomials.count), np.int16)
    exponents[:, : leaders.count] = leaders.exponents[: len(exponents)]
    exponents[:, leaders.count : leaders.count + 1] = degree
    return monomials.positions(exponents)


def _matrices(trailers: Monomials, degree: int, lanes: int) -> tuple[list[list[int]], Array, Array]:
    """The tiles of a job, with d1 for their pairs; and the place of each entry of its matrices, and that in the run."""
    tiles, places, targets, start = [], [], [], lanes  # a fold may begin before the first entry
    for short, long in _splits(degree):
        rows, columns = (np.arange(trailers.starts[d], trailers.starts[d + 1]) for d in (short, long))
        heights, widths = _heights(len(rows)), _widths(-(-len(columns) // lanes))
        stride, row = lanes * sum(widths), 0
        for height in heights:
            column = 0
            for width in widths:
                shape = SHAPES.index((height, width))
                tiles.append([shape, short, row, column, start + row * stride + column, stride, short == long])
                column += lanes * width
            row += height
        places.append((start + stride * np.arange(len(rows))[:, None] + np.arange(len(columns))).ravel())
        targets.append(trailers.positions(trailers.exponents[rows, None] + trailers.exponents[columns]).ravel())
        start += row * stride
    return tiles, np.concatenate(places), np.concatenate(targets) - trailers.starts[degree]


def _folds(places: Array, targets: Array, lanes: int) -> tuple[Array, Array]:
    """Rows of (place of a vector, bits of its lanes that count); and how many of them each vector of the run sums."""
    vector, lane = np.divmod(targets, lanes)
    keys, inverse = np.unique(vector << 32 | places - lane, return_inverse=True)
    rows = np.stack([keys & 0xFFFFFFFF, lanes * np.bincount(inverse, 1 << lane).astype(int)], axis=1)
    counts = np.bincount(keys >> 32)
    missing = -counts % FOLD_BATCH
    return np.insert(rows, np.repeat(np.cumsum(counts), missing), 0, axis=0), counts + missing


def plan_tiling(monomials: Monomials, lanes: int) -> Tiling:
    """The plan for vectors of `lanes` numbers. Where none pays, it has no jobs and infinite costs."""
    order, leading = monomials.order, _best_split(monomials, lanes)
    if leading is None:
        none = np.zeros(0, int)
        return Tiling(none, np.zeros(order + 2, int), none, none, none, none, none, np.full(order + 1, np.inf), 0)
    top = monomials.parameter_order if monomials.parameters else order if leading < monomials.count else 0
    leaders, trailers = Monomials(leading, order), Monomials(monomials.count - leading, top)
    first, second, results = leaders.factorisations()
    pair_starts = np.append(0, np.cumsum(np.bincount(results)))
    run_starts = [_run_starts(monomials, leaders, degree) for degree in range(top + 1)]
    jobs, degrees, costs, pairs, tiles, folds, fold_counts = [], [], [], [], [], [], []
    pair_count = tile_count = vector_count = matrix_length = 0
    for degree, targets in enumerate(run_starts):
        bounds = pair_starts[: len(targets) + 1]
        own, places, in_run = _matrices(trailers, degree, lanes)
        tiles.append(np.array(own))
        tiles[-1][:, 1] = pair_count + bounds[-1] * tiles[-1][:, 1]
        for short, long in _splits(degree):
            pairs.append(np.stack([run_starts[short][first[: bounds[-1]]], run_starts[long][second[: bounds[-1]]]], 1))
            pair_count += bounds[-1]
        sums, counts = _folds(places, in_run, lanes)
        folds.append(sums)
        fold_counts.append(counts)
        ranges = tile_count, tile_count + len(own), vector_count, vector_count + len(counts)
        _, tile_count, _, vector_count = ranges
        jobs.append(np.stack(np.broadcast_arrays(bounds[:-1], np.diff(bounds), *ranges, targets), axis=1))
        degrees.append(leaders.degrees[: len(targets)] + degree)
        fixed, per_pair = _job_cost(trailers.count, degree, lanes)
        costs.append(fixed + per_pair * np.diff(bounds))
        matrix_length = max(matrix_length, int(places[-1]) + own[-1][TILE_FIELDS.index("stride")] + 2 * lanes)
    table, degree_of = np.concatenate(jobs), np.concatenate(degrees)
    return Tiling(
        jobs=table[np.argsort(degree_of, kind="stable")],
        job_starts=np.append(0, np.cumsum(np.bincount(degree_of))),
        tiles=np.concatenate(tiles),
        pairs=np.concatenate(pairs),
        folds=np.concatenate(folds),
        fold_starts=np.append(0, np.cumsum(np.concatenate(fold_counts))),
        masks=-(np.arange(1 << lanes)[:, None] >> np.arange(lanes) & 1),
        costs=np.bincount(degree_of, np.concatenate(costs)),
        matrix_length=matrix_length,
    )
