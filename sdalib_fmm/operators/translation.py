"""One translation in each lane: rotate onto the z axis, shift along it, rotate back. M2M, M2L and L2L all run on it.

The code is the same for every kernel and order: it reads tables, and calls the rotation of each degree. At the lowest
orders those loops and calls would cost more than the arithmetic, so Coulomb's M2L has straight-line code for each.
"""

import itertools
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Library, Module, Pointer, Type, Value, f32, f64, i64
from sdalib_fmm.operators.compiled import OPERATORS, Operators, main_limits
from sdalib_fmm.operators.harmonics import real_slot
from sdalib_fmm.operators.rotation import ANGLE_ROW, COS_ALPHA, COS_BETA, POWER, Unrolled
from sdalib_fmm.runtime.lanes import MAX_LANES, aligned, each_tile, lane_type, transposed
from sdalib_fmm.runtime.libraries import RECORD, native

# The first arguments of `translate`, and of the passes that call it.
SHARED = {"operators": RECORD, "workspace": f64.pointer, "rotations": i64.pointer, "kept": i64.pointer}
BATCH = {"rows": i64.pointer, "directions": i64.pointer}
NO_TURN = [float(column in (COS_ALPHA, COS_BETA, POWER)) for column in range(ANGLE_ROW)]  # row 0 of the angles
MAX_UNROLLED = 5  # order of a pair
MAX_WITH_UNROLLED = 12  # order of a run: in a higher one, few pairs have such low orders


def workspace(operators: Operators) -> np.ndarray:
    """Zeroed memory for one call of a pass: three expansions in lanes, then the angles."""
    return aligned(3 * (operators.stride + 2) + ANGLE_ROW * (operators.order + 2), MAX_LANES)


def cost(operators: Operators, order: int) -> float:
    """Rough nanoseconds for one call of `translate`."""
    return float(operators.block_start[operators.blocks_to[order]]) * (order + 4) + 500


def _part(workspace: Pointer, stride: Value, number: Type, index: int) -> Pointer:
    return workspace.cast(lane_type(number)) + index * (stride + 2)


def lane_sums(workspace: Pointer, stride: Value, number: Type) -> Pointer:
    """Where `translate` adds its results."""
    return _part(workspace, stride, number, 0)


