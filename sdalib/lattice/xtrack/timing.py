"""xtrack's elements that read or change the time of arrival."""

import math
from typing import NamedTuple

from sdalib.lattice.element import SPEED_OF_LIGHT, Attributes, NotModelled
from sdalib.lattice.physics import Step, apertures, drifts, energy
from sdalib.lattice.xtrack.options import INTEGRATORS, MODELS, choice, integrated
from sdalib.lattice.xtrack.others import UNLIMITED

_RF = "frequency lag phase"
_THICK_RF = f"{_RF} length lag_taper phase_taper num_kicks model integrator"
# For each class, the attributes that are modelled or have no effect. The last two must not deflect.
CAVITIES = {
    "Cavity": f"{_THICK_RF} voltage harmonic",
    "CrabCavity": _THICK_RF,
    "RFMultipole": f"{_RF} voltage order inv_factorial_order pn ps phase_n phase_s",
}
DELAYS = {"TimeDelay": "shift_zeta", "ZetaShift": "dzeta"}
WINDOW = "LongitudinalLimitRect"


class Line(NamedTuple):
    """What an element needs to know of the whole."""

    momentum: float  # p0 c in eV, over the size of the charge
    mass: float  # the rest energy over p0 c
    exact_drifts: bool
    length: float = 0.0


def wavelength(element: Attributes, line: Line) -> float:
    """That of a cavity which is on, as the distance that the beam goes in a period; or zero."""
    if not element.number("voltage"):
        return 0.0
    per_metre = element.number("frequency") * math.hypot(1, line.mass) / SPEED_OF_LIGHT
    if harmonic := element.number("harmonic"):
        per_metre += harmonic / line.length
    if per_metre <= 0:
        raise NotModelled("a voltage without a frequency")
    return 1 / per_metre


def cavity(element: Attributes, line: Line, length: float, weight: float, rf: bool) -> list[Step]:
    """A cavity, or a slice of `length` that is `weight` of one."""
    model = choice(element, "model", MODELS, "drift-kick-drift-expanded")
    straight = drifts.drift if model.endswith("expanded") else drifts.exact_drift
    if not (period := wavelength(element, line)):
        return [(straight, length)] if length else []
    degrees = element.number("lag") + element.number("lag_taper")
    phase = math.radians(degrees) + element.number("phase") + element.number("phase_taper")
    voltage = element.number("voltage") * weight / line.momentum
    wavenumber = 2 * math.pi / period / math.hypot(1, line.mass)

    def move(share: float) -> list[Step]:
        return [(straight, share * length), (energy.slip, share * length, line.mass)]

    def kick(share: float) -> list[Step]:
        return [(energy.cavity, share * voltage, wavenumber, phase, line.mass)] if rf else []

    count = math.ceil(element.whole("num_kicks") * weight) or 1
    return integrated(choice(element, "integrator", INTEGRATORS, "uniform"), count, move, kick) if length else kick(1.0)


def delay(kind: str, element: Attributes, line: Line) -> list[Step]:
    return [(energy.delay, distance, line.mass)] if (distance := element.number(DELAYS[kind])) else []


def window(element: Attributes, line: Line) -> list[Step]:
    signs = {"min_zeta": -1, "max_zeta": 1, "min_pzeta": -1, "max_pzeta": 1}
    limits = tuple(element.number(key, sign * UNLIMITED) for key, sign in signs.items())
    return [(apertures.time_window, limits, line.mass)]
