"""Each pass method of pyAT as a list of steps. An attribute counts where pyAT's own method reads it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdalib.lattice.assembly import constant_part, linear_magnet
from sdalib.lattice.element import (
    ANY_MULTIPOLE,
    ENTRANCE,
    EXIT,
    SPEED_OF_LIGHT,
    Attributes,
    Changes,
    NotModelled,
    Strength,
    changed,
    component,
    multipoles,
)
from sdalib.lattice.physics import Step, drifts, energy, frames, kicks
from sdalib.lattice.pyat import integrated, models
from sdalib.lattice.pyat.magnets import Beam, Magnet
from sdalib.lattice.pyat.walls import bucket, ellipse, rectangle, walled, walls


def _drift(m: Magnet) -> list[Step]:
    return walled(m, [(drifts.drift, m.length)] if m.length else [])


def _exact_drift(m: Magnet) -> list[Step]:
    return walled(m, [(drifts.exact_drift, m.length)] if m.length else [])


def _thin_multipole(m: Magnet) -> list[Step]:
    knl, ksl = m.strengths(thin=True)
    m.refuse("BendingAngle")  # which Matlab's AT reads, and pyAT ignores or fails on
    return walls(m) + ([(kicks.multipole, knl, ksl)] if knl or ksl else [])


def _corrector(m: Magnet) -> list[Step]:
    kick_x, kick_y = m.array("KickAngle", 2)
    kick_x, kick_y = kick_x - m.changes.get(Strength("normal"), 0.0), kick_y + m.changes.get(Strength("skew"), 0.0)
    return walled(m, [(models.corrector, m.length, kick_x, kick_y)]) if kick_x or kick_y else _drift(m)


def _linear_quadrupole(m: Magnet) -> list[Step]:
    k1 = m.gradient()
    lag: list[Step] = [(models.defocusing_lag, m.length, k1)] if constant_part(k1) < 0 else []
    return lag + linear_magnet(m.length, 0.0, 0.0, k1)


def _linear_bend(m: Magnet) -> list[Step]:
    m.refuse("ByError")
    k1 = m.gradient()
    lag: list[Step] = [(models.linear_bend_lag, m.length, k1)] if k1 else []
    inside = lag + linear_magnet(m.length, m.curvature, m.curvature, k1)
    return integrated.dipole_edge(m, ENTRANCE, 1) + inside + integrated.dipole_edge(m, EXIT, 1)


def _solenoid(m: Magnet) -> list[Step]:
    ks = component(changed([m.number("K", None)], m.changes, "solenoid", m.length), 0)
    return [(drifts.solenoid, m.length, ks, False)]


def _cavity(m: Magnet) -> list[Step]:
    wavenumber, half = 2 * math.pi * m.number("Frequency", None) / SPEED_OF_LIGHT, (drifts.drift, m.length / 2)
    phase = -wavenumber * m.number("TimeLag") - m.number("PhaseLag")
    gap: list[Step] = [(energy.cavity, -m.number("Voltage") / m.beam.energy, wavenumber, phase)] if m.active else []
    return [half, *gap, half] if m.length else gap


def _matrix(m: Attributes, key: str) -> list[Step]:
    rows = np.reshape(m.array(key, 36), (6, 6)) - np.eye(6)
    return [(frames.mix, tuple(map(tuple, rows.tolist())))] if rows.any() else []


def _transfer_matrix(m: Magnet) -> list[Step]:
    return _matrix(m, "M66Rad" if m.active and "M66Rad" in m.values else "M66")


def _energy_loss(m: Magnet) -> list[Step]:
    if not m.active:
        return []
    speed_squared = 1 - (m.beam.rest_energy / m.beam.energy) ** 2
    return [(energy.radiate, m.number("EnergyLoss", None) / m.number("Energy", m.beam.energy) / speed_squared)]


def _lumped_radiation(m: Magnet) -> list[Step]:
    if not m.active:
        return []
    dispersion = tuple(m.number(f"disp{coordinate}") for coordinate in ("x", "xp", "y", "yp"))
    return [(models.damp, m.number("U0", None) / m.beam.energy, tuple(m.array("damp_mat_diag", 6)), dispersion)]


def _new_momentum(m: Magnet) -> list[Step]:
    return [(frames.rescale, m.number("FieldScaling", None))]


def _monitor(m: Magnet) -> list[Step]:
    return []


class Method(NamedTuple):
    inside: Callable[[Magnet], list[Step]]
    strengths: frozenset[Strength] = frozenset()
    placed: bool = True  # reads T1, R1, R2 and T2
    scaled: bool = False  # reads FieldScaling


_GRADIENT = frozenset({Strength("normal", 1)})
_CAN_RADIATE = {
    "StrMPoleSymplectic4": Method(integrated.multipole, ANY_MULTIPOLE, scaled=True),
    "BndMPoleSymplectic4": Method(integrated.bend, ANY_MULTIPOLE, scaled=True),
    "BndMPoleSymplectic4E2": Method(integrated.second_order_bend, multipoles("normal"), scaled=True),
    "ExactMultipole": Method(integrated.exact_multipole, ANY_MULTIPOLE, scaled=True),
    "ExactSectorBend": Method(integrated.exact_sector_bend, ANY_MULTIPOLE, scaled=True),
    "ExactRectangularBend": Method(integrated.exact_rectangular_bend, ANY_MULTIPOLE, scaled=True),
    "ExactRectBend": Method(partial(integrated.exact_rectangular_bend, helices=True), ANY_MULTIPOLE, scaled=True),
    "Matrix66": Method(_transfer_matrix),
}
METHODS = {
    "IdentityPass": Method(walls),
    "DriftPass": Method(_drift),
    "ExactDriftPass": Method(_exact_drift),
    "ThinMPolePass": Method(_thin_multipole, ANY_MULTIPOLE, scaled=True),
    "CorrectorPass": Method(_corrector, frozenset({Strength("normal"), Strength("skew")}), scaled=True),
    "BndStrMPoleSymplectic4Pass": Method(integrated.straight_bend, ANY_MULTIPOLE, scaled=True),
    "QuadLinearPass": Method(_linear_quadrupole, _GRADIENT),
    "BendLinearPass": Method(_linear_bend, _GRADIENT),
    "SolenoidLinearPass": Method(_solenoid, frozenset({Strength("solenoid")})),
    "RFCavityPass": Method(_cavity, placed=False),
    "CavityPass": Method(_cavity, placed=False),
    "EnergyLossRadPass": Method(_energy_loss, placed=False),
    "SimpleRadiationRadPass": Method(_lumped_radiation, placed=False),
    "ChangePRefPass": Method(_new_momentum, placed=False),
    "BeamMomentsPass": Method(_monitor, placed=False),
    "SliceMomentsPass": Method(_monitor, placed=False),
    "AperturePass": Method(rectangle, placed=False),
    "EAperturePass": Method(ellipse, placed=False),
    "LongtAperturePass": Method(bucket, placed=False),
} | {f"{stem}{ending}": method for stem, method in _CAN_RADIATE.items() for ending in ("Pass", "RadPass")}


def steps_of(name: str, attributes: Attributes, beam: Beam, active: bool, changes: Changes, rf: bool) -> list[Step]:
    """The steps of an element with the pass method `name`. It is `active` if it radiates or accelerates."""
    method, m = METHODS[name], Magnet(attributes, beam, changes, active and rf)
    steps = method.inside(m)
    if method.placed and not (method.inside is _solenoid and not m.number("K")):
        offset = "T{}Rad" if m.active and name == "Matrix66RadPass" else "T{}"
        if method.strengths and (m.array("T1", 6, [0] * 6)[4] or any(step[1][4] != (0,) * 6 for step in _turn(m, 1))):
            raise NotModelled("a change of the momentum by T1 or R1")
        steps = _offset(m, offset.format(1)) + _turn(m, 1) + steps + _turn(m, 2) + _offset(m, offset.format(2))
    if method.scaled and (ratio := m.number("FieldScaling", 1.0)) != 1:
        steps = [(frames.rescale, ratio), *steps, (frames.rescale, 1 / ratio)]
    return steps


def _offset(m: Magnet, key: str) -> list[Step]:
    return [(frames.translate, tuple(offset))] if key in m.values and any(offset := m.array(key, 6)) else []


def _turn(m: Magnet, end: int) -> list[Step]:
    return _matrix(m, f"R{end}") if f"R{end}" in m.values else []
