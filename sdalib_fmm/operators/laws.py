"""The law of interaction: Coulomb's 1/r, or any formula in r.

Both work in the unit of length of a frame. Compiled code reads their numbers from `parameters`,
and is made from `radial_series` of their `shape`, which is all that decides the code.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

import sdalib as sda
from sdalib import plugin
from sdalib.plugin import Pointer, SdaTypeError, SdaValueError, Value
from sdalib_fmm.operators.basis import Axial, Basis
from sdalib_fmm.runtime.inputs import real_number

SQUARE = "r²"  # formulas are kept in r², so that those that need no square root take none


def coulomb_series(order: int, inverse: Value) -> list[Value]:
    """Emit the `radial_series` of 1/r, from 1/r."""
    (w,), (y, minus_y2) = sda.Algebra("w", order=order).variables, sda.symbols("y minus_y2")
    # The sign goes into the square, where a fused multiply-add gives it for free.
    return plugin.inline(y * (1 - 2 * minus_y2 * w) ** Fraction(-1, 2), {y: inverse, minus_y2: 0 - inverse * inverse})


@dataclass(frozen=True)
class Shape:
    """A kernel without the values of its parameters. `text` identifies it; Coulomb's has no formula."""

    text: str = "1/r"
    formula: Any = field(default=None, compare=False, repr=False)
    names: tuple[str, ...] = ()

    @property
    def harmonic(self) -> bool:
        """Whether this is Coulomb's kernel, whose expansions need only the harmonics."""
        return self.formula is None

    def radial_series(
        self, order: int, u: Value, parameters: Pointer, area: Value | None = None, bits: int | None = None
    ) -> list[Value]:
        """Emit the Taylor coefficients in w of the kernel at r² = u + 2w; a formula's r² is in units of `area`."""
        if self.harmonic:
            return coulomb_series(order, u.rsqrt(bits or 53))
        algebra = sda.Algebra("w", order=order)
        (w,), (r2, scale) = algebra.variables, sda.symbols("r2 scale", positive=True)
        symbols = {name: sda.symbols(f"p{index}") for index, name in enumerate(self.names)}
        series = algebra.from_expression(self.formula, {SQUARE: r2 + 2 * scale * w, **symbols})
        unit_area, *given = (parameters[index].splat(u.type.lanes) for index in range(1 + len(symbols)))
        area = unit_area if area is None else area * unit_area
        values = dict(zip(symbols.values(), given, strict=True))
        return plugin.inline(series, {r2: u * area, scale: area, **values}, bits=bits)


class Law:
    """A kernel and its parameters: by default Coulomb's."""

    cutoff = 0.0  # pairs no further apart than this add nothing

    def __init__(self, kernel: Any = None, parameters: Mapping[Any, float] | None = None) -> None:
        if not isinstance(parameters, Mapping | None):
            raise SdaTypeError(f"parameters must map names to numbers, not be a {type(parameters).__name__}")
        given = {str(name): value for name, value in (parameters or {}).items()}
        self.shape = Shape() if kernel is None else _shape_of(kernel)
        if missing := sorted(set(self.shape.names) - set(given)):
            raise SdaValueError(f"the kernel is a formula in r; its other symbols need values: {', '.join(missing)}")
        if unknown := sorted(set(given) - set(self.shape.names)):
            raise SdaValueError(f"the kernel has no parameter {', '.join(unknown)}")
        self.values = {name: real_number(f"the parameter {name}", given[name]) for name in self.shape.names}
        self.harmonic = self.shape.harmonic

    def parameters(self, unit: float) -> np.ndarray:
        """The numbers that compiled code reads."""
        return np.array([unit * unit, *self.values.values()])

    def m2l(self, basis: Basis, length: float, distances: np.ndarray) -> Axial:
        """For a formula: the matrices between boxes of half-width `length`, at each distance along z in that unit."""
        # With ξ = x + iy, K(distance ẑ + v) = Σ t[A, B] (ξ ξ*)^A z^B. Put v = target - source and expand binomially.
        top = 2 * basis.order
        algebra = sda.Algebra("x z", order=top)
        (x, z), t = algebra.variables, np.zeros((len(distances), top + 1, top + 1))
        for row, distance in zip(t, distances.tolist(), strict=True):
            r2 = length**2 * (x * x + (z + distance) ** 2)
            try:
                coefficients = algebra.from_expression(self.shape.formula, {SQUARE: r2, **self.values}).coefficients
            except sda.SdaError as error:
                raise SdaValueError(f"the kernel has no Taylor series at r = {length * distance:g}: {error}") from None
            row[tuple(np.transpose(algebra.monomials))] = coefficients
        choose = np.array([[math.comb(a, b) for b in range(top + 1)] for a in range(top + 1)], float)
        matrices = []
        for m, change in enumerate(basis.in_monomials):
            i, b = np.transpose(basis.monomials(m))
            a = (i - m) // 2
            A, B = m + a[:, None] + a, b[:, None] + b
            weight = (2 if m else 1) * (-1.0) ** (m + b) * choose[A, a] * choose[A, a[:, None]] * choose[B, b]
            inverse = np.linalg.inv(change)
            matrices.append(inverse @ (weight * t[:, 2 * A, B]) @ inverse.T)
        return matrices


def _shape_of(kernel: Any) -> Shape:
    import symengine  # slow to load, and Coulomb's law never needs it

    if isinstance(kernel, str):
        formula = plugin.parse_expression(kernel)
    elif isinstance(kernel, symengine.Basic | numbers.Real) or type(kernel).__module__.startswith("sympy."):
        formula = symengine.sympify(kernel)
    else:
        raise SdaTypeError(f"the kernel must be text or an expression in r, not {type(kernel).__name__}")
    if str(formula) in ("1/r", "1.0/r", "r**(-1)", "r**(-1.0)"):
        return Shape()
    if any(not number.is_real for number in formula.atoms(symengine.Number)):
        raise SdaValueError(f"the kernel must be real and finite, not {formula}")
    digits = [float(number).hex() for number in sorted(formula.atoms(symengine.RealDouble))]  # `str` rounds them
    symbols = {str(symbol): symbol for symbol in formula.free_symbols}
    if SQUARE in symbols:
        raise SdaValueError(f"write r^2 in a kernel, not {SQUARE}")
    root = symengine.sqrt(sda.symbols(SQUARE, positive=True))
    in_square = formula.subs({symbols.pop("r"): root}) if "r" in symbols else formula
    return Shape(f"{formula} {digits}", in_square, tuple(sorted(symbols)))
