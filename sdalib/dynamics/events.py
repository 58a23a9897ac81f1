"""The first zero of a function along a solution, and the map to it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sdalib.compiler import jit
from sdalib.dynamics.equations import Equation, as_rows, rates_of
from sdalib.dynamics.integration import Integration
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import as_components
from sdalib.series import Series
from sdalib.series.scalars import object_array

Event = Callable[[Any, np.ndarray], Any]
Sample = tuple[float, float]  # a time, and the event's constant part then

SPLIT = 0.4637  # not a simple fraction, which a periodic event could hide behind
MAX_DEPTH, MAX_SAMPLES = 32, 3000  # within one step
AT_THE_START = 1e-9  # of the first step
ROOT_WIDTH = 1e-11  # of its bracket; Newton's method on series does the rest
SHIFT_STEPS = 1000


def shifted(equation: Equation, state: list[Series], time: Any, change: Series, tol: float) -> list[Series]:
    """The state at `time + change`, for a `change` with hardly any constant part; `time` may be a series too."""
    if not change:
        return state
    now, varies = _constant(time), True
    try:
        rates_of(equation, time + change, state)
    except TypeError as error:  # the equation needs a float, which will do if its value does not matter here
        nearby = [as_rows(rates_of(equation, now + gap, state)) for gap in np.array([-1e-6, 1e-6]) * (abs(now) or 1)]
        if not np.array_equal(nearby[0], nearby[1]):
            raise SdaTypeError(
                "a time that is a series needs an equation that takes one: use sdalib's functions on t"
            ) from error
        varies = False

    def stretched(fraction: Any, z: np.ndarray) -> list[Any]:
        return [change * rate for rate in equation(time + fraction * change if varies else now, z)]

    integration = Integration(stretched, state, 0.0, 1.0, tol, SHIFT_STEPS, users=equation)
    integration.advance(1.0)
    return integration.state


def _constant(value: Any) -> Any:
    return value.constant if isinstance(value, Series) else value


class EventSearch:
    """Follows an integration, and looks between its steps by integrating again from their start."""

    def __init__(self, integration: Integration, event: Event, direction: int) -> None:
        self._integration, self._event, self._native, self._direction = integration, event, jit(event), direction

    def first_zero(self, stop: float) -> float | None:
        """The time of the first zero after the start, where the integration then stands; None if there is none."""
        integration, start = self._integration, self._integration.time
        before = start, self._value()
        while integration.time != stop:
            self._base, self._samples = integration.saved(), 0
            integration.step(stop)
            after, reached = (integration.time, self._value()), integration.saved()
            for bracket in self._brackets(before, after, 0):
                if self._direction * bracket[0][1] <= 0 and (time := self._root(*bracket)) is not None:
                    if before[0] != start or abs(time - start) > AT_THE_START * abs(after[0] - start):
                        return time
            integration.restore(reached)
            before = after
        return None

    def on_series(self, time: Any, state: Sequence[Series], event: Event | None = None) -> Series:
        """The event, as a series."""
        (value,) = as_components(state[0].algebra, [(event or self._event)(time, object_array(state))], 1, "the event")
        if np.iscomplexobj(as_rows([value])):
            raise SdaValueError("the event must be real")
        return value._as_numeric()

    def _value(self) -> float:
        return self.on_series(self._integration.time, self._integration.state, self._native).constant

    def _sample(self, time: float) -> Sample:
        self._samples += 1
        if self._samples > MAX_SAMPLES:
            raise SdaValueError(f"the event is too rough near t = {time:.12g} to tell whether it has a zero")
        self._integration.restore(self._base)
        self._integration.advance(time)
        return time, self._value()

    def _brackets(self, left: Sample, right: Sample, depth: int) -> Iterator[tuple[Sample, Sample]]:
        """The changes of sign, in order. An interval is split until the event is nearly straight, or far from zero."""
        (a, first), (b, last) = left, right
        crosses = first > 0 >= last or first < 0 <= last
        if depth < MAX_DEPTH and (time := a + SPLIT * (b - a)) not in (a, b):
            middle = self._sample(time)
            bend = abs(middle[1] - first - SPLIT * (last - first))
            if not depth or bend > (0.05 * abs(last - first) if crosses else 0.2 * min(abs(first), abs(last))):
                yield from self._brackets(left, middle, depth + 1)
                yield from self._brackets(middle, right, depth + 1)
                return
        if crosses:
            yield left, right

    def _root(self, left: Sample, right: Sample) -> float | None:
        """The Illinois method. None if the sign changes by a jump, as an angle's does."""
        (a, first), (b, last) = left, right
        width, height = max(ROOT_WIDTH * abs(b - a), 4 * math.ulp(b)), abs(last - first)
        self.slope = (last - first) / (b - a)  # near the true one, unless the event is flat at its zero
        for _ in range(100):
            time, value = self._sample(b - last * (b - a) / (last - first))
            if abs(value) <= ROOT_WIDTH * height or abs(b - a) <= width:
                break
            a, first = (b, last) if (value > 0) != (last > 0) else (a, first / 2)
            b, last = time, value
        return time if abs(value) < 1e-3 * height else None


def on_the_event(
    equation: Equation, search: EventSearch, state: list[Series], time: float, tol: float
) -> tuple[list[Series], Series]:
    """The state and the time at which the event's whole series is zero. Each pass of Newton's method adds a degree."""
    algebra = state[0].algebra
    moment = algebra.constant(time)
    if not algebra.order:
        return state, moment
    probe, rates = algebra.variables[0], rates_of(equation, time, state)
    moved = [z + probe * rate.constant for z, rate in zip(state, rates, strict=True)]
    try:
        slope = (search.on_series(moment + probe, moved) - search.on_series(moment, state)).coefficients[1]
    except TypeError as error:
        raise SdaTypeError(
            "the event must take a series for t, as well as for z: use sdalib's functions on it"
        ) from error
    if not 0.2 < slope / search.slope < 5:
        raise SdaValueError(
            f"the event does not cross zero at a finite rate at t = {time:.12g}, so its time has no series"
        )
    for _ in range(algebra.order + 2):
        change = search.on_series(moment, state) / -slope
        state, moment = shifted(equation, state, moment, change, tol), moment + change
    return state, moment
