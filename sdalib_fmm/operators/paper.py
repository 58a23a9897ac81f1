"""The seven operators of the Coulomb kernel, as Zhang's paper writes them.

A multipole expansion is a series in d = r / |r|², and a local expansion is a series in d = r, where r runs from the
centre of the box to the target. `r0` runs from the old centre to the new one. On numeric series these formulas are
the reference for the compiled operators, which are derived from them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import sdalib as sda

Vector = Sequence[Any]  # of numbers, symbols or series
Expansion = Callable[..., Any]  # a series, or any other function of three coordinates


def dot(a: Vector, b: Vector) -> Any:
    """The scalar product."""
    return sum(x * y for x, y in zip(a, b, strict=True))


def plus(a: Vector, b: Vector) -> Vector:
    """The sum."""
    return [x + y for x, y in zip(a, b, strict=True)]


def times(factor: Any, a: Vector) -> Vector:
    """A multiple."""
    return [factor * x for x in a]


def p2m(source: Vector, d: Vector) -> Any:
    """Multipole expansion of a unit charge at `source`."""
    return 1 / sda.sqrt(1 + dot(source, source) * dot(d, d) - 2 * dot(source, d))


def m2p(multipole: Expansion, r: Vector) -> Any:
    """Potential of a multipole expansion at r."""
    return multipole(*times(1 / dot(r, r), r)) / sda.sqrt(dot(r, r))


def m2m(multipole: Expansion, r0: Vector, d: Vector) -> Any:
    """The same multipole expansion, about a new centre."""
    R = 1 / (1 + dot(r0, r0) * dot(d, d) + 2 * dot(r0, d))
    return sda.sqrt(R) * multipole(*times(R, plus(d, times(dot(d, d), r0))))


def m2l(multipole: Expansion, r0: Vector, d: Vector) -> Any:
    """Local expansion of a distant multipole expansion."""
    return m2p(multipole, plus(r0, d))


def p2l(source: Vector, d: Vector) -> Any:
    """Local expansion of a distant unit charge at `source`."""
    gap = plus(d, times(-1, source))
    return 1 / sda.sqrt(dot(gap, gap))


def l2p(local: Expansion, r: Vector) -> Any:
    """Potential of a local expansion at r."""
    return local(*r)


def l2l(local: Expansion, r0: Vector, d: Vector) -> Any:
    """The same local expansion, about a new centre."""
    return l2p(local, plus(r0, d))
