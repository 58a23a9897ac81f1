"""Walls. A particle that is not inside is lost: its x becomes NaN, and soon all else."""

import math

import sdalib as sda
from sdalib.lattice.physics import State, Value, Values
from sdalib.lattice.physics.energy import pzeta_of, to_zeta


def _inside(z: State, *margins: Value) -> State:
    x = z[0]
    for margin in margins:
        x = sda.where(-margin, math.nan, x)  # the wall itself is inside
    return [x, *z[1:]]


def rectangle(z: State, left: Value, right: Value, bottom: Value, top: Value) -> State:
    """Lose the particles outside left ≤ x ≤ right, bottom ≤ y ≤ top."""
    x, y = z[0], z[2]
    return _inside(z, x - left, right - x, y - bottom, top - y)


def ellipse(z: State, a: Value, b: Value) -> State:
    """Lose the particles outside the ellipse with half-axes `a` in x and `b` in y."""
    x, y = z[0] * (1 / a), z[2] * (1 / b)
    return _inside(z, 1 - x * x - y * y)


def racetrack(z: State, left: Value, right: Value, bottom: Value, top: Value, a: Value, b: Value) -> State:
    """A rectangle whose corners are quarters of an ellipse."""
    x, y = _beyond(z[0], left + a, right - a) * (1 / a), _beyond(z[2], bottom + b, top - b) * (1 / b)
    return _inside(z, 1 - x * x - y * y)


def _beyond(u: Value, low: Value, high: Value) -> Value:
    return sda.where(u - high, u - high, sda.where(low - u, low - u, 0.0))


def polygon(z: State, sides: tuple[Values, ...]) -> State:
    """Inside, a ray towards +x crosses an odd number of sides. Each is (bottom, top, x at the bottom, dx / dy)."""
    x, y, sign = z[0], z[2], -1.0
    for bottom, top, start, slope in sides:
        flipped = sda.where(start + slope * (y - bottom) - x, -sign, sign)
        sign = sda.where(bottom - y, sign, sda.where(top - y, flipped, sign))
    return _inside(z, sign)


def bucket(z: State, limits: Values) -> State:
    """A rectangle in (delta, ct)."""
    delta, ct = z[4:]
    return _inside(z, delta - limits[0], limits[1] - delta, ct - limits[2], limits[3] - ct)


def time_window(z: State, limits: Values, mass: Value) -> State:
    """A rectangle in (zeta, pzeta)."""
    zeta, pzeta = to_zeta(z, mass)[4], pzeta_of(z[4], mass)
    return _inside(z, zeta - limits[0], limits[1] - zeta, pzeta - limits[2], limits[3] - pzeta)


def runaway(z: State, limit: Value) -> State:
    """Lose the particles with x or y beyond `limit`."""
    return rectangle(z, -limit, limit, -limit, limit)


WALLS = frozenset({rectangle, ellipse, racetrack, polygon, bucket, time_window, runaway})
