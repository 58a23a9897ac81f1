"""A place in an xtrack line, which holds a whole element or a slice of one, as a list of steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sdalib.lattice.element import (
    ANY_MULTIPOLE,
    ENTRANCE,
    EXIT,
    SPEED_OF_LIGHT,
    Attributes,
    Changes,
    NotModelled,
    Strength,
)
from sdalib.lattice.physics import Step, drifts, energy
from sdalib.lattice.xtrack import placement
from sdalib.lattice.xtrack.bodies import body
from sdalib.lattice.xtrack.ends import end
from sdalib.lattice.xtrack.magnets import KINDS, Magnet, arc_of
from sdalib.lattice.xtrack.options import INTEGRATORS, MODELS, choice, integrated
from sdalib.lattice.xtrack.others import CHANGES_OF_FRAME, THIN

DRIFTS = ("Drift", "DriftExact", "Device")
_MAGNET = "length knl ksl order inv_factorial_order num_multipole_kicks integrator"
_SHAPED = f"{_MAGNET} model knl_rel ksl_rel main_is_skew edge_entry_active edge_exit_active"
_BEND = f"{_SHAPED} k0 k1 k2 h angle k0_from_h " + " ".join(
    f"edge_{end}_{key}" for end in ("entry", "exit") for key in ("model", "angle", "angle_fdown", "fint", "hgap")
)
_KEYS = {
    **dict.fromkeys(DRIFTS, "length model"),
    **{kind: keys for kind, (_, keys) in THIN.items()},
    "Cavity": "length voltage frequency harmonic lag phase lag_taper phase_taper num_kicks model integrator",
    "Multipole": f"{_SHAPED} hxl isthick main_order",
    "Quadrupole": f"{_SHAPED} k1 k1s",
    "Sextupole": f"{_SHAPED} k2 k2s",
    "Octupole": f"{_SHAPED} k3 k3s",
    "Bend": _BEND,
    "RBend": f"{_BEND} length_straight rbend_model rbend_compensate_sagitta rbend_shift rbend_angle_diff",
    "UniformSolenoid": f"{_MAGNET} ks x0 y0 edge_entry_active edge_exit_active",
    "Solenoid": f"{_MAGNET} ks",
}
_ALONG = frozenset({Strength("solenoid")})
_SOLENOIDS = {"Solenoid": _ALONG, "UniformSolenoid": _ALONG | ANY_MULTIPOLE}
LABELS = frozenset({"prototype", "extra", "name_associated_aperture"})
# For each class, the attributes that are modelled or have no effect. Any other must be zero.
KNOWN = {kind: LABELS | placement.ATTRIBUTES | set(keys.split()) for kind, keys in _KEYS.items()}


class Line(NamedTuple):
    """What an element needs to know of the whole."""

    momentum: float  # p0 c in eV, over the size of the charge
    mass: float  # the rest energy over p0 c
    exact_drifts: bool
    length: float = 0.0


@dataclass(frozen=True)
class Piece:
    kind: str
    element: Attributes
    part: str = "Whole"  # or that of a slice: Thin, Thick, Drift, Entry or Exit
    weight: float = 1.0
    start: float = 0.0  # of a slice, within the element

    @property
    def is_thick(self) -> bool:
        """Whether the whole element takes up room."""
        return self.kind not in THIN and (self.kind != "Multipole" or self.element.number("isthick") > 0)

    @property
    def span(self) -> float:
        return arc_of(self.kind, self.element)[0] if self.is_thick else 0.0

    @property
    def length(self) -> float:
        return self.span * self.weight if self.part in ("Whole", "Thick", "Drift") else 0.0

    @property
    def strengths(self) -> frozenset[Strength]:
        if self.kind not in KINDS or self.part == "Drift":
            return frozenset()
        return _SOLENOIDS[self.kind] if self.kind in _SOLENOIDS and self.span else ANY_MULTIPOLE

    def wavelength(self, line: Line) -> float:
        """That of a cavity which is on, as the distance that the beam goes in a period."""
        if self.kind != "Cavity" or self.part == "Drift" or not self.element.number("voltage"):
            return 0.0
        speed = SPEED_OF_LIGHT / math.hypot(1, line.mass)
        per_metre = self.element.number("frequency") / speed
        if harmonic := self.element.number("harmonic"):
            per_metre += harmonic / line.length
        if per_metre <= 0:
            raise NotModelled("a voltage without a frequency")
        return 1 / per_metre

    def steps(self, line: Line, behind: float, changes: Changes, rf: bool) -> list[Step]:
        """For a cavity, `behind` is the way from the end of the last one."""
        element, kind = self.element, self.kind
        element.refuse(*sorted(element.values.keys() - KNOWN[kind]))
        if kind in CHANGES_OF_FRAME:
            return THIN[kind][0](element)
        if kind in THIN:
            steps = THIN[kind][0](element)
        elif self.part == "Drift":
            return self._drift(line)
        elif kind in DRIFTS:
            steps = self._drift(line)
        elif kind == "Cavity":
            steps = self._cavity(line, behind, rf)
        else:
            steps = self._magnet(Magnet(kind, element, changes))
        if placement.ATTRIBUTES.isdisjoint(element.values):
            return steps
        arc, h = arc_of(kind, element)
        return placement.placed(steps, element, self.length, h * arc * self.weight, h, self.start)

    def _drift(self, line: Line) -> list[Step]:
        if self.kind == "RBend" and (magnet := Magnet(self.kind, self.element, {})).straightened:
            return [(drifts.exact_drift, magnet.length * self.weight), *magnet.shortening(self.weight)]
        exact = line.exact_drifts or self.kind == "DriftExact"
        if self.kind in DRIFTS and not exact:
            exact = choice(self.element, "model", ("adaptive", "expanded", "exact")) == "exact"
        return [(drifts.exact_drift if exact else drifts.drift, length)] if (length := self.length) else []

    def _magnet(self, magnet: Magnet) -> list[Step]:
        if self.part in ("Entry", "Exit"):
            return end(magnet, ENTRANCE if self.part == "Entry" else EXIT)
        if self.part == "Thin" or not self.is_thick:
            return magnet.kick(self.weight)
        inside = body(magnet, self.weight)
        return end(magnet, ENTRANCE) + inside + end(magnet, EXIT) if self.part == "Whole" else inside

    def _cavity(self, line: Line, behind: float, rf: bool) -> list[Step]:
        element, wavelength, length = self.element, self.wavelength(line), self.length
        model = choice(element, "model", MODELS, "drift-kick-drift-expanded")
        straight = drifts.drift if model.endswith("expanded") else drifts.exact_drift
        if not wavelength:
            return [(straight, length)] if length else []
        degrees = element.number("lag") + element.number("lag_taper")
        phase = math.radians(degrees) + element.number("phase") + element.number("phase_taper")
        voltage = element.number("voltage") * self.weight / line.momentum
        wavenumber = 2 * math.pi / wavelength / math.hypot(1, line.mass)

        def move(share: float) -> list[Step]:
            return [(straight, share * length), (energy.slip, share * length, line.mass)] if length else []

        def kick(share: float) -> list[Step]:
            return [(energy.cavity, share * voltage, wavenumber, phase, line.mass)] if rf else []

        count = math.ceil(element.whole("num_kicks") * self.weight) or 1
        integrator = choice(element, "integrator", INTEGRATORS, "uniform")
        inside = kick(1.0) if self.part == "Thin" else integrated(integrator, count, move, kick)
        return [(energy.slip, behind, line.mass), *inside]
