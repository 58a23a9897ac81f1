"""One translation in each lane: rotate onto the z axis, shift along it, rotate back. M2M, M2L and L2L all run on it.

The code is the same for every kernel and order: it reads tables, and calls the rotation of each degree.
"""

import itertools
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Type, Value, f64, i64
from sdalib_fmm.operators.basis import ROWS_AT_ONCE
from sdalib_fmm.operators.compiled import OPERATORS, Operators
from sdalib_fmm.operators.rotation import ANGLE_ROW, COS_ALPHA, COS_BETA, POWER
from sdalib_fmm.runtime.lanes import MAX_LANES, aligned, lane_type, transposed
from sdalib_fmm.runtime.libraries import RECORD

# The first arguments of `translate`, and of the passes that call it.
SHARED = {"operators": RECORD, "workspace": f64.pointer, "rotations": i64.pointer}


def workspace(operators: Operators) -> np.ndarray:
    """Zeroed memory for one call of a pass: three expansions in lanes, then the angles."""
    return aligned(3 * (operators.stride + 2) + ANGLE_ROW * (operators.order + 2), MAX_LANES)


def cost(operators: Operators, order: int) -> float:
    """Rough nanoseconds for one call of `translate`."""
    return float(operators.block_start[operators.blocks_to[order]]) * (order + 4)


def _part(workspace: Pointer, stride: Value, number: Type, index: int) -> Pointer:
    return workspace.cast(lane_type(number)) + index * (stride + 2)


def lane_sums(workspace: Pointer, stride: Value, number: Type) -> Pointer:
    """Where `translate` adds its results."""
    return _part(workspace, stride, number, 0)


def _gather(addresses: Pointer, start: Value | int, vector: Type) -> list[Value]:
    """Vector i holds element start + i of the row at each of the addresses."""
    return transposed(
        [addresses[lane].to(vector.scalar.pointer).load(start, vector.lanes) for lane in range(vector.lanes)]
    )


def _fill_angles(angles: Pointer, directions: Pointer, order: Value) -> None:
    """The angles up to row order + 1, from the `first_angles` at each of the addresses `directions`."""
    kernel, vector = angles.kernel, angles.element
    first = [each for start in range(0, ANGLE_ROW, vector.lanes) for each in _gather(directions, start, vector)][
        :ANGLE_ROW
    ]
    row, angles[POWER] = [kernel.variable(value) for value in first], 1.0
    with kernel.loop(1, order + 2) as m:
        for column, value in enumerate(row):
            angles[ANGLE_ROW * m + column] = value
        for column in (COS_ALPHA, COS_BETA):
            cos, sin = kernel.value(row[column]), kernel.value(row[column + 1])
            row[column].set(cos * first[column] - sin * first[column + 1])
            row[column + 1].set(sin * first[column] + cos * first[column + 1])
        row[POWER] *= first[POWER]


def _shift(
    ops: Any, matrices: Pointer, order: Value, m: Value | int, parts: int, values: Pointer, out: Pointer
) -> None:
    """Apply the matrix for m to the real parts and, if `parts` is 2, to the imaginary ones."""
    kernel, matrix, slots = out.kernel, matrices + ops.matrix_start[m], ops.slots + ops.slots_start[m]
    size, height = ops.rows_to[order * (ops.order + 1) + m], ops.matrix_height[m]
    with kernel.loop(0, size, ROWS_AT_ONCE) as top:
        sums = [[kernel.variable(0.0, out.element) for _ in range(parts)] for _ in range(ROWS_AT_ONCE)]
        with kernel.loop(0, size) as column:
            inputs, entries = values + slots[column], matrix + (column * height + top)
            for row, part in itertools.product(range(ROWS_AT_ONCE), range(parts)):
                sums[row][part] += entries[row] * inputs[part]
        places = [out + slots[top + row] for row in range(ROWS_AT_ONCE)]
        for row, part in itertools.product(range(ROWS_AT_ONCE), range(parts)):
            places[row][part] = sums[row][part]


def define_translate(module: Module, number: Type) -> Kernel:
    """Define the function that moves the expansions at the addresses `rows` in their `directions`, to an order."""
    batch = {"rows": i64.pointer, "directions": i64.pointer, "matrices": number.pointer, "order": i64}
    with module.function("translate", private=True, **SHARED, **batch) as kernel:
        a, vector = kernel.arguments, lane_type(number)
        ops = OPERATORS.read(a.operators)
        sums, values, shifted, angles = (_part(a.workspace, ops.stride, number, index) for index in range(4))
        blocks = ops.blocks_to[a.order]
        _fill_angles(angles, a.directions, a.order)
        with kernel.loop(0, ops.block_start[blocks], vector.lanes) as slot:
            for index, value in enumerate(_gather(a.rows, slot, vector)):
                values[slot + index] = value
        with kernel.loop(0, blocks) as block:
            kernel.call_address(a.rotations[2 * block], None, values + ops.block_start[block], angles)
        _shift(ops, a.matrices, a.order, 0, 1, values, shifted)
        with kernel.loop(1, a.order + 1) as m:
            _shift(ops, a.matrices, a.order, m, 2, values, shifted)
        with kernel.loop(0, blocks) as block:
            start = ops.block_start[block]
            kernel.call_address(a.rotations[2 * block + 1], None, shifted + start, angles, sums + start)
    return kernel
