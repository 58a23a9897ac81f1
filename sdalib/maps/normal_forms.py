"""The normal form of a stable map: m = A ∘ N ∘ A⁻¹, where N turns each plane by an angle set by the actions.

A moves to the fixed point, makes the linear motion circular, and then removes the nonlinear terms degree by degree.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.nodes import HALF, apply, plain
from sdalib.maps import resonances
from sdalib.maps.coasting import Coasting, find_coasting, symplectic_shift, with_last_pair, without_time
from sdalib.maps.components import (
    Components,
    Entry,
    at_origin,
    has_constant,
    linear_part,
    stack,
    substitute,
    transform,
    up_to_degree,
)
from sdalib.maps.lie import exponential
from sdalib.maps.linear_optics import linear_normal_form
from sdalib.maps.normalising import normalise, pi_like, rate_shift, tune_shift
from sdalib.maps.phasors import in_actions, in_phasors, phase_free, with_phasor_names
from sdalib.maps.symplectic import TOLERANCE, canonical_part, relative_defects, require_finite, require_symplectic
from sdalib.maps.taylor_map import MapLike, TaylorMap
from sdalib.series import Series
from sdalib.series.functions import cos, exp, sin
from sdalib.series.storage import check_same_algebra


class NormalForm:
    """The result of `normal_form(m)`: `m @ transformation` equals `transformation @ rotation`."""

    # Stored forms may lack these.
    _rates: tuple[Series, ...] | None = None
    _coasting: Coasting | None = None

    def __init__(
        self,
        tunes: Components,
        orbit: TaylorMap,
        basis: np.ndarray,
        fields: list[Components],
        rates: Components | None = None,
        coasting: Coasting | None = None,
    ) -> None:
        self._tunes, self._orbit, self._basis, self._fields = tuple(tunes), orbit, basis, fields
        self._rates, self._coasting = None if rates is None else tuple(rates), coasting

    @property
    def tunes(self) -> tuple[Series, ...]:
        """Each plane's tune, from 0 to 1, as a series in the actions J1, J2, ... and the parameters.

        A map of order n gives the terms of degree below n, with each action counted twice; the others are zero.
        For a coasting beam the last plane has no tune, and its momentum is the first parameter.
        """
        return self._tunes

    @property
    def synchrotron_tune(self) -> Series:
        """The tune of the last plane whichever way it turns, from 0 to 1/2; zero for a coasting beam."""
        tune = self._tunes[-1]
        if self._coasting:
            return tune.algebra.constant(0)
        backwards = plain(apply("either", tune._constant - HALF, 1, 0))
        return tune * (1 - 2 * backwards) + backwards

    @property
    def damping_rates(self) -> tuple[Series, ...]:
        """For each of `tunes`, the α for which a turn multiplies the amplitude by exp(-α); zero if m is symplectic."""
        return self._rates or tuple(tune.algebra.constant(0) for tune in self._tunes)

    @cached_property
    def slip(self) -> Series | None:
        """For a coasting beam, the mean change of the time coordinate in a turn, as from `average`; otherwise None.

        Its slope in the momentum, over the length of the ring, is the slip factor.
        """
        return self._coasting and self.average(self._coasting.advance)

    @property
    def fixed_point(self) -> TaylorMap:
        """The closed orbit, as series in the parameters; for a coasting beam, that of the transverse planes."""
        return self._orbit

    @cached_property
    def transformation(self) -> TaylorMap:
        """The normalising map A, from normalised coordinates to the original ones. It is symplectic if m is."""
        if not self._coasting:
            return TaylorMap(self._transverse)
        time = self._coasting.time
        return TaylorMap(with_last_pair(self._transverse, time, symplectic_shift(self._transverse, time)))

    @cached_property
    def rotation(self) -> TaylorMap:
        """The map N in normalised coordinates, where each action is (q² + p²) / 2."""
        z, components = self._normalised, []
        tunes, rates = substitute(self._tunes, _actions(z)), substitute(self.damping_rates, _actions(z))
        for q, p, tune, rate in zip(z[::2], z[1::2], tunes, rates, strict=True):
            angle = tune * (2 * pi_like(tune))
            cosine, sine = (exp(-rate) * wave if rate else wave for wave in (cos(angle), sin(angle)))
            components += [q * cosine + p * sine, p * cosine - q * sine]
        if self._coasting and self.slip is not None:
            components = with_last_pair(components, self._coasting.time, *substitute([self.slip], _actions(z)))
        return TaylorMap(components)

    @cached_property
    def generating_terms(self) -> Series | None:
        """The f in phasors for which the linear part of A after `lie_exp(f)` normalises m; None for a damped map.

        It is indexed like `driving_terms`, and has no terms that are free of the phases.
        """
        if self._rates:
            return None
        f = with_phasor_names(resonances.generating(self._transverse), len(self._tunes))
        return without_time([f], self._coasting.time)[0] if self._coasting else f

    @cached_property
    def actions(self) -> tuple[Series, ...]:
        """The actions as series in the original coordinates: the invariants of a symplectic map."""
        return tuple(_actions(TaylorMap(self._transverse).inverse().components))

    @cached_property
    def beta(self) -> tuple[Series, ...]:
        """The Twiss β of each mode in its own plane, as a series in the parameters, to one degree below the order."""
        return tuple(self._known(a * a + b * b) for a, b, _, _ in self._blocks)

    @cached_property
    def alpha(self) -> tuple[Series, ...]:
        """The Twiss α that goes with each of `beta`."""
        return tuple(self._known(-a * c - b * d) for a, b, c, d in self._blocks)

    def average(self, f: Series) -> Series:
        """The mean over all phases of a series in the original coordinates, as a series in the actions and parameters.

        It has the terms up to the order of the map, with each action counted twice.
        """
        if not isinstance(f, Series):
            raise SdaTypeError(f"expected a series to average, not {type(f).__name__}")
        check_same_algebra(f, self._orbit[0])
        if self._coasting and f.derivative(self._coasting.time):
            raise SdaValueError(f"{f.algebra.names[self._coasting.time]} slips, so a series in it has no average")
        planes = len(self._tunes)
        mean = phase_free(in_phasors(substitute([f], self._transverse), planes)[0], planes)
        mean = in_actions(mean if f.imag else mean.real, planes, f.algebra.order)
        return without_time([mean], self._coasting.time - planes)[0] if self._coasting else mean

    @property
    def _normalised(self) -> Components:
        return self._orbit.algebra.variables[: len(self._orbit)]

    @cached_property
    def _transverse(self) -> Components:
        """A in the planes that turn."""
        result = transform(self._basis, self._normalised)
        for field in self._fields:
            result = substitute(result, exponential(field))
        return (self._orbit + result).components

    @cached_property
    def _blocks(self) -> list[list[Series]]:
        """The diagonal blocks of A's Jacobian on the closed orbit."""
        a, count = self._transverse, len(self._orbit)
        pairs = [(q, q + 1) for q in range(0, count, 2)]
        return [at_origin([a[row].derivative(column) for row in pair for column in pair], count) for pair in pairs]

    @staticmethod
    def _known(series: Series) -> Series:
        return series.truncate(series.algebra.order - 1)

    def __repr__(self) -> str:
        return "\n\n".join(f"tune {plane}\n{tune}" for plane, tune in enumerate(self._tunes, 1))


