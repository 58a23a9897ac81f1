"""The normal form of a stable symplectic map: m = A ∘ N ∘ A⁻¹, where N turns each plane by an angle set by the actions.

A moves to the fixed point, makes the linear motion circular, and then removes the nonlinear terms degree by degree.
That last step works with the phasors h = q - i p, which a turn by μ multiplies by exp(iμ).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import IMAGINARY_UNIT, PI, Node, apply
from sdalib.maps.components import Components, at_origin, has_constant, linear_part, stack, substitute, transform
from sdalib.maps.lie import exponential
from sdalib.maps.linear_optics import linear_normal_form, resonance, symplectic_inverse
from sdalib.maps.symplectic import canonical_part, require_symplectic
from sdalib.maps.taylor_map import TaylorMap
from sdalib.series import Algebra, Series, matrices
from sdalib.series.functions import atan, cos, sin
from sdalib.series.series import from_array
from sdalib.series.storage import node_terms

RESONANCE_WIDTH = 1e-10  # a combination of tunes this close to an integer is on it
UNDRIVEN = 1e-10  # a term this small, beside the largest up to its degree, is rounding


class NormalForm:
    """The result of `normal_form(m)`: `m @ transformation` equals `transformation @ rotation`."""

    def __init__(self, tunes: Components, orbit: TaylorMap, basis: np.ndarray, fields: list[Components]) -> None:
        self._tunes, self._orbit, self._basis, self._fields = tuple(tunes), orbit, basis, fields

    @property
    def tunes(self) -> tuple[Series, ...]:
        """Each plane's tune, from 0 to 1, as a series in the actions J1, J2, ... and the parameters.

        A map of order n gives the terms of degree below n, with each action counted twice; the others are zero.
        """
        return self._tunes

    @property
    def fixed_point(self) -> TaylorMap:
        """The closed orbit, as series in the parameters."""
        return self._orbit

    @cached_property
    def transformation(self) -> TaylorMap:
        """The symplectic normalising map A, from normalised coordinates to the original ones."""
        result = transform(self._basis, self._normalised)
        for field in self._fields:
            result = substitute(result, exponential(field))
        return self._orbit + result

    @cached_property
    def rotation(self) -> TaylorMap:
        """The map N in normalised coordinates, where each action is (q² + p²) / 2."""
        z, components = self._normalised, []
        for q, p, tune in zip(z[::2], z[1::2], substitute(self._tunes, _actions(z)), strict=True):
            angle = tune * (2 * _pi(tune))
            cosine, sine = cos(angle), sin(angle)
            components += [q * cosine + p * sine, p * cosine - q * sine]
        return TaylorMap(components)

    @cached_property
    def actions(self) -> tuple[Series, ...]:
        """The actions as series in the original coordinates: the invariants of the map."""
        return tuple(_actions(self.transformation.inverse().components))

    @cached_property
    def beta(self) -> tuple[Series, ...]:
        """The Twiss β of each mode in its own plane, as a series in the parameters, to one degree below the order."""
        return tuple(self._known(a * a + b * b) for a, b, _, _ in self._blocks)

    @cached_property
    def alpha(self) -> tuple[Series, ...]:
        """The Twiss α that goes with each of `beta`."""
        return tuple(self._known(-a * c - b * d) for a, b, c, d in self._blocks)

    @property
    def _normalised(self) -> Components:
        return self._orbit.algebra.variables[: len(self._orbit)]

    @cached_property
    def _blocks(self) -> list[list[Series]]:
        """The diagonal blocks of A's Jacobian on the closed orbit."""
        jacobian, count = self.transformation.jacobian(), len(self._orbit)
        return [at_origin(list(jacobian[q : q + 2, q : q + 2].flat), count) for q in range(0, count, 2)]

    @staticmethod
    def _known(series: Series) -> Series:
        return series.truncate(series.algebra.order - 1)

    def __repr__(self) -> str:
        return "\n\n".join(f"tune {plane}\n{tune}" for plane, tune in enumerate(self._tunes, 1))


def normal_form(m: TaylorMap) -> NormalForm:
    """The normal form of a real, stable, symplectic map of the pairs (q1, p1, q2, p2, ...), which may be coupled.

    It is an error if the map is unstable, or has a term that drives a resonance on which its tunes lie.
    """
    m = TaylorMap(canonical_part(TaylorMap(m).components))
    algebra, count = m.algebra, len(m)
    if not algebra.order:
        raise SdaValueError("the normal form needs a map of order 1 or more")
    if any(m.imag):
        raise SdaValueError("the normal form needs a map with real coefficients")
    m = m.real
    require_symplectic(m.components)
    orbit, centred = _centre(m)
    basis, tunes = linear_normal_form(linear_part(centred)[:, :count])

    z = algebra.variables[:count]
    current = transform(symplectic_inverse(basis), substitute(centred, transform(basis, z)))
    fields: list[Components] = []
    shifts = [algebra.constant(0)] * len(tunes)
    for degree in range(2, algebra.order + 1):
        field, kept = _solve_degree(current, tunes, degree)
        shifts = [total + term for total, term in zip(shifts, kept, strict=True)]
        if any(field):
            fields.append(field)
            if degree < algebra.order:
                forward, backward = exponential(field), exponential([-series for series in field])
                current = substitute(backward, substitute(current, forward))
    return NormalForm([_tune(*pair, len(tunes)) for pair in zip(tunes, shifts, strict=True)], orbit, basis, fields)


