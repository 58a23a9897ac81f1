"""Sums over the basis functions at a vector of points, compiled. The loops serve every order.

P2M and L2P use the regular functions B. P2L and M2P use the irregular ones, I, which are defined by
K(|r - y|) = Σ I(r) B(y) for y in the box. Both are a harmonic R[n, m] times a factor that depends only on |r|.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Type, Value, f32, f64, i64
from sdalib_fmm.operators.basis import Basis, shared_basis
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.paper import dot, times
from sdalib_fmm.runtime.lanes import lane_type
from sdalib_fmm.runtime.libraries import RECORD, Layout, native

# `steps` is `Basis.recurrences`. Block (n, k) is block_of[n (order + 1) + k]. `radial` holds the addresses of the
# functions of `radial_factors`.
FUNCTIONS = Layout(
    order=i64,
    stride=i64,
    steps=f64.pointer,
    single_steps=f32.pointer,
    block_of=i64.pointer,
    block_start=i64.pointer,
    radial=i64.pointer,
)


def _irregular_factors(basis: Basis, g: list[Value], powers: list[Value]) -> Iterator[Value]:
    """I / R[n, m] for each block, from the kernel's `radial_series` g and the powers of r²."""
    # K = Σ g[j] (y²/2 - r·y)^j, and (r·y)^i = Σ a[n, i] (r² y²)^((i - n)/2) R[n, m](r) R[n, m](y), where
    # a[n, i] is the share of R[n, 0] in z^i.
    shares, row_of = np.linalg.inv(basis.in_monomials[0]), {power: i for i, power in enumerate(basis.monomials(0))}
    block_of = {(n, k): block for block, (n, k) in enumerate(zip(basis.n.tolist(), basis.k.tolist(), strict=True))}
    for n, k in block_of:
        terms = []
        for excess in range(k + 1):
            i, j = n + 2 * excess, n + k + excess
            weight = (-1) ** i * math.comb(j, i) * 0.5 ** (j - i) * shares[block_of[n, excess], row_of[0, i]]
            terms.append(weight * g[j] * powers[excess])
        yield sum(terms[1:], terms[0])


