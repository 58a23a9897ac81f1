"""Compiled rotations of the harmonics of one degree, one expansion in each lane.

To bring a direction onto the z axis: turn about z by α, swap x and z, turn by β, and swap again.
A turn is a 2×2 block for each m, and the swap is a constant matrix that is three quarters zeros.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.plugin import Module, Pointer, Type, Value, i64
from sdalib_fmm.operators.harmonics import real_slot, swap_matrix
from sdalib_fmm.runtime.lanes import MAX_LANES, lane_type, registers
from sdalib_fmm.runtime.libraries import native

# Row m of `angles` holds these vectors, for the direction and the scale s of each lane.
COS_ALPHA, SIN_ALPHA, COS_BETA, SIN_BETA, POWER = range(5)  # cos mα, sin mα, cos mβ, sin mβ, s^m
ANGLE_ROW = 5
MAX_UNROLLED = 8  # degree
FIRST_ANGLES = 2 * MAX_LANES  # a whole number of vectors of any type


def first_angles(directions: np.ndarray, scales: np.ndarray | float) -> np.ndarray:
    """Row 1 of `angles` for each direction, padded to `FIRST_ANGLES`."""
    x, y, z = directions.T
    alpha, beta = np.arctan2(-x, y), np.arctan2(np.hypot(x, y), z)
    rows = np.zeros((len(directions), FIRST_ANGLES))
    rows[:, :POWER] = np.transpose([np.cos(alpha), np.sin(alpha), np.cos(beta), np.sin(beta)])
    rows[np.abs(rows) < 1e-15] = 0  # or their products would be subnormal, which is slow
    rows[:, POWER] = scales
    return rows


def _turned(re: Value, im: Value, angles: Pointer, m: Value | int, column: int, sign: int) -> list[Value]:
    cos, sin = angles[ANGLE_ROW * m + column], angles[ANGLE_ROW * m + column + 1]
    return [re * cos + im * sin, im * cos - re * sin] if sign > 0 else [re * cos - im * sin, im * cos + re * sin]


def _row_groups(size: int) -> list[list[int]]:
    """The rows of the swap, grouped by their parities in x and y. The rows of a group read the same columns."""
    return [rows for group in range(4) if (rows := [row for row in range(size) if (row or -1) % 4 == group])]


class _Unrolled:
    """The parts of a low degree, which stay in registers."""

    def __init__(self, values: Pointer, n: int) -> None:
        self.n, self.parts = n, [values[i] for i in range(2 * n + 1)]

    def turn(self, angles: Pointer, column: int, sign: int) -> None:
        for m in range(1, self.n + 1):
            pair = slice(real_slot(m), real_slot(m) + 2)
            self.parts[pair] = _turned(*self.parts[pair], angles, m, column, sign)  # type: ignore[call-arg]

    def swap(self, matrix: np.ndarray) -> None:
        parts, self.parts = self.parts, list(self.parts)
        for row in itertools.chain(*_row_groups(len(parts))):
            terms = [parts[column] * matrix[row, column] for column in np.flatnonzero(matrix[row])]
            self.parts[row] = sum(terms[1:], terms[0])

    def each(self, visit: Callable[[Any, Value], None]) -> None:
        for i, part in enumerate(self.parts):
            visit(i, part)


class _Looped:
    """The parts of a high degree, in memory. Loops keep the code small, and quick to compile."""

    def __init__(self, values: Pointer, n: int) -> None:
        self.n, self.kernel = n, values.kernel
        self.parts, self.spare = values, values.kernel.array(values.element, 2 * n + 1)

    def turn(self, angles: Pointer, column: int, sign: int) -> None:
        with self.kernel.loop(1, self.n + 1) as m:
            pair = self.parts + (2 * m - 1)
            pair[0], pair[1] = _turned(pair[0], pair[1], angles, m, column, sign)

    def swap(self, matrix: np.ndarray) -> None:
        kernel, vector = self.kernel, self.parts.element
        for group in _row_groups(len(matrix)):
            columns = np.flatnonzero(matrix[group].any(axis=0))
            for rows in np.array_split(group, -(-len(group) // (registers() - 4))):
                sums, entries = (
                    [kernel.variable(0.0, vector) for _ in rows],
                    kernel.table(matrix[rows][:, columns].T, vector.scalar),
                )
                with kernel.loop(0, len(columns)) as index:
                    part, column = self.parts[kernel.table(columns, i64)[index]], entries + index * len(rows)
                    for place, total in enumerate(sums):
                        total += part * column[place]
                for row, total in zip(rows.tolist(), sums, strict=True):
                    self.spare[row] = total
        self.parts, self.spare = self.spare, self.parts

    def each(self, visit: Callable[[Any, Value], None]) -> None:
        with self.kernel.loop(0, 2 * self.n + 1) as i:
            visit(i, self.parts[i])


@native
def rotation(n: int, number: Type) -> Module:
    """`forward` rotates in place, times s^n; `backward` adds the inverse rotation, times s^(n + 1), to `sums`."""
    module, vectors, swap = Module(effort=0), lane_type(number).pointer, swap_matrix(n)
    form = _Unrolled if n <= MAX_UNROLLED else _Looped

    def tilt(parts: _Unrolled | _Looped, angles: Pointer, sign: int) -> None:
        parts.swap(swap)
        parts.turn(angles, COS_BETA, sign)
        parts.swap(swap)

    with module.function("forward", values=vectors, angles=vectors) as kernel:
        values, angles = kernel.arguments
        parts, scale = form(values, n), angles[ANGLE_ROW * n + POWER]
        parts.turn(angles, COS_ALPHA, +1)
        tilt(parts, angles, +1)
        parts.each(lambda i, part: values.__setitem__(i, scale * part))
    with module.function("backward", values=vectors, angles=vectors, sums=vectors) as kernel:
        values, angles, sums = kernel.arguments
        parts, scale = form(values, n), angles[ANGLE_ROW * (n + 1) + POWER]
        tilt(parts, angles, -1)
        parts.turn(angles, COS_ALPHA, -1)
        parts.each(lambda i, part: sums.__setitem__(i, sums[i] + scale * part))
    return module
