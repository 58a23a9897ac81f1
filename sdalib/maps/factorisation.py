"""From a symplectic map back to Lie generators: its logarithm, and the factors of Dragt and Finn.

A map of order n fixes a generator through degree n + 1, since the bracket [f, z] has one degree less than f.
"""

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import (
    Components,
    at_origin,
    degree_norms,
    has_constant,
    linear_part,
    stack,
    substitute,
    times_degree,
)
from sdalib.maps.lie import exponential
from sdalib.maps.solving import invert
from sdalib.maps.symplectic import TOLERANCE, along, canonical_part, require_symplectic
from sdalib.maps.taylor_map import MapLike, TaylorMap
from sdalib.series import Series
from sdalib.series.matrices import combine, probes

ROUNDING = 1e-12  # beside the terms that have cancelled


def lie_log(m: MapLike, *, tolerance: float = TOLERANCE) -> Series:
    """The h for which `lie_exp(h)` is m, a symplectic map that keeps the origin and whose linear part is the identity.

    The top degree of m comes from terms of h one degree higher. Where h has such terms, it lies in the algebra of the
    next order, and m is `lie_exp(h).with_order(m.algebra.order)`. `tolerance` is as in `normal_form`.
    """
    components = _checked(m, "a logarithm", tolerance)
    algebra, count = components[0].algebra, len(components)
    if any(map(has_constant, components)):
        raise SdaValueError("lie_log needs a map that keeps the origin; take that of m - m.constant")
    changes = [abs(matrix - np.eye(count)).max() for matrix in probes(linear_part(components)[:, :count])]
    if max(changes, default=0) > TOLERANCE:
        raise SdaValueError("lie_log needs a map whose linear part is the identity; dragt_finn splits off any other")
    if any(series.free_symbols for series in components) and max(changes, default=0) <= ROUNDING:
        # Symbols can disguise the identity.
        linear = [series.truncate(1) for series in components]
        shifts = zip(algebra.variables, at_origin(linear, count), components, linear, strict=False)
        components = [z + shift + (series - own) for z, shift, series, own in shifts]
    field = logarithm(components)
    h = generator(field)
    return h if _has_top_degree(field, components) else h.with_order(algebra.order)


def dragt_finn(m: MapLike, *, tolerance: float = TOLERANCE) -> tuple[TaylorMap, list[Series]]:
    """The linear part of a symplectic map, and generators [f3, f4, ...], each of one degree, for the rest.

    `m - m.constant` is `... @ lie_exp(f4) @ lie_exp(f3) @ linear`. The last generator is one degree above the order of
    m, so all of them lie in the algebra of the next order. `tolerance` is as in `normal_form`.
    """
    components = _checked(m, "Dragt-Finn factors", tolerance)
    linear = [series.homogeneous(1) for series in components]
    rest = substitute([series.with_constant(0) for series in components], invert(linear))
    # The linear part is now the identity, but for rounding or a symbolic disguise.
    rest = [z + (series - series.truncate(1)) for z, series in zip(rest[0].algebra.variables, rest, strict=False)]
    generators = []
    for degree in range(2, rest[0].algebra.order + 1):
        field = [series.homogeneous(degree) for series in rest]
        generators.append(generator(field))
        if degree < rest[0].algebra.order:
            rest = substitute(rest, exponential([-series for series in field]))
    return TaylorMap(linear), generators


def _checked(m: MapLike, purpose: str, tolerance: float) -> Components:
    components = canonical_part(TaylorMap(m).components)
    if not components[0].algebra.order:
        raise SdaValueError(f"a map of order 0 does not have {purpose}")
    require_symplectic(components, tolerance)
    return components


def logarithm(m: Components) -> list[Series]:
    """The field whose flow is m: each degree of it is what the flow of the lower ones lacks.

    A linear term of the field, from a parameter or a file's few digits, acts within each degree: it takes more passes.
    """
    algebra = m[0].algebra
    field = [series.truncate(1) - z for series, z in zip(m, algebra.variables, strict=False)]
    has_linear_term = any(abs(rows).max() > 1e-15 for rows in probes(stack(field)))
    for degree in range(1, algebra.order + 1):
        for _ in range(degree + 2 if has_linear_term else 1):
            flow = exponential([series.with_order(degree) for series in field])
            lack = [(a.with_order(degree) - b).homogeneous(degree) for a, b in zip(m, flow, strict=True)]
            field = [series + more.with_order(algebra.order) for series, more in zip(field, lack, strict=True)]
    return field


def generator(field: Components) -> Series:
    """The h, in the algebra of the next order, for which [h, z] is the field and that is zero where z is.

    The field is (-∂h/∂p, ∂h/∂q), and the sum of z ∂h/∂z is each term of h times its degree in z.
    """
    field = [series.with_order(series.algebra.order + 1) for series in field]
    z = field[0].algebra.variables[: len(field)]
    return times_degree(combine(z[::2], field[1::2]) - combine(z[1::2], field[::2]), len(field), -1)


def _has_top_degree(field: Components, m: Components) -> bool:
    algebra, count = m[0].algebra, len(m)
    samples = probes(stack([*field, *m, *(along(field, series) for series in field)]))
    sizes = [(degree_norms(algebra, rows[:count])[-1], degree_norms(algebra, rows[count:])[-1]) for rows in samples]
    return not sizes or any(own > ROUNDING * cancelled for own, cancelled in sizes)
