"""What pyAT's pass methods read from an element."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from sdalib.lattice.element import ENTRANCE, HIGHEST_MULTIPOLE, Attributes, Changes, changed, component
from sdalib.lattice.physics import Step, Value

ATTRIBUTES = """Length PolynomA PolynomB K MaxOrder NumIntSteps KickAngle FieldScaling BendingAngle EntranceAngle
    ExitAngle FullGap FringeInt1 FringeInt2 FringeBendEntrance FringeBendExit FringeQuadEntrance FringeQuadExit
    fringeIntM0 fringeIntP0 H1 H2 gK X0ref RefDZ ByError Voltage Frequency TimeLag PhaseLag M66 M66Rad T1 T2 T1Rad T2Rad
    R1 R2 RApertures EApertures Limits Axes Energy EnergyLoss U0 damp_mat_diag dispx dispxp dispy dispyp""".split()
ELECTRON_RADIUS = 2.8179403205e-15  # m, which pyAT takes for every particle
ELECTRON_ENERGY = 510_998.95069  # eV


class Beam(NamedTuple):
    energy: float
    rest_energy: float  # zero for a "relativistic" particle


class Magnet(Attributes):
    """An element with the changes of its knobs, and with or without its cavity or radiation."""

    def __init__(self, attributes: Attributes, beam: Beam, changes: Changes, active: bool) -> None:
        super().__init__(attributes.values, attributes.name)
        self.beam, self.changes, self.active = beam, changes, active
        self.length = self.number("Length", None)

    @cached_property
    def curvature(self) -> float:
        if not self.length:
            raise self.error("a bend needs a Length")
        return self.number("BendingAngle", None) / self.length

    def strengths(self, thin: bool = False, steered: float = 0.0) -> tuple[tuple[Value, ...], tuple[Value, ...]]:
        """The normal and skew k_n up to `MaxOrder`, with the corrector that the magnet may hold.

        That acts over the length `steered`, if this is not the magnet's own.
        """
        count, length = self.whole("MaxOrder", None, HIGHEST_MULTIPOLE) + 1, 1.0 if thin else self.length
        steering = self.array("KickAngle", 2, (0.0, 0.0))
        if any(steering) and not length:
            raise self.error("a KickAngle needs a Length")
        both = []
        for family, key, angle in ("normal", "PolynomB", -steering[0]), ("skew", "PolynomA", steering[1]):
            if len(polynomial := self.array(key)) < count:
                raise self.error(f"{key} is too short for MaxOrder = {count - 1}")
            values = [value * math.factorial(n) for n, value in enumerate(polynomial[:count])]
            if angle:
                values[0] += angle if thin else math.sin(angle) / (steered or length)
            both.append(changed(values, self.changes, family, length))
        return both[0], both[1]

    def gradient(self) -> Value:
        """k1 for the fringes and the linear methods, which take no notice of `MaxOrder`."""
        given = self.array("PolynomB", default=(0.0, self.number("K")))
        return component(changed(given[:2], self.changes, "normal", self.length), 1)

    def radiation(self, rest_energy: float | None = None) -> float:
        if not self.active:
            return 0.0
        gamma = self.beam.energy / (rest_energy or self.beam.rest_energy or ELECTRON_ENERGY)
        return 2 / 3 * ELECTRON_RADIUS * gamma**3

    def slices(self, function: Callable[..., object], length: float, *arguments: object) -> list[Step]:
        if not (count := self.whole("NumIntSteps", None)):
            raise self.error("NumIntSteps must be 1 or more")
        return [(function, length / count, *arguments)] * count

    def face(self, side: int) -> float:
        return self.number("EntranceAngle" if side == ENTRANCE else "ExitAngle", None)

    def extent(self, side: int) -> float:
        return self.number("FullGap") * self.number("FringeInt1" if side == ENTRANCE else "FringeInt2")

    def fringe(self, kind: str, side: int) -> int:
        return self.whole(f"Fringe{kind}{'Entrance' if side == ENTRANCE else 'Exit'}", int(kind == "Bend"))
