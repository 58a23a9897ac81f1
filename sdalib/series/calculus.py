"""The operations that take the terms of a series one by one: derivative, integral, truncation, parts and norms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import IMAGINARY_UNIT, ZERO, apply, as_node
from sdalib.graph.walks import real_and_imaginary
from sdalib.series.arithmetic import multiply, remembered, subtract
from sdalib.series.monomials import Array, Exponents
from sdalib.series.scalars import expressions, object_array
from sdalib.series.storage import AnySeries, Stored, aligned


@remembered
def derivative(a: AnySeries, variable: int) -> AnySeries:
    """The partial derivative."""
    return a._like(a._kind.derivative(a._data, variable))


@remembered
def integral(a: AnySeries, variable: int) -> AnySeries:
    """The integral from 0."""
    return a._like(a._kind.integral(a._data, variable))


@remembered
def select_degrees(a: AnySeries, lowest: int, highest: int) -> AnySeries:
    """The terms with a degree from `lowest` to `highest`."""
    return a._like(a._kind.weigh(a._data, [int(lowest <= n <= highest) for n in range(a._algebra.order + 1)]))


@remembered
def reorder(a: AnySeries, algebra: Any) -> AnySeries:
    """`a` in an algebra of the same variables."""
    kind = algebra._symbolic if a.is_symbolic else algebra._numeric
    return a._new(algebra, kind, kind.reorder(a._data))


@remembered
def with_coefficient(a: AnySeries, exponents: Exponents, value: Any) -> AnySeries:
    """`a` with one coefficient replaced."""
    a, value = aligned(a, value)
    return a._like(a._kind.from_terms((a._terms() | {exponents: value}).items()))


@remembered
def part(a: AnySeries, which: int) -> AnySeries:
    """The real (0) or imaginary (1) part."""
    if not a.is_symbolic:
        return a._like(np.array(a._data.imag if which else a._data.real, float))
    terms = a._terms()
    parts = real_and_imaginary([as_node(value) for value in terms.values()])
    return a._like(a._kind.from_terms(zip(terms, (pair[which] for pair in parts), strict=True)))


@remembered
def conjugate(a: AnySeries) -> AnySeries:
    """The complex conjugate."""
    if not a.is_symbolic:
        return a._like(np.conjugate(a._data))
    return subtract(part(a, 0), multiply(part(a, 1), IMAGINARY_UNIT))


def norms(a: Stored, p: float) -> Array:
    """The p-norm of each degree."""
    if p not in (1, 2, math.inf):
        raise SdaValueError(f"norms takes p = 1, 2 or math.inf, not {p!r}")
    if a.is_symbolic and p != math.inf:
        sums = [sum((apply("abs", value) ** int(p) for value in block.values()), ZERO) for block in a._data]
        return object_array(expressions([total if p == 1 else apply("sqrt", total) for total in sums]))
    if a._has_symbols():
        raise SdaValueError("the largest of some symbolic coefficients is not known; use p = 1 or 2")
    reduction = np.add if p == 1 else np.hypot if p == 2 else np.maximum
    return reduction.reduceat(np.abs(a._as_numeric()._data), a._algebra._monomials.starts[:-1])