def normal_form(
    m: MapLike, *, orbit: Iterable[Entry] | None = None, damped: bool = False, tolerance: float = TOLERANCE
) -> NormalForm:
    """The normal form of a real, stable, symplectic map of the pairs (q1, p1, q2, p2, ...), which may be coupled.

    The last pair may be that of a coasting beam. With `damped`, the map need not be symplectic. `orbit` is where the
    search for the fixed point starts; a nonlinear map with symbols needs the fixed point itself, unless that is zero.

    It is an error if the map is unstable, has a term that drives a resonance on which its tunes lie, or misses being
    symplectic by more than the relative `tolerance`. A moderate miss that keeps volumes is only a warning.
    """
    m, coasting = _turning_planes(m, orbit is not None, None if damped else tolerance)
    fixed, centred = _centre(m, orbit, damped, tolerance)
    modes = linear_normal_form(linear_part(centred)[:, : len(m)], damped)
    z, planes = m.algebra.variables[: len(m)], len(m) // 2
    fields, factors = normalise(transform(modes.inverse, substitute(centred, transform(modes.basis, z))), modes)
    if coasting:
        factors = without_time(factors, coasting.time - planes)
    tunes = [tune_shift(factor, planes) + tune for factor, tune in zip(factors, modes.tunes, strict=True)]
    rates = modes.rates and [rate_shift(each, planes) + rate for each, rate in zip(factors, modes.rates, strict=True)]
    return NormalForm(tunes, fixed, modes.basis, fields, rates, coasting)


