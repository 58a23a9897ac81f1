"""The flow of an ordinary differential equation, as a map."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import Components, as_components
from sdalib.maps.extrapolation import NeedsSteps, adaptive, advanced, extrapolate
from sdalib.maps.taylor_map import TaylorMap
from sdalib.series import Series
from sdalib.series.scalars import as_scalar, expressions, is_scalar, object_array, value_of, whole_number

FIXED_STEP_STAGES = 4  # order 8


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
        return TaylorMap(adaptive(rate, state, _real_time(first), _real_time(last), tol, max_steps))
    if not whole_number(steps, "steps"):
        raise SdaValueError("steps must be at least 1")
    step = (last - first) / steps
    for index in range(steps):
        time = first + index * step
        change, _ = extrapolate(rate, time, state, rate(time, state), step, FIXED_STEP_STAGES)
        state = advanced(state, 1, change)
    return TaylorMap(state)


def _real_time(time: Any) -> float:
    if value_of(time) is None:
        raise NeedsSteps
    if isinstance(value_of(time), complex):
        raise SdaValueError(f"start and stop must be real, not {value_of(time)}")
    return float(value_of(time))
