"""A coasting beam: in the last canonical pair the momentum stays, and the time slips without acting on anything."""

from typing import NamedTuple

import numpy as np

from sdalib.maps.components import Components, select, stack, times_degree, with_variables
from sdalib.series import Series
from sdalib.series.matrices import combine, probes
from sdalib.series.substitution import compose

ROUNDING = 1e-13  # beside the largest coefficient up to the same degree


class Coasting(NamedTuple):
    time: int  # the place of that variable; the momentum is the other one of its pair
    advance: Series  # what one turn adds to it


def find_coasting(m: Components) -> Coasting | None:
    """How the last pair of `m` coasts, if it does."""
    algebra, count = m[0].algebra, len(m)
    if count < 4:
        return None
    changes = [m[place] - algebra.variables[place] for place in (count - 2, count - 1)]
    samples = probes(stack([*m[:-2], *changes]))
    exponents = algebra._monomials.exponents
    present = np.zeros((count, algebra.size), bool)
    for rows in samples:
        sizes = abs(rows).max(axis=0)
        scales = np.array([sizes[exponents.sum(axis=1) <= degree].max() for degree in range(algebra.order + 1)])
        present |= ~(abs(rows) <= ROUNDING * scales[exponents.sum(axis=1)])
    for time, momentum in ((count - 2, count - 1), (count - 1, count - 2)):
        timeless = exponents[:, time] == 0
        if present[time].any() and not present[momentum].any() and not present[:, ~timeless].any():
            return Coasting(time, select(changes[time % 2], timeless))
    return None


def without_time(functions: Components, time: int) -> list[Series]:
    """Series that do not depend on the variable at that place, in an algebra that lacks it."""
    source = functions[0].algebra
    algebra = with_variables(source, source.names[:time] + source.names[time + 1 :], source.order)
    return compose(functions, [*algebra.variables[:time], algebra.constant(0), *algebra.variables[time:]])


def with_last_pair(transverse: Components, time: int, shift: Series) -> list[Series]:
    """The map that also keeps the momentum, and adds `shift` to the time."""
    variables = shift.algebra.variables
    return [*transverse, *(variables[place] + shift * int(place == time) for place in sorted((time, time ^ 1)))]


def symplectic_shift(transverse: Components, time: int) -> Series:
    """The shift g in time that makes a transverse map A, which depends on the momentum δ, symplectic in all planes.

    For the pair (time, δ) that needs ∂g/∂z = -ω(∂A/∂z, ∂A/∂δ), where ω is the symplectic form; for (δ, time), -g.
    """
    count = len(transverse)
    radial = [times_degree(series, count, 1) for series in transverse]  # the sum of z ∂A/∂z
    slopes = [series.derivative(time ^ 1) for series in transverse]
    form = combine(radial[::2], slopes[1::2]) - combine(radial[1::2], slopes[::2])
    return times_degree(form if time % 2 else -form, count, -1)
