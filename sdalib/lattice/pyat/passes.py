"""Each pass method of pyAT as a list of steps. An attribute counts where pyAT's own method reads it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdalib.lattice.assembly import constant_part, helix, linear_magnet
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
from sdalib.lattice.physics import Step, apertures, drifts, edges, energy, frames, kicks
from sdalib.lattice.pyat import models
from sdalib.lattice.pyat.magnets import ELECTRON_ENERGY, Beam, Magnet


def _walls(m: Magnet) -> list[Step]:
    steps = _rectangle(m, "RApertures") if "RApertures" in m.values else []
    return steps + (_ellipse(m, "EApertures") if "EApertures" in m.values else [])


def _rectangle(m: Magnet, key: str = "Limits") -> list[Step]:
    return [(apertures.rectangle, *_limits(m, key, 4))]


def _ellipse(m: Magnet, key: str = "Axes") -> list[Step]:
    if not all(axes := _limits(m, key, 2)):
        raise m.error(f"{key} must not be zero")
    return [(apertures.ellipse, *axes)]


def _bucket(m: Magnet) -> list[Step]:
    return [(apertures.bucket, tuple(_limits(m, "Limits", 4)))]


def _limits(m: Magnet, key: str, size: int) -> list[float]:
    return [min(max(limit, -1e100), 1e100) for limit in m.array(key, size, infinite=True)]


def _walled(m: Magnet, body: list[Step]) -> list[Step]:
    walls = _walls(m)
    return [*walls, *body, *walls] if body else walls


def _drift(m: Magnet) -> list[Step]:
    return _walled(m, [(drifts.drift, m.length)] if m.length else [])


def _exact_drift(m: Magnet) -> list[Step]:
    return _walled(m, [(drifts.exact_drift, m.length)] if m.length else [])


def _thin_multipole(m: Magnet) -> list[Step]:
    knl, ksl = m.strengths(thin=True)
    m.refuse("BendingAngle")
    return _walls(m) + ([(kicks.multipole, knl, ksl)] if knl or ksl else [])


def _corrector(m: Magnet) -> list[Step]:
    kick_x, kick_y = m.array("KickAngle", 2)
    kick_x, kick_y = kick_x - m.changes.get(Strength("normal"), 0.0), kick_y + m.changes.get(Strength("skew"), 0.0)
    return _walled(m, [(models.corrector, m.length, kick_x, kick_y)]) if kick_x or kick_y else _drift(m)


def _quadrupole_fringe(m: Magnet, side: int) -> list[Step]:
    method = m.fringe("Quad", side)
    if not (method and (k1 := m.gradient())):
        return []
    if method == 2 and "fringeIntM0" in m.values and "fringeIntP0" in m.values:
        raise NotModelled("the attributes fringeIntM0 and fringeIntP0")
    return [(models.quadrupole_fringe, side * k1)]


def _body(m: Magnet, h: float) -> list[Step]:
    normal, skew = m.strengths()
    if h or normal or skew:
        inside = m.slices(models.magnet_slice, m.length, h, normal, skew, m.radiation())
    else:
        inside = [(drifts.drift, m.length)]
    return [*_quadrupole_fringe(m, ENTRANCE), *inside, *_quadrupole_fringe(m, EXIT)]


def _multipole(m: Magnet) -> list[Step]:
    return _walled(m, _body(m, 0.0))


def _dipole_edge(m: Magnet, side: int, method: int) -> list[Step]:
    face, extent = m.face(side), m.extent(side) if method else 0.0
    if not (m.curvature and (face or extent or method == 3)):
        return []
    return [(models.dipole_edge, m.curvature, face, extent, method, side if method == 3 else 0)]


def _bend(m: Magnet) -> list[Step]:
    entrance, exit = (_dipole_edge(m, side, m.fringe("Bend", side)) for side in (ENTRANCE, EXIT))
    return _walled(m, entrance + _body(m, m.curvature) + exit)


def _second_order_bend(m: Magnet) -> list[Step]:
    h, k1 = m.curvature, m.gradient()
    entrance, exit = (
        (models.second_order_edge, h, m.face(side), m.extent(side), m.number(bulge), k1, side)
        for side, bulge in ((ENTRANCE, "H1"), (EXIT, "H2"))
    )
    normal = m.strengths()[0]
    if k1 and not component(normal, 1):
        raise NotModelled("a gradient above MaxOrder")
    inside = m.slices(models.second_order_slice, m.length, h, normal, m.radiation(ELECTRON_ENERGY))
    return _walled(m, [entrance, *inside, exit])


def _multipole_fringe(m: Magnet, side: int, dipole: bool) -> list[Step]:
    if not m.fringe("Quad", side):
        return []
    normal, skew = (tuple(side * k for k in strengths) for strengths in m.strengths())
    return [(edges.multipole_fringe, normal if dipole else (0.0, *normal[1:]), skew)]


def _exact_multipole(m: Magnet) -> list[Step]:
    inside = m.slices(models.exact_slice, m.length, 0.0, *m.strengths(), m.radiation())
    return _walled(m, _multipole_fringe(m, ENTRANCE, True) + inside + _multipole_fringe(m, EXIT, True))


def _exact_end(m: Magnet, side: int, body_angle: float) -> list[Step]:
    """From the face, through the fringes and a wedge of field, to a body that is turned by `body_angle`."""
    steps: list[Step] = [(edges.dipole_fringe, side * m.curvature, m.number("gK"), 0.0, True)]
    steps = steps * bool(m.fringe("Bend", side)) + _multipole_fringe(m, side, False)
    if abs(m.curvature) >= 1e-6 and body_angle != m.face(side):
        steps.append((drifts.sector_bend, 0.0, body_angle - m.face(side), m.curvature))
    return steps[::side]


def _turn_to_face(m: Magnet, side: int) -> list[Step]:
    return [(frames.yaw, -m.face(side))] if m.face(side) else []


def _exact_sector_bend(m: Magnet) -> list[Step]:
    h, (normal, skew) = m.curvature if abs(m.curvature) >= 1e-6 else 0.0, m.strengths()
    if normal or skew or m.active:
        inside = m.slices(models.exact_slice, m.length, h, normal, skew, m.radiation())
    else:
        inside = helix(m.length, h, h)
    inside = _exact_end(m, ENTRANCE, 0.0) + inside + _exact_end(m, EXIT, 0.0)
    return _walled(m, _turn_to_face(m, ENTRANCE) + inside + _turn_to_face(m, EXIT))


def _exact_rectangular_bend(m: Magnet) -> list[Step]:
    half, (normal, skew), offset = m.curvature * m.length / 2, m.strengths(), m.number("X0ref")
    chord = m.length if half < 1e-10 else m.length * math.sin(half) / half
    normal = (component(normal, 0) + m.curvature, *normal[1:])
    inside: list[Step] = [
        (frames.shift, -offset, 0.0),
        *m.slices(models.exact_slice, chord, 0.0, normal, skew, m.radiation()),
        (frames.translate, (-offset, 0.0, 0.0, 0.0, 0.0, chord - m.length - m.number("RefDZ"))),
    ]
    inside = _walled(m, _exact_end(m, ENTRANCE, half) + inside + _exact_end(m, EXIT, half))
    return _turn_to_face(m, ENTRANCE) + inside + _turn_to_face(m, EXIT)


def _linear_quadrupole(m: Magnet) -> list[Step]:
    k1 = m.gradient()
    lag: list[Step] = [(models.defocusing_lag, m.length, k1)] if constant_part(k1) < 0 else []
    return lag + linear_magnet(m.length, 0.0, 0.0, k1)


def _linear_bend(m: Magnet) -> list[Step]:
    m.refuse("ByError")
    k1 = m.gradient()
    lag: list[Step] = [(models.linear_bend_lag, m.length, k1)] if k1 else []
    inside = lag + linear_magnet(m.length, m.curvature, m.curvature, k1)
    return _dipole_edge(m, ENTRANCE, 1) + inside + _dipole_edge(m, EXIT, 1)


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


class Method(NamedTuple):
    inside: Callable[[Magnet], list[Step]]
    strengths: frozenset[Strength] = frozenset()
    placed: bool = True  # reads T1, R1, R2 and T2
    scaled: bool = False  # reads FieldScaling


_GRADIENT = frozenset({Strength("normal", 1)})
_CAN_RADIATE = {
    "StrMPoleSymplectic4": Method(_multipole, ANY_MULTIPOLE, scaled=True),
    "BndMPoleSymplectic4": Method(_bend, ANY_MULTIPOLE, scaled=True),
    "BndMPoleSymplectic4E2": Method(_second_order_bend, multipoles("normal"), scaled=True),
    "ExactMultipole": Method(_exact_multipole, ANY_MULTIPOLE, scaled=True),
    "ExactSectorBend": Method(_exact_sector_bend, ANY_MULTIPOLE, scaled=True),
    "ExactRectangularBend": Method(_exact_rectangular_bend, ANY_MULTIPOLE, scaled=True),
    "Matrix66": Method(_transfer_matrix),
}
METHODS = {
    "IdentityPass": Method(_walls),
    "DriftPass": Method(_drift),
    "ExactDriftPass": Method(_exact_drift),
    "ThinMPolePass": Method(_thin_multipole, ANY_MULTIPOLE, scaled=True),
    "CorrectorPass": Method(_corrector, frozenset({Strength("normal"), Strength("skew")}), scaled=True),
    "QuadLinearPass": Method(_linear_quadrupole, _GRADIENT),
    "BendLinearPass": Method(_linear_bend, _GRADIENT),
    "SolenoidLinearPass": Method(_solenoid, frozenset({Strength("solenoid")})),
    "RFCavityPass": Method(_cavity, placed=False),
    "CavityPass": Method(_cavity, placed=False),
    "AperturePass": Method(_rectangle, placed=False),
    "EAperturePass": Method(_ellipse, placed=False),
    "LongtAperturePass": Method(_bucket, placed=False),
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
