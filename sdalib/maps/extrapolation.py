"""Gragg-Bulirsch-Stoer extrapolation in equal steps, in series arithmetic and so for any kind of coefficient."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import Components, degree_norms, stack
from sdalib.series import Series

Rate = Callable[[Any, Components], list[Series]]

ACCURATE_STAGES = 6  # order 12
MAX_DOUBLINGS = 12


def in_equal_steps(rate: Rate, state: Components, start: Any, stop: Any, steps: int, stages: int) -> Components:
    """The solution of dz/dt = rate(t, z) at `stop`, by steps of order 2 * stages."""
    step = (stop - start) / steps
    for index in range(steps):
        state = _advanced(state, 1, _change(rate, start + index * step, state, step, stages))
    return state


def over_unit_time(rate: Rate, state: Components) -> Components:
    """The same to rounding, for numbers. Half the step leaves 1/4096 of the error, and so of the difference."""
    coarse = None
    for doublings in range(MAX_DOUBLINGS):
        try:
            with np.errstate(all="ignore"):
                result = in_equal_steps(rate, state, 0.0, 1.0, 2**doublings, ACCURATE_STAGES)
        except SdaValueError:  # long steps can overflow
            continue
        fine, algebra = stack(result), state[0].algebra
        if coarse is not None and np.isfinite(fine).all():
            sizes = np.maximum.accumulate(degree_norms(algebra, fine))
            if (degree_norms(algebra, fine - coarse) <= 1e-11 * sizes).all():
                return result
        coarse = fine
    raise SdaValueError("the flow of the generator is singular, or too fast to follow over unit time")


def _advanced(state: Components, step: Any, slope: Components) -> list[Series]:
    return [z + step * rate for z, rate in zip(state, slope, strict=True)]


def _change(rate: Rate, time: Any, state: Components, step: Any, stages: int) -> list[Series]:
    """The midpoint rule with n substeps has an error in powers of 1/n², which Neville's scheme removes one by one."""
    slope = rate(time, state)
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
    return row[-1]
