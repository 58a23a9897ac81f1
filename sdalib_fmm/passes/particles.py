"""P2M, P2L, L2P and M2P: between particles, one in each lane, and the expansions of a box.

Derivatives never touch the basis functions. They are the sparse matrices of `Basis.gradient`, applied once per box:
as they are to a local expansion, and transposed to a multipole expansion. Several vectors of charges share the
functions too. In P2M and L2P of Coulomb's law, the terms beyond `double_order` are in single precision.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Type, Value, f32, f64, i64
from sdalib_fmm.operators.compiled import OPERATORS, Operators
from sdalib_fmm.operators.functions import define_collection, define_evaluation, prepared
from sdalib_fmm.operators.pairs import COMPONENTS, components
from sdalib_fmm.runtime.lanes import MAX_LANES, add_lane_sums, aligned, lane_type, lanes_below, registers
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.tree.lists import LISTS
from sdalib_fmm.tree.octree import TREE

SIGNATURE = {
    "operators": RECORD,
    "functions": RECORD,
    "workspace": f64.pointer,
    "parameters": f64.pointer,
    "double_order": i64,
    "targets": RECORD,
    "sources": RECORD,
    "lists": RECORD,
    "expansions": f64.pointer,
    "vector_step": i64,  # from the expansions of one vector of charges to those of the next
    "columns": f64.pointer,  # the weights of the sources, or the results at the targets
    "boxes": i64.pointer,
    "start": i64,
    "stop": i64,
}
NEGLIGIBLE = 2.0**-70  # beside 1: single precision would be slowed by subnormal numbers
# The workspace, in rows of an expansion: one of zeros, rows of doubles, then rows of singles or of sums, then `radial`.
DOUBLES, SUMS, RADIAL, END = 1, 12, 12 + 5 * MAX_LANES, 12 + 6 * MAX_LANES


def workspace(operators: Operators) -> np.ndarray:
    """Zeroed memory for one call of a pass."""
    return aligned(END, operators.stride)


def _flushed(values: Value, number: Type) -> Value:
    return values if number == f64 else (abs(values) > NEGLIGIBLE).select(values, 0.0).to(number)


class _Pass:
    """What the passes share. `functions` are those of `define_collection` or `define_evaluation`, by their number."""

    def __init__(self, kernel: Kernel, functions: dict[Type, Kernel], harmonic: bool, irregular: bool) -> None:
        self.kernel, self.a, self.harmonic, self.irregular = kernel, kernel.arguments, harmonic, irregular
        self.functions = {f64: functions[f64]} if irregular else functions
        self.ops, self.lanes = OPERATORS.read(self.a.operators), lane_type().lanes

    def row(self, index: Value | int) -> Pointer:
        return self.a.workspace + index * self.ops.stride

    def each_number(self) -> Iterator[tuple[Type, Value, Value]]:
        """In a `for` loop, run the body for the types that have terms. Gives their first slot and their order."""
        ops, split = self.ops, self.a.double_order if f32 in self.functions else self.ops.order
        with self.kernel.when(split >= 0):
            yield f64, self.kernel.value(0), split
        if f32 in self.functions:
            with self.kernel.when(split < ops.order):
                yield f32, (split + 1) * (split + 1), ops.order

    @contextmanager
    def each_vector(self, number: Type, center: Pointer, tree: Any, box: Value) -> Iterator[tuple[Any, ...]]:
        """Loop over the points of `box`. Gives their index, their mask, and their arguments for the box at `center`."""
        a, lanes, last, scale = self.a, lane_type(number).lanes, tree.first[box] + tree.count[box], 1 / center[3]
        radial = self.row(RADIAL).cast(lane_type())
        with self.kernel.loop(tree.first[box], last, lanes) as i:
            inside, point = lanes_below(last - i, lanes), []
            for axis in range(3):
                column = tree.columns + axis * tree.stride
                coordinates = inside.select(self.load(column, i, last, lanes), column[i])
                point.append(((coordinates - center[axis]) * scale).to(number))
            given = prepared(self.harmonic, self.irregular, point, center[3], a.functions, a.parameters, radial)
            yield i, inside, [*given, radial]

    def load(self, column: Pointer, i: Value, last: Value, lanes: int) -> Value:
        """A vector from a padded column. Its lanes from `last` on are any numbers."""
        starts = [i, (i + self.lanes).min(last)][: lanes // self.lanes]
        return self.kernel.vector([column.load(start, self.lanes) for start in starts])

    def add_derivative(self, axis: int, transpose: bool, factor: Value, source: Pointer, out: Pointer) -> None:
        ops, matrix = self.ops, axis + 3 * transpose
        with self.kernel.loop(ops.gradient_start[matrix], ops.gradient_start[matrix + 1]) as piece:
            terms = factor * ops.value.load(piece * self.lanes, self.lanes) * source.load(ops.column[piece], self.lanes)
            out.store(ops.row[piece], out.load(ops.row[piece], self.lanes) + terms)

    def clear(self, row: Pointer) -> None:
        with self.kernel.loop(0, self.ops.stride, self.lanes) as i:
            row.store(i, self.kernel.value(0.0, lane_type()))

    @contextmanager
    def each_partner(self, box: Value) -> Iterator[Value]:
        """Loop over the `far` list of a box in P2L and M2P. In P2M and L2P its partner is itself."""
        if self.irregular:
            lists = LISTS.read(self.a.lists)
            with self.kernel.loop(lists.far_start[box], lists.far_start[box + 1]) as item:
                yield lists.far[item].to(i64)
        else:
            yield box

    def from_particles(self, box: Value, vectors: int, weights: int) -> None:
        """P2M for a source leaf, or P2L for a target box."""
        kernel, a, ops, sources, local = self.kernel, self.a, self.ops, TREE.read(self.a.sources), self.irregular
        center, rows = (TREE.read(a.targets) if local else sources).center + 4 * box, vectors * weights
        with kernel.loop(0, rows) as row:
            self.clear(self.row(DOUBLES + row))
        for number, first, order in self.each_number():
            vector = lane_type(number)
            values, sums = kernel.array(vector, rows), self.row(SUMS).cast(vector)
            with self.each_partner(box) as leaf, self.each_vector(number, center, sources, leaf) as (i, inside, point):
                last = sources.first[leaf] + sources.count[leaf]
                for index in range(rows):
                    given = self.load(a.columns + index * sources.stride, i, last, vector.lanes)
                    values[index] = _flushed(inside.select(given, 0.0), number)
                kernel.call(self.functions[number], a.functions, order, *point, values, sums)
            with kernel.loop(0, rows) as row:
                with kernel.loop(0, first) as slot:
                    sums[row * ops.stride + slot] = 0.0
                add_lane_sums(sums + row * ops.stride, ops.block_start[ops.blocks_to[order]], self.row(DOUBLES + row))
        with kernel.loop(0, vectors) as vector_:
            expansion, own = a.expansions + (vector_ * a.vector_step + box * ops.stride), DOUBLES + vector_ * weights
            with kernel.loop(0, ops.stride, self.lanes) as i:
                expansion.store(i, expansion.load(i, self.lanes) + self.row(own).load(i, self.lanes))
            for axis in range(weights - 1):
                self.add_derivative(
                    axis, not local, (-1 if local else 1) / center[3], self.row(own + 1 + axis), expansion
                )

    def to_particles(self, leaf: Value, vectors: int, derivatives: int, together: int) -> None:
        """L2P or M2P for a target leaf, `together` rows at a time."""
        kernel, a, ops, targets, local = self.kernel, self.a, self.ops, TREE.read(self.a.targets), not self.irregular
        wanted = components(derivatives)
        rows = vectors * len(wanted)
        with self.each_partner(leaf) as box:
            center = (targets if local else TREE.read(a.sources)).center + 4 * box
            with kernel.loop(0, vectors) as vector:
                expansion, own = (
                    a.expansions + (vector * a.vector_step + box * ops.stride),
                    DOUBLES + vector * len(wanted),
                )
                with kernel.loop(0, ops.stride, self.lanes) as slot:
                    self.row(own).store(slot, expansion.load(slot, self.lanes))
                for index, powers in enumerate(wanted[1:], 1):
                    axis = int(np.flatnonzero(powers)[0])
                    lower = self.row(own + COMPONENTS.index(tuple(np.subtract(powers, np.eye(3, dtype=int)[axis]))))
                    self.clear(self.row(own + index))
                    self.add_derivative(axis, not local, (1 if local else -1) / center[3], lower, self.row(own + index))
            for number, first, order in self.each_number():
                lanes, sizes = lane_type(number).lanes, kernel.array(f64, rows)
                values, given = kernel.array(lane_type(number), together), self.row(DOUBLES)
                if number == f32:
                    given = self._as_singles(rows, first, sizes)
                with self.each_vector(number, center, targets, leaf) as (i, inside, point):
                    with kernel.loop(0, rows, together) as top:
                        kernel.call(
                            self.functions[number], a.functions, order, *point, values, given + top * ops.stride
                        )
                        for row in range(together):
                            result = a.columns + ((top + row) * targets.stride + i)
                            gain = values[row] if number == f64 else values[row].to(f64) * sizes[top + row]
                            result.store(0, result.load(0, lanes, inside) + gain, inside)

    def _as_singles(self, rows: int, first: Value, sizes: Pointer) -> Pointer:
        """The rows of doubles from the slot `first` on, each divided by its largest number, which goes to `sizes`."""
        kernel, stride, lanes, singles = self.kernel, self.ops.stride, self.lanes, self.row(SUMS).cast(f32)
        with kernel.loop(0, rows) as row:
            doubles, largest = self.row(DOUBLES + row), kernel.variable(1e-300, lane_type())
            with kernel.loop(0, first) as slot:
                doubles[slot] = 0.0
            with kernel.loop(0, stride, 2 * lanes) as slot:
                largest.set(abs(doubles.load(slot, lanes)).max(abs(doubles.load(slot + lanes, lanes))).max(largest))
            sizes[row] = largest.sum()
            scale = 1 / sizes[row]
            with kernel.loop(0, stride, lanes) as slot:
                singles.store(row * stride + slot, _flushed(scale * doubles.load(slot, lanes), f32))
        return singles


def _numbers(harmonic: bool) -> list[Type]:
    return [f64, f32] if harmonic else [f64]


@native
def passes_from_particles(harmonic: bool, vectors: int, weights: int) -> Module:
    """`p2m` and `p2l` add to the expansions of boxes[start:stop]. They read only the records that they need."""
    module = Module()
    functions = {
        number: define_collection(module, harmonic, number, vectors * weights) for number in _numbers(harmonic)
    }
    for name in ("p2m", "p2l"):
        with module.function(name, **SIGNATURE) as kernel:
            emitter, a = _Pass(kernel, functions, harmonic, name == "p2l"), kernel.arguments
            with kernel.loop(a.start, a.stop) as position:
                emitter.from_particles(a.boxes[position], vectors, weights)
    return module


@native
def passes_to_particles(harmonic: bool, vectors: int, derivatives: int) -> Module:
    """`l2p` and `m2p` add to the results in the leaves boxes[start:stop]. They read only the records that they need."""
    module, rows = Module(), vectors * len(components(derivatives))
    together = rows if 3 * rows <= registers() else rows // 2
    functions = {number: define_evaluation(module, harmonic, number, together) for number in _numbers(harmonic)}
    for name in ("l2p", "m2p"):
        with module.function(name, **SIGNATURE) as kernel:
            emitter, a = _Pass(kernel, functions, harmonic, name == "m2p"), kernel.arguments
            with kernel.loop(a.start, a.stop) as position:
                emitter.to_particles(a.boxes[position], vectors, derivatives, together)
    return module
