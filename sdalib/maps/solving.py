"""Equations in maps: the inverse, and the fixed point."""

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import (
    Components,
    at_origin,
    has_constant,
    linear_part,
    stack,
    substitute,
    transform,
    without_parameters,
)
from sdalib.series import Series, matrices
from sdalib.series.matrices import combine
from sdalib.series.origins import remember_each
from sdalib.series.series import from_array

NEWTON_STEPS = 100
FIXED = 1e-10  # how far a fixed point may move, beside the terms of its image


def invert(m: Components) -> list[Series]:
    """The g with g(m(z, k), k) = z. Its expansion point is the constant part of m."""
    algebra, count = m[0].algebra, len(m)
    linear = linear_part(m)
    matrix = matrices.inverse(linear[:, :count])
    if matrix is None:
        raise SdaValueError("the map has no inverse: its linear part is singular")
    g = _invert_at_origin([series.with_constant(0) for series in m], matrix)
    if any(map(has_constant, m)):
        g = substitute(g, [z - series.truncate(0) for z, series in zip(algebra.variables, m, strict=False)])
    return remember_each(g, lambda *exact: invert(exact), m)


def _invert_at_origin(m: Components, inverse_matrix: np.ndarray) -> list[Series]:
    """Newton's iteration g - Dg (m(g) - z), which takes a g that is right to degree n to one right to degree 2n."""
    algebra, count = m[0].algebra, len(m)
    variables = algebra.variables[:count]
    from_parameters = at_origin([series.truncate(1) for series in m], count)
    g = transform(inverse_matrix, [z - term for z, term in zip(variables, from_parameters, strict=True)])
    known = 1
    while known < algebra.order:
        order = min(2 * known, algebra.order)
        g = [series.with_order(order) for series in g]
        image = substitute([series.with_order(order) for series in m], g)
        # Up to the known degree the image is z. Dropping those terms spares symbolic ones a zero in disguise.
        error = [series - series.truncate(known) for series in image]
        g = [series - combine([series.derivative(index) for index in range(count)], error) for series in g]
        known = order
    return g


def about(m: Components, point: Components) -> list[Series]:
    """m(point + z) - point."""
    shifted = [origin + z for origin, z in zip(point, m[0].algebra.variables, strict=False)]
    return [image - origin for image, origin in zip(substitute(m, shifted), point, strict=True)]


def fixed_point(m: Components, guess: Components) -> list[Series]:
    """The z(k) with m(z(k), k) = z(k), found from `guess`."""
    count = len(m)
    return remember_each(_orbit(m, guess), lambda *exact: _orbit(exact[:count], exact[count:]), [*m, *guess])


def _orbit(m: Components, guess: Components) -> list[Series]:
    variables, count = m[0].algebra.variables, len(m)
    point = _fixed_point_without_parameters(m, [series.truncate(0) for series in guess])
    centred = [series.with_constant(0) for series in about(m, point)] if any(point) else m
    matrix = _displacement_inverse(centred)
    drive = at_origin([series.with_constant(0) for series in centred], count)
    if not any(drive):
        return point
    # Each pass of z - (M - I)⁻¹ (m(z) - z) adds the next degree.
    orbit = [0 * z for z in variables[:count]]
    for degree in range(1, m[0].algebra.order + 1):
        image = substitute(*([series.with_order(degree) for series in each] for each in (centred, orbit)))
        step = transform(matrix, [series.homogeneous(degree).with_order(m[0].algebra.order) for series in image])
        orbit = [old - change for old, change in zip(orbit, step, strict=True)]
    return [origin + series for origin, series in zip(point, orbit, strict=True)]


def _displacement_inverse(m: Components) -> np.ndarray:
    matrix = matrices.inverse(linear_part(m)[:, : len(m)], minus=1)
    if matrix is None:
        raise SdaValueError("found no isolated fixed point: the linear part has the eigenvalue 1 (an integer tune)")
    return matrix


def _fixed_point_without_parameters(m: Components, point: list[Series]) -> list[Series]:
    """Newton's method on the polynomial, with the parameters at zero."""
    if not any(point) and not any(map(has_constant, m)):
        return point
    m = without_parameters(m, len(m))
    if not any(series - series.truncate(1) for series in m):
        return transform(_displacement_inverse(m), [-series.truncate(0) for series in m])
    if any(series.free_symbols for series in (*m, *point)):
        _require_fixed(m, point)
        return point
    last = np.inf
    for _ in range(NEWTON_STEPS):
        local = about(m, [1.0 * series for series in point])
        step = transform(_displacement_inverse(local), [series.truncate(0) for series in local])
        point = [old - change for old, change in zip(point, step, strict=True)]
        size, scale = abs(stack(step)).max(), abs(stack(point)).max()
        # Near the answer the steps shrink until rounding stops them.
        if size <= 1e-15 * scale or last <= size <= 1e-9 * scale:
            return point
        last = size
    raise SdaValueError(f"found no fixed point in {NEWTON_STEPS} Newton steps; try another guess")


def _require_fixed(m: Components, point: Components) -> None:
    """Refuse a point that the map moves at trial values of the symbols."""
    algebra, count = m[0].algebra, len(m)
    samples = matrices.probes(stack([*m, *point]))
    for rows in samples:
        signed, magnitudes = ([from_array(algebra, row) for row in each] for each in (rows, abs(rows)))
        image, sizes = (stack(substitute(each[:count], each[count:]))[:, 0] for each in (signed, magnitudes))
        if (abs(image - rows[count:, 0]) > FIXED * sizes.max()).any():
            break
    else:
        if samples:
            return
    if any(point):
        raise SdaValueError("the point given is not a fixed point of the map for all values of the symbols")
    raise SdaValueError(
        "the fixed point of a nonlinear symbolic map has no closed form unless it is the origin; "
        "give it, as in m.fixed_point(point) or normal_form(m, orbit=point)"
    )
