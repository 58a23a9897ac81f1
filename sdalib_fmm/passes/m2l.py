"""M2L: the pairs of each target box are found, sorted by order, and translated one in each lane."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Type, Value, f64, i8, i64
from sdalib_fmm.operators.basis import MAX_ORDER, NEAREST_DISTANCE
from sdalib_fmm.operators.compiled import OPERATORS
from sdalib_fmm.operators.rotation import FIRST_ANGLES, first_angles
from sdalib_fmm.operators.translation import SHARED, define_translate, lane_sums
from sdalib_fmm.runtime.lanes import add_lane_sums, lane_type
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.tree.lists import LISTS, MAX_NEIGHBOURS, each_neighbour
from sdalib_fmm.tree.octree import OCTANT_SIGNS, TREE

# From a source box to a target box of its level, in widths; the code of an offset is its index here.
OFFSETS = np.array(list(itertools.product(range(-3, 4), repeat=3)))
CODE_STEPS, NO_OFFSET = (49, 7, 1), len(OFFSETS) // 2
_APART, _SQUARES = np.abs(OFFSETS).max(axis=1) > 1, (OFFSETS**2).sum(axis=1)
# The class of an offset is its distance's index in DISTANCES, in half-widths. The last class is for boxes that touch.
DISTANCES = 2 * np.sqrt(np.unique(_SQUARES[_APART]))
CLASSES = len(DISTANCES) + 1
CLASS_OF = np.where(_APART, np.searchsorted(DISTANCES, 2 * np.sqrt(_SQUARES)), CLASSES - 1)

MAX_PAIRS = 8 * MAX_NEIGHBOURS  # of one target box
CODE_BITS, ORDER_BITS = 9, 8


@cache
def offset_angles(scaled: bool, number: Type) -> np.ndarray:
    """The angles of each offset; if `scaled`, with the nearest distance over its own as the scale."""
    scales = NEAREST_DISTANCE / 2 / np.sqrt(np.maximum(_SQUARES, 1)) if scaled else 1.0
    return first_angles(OFFSETS, scales).astype(number.dtype)


@dataclass
class Batches:
    """Emits M2L onto one target box, for a list of pairs. A pair is its source box, then the code of its offset.

    orders[source, class] is the order of a pair, or -1 to leave it out. The pairs are sorted by order, so that the
    lanes of a batch waste little. If `class_step` is not zero, each class has its own matrices and its own batches.
    """

    kernel: Kernel
    translate: Kernel
    number: Type
    vectors: int  # of charges, which are in neighbouring lanes
    class_of: Pointer  # by code
    angles: Pointer  # by code

    def onto(self, box: Value, count: Value, pair_at: Callable[[Value], Value]) -> None:
        """For up to `MAX_PAIRS` pairs."""
        kernel, a, lanes = self.kernel, self.kernel.arguments, lane_type(self.number).lanes // self.vectors
        ops = OPERATORS.read(a.operators)
        sums, by_class = lane_sums(a.workspace, ops.stride, self.number), a.class_step != 0
        buckets = kernel.array(i64, (MAX_ORDER + 2) * MAX_PAIRS)  # bucket 0 takes the pairs that are left out
        sizes, keys = kernel.array(i64, MAX_ORDER + 2), by_class.select(CLASSES, ops.order + 2)
        rows, directions = kernel.array(i64, lanes), kernel.array(i64, lanes)

        with kernel.loop(0, keys) as key:
            sizes[key] = 0
        # Two loops, so that the processor knows early which of the sizes each step changes.
        entries, key_of = kernel.array(i64, MAX_PAIRS), kernel.array(i64, MAX_PAIRS)
        with kernel.loop(0, count) as index:
            pair = pair_at(index)
            kind = self.class_of[pair & (2**CODE_BITS - 1)].to(i64)
            order = a.orders[(pair >> CODE_BITS) * CLASSES + kind].to(i64)
            entries[index] = (pair << ORDER_BITS) + order
            key_of[index] = (by_class & (order >= 0)).select(kind, order) + 1
        with kernel.loop(0, count) as index:
            key = key_of[index]
            size = sizes[key]
            buckets[key * MAX_PAIRS + size], sizes[key] = entries[index], size + 1

        filled, batch_order, top_order = kernel.variable(0), kernel.variable(0), kernel.variable(0)

        def run_batch(key: Value | int) -> None:
            with kernel.loop(filled, lanes) as lane:
                rows[lane], directions[lane] = (a.multipoles + a.boxes * a.box_step).to(i64), a.angles.to(i64)
            batch = rows, directions, a.matrices + (key - 1) * a.class_step
            with kernel.when(batch_order < a.unrolled_orders):
                kernel.call_address(a.unrolled[batch_order], None, a.operators, *batch, sums)
            with kernel.when(batch_order >= a.unrolled_orders):
                kernel.call(self.translate, *(getattr(a, name) for name in SHARED), *batch, batch_order)
            top_order.set(top_order.max(batch_order))
            filled.set(0)
            batch_order.set(0)

        with kernel.loop(keys - 1, 0, -1) as key:
            with kernel.loop(0, sizes[key]) as index:
                entry = buckets[key * MAX_PAIRS + index]
                pair, order = entry >> ORDER_BITS, entry & (2**ORDER_BITS - 1)
                source, code = pair >> CODE_BITS, pair & (2**CODE_BITS - 1)
                rows[filled] = (a.multipoles + source * a.box_step).to(i64)
                directions[filled] = (self.angles + code * FIRST_ANGLES).to(i64)
                batch_order.set(batch_order.max(order))
                filled += 1
                with kernel.when(filled == lanes):
                    run_batch(key)
            with kernel.when((filled > 0) & (by_class | (key == 1))):
                run_batch(key)
        size, local = ops.block_start[ops.blocks_to[top_order]], a.locals + box * ops.stride
        if self.vectors == 1:
            add_lane_sums(sums, size, local, a.factor)
            return
        with kernel.loop(0, size) as slot:
            first, *others = sums[slot].split(self.vectors)
            total, sums[slot] = a.factor * sum(others, first).to(f64), 0.0
            for vector in range(self.vectors):
                local[vector * a.vector_step + slot] += total.lane(vector)


def _m2l(kernel: Kernel, translate: Kernel, number: Type, vectors: int) -> None:
    """M2L onto the children of the target boxes [start, stop)."""
    a = kernel.arguments
    targets, sources, lists = TREE.read(a.targets), TREE.read(a.sources), LISTS.read(a.lists)
    batches = Batches(kernel, translate, number, vectors, kernel.table(CLASS_OF, i8), a.angles)
    candidates, octant_code = kernel.array(i64, MAX_PAIRS), kernel.table((OCTANT_SIGNS > 0) @ CODE_STEPS, i64)

    with kernel.loop(a.start, a.stop) as parent, kernel.when(targets.children[parent] > 0):
        found, center = kernel.variable(0), targets.center + 4 * parent

        def list_children(neighbour: Value) -> None:
            with kernel.when(sources.children[neighbour] > 0):
                gaps = [center[axis] - sources.center[4 * neighbour + axis] for axis in range(3)]
                code = sum(step * (gap / center[3]).to(i64) for step, gap in zip(CODE_STEPS, gaps, strict=True))
                first = sources.first_child[neighbour]
                with kernel.loop(first, first + sources.children[neighbour]) as child:
                    candidates[found] = (child << CODE_BITS) + NO_OFFSET + code - octant_code[sources.octant[child]]
                    found.set(found + 1)

        each_neighbour(lists, parent, list_children)
        with kernel.loop(targets.first_child[parent], targets.first_child[parent] + targets.children[parent]) as box:
            own_code = octant_code[targets.octant[box]]
            batches.onto(box, found, lambda index: candidates[index] + own_code)


def signature(number: Type) -> dict[str, Any]:
    """The arguments that `Batches` reads, and the trees."""
    trees = {"targets": RECORD, "sources": RECORD, "boxes": i64, "orders": i8.pointer}
    tables = {"angles": number.pointer, "matrices": number.pointer, "class_step": i64, "factor": f64}
    unrolled = {"unrolled": i64.pointer, "unrolled_orders": i64}  # the addresses of `unrolled_translations`
    expansions = {"multipoles": number.pointer, "box_step": i64, "locals": f64.pointer, "vector_step": i64}
    return SHARED | unrolled | trees | tables | expansions


@native
def horizontal_pass(number: Type, vectors: int) -> Module:
    """The function `m2l`, in double or single precision. It adds `factor` times its results to doubles.

    Multipoles are [box, slot, vector], and zero in the box `boxes`, after the last. Locals are [vector, box, slot].
    """
    module = Module()
    translate = define_translate(module, number, vectors)
    with module.function("m2l", **signature(number), lists=RECORD, start=i64, stop=i64) as kernel:
        _m2l(kernel, translate, number, vectors)
    return module
