"""Finds where an equation is discontinuous along a step, and whether a Taylor map can pass there.

It can unless the place depends on the variables. Then each orbit switches at its own time, of which the series know
nothing: a jump in the terms of one degree spoils all higher ones.
"""

import math
from typing import NamedTuple

import numpy as np

from sdalib.dynamics.equations import Stepper
from sdalib.errors import SdaValueError

SETTLED_LEVEL = 6  # by then a jump stands out from the curvature around it
SMALLEST_JUMP = 1e-11  # of the rate; a smaller one may be rounding
BUMP = 1e-7


class Switch(NamedTuple):
    """The first time past a discontinuity, and whether a map stays right across it."""

    time: float
    is_harmless: bool


def find_switch(stepper: Stepper, time: float, step: float) -> Switch | None:
    """A discontinuity on the tangent to the solution, within `step` from `time`, if one stands out."""
    try:
        with np.errstate(all="ignore"):
            return _Search(stepper, time, step).run()
    except (SdaValueError, ArithmeticError, ValueError):  # the tangent may leave the equation's domain
        return None


class _Search:
    def __init__(self, stepper: Stepper, time: float, step: float) -> None:
        self.stepper, self.time, self.step = stepper, time, step
        self.resolution = math.ulp(max(abs(time), abs(time + step)))
        self.first = time + math.copysign(2 * self.resolution, step)
        self.slope = stepper.rate(self.first, stepper.state)
        self.starts = stepper.algebra._monomials.starts[:-1]

    def rate(self, time: float, shift: np.ndarray | float = 0.0) -> np.ndarray:
        return self.stepper.rate(time, self.stepper.state + (time - self.time) * self.slope + shift)

    def norms(self, rows: np.ndarray) -> np.ndarray:
        """The largest magnitude in each component and degree."""
        return np.maximum.reduceat(abs(rows), self.starts, axis=-1)

    def run(self) -> Switch | None:
        """Keep to the quarter whose change is least like the others'. At a jump it stays as large, and alone."""
        times, rates = [self.first, self.time + self.step], [self.slope, self.rate(self.time + self.step)]
        scale = np.ones(1)
        sizes: list[float] = []
        while abs(times[1] - times[0]) > self.resolution or len(sizes) <= SETTLED_LEVEL:
            inner = np.linspace(times[0], times[1], 5)[1:-1].tolist()
            times, rates = [times[0], *inner, times[1]], [rates[0], *map(self.rate, inner), rates[1]]
            if not sizes:
                scale = self.norms(np.array(rates)).max(axis=0) + 1e6 * self.stepper.noise + np.finfo(float).tiny
            changes = np.diff(rates, axis=0)
            odd = (self.norms(changes - _middle(changes.real) - 1j * _middle(changes.imag)) / scale).max(axis=(1, 2))
            quarter = int(odd.argmax())
            sizes.append(odd[quarter])
            is_fading = len(sizes) > 2 and sizes[-1] < sizes[-3] / 8
            is_unsettled = len(sizes) > SETTLED_LEVEL and not (
                np.sort(odd)[-2] < sizes[-1] / 20 < sizes[SETTLED_LEVEL - 1] / 5
            )
            if not sizes[-1] > SMALLEST_JUMP or is_fading or is_unsettled:
                return None
            times, rates = times[quarter : quarter + 2], rates[quarter : quarter + 2]
        jump = self.norms(rates[1] - rates[0]) / scale
        spoils = jump[:, :-1].max(initial=0) > 1e-4 * jump.max()
        return Switch(times[1], not spoils or self.stays(times, rates[1] - rates[0], scale))

    def stays(self, times: list[float], jump: np.ndarray, scale: np.ndarray) -> bool:
        """Whether the jump stays between the two times when every series that depends on the variables moves."""
        state, native = self.stepper.state, self.stepper.native
        others = list(native.series.values()) if native else []
        bumps = [BUMP * math.sqrt(2 + place) * _reach(row) for place, row in enumerate([*state, *others])]
        shift, constants = np.zeros_like(state), [row[0] for row in others]
        shift[:, 0] = bumps[: len(state)]
        try:
            for row, bump in zip(others, bumps[len(state) :], strict=True):
                row[0] += bump
            moved = self.rate(times[1], shift) - self.rate(times[0], shift)
        finally:
            for row, constant in zip(others, constants, strict=True):
                row[0] = constant
        entry = (self.norms(jump) / scale).argmax()
        return bool(self.norms(moved - jump).flat[entry] < 0.5 * self.norms(jump).flat[entry])


def _middle(changes: np.ndarray) -> np.ndarray:
    """The median of four."""
    return np.sort(changes, axis=0)[1:3].mean(axis=0)


def _reach(row: np.ndarray) -> float:
    """A size for the constant part of a series; 0 if it has no other."""
    varying = row[1:][row[1:] != 0]
    return float(abs(row[0]) + 1e-3 * abs(varying[0])) if len(varying) else 0.0
