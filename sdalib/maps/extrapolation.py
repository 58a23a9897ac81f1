"""The flow of an ordinary differential equation, by Gragg-Bulirsch-Stoer extrapolation on series."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import Components, as_components, degree_norms, stack
from sdalib.maps.matrices import numeric
from sdalib.maps.taylor_map import TaylorMap
from sdalib.series import Series
from sdalib.series.scalars import as_scalar, expressions, is_scalar, object_array, value_of, whole_number

Rate = Callable[[Any, Components], list[Series]]

FIXED_STEP_STAGES = 4  # order 8
SMALLEST_STEP = 1e-13  # of the duration


class _NeedsSteps(SdaValueError):
    def __init__(self) -> None:
        super().__init__("the error of a flow with symbols cannot be measured; give a fixed number of steps, steps=N")


def flow(
    equation: Callable[[Any, np.ndarray], Iterable[Any]],
    initial: Iterable[Any],
    stop: Any,
    *,
    start: Any = 0,
    tol: float = 1e-12,
    steps: int | None = None,
    max_steps: int = 100_000,
) -> TaylorMap:
    """The solution of dz/dt = equation(t, z) at time `stop`, as a map in the variables of `initial`, its start.

    The equation gets z as an array of series.

    Each step keeps the error of every coefficient within `tol` of the largest one of its degree. With `steps`, that
    many equal steps of order 8 are taken without error control; symbols in the state, equation or times need this.
    """
    if not callable(equation):
        raise SdaTypeError(f"the equation must be a function of (t, z), not {type(equation).__name__}")
    state = list(TaylorMap(initial))
    algebra, count = state[0].algebra, len(state)
    if not is_scalar(start) or not is_scalar(stop):
        raise SdaTypeError("start and stop must each be one time: a number or an expression")
    first, last = as_scalar(start), as_scalar(stop)

    def rate(time: Any, z: Components) -> list[Series]:
        shown = expressions([time])[0] if value_of(time) is None else value_of(time)
        return as_components(algebra, equation(shown, object_array(z)), count, "the result of the equation")

    if steps is None:
        if not isinstance(tol, numbers.Real) or not 1e-15 <= tol < 1:
            raise SdaValueError(f"tol must be from 1e-15 to below 1, not {tol!r}")
        return TaylorMap(_adaptive(rate, state, _real_time(first), _real_time(last), tol, max_steps))
    if not whole_number(steps, "steps"):
        raise SdaValueError("steps must be at least 1")
    step = (last - first) / steps
    for index in range(steps):
        time = first + index * step
        change, _ = _extrapolate(rate, time, state, rate(time, state), step, FIXED_STEP_STAGES)
        state = _advanced(state, 1, change)
    return TaylorMap(state)


def _real_time(time: Any) -> float:
    if value_of(time) is None:
        raise _NeedsSteps
    if isinstance(value_of(time), complex):
        raise SdaValueError(f"start and stop must be real, not {value_of(time)}")
    return float(value_of(time))


def _advanced(state: Components, step: Any, slope: Components) -> list[Series]:
    return [z + step * rate for z, rate in zip(state, slope, strict=True)]


def _extrapolate(
    rate: Rate, time: Any, state: Components, slope: Components, step: Any, stages: int
) -> tuple[list[Series], list[Series]]:
    """The change over one step, to order 2 * stages, and its difference from the estimate of two orders less.

    The midpoint rule with n substeps has an error in powers of 1/n², which Neville's scheme removes one by one.
    It sums changes, not states, so that the extrapolation magnifies less rounding.
    """
    row: list[list[Series]] = []
    for stage in range(1, stages + 1):
        substep = step / (2 * stage)
        before, change = [0.0 * z for z in state], [substep * each for each in slope]
        for index in range(1, 2 * stage):
            middle = rate(time + index * substep, [z + each for z, each in zip(state, change, strict=True)])
            before, change = change, _advanced(before, 2 * substep, middle)
        previous, row = row, [change]
        for level, coarse in enumerate(previous, 1):
            gap = [a - b for a, b in zip(row[-1], coarse, strict=True)]
            row.append(_advanced(row[-1], 1 / ((stage / (stage - level)) ** 2 - 1), gap))
    return row[-1], [a - b for a, b in zip(row[-1], row[-2], strict=True)]


def _norms(components: Components) -> np.ndarray:
    rows = numeric(stack(components))
    if rows is None:
        raise _NeedsSteps
    return degree_norms(components[0].algebra, rows)


def _noise_floor(norms: np.ndarray) -> np.ndarray:
    """The size of each degree in a function like log(a + b x) of the start. A degree far below it is only rounding."""
    a, b = norms[0], norms[1:].max(initial=0)
    b = b or a or 1
    return np.array([a or b, *b * (b / max(a, b)) ** np.arange(len(norms) - 1)]).clip(np.finfo(float).tiny)


def _adaptive(rate: Rate, state: Components, time: float, stop: float, tol: float, max_steps: int) -> Components:
    stages = min(7, max(3, round(1 - math.log10(tol) / 2)))
    floor, step = _noise_floor(_norms(state)), (stop - time) / 8
    smallest = SMALLEST_STEP * abs(stop - time)
    slope = rate(time, state)
    for _ in range(whole_number(max_steps, "max_steps")):
        if time == stop:
            return state
        target = stop if abs(step) >= abs(stop - time) else time + step
        step, cause = target - time, "the solution is singular or not finite there"
        try:
            with np.errstate(all="ignore"):
                change, difference = _extrapolate(rate, time, state, slope, step, stages)
                reached = _advanced(state, 1, change)
                scale = np.max([_norms(state), _norms(reached), floor], axis=0)
                error = float(np.nan_to_num((_norms(difference) / scale).max() / tol, nan=np.inf))
            if error <= 1:
                slope, time, state = rate(target, reached), target, reached
        except _NeedsSteps:
            raise
        except SdaValueError as refusal:  # too long a step can leave the domain of the equation
            error, cause = np.inf, str(refusal)
        step *= min(4, max(0.1, 0.8 * max(error, 1e-30) ** (-1 / (2 * stages - 1))))
        if time != stop and (abs(step) < smallest or time + step == time):
            raise SdaValueError(f"the flow cannot pass t = {time:.12g}: {cause}")
    if time != stop:
        raise SdaValueError(f"the flow reached only t = {time:.12g} in {max_steps} steps; raise max_steps or tol")
    return state
