"""Runs of steps that both importers need."""

import math

import sdalib as sda
from sdalib.lattice.element import MOST_SLICES, NotModelled
from sdalib.lattice.physics import Step, Value
from sdalib.lattice.physics.drifts import LONGEST_PHASE, combined_function, drift, quadrupole, sector_bend

WIDEST_ARC = 2.0  # radians in one `sector_bend`


def linear_magnet(length: float, h: float, k0: Value, k1: Value) -> list[Step]:
    """The closed form of a dipole or quadrupole at small angles, by the simplest step that serves."""
    if not (h or k0):
        return [(quadrupole, length, k1) if k1 else (drift, length)]
    focusing = constant_part(h * k0 + k1)
    count = _pieces(abs(length) * math.sqrt(abs(focusing)) / (LONGEST_PHASE / 2))  # room for half the momentum
    return [(combined_function, length / count, h, k0, k1)] * count


def helix(length: float, h: float, k0: Value) -> list[Step]:
    count = _pieces(abs(h * length) / WIDEST_ARC)
    return [(sector_bend, length / count, h * length / count, k0)] * count


def constant_part(strength: Value) -> float:
    """A strength with its knobs at zero."""
    return strength.constant if isinstance(strength, sda.Series) else strength


def _pieces(needed: float) -> int:
    if needed > MOST_SLICES:
        raise NotModelled("so great a strength")
    return max(1, math.ceil(needed))
