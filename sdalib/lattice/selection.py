"""Which kinds of element an importer leaves out, and its one error for all that it does not model."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from sdalib.lattice.element import Changes, Element, NotModelled, matches, patterns
from sdalib.lattice.physics import State, Step
from sdalib.lattice.physics.drifts import drift
from sdalib.plugin import SdaValueError

Skip = str | Iterable[str]


class Selection:
    def __init__(self, skip: Skip) -> None:
        self._skip = patterns(skip, "skip")
        self._skipped: dict[tuple[str, ...], bool] = {}
        self._unknown: dict[str, list[str]] = defaultdict(list)
        self._unsupported: dict[str, list[str]] = defaultdict(list)

    def skips(self, *kinds: str) -> bool:
        """Whether the user leaves out an element that is of these kinds."""
        if kinds not in self._skipped:
            self._skipped[kinds] = matches(kinds, self._skip)
        return self._skipped[kinds]

    def unknown(self, kind: str, name: str) -> Element:
        """Note an element of a kind that has no model."""
        self._unknown[kind].append(name)
        return gap(name, 0.0)

    def checked(self, kind: str, name: str, make: Callable[[], Element]) -> Element:
        """The element from `make`, once its model has taken every attribute."""
        try:
            element = make()
            element.steps(rf=True)
        except NotModelled as reason:
            self._unsupported[f"{reason} of {kind}"].append(name)
            return gap(name, 0.0)
        except ArithmeticError:
            raise SdaValueError(f"{name}: its attributes are out of range for a {kind}") from None
        return element

    def finish(self) -> None:
        if refused := self._unknown | self._unsupported:
            listed = (f"{what} ({names[0]}{_and_more(len(names) - 1)})" for what, names in refused.items())
            kinds = sorted(self._unknown)
            advice = f". To leave a kind out, give skip={kinds} or {' '.join(f'--skip {kind}' for kind in kinds)}"
            raise SdaValueError(f"sdalib does not model {', '.join(listed)}{advice if kinds else ''}")
        present = {kind for kinds in self._skipped for kind in kinds}
        for pattern in self._skip:
            if not matches(present, [pattern]):
                warnings.warn(f"no element is of the kind {pattern!r}, which was to be left out", stacklevel=4)


def _and_more(count: int) -> str:
    return f" and {count} more" if count else ""


def gap(name: str, length: float, line: Callable[..., State] = drift) -> Element:
    """A drift in the place of an element."""
    return Element(name, length, partial(_fixed, [(line, length)] if length else []))


def _fixed(steps: list[Step], changes: Changes, rf: bool) -> list[Step]:
    return steps
