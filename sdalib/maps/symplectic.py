"""The Poisson bracket, and how far a map is from keeping it. Variables come in pairs: q1, p1, q2, p2, ..."""

import numbers
import warnings
from itertools import combinations, permutations

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.maps.components import Components, degree_norms, linear_part, stack, state_count
from sdalib.series import Series
from sdalib.series.matrices import combine, numeric, probes
from sdalib.series.series import from_array

TOLERANCE = 1e-6  # relative; maps read from files may have only seven digits
HOPELESS = 0.1  # a larger defect is no longer that of an approximate model; in the linear part, a tenth of it


def symplectic_form(planes: int) -> np.ndarray:
    """S, the matrix of the Poisson brackets of the variables."""
    return np.kron(np.eye(planes, dtype=int), [[0, 1], [-1, 0]])


def canonical_part(m: Components) -> Components:
    """The components in pairs. A last one without a partner must be a constant of the motion, like the momentum."""
    variables = m[0].algebra.variables
    while len(variables) >= len(m) > state_count(m[0].algebra) and m[-1] == variables[len(m) - 1]:
        m = m[:-1]
    variables = variables[: state_count(m[0].algebra)]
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


def relative_defects(m: Components) -> np.ndarray:
    """For each degree of the map from 1, its defect beside the largest terms that should have cancelled so far."""
    algebra, count = m[0].algebra, len(m)
    errors = []
    for rows in probes(stack(m)):
        probe, magnitudes = ([from_array(algebra, row) for row in each] for each in (rows, abs(rows)))
        slopes = [[f.derivative(index) for index in range(count)] for f in magnitudes]
        sizes = [combine(f[::2], g[1::2]) for f, g in permutations(slopes, 2)]
        size = np.maximum.accumulate(degree_norms(algebra, stack(sizes))).clip(1)
        errors.append(degree_norms(algebra, stack(defect(probe).ravel().tolist())) / size)
    return np.min(errors, axis=0) if errors else np.zeros(algebra.order + 1)


def require_finite(rows: np.ndarray) -> None:
    if (values := numeric(rows)) is not None and not np.isfinite(values).all():
        raise SdaValueError("the coefficients of the map are not finite")


def require_symplectic(m: Components, tolerance: float) -> None:
    """Refuse a map that is not symplectic, and say why. A moderate defect that keeps volumes is a warning."""
    if not isinstance(tolerance, numbers.Real) or not tolerance >= 0:
        raise SdaValueError(f"the tolerance must be a number and not negative, not {tolerance!r}")
    require_finite(stack(m))
    if tolerance == np.inf or ((defects := relative_defects(m)) <= tolerance).all():
        return
    if defects[0] > tolerance and (fault := _change_of_volume(m, tolerance)):
        raise SdaValueError(fault + ("; if it only has few digits, raise `tolerance`" if defects[0] < 1e-2 else ""))
    limits = np.full(len(defects), float(tolerance))
    if numeric(stack(m)) is not None:  # symbols leave the size of a defect open
        limits = np.maximum(limits, [HOPELESS / 10, *[HOPELESS] * (len(defects) - 1)])
    is_hopeless = (defects > limits).any()
    degree = int((defects > (limits if is_hopeless else tolerance)).argmax())
    fault = f"the map is not symplectic in its terms of degree {degree + 1}, by {defects[degree]:.1e} of their size"
    if is_hopeless:
        raise SdaValueError(f"{fault}; its variables must be canonical pairs (q1, p1, ...), and then the parameters")
    warnings.warn(f"{fault}, which limits the result; `tolerance` allows it", stacklevel=4)


def _change_of_volume(m: Components, tolerance: float) -> str | None:
    matrix = linear_part(m)[:, : len(m)]
    with np.errstate(all="ignore"):  # on ARM, LAPACK raises flags for sound matrices
        volumes = [np.linalg.det(values) for values in probes(matrix)]
    if any(abs(volume - 1) <= tolerance or volume.imag or volume.real <= 0 for volume in volumes):
        return None
    kind, factor = "damped", "a factor other than 1"
    if numeric(matrix) is not None:
        kind, factor = "damped" if volumes[0].real < 1 else "antidamped", f"{volumes[0].real:.9g}"
    return (
        f"the map is not symplectic, but {kind}: it multiplies volumes in phase space by {factor}; "
        "normal_form(m, damped=True) gives its tunes and damping rates"
    )
