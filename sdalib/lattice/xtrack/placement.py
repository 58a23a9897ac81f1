"""xtrack's misalignments: the changes of frame before and after an element."""

import math

import numpy as np

from sdalib.lattice.element import Attributes
from sdalib.lattice.physics import Step, frames

_OFFSETS = ("shift_x", "shift_y", "shift_s")
_TURNS = ("rot_y_rad", "rot_x_rad", "rot_s_rad_no_frame")
ATTRIBUTES = frozenset({*_OFFSETS, *_TURNS, "rot_s_rad", "rot_shift_anchor"})


def placed(steps: list[Step], element: Attributes, length: float, angle: float, h: float, start: float) -> list[Step]:
    """`steps` for a piece of `element` that begins at `start` within it, and has that `length` and `angle`.

    The error is a rigid motion in the frame at the anchor. Each end sees that motion from its own frame.
    """
    if not steps or ATTRIBUTES.isdisjoint(element.values):
        return steps
    roll, anchor = element.number("rot_s_rad"), element.number("rot_shift_anchor") - start
    offset, turns = [element.number(key) for key in _OFFSETS], [element.number(key) for key in _TURNS]
    if roll:
        steps = [(frames.tilt, roll), *steps, (frames.tilt, -roll)]
    if not any(offset + turns):
        return steps
    error = _motion(offset, *turns)
    if length:
        h = angle / length
    to_anchor, from_anchor = _arc(anchor, h, roll), _arc((angle / h if h else length) - anchor, h, roll)
    entrance = to_anchor @ error @ _inverse(to_anchor)
    exit = _inverse(from_anchor) @ _inverse(error) @ from_anchor
    return _steps(entrance) + steps + _steps(exit)


def _motion(offset: list[float], yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> np.ndarray:
    """The 4 × 4 matrix of a frame that is moved by `offset`, and then turned about y, x and s."""
    motion = np.eye(4)
    motion[:3, 3] = offset
    for angle, (i, j) in (yaw, (2, 0)), (pitch, (2, 1)), (roll, (0, 1)):
        turn = np.eye(4)  # from axis i towards axis j
        turn[i, i] = turn[j, j] = math.cos(angle)
        turn[j, i], turn[i, j] = math.sin(angle), -math.sin(angle)
        motion = motion @ turn
    return motion


def _inverse(motion: np.ndarray) -> np.ndarray:
    inverse = np.eye(4)
    inverse[:3, :3] = motion[:3, :3].T
    inverse[:3, 3] = -motion[:3, :3].T @ motion[:3, 3]
    return inverse


def _arc(length: float, h: float, roll: float) -> np.ndarray:
    """Along a bend whose plane is rolled."""
    if not h:
        return _motion([0.0, 0.0, length])
    angle, rolled = h * length, _motion([0.0] * 3, roll=roll)
    return rolled @ _motion([-2 * math.sin(angle / 2) ** 2 / h, 0.0, math.sin(angle) / h], -angle) @ rolled.T


def _steps(motion: np.ndarray) -> list[Step]:
    """The steps that `_motion` stands for. What is only the matrices' rounding is left out."""
    rows = np.where(abs(motion) < 1e-17, 0.0, motion).tolist()
    turns = (
        (frames.yaw, math.atan2(rows[0][2], rows[2][2])),
        (frames.pitch, math.atan2(rows[1][2], math.hypot(rows[1][0], rows[1][1]))),
        (frames.tilt, math.atan2(rows[1][0], rows[1][1])),
    )
    return [(frames.shift, rows[0][3], rows[1][3], rows[2][3]), *(turn for turn in turns if turn[1])]
