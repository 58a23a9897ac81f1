"""A place in an xtrack line, which holds a whole element or a slice of one, as a list of steps."""

from dataclasses import dataclass

from sdalib.lattice.element import ANY_MULTIPOLE, ENTRANCE, EXIT, Attributes, Changes, Strength
from sdalib.lattice.physics import Step, drifts, energy
from sdalib.lattice.xtrack import placement, timing
from sdalib.lattice.xtrack.bodies import body
from sdalib.lattice.xtrack.ends import end
from sdalib.lattice.xtrack.magnets import KINDS, Magnet, arc_of
from sdalib.lattice.xtrack.options import choice
from sdalib.lattice.xtrack.others import CHANGES_OF_FRAME, THIN
from sdalib.lattice.xtrack.timing import CAVITIES, DELAYS, WINDOW, Line

DRIFTS = ("Drift", "DriftExact", "Device")
_MAGNET = (
    "length knl ksl order inv_factorial_order num_multipole_kicks integrator delta_taper"  # a taper needs radiation
)
_SHAPED = f"{_MAGNET} model knl_rel ksl_rel main_is_skew edge_entry_active edge_exit_active"
_BEND = f"{_SHAPED} k0 k1 k2 h angle k0_from_h " + " ".join(
    f"edge_{end}_{key}" for end in ("entry", "exit") for key in ("model", "angle", "angle_fdown", "fint", "hgap")
)
_KEYS = {
    **dict.fromkeys(DRIFTS, "length model"),
    **{kind: keys for kind, (_, keys) in THIN.items()},
    **CAVITIES,
    **DELAYS,
    WINDOW: "min_zeta max_zeta min_pzeta max_pzeta",
    "SimpleThinQuadrupole": "knl",
    "SimpleThinBend": "knl hxl length",
    "Multipole": f"{_SHAPED} hxl isthick main_order",
    "Quadrupole": f"{_SHAPED} k1 k1s",
    "Sextupole": f"{_SHAPED} k2 k2s",
    "Octupole": f"{_SHAPED} k3 k3s",
    "Bend": _BEND,
    "Magnet": f"{_BEND} k3 k0s k1s k2s k3s",
    "RBend": f"{_BEND} length_straight rbend_model rbend_compensate_sagitta rbend_shift rbend_angle_diff",
    "UniformSolenoid": f"{_MAGNET} ks x0 y0 edge_entry_active edge_exit_active",
    "VariableSolenoid": f"{_MAGNET} ks_profile x0 y0",
    "Solenoid": f"{_MAGNET} ks",
}
_ALONG = frozenset({Strength("solenoid")})
_SOLENOIDS = {"Solenoid": _ALONG, "UniformSolenoid": _ALONG | ANY_MULTIPOLE, "VariableSolenoid": _ALONG | ANY_MULTIPOLE}
_NO_ROOM = frozenset({*THIN, "SimpleThinBend", "Exciter", "ElectronCooler"})  # though some have a length
LABELS = frozenset({"prototype", "extra", "name_associated_aperture"})
# For each class, the attributes that are modelled or have no effect. Any other must be zero.
KNOWN = {kind: LABELS | placement.ATTRIBUTES | set(keys.split()) for kind, keys in _KEYS.items()}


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
        return self.kind not in _NO_ROOM and (self.kind != "Multipole" or self.element.number("isthick") > 0)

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
        return timing.wavelength(self.element, line) if self.kind in CAVITIES and self.part != "Drift" else 0.0

    def reads_time(self, line: Line) -> bool:
        return self.kind == WINDOW or bool(self.wavelength(line))

    def steps(self, line: Line, behind: float, changes: Changes, rf: bool) -> list[Step]:
        """`behind` is the way from the end of the last piece that reads the time, along which the slip is still due."""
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
        elif kind in CAVITIES:
            steps = timing.cavity(element, line, self.length, self.weight, rf)
        elif kind in DELAYS:
            steps = timing.delay(kind, element, line)
        elif kind == WINDOW:
            steps = timing.window(element, line)
        else:
            steps = self._magnet(Magnet(kind, element, changes))
        if self.reads_time(line):
            steps = [(energy.slip, behind, line.mass), *steps]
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
