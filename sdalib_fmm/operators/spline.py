"""The softened kernel: the cubic spline of Monaghan and Lattanzio, which is 1/r from the distance h on."""

from fractions import Fraction
from functools import cache
from typing import Any

import sdalib as sda
from sdalib import plugin
from sdalib.plugin import Value


@cache
def _pieces(order: int) -> tuple[Any, list[Any]]:
    """h K at u = r / h, below u = 1/2 and from there to 1. Multiplied out, the second would cancel a hundredfold."""
    (w,), u2 = sda.Algebra("w", order=order).variables, sda.symbols("u2", positive=True)
    square = u2 + 2 * w
    inverse = square ** Fraction(-1, 2)
    u = square * inverse
    inner = 14 / 5 - 16 / 3 * square + 48 / 5 * square**2 - 32 / 5 * square ** Fraction(5, 2)
    return u2, [inner, (1 - 16 / 15 * (1 - u) ** 5 * (1 + 2 * u)) * inverse]


def spline_series(order: int, r2: Value, h: Value, bits: int = 53) -> list[Value]:
    """Emit the Taylor coefficients in w of the kernel at r² + 2w, in the lanes where 0 < r < h."""
    (symbol, pieces), inverse = _pieces(order), 1 / h
    u2 = (r2 * inverse * inverse).max(1e-200 if r2.type.bits == 64 else 1e-20)
    values, factor, series = plugin.inline(pieces, {symbol: u2}, bits=bits), inverse, []
    for inner, outer in zip(values[: order + 1], values[order + 1 :], strict=True):
        series.append((u2 < 0.25).select(inner, outer) * factor)
        factor = factor * inverse * inverse
    return series


def softened_series(coulomb: list[Value], r2: Value, h: Value, bits: int = 53) -> list[Value]:
    """Emit Coulomb's `radial_series` with the spline's in the lanes where r < h. Few vectors have such a lane."""
    kernel, inside = r2.kernel, r2 < h * h
    series = [kernel.variable(each) for each in coulomb]
    with kernel.when(inside.any() if r2.type.lanes > 1 else inside):
        for each, soft in zip(series, spline_series(len(series) - 1, r2, h, bits), strict=True):
            each.set(inside.select(soft, each))
    return [kernel.value(each) for each in series]