@native
def radial_factors(shape: Shape, order: int) -> Module:
    """For a formula: `regular` and `irregular` give the factor of each block at r², which is in units of half²."""
    basis, vector, module = shared_basis(order, False), lane_type(), Module(effort=0)
    for name in ("regular", "irregular"):
        with module.function(name, r2=vector.pointer, half=f64, parameters=f64.pointer, out=vector.pointer) as kernel:
            a, powers = kernel.arguments, [kernel.value(1.0, vector)]
            for _ in range(order // 2):
                powers.append(powers[-1] * a.r2[0])
            factors: Any = (powers[k] for k in basis.k)
            if name == "irregular":
                g = shape.radial_series(order, a.r2[0], a.parameters, (a.half * a.half).splat(vector.lanes))
                factors = _irregular_factors(basis, g, powers)
            for block, factor in enumerate(factors):
                a.out[block] = factor
    return module


def prepared(
    harmonic: bool,
    irregular: bool,
    point: list[Value],
    half: Value,
    functions: Pointer,
    parameters: Value,
    radial: Pointer,
) -> list[Any]:
    """Emit the arguments x, y, z and `factor` of the sums, for a point in units of `half`. Formulas fill `radial`."""
    kernel, r2 = half.kernel, dot(point, point)
    if not harmonic:
        square = kernel.array(r2.type, 1)
        square[0] = r2
        kernel.call_address(FUNCTIONS.read(functions).radial[int(irregular)], None, square, half, parameters, radial)
    elif irregular:  # as in m2p: |d| times the regular functions at d = r / |r|²
        length = r2.rsqrt()
        return [*times(length * length, point), length / half]
    return [*point, 1.0]


class _Loops:
    """Emits the loops over m, and within them over the blocks, up to the function's argument `order`."""

    def __init__(self, kernel: Kernel, harmonic: bool) -> None:
        self.kernel, self.harmonic, self.a = kernel, harmonic, kernel.arguments
        self.tables, a = FUNCTIONS.read(self.a.functions), self.a
        self.r2 = a.x * a.x + a.y * a.y + a.z * a.z

    @contextmanager
    def each_m(self) -> Iterator[tuple[Value, list[Value]]]:
        """Gives m, and the two parts of factor (x + iy)^m."""
        kernel, a = self.kernel, self.a
        around = kernel.variable(a.factor), kernel.variable(0.0, a.x.type)
        with kernel.loop(0, a.order + 1) as m:
            re, im = map(kernel.value, around)
            yield m, [re, im]
            around[0].set(re * a.x - im * a.y)
            around[1].set(re * a.y + im * a.x)

    @contextmanager
    def each_block(self, m: Value) -> Iterator[tuple[Value, Value]]:
        """Gives the slot of each block's real part, and the rest of its function.

        The next slot is that of the imaginary part. For m = 0 it is another's, but then that part is zero.
        """
        kernel, a, tables, offset = self.kernel, self.a, self.tables, (2 * m - 1).max(0)
        steps = (tables.steps if a.x.type.scalar == f64 else tables.single_steps) + 2 * m * (tables.order + 2)
        q, before = kernel.variable(steps[2 * m], a.x.type), kernel.variable(0.0, a.x.type)
        with kernel.loop(m, a.order + 1) as n:
            now = kernel.value(q)
            q.set((steps[2 * n + 2] * a.z).intrinsic("fmuladd", now, steps[2 * n + 3] * self.r2 * before))
            before.set(now)
            if self.harmonic:
                yield n * n + offset, now
            else:
                with kernel.loop(0, ((a.order - n) >> 1) + 1) as k:
                    block = tables.block_of[n * (tables.order + 1) + k]
                    yield tables.block_start[block] + offset, now * a.radial[block]


def _signature(number: Type) -> dict[str, Any]:
    vector = lane_type(number)
    point = dict.fromkeys(["x", "y", "z", "factor"], vector)
    return {"functions": RECORD, "order": i64, **point, "radial": lane_type().pointer, "values": vector.pointer}


def define_collection(module: Module, harmonic: bool, number: Type, rows: int) -> Kernel:
    """Define the function that adds values[row] times each basis function to the row's expansion in `sums`."""
    sums = lane_type(number).pointer
    with module.function(f"collect_{number}", private=True, **_signature(number), sums=sums) as kernel:
        a, loops = kernel.arguments, _Loops(kernel, harmonic)
        with loops.each_m() as (m, around):
            factors = [[a.values[row] * part for part in around] for row in range(rows)]
            with loops.each_block(m) as (slot, rest):
                for row, parts in enumerate(factors):
                    for index, part in enumerate(parts):
                        (a.sums + row * loops.tables.stride + slot)[index] += part * rest
    return kernel


def define_evaluation(module: Module, harmonic: bool, number: Type, rows: int) -> Kernel:
    """Define the function that sums consecutive rows of `expansions` into `values`."""
    with module.function(f"sum_{number}", private=True, **_signature(number), expansions=number.pointer) as kernel:
        a, loops = kernel.arguments, _Loops(kernel, harmonic)
        totals = [kernel.variable(0.0, a.x.type) for _ in range(rows)]
        with loops.each_m() as (m, around):
            sums = [[kernel.variable(0.0, a.x.type) for _ in around] for _ in totals]
            with loops.each_block(m) as (slot, rest):
                for row, parts in enumerate(sums):
                    for index, part in enumerate(parts):
                        part += rest * (a.expansions + row * loops.tables.stride + slot)[index]
            for total, parts in zip(totals, sums, strict=True):
                total += around[0] * parts[0] + around[1] * parts[1]
        for row, total in enumerate(totals):
            a.values[row] = total
    return kernel