def driving_terms(m: MapLike, *, orbit: Iterable[Entry] | None = None, tolerance: float = TOLERANCE) -> Series:
    """The resonance driving terms of a symplectic map: a complex series h, in which `h[j, k, l, m]` is h_jklm.

    In linearly normalised coordinates the map is a rotation after `lie_exp(h)`. The variables of h are the phasors
    q - i p and q + i p of each plane, and then the parameters; its order is one above that of m. Unlike the normal
    form, it exists on a resonance. The arguments are as in `normal_form`.
    """
    m, coasting = _turning_planes(m, orbit is not None, tolerance)
    fixed, _ = _centre(m, orbit, False, tolerance)
    centred = _about(m, up_to_degree(fixed.components, 0))
    centred = [series - rounding for series, rounding in zip(centred, up_to_degree(centred, 0), strict=True)]
    linear = normal_form(up_to_degree(centred, 1), tolerance=np.inf)
    h = with_phasor_names(resonances.driving(centred, linear.transformation.components), len(m) // 2)
    return without_time([h], coasting.time)[0] if coasting else h


def _turning_planes(m: MapLike, has_orbit: bool, tolerance: float | None) -> tuple[TaylorMap, Coasting | None]:
    """The canonical pairs of a map that is fit for a normal form, without a last one that coasts."""
    if isinstance(m, TaylorMap) and not has_orbit:
        m._require_one_origin()
    m = TaylorMap(canonical_part(TaylorMap(m).components))
    if not m.algebra.order:
        raise SdaValueError("the normal form needs a map of order 1 or more")
    if any(m.imag):
        raise SdaValueError("the normal form needs a map with real coefficients; m.real drops the imaginary parts")
    m = m.real
    require_finite(stack(m.components))
    if tolerance is not None:
        require_symplectic(m.components, tolerance)
    coasting = find_coasting(m.components)
    return (m[:-2].subs({m.algebra.names[coasting.time]: 0}) if coasting else m), coasting


def _centre(
    m: TaylorMap, guess: Iterable[Entry] | None, damped: bool, tolerance: float
) -> tuple[TaylorMap, Components]:
    """The fixed point, and the map about it."""
    try:
        orbit = m.fixed_point(guess)
    except SdaValueError:
        if guess is None:  # this names the resonance, if that is the cause
            linear_normal_form(linear_part(m.components)[:, : len(m)], damped)
        raise
    centred = _about(m, orbit.components)
    if any(map(has_constant, orbit)) and not damped:
        own, moved = (relative_defects([series.with_order(1) for series in each])[0] for each in (m, centred))
        if moved > tolerance + 2 * own:
            raise SdaValueError(
                f"the fixed point {orbit.constant} is too far away for this order; expand the map about it"
            )
    # What is left at the origin is rounding, or a symbolic zero in disguise.
    return orbit, (TaylorMap(centred) - at_origin(centred, len(m))).components


def _about(m: TaylorMap, point: Components) -> Components:
    return (m.about(point) if any(point) else m).components


def _actions(z: Components) -> list[Series]:
    return [(q * q + p * p) / 2 for q, p in zip(z[::2], z[1::2], strict=True)]
