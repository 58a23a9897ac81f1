"""pyAT's thick magnets that are integrated in slices: at small angles, and exactly."""

import math

from sdalib.lattice.assembly import helix
from sdalib.lattice.element import ENTRANCE, EXIT, NotModelled, component
from sdalib.lattice.physics import Step, Values, drifts, edges, frames
from sdalib.lattice.pyat import models
from sdalib.lattice.pyat.magnets import ELECTRON_ENERGY, Magnet
from sdalib.lattice.pyat.walls import walled


def _quadrupole_fringe(m: Magnet, side: int) -> list[Step]:
    method = m.fringe("Quad", side)
    if not (method and (k1 := m.gradient())):
        return []
    hard = models.quadrupole_fringe, side * k1
    if not (method == 2 and "fringeIntM0" in m.values and "fringeIntP0" in m.values):
        return [hard]
    outer, inner = (
        (models.soft_fringe, k1, tuple(m.array(key, 5)), inside, side)
        for key, inside in (("fringeIntP0", False), ("fringeIntM0", True))
    )
    return [outer, hard, inner] if side == ENTRANCE else [inner, hard, outer]


def _body(m: Magnet, h: float) -> list[Step]:
    normal, skew = m.strengths()
    if h or normal or skew:
        inside = m.slices(models.magnet_slice, m.length, h, normal, skew, m.radiation())
    else:
        inside = [(drifts.drift, m.length)]
    return [*_quadrupole_fringe(m, ENTRANCE), *inside, *_quadrupole_fringe(m, EXIT)]


def multipole(m: Magnet) -> list[Step]:
    return walled(m, _body(m, 0.0))


def dipole_edge(m: Magnet, side: int, method: int) -> list[Step]:
    face, extent = m.face(side), m.extent(side) if method else 0.0
    if not (m.curvature and (face or extent or method == 3)):
        return []
    return [(models.dipole_edge, m.curvature, face, extent, method, side if method == 3 else 0)]


def bend(m: Magnet) -> list[Step]:
    entrance, exit = (dipole_edge(m, side, m.fringe("Bend", side)) for side in (ENTRANCE, EXIT))
    return walled(m, entrance + _body(m, m.curvature) + exit)


def second_order_bend(m: Magnet) -> list[Step]:
    h, k1 = m.curvature, m.gradient()
    entrance, exit = (
        (models.second_order_edge, h, m.face(side), m.extent(side), m.number(bulge), k1, side)
        for side, bulge in ((ENTRANCE, "H1"), (EXIT, "H2"))
    )
    normal = m.strengths()[0]
    if k1 and not component(normal, 1):
        raise NotModelled("a gradient above MaxOrder")
    inside = m.slices(models.second_order_slice, m.length, h, normal, m.radiation(ELECTRON_ENERGY))
    return walled(m, [entrance, *inside, exit])


def _multipole_fringe(m: Magnet, side: int, dipole: bool) -> list[Step]:
    if not m.fringe("Quad", side):
        return []
    normal, skew = (tuple(side * k for k in strengths) for strengths in m.strengths())
    return [(edges.multipole_fringe, normal if dipole else (0.0, *normal[1:]), skew)]


def exact_multipole(m: Magnet) -> list[Step]:
    inside = m.slices(models.exact_slice, m.length, 0.0, 0.0, *m.strengths(), m.radiation())
    return walled(m, _multipole_fringe(m, ENTRANCE, True) + inside + _multipole_fringe(m, EXIT, True))


def _exact_end(m: Magnet, side: int, body_angle: float) -> list[Step]:
    """From the face, through the fringes and a wedge of field, to a body that is turned by `body_angle`."""
    steps: list[Step] = [(edges.dipole_fringe, side * m.curvature, m.number("gK"), 0.0, True)]
    steps = steps * bool(m.fringe("Bend", side)) + _multipole_fringe(m, side, False)
    if abs(m.curvature) >= 1e-6 and body_angle != m.face(side):
        steps.append((drifts.sector_bend, 0.0, body_angle - m.face(side), m.curvature))
    return steps[::side]


def _turn_to_face(m: Magnet, side: int) -> list[Step]:
    return [(frames.yaw, -m.face(side))] if m.face(side) else []


def exact_sector_bend(m: Magnet) -> list[Step]:
    h, (normal, skew) = m.curvature if abs(m.curvature) >= 1e-6 else 0.0, m.strengths()
    if normal or skew or m.active:
        inside = m.slices(models.exact_slice, m.length, h, h, normal, skew, m.radiation())
    else:
        inside = helix(m.length, h, h)
    inside = _exact_end(m, ENTRANCE, 0.0) + inside + _exact_end(m, EXIT, 0.0)
    return walled(m, _turn_to_face(m, ENTRANCE) + inside + _turn_to_face(m, EXIT))


def exact_rectangular_bend(m: Magnet, helices: bool = False) -> list[Step]:
    """A straight body, whose dipole field is in the kicks, or else in `helices` between them."""
    half, (normal, skew), offset = m.curvature * m.length / 2, m.strengths(), m.number("X0ref")
    chord = m.length if half < 1e-10 else m.length * math.sin(half) / half
    if not helices:
        body = m.slices(models.exact_slice, chord, 0.0, 0.0, _with_dipole(m, normal), skew, m.radiation())
    elif normal or skew or m.active:
        body = m.slices(models.exact_slice, chord, 0.0, m.curvature, normal, skew, m.radiation())
    else:
        body = helix(chord, 0.0, m.curvature)
    inside = _off_axis(body, offset, chord - m.length - m.number("RefDZ"))
    inside = walled(m, _exact_end(m, ENTRANCE, half) + inside + _exact_end(m, EXIT, half))
    return _turn_to_face(m, ENTRANCE) + inside + _turn_to_face(m, EXIT)


def straight_bend(m: Magnet) -> list[Step]:
    """A straight body that is square to its faces, with linear edges."""
    h, offset = m.curvature, m.number("X0ref")
    chord = 2 / h * math.sin(h * m.length / 2)
    normal, skew = m.strengths(steered=chord)
    body = m.slices(models.exact_slice, chord, 0.0, 0.0, _with_dipole(m, normal), skew, 0.0)
    inside = _turn_to_face(m, ENTRANCE) + _off_axis(body, offset, -m.number("RefDZ")) + _turn_to_face(m, EXIT)
    k0 = h + m.gradient() * offset
    entrance, exit = ((models.vertical_edge, k0, m.face(side), m.extent(side)) for side in (ENTRANCE, EXIT))
    return walled(m, [entrance, *inside, exit])


def _with_dipole(m: Magnet, normal: Values) -> Values:
    return (component(normal, 0) + m.curvature, *normal[1:])


def _off_axis(body: list[Step], offset: float, lag: float) -> list[Step]:
    return [(frames.shift, -offset, 0.0), *body, (frames.translate, (-offset, 0.0, 0.0, 0.0, 0.0, lag))]
