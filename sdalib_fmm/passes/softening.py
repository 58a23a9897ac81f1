"""What softening adds beyond the near field, whose pairs have the spline itself.

The expansions give Coulomb's law to all other pairs, so those of them that are closer than their h get the difference.
A pair is found from the point with the larger h: a few large lengths then do not slow down all their leaves. Points at
one place, which the near field leaves out, are summed here too.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Type, Value, f64, i64
from sdalib_fmm.operators.laws import coulomb_series
from sdalib_fmm.operators.pairs import components, pair
from sdalib_fmm.operators.spline import spline_series
from sdalib_fmm.runtime.lanes import lane_type, lanes_below
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import TREE, Tree
from sdalib_fmm.tree.search import center_of, each_leaf, squared_distance

NO_SHIFT = np.zeros((1, 3))
# The starts of the near lists, their entries, and some shifts. With n shifts, entry e is leaf e // n at e % n.
Near = tuple[np.ndarray, np.ndarray, np.ndarray]


def with_lengths(tree: Tree, lengths: np.ndarray | float) -> Tree:
    """The tree with h, in its own order and unit, as a fourth column. No point stands for others any more."""
    new, size = copy.copy(tree), len(tree.rows)
    new.columns = np.concatenate([tree.columns[:3], np.zeros((1, tree.stride))])
    new.columns[3, :size] = lengths
    new.count, new.piled = tree.count.copy(), tree.piled[:, :0]
    np.add.at(new.count, tree.leaves_at(tree.piled[0]), 1)
    return new


def reaches(tree: Tree) -> np.ndarray:
    """The largest h in each box; -1 if it has no points."""
    largest, leaves = np.full(tree.boxes, -1.0), tree.leaves[tree.count[tree.leaves] > 0]
    if len(leaves):
        largest[leaves] = np.maximum.reduceat(tree.columns[3], tree.first[leaves])
    for first, last in reversed(tree.levels[1:]):
        np.maximum.at(largest, tree.parent[first:last], largest[first:last])
    return largest


def _load(tree: Any, index: Value, lanes: int) -> list[Value]:
    """x, y, z and h."""
    return [tree.columns.load(column * tree.stride + index, lanes) for column in range(4)]


@contextmanager
def _each_vector(tree: Any, leaf: Value) -> Iterator[tuple[Value, Value]]:
    lanes, last = lane_type().lanes, tree.first[leaf] + tree.count[leaf]
    with leaf.kernel.loop(tree.first[leaf], last, lanes) as i:
        yield i, lanes_below(last - i, lanes)


@contextmanager
def _each_chosen(tree: Any, leaf: Value, chosen: Callable[[list[Value]], Value]) -> Iterator[Value]:
    """Loop over the points of a leaf that pass a test on their `_load`."""
    kernel, lanes = leaf.kernel, lane_type().lanes
    with _each_vector(tree, leaf) as (i, inside):
        mask = inside & chosen(_load(tree, i, lanes))
        bits = kernel.variable(mask.bitcast(Type("i", lanes)).to(i64) & (2**lanes - 1))
        with kernel.repeat(lambda: bits != 0):
            index = i + (~bits & (bits - 1)).intrinsic("ctpop")
            bits.set(bits & (bits - 1))
            yield index


class _Pairs:
    """Emits the sums between a target leaf and the source leaves in its reach."""

    def __init__(self, kernel: Kernel, derivatives: int, dipoles: bool) -> None:
        self.kernel, self.a, self.derivatives, self.dipoles = kernel, kernel.arguments, derivatives, dipoles
        self.targets, self.sources, self.lanes = TREE.read(self.a.targets), TREE.read(self.a.sources), lane_type().lanes

    def _terms(self, gap: list[Value], radial: list[Value], source: Value, lanes: int) -> list[Value]:
        weights = [
            self.a.weights.load(w * self.sources.stride + source, lanes) for w in range(4 if self.dipoles else 1)
        ]
        parts = pair(gap, radial, [each.splat(gap[0].type.lanes) for each in weights], self.derivatives)
        return [sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True)]

    @contextmanager
    def _differences(
        self, target: list[Value], source: list[Value], shift: list[Value], h: Value, wanted: Value
    ) -> Iterator[tuple[list[Value], list[Value]]]:
        """If any of the wanted lanes is within h: the gap, and the radial terms of the spline less Coulomb's."""
        x, y, z = gap = [mine - theirs - step for mine, theirs, step in zip(target, source, shift, strict=False)]
        r2, order = x * x + y * y + z * z, self.derivatives + self.dipoles
        wanted = wanted & (r2 < h * h)
        with self.kernel.when(wanted.any()):
            both = zip(spline_series(order, r2, h), coulomb_series(order, r2.rsqrt()), strict=True)
            yield gap, [wanted.select(soft - bare, 0.0) for soft, bare in both]

    def correct(self, leaf: Value, their_leaf: Value, shift: list[Value]) -> None:
        kernel, a, targets, sources, lanes = self.kernel, self.a, self.targets, self.sources, self.lanes

        def reaching(tree: Any, box: Value, sign: int) -> Callable[[list[Value]], Value]:
            center, half = center_of(tree, box)
            center = [each + sign * step for each, step in zip(center, shift, strict=True)]
            return lambda point: squared_distance(point[:3], center, half) < point[3] * point[3]

        with _each_chosen(targets, leaf, reaching(sources, their_leaf, 1)) as i:
            target, sums = (
                _load(targets, i, 1),
                [kernel.variable(0.0, lane_type()) for _ in components(self.derivatives)],
            )
            with _each_vector(sources, their_leaf) as (j, inside):
                source = _load(sources, j, lanes)
                with self._differences(target, source, shift, target[3], inside & (source[3] <= target[3])) as found:
                    for total, term in zip(sums, self._terms(*found, j, lanes), strict=True):
                        total += term
            for column, total in enumerate(sums):
                a.results[column * targets.stride + i] += total.sum()
        with kernel.when(a.source_reach[their_leaf] > a.least_length):
            with _each_chosen(sources, their_leaf, reaching(targets, leaf, -1)) as j:
                source = _load(sources, j, 1)
                with _each_vector(targets, leaf) as (i, inside):
                    target = _load(targets, i, lanes)
                    with self._differences(target, source, shift, source[3], inside & (target[3] < source[3])) as found:
                        for column, term in enumerate(self._terms(*found, j, 1)):
                            results = a.results + (column * targets.stride + i)
                            results.store(0, results.load(0, lanes, inside) + term, inside)

    def beyond_near(self, leaf: Value) -> None:
        kernel, a, sources = self.kernel, self.a, self.sources
        center, half = center_of(self.targets, leaf)
        with kernel.loop(0, a.images) as image:
            shift = [a.shifts[3 * image + axis] for axis in range(3)]
            moved = [each - step for each, step in zip(center, shift, strict=True)]

            def reached(box: Value) -> Value:
                (theirs, their_half), reach = center_of(sources, box), a.source_reach[box].max(a.target_reach[leaf])
                return (a.source_reach[box] >= 0) & (squared_distance(moved, theirs, half + their_half) < reach * reach)

            with each_leaf(sources, reached) as box:
                listed = kernel.variable(0)
                with kernel.loop(a.near_start[leaf], a.near_start[leaf + 1]) as item:
                    listed += (a.near[item] == box * a.images + image).to(i64)
                with kernel.when(listed == 0):
                    self.correct(leaf, box, shift)

    def at_one_place(self, leaf: Value) -> None:
        kernel, a, targets, sources = self.kernel, self.a, self.targets, self.sources
        center, half = center_of(targets, leaf)

        def overlaps(box: Value) -> Value:  # boxes are nested or apart, so one holds the other's centre
            theirs, their_half = center_of(sources, box)
            return squared_distance(center, theirs, half.max(their_half)) == 0

        first, zero = targets.first[leaf], kernel.value(0.0)
        with each_leaf(sources, overlaps) as box, kernel.loop(first, first + targets.count[leaf]) as i:
            x, y, z, own = _load(targets, i, 1)
            with _each_chosen(sources, box, lambda point: (point[0] == x) & (point[1] == y) & (point[2] == z)) as j:
                h = own.max(sources.columns[3 * sources.stride + j])
                with kernel.when((h > 0) & ((i != j) | (a.twins == 0))):
                    radial = spline_series(self.derivatives + self.dipoles, zero, h)
                    for column, term in enumerate(self._terms([zero] * 3, radial, j, 1)):
                        a.results[column * targets.stride + i] += term


