"""The near field: direct sums between leaves.

The sources of a leaf are copied end to end into a buffer that fits the first-level cache, so that vectors are full
however small the leaves are. A few targets at a time then sweep the buffer. When the targets are the sources,
each pair of leaves is visited once, and the buffer also collects what the targets do to the sources.
"""

import operator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Value, f64, i32, i64
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.pairs import components, pair
from sdalib_fmm.runtime.lanes import MAX_LANES, lane_type, lanes_below, registers
from sdalib_fmm.runtime.libraries import RECORD, Layout, native
from sdalib_fmm.runtime.workers import Workers, cut

BUFFER_DOUBLES = 3072
MAX_SHARING = 4  # charge vectors that share one sweep
# What the near field needs of a tree and of its lists.
POINTS = Layout(columns=f64.pointer, stride=i64, first=i64.pointer, count=i64.pointer, leaves=i64.pointer)
NEAR = Layout(near_start=i64.pointer, near=i32.pointer)


@dataclass(frozen=True)
class Variant:
    """What decides the code of the near field."""

    shape: Shape
    derivatives: int
    dipoles: bool
    vectors: int  # of charges
    mutual: bool
    bits: int  # of the reciprocal square root

    @property
    def weights(self) -> int:
        """Columns of charges and dipoles."""
        return self.vectors * (4 if self.dipoles else 1)

    @property
    def results(self) -> int:
        """Columns of results."""
        return self.vectors * len(components(self.derivatives))

    @property
    def capacity(self) -> int:
        """Sources in the buffer, whose columns are x, y, z, the weights and, if mutual, the results."""
        return max(BUFFER_DOUBLES // (3 + self.weights + self.mutual * self.results) // MAX_LANES, 8) * MAX_LANES

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one target and one source."""
        return (0.3 if self.shape.harmonic else 1.0) + 0.05 * self.results * (3 if self.dipoles else 1)


def _add_pair(variant: Variant, gap: list[Value], radial: list[Value], weights: list[Value], sums: list[Any]) -> None:
    per_vector, count = variant.weights // variant.vectors, variant.results // variant.vectors
    for vector in range(variant.vectors):
        for terms in pair(gap, radial, weights[vector * per_vector :][:per_vector], variant.derivatives):
            for index, term in enumerate(terms, vector * count):
                sums[index] += term


def _sweep(kernel: Kernel, variant: Variant) -> None:
    """The targets [first, last) meet the `filled` sources in the buffer."""
    a, vector = kernel.arguments, lane_type()
    targets, lanes, row = POINTS.read(a.targets), vector.lanes, variant.capacity + MAX_LANES
    inputs = 3 + variant.weights
    together = 4 if registers() == 32 and variant.results <= 4 else 2

    for column in range(inputs):  # fill the last vector with weightless copies of the first source
        a.buffer.store(column * row + a.filled, kernel.value(a.buffer[column * row] if column < 3 else 0.0, vector))

    def meet(i: Value, count: int) -> None:
        positions = [[targets.columns[axis * targets.stride + i + t] for axis in range(3)] for t in range(count)]
        own = [
            [a.weights[w * targets.stride + i + t].splat(lanes) for w in range(variant.weights * variant.mutual)]
            for t in range(count)
        ]
        sums = [[kernel.variable(0.0, vector) for _ in range(variant.results)] for _ in range(count)]
        with kernel.loop(0, a.filled, lanes) as j:
            loaded = [
                a.buffer.load(column * row + j, lanes) for column in range(inputs + variant.mutual * variant.results)
            ]
            source, weights, reactions = loaded[:3], loaded[3:inputs], loaded[inputs:]
            gaps = [[mine - theirs for mine, theirs in zip(each, source, strict=True)] for each in positions]
            # As one wide vector, the targets' long chains of dependent instructions come out interleaved.
            x, y, z = (kernel.vector(column) for column in zip(*gaps, strict=True))
            r2 = x * x + y * y + z * z
            series = variant.shape.radial_series(
                variant.derivatives + variant.dipoles, r2, a.parameters, bits=variant.bits
            )
            radials = zip(*((r2 > 0).select(each, 0.0).split(lanes) for each in series), strict=True)
            for t, (gap, radial) in enumerate(zip(gaps, map(list, radials), strict=True)):
                _add_pair(variant, gap, radial, weights, sums[t])
                if variant.mutual:
                    _add_pair(variant, [-each for each in gap], radial, own[t], reactions)
            for column, reaction in enumerate(reactions, inputs):
                a.buffer.store(column * row + j, reaction)
        for t in range(count):
            for column, total in enumerate(sums[t]):
                a.results[column * targets.stride + i + t] += total.sum()

    i = kernel.variable(a.first)
    for count in (4, 2, 1)[together == 2 :]:
        with kernel.repeat(partial(operator.le, i, a.last - count)):
            meet(kernel.value(i), count)
            i += count


def _leaves(kernel: Kernel, variant: Variant, sweep: Kernel) -> None:
    """The near field of the leaves [start, stop). Only points in [own_first, own_last) may be written to."""
    a, lanes = kernel.arguments, lane_type().lanes
    targets, sources, lists = POINTS.read(a.targets), POINTS.read(a.sources), NEAR.read(a.lists)
    row, inputs = variant.capacity + MAX_LANES, 3 + variant.weights
    reactions = range(variant.results if variant.mutual else 0)
    buffer = kernel.array(f64, row * (inputs + len(reactions)))
    pieces = kernel.array(i64, 3 * variant.capacity)  # whose reactions go back: place, first source, length
    filled, noted = kernel.variable(0), kernel.variable(0)
    columns: list[Pointer] = [sources.columns + axis * sources.stride for axis in range(3)]
    columns += [a.weights + w * sources.stride for w in range(variant.weights)]

    def flush(first: Value, last: Value) -> None:
        kernel.call(sweep, a.targets, a.weights, a.results, a.parameters, buffer, filled, first, last)
        with kernel.loop(0, noted, 3) as piece:
            place, source, length = (pieces[piece + index] for index in range(3))
            with kernel.loop(0, length, lanes) as j:
                inside = lanes_below(length - j, lanes)
                for column in reactions:
                    result = a.results + (column * sources.stride + source + j)
                    gained = buffer.load((inputs + column) * row + place + j, lanes)
                    result.store(0, result.load(0, lanes, inside) + gained, inside)
        filled.set(0)
        noted.set(0)

    with kernel.loop(a.start, a.stop) as position:
        leaf = targets.leaves[position]
        first, last = targets.first[leaf], targets.first[leaf] + targets.count[leaf]
        with kernel.loop(lists.near_start[leaf], lists.near_start[leaf + 1]) as item:
            box = lists.near[item].to(i64)
            source, left = kernel.variable(sources.first[box]), kernel.variable(sources.count[box])
            # Of two leaves that one thread owns, the earlier box, which is never the smaller, does both sides.
            owned = (source >= a.own_first) & (source < a.own_last)
            left.set((owned & (box < leaf)).select(0, left))
            with kernel.repeat(lambda: left > 0):
                length = left.min(variant.capacity - filled)
                with kernel.loop(0, length, lanes) as j:
                    for index, column in enumerate(columns):
                        buffer.store(index * row + filled + j, column.load(source + j, lanes))
                    for index in reactions:
                        buffer.store((inputs + index) * row + filled + j, kernel.value(0.0, lane_type()))
                pieces[noted], pieces[noted + 1], pieces[noted + 2] = filled, source, length
                noted += (owned & (box != leaf)).select(3, 0)
                filled += length
                source += length
                left -= length
                with kernel.when(filled == variant.capacity):
                    flush(first, last)
        with kernel.when(filled > 0):
            flush(first, last)


@native
def near_field(variant: Variant) -> Module:
    """The function `leaves`."""
    module = Module()
    data = {"weights": f64.pointer, "results": f64.pointer, "parameters": f64.pointer}
    with module.function(
        "sweep", private=True, targets=RECORD, **data, buffer=f64.pointer, filled=i64, first=i64, last=i64
    ) as sweep:
        _sweep(sweep, variant)
    with module.function(
        "leaves", targets=RECORD, sources=RECORD, lists=RECORD, **data, own_first=i64, own_last=i64, start=i64, stop=i64
    ) as kernel:
        _leaves(kernel, variant, sweep)
    return module


def add_near_field(
    variant: Variant, lists: Any, weights: np.ndarray, results: np.ndarray, parameters: np.ndarray, workers: Workers
) -> None:
    """Add to the columns of `results` the sums over the `near` lists between `lists.targets` and `lists.sources`."""
    targets, leaves = lists.targets, lists.targets.leaves
    records = POINTS.pack(targets), POINTS.pack(lists.sources), NEAR.pack(lists)
    run = partial(near_field(variant).leaves, *records, weights, results, parameters)
    cost = variant.cost * (targets.count[leaves] + 4.0) * lists.near_points[leaves]
    if not variant.mutual:
        workers.each(partial(run, 0, 0), 0, len(leaves), cost)
        return
    # Each thread owns one stretch of the curve, so the sums are in the same order in every run.
    edges = np.append(targets.first[leaves], targets.stride).tolist()
    owners = min(workers.threads, len(workers.slices(0, len(leaves), cost, workers.threads)))
    stretches = {
        (start, stop): workers.slices(start, stop, cost[start:stop])
        for start, stop in cut(0, len(leaves), cost, owners)
    }
    jobs = [(partial(run, edges[start], edges[stop]), iter(slices)) for (start, stop), slices in stretches.items()]
    workers.together(jobs, sum(map(len, stretches.values())))
