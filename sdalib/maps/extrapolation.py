"""The flow of an ordinary differential equation, by Gragg-Bulirsch-Stoer extrapolation on series."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import Components, degree_norms, stack
from sdalib.series import Series
from sdalib.series.matrices import numeric
from sdalib.series.scalars import whole_number

Rate = Callable[[Any, Components], list[Series]]

SMALLEST_STEP = 1e-13  # of the duration


class NeedsSteps(SdaValueError):
    def __init__(self) -> None:
        super().__init__("the error of a flow with symbols cannot be measured; give a fixed number of steps, steps=N")


def advanced(state: Components, step: Any, slope: Components) -> list[Series]:
    return [z + step * rate for z, rate in zip(state, slope, strict=True)]


def extrapolate(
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
            before, change = change, advanced(before, 2 * substep, middle)
        previous, row = row, [change]
        for level, coarse in enumerate(previous, 1):
            gap = [a - b for a, b in zip(row[-1], coarse, strict=True)]
            row.append(advanced(row[-1], 1 / ((stage / (stage - level)) ** 2 - 1), gap))
    return row[-1], [a - b for a, b in zip(row[-1], row[-2], strict=True)]


def _norms(components: Components) -> np.ndarray:
    rows = numeric(stack(components))
    if rows is None:
        raise NeedsSteps
    return degree_norms(components[0].algebra, rows)


def _noise_floor(norms: np.ndarray) -> np.ndarray:
    """The size of each degree in a function like log(a + b x) of the start. A degree far below it is only rounding."""
    a, b = norms[0], norms[1:].max(initial=0)
    b = b or a or 1
    return np.array([a or b, *b * (b / max(a, b)) ** np.arange(len(norms) - 1)]).clip(np.finfo(float).tiny)


def adaptive(rate: Rate, state: Components, time: float, stop: float, tol: float, max_steps: int) -> Components:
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
                change, difference = extrapolate(rate, time, state, slope, step, stages)
                reached = advanced(state, 1, change)
                scale = np.max([_norms(state), _norms(reached), floor], axis=0)
                error = float(np.nan_to_num((_norms(difference) / scale).max() / tol, nan=np.inf))
            if error <= 1:
                slope, time, state = rate(target, reached), target, reached
        except NeedsSteps:
            raise
        except SdaValueError as refusal:  # too long a step can leave the domain of the equation
            error, cause = np.inf, str(refusal)
        step *= min(4, max(0.1, 0.8 * max(error, 1e-30) ** (-1 / (2 * stages - 1))))
        if time != stop and (abs(step) < smallest or time + step == time):
            raise SdaValueError(f"the flow cannot pass t = {time:.12g}: {cause}")
    if time != stop:
        raise SdaValueError(f"the flow reached only t = {time:.12g} in {max_steps} steps; raise max_steps or tol")
    return state
