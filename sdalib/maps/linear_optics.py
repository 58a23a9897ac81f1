"""The normal form of a matrix: M = A R A⁻¹, where R turns each plane by its tune, and shrinks it if M is damped.

R takes (q, p) to (q cos μ + p sin μ, p cos μ - q sin μ), with μ = 2π Q. Each plane's own block of A has the
Courant-Snyder form [[√β, 0], [-α/√β, 1/√β]], up to a factor when the planes are coupled.
"""

from typing import Any, NamedTuple

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import PI, apply, as_node
from sdalib.maps.symplectic import symplectic_form
from sdalib.series.matrices import as_nodes, numeric

ROUNDING = 1e-14
MODULUS_TOLERANCE = 1e-6  # a Jordan block's eigenvalues are off by the root of the rounding error


class Modes(NamedTuple):
    """Numbers, or for a symbolic matrix, nodes."""

    basis: np.ndarray  # A
    inverse: np.ndarray
    tunes: list[Any]
    rates: list[Any] | None  # a turn multiplies each amplitude by exp(-rate); None for a symplectic matrix


def symplectic_inverse(matrix: np.ndarray) -> np.ndarray:
    """-S Mᵀ S: the inverse of a symplectic matrix, and the adjugate of any 2 × 2 matrix."""
    form = symplectic_form(len(matrix) // 2)
    return -form @ matrix.T @ form


def resonance(multiples: Any, harmonic: int | None, reason: str) -> SdaValueError:
    """The error for the resonance `multiples · Q = harmonic`."""
    sign = 1 if next(multiple for multiple in multiples if multiple) > 0 else -1
    terms = [f"{sign * multiple} Q{plane}" for plane, multiple in enumerate(multiples, 1) if multiple]
    left = " + ".join(terms).replace("+ -", "- ")
    left = f" {left}".replace(" 1 Q", " Q").lstrip()
    return SdaValueError(
        f"the map is resonant: {left} = {'an integer' if harmonic is None else sign * harmonic}, {reason}"
    )


def linear_normal_form(matrix: np.ndarray, damped: bool) -> Modes:
    """Symbolic entries give closed forms, which hold wherever the map is stable."""
    planes, values = len(matrix) // 2, numeric(matrix)
    coupling = np.kron(1 - np.eye(planes), np.ones((2, 2))) > 0
    coupled = matrix[coupling].astype(bool).any()
    if values is not None and coupled:
        return _by_eigenvectors(values, damped)
    if not coupled:
        basis, tunes, rates = _by_planes(as_nodes(matrix), damped)
    elif planes == 2 and not damped:
        decoupling = _edwards_teng(as_nodes(matrix))
        basis, tunes, rates = _by_planes(symplectic_inverse(decoupling) @ matrix @ decoupling, damped)
        basis = decoupling @ basis
    else:
        raise SdaValueError(
            "a symbolic linear part with coupling has a closed normal form only for two planes and no damping; "
            "use numbers, and parameters for their changes"
        )
    if values is not None:
        basis = np.asarray(numeric(basis))
        tunes, rates = ([float(node.value) for node in nodes] for nodes in (tunes, rates))
    return Modes(basis, symplectic_inverse(basis), tunes, rates or None)


def _by_planes(matrix: np.ndarray, damped: bool) -> tuple[np.ndarray, list[Any], list[Any]]:
    """Each diagonal block is exp(-rate) [[cos μ + α sin μ, β sin μ], [-γ sin μ, cos μ - α sin μ]], with βγ = 1 + α²."""
    basis, tunes, rates = as_nodes(np.zeros(matrix.shape, int)), [], []
    for plane in range(len(matrix) // 2):
        block = np.s_[2 * plane : 2 * plane + 2, 2 * plane : 2 * plane + 2]
        (a, b), (c, d) = matrix[block]
        cosine, alpha_sine = (a + d) / 2, (a - d) / 2
        sine_squared = -b * c - alpha_sine**2
        if sine_squared.value is not None and cosine.value is not None:
            size = cosine.value**2 + abs(sine_squared.value) if damped else 1
            _require_stable(plane, cosine.value, sine_squared.value, ROUNDING * (size + alpha_sine.value**2))
        beta = apply("abs", b) / apply("sqrt", sine_squared)
        sine, root_beta = b / beta, apply("sqrt", beta)
        basis[block] = [[root_beta, as_node(0)], [-alpha_sine / sine / root_beta, 1 / root_beta]]
        tunes.append((1 + apply("atan2", -sine, -cosine) / PI) / 2)
        if damped:
            rates.append(apply("log", a * d - b * c) / -2)
    return basis, tunes, rates


def _require_stable(plane: int, cosine: float, sine_squared: float, rounding: float) -> None:
    if sine_squared > rounding:
        return
    largest = abs(cosine) + max(-sine_squared, 0) ** 0.5
    if largest < 1 - MODULUS_TOLERANCE:
        raise _overdamped(plane)
    if sine_squared < -rounding and largest > 1 + ROUNDING:
        raise SdaValueError(f"the map is unstable in plane {plane + 1}: half the trace is {float(cosine):.9g}")
    raise _edge_of_stability(plane, cosine)


def _overdamped(plane: int) -> SdaValueError:
    return SdaValueError(f"plane {plane + 1} has no tune: it is damped without oscillating")


def _edge_of_stability(plane: int, eigenvalue: float) -> SdaValueError:
    if eigenvalue < 0:
        return resonance([0] * plane + [2], 1, "a half-integer tune")
    return resonance([0] * plane + [1], 0, "an integer tune (with no RF, make the momentum a parameter)")


def _edwards_teng(matrix: np.ndarray) -> np.ndarray:
    """The symplectic V = [[g I, C], [-adj C, g I]] for which V⁻¹ M V is block diagonal."""
    mixing = matrix[:2, 2:] + symplectic_inverse(matrix[2:, :2])
    split = np.trace(matrix[:2, :2]) - np.trace(matrix[2:, 2:])
    root = apply("sqrt", split**2 + 4 * (mixing[0, 0] * mixing[1, 1] - mixing[0, 1] * mixing[1, 0]))
    root = apply("either", -split, -root, root) if split.value is not None else root * split / apply("abs", split)
    g = apply("sqrt", (1 + split / root) / 2)
    c, diagonal = -mixing / np.array(g * root), as_nodes(np.array([[g, 0], [0, g]]))
    return np.block([[diagonal, c], [-symplectic_inverse(c), diagonal]])


def _by_eigenvectors(matrix: np.ndarray, damped: bool) -> Modes:
    """The columns of A are Re v and Im v, for eigenvectors M v = exp(iμ - rate) v with v* S v = 2i."""
    planes = len(matrix) // 2
    form = symplectic_form(planes)
    eigenvalues, vectors = np.linalg.eig(matrix)
    defect = abs(matrix @ form @ matrix.T - form).max() / max(1, (abs(matrix) @ abs(form) @ abs(matrix).T).max())
    is_symplectic = not damped and defect <= MODULUS_TOLERANCE
    for eigenvalue, vector in sorted(zip(eigenvalues, vectors.T, strict=True), key=lambda pair: -abs(pair[0])):
        plane, is_real = int(abs(vector).argmax()) // 2, eigenvalue.imag**2 <= ROUNDING * abs(eigenvalue) ** 2
        slack = MODULUS_TOLERANCE if is_real or is_symplectic else np.inf if damped else 10 * defect
        if abs(eigenvalue) > 1 + slack:
            raise SdaValueError(f"the map is unstable in plane {plane + 1}: |eigenvalue| = {abs(eigenvalue):.9g}")
        if is_real:
            raise (
                _overdamped(plane)
                if abs(eigenvalue) < 1 - MODULUS_TOLERANCE
                else _edge_of_stability(plane, eigenvalue.real)
            )

    modes: list[np.ndarray] = []
    upper = eigenvalues[eigenvalues.imag > 0]
    for eigenvalue, vector in zip(upper, vectors.T[eigenvalues.imag > 0], strict=True):
        # Equal eigenvalues leave the vectors free to overlap. Those of a matrix that is not symplectic always may.
        for mode in (
            mode for mode, own in zip(modes, upper, strict=False) if is_symplectic or abs(own - eigenvalue) < 1e-12
        ):
            vector = vector - mode * (mode.conj() @ form @ vector) / 2j + mode.conj() * (mode @ form @ vector) / 2j
        area = vector.real @ form @ vector.imag
        if abs(area) < MODULUS_TOLERANCE * (abs(vector) @ abs(form) @ abs(vector)) or area == 0:
            raise SdaValueError("the map is resonant: two coupled tunes add up to an integer")
        modes.append((vector if area > 0 else vector.conj()) / np.sqrt(abs(area)))

    # Each plane takes the mode that has the largest share of its area there.
    shares = np.array([(mode[::2].conj() * mode[1::2]).imag for mode in modes])
    basis = np.empty_like(matrix)
    for _ in modes:
        index, plane = divmod(int(shares.argmax()), planes)
        shares[index, :] = shares[:, plane] = -np.inf
        mode = modes[index] * np.exp(-1j * np.angle(modes[index][2 * plane]))
        basis[:, 2 * plane], basis[:, 2 * plane + 1] = mode.real, mode.imag
    inverse = symplectic_inverse(basis) if is_symplectic else np.linalg.inv(basis)
    turned = inverse @ matrix @ basis
    sines, cosines = turned.diagonal(1)[::2], turned.diagonal()[::2]
    rates = (-np.log(np.hypot(sines, cosines))).tolist() if damped else None
    return Modes(basis, inverse, (np.arctan2(sines, cosines) / (2 * np.pi) % 1).tolist(), rates)