def _gather(rows: list[Pointer], start: Value | int, lanes: int) -> list[Value]:
    """Each of some rows fills a share of the lanes. Vector i holds their i-th shares, from the number `start` on."""
    if len(rows) == 1:
        return [rows[0].load(start, lanes)]
    half, kernel = len(rows) // 2, rows[0].kernel
    gathered = []
    for offset in (0, lanes // 2):  # loads of half a vector do the widest step of the transpose
        halves = [row.load(start + offset, lanes // 2) for row in rows]
        gathered += transposed([kernel.vector(halves[i::half]) for i in range(half)], lanes // len(rows))
    return gathered


def _first_angles(directions: Pointer, number: Type, vectors: int) -> list[Value]:
    lanes = lane_type(number).lanes
    rows = [directions[lane // vectors].to(number.pointer) for lane in range(lanes)]
    return [each for start in range(0, ANGLE_ROW, lanes) for each in _gather(rows, start, lanes)][:ANGLE_ROW]


def _next_angles(row: list[Value], first: list[Value]) -> list[Value]:
    turned = []
    for column in (COS_ALPHA, COS_BETA):
        cos, sin = row[column : column + 2]
        turned += [cos * first[column] - sin * first[column + 1], sin * first[column] + cos * first[column + 1]]
    return [*turned, row[POWER] * first[POWER]]


def _fill_angles(angles: Pointer, first: list[Value], order: Value) -> None:
    """The angles up to row order + 1."""
    kernel = angles.kernel
    row = [kernel.variable(value) for value in first]
    for column, value in enumerate(NO_TURN):
        angles[column] = value
    with kernel.loop(1, order + 2) as m:
        now = list(map(kernel.value, row))
        for column, following in enumerate(_next_angles(now, first)):
            angles[ANGLE_ROW * m + column] = now[column]
            row[column].set(following)


def _shift(ops: Any, matrices: Pointer, size: Value, m: Value | int, parts: int, values: Pointer, out: Pointer) -> None:
    """Apply `size` rows and columns of the matrix for m to the real parts and, if `parts` is 2, the imaginary ones."""
    kernel, matrix, slots = out.kernel, matrices + ops.matrix_start[m], ops.slots + ops.slots_start[m]
    height = ops.matrix_height[m]
    for top, rows in each_tile(size):
        sums = [[kernel.variable(0.0, out.element) for _ in range(parts)] for _ in range(rows)]
        with kernel.loop(0, size) as column:
            inputs, entries = values + slots[column], matrix + (column * height + top)
            for row, part in itertools.product(range(rows), range(parts)):
                sums[row][part] += entries[row] * inputs[part]
        places = [out + slots[top + row] for row in range(rows)]
        for row, part in itertools.product(range(rows), range(parts)):
            places[row][part] = sums[row][part]


def define_translate(module: Module, number: Type, vectors: int = 1) -> Kernel:
    """Define the function that moves the expansions at the addresses `rows` in their `directions`, to an order.

    Each address holds [slot, vector], and fills as many lanes as there are vectors.
    """
    with module.function("translate", private=True, **SHARED, **BATCH, matrices=number.pointer, order=i64) as kernel:
        a, vector = kernel.arguments, lane_type(number)
        ops = OPERATORS.read(a.operators)
        sums, values, shifted, angles = (_part(a.workspace, ops.stride, number, index) for index in range(4))
        blocks, sizes = ops.blocks_to[a.order], a.kept + 2 * a.order * (ops.order + 1)
        limits = sizes + (ops.order + 1)

        def rotate(backward: int, parts: Pointer, *others: Pointer) -> None:
            with kernel.loop(0, blocks) as block:
                entry, start = a.rotations + 4 * block, ops.block_start[block]
                given = parts + start, angles, limits[entry[2]], entry[2], entry[3].to(number.pointer)
                kernel.call_address(entry[backward], None, *given, *(each + start for each in others))

        pairs = range(vector.lanes // vectors)
        _fill_angles(angles, _first_angles(a.directions, number, vectors), a.order)
        with kernel.loop(0, ops.block_start[blocks], len(pairs)) as slot:
            rows = [a.rows[pair].to(number.pointer) for pair in pairs]
            for index, value in enumerate(_gather(rows, slot * vectors, vector.lanes)):
                values[slot + index] = value
        rotate(0, values)
        _shift(ops, a.matrices, sizes[0], 0, 1, values, shifted)
        with kernel.loop(1, a.order + 1) as m:
            with kernel.when(sizes[m] == 0):
                kernel.leave()
            _shift(ops, a.matrices, sizes[m], m, 2, values, shifted)
        rotate(1, shifted, sums)
    return kernel


@native
def unrolled_translation(order: int, vectors: int) -> Module:
    """`translate` for one low order of Coulomb's M2L in single precision, with the `main_terms`."""
    module, vector, degrees = Module(effort=0), lane_type(f32), range(order + 1)
    with module.function("translate", operators=RECORD, **BATCH, matrices=f32.pointer, sums=vector.pointer) as kernel:
        a, limits = kernel.arguments, main_limits(order, np.array(degrees)).tolist()
        ops, first = OPERATORS.read(a.operators), _first_angles(a.directions, f32, vectors)
        angles: list[Any] = [*NO_TURN, *first]
        for _ in degrees:
            angles += _next_angles(angles[-ANGLE_ROW:], first)
        rows = [a.rows[pair].to(f32.pointer) for pair in range(vector.lanes // vectors)]
        values: list[Value] = []
        rotations, on_axis = [Unrolled(n, angles) for n in degrees], []
        for n, rotation in enumerate(rotations):
            while len(values) < (n + 1) ** 2:
                values += _gather(rows, len(values) * vectors, vector.lanes)
            parts, scale = rotation.forward(values[n * n : (n + 1) ** 2]), angles[ANGLE_ROW * n + POWER]
            on_axis.append([scale * rotation.swapped(parts, part) for part in range(2 * limits[n] + 1)])
        for n, rotation in enumerate(rotations):
            shifted, scale = [], angles[ANGLE_ROW * (n + 1) + POWER]
            for m in range(limits[n] + 1):
                entries, height = a.matrices + (ops.matrix_start[m] + (n - m)), ops.matrix_height[m]
                row = {k: entries[(k - m) * height] for k in degrees if limits[k] >= m}
                for part in range(real_slot(m), 2 * m + 1):
                    shifted.append(sum((entry * on_axis[k][part] for k, entry in row.items()), -0.0))
            parts = rotation.backward([rotation.swapped(shifted, part) for part in range(2 * n + 1)])
            for slot, value in enumerate(parts, n * n):
                a.sums[slot] += scale * value
    return module


def unrolled_translations(operators: Operators, number: Type, vectors: int) -> list[Library]:
    """The `unrolled_translation` of each order from 0 on, as far as it serves these operators."""
    serves = operators.basis.harmonic and number == f32 and operators.order <= MAX_WITH_UNROLLED
    return [unrolled_translation(q, vectors) for q in range(min(operators.order, MAX_UNROLLED) + 1) if serves]
