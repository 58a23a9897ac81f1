"""The Poisson bracket, and how far a map is from keeping it. Variables come in pairs: q1, p1, q2, p2, ..."""

from itertools import combinations, permutations

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import Components, combine, degree_norms, stack
from sdalib.series import Series
from sdalib.series.matrices import probes
from sdalib.series.series import from_array

TOLERANCE = 1e-6  # relative; maps read from files may have only seven digits


def symplectic_form(planes: int) -> np.ndarray:
    """S, the matrix of the Poisson brackets of the variables."""
    return np.kron(np.eye(planes, dtype=int), [[0, 1], [-1, 0]])


def canonical_part(m: Components) -> Components:
    """The components in pairs. A last one without a partner must be a constant of the motion, like the momentum."""
    variables = m[0].algebra.variables
    if not 2 <= len(m) <= len(variables) or (len(m) % 2 and m[-1] != variables[len(m) - 1]):
        pairs = min(len(m), len(variables)) // 2 * 2
        hint = f"; m[:{pairs}] makes the other variables parameters" if pairs else ""
        raise SdaValueError(
            f"a map of canonical pairs (q1, p1, ...) of {m[0].algebra} cannot have {len(m)} components{hint}"
        )
    return m[: len(m) // 2 * 2]


def hamiltonian_field(f: Series, planes: int) -> list[Series]:
    """[f, z] for each canonical variable z."""
    return [series for q in range(0, 2 * planes, 2) for series in (-f.derivative(q + 1), f.derivative(q))]


def along(field: Components, g: Series) -> Series:
    """The derivative of g along a vector field."""
    return combine(field, [g.derivative(index) for index in range(len(field))])


def defect(m: Components) -> np.ndarray:
    """[m_i, m_j] - S_ij, to the degree that the map determines."""
    algebra, form = m[0].algebra, symplectic_form(len(m) // 2)
    result = np.full(form.shape, algebra.constant(0), object)
    fields = [hamiltonian_field(series, len(m) // 2) for series in m]
    for i, j in combinations(range(len(m)), 2):
        result[i, j] = (along(fields[i], m[j]) - form[i, j]).truncate(max(algebra.order - 1, 0))
        result[j, i] = -result[i, j]
    return result


def require_symplectic(m: Components) -> None:
    """Refuse a map with a defect that is large beside the terms that should have cancelled."""
    algebra, count = m[0].algebra, len(m)
    errors = []
    for rows in probes(stack(m)):
        if not np.isfinite(rows).all():
            raise SdaValueError("the coefficients of the map are not finite")
        probe = [from_array(algebra, row) for row in rows]
        slopes = [from_array(algebra, abs(row)).gradient()[:count] for row in rows]
        sizes = [combine(f[::2], g[1::2]) for f, g in permutations(slopes, 2)]
        size = np.maximum.accumulate(degree_norms(algebra, stack(sizes))).clip(1)
        errors.append(degree_norms(algebra, stack(defect(probe).ravel().tolist())) / size)
    if errors and (failing := np.flatnonzero(np.min(errors, axis=0) > TOLERANCE)).size:
        raise SdaValueError(
            f"the map is not symplectic in its terms of degree {failing[0] + 1}; "
            "its variables must be canonical pairs (q1, p1, q2, p2, ...), and then the parameters"
        )
