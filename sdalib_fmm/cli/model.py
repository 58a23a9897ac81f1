"""The physics that the options of `sdalib fmm solve` ask for: units, a box, softening, gravity or a moving bunch."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sdalib_fmm as fmm
from sdalib.plugin import SdaValueError
from sdalib_fmm.files import Particles
from sdalib_fmm.runtime.constants import COULOMB_CONSTANT, GRAVITATIONAL_CONSTANT

FROM_FILE = "file"
_FAST = 0.1  # the βγ from which it is worth saying that the motion was left out


@dataclass(frozen=True)
class Model:
    """The options as they were typed. Lengths are in the file's unit."""

    si: bool
    periodic: str | None
    softening: str | None
    gravity: bool
    bunch: bool
    gamma: float | None
    bins: int | None

    @property
    def moving(self) -> bool:
        """Whether the particles are a bunch."""
        return self.bunch or self.gamma is not None

    @property
    def in_si(self) -> bool:
        """Whether the results are in SI units, as those of a bunch always are."""
        return self.si or self.moving

    def check(self, options: dict[str, Any]) -> None:
        """Refuse what does not go together, or with the solver's `options`."""
        others = {"periodic": self.periodic, "softening": self.softening, "gravity": self.gravity}
        others |= {name: options.get(name) for name in ("hessian", "kernel")}
        if self.moving and (name := next((name for name, value in others.items() if value), None)):
            raise SdaValueError(f"--{name} is not supported for a moving bunch (--bunch or --gamma)")
        if self.bins is not None and not self.bunch:
            raise SdaValueError("--bins parts a --bunch by its momenta, and there is none")
        if self.gamma is not None and not 1 <= self.gamma < math.inf:
            raise SdaValueError(f"--gamma is a Lorentz factor, at least 1, not {self.gamma:g}")
        if self.si and "kernel" in options:
            raise SdaValueError("--units si is for the Coulomb kernel; write the constants of another into its formula")

    def prepared(self, particles: Particles) -> Particles:
        """The particles with the box, softening and momenta to use, in the units of the results."""
        source, notes = particles.source, self._left_out(particles)
        if self.periodic not in (None, FROM_FILE):
            edges = _lengths("periodic", self.periodic, "one edge or three, such as 2,2,3.5", (1, 3))
            particles = replace(particles, box=tuple(np.resize(edges, 3).tolist()))
        elif self.periodic and particles.box is None:
            why = next((note for note in particles.notes if note.startswith("the box")), "it states no box")
            raise SdaValueError(f"--periodic needs edges, such as 2,2,3.5, for {source}: {why}")
        if self.softening not in (None, FROM_FILE):
            (length,) = _lengths("softening", self.softening, "one length", (1,))
            particles = replace(particles, softening=np.full(len(particles), length))
        elif self.softening and particles.softening is None:
            raise SdaValueError(f"--softening needs a length, because {source} has no column softening or h")
        if self.gravity and particles.masses is None:
            raise SdaValueError(f"--gravity needs masses, and {source} has none (in a table, the column mass)")
        if self.gamma is not None:
            momentum = [0, 0, math.sqrt((self.gamma - 1) * (self.gamma + 1))]
            particles = replace(particles, momenta=np.broadcast_to(momentum, particles.positions.shape))
        if self.moving and (particles.momenta is None or particles.gravitating):
            lack = "charges" if particles.gravitating else "momenta (in a table, GBx, GBy and GBz); or give --gamma"
            raise SdaValueError(f"{source} is no bunch: it has no {lack}")
        particles = particles._noting(*notes, gravitating=particles.gravitating or self.gravity)
        return particles.in_si() if self.in_si else particles

    def _left_out(self, particles: Particles) -> list[str]:
        momenta, times = particles.momenta, particles.times
        fast = momenta is not None and np.abs(momenta).max(initial=0) > _FAST
        scattered = times is not None and particles.time is None and particles._emitted and (times != times[:1]).any()
        remarks = {
            "open space, although the file has a box (see --periodic)": particles.box and not self.periodic,
            "solved at rest, although they move (see --bunch)": fast and not self.moving,
            "taken to be at one time, although their times differ": scattered,
            "not softened (see --softening)": particles.softening is not None and not self.softening,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def solve(
        self, particles: Particles, targets: NDArray[np.float64] | None, options: dict[str, Any]
    ) -> fmm.Result | fmm.BunchFields:
        """Run the solver on `prepared` particles."""
        positions, charges = particles.positions, particles.charges
        if self.moving and particles.momenta is not None:
            shared = {name: value for name, value in options.items() if name not in ("field", "hessian")}
            bins = 1 if self.bins is None else self.bins
            return fmm.space_charge(positions, charges, particles.momenta, bins=bins, targets=targets, **shared)
        chosen = {"periodic": (self.periodic, particles.box), "softening": (self.softening, particles.softening)}
        options = options | {name: value for name, (wanted, value) in chosen.items() if wanted}
        return fmm.evaluate(positions, charges, targets=targets, **options)

    def factor(self, particles: Particles) -> float:
        """What the sum of q/r is multiplied by."""
        if self.si:
            return -GRAVITATIONAL_CONSTANT if particles.gravitating else COULOMB_CONSTANT
        return -1.0 if self.gravity else 1.0


def _lengths(option: str, text: Any, expected: str, counts: tuple[int, ...]) -> list[float]:
    try:
        lengths = [float(part) for part in text.split(",")]
    except ValueError:
        lengths = []
    if len(lengths) not in counts or not all(0 <= length < math.inf for length in lengths):
        raise SdaValueError(f"--{option} takes {expected}, not {text!r}")
    return lengths
