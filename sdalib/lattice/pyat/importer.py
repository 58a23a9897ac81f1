"""From a pyAT lattice to a `Ring`, by way of plain data."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdalib.lattice.element import SPEED_OF_LIGHT, Attributes, Element
from sdalib.lattice.machine import Machine
from sdalib.lattice.pyat.magnets import ATTRIBUTES, Beam
from sdalib.lattice.pyat.passes import METHODS, steps_of
from sdalib.lattice.ring import Ring
from sdalib.lattice.selection import Selection, Skip, gap
from sdalib.plugin import SdaTypeError, SdaValueError

PHASE_DRIFT = 1e-9  # metres in a turn, by which cavities may part and still count as in step


class Record(NamedTuple):
    name: str
    kind: str
    method: str
    attributes: dict[str, Any]


class Description(NamedTuple):
    """A copy of what tracking reads from a lattice."""

    records: list[Record]
    properties: dict[str, Any]


def from_pyat(lattice: Any, *, skip: Skip = (), periods: int | None = None) -> Ring:
    """The ring of a pyAT `Lattice` as it is now, in the coordinates (x, px, y, py, delta, ct).

    `skip` names classes or pass methods, or patterns of them, whose elements become drifts. One turn is `periods`
    passes through the elements, by default the lattice's `periodicity`.
    """
    return build(describe(lattice), skip, periods)


def describe(lattice: Any) -> Description:
    if not (hasattr(lattice, "periodicity") and hasattr(lattice, "particle")):
        raise SdaTypeError(f"expected a pyAT Lattice, not {type(lattice).__name__}; `load` reads files")
    records = [
        Record(str(element.FamName), type(element).__name__, str(element.PassMethod), _attributes(element))
        for element in lattice
    ]
    properties = {"periodicity": lattice.periodicity, "rest_energy": lattice.particle.rest_energy}
    return Description(records, properties | {"energy": lattice.energy})


def _attributes(element: Any) -> dict[str, Any]:
    found = {key: value for key in ATTRIBUTES if (value := getattr(element, key, None)) is not None}
    return {key: value if type(value) is float else np.array(value) for key, value in found.items()}


def build(description: Description, skip: Skip, periods: int | None) -> Ring:
    properties, selection = Attributes(description.properties, "the lattice"), Selection(skip)
    beam = Beam(properties.number("energy"), properties.number("rest_energy"))
    elements, locked = [], []
    for index, (name, kind, method, values) in enumerate(description.records):
        attributes = Attributes(values, f"element {index}, {name}")
        if selection.skips(kind, method):
            element = gap(name, attributes.number("Length"))
        elif method not in METHODS:
            element = selection.unknown(method, name)
        else:
            element = selection.checked(method, name, partial(_element, name, method, attributes, beam))
        elements.append(element)
        if element.wavelength and method == "RFCavityPass":
            locked.append(element)
    selection.finish()
    length, periods = sum(e.length for e in elements), properties.whole("periodicity") if periods is None else periods
    overshoot = _overshoot(locked, length)
    mismatch = _slow_overshoot(locked, length, beam) - overshoot if locked and beam.rest_energy else 0.0
    return Ring(Machine(elements, periods, overshoot=overshoot, mismatch=mismatch))


def _element(name: str, method: str, attributes: Attributes, beam: Beam) -> Element:
    length, radiates, wavelength = attributes.number("Length", None), method.endswith("RadPass"), 0.0
    if method.endswith("CavityPass") and attributes.number("Voltage", None):
        if (frequency := attributes.number("Frequency", None)) <= 0:
            raise attributes.error("Frequency must be positive")
        wavelength = SPEED_OF_LIGHT / frequency
    if (radiates or wavelength) and beam.energy <= abs(beam.rest_energy):
        raise attributes.error(f"{method} needs the energy of the lattice, above the particle's rest energy")
    model = partial(steps_of, method, attributes, beam, bool(radiates or wavelength))
    span = 0.0 if method == "ThinMPolePass" else length
    acts = span or method in ("ThinMPolePass", "CorrectorPass")  # a thick magnet of no length has no field
    strengths = METHODS[method].strengths if acts else frozenset()
    return Element(name, length, model, strengths, span, wavelength=wavelength, radiates=radiates)


def _overshoot(cavities: list[Element], length: float) -> float:
    """How much longer than the ring the whole number of wavelengths is, which `RFCavityPass` allows for each turn."""
    excess = [round(length / cavity.wavelength) * cavity.wavelength - length for cavity in cavities]
    for cavity, own in zip(cavities, excess, strict=True):
        if abs(own - excess[0]) > PHASE_DRIFT:
            raise SdaValueError(
                f"the frequencies of the cavities {cavities[0].name} and {cavity.name} are not harmonics of one "
                "frequency, so no two turns are alike; correct them, or leave out the kind RFCavity"
            )
    return excess[0] if excess else 0.0


def _slow_overshoot(cavities: list[Element], length: float, beam: Beam) -> float:
    """The same at the speed of the beam, as `find_orbit6` has it."""
    wavelength = max(cavity.wavelength for cavity in cavities) * math.sqrt(1 - (beam.rest_energy / beam.energy) ** 2)
    return round(length / wavelength) * wavelength - length
