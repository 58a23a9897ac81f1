"""The entrance and the exit of a magnet."""

from sdalib.lattice.element import ENTRANCE, EXIT, Attributes, component
from sdalib.lattice.physics import Step, Value, Values, drifts, edges, frames, kicks
from sdalib.lattice.xtrack.magnets import Magnet, scaled_sum
from sdalib.lattice.xtrack.options import EDGE_MODELS, choice


def end(magnet: Magnet, side: int) -> list[Step]:
    element, prefix = magnet.element, "edge_entry_" if side == ENTRANCE else "edge_exit_"
    if not magnet.kind.own or not element.number(prefix + "active", float(magnet.is_bend)):
        return []
    model = choice(element, prefix + "model", EDGE_MODELS) if magnet.is_bend else "full"
    face, feed_down, half = (
        element.number(prefix + "angle"),
        element.number(prefix + "angle_fdown"),
        magnet.halves[side],
    )
    face, feed_down = (face, feed_down + half) if magnet.straightened else (face + half, feed_down)
    per_length = 1 / magnet.length if abs(magnet.length) > 1e-10 else 0.0
    k0 = component(magnet.normal, 0) + component(scaled_sum(per_length, magnet.knl, magnet.knl_errors), 0)
    extent = 2 * element.number(prefix + "hgap") * element.number(prefix + "fint")
    normal, skew = (
        scaled_sum(1.0, own, scaled_sum(per_length, further))
        for own, further in ((magnet.normal, magnet.knl), (magnet.skew, magnet.ksl))
    )
    fringes = _fringes(side, normal, skew, face * component(magnet.normal, 1)) if model == "full" else []
    steps = edge(model, side, k0, face, feed_down, extent, fringes, component(magnet.normal, 0))
    if not magnet.straightened:
        return steps
    turn: list[Step] = [(frames.yaw, -half), (frames.shift, -side * magnet.offsets[side], 0.0)]
    return turn + steps if side == ENTRANCE else steps + turn[::-1]


def lone_end(element: Attributes) -> list[Step]:
    """A `MagnetEdge`, which is an end without its magnet."""
    model, side, face = choice(element, "model", EDGE_MODELS), side_of(element), element.number("face_angle")
    kn, ks, knl, ksl = (element.array(key, default=()) for key in ("kn", "ks", "knl", "ksl"))
    per_length = 1 / length if abs(length := element.number("length")) > 1e-10 else 0.0
    normal, skew = (scaled_sum(1.0, own, scaled_sum(per_length, further)) for own, further in ((kn, knl), (ks, ksl)))
    fringes = _fringes(side, normal, skew, face * component(kn, 1)) if model == "full" else []
    feed_down = element.number("face_angle_feed_down")
    extent = 2 * element.number("half_gap") * element.number("fringe_integral")
    return edge(model, side, component(normal, 0), face, feed_down, extent, fringes, component(kn, 0))


def side_of(element: Attributes) -> int:
    return EXIT if element.number("is_exit") else ENTRANCE


def _fringes(side: int, normal: Values, skew: Values, wedge: Value) -> list[Step]:
    """The ends of the fields above the dipole, and a wedge of gradient: k1 times the angle of the face."""
    normal, skew = ((0.0, *scaled_sum(side, strengths)[1:]) for strengths in (normal, skew))
    steps: list[Step] = [(edges.multipole_fringe, normal, skew)] * bool(normal[1:] or skew[1:])
    return [*steps, (kicks.thin_bend, (), (), 0.0, 0.0, -wedge)] if wedge else steps


def edge(
    model: str, side: int, k0: Value, face: float, feed_down: float, extent: float, fringes: list[Step], wedge: Value
) -> list[Step]:
    """The nonlinear model turns to the face, crosses the fringes, and turns back in the field `wedge`."""
    if model == "suppressed":
        return []
    if model == "linear":
        face_y = face + feed_down - edges.fringe_angle(k0, face + feed_down, extent)
        return [(edges.linear_edge, k0, face, face_y)] if k0 and (face or face_y) else []
    soft = k0 * k0 / (36 * extent) if extent > 2e-9 else 0.0
    steps = [(edges.dipole_fringe, side * k0, extent, soft, False), *fringes] if k0 else fringes
    if abs(face) > 1e-9:
        steps = [(frames.yaw, -face), *steps, (drifts.sector_bend, 0.0, -face, wedge)]
    return steps[::side]
