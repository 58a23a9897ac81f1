"""xtrack's elements that are no magnets: changes of frame, walls and lone edges."""

import math
from collections.abc import Callable

from sdalib.lattice.element import ENTRANCE, EXIT, Attributes, NotModelled
from sdalib.lattice.physics import Step, apertures, frames
from sdalib.lattice.xtrack.ends import edge
from sdalib.lattice.xtrack.options import choice

UNLIMITED = 1e10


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


def _dipole_edge(element: Attributes) -> list[Step]:
    k0, side = element.number("k", element.number("h")), choice(element, "side", ("entry", "exit"))
    extent = 2 * element.number("hgap") * element.number("fint")
    model = choice(element, "model", ("linear", "full", "suppressed"))
    face, feed_down = element.number("e1"), element.number("e1_fd")
    return edge(model, ENTRANCE if side == "entry" else EXIT, k0, face, feed_down, extent, [], k0)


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
    "DipoleEdge": (_dipole_edge, "k h e1 e1_fd hgap fint model side r21 r43"),
}
CHANGES_OF_FRAME = frozenset({"XYShift", "Translation", "Rotation", "SRotation", "XRotation", "YRotation"})
