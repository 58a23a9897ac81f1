"""The elements of a ring with what its source program says of the whole: its coordinates and how a turn ends."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

import sdalib as sda
from sdalib.lattice.element import Element
from sdalib.lattice.physics import State, Step, apertures, energy, frames
from sdalib.plugin import SdaValueError

MOST_PERIODS = 100_000


class Period(NamedTuple):
    """One pass through the elements. `starts` counts the steps before each element, and then all."""

    chain: "sda.Chain"
    starts: list[int]

    def maps(self, z: State, places: list[int]) -> list[sda.TaylorMap]:
        """The state at the entrance of each element in `places`."""
        counts = sorted({self.starts[place] for place in places} - {0})
        states = dict(zip(counts, self.chain(z, at=[count - 1 for count in counts]) if counts else [], strict=True))
        states[0] = sda.TaylorMap(z)
        return [states[self.starts[place]] for place in places]


@dataclass(frozen=True)
class Machine:
    elements: list[Element]
    periods: int
    mass: float = 0.0  # over the momentum. If not zero, users see (zeta, delta) in place of (delta, ct)
    tail: float = 0.0  # the way from the last cavity to the end, over which the slip is still to be added
    overshoot: float = 0.0  # how much ct gains in a period for a particle that keeps its phase in the cavities
    mismatch: float = 0.0  # how much more it gains on the closed orbit, where the source's tracking disagrees with that
    limit: float = 1.0  # of x and y

    def __post_init__(self) -> None:
        if not self.elements:
            raise SdaValueError("the lattice has no elements")
        if not (isinstance(self.periods, int | np.integer) and 1 <= self.periods <= MOST_PERIODS):
            raise SdaValueError(f"periods must be a whole number from 1 to {MOST_PERIODS}, not {self.periods!r:.40}")

    @cached_property
    def positions(self) -> np.ndarray:
        """The distance to the entrance of each element, and to the end."""
        return np.array([0.0, *accumulate(element.length for element in self.elements)])

    @cached_property
    def wavelength(self) -> float:
        """The longest of the cavities that are on, or zero."""
        return max(element.wavelength for element in self.elements)

    @cached_property
    def radiates(self) -> bool:
        return any(element.radiates for element in self.elements)

    @cached_property
    def has_walls(self) -> bool:
        return any(step[0] in apertures.WALLS for element in self.elements for step in element.steps(rf=True))

    def period(self, rf: bool, walls: bool = False) -> Period:
        """The chain, with or without cavities and radiation, and with the losses of tracking or for maps."""
        key = rf and bool(self.wavelength or self.radiates), walls
        if key not in self._periods:
            self._periods[key] = self._assemble(*key)
        return self._periods[key]

    @cached_property
    def _periods(self) -> dict[tuple[bool, bool], Period]:
        return {}

    def _assemble(self, rf: bool, walls: bool) -> Period:
        steps: list[Step] = []
        names: list[str] = []
        starts = [0]
        for index, element in enumerate(self.elements):
            own = element.steps(rf)
            if self.has_walls and not walls:
                own = [step for step in own if step[0] not in apertures.WALLS]
            steps += own
            names += [f"{element.name}, element {index}"] * len(own)
            starts.append(len(steps))
        gain = (self.overshoot + self.mismatch * (not walls)) * rf
        closing: list[Step] = [(frames.translate, (0.0,) * 5 + (-gain,))]
        closing += [(energy.slip, self.tail, self.mass)] * bool(self.mass) + [(apertures.runaway, self.limit)] * walls
        return Period(sda.Chain(steps + closing, names=names + ["the end of the ring"] * len(closing)), starts)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_periods"}

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("x", "px", "y", "py", *(("zeta", "delta") if self.mass else ("delta", "ct")))

    def inward(self, z: State) -> State:
        """From the coordinates of the source program to those of the steps."""
        return energy.from_zeta(z, self.mass) if self.mass else z

    def outward(self, z: State) -> State:
        return energy.to_zeta(z, self.mass) if self.mass else z

    @property
    def pairs(self) -> tuple[str, ...]:
        """The canonical coordinates."""
        return (*self.coordinates[:5], "pzeta") if self.mass else self.coordinates

    def from_pairs(self, z: State) -> State:
        return self.inward([*z[:5], energy.delta_of(z[5], self.mass)]) if self.mass else z

    def to_pairs(self, z: State) -> State:
        return [*self.outward(z)[:5], energy.pzeta_of(z[4], self.mass)] if self.mass else z
