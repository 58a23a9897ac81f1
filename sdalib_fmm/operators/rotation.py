"""Compiled rotations of the harmonics of one degree, one expansion in each lane.

To bring a direction onto the z axis: turn about z by α, swap x and z, turn by β, and swap again.
A turn is a 2×2 block for each m, and the swap is a constant matrix that is three quarters zeros.
On the axis, only the parts up to some m, the `limit`, may be wanted. It is odd, or else the degree.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Library, Module, Pointer, Type, Value, f32, i64
from sdalib_fmm.operators.basis import MAX_ORDER
from sdalib_fmm.operators.harmonics import real_slot, swap_matrix
from sdalib_fmm.runtime.lanes import MAX_LANES, each_place, each_tile, lane_type
from sdalib_fmm.runtime.libraries import native

# Row m of `angles` holds these vectors, for the direction and the scale s of each lane.
COS_ALPHA, SIN_ALPHA, COS_BETA, SIN_BETA, POWER = range(5)  # cos mα, sin mα, cos mβ, sin mβ, s^m
ANGLE_ROW = 5
MAX_UNROLLED = 8  # degree
MIN_LIMIT = 1
MAX_OWN_LOOPS = 24  # degree: higher ones, and all in double precision, share their code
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


def _turned(re: Value, im: Value, angles: Any, m: Value | int, column: int, sign: int) -> list[Value]:
    cos, sin = angles[ANGLE_ROW * m + column], angles[ANGLE_ROW * m + column + 1]
    return [re * cos + im * sin, im * cos - re * sin] if sign > 0 else [re * cos - im * sin, im * cos + re * sin]


def _module(
    number: Type, forward: Callable[[Kernel], None], backward: Callable[[Kernel], None], effort: int = 0
) -> Module:
    """`forward` rotates in place, times s^n; `backward` adds the inverse rotation, times s^(n + 1), to `sums`."""
    module, vectors = Module(effort=effort), lane_type(number).pointer
    shared = {"values": vectors, "angles": vectors, "limit": i64, "n": i64, "table": number.pointer}
    with module.function("forward", **shared) as kernel:
        forward(kernel)
    with module.function("backward", **shared, sums=vectors) as kernel:
        backward(kernel)
    return module


class Unrolled:
    """Emits the rotations of a low degree, whose parts stay in registers. `angles` is a pointer or a list."""

    def __init__(self, n: int, angles: Any) -> None:
        self.n, self.size, self.angles, self.swap = n, 2 * n + 1, angles, swap_matrix(n)

    def _turned(self, parts: list[Value], column: int, sign: int) -> list[Value]:
        pairs = (_turned(parts[2 * m - 1], parts[2 * m], self.angles, m, column, sign) for m in range(1, self.n + 1))
        return [parts[0], *(part for pair in pairs for part in pair)]

    def swapped(self, parts: Any, row: int, columns: range | None = None, start: Any = -0.0) -> Value:
        """`start` plus one part of the swap of some `columns` of the parts; by default, of all that there are."""
        entries = self.swap[row]
        return sum((parts[i] * entries[i] for i in columns or range(len(parts)) if entries[i]), start)

    def _all_swapped(self, parts: list[Value]) -> list[Value]:
        # Rows of the same parities in x and y read the same columns, which then free their registers.
        rows = {row: self.swapped(parts, row) for row in sorted(range(self.size), key=lambda row: (row or -1) % 4)}
        return [rows[row] for row in range(self.size)]

    def forward(self, parts: list[Value]) -> list[Value]:
        """All of the rotation onto the axis but its last swap."""
        return self._turned(self._all_swapped(self._turned(parts, COS_ALPHA, +1)), COS_BETA, +1)

    def backward(self, parts: list[Value]) -> list[Value]:
        """All of the rotation back but its first swap."""
        return self._turned(self._all_swapped(self._turned(parts, COS_BETA, -1)), COS_ALPHA, -1)


@native
def unrolled_rotation(n: int, number: Type) -> Module:
    """For a low degree."""
    size = 2 * n + 1
    bands = {m: range(real_slot(m), min(2 * m + 3, size)) for m in range(0, n + 1, 2)}  # the parts of m and m + 1

    def forward(kernel: Kernel) -> None:
        a, rotation = kernel.arguments, Unrolled(n, kernel.arguments.angles)
        parts, scale = rotation.forward([a.values[i] for i in range(size)]), a.angles[ANGLE_ROW * n + POWER]
        for m, band in bands.items():
            if m > MIN_LIMIT:
                with kernel.when(a.limit < m):
                    kernel.finish()
            for row in band:
                a.values[row] = scale * rotation.swapped(parts, row)

    def backward(kernel: Kernel) -> None:
        a, rotation = kernel.arguments, Unrolled(n, kernel.arguments.angles)
        given = [a.values[i] for i in range(min(2 * MIN_LIMIT + 1, size))]
        sums = [kernel.variable(rotation.swapped(given, row), a.values.element) for row in range(size)]
        for m in range(MIN_LIMIT + 1, n + 1, 2):
            with kernel.when(a.limit >= m):
                more = {i: a.values[i] for i in bands[m]}
                for row, total in enumerate(sums):
                    total.set(rotation.swapped(more, row, bands[m], kernel.value(total)))
        parts, scale = rotation.backward(list(map(kernel.value, sums))), a.angles[ANGLE_ROW * (n + 1) + POWER]
        for i, part in enumerate(parts):
            a.sums[i] += scale * part

    return _module(number, forward, backward)


@cache
def swap_table(n: int, number: Type) -> np.ndarray:
    """The swap as `looped_rotation` reads it: [parity of m, column, m // 2, Re or Im].

    The part Re m comes from the parts Re m′ with n - m - m′ even, and Im m from the parts Im m′ with it odd.
    """
    table, swap = np.zeros((2, n // 2 + 1, n // 2 + 1, 2), number.dtype), swap_matrix(n)
    for m in range(n + 1):
        for part in range(2 if m else 1):
            others = np.arange((n - m + part) % 2, n + 1, 2)
            others = others[others >= part]
            table[m % 2, others // 2, m // 2, part] = swap[real_slot(m) + part, np.maximum(2 * others - 1, 0) + part]
    return table


def _real_slot(m: Any) -> Any:
    return real_slot(m) if isinstance(m, int) else (2 * m - 1).max(0)


def _swap(n: Any, parts: Pointer, rows: Any, columns: Any, store: Callable[[Any, Value, Value], None]) -> None:
    """Swap the parts up to m = `columns`, and `store` m, Re and Im of the result up to m = `rows`.

    Re m is at parts[2m - 1] and Im m at parts[2m], even for m = 0.
    """
    kernel, height = parts.kernel, (n >> 1) + 1

    def of(parity: Any) -> None:
        odd, table = (n + parity) & 1, kernel.arguments.table + 2 * parity * height * height
        for top, size in each_tile(((rows - parity) >> 1) + 1):
            sums = [[kernel.variable(0.0, parts.element) for _ in range(2)] for _ in range(size)]
            entries = kernel.variable((table + 2 * top).to(i64))
            with each_place(parts, 2 * columns + 1, 4) as column:
                row = entries.to(table.type)
                for part, value in enumerate([column[2 * odd - 1], column[2 - 2 * odd]]):
                    for index, pair in enumerate(sums):
                        pair[part] += value * row[2 * index + part]
                entries.set((row + 2 * height).to(i64))
            for index, (re, im) in enumerate(sums):
                store(2 * top + parity + 2 * index, kernel.value(re), kernel.value(im))

    if isinstance(rows, int):
        of(0)
        of(1)
    else:
        with kernel.loop(0, 2) as parity:
            of(parity)


@native
def looped_rotation(degree: int | None, number: Type) -> Module:
    """For a higher degree, or any if None. The parts are in memory. `backward` overwrites the one before `values`."""

    def spare(kernel: Kernel, column: int, sign: int) -> tuple[Pointer, Callable[[Value, Value, Value], None]]:
        """Room for the parts, and what turns a pair of them into it."""
        a, n = kernel.arguments, degree or kernel.arguments.n
        parts = kernel.array(a.values.element, 2 * (degree or MAX_ORDER) + 4) + 1
        parts[2 * n + 1] = parts[2 * n + 2] = 0.0

        def store(m: Value, re: Value, im: Value) -> None:
            parts[2 * m - 1], parts[2 * m] = _turned(re, im, a.angles, m, column, sign)

        return parts, store

    def forward(kernel: Kernel) -> None:
        a, n = kernel.arguments, degree or kernel.arguments.n
        (turned, turn), (tilted, tilt) = spare(kernel, COS_ALPHA, +1), spare(kernel, COS_BETA, +1)
        turned[-1], turned[0], scale = a.values[0], 0.0, a.angles[ANGLE_ROW * n + POWER]

        def finish(m: Value, re: Value, im: Value) -> None:
            a.values[2 * m] = scale * im
            a.values[_real_slot(m)] = scale * re

        with kernel.loop(1, n + 1) as m:
            turn(m, a.values[2 * m - 1], a.values[2 * m])
        _swap(n, turned, n, n, tilt)
        _swap(n, tilted, a.limit, n, finish)

    def backward(kernel: Kernel) -> None:
        a, n = kernel.arguments, degree or kernel.arguments.n
        (tilted, tilt), scale = spare(kernel, COS_BETA, -1), a.angles[ANGLE_ROW * (n + 1) + POWER]
        a.values[-1] = a.values[0]

        def finish(m: Value, re: Value, im: Value) -> None:
            for slot, part in zip([_real_slot(m), 2 * m], _turned(re, im, a.angles, m, COS_ALPHA, -1), strict=True):
                a.sums[slot] += scale * part

        _swap(n, a.values, n, a.limit, tilt)
        _swap(n, tilted, n, n, finish)

    return _module(number, forward, backward, effort=0 if degree else 2)


def rotation(n: int, number: Type) -> Library:
    """The functions `forward` and `backward` for a degree."""
    if n <= MAX_UNROLLED:
        return unrolled_rotation(n, number)
    return looped_rotation(n if n <= MAX_OWN_LOOPS and number == f32 else None, number)
