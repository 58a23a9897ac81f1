"""What the importers make of a source program's element, and the checked reading of its attributes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdalib.lattice.physics import Step, Value, Values
from sdalib.plugin import SdaTypeError, SdaValueError

HIGHEST_MULTIPOLE = 40
MOST_SLICES = 10_000
ENTRANCE, EXIT = 1, -1  # the sign of the step in the field
SPEED_OF_LIGHT = 299_792_458.0


class Strength(NamedTuple):
    """A component of a magnet's field: "normal" or "skew" and its order, or "solenoid"."""

    family: str
    order: int = 0


Changes = Mapping[Strength, Value]  # additions to the integrated strengths
Model = Callable[[Changes, bool], list[Step]]  # the steps; the flag is whether cavities and radiation act


@dataclass(frozen=True)
class Element:
    """One place in a ring. `span` is the length of the magnet that it is, or is a slice of; zero if that is thin."""

    name: str
    length: float
    model: Model
    strengths: frozenset[Strength] = frozenset()  # those that a knob can change
    span: float = 0.0
    parent: str = ""  # the name of the element of which it is a slice or a replica
    changes: Changes = field(default_factory=dict)
    wavelength: float = 0.0  # of a cavity that is on
    radiates: bool = False

    def steps(self, rf: bool) -> list[Step]:
        """The steps, with or without what changes the energy."""
        return self._steps if rf or not (self.wavelength or self.radiates) else self.model(self.changes, False)

    @cached_property
    def _steps(self) -> list[Step]:
        return self.model(self.changes, True)


def multipoles(*families: str) -> frozenset[Strength]:
    return frozenset(Strength(family, order) for family in families for order in range(HIGHEST_MULTIPOLE + 1))


ANY_MULTIPOLE = multipoles("normal", "skew")


def changed(strengths: Values, changes: Changes, family: str, length: float = 1.0) -> tuple[Value, ...]:
    """`strengths` plus the changes of one family, each spread over `length`, with no zeros at the end."""
    result = list(strengths)
    for strength, change in changes.items():
        if strength.family == family:
            result += [0.0] * (strength.order + 1 - len(result))
            result[strength.order] = result[strength.order] + change / length
    while result and not result[-1]:
        result.pop()
    return tuple(result)


def component(strengths: Values, order: int) -> Value:
    return strengths[order] if order < len(strengths) else 0.0


def patterns(given: str | Iterable[str], what: str) -> list[str]:
    """One pattern or several, as a list."""
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(pattern, str) for pattern in listed):
        raise SdaTypeError(f"{what} must be a name, a pattern such as 'SF*', or a list of them, not {given!r:.60}")
    return [str(pattern) for pattern in listed]


def matches(names: Iterable[str], wanted: Iterable[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for name in names if name for pattern in wanted)


class NotModelled(Exception):
    """Raised by a model, with the attribute or setting that it does not cover."""


class Attributes:
    """An element's attributes, which may come from a damaged file. Errors name the element and the attribute."""

    def __init__(self, values: Mapping[str, Any], name: str) -> None:
        self.values, self.name = values, name

    def error(self, problem: str) -> SdaValueError:
        return SdaValueError(f"{self.name}: {problem}")

    def refuse(self, *keys: str) -> None:
        """Refuse each of `keys` that is set, since it would change the motion in a way that is not modelled."""
        for key in keys:
            value = self.values.get(key, 0)
            value = value.tolist() if isinstance(value, np.ndarray) else value
            if any(entry not in (0, None) for entry in (value if isinstance(value, list) else [value])):
                raise NotModelled(f"the attribute {key}")

    def number(self, key: str, default: float | None = 0.0) -> float:
        """A finite number; with no default, it must be there."""
        value = self.values.get(key, default)
        if type(value) is float and math.isfinite(value):
            return value
        return float(self.array(key, 1, default)[0])

    def whole(self, key: str, default: int | None = 0, most: int = MOST_SLICES) -> int:
        value = self.number(key, default)
        if value != int(value) or not 0 <= value <= most:
            raise self.error(f"{key} must be a whole number from 0 to {most}, not {value:g}")
        return int(value)

    def array(self, key: str, size: int | None = None, default: Any = None, infinite: bool = False) -> list[float]:
        """The numbers of an array, row by row."""
        value = self.values.get(key, default)
        if value is None:
            raise self.error(f"{key} is {'null' if key in self.values else 'missing'}")
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "biuf":
            raise self.error(f"{key} must hold real numbers, not {value!r:.40}")
        numbers = array.astype(float).ravel().tolist()
        if size is not None and len(numbers) != size:
            raise self.error(f"{key} must hold {size} number{'s' * (size > 1)}, not {len(numbers)}")
        if any(map(math.isnan, numbers)) or not (infinite or all(map(math.isfinite, numbers))):
            raise self.error(f"{key} is not finite")
        return numbers
