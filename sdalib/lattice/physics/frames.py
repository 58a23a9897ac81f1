"""Changes of the frame, which place a magnet that is shifted or tilted."""

import sdalib as sda
from sdalib.lattice.physics import State, Value, Values
from sdalib.lattice.physics.drifts import exact_drift, sector_bend


def shift(z: State, dx: Value, dy: Value, ds: Value = 0.0) -> State:
    """Move the origin to (dx, dy, ds). Before a magnet and with the other signs after it, this moves the magnet."""
    x, px, y, py, delta, ct = exact_drift(z, ds) if ds else z
    return [x - dx, px, y - dy, py, delta, ct + ds]


def tilt(z: State, angle: Value) -> State:
    """Turn the frame about the beam's axis, from x towards y."""
    x, px, y, py, delta, ct = z
    cosine, sine = sda.cos(angle), sda.sin(angle)
    return [cosine * x + sine * y, cosine * px + sine * py, cosine * y - sine * x, cosine * py - sine * px, delta, ct]


def yaw(z: State, angle: Value) -> State:
    """Turn the beam's axis towards x."""
    return sector_bend(z, 0.0, -angle, 0.0)


def pitch(z: State, angle: Value) -> State:
    """Turn the beam's axis towards y."""
    x, px, y, py, delta, ct = z
    y, py, x, px, delta, ct = yaw([y, py, x, px, delta, ct], angle)
    return [x, px, y, py, delta, ct]


def translate(z: State, offset: Values) -> State:
    return [coordinate + change for coordinate, change in zip(z, offset, strict=True)]


def mix(z: State, rows: tuple[Values, ...]) -> State:
    """Apply the matrix I + rows. Given so, a matrix near the identity is mostly zeros, which cost nothing."""
    return translate(z, [sum(entry * coordinate for entry, coordinate in zip(row, z, strict=True)) for row in rows])


def rescale(z: State, ratio: Value) -> State:
    """Measure momenta in units of `ratio` times the design momentum."""
    x, px, y, py, delta, ct = z
    return [x, px / ratio, y, py / ratio, (delta + (1 - ratio)) / ratio, ct]
