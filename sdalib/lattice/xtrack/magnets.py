"""The geometry and the strengths of xtrack's magnets, and their kicks."""

import math
from itertools import zip_longest
from typing import NamedTuple

from sdalib.lattice.element import (
    ENTRANCE,
    EXIT,
    HIGHEST_MULTIPOLE,
    Attributes,
    Changes,
    NotModelled,
    Strength,
    changed,
    component,
)
from sdalib.lattice.physics import Step, Value, Values, frames, kicks
from sdalib.lattice.xtrack.options import choice


class Kind(NamedTuple):
    main: int  # the order of the strength that it is named for
    own: tuple[str, ...]  # its strengths per length
    model: str
    integrator: str = "uniform"


_BEND = Kind(0, ("k0", "k1", "k2"), "rot-kick-rot", "yoshida-6")
KINDS = {
    "Bend": _BEND,
    "RBend": _BEND,
    "Magnet": _BEND._replace(own=("k0", "k1", "k2", "k3", "k0s", "k1s", "k2s", "k3s")),
    "Quadrupole": Kind(1, ("k1", "k1s"), "mat-kick-mat"),
    "Sextupole": Kind(2, ("k2", "k2s"), "drift-kick-drift-expanded"),
    "Octupole": Kind(3, ("k3", "k3s"), "drift-kick-drift-expanded"),
    "Multipole": Kind(0, (), "drift-kick-drift-expanded"),
    "SimpleThinQuadrupole": Kind(1, (), "thin"),
    "SimpleThinBend": Kind(0, (), "thin"),
    "UniformSolenoid": Kind(0, (), "solenoid"),
    "VariableSolenoid": Kind(0, (), "solenoid"),
    "Solenoid": Kind(0, (), "solenoid", "spaced"),
}
BENDS = ("Bend", "RBend", "Magnet")


def arc_of(kind: str, element: Attributes) -> tuple[float, float]:
    """The length along the design orbit, and the curvature."""
    length = element.number("length")
    if kind not in BENDS:
        return length, 0.0
    angle = element.number("angle", element.number("h") * length)
    if kind != "RBend":
        return length, angle / length if length else 0.0
    chord, skew = element.number("length_straight", None if length else 0.0), element.number("rbend_angle_diff")
    if abs(angle) < 1e-10 or abs(chord) < 1e-10:
        return chord, 0.0
    h = (math.sin((angle - skew) / 2) + math.sin((angle + skew) / 2)) / chord
    return angle / h, h


