"""Numeric coefficients: a contiguous float64 or complex128 array in the order of the monomials."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import empty

from sdalib.series.monomials import Array, Exponents, Monomials
from sdalib.series.scalars import floating

if TYPE_CHECKING:
    from sdalib.series.loops.kernels import Kernels
    from sdalib.series.loops.workspace import Workspace

REAL, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


def _normalising(a: Array, divisor: float) -> float:
    """The power of two that brings `divisor` as near to 1 as it can, while the terms of `a` stay in range."""
    sizes = np.frexp(np.abs(a[a != 0]))[1].tolist() or [0]
    lowest, highest = max(-1000, min(0, -960 - min(sizes))), min(1000, max(0, 1000 - max(sizes)))
    return math.ldexp(1.0, min(max(-math.frexp(divisor)[1], lowest), highest))


class Numeric:
    """The `Coefficients` protocol on arrays. LLVM is loaded at the first operation."""

    def __init__(self, monomials: Monomials) -> None:
        self.monomials, self.size = monomials, monomials.size

    @cached_property
    def _workspace(self) -> "Workspace":
        from sdalib.native.host import host
        from sdalib.native.types import f64
        from sdalib.series.loops.workspace import Workspace, tables_of

        return Workspace(tables_of(self.monomials, host().lanes(f64)))

    def _kernels(self, parts: int) -> "Kernels":
        from sdalib.native.host import host
        from sdalib.series.loops.kernels import kernels

        return kernels(parts, host())

    @cached_property
    def _real(self) -> "Kernels":
        return self._kernels(1)

    @cached_property
    def _complex(self) -> "Kernels":
        return self._kernels(2)

    @cached_property
    def loops(self) -> dict[str, Callable[..., int]]:
        """The loops of `linear_loops`, and "multiply" with the same arguments."""
        from sdalib.native.host import host
        from sdalib.series.loops.linear import linear_loops

        def multiply(size: int, a: Array, b: Array, out: Array) -> int:
            return self._real.multiply(self._workspace.record, a, b, out)

        return linear_loops(host()) | {"multiply": multiply}

    def from_terms(self, terms: Iterable[tuple[Exponents, Any]]) -> Array:
        values = {exponents: floating(value) for exponents, value in terms}
        array = np.zeros(self.size, COMPLEX if complex in map(type, values.values()) else REAL)
        if len(values) > 16:
            array[self.monomials.positions(np.array(list(values)))] = list(values.values())
        else:
            for exponents, value in values.items():
                array[self.monomials.position(exponents)] = value
        return array

    def terms(self, a: Array) -> dict[Exponents, Any]:
        nonzero = np.flatnonzero(a)
        return dict(zip(map(tuple, self.monomials.exponents[nonzero].tolist()), a[nonzero].tolist(), strict=True))

    def coefficient(self, a: Array, exponents: Exponents) -> Any:
        return a.item(self.monomials.position(exponents))

    def constant(self, a: Array) -> Any:
        # Adding zero clears the sign of a zero, which would choose the side of a branch cut.
        return a.item(0) + (0.0 if a.dtype is REAL else 0j)

    def with_constant(self, a: Array, value: Any) -> Array:
        out = a.astype(COMPLEX) if type(value) is complex else a.copy()
        out[0] = value
        return out

    def degree_range(self, a: Array) -> tuple[int, int]:
        degrees = self.monomials.degrees[a != 0]
        return (int(degrees[0]), int(degrees[-1])) if len(degrees) else (self.monomials.order + 1, 0)

    add, subtract, scale, shrink = np.add, np.subtract, np.multiply, np.divide

    def weigh(self, a: Array, weights: Sequence[Any]) -> Array:
        return a * np.array(weights, float).take(self.monomials.degrees) + 0.0  # no negative zeros

    def multiply(self, a: Array, b: Array) -> Array:
        if a.dtype is REAL and b.dtype is REAL:
            out = empty(self.size)
            self._real.multiply(self._workspace.record, a, b, out)
        else:
            out = empty(self.size, COMPLEX)
            self._complex.multiply(self._workspace.record, np.asarray(a, COMPLEX), np.asarray(b, COMPLEX), out)
        return out

    def recur(self, a: Array, y0: Any, alpha: Any, beta: Any, divisor: Any, forcing: Array | None = None) -> Array:
        if not 1e-8 < abs(divisor) < 1e8:
            factor = _normalising(a, abs(divisor))
            alpha, beta, divisor = alpha * factor, beta * factor, divisor * factor
            forcing = None if forcing is None else forcing * factor
        forced = forcing is not None
        forcing = a if forcing is None else forcing
        record, scale = self._workspace.record, 1 / divisor
        if a.dtype is REAL and forcing.dtype is REAL and complex not in (type(y0), type(alpha), type(scale)):
            y = empty(self.size)
            self._real.recur(record, forced, 0.0, a, forcing, y, y, float(y0), 0.0, float(alpha), float(beta), scale)
        else:
            y, arrays = empty(self.size, COMPLEX), (np.asarray(a, COMPLEX), np.asarray(forcing, COMPLEX))
            self._complex.recur(record, forced, 0.0, *arrays, y, y, *map(complex, (y0, 0, alpha, beta, scale)))
        return y

    def recur_pair(self, a: Array, y0: Any, z0: Any, sign: int) -> tuple[Array, Array]:
        native, number = (self._real, float) if a.dtype.kind == "f" else (self._complex, complex)
        y, z = np.empty_like(a), np.empty_like(a)
        native.recur(self._workspace.record, 0, float(sign), a, a, y, z, *map(number, (y0, z0, 1, 0, 1)))
        return y, z

    def derivative(self, a: Array, variable: int) -> Array:
        (lower, raised), out = self.monomials.raised(variable), np.zeros_like(a)
        out[lower] = a[raised] * self.monomials.exponents[raised, variable]
        return out

    def integral(self, a: Array, variable: int) -> Array:
        (lower, raised), out = self.monomials.raised(variable), np.zeros_like(a)
        out[raised] = a[lower] / self.monomials.exponents[raised, variable]
        return out

    def reorder(self, a: Array) -> Array:
        out = np.zeros(self.size, a.dtype)
        out[: len(a)] = a[: self.size]
        return out

    def compose(self, outer_monomials: Monomials, outers: Sequence[Array], inners: Sequence[Array]) -> list[Array]:
        is_real = all(array.dtype is REAL for array in (*outers, *inners))
        native, dtype, parts = (self._real, REAL, 1) if is_real else (self._complex, COMPLEX, 2)
        outer_rows, inner_rows = np.array(outers, dtype), np.array(inners, dtype)
        lowest = self.degree_range(np.count_nonzero(inner_rows, axis=0))[0]
        memory = self._workspace.new_planes(parts * (len(inners) + outer_monomials.order + 1))
        out = empty((len(outers), self.size), dtype)
        counts = len(outers), outer_monomials.size, len(inners), lowest
        native.compose(
            self._workspace.record, outer_monomials.horner_steps, *counts, outer_rows, inner_rows, memory, out
        )
        return list(out)
