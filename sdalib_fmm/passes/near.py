"""The near field: direct sums between leaves.

The sources of a leaf are copied end to end into a buffer that fits the first-level cache, so that vectors are full
however small the leaves are, and its targets then sweep the buffer. When the targets are the sources, each pair of
leaves is visited once, and the buffer also collects the reactions: what the targets do to the sources.

A thread works through a stretch of the leaves, and keeps the reactions on leaves outside it in a halo, which is added
afterwards. So every sum in single precision is the same for any number of threads.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Value, f32, f64, i32, i64
from sdalib_fmm.passes.sweep import BATCH, DATA, PIECE, POINTS, Sweep, close_pairs
from sdalib_fmm.passes.variant import ORIGIN, SCALE, THRESHOLD, VIEW, Variant
from sdalib_fmm.runtime.lanes import MAX_LANES, aligned, lane_type, lanes_below
from sdalib_fmm.runtime.libraries import RECORD, Layout, native
from sdalib_fmm.runtime.workers import Workers

NEAR = Layout(near_start=i64.pointer, near=i32.pointer)
SPAN = {"start": i64, "stop": i64}
OWNED = {"own_first": i64, "own_last": i64, "places": i64.pointer}


def _is_owned(a: Any, sources: Any, box: Value) -> Value:
    """Whether a leaf lies in the stretch [own_first, own_last), with room to write whole vectors at its end."""
    return (sources.first[box] >= a.own_first) & (sources.first[box] + sources.count[box] + MAX_LANES <= a.own_last)


def _each_near(lists: Any, leaf: Value, mutual: bool, visit: Callable[[Value], object]) -> None:
    """Emit `visit` for a leaf's near sources. If mutual, the earlier of two boxes, never the smaller, does both."""
    kernel = leaf.kernel
    with kernel.loop(lists.near_start[leaf], lists.near_start[leaf + 1]) as item:
        box = lists.near[item].to(i64)
        with kernel.when(box >= (leaf if mutual else 0)):
            visit(box)