@native
def softened_pairs(derivatives: int, dipoles: bool) -> Module:
    """`beyond_near` and `at_one_place` add to the results of the target leaves leaves[start:stop]."""
    module, numbers = Module(), f64.pointer
    data = {"targets": RECORD, "sources": RECORD, "weights": numbers, "results": numbers, "leaves": i64.pointer}
    lists = {"near_start": i64.pointer, "near": i64.pointer, "shifts": numbers, "images": i64}
    lengths = {"target_reach": numbers, "source_reach": numbers, "least_length": f64}
    for name, own in (("beyond_near", lists | lengths), ("at_one_place", {"twins": i64})):
        with module.function(name, **data, **own, start=i64, stop=i64) as kernel:
            with kernel.loop(kernel.arguments.start, kernel.arguments.stop) as position:
                getattr(_Pairs(kernel, derivatives, dipoles), name)(kernel.arguments.leaves[position])
    return module


def add_beyond_near(
    targets: Tree,
    sources: Tree,
    near: Near,
    weights: np.ndarray,
    results: np.ndarray,
    derivatives: int,
    workers: Workers,
) -> None:
    """Correct one vector's results for the sources, under each of the shifts, that are not `near`."""
    near_start, entries, shifts = near
    target_reach, source_reach = reaches(targets), reaches(sources)
    reach = max(target_reach[0], source_reach[0])
    # Leaves that are not near are a width apart, or more than half a width if they are on different grids.
    if reach <= min(targets.center[-1, 3], sources.center[-1, 3]) * (1 if shifts.any() else 2):
        return
    least = float(targets.columns[3, : len(targets.rows)].min(initial=reach))
    lists, leaves = (near_start, entries.astype(np.int64), shifts, len(shifts)), targets.leaves
    code = softened_pairs(derivatives, len(weights) > 1)
    arguments = targets.record, sources.record, weights, results, leaves, *lists, target_reach, source_reach, least
    neighbours = np.minimum((1 + reach / targets.center[leaves, 3]) ** 3 * targets.count[leaves], sources.stride)
    workers.each(partial(code.beyond_near, *arguments), 0, len(leaves), 0.5 * neighbours * targets.count[leaves])


def add_at_one_place(
    targets: Tree,
    sources: Tree,
    twins: bool,
    weights: np.ndarray,
    results: np.ndarray,
    derivatives: int,
    workers: Workers,
) -> None:
    """Add to one vector's results the sources that lie at a target. Of `twins`, target i is source i itself."""
    code, leaves = softened_pairs(derivatives, len(weights) > 1), targets.leaves
    add = partial(code.at_one_place, targets.record, sources.record, weights, results, leaves, twins)
    workers.each(add, 0, len(leaves), 0.1 * targets.count[leaves] * (targets.count[leaves] + 100.0))