def _centre(m: TaylorMap) -> tuple[TaylorMap, Components]:
    """The fixed point, and the map about it."""
    try:
        orbit = m.fixed_point()
    except SdaValueError:
        linear_normal_form(linear_part(m.components)[:, : len(m)])  # names the resonance, if that is the cause
        raise
    centred = m.about(orbit) if any(orbit) else m
    if any(map(has_constant, orbit)):
        try:
            require_symplectic(centred.with_order(1).components)
        except SdaValueError:
            raise SdaValueError(
                f"the fixed point {orbit.constant} is too far away for this order; expand the map about it"
            ) from None
    # What is left at the origin is rounding, or a symbolic zero in disguise.
    return orbit, (centred - at_origin(centred.components, len(m))).components


def _solve_degree(m: Components, tunes: list[Any], degree: int) -> tuple[list[Series], list[Series]]:
    """The vector field whose flow removes the terms of one degree, and each plane's terms that must stay.

    Let m take h_j to exp(iμ_j) (h_j + g h^a h̄^b). The field f h^a h̄^b removes that term if f = g / (exp(iθ) - 1),
    where θ = (a - b) · μ - μ_j. Terms for which θ is always zero stay, and shift the tune.
    """
    algebra, count = m[0].algebra, len(m)
    pairs = list(zip(algebra.variables[:count:2], algebra.variables[1:count:2], strict=True))
    from_phasors = [z for h, h_bar in pairs for z in ((h + h_bar) * 0.5, (h - h_bar) * 0.5j)]
    to_phasors = [h for q, p in pairs for h in (q - 1j * p, q + 1j * p)]
    exponents = algebra._monomials.exponents
    harmonics = exponents[:, :count:2] - exponents[:, 1:count:2]

    terms = [q.homogeneous(degree) - 1j * p.homogeneous(degree) for q, p in zip(m[::2], m[1::2], strict=True)]
    terms = [term * _turn(-tune) for term, tune in zip(substitute(terms, from_phasors), tunes, strict=True)]
    removers, kept = [], []
    for plane, g in enumerate(stack(terms)):
        multiples = harmonics - np.eye(len(tunes), dtype=int)[plane]
        moving = multiples.any(axis=1) & g.astype(bool)
        f = np.zeros(algebra.size, np.result_type(g, complex))
        if moving.any():
            f[moving] = _divided(g[moving], multiples[moving], tunes, m, degree)
        removers.append(from_array(algebra, f))
        kept.append(from_array(algebra, np.where(moving, 0, g)))
    return [part for f in substitute(removers, to_phasors) for part in (f.real, -f.imag)], kept


def _divided(g: np.ndarray, multiples: np.ndarray, tunes: list[Any], m: Components, degree: int) -> np.ndarray:
    """g / (exp(iθ) - 1) for θ = 2π multiples · tunes; zero on a resonance that the term does not drive."""
    distinct, which = np.unique(multiples, axis=0, return_inverse=True)
    turns = distinct.astype(object) @ np.array(tunes, object)
    probes = np.array(matrices.probes(turns)).reshape(-1, len(turns))
    resonant = (abs(probes - probes.real.round()) < RESONANCE_WIDTH).all(axis=0) & bool(len(probes))
    if resonant.any():
        others = stack([series.truncate(degree) for series in m]).ravel()
        for values in matrices.probes(np.concatenate([g, others])):
            driving = resonant[which] & (abs(values[: len(g)]) > UNDRIVEN * abs(values[len(g) :]).max())
            if driving.any():
                index = which[driving.argmax()]
                reason = f"and a term of degree {degree} drives that resonance; use a lower order or other tunes"
                raise resonance(distinct[index].tolist(), round(probes[0, index].real), reason)
    factors = np.array([0 if on else _small_divisor(turn) for turn, on in zip(turns, resonant, strict=True)], object)
    return g * factors[which]


def _turn(tune: Any) -> Any:
    """exp(2πi tune)."""
    return apply("exp", IMAGINARY_UNIT * (2 * PI * tune)) if isinstance(tune, Node) else np.exp(2j * math.pi * tune)


def _small_divisor(turns: Any) -> Any:
    """1 / (exp(2πi turns) - 1), which is -(1 + i cot(π turns)) / 2."""
    if not isinstance(turns, Node):
        return -0.5 - 0.5j / math.tan(math.pi * turns)
    return -(1 + IMAGINARY_UNIT * (apply("cos", PI * turns) / apply("sin", PI * turns))) / 2


def _tune(linear_tune: Any, kept: Series, planes: int) -> Series:
    """A turn multiplies h_j by exp(iμ_j) (1 + kept / h_j), which depends only on h h̄ = 2J and the parameters."""
    source, count = kept.algebra, 2 * planes
    algebra = Algebra([*(f"J{j + 1}" for j in range(planes)), *source.names[count:]], source.order - 1)
    terms = {(*e[1:count:2], *e[count:]): value * 2 ** sum(e[1:count:2]) for e, value in node_terms(kept).items()}
    factor = 1 + algebra.series(terms)
    shift = atan(factor.imag / factor.real)
    known = {e: value for e, value in node_terms(shift).items() if sum(e) + sum(e[:planes]) <= algebra.order}
    shift = algebra.series(known)
    return shift / (2 * _pi(shift)) + linear_tune


def _pi(like: Series) -> Any:
    return PI if like.is_symbolic else math.pi


def _actions(z: Components) -> list[Series]:
    return [(q * q + p * p) / 2 for q, p in zip(z[::2], z[1::2], strict=True)]