class Magnet:
    """`normal` and `skew` are its own strengths per length, and `knl` and `ksl` further integrated ones."""

    def __init__(self, kind: str, element: Attributes, changes: Changes) -> None:
        self.element, self.kind, self.is_bend = element, KINDS[kind], kind in BENDS
        self.arc, self.h = arc_of(kind, element)
        self.length, self.thin_angle, self.ks = self.arc, element.number("hxl"), element.number("ks")
        if "ks_profile" in element.values:  # the motion is that in the mean field
            self.ks = sum(element.array("ks_profile", 2)) / 2
        self._read_strengths(changes)
        # A rectangular bend has faces at half its angle, or else a straight body in a turned frame.
        self.halves = {ENTRANCE: 0.0, EXIT: 0.0}
        self.straightened, self.offsets = False, dict(self.halves)
        if kind == "RBend":
            skew = element.number("rbend_angle_diff")
            self.halves = {side: (self.h * self.arc - side * skew) / 2 for side in (ENTRANCE, EXIT)}
            if choice(element, "rbend_model", ("adaptive", "curved-body", "straight-body")) == "straight-body":
                self._straighten()

    def _read_strengths(self, changes: Changes) -> None:
        element, own = self.element, {"normal": [0.0] * 4, "skew": [0.0] * 4}
        further = dict(changes)
        for key in self.kind.own:
            family, order = "skew" if key.endswith("s") else "normal", int(key[1])
            follows_arc = key == "k0" and (element.values.get("k0_from_h") or element.values.get(key) == "from_h")
            default = self.h if key == "k0" and element.values.get("k0_from_h", True) else 0.0
            own[family][order] = self.h if follows_arc else element.number(key, default)
            if self.length and (order or own[family][order]) and Strength(family, order) in further:
                own[family][order] += further.pop(Strength(family, order)) / self.length
        self.normal, self.skew = changed(own["normal"], {}, ""), changed(own["skew"], {}, "")
        self.ks = component(changed([self.ks], further, "solenoid", self.length), 0)
        self.knl = changed(self._listed("knl"), further, "normal")
        self.ksl = changed(self._listed("ksl"), further, "skew")
        self.knl_errors: Values = ()
        self.ksl_errors: Values = ()
        if "knl_rel" in element.values or "ksl_rel" in element.values:
            skewed = element.number("main_is_skew")
            if self.kind.own:
                main = component(self.skew if skewed else self.normal, self.kind.main) * self.length
            else:
                main = component(self.ksl if skewed else self.knl, element.whole("main_order"))
            self.knl_errors, self.ksl_errors = ([main * k for k in self._listed(key)] for key in ("knl_rel", "ksl_rel"))

    def _listed(self, key: str) -> list[float]:
        values = self.element.array(key) if key in self.element.values else []
        if any(values[HIGHEST_MULTIPOLE + 1 :]):
            raise NotModelled(f"{key} above order {HIGHEST_MULTIPOLE}")
        return values

    def _straighten(self) -> None:
        self.length, angle = self.element.number("length_straight"), self.h * self.arc
        middle = -self.element.number("rbend_shift")
        if angle and self.element.number("rbend_compensate_sagitta", 1.0):
            middle += math.sin(angle / 4) ** 2 / self.h
        # The design orbit is a circle, so its x is the cosine of its direction over h, plus a constant.
        midway = math.asin(math.sin(self.halves[ENTRANCE]) - self.h * self.length / 2)
        for side, half in self.halves.items():
            fall = 2 * math.sin((half + midway) / 2) * math.sin((half - midway) / 2) / self.h if angle else 0.0
            self.offsets[side] = middle - fall
        self.straightened, self.h = True, 0.0

    def kick(self, share: float, in_drift: int = 0, turns_frame: bool = True, curves_dipole: bool = True) -> list[Step]:
        """A share of the field, without the lowest `in_drift` of its own normal strengths."""
        own = [0.0 if n < in_drift else k * self.length for n, k in enumerate(self.normal)]
        further = scaled_sum(1.0, self.knl, self.knl_errors)
        knl, ksl = (
            scaled_sum(share, own, further),
            scaled_sum(share, [k * self.length for k in self.skew], self.ksl, self.ksl_errors),
        )
        angle = share * (self.h * self.length + self.thin_angle) if turns_frame else 0.0
        h = self.h + (self.thin_angle / self.length if self.length else 0.0)
        if not (angle or h):
            return [(kicks.multipole, knl, ksl)] if knl or ksl else []
        k0l = component(self.normal, 0) * self.length * curves_dipole + component(further, 0)
        k1l = component(self.normal, 1) * self.length + component(further, 1)
        if not (knl or ksl or angle or k0l or k1l):
            return []
        return [(kicks.thin_bend, knl, ksl, angle, share * h * k0l, share * h * k1l)]

    def shortening(self, weight: float) -> list[Step]:
        """A straight body is shorter than the arc by which the design particle's time is counted."""
        return [(frames.translate, (0.0,) * 5 + ((self.length - self.arc) * weight,))] if self.straightened else []


def scaled_sum(factor: float, *lists: Values) -> tuple[Value, ...]:
    return changed([factor * sum(column) for column in zip_longest(*lists, fillvalue=0.0)], {}, "")
