"""Integrators: a thick magnet as drifts and kicks in turn. A scheme lists their shares, from a drift to a drift."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from sdalib.lattice.physics import State, Value

Scheme = list[float]


def leapfrogs(kicks: Sequence[float]) -> Scheme:
    """A run of half a drift, a kick and half a drift for each share of `kicks`, with the drifts that touch joined."""
    drifts = [(a + b) / 2 for a, b in pairwise([0.0, *kicks, 0.0])]
    return [drifts[0], *(share for pair in zip(kicks, drifts[1:], strict=True) for share in pair)]


def _symmetric(*outer: float) -> list[float]:
    return [*outer, 1 - 2 * sum(outer), *reversed(outer)]


# The kicks of Yoshida's compositions, by order. The first is also Forest and Ruth's.
YOSHIDA = {
    4: _symmetric(1 / (2 - 2 ** (1 / 3))),
    6: _symmetric(0.78451361047756, 0.235573213359357, -1.17767998417887),
    8: _symmetric(
        0.91484424622974,
        0.253693336566229,
        -1.44485223686048,
        -0.158240635368243,
        1.93813913762276,
        -1.96061023297549,
        0.102799849391985,
    ),
}


def teapot(kicks: int) -> Scheme:
    """Equal kicks, spaced to match a thick quadrupole best."""
    if kicks == 1:
        return leapfrogs([1.0])
    end, between = 1 / (2 * (kicks + 1)), kicks / (kicks**2 - 1)
    return [end, *[1 / kicks, between] * (kicks - 1), 1 / kicks, end]


def fourth_order(
    z: State, length: Value, move: Callable[[State, Value], State], kick: Callable[[State, Value], State]
) -> State:
    """One slice of a magnet, with an error of order length⁵."""
    for index, share in enumerate(leapfrogs(YOSHIDA[4])):
        z = (kick if index % 2 else move)(z, share * length)
    return z
