"""The innermost loops of the near field: a few targets at a time sweep a buffer of sources.

In single precision, coordinates count from the middle of the targets, so their rounding is a fixed share of the leaf.
That is too coarse for a pair much closer than the leaf is wide. The sweep leaves such pairs out and counts them, and
they are then summed one by one, from the original numbers.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sdalib.plugin import Kernel, Pointer, Type, Value, Variable, f64, i64
from sdalib_fmm.operators.pairs import pair
from sdalib_fmm.operators.spline import softened_series
from sdalib_fmm.passes.variant import THRESHOLD, Variant
from sdalib_fmm.runtime.lanes import each_place, lane_type, totals
from sdalib_fmm.runtime.libraries import RECORD, Layout

RUN = 16  # terms of a potential that are added up in single precision, before their sum joins the others
# What the near field needs of a tree.
POINTS = Layout(
    columns=f64.pointer, stride=i64, center=f64.pointer, first=i64.pointer, count=i64.pointer, leaves=i64.pointer
)
# A piece is a run of sources in the buffer: its slot there, its first source, its length, and the address and the
# stride of the columns that take its reactions. The address is zero if they are not wanted.
PIECE = 5
DATA = {"targets": RECORD, "sources": RECORD, "weights": f64.pointer, "results": f64.pointer, "parameters": f64.pointer}
BATCH = {"view": f64.pointer, "pieces": i64.pointer, "filled": i64, "cutoff": f64}


def _add_pair(variant: Variant, gap: list[Value], radial: list[Value], weights: list[Value], sums: list[Any]) -> None:
    for terms in pair(gap, radial, weights, variant.derivatives):
        for index, term in enumerate(terms):
            sums[index] += term


def _position(variant: Variant, a: Any, target: Value) -> list[Value]:
    targets = POINTS.read(a.targets)
    return [variant.in_view(a.view, axis, targets.columns[axis * targets.stride + target]) for axis in range(3)]


def _gaps(variant: Variant, slots: Pointer, positions: list[list[Value]]) -> list[list[Value]]:
    source = [slots.load(axis * variant.row, lane_type(variant.number).lanes) for axis in range(3)]
    return [[mine - theirs for mine, theirs in zip(each, source, strict=True)] for each in positions]


def _square(gap: list[Value]) -> Value:
    """r², rounded alike wherever it is emitted, so that all loops agree on which pairs are close."""
    x, y, z = gap
    return z.intrinsic("fmuladd", z, y.intrinsic("fmuladd", y, x * x))


def _exact_pair(kernel: Kernel, variant: Variant, slot: Value) -> None:
    """The target meets the source in one slot of the buffer, in double precision and in the tree's unit."""
    a = kernel.arguments
    targets, sources, place = POINTS.read(a.targets), POINTS.read(a.sources), kernel.variable(0)
    with kernel.repeat(lambda: a.pieces[place] + a.pieces[place + 2] <= slot):
        place += PIECE
    first_slot, first, _, address, stride = (a.pieces[place + index] for index in range(PIECE))
    source, reactions = first + slot - first_slot, address.to(f64.pointer) + (slot - first_slot)
    gap = [
        targets.columns[axis * targets.stride + a.target] - sources.columns[axis * sources.stride + source]
        for axis in range(3)
    ]
    r2 = _square(gap)

    def act(gap: list[Value], radial: list[Value], giver: Value, results: Pointer, stride: Value) -> None:
        with kernel.loop(0, variant.vectors) as vector:
            given = a.weights + (vector * variant.weights * sources.stride + giver)
            sums: list[Any] = [-0.0] * variant.results
            _add_pair(variant, gap, radial, [given[w * sources.stride] for w in range(variant.weights)], sums)
            for column, total in enumerate(sums):
                results[(vector * variant.results + column) * stride] += total

    with kernel.when(r2 > a.cutoff * a.cutoff):
        radial = variant.shape.radial_series(variant.radials - 1, r2, a.parameters, bits=53)
        if variant.softened:
            h = targets.columns[3 * targets.stride + a.target].max(sources.columns[3 * sources.stride + source])
            radial = softened_series(radial, r2, h)
        act(gap, radial, source, a.results + a.target, targets.stride)
        if variant.mutual:
            with kernel.when(address != 0):
                act([-each for each in gap], radial, a.target, reactions, stride)


def close_pairs(kernel: Kernel, variant: Variant) -> None:
    """Find again the pairs that one target left out, and sum them."""
    a, lanes = kernel.arguments, lane_type(variant.number).lanes
    position, threshold = _position(variant, a, a.target), a.view[THRESHOLD].to(variant.number)
    with kernel.loop(0, a.filled, lanes) as j:
        close = _square(_gaps(variant, a.buffer + j, [position])[0]) <= threshold
        bits = kernel.variable(close.bitcast(Type("i", lanes)).to(i64) & (2**lanes - 1))
        with kernel.repeat(lambda: bits != 0):
            slot = j + (~bits & (bits - 1)).intrinsic("ctpop")
            bits.set(bits & (bits - 1))
            with kernel.when(slot < a.filled):
                _exact_pair(kernel, variant, slot)


