"""The nonlinear step of the normal form: remove the terms of a map degree by degree, but for those that must stay.

A tune here may be complex, Q + i α / 2π, for a mode whose amplitude falls by exp(-α) in each turn.
"""

import cmath
import math
from typing import Any

import numpy as np

from sdalib.graph.nodes import IMAGINARY_UNIT, PI, Node, apply
from sdalib.maps.components import Components, select, stack, substitute
from sdalib.maps.lie import exponential
from sdalib.maps.linear_optics import Modes, resonance
from sdalib.maps.phasors import harmonics, in_actions, in_coordinates, in_phasors
from sdalib.series import Series, matrices
from sdalib.series.functions import atan, log
from sdalib.series.series import from_array

RESONANCE_WIDTH = 1e-10  # a combination of tunes this close to an integer is on it
UNDRIVEN = 1e-10  # a term this small, beside the largest up to its degree, is rounding


def normalise(m: Components, modes: Modes) -> tuple[list[Components], list[Series]]:
    """For a map whose linear part is the turn of `modes`: the fields whose flows normalise it, and what they leave.

    The normalised map multiplies each phasor by its eigenvalue and by a factor, a series in the actions and parameters.
    """
    algebra, planes = m[0].algebra, len(m) // 2
    fields: list[Components] = []
    kept = [algebra.constant(0)] * planes
    for degree in range(2, algebra.order + 1):
        field, left = _solve_degree(m, modes, degree)
        kept = [total + term for total, term in zip(kept, left, strict=True)]
        if any(field):
            fields.append(field)
            if degree < algebra.order:
                m = substitute(exponential([-series for series in field]), substitute(m, exponential(field)))
    return fields, [1 + in_actions(series, planes, algebra.order - 1) for series in kept]


def tune_shift(factor: Series, planes: int) -> Series:
    """The angle of a factor of `normalise`, in turns."""
    shift = _known(atan(factor.imag / factor.real), planes)
    return shift / (2 * pi_like(shift))


def rate_shift(factor: Series, planes: int) -> Series:
    """What a factor of `normalise` adds to the damping rate."""
    return _known(log(factor.real**2 + factor.imag**2), planes) / -2


def pi_like(series: Series) -> Any:
    """π, exact if the series is."""
    return PI if series.is_symbolic else math.pi


def _known(f: Series, planes: int) -> Series:
    """The terms that the map determines, where an action has degree two."""
    exponents = f.algebra._monomials.exponents
    return select(f, exponents.sum(axis=1) + exponents[:, :planes].sum(axis=1) <= f.algebra.order)


def _solve_degree(m: Components, modes: Modes, degree: int) -> tuple[list[Series], list[Series]]:
    """The vector field whose flow removes the terms of one degree, and each plane's terms that must stay.

    Let m take h_j to λ_j (h_j + g h^a h̄^b). The field f h^a h̄^b removes that term if f = g / (λ^a λ̄^b / λ_j - 1).
    Terms whose phase is always that of h_j stay, and shift the tune.
    """
    algebra, planes = m[0].algebra, len(m) // 2
    windings, exponents = harmonics(algebra, planes), algebra._monomials.exponents
    amplitudes = exponents[:, : 2 * planes : 2] + exponents[:, 1 : 2 * planes : 2]
    frequencies = [*modes.tunes, *(_imaginary(rate) for rate in modes.rates or ())]

    terms = [q.homogeneous(degree) - 1j * p.homogeneous(degree) for q, p in zip(m[::2], m[1::2], strict=True)]
    terms = [term * _turn(-sum(frequencies[j::planes])) for j, term in enumerate(in_phasors(terms, planes))]
    removers, kept = [], []
    for g, own in zip(stack(terms), np.eye(planes, dtype=int), strict=True):
        moving = (windings != own).any(axis=1) & g.astype(bool)
        f = np.zeros(algebra.size, np.result_type(g, complex))
        if moving.any():
            multiples = np.hstack([windings[moving] - own, amplitudes[moving] - own])[:, : len(frequencies)]
            f[moving] = _divided(g[moving], multiples, frequencies, m, degree)
        removers.append(from_array(algebra, f))
        kept.append(from_array(algebra, np.where(moving, 0, g)))
    return [part for f in in_coordinates(removers, planes) for part in (f.real, -f.imag)], kept


def _divided(g: np.ndarray, multiples: np.ndarray, frequencies: list[Any], m: Components, degree: int) -> np.ndarray:
    """g / (exp(iθ) - 1) for θ = 2π multiples · frequencies; zero on a resonance that the term does not drive."""
    distinct, which = np.unique(multiples, axis=0, return_inverse=True)
    turns = distinct.astype(object) @ np.array(frequencies, object)
    probes = np.array(matrices.probes(turns)).reshape(-1, len(turns))
    resonant = (abs(probes - probes.real.round()) < RESONANCE_WIDTH).all(axis=0) & bool(len(probes))
    if resonant.any():
        others = stack([series.truncate(degree) for series in m]).ravel()
        for values in matrices.probes(np.concatenate([g, others])):
            driving = resonant[which] & (abs(values[: len(g)]) > UNDRIVEN * abs(values[len(g) :]).max())
            if driving.any():
                index = which[driving.argmax()]
                reason = f"and a term of degree {degree} drives that resonance; use a lower order or other tunes"
                raise resonance(distinct[index, : len(m) // 2].tolist(), round(probes[0, index].real), reason)
    factors = np.array([0 if on else _small_divisor(turn) for turn, on in zip(turns, resonant, strict=True)])
    return g * factors[which]


def _imaginary(rate: Any) -> Any:
    """The imaginary part of a tune, times i."""
    return IMAGINARY_UNIT * (rate / (2 * PI)) if isinstance(rate, Node) else 0.5j * rate / math.pi


def _turn(tune: Any) -> Any:
    """exp(2πi tune)."""
    return apply("exp", IMAGINARY_UNIT * (2 * PI * tune)) if isinstance(tune, Node) else cmath.exp(2j * math.pi * tune)


def _small_divisor(turns: Any) -> Any:
    """1 / (exp(2πi turns) - 1), which is -(1 + i cot(π turns)) / 2."""
    if not isinstance(turns, Node):
        return -0.5 - 0.5j / cmath.tan(math.pi * turns)
    return -(1 + IMAGINARY_UNIT * (apply("cos", PI * turns) / apply("sin", PI * turns))) / 2
