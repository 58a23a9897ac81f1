"""The flow of an ordinary differential equation, as maps: to one time, to several, or to an event."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from sdalib.dynamics.equations import Equation, NativeEquation, NeedsSteps, Stepper, rates_of
from sdalib.dynamics.events import Event, EventSearch, on_the_event, shifted
from sdalib.dynamics.integration import Integration
from sdalib.dynamics.progress import Progress
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import Components, as_list
from sdalib.maps.extrapolation import in_equal_steps
from sdalib.maps.taylor_map import MapLike, TaylorMap
from sdalib.series import Series
from sdalib.series.annotations import Scalar
from sdalib.series.scalars import as_scalar, expressions, is_scalar, value_of, whole_number

FIXED_STEP_STAGES = 4  # order 8


def flow(
    equation: Equation,
    initial: MapLike,
    stop: Scalar | Series,
    *,
    start: Scalar | Series = 0,
    tol: float = 1e-12,
    steps: int | None = None,
    max_steps: int = 100_000,
    jumps: Iterable[float] = (),
) -> TaylorMap:
    """The solution of dz/dt = equation(t, z) at time `stop`, as a map in the variables of `initial`, its start.

    The equation gets z as an array of series. It is traced and runs natively, unless it needs their values or that of
    t. Each step keeps the error of every coefficient within `tol` of the largest of its degree and component. `jumps`
    names times at which the equation jumps; others are found, unless they enclose less than 1% of the duration.
    `start` and `stop` may be series, such as the time of an event.

    With `steps`, that many equal steps of order 8 are taken without error control; symbols in the state, equation or
    times need this.
    """
    state = _initial_state(equation, initial)
    if steps is not None:
        if as_list(jumps, "jumps"):
            raise SdaValueError("equal steps cannot keep to jumps: take one flow from each jump to the next")
        return TaylorMap(_with_equal_steps(equation, state, _time(start), _time(stop), steps))
    first, last = (_real_time(each.constant if isinstance(each, Series) else each) for each in (start, stop))
    if isinstance(start, Series):
        state = shifted(equation, state, start, first - start, _checked(tol))
    integration = _integration(equation, state, first, last, tol, max_steps, jumps)
    with Progress("flow") as progress:
        integration.advance(last, progress)
    state = integration.state if first != last else state
    return TaylorMap(shifted(equation, state, last, stop - last, tol) if isinstance(stop, Series) else state)


def trajectory(
    equation: Equation,
    initial: MapLike,
    times: Iterable[float],
    *,
    start: float = 0,
    tol: float = 1e-12,
    max_steps: int = 100_000,
    jumps: Iterable[float] = (),
) -> list[TaylorMap]:
    """The map of `flow` at each of `times`, from one integration.

    The times lead away from `start`, forwards or backwards. `max_steps` counts from each to the next.
    """
    state, first = _initial_state(equation, initial), _real_time(start)
    stops, maps = [_real_time(each) for each in as_list(times, "times")], []
    if (np.diff([first, *stops]) > 0).any() and (np.diff([first, *stops]) < 0).any():
        raise SdaValueError(f"the times must all rise, or all fall, from start = {first:.12g}")
    integration = _integration(equation, state, first, [first, *stops][-1], tol, max_steps, jumps)
    with Progress("trajectory") as progress:
        for stop in stops:
            integration.steps_left = max_steps
            integration.advance(stop, progress)
            maps.append(TaylorMap(integration.state))
    return maps


def flow_to_event(
    equation: Equation,
    initial: MapLike,
    event: Event,
    stop: float,
    *,
    start: float | Series = 0,
    direction: int = 0,
    tol: float = 1e-12,
    max_steps: int = 100_000,
    jumps: Iterable[float] = (),
) -> tuple[TaylorMap, Series]:
    """The map to the first zero of `event(t, z)` after the start, and the time of that zero, as a series.

    Each orbit near the reference stops at its own zero, so the event is zero in every term of the map. With a
    `direction` of 1 or -1, only a zero counts at which the event rises or falls. It is an error if there is none before
    `stop`. The other arguments are those of `flow`.
    """
    if not callable(event):
        raise SdaTypeError(f"the event must be a function of (t, z), not {type(event).__name__}")
    if direction not in (-1, 0, 1):
        raise SdaValueError(f"direction must be -1, 0 or 1, not {direction!r}")
    state, last = _initial_state(equation, initial), _real_time(stop)
    first = _real_time(start.constant if isinstance(start, Series) else start)
    if isinstance(start, Series):
        state = shifted(equation, state, start, first - start, _checked(tol))
    integration = _integration(equation, state, first, last, tol, max_steps, jumps)
    search = EventSearch(integration, event, direction)
    if (time := search.first_zero(last)) is None:
        raise SdaValueError(f"the event does not cross zero between t = {first:.12g} and {last:.12g}")
    state, moment = on_the_event(equation, search, integration.state, time, tol)
    return TaylorMap(state), moment


def _initial_state(equation: Equation, initial: MapLike) -> list[Series]:
    if not callable(equation):
        raise SdaTypeError(f"the equation must be a function of (t, z), not {type(equation).__name__}")
    return list(TaylorMap(initial))


def _time(time: Any) -> Any:
    if not is_scalar(time):
        raise SdaTypeError(
            f"start, stop and other times must each be a number or an expression, not {type(time).__name__}"
        )
    return as_scalar(time)


def _real_time(time: Any) -> float:
    value = value_of(_time(time))
    if value is None:
        raise NeedsSteps
    if isinstance(value, complex):
        raise SdaValueError(f"start, stop and other times must be real, not {value}")
    return float(value)


def _checked(tol: Any) -> float:
    if not isinstance(tol, numbers.Real) or not 1e-15 <= float(tol) < 1:
        raise SdaValueError(f"tol must be from 1e-15 to below 1, not {tol!r}")
    return float(tol)


def _integration(
    equation: Equation, state: Components, start: float, stop: float, tol: Any, max_steps: Any, jumps: Any
) -> Integration:
    times = [_real_time(each) for each in as_list(jumps, "jumps")]
    return Integration(equation, state, start, stop, _checked(tol), whole_number(max_steps, "max_steps"), times)


def _with_equal_steps(equation: Equation, state: list[Series], start: Any, stop: Any, steps: Any) -> Components:
    if not whole_number(steps, "steps"):
        raise SdaValueError("steps must be at least 1")
    if {type(start), type(stop)} <= {int, float} and (native := NativeEquation.of(equation, state, equation)):
        stepper, step = Stepper(equation, native, state, FIXED_STEP_STAGES, None), (stop - start) / steps
        for index in range(steps):
            stepper.attempt(float(start + index * step), step)
            stepper.state[:] = stepper.reached
        return stepper.series(stepper.state)

    def rate(time: Any, z: Components) -> list[Series]:
        return rates_of(equation, expressions([time])[0] if value_of(time) is None else value_of(time), z)

    return in_equal_steps(rate, state, start, stop, steps, FIXED_STEP_STAGES)
