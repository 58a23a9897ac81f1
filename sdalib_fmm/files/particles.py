"""What every particle file is read into, and the checks that all formats share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError
from sdalib_fmm.files import units

MAX_PARTICLES = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """The particles of a file, in its order and its units. What the file does not give is None, or an empty unit.

    Attributes:
        positions: (N, 3).
        charges: (N,), real or complex. Stars have their masses here, and then `gravitating` is true.
        masses: (N,), in `mass_unit`.
        momenta: (N, 3), as βγ.
        times: (N,), in seconds: when the file recorded each particle.
        time: the instant that `positions` were drifted to, if the file recorded the bunch at one place.
        softening: (N,), each particle's length of softening.
        box: the three edges of the periodic box.
        source, format: what was read.
        notes: what was chosen, changed or left out.
    """

    source: str
    positions: NDArray[np.float64]
    _charges: NDArray[Any] | None
    length_unit: str = ""
    charge_unit: str = ""
    notes: tuple[str, ...] = ()
    format: str = ""
    masses: NDArray[np.float64] | None = None
    mass_unit: str = ""
    gravitating: bool = False
    momenta: NDArray[np.float64] | None = None
    times: NDArray[np.float64] | None = None
    time: float | None = None
    softening: NDArray[np.float64] | None = None
    box: tuple[float, ...] | None = None
    _shares: NDArray[np.float64] | None = None  # of a total charge, where there are weights and no charges
    _emitted: bool = True  # if not, `times` are those at which the particles will leave the cathode

    def __post_init__(self) -> None:
        columns = {"position": self.positions, "charge": self._charges, "mass": self.masses, "time": self.times}
        for what, values in (columns | {"momentum": self.momenta, "softening": self.softening}).items():
            if values is not None and not np.isfinite(values).all():
                row = np.argwhere(~np.isfinite(values))[0][0]
                raise SdaValueError(f"{self.source}: the {what} of particle {row + 1} is not finite")

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<{len(self)} particles from {self.source}>"

    @property
    def has_charges(self) -> bool:
        """Whether the file, or a total charge, gave the particles their `charges`."""
        return self._charges is not None or self.gravitating

    @property
    def charges(self) -> NDArray[Any]:
        """The charges; if the file has none, an error that asks for the total charge."""
        charges = self.masses if self.gravitating else self._charges
        if charges is None:
            raise SdaValueError(
                f"{self.source} has no charges (in a table, the column q); "
                "give the total charge (--total-charge, or total_charge= in Python)"
            )
        return charges

    def in_si(self) -> "Particles":
        """The same particles in metres and coulombs, and in kilograms if their unit of mass is known or needed."""
        scaled = self._scaled(units.metres(self.length_unit, self.source))
        if self.gravitating or (self.masses is not None and units.is_known(self.mass_unit, units.kilograms)):
            masses = _times(self.masses, units.kilograms(self.mass_unit, self.source))
            scaled = replace(scaled, masses=masses, mass_unit="kg")
        if self._charges is not None and not self.gravitating:
            scaled = replace(scaled, _charges=self._charges * units.coulombs(self.charge_unit, self.source))
        return replace(scaled, length_unit="m", charge_unit=self.charge_unit if self.gravitating else "C")

    def _scaled(self, factor: float) -> "Particles":
        box = self.box and tuple(factor * edge for edge in self.box)
        return replace(self, positions=self.positions * factor, softening=_times(self.softening, factor), box=box)

    def _noting(self, *notes: str, **changes: Any) -> "Particles":
        return replace(self, notes=(*self.notes, *notes), **changes)

    def _completed(
        self, total_charge: float | None, length_unit: str | None, charge_unit: str | None, mass_unit: str | None
    ) -> "Particles":
        """With what the caller knows and the file does not say."""
        stated_charge_unit = "" if self._charges is None else self.charge_unit
        gravitating = self.gravitating and total_charge is None
        return self._noting(
            *["masses in place of charges"] * gravitating,
            gravitating=gravitating,
            _charges=self._charges if total_charge is None else self._charges_summing_to(total_charge),
            length_unit=units.settle(self.length_unit, length_unit, units.metres, self.source),
            charge_unit=units.settle(stated_charge_unit, charge_unit, units.coulombs, self.source) or self.charge_unit,
            mass_unit=units.settle(self.mass_unit, mass_unit, units.kilograms, self.source),
        )

    def _charges_summing_to(self, total: float) -> NDArray[np.float64]:
        if not isinstance(total, Real) or not math.isfinite(total):
            raise SdaValueError(f"the total charge must be a finite number, not {total!r}")
        weights = next(each for each in (self._charges, self._shares, np.ones(len(self))) if each is not None)
        if np.iscomplexobj(weights) or (len(self) and (weights > 0).any() == (weights < 0).any()):
            raise SdaValueError(
                f"the charges in {self.source} are not of one sign, so a total charge cannot scale them"
            )
        return weights / weights.sum() * total


def _times(values: NDArray[np.float64] | None, factor: float) -> NDArray[np.float64] | None:
    return None if values is None else values * factor


def check_claimed_count(count: int, source: str) -> None:
    """Refuse a size that a header claims, before any memory is set aside for it."""
    if not 0 <= count <= MAX_PARTICLES:
        raise SdaValueError(f"{source} claims {count:,} particles; the limit is {MAX_PARTICLES:,}")


def choose_iteration(available: Iterable[int], wanted: int | None, source: str) -> tuple[int, list[str]]:
    """The iteration to read, by default the last, and a note if there were several to choose from."""
    numbers = sorted(available)
    chosen = numbers[-1] if wanted is None and numbers else wanted
    if chosen is None or chosen not in numbers:
        raise SdaValueError(f"{source} has no iteration {chosen}; it has {numbers[:20] or 'none'}")
    return chosen, [f"iteration {chosen} of {numbers[0]} to {numbers[-1]}"] if len(numbers) > 1 else []


def with_cell(particles: Particles, edges: NDArray[np.float64], periodic: Iterable[bool]) -> Particles:
    """With the `box` whose edge vectors are the rows of `edges`, or with a note that says why it cannot serve."""
    axes, lengths = list(periodic), np.abs(np.diag(edges))
    if not any(axes):
        return particles
    if not all(axes):
        return particles._noting("the box is periodic along some axes only, which is not supported")
    if not (np.isfinite(edges).all() and lengths.min() > 0) or np.abs(edges).sum() > lengths.sum() * (1 + 1e-14):
        return particles._noting("the box is not rectangular along x, y and z, which is not supported")
    return replace(particles, box=tuple(lengths.tolist()))
