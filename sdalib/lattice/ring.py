"""`Ring`: what users ask of a lattice."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

import sdalib as sda
from sdalib.lattice import driving, optics, orbit
from sdalib.lattice.driving import DrivingTerms
from sdalib.lattice.knobs import Knobs, named, names_of, turned
from sdalib.lattice.machine import Machine
from sdalib.lattice.optics import Twiss
from sdalib.plugin import SdaTypeError, SdaValueError


class Ring:
    """A lattice that closes on itself, as `load`, `from_pyat` and `from_xtrack` make it. It never changes.

    Coordinates are those of the source program. `rf` says whether cavities and radiation act, where they are on in
    the source; without them the beam coasts.
    """

    def __init__(self, machine: Machine) -> None:
        if not isinstance(machine, Machine):
            raise SdaTypeError("a Ring comes from lattice.load, lattice.from_pyat or lattice.from_xtrack")
        self._machine = machine
        self._orbits: dict[float | None, np.ndarray] = {}

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each element of one period."""
        return tuple(element.name for element in self._machine.elements)

    @property
    def periods(self) -> int:
        """How many passes through the elements make one turn."""
        return int(self._machine.periods)

    @property
    def circumference(self) -> float:
        """The length of one turn, in metres."""
        return self.periods * float(self._machine.positions[-1])

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the six coordinates of `track` and `closed_orbit`."""
        return self._machine.coordinates

    @property
    def has_rf(self) -> bool:
        """Whether a cavity is on."""
        return bool(self._machine.wavelength)

    @property
    def radiates(self) -> bool:
        """Whether an element radiates."""
        return self._machine.radiates

    def __repr__(self) -> str:
        periods = f"{self.periods} periods of " * (self.periods > 1)
        extras = ", with RF" * self.has_rf + ", with radiation" * self.radiates
        return f"<Ring of {periods}{len(self._machine.elements)} elements, {self.circumference:.6g} m{extras}>"

    def track(
        self,
        points: ArrayLike,
        turns: int = 1,
        *,
        rf: bool = True,
        every: int | None = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """The points, shaped (..., 6), after `turns` turns; those that are lost are NaN.

        With `every`, a new first axis holds the points at the start and after each `every` turns.
        """
        try:
            start = np.asarray(points).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise SdaTypeError("the points must be an array of real numbers") from None
        if start.shape[-1:] != (6,):
            raise SdaValueError(f"the points must be shaped (..., 6), for {self.coordinates}, not {start.shape}")
        turns = _whole("turns", turns, 0)
        if rf and self._machine.mismatch and turns * self.periods > 1:
            slip = self._machine.mismatch * self.periods
            warnings.warn(
                "pyAT tracks at the speed of light, but finds the closed orbit at the speed of the particle. This ring "
                f"follows it in both, so that orbit slips by {slip:.2g} m in each turn of tracking. For the two to "
                "agree, set the lattice's particle to 'relativistic' and its RF frequency anew",
                stacklevel=2,
            )
        if every is None:
            return self._after(turns, self._advance(self._enter(start), turns, rf, threads), rf)
        if turns % _whole("every", every, 1):
            raise SdaValueError(f"turns must be a multiple of every, and {turns} is not one of {every}")
        record, state = np.empty((turns // every + 1, *start.shape)), self._enter(start)
        for index in range(len(record)):
            state = self._advance(state, every if index else 0, rf, threads)
            record[index] = self._after(index * every, state, rf)
        return record

    def _enter(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            state = np.stack(self._machine.inward(list(points.reshape(-1, 6).T)), axis=-1).reshape(points.shape)
        state[~(np.isfinite(state).all(axis=-1) & (state[..., 4] > -1))] = np.nan
        return state

    def _advance(self, state: np.ndarray, turns: int, rf: bool, threads: int | None) -> np.ndarray:
        if not (turns and state.size):
            return state
        return self._machine.period(rf, walls=True).chain(state, repeat=turns * self.periods, threads=threads)

    def _after(self, turns: int, state: np.ndarray, rf: bool) -> np.ndarray:
        *others, ct = state.reshape(-1, 6).T
        with np.errstate(all="ignore"):
            ct = ct + self._machine.overshoot * turns * self.periods * bool(rf)
            points = np.stack(self._machine.outward([*others, ct]), axis=-1)
        points[~np.isfinite(points).all(axis=-1)] = np.nan
        return points.reshape(state.shape)

    def closed_orbit(self, *, rf: bool = True, delta: float = 0.0) -> np.ndarray:
        """The point at the start of the ring that each turn brings back. A coasting beam has the momentum `delta`."""
        return np.array(self._machine.outward(self._orbit(rf, delta).tolist())) + 0.0

    def _orbit(self, rf: bool, delta: float) -> np.ndarray:
        if not (isinstance(delta, numbers.Real) and -1 < delta < math.inf):
            raise SdaValueError(f"delta must be a number above -1, not {delta!r:.40}")
        coasts = not (rf and (self.has_rf or self.radiates))
        if delta and not coasts:
            raise SdaValueError("the cavities set the momentum of the closed orbit; give rf=False with delta")
        key = float(delta) if coasts else None
        if key not in self._orbits:
            found = orbit.synchronous_orbit(self._machine) if key is None else orbit.coasting_orbit(self._machine, key)
            self._orbits[key] = found
        return self._orbits[key]

    def map(
        self, order: int, *, rf: bool = False, delta: float = 0.0, knobs: Knobs | None = None, knob_order: int = 1
    ) -> sda.TaylorMap:
        """The map of one turn, in deviations from the closed orbit.

        It has four components in (x, px, y, py, delta), or with `rf` six in canonical pairs. Each of `knobs`, such as
        {"ksf": ("SF*", "k2")}, is a parameter that is added to a strength of the elements so named.
        """
        return self._period_map(order, rf, delta, knobs, knob_order) ** self.periods

    def _period_map(self, order: int, rf: bool, delta: float, knobs: Knobs | None, knob_order: int) -> sda.TaylorMap:
        machine, algebra = self._with_parameters(_whole("order", order, 1), rf, knobs, knob_order)
        point, z = self._orbit(rf, delta).tolist(), algebra.variables
        if rf:
            start = machine.from_pairs([value + own for value, own in zip(machine.to_pairs(point), z, strict=False)])
            end = sda.TaylorMap(machine.to_pairs(list(machine.period(rf).chain(start))))
        else:
            end = machine.period(rf).chain(_coasting(point, algebra))[:4]
        return sda.TaylorMap([series.with_constant(0) for series in end])

    def _with_parameters(
        self, order: int, rf: bool, knobs: Knobs | None, knob_order: int
    ) -> tuple[Machine, sda.Algebra]:
        variables = self._machine.pairs if rf else ("x", "px", "y", "py", "delta")
        if not (parameters := names_of(knobs)):
            return self._machine, sda.Algebra(variables, order)
        algebra = sda.Algebra(
            variables, order, parameters=parameters, parameter_order=_whole("knob_order", knob_order, 1)
        )
        return turned(self._machine, knobs, algebra.parameters), algebra

    def with_knobs(self, knobs: Knobs, values: Mapping[str, float] | ArrayLike) -> "Ring":
        """A ring in which each knob has added its value. `values` are by name, or in the order of `knobs`."""
        names = names_of(knobs)
        if isinstance(values, Mapping):
            if unknown := [name for name in values if name not in names]:
                raise SdaValueError(f"{unknown[0]!r:.40} is not one of the knobs {', '.join(names)}")
            values = [values.get(name, 0.0) for name in names]
        listed = np.ravel(np.array(values, object)).tolist()
        if len(listed) != len(names) or not all(isinstance(v, numbers.Real) and math.isfinite(v) for v in listed):
            raise SdaValueError(f"each of the {len(names)} knobs needs one finite number")
        return Ring(turned(self._machine, knobs, map(float, listed)))

    def twiss(self, *, delta: float = 0.0) -> Twiss:
        """The orbit and the Twiss functions along one period, and the tunes and chromaticities, of a coasting beam."""
        return optics.twiss(self._machine, self._orbit(False, delta), self._period_map(2, False, delta, None, 1))

    def driving_terms(
        self,
        order: int = 4,
        *,
        at: str | int | Iterable[str] | Iterable[int] | None = None,
        knobs: Knobs | None = None,
        knob_order: int = 1,
    ) -> DrivingTerms:
        """The driving terms h_jklm of one turn, of degrees 3 to `order`, with phases from the start of the ring.

        `at` gives them at the entrances of elements instead, by name, pattern or index. With `knobs`, each term is a
        series in them.
        """
        degree = _whole("order", order, 3) - 1 + (_whole("knob_order", knob_order, 1) if knobs else 0)
        m = self._period_map(degree, False, 0.0, knobs, knob_order)
        if at is None:
            return driving.at_start(m, self.periods, order)
        places, (machine, algebra) = self._places(at), self._with_parameters(degree, False, knobs, knob_order)
        ways = machine.period(rf=False).maps(_coasting(self._orbit(False, 0.0).tolist(), algebra), places)
        return driving.along(m, self.periods, order, ways, places)

    def _places(self, at: str | int | Iterable[str] | Iterable[int]) -> list[int]:
        listed = list(at) if isinstance(at, Iterable) and not isinstance(at, str) else [at]
        if listed and all(isinstance(item, str) for item in listed):
            return named(self._machine.elements, map(str, listed))
        places, count = [_whole("an index in at", item, 0) for item in listed], len(self._machine.elements)
        if not places or max(places) > count:
            raise SdaValueError(f"at must hold names of elements, or indices from 0 to {count}")
        return places


def _coasting(point: list[float], algebra: sda.Algebra) -> list[sda.Series]:
    return [*(value + own for value, own in zip(point[:5], algebra.variables, strict=False)), algebra.constant(0)]


def _whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise SdaValueError(f"{name} must be a whole number of {least} or more, not {value!r:.40}")
    return int(value)
