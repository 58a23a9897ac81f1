"""Knobs: one number that is added to a strength of all the elements that have certain names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sdalib.lattice.element import Element, Strength, matches, patterns
from sdalib.lattice.machine import Machine
from sdalib.lattice.physics import Value
from sdalib.plugin import SdaTypeError, SdaValueError

Knobs = Mapping[str, tuple[str | Iterable[str], str]]

_MULTIPOLE = re.compile(r"k(\d\d?)(s?)(l?)", re.ASCII)
# The strength, its sign, and whether it is integrated.
_OTHERS = {
    "hkick": (Strength("normal"), -1.0, True),
    "vkick": (Strength("skew"), 1.0, True),
    "ks": (Strength("solenoid"), 1.0, False),
}


def names_of(knobs: Knobs | None) -> list[str]:
    if knobs is not None and not isinstance(knobs, Mapping):
        raise SdaTypeError("knobs must be a dictionary such as {'ksf': ('SF*', 'k2')}")
    return list(knobs or ())


def turned(machine: Machine, knobs: Knobs | None, values: Iterable[Value]) -> Machine:
    """`machine` with each knob at its value, which may be a series."""
    if not knobs:
        return machine
    elements = list(machine.elements)
    for (name, knob), value in zip(knobs.items(), values, strict=True):
        if not (isinstance(knob, tuple | list) and len(knob) == 2):
            raise SdaTypeError(f"the knob {name} must be a pair such as ('SF*', 'k2'), not {knob!r:.60}")
        strength, sign, integrated = _strength(name, knob[1])
        places = [place for place in named(elements, knob[0]) if strength in elements[place].strengths]
        if not places:
            raise SdaValueError(f"the knob {name} does nothing: no element named {knob[0]!r:.60} can have a {knob[1]}")
        for place in places:
            element = elements[place]
            change = value * (sign if integrated else element.span or 1.0) + element.changes.get(strength, 0.0)
            elements[place] = replace(element, changes={**element.changes, strength: change})
    return replace(machine, elements=elements)


def named(elements: list[Element], given: str | Iterable[str]) -> list[int]:
    """The places of the elements with these names, or of their slices. Each pattern must fit some element."""
    names = {name for element in elements for name in (element.name, element.parent)}
    found: set[str] = set()
    for pattern in patterns(given, "a choice of elements"):
        fitting = [pattern] if pattern and pattern in names else [name for name in names if matches([name], [pattern])]
        if not fitting:
            raise SdaValueError(f"no element is named {pattern!r:.60}")
        found.update(fitting)
    return [place for place, element in enumerate(elements) if element.name in found or element.parent in found]


def _strength(knob: str, text: str) -> tuple[Strength, float, bool]:
    if isinstance(text, str) and text in _OTHERS:
        return _OTHERS[text]
    if isinstance(text, str) and (parts := _MULTIPOLE.fullmatch(text)):
        return Strength("skew" if parts[2] else "normal", int(parts[1])), 1.0, bool(parts[3])
    raise SdaValueError(
        f"the knob {knob} has the strength {text!r:.40}; use k0, k1, k2, ..., with s after it for skew and then l for "
        "integrated, or hkick, vkick or ks"
    )