def _choose_view(kernel: Kernel, variant: Variant, leaf: Value, view: Pointer) -> None:
    a = kernel.arguments
    view[THRESHOLD] = a.cutoff * a.cutoff
    if not variant.defers:
        return
    targets, sources = POINTS.read(a.targets), POINTS.read(a.sources)
    unit, extent = kernel.variable(targets.center[4 * leaf + 3]), kernel.variable(0.0)
    _each_near(NEAR.read(a.lists), leaf, variant.mutual, lambda box: unit.set(unit.max(sources.center[4 * box + 3])))
    if variant.number == f32:
        columns = [targets.columns + (axis * targets.stride + targets.first[leaf]) for axis in range(3)]
        low, high = ([kernel.variable(column[0]) for column in columns] for _ in range(2))
        with kernel.loop(1, targets.count[leaf]) as i:
            for axis, column in enumerate(columns):
                low[axis].set(low[axis].min(column[i]))
                high[axis].set(high[axis].max(column[i]))
        for axis in range(3):
            view[ORIGIN + axis] = (low[axis] + high[axis]) / 2
            extent.set(extent.max((high[axis] - low[axis]) / 2))
    # Below this, the highest power of 1/r could leave the range of single precision.
    least = 2.0 ** -min(90 // (2 * variant.radials - 1), 50) if variant.number == f32 else 2.0**-60
    reach = ((a.closeness * extent).max(1.01 * a.cutoff) / unit).max(least)
    view[SCALE], view[THRESHOLD] = 1 / unit, reach * reach


def _leaves(kernel: Kernel, variant: Variant, sweep: Kernel) -> None:
    """The near field of the leaves [start, stop)."""
    a, step = kernel.arguments, min(lane_type(variant.number).lanes, MAX_LANES)
    targets, sources, lists = POINTS.read(a.targets), POINTS.read(a.sources), NEAR.read(a.lists)
    buffer, view = a.buffer.cast(variant.number), kernel.array(f64, VIEW)
    pieces = kernel.array(i64, PIECE * variant.capacity)
    filled, noted, own_shift = kernel.variable(0), kernel.variable(0), kernel.variable(-(2**60))

    def copy(source: Value, length: Value) -> None:
        shown = kernel.array(f64, VIEW)  # a copy that cannot alias the buffer stays in registers
        for index in range(VIEW):
            shown[index] = view[index]
        with kernel.loop(0, length, step) as j:
            slots = buffer + (filled + j)
            for axis, column in enumerate([0, 1, 2, variant.first_reaction - 1][: 3 + variant.softened]):
                coordinates = sources.columns.load(axis * sources.stride + source + j, step)
                slots.store(column * variant.row, variant.in_view(shown, axis, coordinates))
            for column in range(variant.vectors * variant.weights):
                weights = a.weights.load(column * sources.stride + source + j, step)
                slots.store(
                    (3 + column) * variant.row, variant.weight_in_view(shown, column % variant.weights, weights)
                )

    def hand_back() -> None:
        factors = variant.result_factors(view)
        with kernel.loop(0, noted, PIECE) as piece, kernel.when(pieces[piece + 3] != 0):
            slot, _, length, address, stride = (pieces[piece + index] for index in range(PIECE))
            with kernel.loop(0, length, step) as j:
                inside = lanes_below(length - j, step)
                with kernel.loop(0, variant.vectors * variant.results, variant.results) as first:
                    for column, factor in enumerate(factors):
                        gained = buffer.load((variant.first_reaction + first + column) * variant.row + slot + j, step)
                        result = address.to(f64.pointer) + ((first + column) * stride + j)
                        result.store(0, result.load(0, step) + inside.select(gained.to(f64) * factor, 0.0))

    def flush(first: Value, last: Value) -> None:
        vector = lane_type(variant.number)
        with kernel.loop(variant.first_reaction, variant.first_radial) as column:
            with kernel.loop(0, filled, vector.lanes) as j:
                buffer.store(column * variant.row + j, kernel.value(0.0, vector))
        data = (getattr(a, name) for name in DATA)
        kernel.call(sweep, *data, view, pieces, filled, a.cutoff, buffer, first, last, own_shift)
        if variant.mutual:
            hand_back()
        filled.set(0)
        noted.set(0)
        own_shift.set(-(2**60))

    with kernel.loop(a.start, a.stop) as position, kernel.when(targets.count[targets.leaves[position]] > 0):
        leaf = targets.leaves[position]
        first, last = targets.first[leaf], targets.first[leaf] + targets.count[leaf]
        _choose_view(kernel, variant, leaf, view)

        def add(box: Value) -> None:
            source, left = kernel.variable(sources.first[box]), kernel.variable(sources.count[box])
            reactions, stride = kernel.variable(a.results + source), kernel.variable(sources.stride)
            if variant.mutual:
                with kernel.when(~_is_owned(a, sources, box) & (box != leaf)):
                    reactions.set(a.halo + a.places[box] * (variant.vectors * variant.results))
                    stride.set(left + MAX_LANES)
            with kernel.repeat(lambda: left > 0):
                length = left.min(variant.capacity - filled)
                copy(kernel.value(source), length)
                address = (box == leaf).select(0, (kernel.value(reactions) + (source - sources.first[box])).to(i64))
                for index, value in enumerate([filled, source, length, address, stride]):
                    pieces[noted + index] = value
                own_shift.set((box == leaf).select(filled - source, own_shift))
                noted.set(noted + PIECE)
                filled.set(filled + length)
                source += length
                left -= length
                with kernel.when(filled == variant.capacity):
                    flush(first, last)

        _each_near(lists, leaf, variant.mutual, add)
        with kernel.when(filled > 0):
            flush(first, last)


@native
def near_field(variant: Variant) -> Module:
    """The function `leaves`."""
    module, close = Module(), None
    if variant.defers:
        with module.function(
            "close_pairs", private=True, **DATA, **BATCH, buffer=variant.number.pointer, target=i64
        ) as close:
            close_pairs(close, variant)
    block = {"buffer": variant.number.pointer, "first": i64, "last": i64, "own_shift": i64}
    with module.function("sweep", private=True, **DATA, **BATCH, **block) as sweep:
        Sweep(sweep, variant, close)
    limits = {"cutoff": f64, "closeness": f64}
    with module.function(
        "leaves", **DATA, lists=RECORD, **limits, **OWNED, halo=f64.pointer, buffer=f64.pointer, **SPAN
    ) as kernel:
        _leaves(kernel, variant, sweep)
    return module


@native
def halos() -> Module:
    """A halo has a block for each of its leaves, of columns that are MAX_LANES longer than the leaf."""
    module = Module()
    # Lists in `boxes` the leaves outside a stretch that it acts on, ended by -1. `places`, which starts as -1, gets
    # the total length of a column of the blocks before each. Gives that of all.
    with module.function("plan", returns=i64, tree=RECORD, lists=RECORD, **OWNED, boxes=i64.pointer, **SPAN) as kernel:
        a = kernel.arguments
        tree, size, found = POINTS.read(a.tree), kernel.variable(0), kernel.variable(0)
        with kernel.loop(a.start, a.stop) as position:
            leaf = tree.leaves[position]

            def note(box: Value) -> None:
                with kernel.when(~_is_owned(a, tree, box) & (box != leaf) & (a.places[box] < 0)):
                    a.places[box], a.boxes[found] = size, box
                    size.set(size + tree.count[box] + MAX_LANES)
                    found.set(found + 1)

            _each_near(NEAR.read(a.lists), leaf, True, note)
        a.boxes[found] = -1
        kernel.finish(size)

    # Adds the blocks of the leaves whose first point is in [start, stop) to the results.
    blocks = {"boxes": i64.pointer, "halo": f64.pointer, "columns": i64}
    with module.function("add", tree=RECORD, **blocks, results=f64.pointer, **SPAN) as kernel:
        a = kernel.arguments
        tree, index, place = POINTS.read(a.tree), kernel.variable(0), kernel.variable(0)
        with kernel.repeat(lambda: a.boxes[index] >= 0):
            first, count = tree.first[a.boxes[index]], tree.count[a.boxes[index]]
            with kernel.when((first >= a.start) & (first < a.stop)), kernel.loop(0, a.columns) as column:
                block, results = a.halo + (place + column * (count + MAX_LANES)), a.results + column * tree.stride
                with kernel.loop(0, count) as i:
                    results[first + i] += block[i]
            place += a.columns * (count + MAX_LANES)
            index += 1
    return module


def add_near_field(
    variant: Variant,
    lists: Any,
    weights: np.ndarray,
    results: np.ndarray,
    parameters: np.ndarray,
    cutoff: float,
    closeness: float,
    workers: Workers,
) -> None:
    """Add to the columns of `results` the sums over the `near` lists between `lists.targets` and `lists.sources`.

    Pairs no further apart than `cutoff` add nothing. Those closer than `closeness` times the half-width of their
    targets are spared single precision.
    """
    targets, leaves, columns = lists.targets, lists.targets.leaves, variant.vectors * variant.results
    tree, near = POINTS.pack(targets), NEAR.pack(lists)
    arguments = tree, POINTS.pack(lists.sources), weights, results, parameters, near, cutoff, closeness
    run = partial(near_field(variant).leaves, *arguments)
    cost = variant.cost * (targets.count[leaves] + 4.0) * lists.near_points[leaves]
    buffer = partial(aligned, variant.columns * variant.row * variant.number.bits // 64, allocate=np.empty)
    if not variant.mutual:
        workers.each(lambda *span: run(0, 0, None, None, buffer(), *span), 0, len(leaves), cost)
        return

    code, edges, kept = halos(), np.append(targets.first[leaves], targets.stride), {}

    def stretch(start: int, stop: int) -> Iterator[float]:
        places, boxes = np.full(len(targets.count), -1), np.empty(len(targets.count) + 1, np.int64)
        owned = int(edges[start]), int(edges[stop]), places
        whole = stop - start == len(leaves)
        halo = np.zeros(0 if whole else columns * code.plan(tree, near, *owned, boxes, start, stop))
        if len(halo):
            kept[start] = boxes[: np.argmax(boxes < 0) + 1].copy(), halo
        for first, last in workers.slices(start, stop, cost[start:stop]):
            run(*owned, halo, buffer(), first, last)
            yield (last - first) / len(leaves)

    workers.run([stretch(*span) for span in workers.shares(0, len(leaves), cost)])

    def add_halos(*span: int) -> None:
        for start in sorted(kept):
            code.add(tree, *kept[start], columns, results, *span)

    if kept:
        size = sum(len(halo) for _, halo in kept.values())
        workers.each(add_halos, 0, targets.stride, size / targets.stride)
