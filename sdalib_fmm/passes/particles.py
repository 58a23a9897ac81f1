"""P2M, P2L, L2P and M2P: between particles, one in each lane, and the expansion of a box.

Derivatives never touch the basis functions. They are the sparse matrices of `Basis.gradient`, applied once per box:
as they are to a local expansion, and transposed to a multipole expansion.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Value, f64, i64
from sdalib_fmm.operators.compiled import OPERATORS, Operators
from sdalib_fmm.operators.pairs import COMPONENTS, components
from sdalib_fmm.runtime.lanes import MAX_LANES, add_lane_sums, aligned, lane_type, lanes_below
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.tree.lists import LISTS
from sdalib_fmm.tree.octree import TREE

SIGNATURE = {
    "operators": RECORD,
    "workspace": f64.pointer,
    "parameters": f64.pointer,
    "targets": RECORD,
    "sources": RECORD,
    "lists": RECORD,
    "expansions": f64.pointer,
    "columns": f64.pointer,  # the weights of the sources, or the results at the targets
    "boxes": i64.pointer,
    "start": i64,
    "stop": i64,
}


def workspace(operators: Operators) -> np.ndarray:
    """Zeroed memory for one call of a pass: four expansions in lanes and a row, or a row for each component."""
    return aligned(4 * MAX_LANES + 1, operators.stride)


@contextmanager
def _each_vector(center: Pointer, tree: Any, box: Value) -> Iterator[tuple[Value, Value, list[Value]]]:
    """Loop over the points of `box`. Gives their index, their mask, and their coordinates in the box at `center`."""
    lanes, last, scale = lane_type().lanes, tree.first[box] + tree.count[box], 1 / center[3]
    with box.kernel.loop(tree.first[box], last, lanes) as i:
        inside, columns = lanes_below(last - i, lanes), [tree.columns + axis * tree.stride for axis in range(3)]
        point = [inside.select(column.load(i, lanes), column[i]) for column in columns]
        yield i, inside, [(coordinate - center[axis]) * scale for axis, coordinate in enumerate(point)]


def _call(function: Value, point: list[Any], half: Value, data: Pointer) -> Pointer:
    """Call a function of `collection` or `evaluation`. Gives its vectors afterwards."""
    kernel = function.kernel
    vectors = kernel.array(lane_type(), len(COMPONENTS))
    for index, value in enumerate(point):
        vectors[index] = value
    kernel.call_address(function, None, vectors, half, kernel.arguments.parameters, data)
    return vectors


def _add_derivative(ops: Any, axis: int, transpose: bool, factor: Value, source: Pointer, out: Pointer) -> None:
    rows, columns = (ops.column, ops.row) if transpose else (ops.row, ops.column)
    with out.kernel.loop(ops.axis_start[axis], ops.axis_start[axis + 1]) as entry:
        out[rows[entry]] += factor * ops.value[entry] * source[columns[entry]]


def _clear(row: Pointer, length: Value) -> None:
    with row.kernel.loop(0, length, lane_type().lanes) as i:
        row.store(i, row.kernel.value(0.0, lane_type()))


def _each_far(lists: Any, box: Value, visit: Callable[[Value], None]) -> None:
    with box.kernel.loop(lists.far_start[box], lists.far_start[box + 1]) as item:
        visit(lists.far[item].to(i64))


def _from_particles(kernel: Kernel, local: bool, dipoles: bool) -> None:
    """P2L for the target boxes, or P2M for the source leaves, boxes[start:stop]."""
    a, lanes = kernel.arguments, lane_type().lanes
    ops, sources = OPERATORS.read(a.operators), TREE.read(a.sources)
    sums = [a.workspace.cast(lane_type()) + w * ops.stride for w in range(4 if dipoles else 1)]
    spare = a.workspace + 4 * MAX_LANES * ops.stride

    with kernel.loop(a.start, a.stop) as position:
        box = a.boxes[position]
        center, expansion = (
            (TREE.read(a.targets) if local else sources).center + 4 * box,
            a.expansions + box * ops.stride,
        )

        def collect(leaf: Value) -> None:
            with _each_vector(center, sources, leaf) as (i, inside, point):
                for w, total in enumerate(sums):
                    weight = a.columns.load(w * sources.stride + i, lanes, inside)
                    _call(ops.collect[int(local)], [*point, weight], center[3], total)

        if local:
            _each_far(LISTS.read(a.lists), box, collect)
        else:
            collect(box)
        add_lane_sums(sums[0], ops.stride, expansion)
        for axis, total in enumerate(sums[1:]):
            _clear(spare, ops.stride)
            add_lane_sums(total, ops.stride, spare)
            _add_derivative(ops, axis, not local, (-1 if local else 1) / center[3], spare, expansion)


def _to_particles(kernel: Kernel, local: bool, derivatives: int) -> None:
    """L2P or M2P for the target leaves boxes[start:stop]."""
    a, lanes = kernel.arguments, lane_type().lanes
    ops, targets, wanted = OPERATORS.read(a.operators), TREE.read(a.targets), components(derivatives)
    rows = [a.workspace + index * ops.stride for index in range(len(wanted))]

    with kernel.loop(a.start, a.stop) as position:
        leaf = a.boxes[position]

        def evaluate(box: Value) -> None:
            center = (targets if local else TREE.read(a.sources)).center + 4 * box
            with kernel.loop(0, ops.stride, lanes) as slot:
                rows[0].store(slot, a.expansions.load(box * ops.stride + slot, lanes))
            for row, powers in zip(rows[1:], wanted[1:], strict=True):
                axis = int(np.flatnonzero(powers)[0])
                lower = rows[COMPONENTS.index(tuple(np.subtract(powers, np.eye(3, dtype=int)[axis])))]
                _clear(row, ops.stride)
                _add_derivative(ops, axis, not local, (1 if local else -1) / center[3], lower, row)
            with _each_vector(center, targets, leaf) as (i, inside, point):
                sums = _call(ops.evaluate[int(not local)], [*point, 1.0], center[3], rows[0])
                for component in range(len(rows)):
                    result = a.columns + (component * targets.stride + i)
                    result.store(0, result.load(0, lanes, inside) + sums[component], inside)

        if local:
            evaluate(leaf)
        else:
            _each_far(LISTS.read(a.lists), leaf, evaluate)


@native
def particle_passes(derivatives: int, dipoles: bool) -> Module:
    """The functions `p2m`, `p2l`, `m2p` and `l2p`, which add to their outputs and read only the records they need."""
    module = Module()
    for local, (collect, evaluate) in enumerate([("p2m", "m2p"), ("p2l", "l2p")]):
        with module.function(collect, **SIGNATURE) as kernel:
            _from_particles(kernel, bool(local), dipoles)
        with module.function(evaluate, **SIGNATURE) as kernel:
            _to_particles(kernel, bool(local), derivatives)
    return module
