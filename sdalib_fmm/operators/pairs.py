"""What one source does to one target: the potential and its derivatives, for a charge and a dipole."""

import math
from functools import cache
from typing import Any

import sdalib as sda
from sdalib import plugin
from sdalib.plugin import Value
from sdalib_fmm.operators.paper import dot

# The derivatives of the potential that are computed, as powers of ∂x, ∂y, ∂z: 1, x, y, z, xx, xy, xz, yy, yz, zz.
COMPONENTS = [
    (i, j, degree - i - j) for degree in range(3) for i in range(degree, -1, -1) for j in range(degree - i, -1, -1)
]


def components(derivatives: int) -> list[tuple[int, int, int]]:
    """The `COMPONENTS` up to the first or the second derivatives."""
    return COMPONENTS[: math.comb(derivatives + 3, 3)]


@cache
def _derive(derivatives: int) -> tuple[Any, ...]:
    """Symbols for the gap, the radial coefficients and the dipole; the components for a charge and for the dipole."""
    d = sda.Algebra(3, order=derivatives + 1).variables
    gap, g, dipole = sda.symbols("x y z"), sda.symbols("g0 g1 g2 g3"), sda.symbols("px py pz")
    w = dot(gap, d) + dot(d, d) / 2  # half of what r² gains when the target moves by d
    of_charge: Any = sum(g[j] * w**j for j in range(derivatives + 2))
    of_dipole = -dot(dipole, [of_charge.derivative(axis) for axis in d])
    factorials = {powers: math.prod(map(math.factorial, powers)) for powers in components(derivatives)}
    charge, dipolar = (
        [series[powers] * factor for powers, factor in factorials.items()] for series in (of_charge, of_dipole)
    )
    return gap, g, dipole, charge, dipolar


def pair(gap: list[Value], radial: list[Value], weights: list[Value], derivatives: int) -> list[list[Value]]:
    """Emit the `components` at source + gap, for the source's charge and then for its dipole if it has one.

    `radial` is the kernel's `radial_series`; `weights` are the charge and the dipole.
    """
    gap_symbols, g, dipole, of_charge, of_dipole = _derive(derivatives)
    at_gap = dict(zip(gap_symbols, gap, strict=True))
    terms = [
        plugin.inline(of_charge, at_gap | {symbol: weights[0] * each for symbol, each in zip(g, radial, strict=False)})
    ]
    if len(weights) > 1:
        terms.append(plugin.inline(of_dipole, at_gap | dict(zip([*dipole, *g], weights[1:] + radial, strict=False))))
    return terms
