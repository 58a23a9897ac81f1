"""xtrack's elements that are no magnets: changes of frame, walls and lone edges."""

import math
from collections.abc import Callable
from itertools import pairwise

from sdalib.lattice.element import ENTRANCE, EXIT, Attributes, NotModelled
from sdalib.lattice.physics import Step, apertures, edges, frames
from sdalib.lattice.xtrack.ends import edge, lone_end, side_of
from sdalib.lattice.xtrack.magnets import scaled_sum
from sdalib.lattice.xtrack.options import choice

UNLIMITED = 1e10
MOST_CORNERS = 1000


def _turn(axis: str, angle: float) -> list[Step]:
    step = {"x": (frames.pitch, -angle), "y": (frames.yaw, angle), "s": (frames.tilt, angle)}[axis]
    return [step] if angle else []


def _rotation(element: Attributes) -> list[Step]:
    order = element.values.get("seq", "yxs")
    if not isinstance(order, str) or sorted(order) != ["s", "x", "y"]:
        raise NotModelled(f"seq={order!r:.40}")
    return [step for axis in order for step in _turn(axis, element.number(f"rot_{axis}_rad"))]


def _degrees(element: Attributes, sine: str, cosine: str) -> float:
    """An angle in degrees, which older files give by its sine and cosine."""
    if "angle" in element.values:
        return math.radians(element.number("angle"))
    return math.atan2(element.number(sine), element.number(cosine, 1.0))


def _shift(element: Attributes, *keys: str) -> list[Step]:
    offset = [element.number(key) for key in keys]
    return [(frames.shift, *offset)] if any(offset) else []


def _limits(element: Attributes) -> list[float]:
    signs = {"min_x": -1, "max_x": 1, "min_y": -1, "max_y": 1}
    return [element.number(key, sign * UNLIMITED) for key, sign in signs.items()]


def _ellipse(element: Attributes) -> list[Step]:
    squares = [element.number(f"{axis}_squ", element.number(axis, UNLIMITED) ** 2) for axis in "ab"]
    if min(squares) <= 0:
        raise element.error("the half-axes must be positive")
    return [(apertures.ellipse, *map(math.sqrt, squares))]


def _rectangle_and_ellipse(element: Attributes) -> list[Step]:
    _, right, _, top = _limits(element)
    return [(apertures.rectangle, -right, right, -top, top), *_ellipse(element)]


def _racetrack(element: Attributes) -> list[Step]:
    limits, a, b = _limits(element), element.number("a"), element.number("b")
    return [(apertures.racetrack, *limits, a, b) if a and b else (apertures.rectangle, *limits)]


def _polygon(element: Attributes) -> list[Step]:
    xs = element.array("x_vertices")
    corners = list(zip(element.array("y_vertices", len(xs)), xs, strict=True))
    if not 3 <= len(corners) <= MOST_CORNERS:
        raise NotModelled(f"a number of vertices outside 3 to {MOST_CORNERS}")
    ends = (sorted(pair) for pair in pairwise([*corners, corners[0]]))
    return [(apertures.polygon, tuple((y0, y1, x0, (x1 - x0) / (y1 - y0)) for (y0, x0), (y1, x1) in ends if y0 < y1))]


def _multipole_edge(element: Attributes) -> list[Step]:
    normal, skew = (scaled_sum(side_of(element), element.array(key, default=())) for key in ("kn", "ks"))
    return [(edges.multipole_fringe, (0.0, *normal[1:]), skew)] if normal[1:] or skew else []


def _dipole_edge(element: Attributes) -> list[Step]:
    k0, side = element.number("k", element.number("h")), choice(element, "side", ("entry", "exit"))
    extent = 2 * element.number("hgap") * element.number("fint")
    model = choice(element, "model", ("linear", "full", "suppressed"))
    face, feed_down = element.number("e1"), element.number("e1_fd")
    return edge(model, ENTRANCE if side == "entry" else EXIT, k0, face, feed_down, extent, [], k0)


_BOUNDING_BOXES = "min_x max_x min_y max_y inner_min_x inner_max_x inner_min_y inner_max_y"
# For each class, its steps and the attributes that these allow for.
THIN: dict[str, tuple[Callable[[Attributes], list[Step]], str]] = {
    "Marker": (lambda element: [], "dummy"),
    "XYShift": (lambda element: _shift(element, "dx", "dy"), "dx dy"),
    "Translation": (lambda element: _shift(element, "shift_x", "shift_y", "shift_s"), "shift_x shift_y shift_s"),
    "Rotation": (_rotation, "seq rot_x_rad rot_y_rad rot_s_rad"),
    "SRotation": (lambda element: _turn("s", _degrees(element, "sin_z", "cos_z")), "angle sin_z cos_z"),
    "XRotation": (
        lambda element: _turn("x", _degrees(element, "sin_angle", "cos_angle")),
        "angle sin_angle cos_angle tan_angle",
    ),
    "YRotation": (
        lambda element: _turn("y", _degrees(element, "sin_angle", "cos_angle")),
        "angle sin_angle cos_angle tan_angle",
    ),
    "LimitRect": (lambda element: [(apertures.rectangle, *_limits(element))], "min_x max_x min_y max_y"),
    "LimitEllipse": (_ellipse, "a b a_squ b_squ a_b_squ"),
    "LimitRectEllipse": (_rectangle_and_ellipse, "max_x max_y a b a_squ b_squ a_b_squ"),
    "LimitRacetrack": (_racetrack, "min_x max_x min_y max_y a b"),
    "LimitPolygon": (_polygon, f"x_vertices y_vertices x_normal y_normal resc_fac svg {_BOUNDING_BOXES}"),
    "MultipoleEdge": (_multipole_edge, "kn ks is_exit order"),
    "MagnetEdge": (
        lone_end,
        "model is_exit kn ks k_order knl ksl kl_order length half_gap face_angle face_angle_feed_down fringe_integral",
    ),
    "DipoleEdge": (_dipole_edge, "k h e1 e1_fd hgap fint model side r21 r43"),
}
CHANGES_OF_FRAME = frozenset({"XYShift", "Translation", "Rotation", "SRotation", "XRotation", "YRotation"})
