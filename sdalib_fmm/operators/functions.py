"""Sums over the basis functions at a vector of points, compiled.

P2M and L2P use the regular functions B. P2L and M2P use the irregular ones, I, which are defined by
K(|r - y|) = Σ I(r) B(y) for y in the box. Both are a harmonic R[n, m] times a factor that depends only on |r|.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Pointer, Value, f64
from sdalib_fmm.operators.basis import Basis, shared_basis
from sdalib_fmm.operators.harmonics import norm, recurrence
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.pairs import components
from sdalib_fmm.operators.paper import dot, times
from sdalib_fmm.runtime.lanes import lane_type
from sdalib_fmm.runtime.libraries import native


def _by_m(basis: Basis, a: Any) -> Iterator[tuple[list[Value], Iterator[tuple[int, Value]]]]:
    """For each m: the parts of factor (x + iy)^m, and for each block its real slot and the rest of its function."""
    x, y, z, factor = (a.point[index] for index in range(4))
    r2, around = x * x + y * y + z * z, [factor]

    def along(m: int) -> Iterator[tuple[int, Value]]:
        q, steps = [z.kernel.value(norm(m, m), z.type)], recurrence(m, basis.order)
        for block, slot in zip(basis.members[m].tolist(), basis.slots(m).tolist(), strict=True):
            j = int(basis.n[block]) - m
            if j == len(q):
                alpha, beta = steps[j - 1]
                q.append(alpha * z * q[-1] + beta * r2 * q[-2] if j > 1 else alpha * z * q[-1])
            yield slot, q[j] if basis.harmonic else q[j] * a.radial[block]

    for m in range(basis.order + 1):
        yield around, along(m)
        re, im = around[0], around[-1]
        around = [re * x - im * y, re * y + im * x] if m else [re * x, re * y]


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


def _with_both_kinds(shape: Shape, order: int, body: Callable[[Basis, Kernel], None]) -> Module:
    """The functions `regular` and `irregular`, which set up the radial factors and run `body`.

    `point` is four vectors, which may be overwritten: x, y and z in units of `half`, and a factor on all functions.
    """
    basis, vector, module = shared_basis(order, shape.harmonic), lane_type(), Module(effort=0)
    with module.function("body", private=True, point=vector.pointer, radial=vector.pointer, data=f64.pointer) as inner:
        body(basis, inner)
    for name in ("regular", "irregular"):
        with module.function(name, point=vector.pointer, half=f64, parameters=f64.pointer, data=f64.pointer) as kernel:
            point, half, parameters, data = kernel.arguments
            r, radial = [point[axis] for axis in range(3)], kernel.array(vector, len(basis.n))
            r2 = dot(r, r)
            if not basis.harmonic:
                powers = [kernel.value(1.0, vector)]
                for _ in range(order // 2):
                    powers.append(powers[-1] * r2)
                factors = (powers[k] for k in basis.k)
                if name == "irregular":
                    g = shape.radial_series(order, r2, parameters, (half * half).splat(vector.lanes))
                    factors = _irregular_factors(basis, g, powers)  # type: ignore[assignment]
                for block, factor in enumerate(factors):
                    radial[block] = factor
            elif name == "irregular":  # as in m2p: |d| times the regular functions at d = r / |r|²
                length = r2.rsqrt()
                for index, value in enumerate([*times(length * length, r), point[3] * length / half]):
                    point[index] = value
            kernel.call(inner, point, radial, data)
    return module


@native
def collection(shape: Shape, order: int) -> Module:
    """Adds each function to its vector in `data`."""

    def body(basis: Basis, kernel: Kernel) -> None:
        sums: Pointer = kernel.arguments.data.cast(lane_type())
        for around, along in _by_m(basis, kernel.arguments):
            for slot, rest in along:
                for index, part in enumerate(around, slot):
                    sums[index] += part * rest

    return _with_both_kinds(shape, order, body)


@native
def evaluation(shape: Shape, order: int, derivatives: int) -> Module:
    """Sums an expansion for each component, from consecutive rows of `data`. The vectors of sums replace `point`."""

    def body(basis: Basis, kernel: Kernel) -> None:
        a, count = kernel.arguments, len(components(derivatives))
        totals: list[Any] = [-0.0] * count  # adding -0.0 costs no instruction
        for around, along in _by_m(basis, a):
            sums: list[list[Any]] = [[-0.0] * len(around) for _ in totals]
            for slot, rest in along:
                for row, parts in enumerate(sums):
                    for index, part in enumerate(parts):
                        parts[index] = rest * a.data[row * basis.stride + slot + index] + part
            for row, parts in enumerate(sums):
                for factor, part in zip(around, parts, strict=True):
                    totals[row] = factor * part + totals[row]
        for row, total in enumerate(totals):
            a.point[row] = total

    return _with_both_kinds(shape, order, body)
