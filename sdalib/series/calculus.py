"""The operations that take the terms of a series one by one: derivative, integral, truncation, parts and norms."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.derivatives import derivatives
from sdalib.graph.nodes import IMAGINARY_UNIT, ZERO, Node, apply, as_node, symbol
from sdalib.graph.walks import free_symbols, real_and_imaginary
from sdalib.series.arithmetic import multiply, remembered, subtract
from sdalib.series.monomials import Array, Exponents
from sdalib.series.scalars import expressions, object_array
from sdalib.series.storage import AnySeries, Stored, aligned, node_terms
from sdalib.series.substitution import expand_nodes


@remembered
def derivative(a: AnySeries, variable: int) -> AnySeries:
    """The partial derivative."""
    return a._like(a._kind.derivative(a._data, variable))


def derivative_by(group: Sequence[AnySeries], by: Any) -> list[AnySeries]:
    """The derivatives of some series of one algebra by a variable or a symbol. Shared nodes are visited once."""
    algebra, is_symbol = group[0]._algebra, getattr(by, "is_Symbol", False)
    if not is_symbol and (not isinstance(by, str) or by in algebra.names):
        index = algebra._index(by)
        return [derivative(a, index) for a in group]
    name, terms = by.name if is_symbol else by, [node_terms(a) if a.is_symbolic else {} for a in group]
    roots = [node for each in terms for node in each.values()]
    if name in algebra.names:
        if name in free_symbols(roots):
            message = f"{name} is both a variable and a symbol; this is the derivative by the variable"
            warnings.warn(f"{message}. For the other, rename the symbol with subs", stacklevel=3)
        return derivative_by(group, name)
    if not is_symbol and name not in free_symbols(roots):
        raise SdaValueError(f"{name!r} is not a variable of {algebra}, nor a symbol in the coefficients")
    slopes = iter(derivatives(roots, name, partial(_function_slope, type(algebra)(1, order=1))))
    return [
        a._like(a._kind.from_terms([(exponents, next(slopes)) for exponents in each]))
        for a, each in zip(group, terms, strict=True)
    ]


def _function_slope(line: Any, node: Node, slopes: list[Node]) -> Node:
    """The linear term of the function's own series, in the algebra `line`. So no function needs a second rule."""
    places = [x if x.value is not None else symbol(str(index), x.domain) for index, x in enumerate(node.operands)]
    values = {
        place.name: line.series({0: operand, 1: slope}) if slope else operand
        for place, operand, slope in zip(places, node.operands, slopes, strict=True)
        if operand.value is None
    }
    (series,) = expand_nodes(line, [apply(node.op, *places)], values)
    return node_terms(series).get((1,), ZERO)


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
