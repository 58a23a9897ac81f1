"""The phasors h = q - i p and h̄ = q + i p of normalised coordinates. A turn by μ multiplies h by exp(iμ), and h h̄ = 2J.

A series in phasors lies in the same algebra as one in (q, p): h takes the place of q, and h̄ that of p.
"""

from collections.abc import Sequence

import numpy as np

from sdalib.maps.components import Components, select, substitute, with_variables
from sdalib.series import Algebra, Series
from sdalib.series.storage import node_terms


def _pairs(algebra: Algebra, planes: int) -> list[tuple[Series, Series]]:
    return list(zip(algebra.variables[: 2 * planes : 2], algebra.variables[1 : 2 * planes : 2], strict=True))


def in_phasors(functions: Components, planes: int) -> list[Series]:
    """Functions of (q, p), as functions of (h, h̄)."""
    pairs = _pairs(functions[0].algebra, planes)
    return substitute(functions, [z for h, h_bar in pairs for z in ((h + h_bar) * 0.5, (h - h_bar) * 0.5j)])


def in_coordinates(functions: Components, planes: int) -> list[Series]:
    """Functions of (h, h̄), as functions of (q, p)."""
    pairs = _pairs(functions[0].algebra, planes)
    return substitute(functions, [h for q, p in pairs for h in (q - 1j * p, q + 1j * p)])


def harmonics(algebra: Algebra, planes: int) -> np.ndarray:
    """a - b for each monomial h^a h̄^b: a turn by μ multiplies it by exp(i (a - b) · μ)."""
    exponents = algebra._monomials.exponents
    return exponents[:, : 2 * planes : 2] - exponents[:, 1 : 2 * planes : 2]


def phase_free(f: Series, planes: int) -> Series:
    """The terms of a series in phasors that no turn changes: its average over the phases."""
    return select(f, np.count_nonzero(harmonics(f.algebra, planes), axis=1) == 0)


def in_actions(f: Series, planes: int, order: int) -> Series:
    """Each term h^a h̄^b as (2J)^b, in an algebra of that order. It is for terms with a = b, or one h more."""
    algebra = with_variables(f.algebra, [*_numbered(["J{}"], planes), *f.algebra.names[2 * planes :]], order)
    terms = ((e[1 : 2 * planes : 2], e[2 * planes :], value) for e, value in node_terms(f).items())
    return algebra.series({(*b, *rest): value * 2 ** sum(b) for b, rest, value in terms})


def with_phasor_names(f: Series, planes: int) -> Series:
    """A series in phasors, in an algebra that calls them h1, hbar1, h2, hbar2, ..."""
    names = [*_numbered(["h{}", "hbar{}"], planes), *f.algebra.names[2 * planes :]]
    taken = set(names[2 * planes :])
    names[: 2 * planes] = [name + "_" * (name in taken) for name in names[: 2 * planes]]
    return f._new(with_variables(f.algebra, names, f.algebra.order), f._kind, f._data)


def _numbered(patterns: Sequence[str], planes: int) -> list[str]:
    return [pattern.format(plane + 1) for plane in range(planes) for pattern in patterns]