class Sweep:
    """Emits the function in which the targets [first, last) meet the `filled` sources in the buffer.

    If mutual, target i is itself in slot i + own_shift, if there is such a slot.
    """

    def __init__(self, kernel: Kernel, variant: Variant, close: Kernel | None) -> None:
        self.kernel, self.variant, self.a = kernel, variant, kernel.arguments
        self.vector, self.targets = lane_type(variant.number), POINTS.read(self.a.targets)
        self.lanes, a = self.vector.lanes, self.a
        for column in range(variant.first_reaction):  # fill the last vector with weightless copies of the first source
            filler = self._column(column)[0] if column < 3 else 0.0
            self._column(column).store(a.filled, kernel.value(filler, self.vector))
        with kernel.loop(a.first, a.last, variant.together) as i:
            # After the last target come weightless copies of it.
            self.rows = [(i + t).min(a.last - 1) for t in range(variant.together)]
            self.present = [i + t < a.last for t in range(variant.together)]
            self.positions = [_position(variant, a, row) for row in self.rows]
            self.lengths = [
                variant.in_view(a.view, 3, self.targets.columns[3 * self.targets.stride + row])
                for row in self.rows * variant.softened
            ]
            self.threshold = a.view[THRESHOLD].to(variant.number)
            self.left_out: list[Any] = [
                kernel.variable(0, Type("i", variant.number.bits, self.lanes)) for _ in self.rows
            ]
            self._meet()
            if close is not None:
                self._meet_close(close)
            if variant.in_runs and variant.mutual:
                done = i + variant.together
                with kernel.when((((done - a.first) & (RUN - 1)) == 0) | (done >= a.last)):
                    self._end_run(done >= a.last)

    def _end_run(self, last: Value) -> None:
        """Add the potentials among the reactions to those of earlier runs. After the last, all are back in place."""
        variant = self.variant
        with self.kernel.loop(0, variant.vectors) as vector:
            own = (variant.first_reaction + vector * variant.results) * variant.row
            earlier = (variant.first_radial - variant.vectors + vector) * variant.row
            with each_place(self.a.buffer, self.a.filled, self.lanes) as slots:
                total = slots.load(own, self.lanes) + slots.load(earlier, self.lanes)
                slots.store(own, self.kernel.value(0.0, self.vector))
                slots.store(last.select(own, earlier), total)

    def _column(self, index: Value | int) -> Pointer:
        return self.a.buffer + index * self.variant.row

    def _squares(self, slots: Pointer) -> Value:
        """As one wide vector, the targets' long chains of dependent instructions come out interleaved."""
        return self.kernel.vector([_square(gap) for gap in _gaps(self.variant, slots, self.positions)])

    def _seeds(self, squares: Value, slots: Pointer) -> list[list[Value]]:
        """The `seeds` of each target."""
        wide = self.variant.seeds_at(squares, self.a.parameters)
        if self.variant.softened:
            theirs = slots.load((self.variant.first_reaction - 1) * self.variant.row, self.lanes)
            h = self.kernel.vector([theirs.max(mine) for mine in self.lengths])
            wide = softened_series(wide, squares, h, self.variant.bits)
        return [list(own) for own in zip(*(each.split(self.lanes) for each in wide), strict=True)]

    def _leave_out(self, squares: Value, all_seeds: list[list[Value]]) -> list[list[Value]]:
        """The seeds, but zero for the pairs that are too close, which are counted."""
        seeds = []
        for r2, count, own in zip(squares.split(self.lanes), self.left_out, all_seeds, strict=True):
            close = r2 <= self.threshold
            count += close.to(count.type.scalar)
            seeds.append([close.select(0.0, each) for each in own])
        return seeds

    def _stage(self, stored: list[list[int]]) -> None:
        """Store the seeds of each target at some places in the buffer."""
        kernel, variant, a = self.kernel, self.variant, self.a

        def each_vector(keep: Callable[[Value, list[list[Value]]], list[list[Value]]]) -> None:
            with each_place(a.buffer, a.filled, self.lanes) as slots:
                squares = self._squares(slots)
                seeds = keep(squares, self._seeds(squares, slots))
                for place, seed in zip(itertools.chain(*stored), itertools.chain(*seeds), strict=True):
                    slots.store(place, seed)

        careful = kernel.variable(1, Type("i", 1))
        if variant.number == f64 and variant.shape.harmonic:  # then a target seldom leaves out more than itself
            careful.set(self._meets_itself(self.rows[0]))
            with kernel.when(~careful):
                least = kernel.variable(float("inf"), self.vector)

                def watch(squares: Value, seeds: list[list[Value]]) -> list[list[Value]]:
                    least.set(least.min(functools.reduce(Value.min, squares.split(self.lanes))))
                    return seeds

                each_vector(watch)
                careful.set((least <= self.threshold).any())
        with kernel.when(careful):
            each_vector(self._leave_out)
        self.left_out = [count.sum() for count in self.left_out]  # frees their registers

    def _meets_itself(self, target: Value) -> Value:
        slot = target + self.a.own_shift
        return (slot >= 0) & (slot < self.a.filled)

    def _meet(self) -> None:
        kernel, variant, a, lanes, targets = self.kernel, self.variant, self.a, self.lanes, self.targets
        row = variant.row
        stored = [
            [(variant.first_radial + t * variant.seeds + k) * row for k in range(variant.seeds * variant.staged)]
            for t in range(variant.together)
        ]
        if variant.staged:
            self._stage(stored)
        with kernel.loop(0, variant.vectors) as vector:
            given = a.weights + vector * variant.weights * targets.stride
            own = [
                [
                    variant.weight_in_view(a.view, w, there.select(given[w * targets.stride + i], 0.0)).splat(lanes)
                    for w in range(variant.weights * variant.mutual)
                ]
                for i, there in zip(self.rows, self.present, strict=True)
            ]
            sums = [[kernel.variable(0.0, self.vector) for _ in range(variant.results)] for _ in self.rows]
            theirs = [(3 + vector * variant.weights + w) * row for w in range(variant.weights)]
            first_reaction = variant.first_reaction + vector * variant.results
            places = [(first_reaction + c) * row for c in range(variant.results * variant.mutual)]
            with self._each_in_runs([each[0] for each in sums]) as slots:
                gaps = _gaps(variant, slots, self.positions)
                loaded = [[slots.load(place, lanes) for place in each] for each in stored]
                squares = self._squares(slots)
                seeds = loaded if variant.staged else self._leave_out(squares, self._seeds(squares, slots))
                weights, reactions = ([slots.load(place, lanes) for place in each] for each in (theirs, places))
                for t, (gap, radial) in enumerate(zip(gaps, map(variant.radial_terms, seeds), strict=True)):
                    _add_pair(variant, gap, radial, weights, sums[t])
                    if variant.mutual:
                        _add_pair(variant, [-each for each in gap], radial, own[t], reactions)
                for place, reaction in zip(places, reactions, strict=True):
                    slots.store(place, reaction)
            self._add_sums(sums, a.results + vector * variant.results * targets.stride)

    @contextmanager
    def _each_in_runs(self, potentials: list[Variable]) -> Iterator[Pointer]:
        """Loop over the vectors of the buffer, in a block that adds to the `potentials`."""
        kernel, a, lanes = self.kernel, self.a, self.lanes
        if not self.variant.in_runs:
            with each_place(a.buffer, a.filled, lanes) as slots:
                yield slots
            return
        earlier = [kernel.variable(0.0, self.vector) for _ in potentials]
        with kernel.loop(0, a.filled, RUN * lanes) as first:
            with each_place(a.buffer + first, (a.filled - first).min(RUN * lanes), lanes) as slots:
                yield slots
            for total, potential in zip(earlier, potentials, strict=True):
                total += potential
                potential.set(0.0)
        for total, potential in zip(earlier, potentials, strict=True):
            potential.set(total)

    def _add_sums(self, sums: list[list[Variable]], results: Pointer) -> None:
        places = list(itertools.product(range(len(sums)), range(self.variant.results)))
        factors = self.variant.result_factors(self.a.view)
        while places:
            size = 1 << (min(len(places), self.lanes, 4).bit_length() - 1)
            group, places = places[:size], places[size:]
            total = totals([self.kernel.value(sums[t][column]) for t, column in group]).to(f64)
            for lane, (t, column) in enumerate(group):
                factor = self.present[t].select(factors[column], 0.0)
                results[column * self.targets.stride + self.rows[t]] += factor * total.lane(lane)

    def _meet_close(self, close: Kernel) -> None:
        """Call `close_pairs` for each target that left out more than its meeting with itself."""
        kernel, a, counts = self.kernel, self.a, [count.sum().to(i64) for count in self.left_out]
        for row, there, count in zip(self.rows, self.present, counts, strict=True):
            itself = self._meets_itself(row).to(i64) if self.variant.mutual else 0
            with kernel.when(there & (count > itself)):
                kernel.call(close, *(getattr(a, name) for name in DATA | BATCH), a.buffer, row)
