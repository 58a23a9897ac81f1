"""A nonlinear map in normalised coordinates as one Lie generator in phasors: driving terms and generating terms.

The linear normalising map follows an algebra's own parameters to their order, so that a derivative by one of them is
the difference between two rings. Other variables, such as the momentum, enter it only by the linear dispersion.
"""

from sdalib.maps.components import Components, substitute, up_to_degree
from sdalib.maps.factorisation import generator, logarithm
from sdalib.maps.lie import exponential
from sdalib.maps.phasors import in_coordinates, in_phasors, phase_free
from sdalib.maps.solving import invert
from sdalib.maps.symplectic import hamiltonian_field
from sdalib.series import Series
from sdalib.series.functions import hypot


def driving(m: Components, normalising: Components) -> Series:
    """The h with A⁻¹ m A = R ∘ exp(:h:), where A normalises the linear part of m. Both maps keep the origin."""
    linear = up_to_degree(_in_phase(normalising), 1)
    normalised = substitute(invert(linear), substitute(m, linear))
    h = generator(logarithm(_nonlinear_factor(normalised)))
    return in_phasors([h], len(m) // 2)[0] + 0j


def generating(normalising: Components) -> Series:
    """The f without phase-free terms for which a normalising map is its linear part after exp(:f:).

    A normalising map stays one after any turn by angles that depend on the actions. Each pass takes out a degree of it.
    """
    order, planes = normalising[0].algebra.order, len(normalising) // 2
    rest = _nonlinear_factor(_in_phase(normalising))
    (f,) = in_phasors([generator(logarithm(rest))], planes)
    for _ in range(order - 3):
        (turn,) = in_coordinates([phase_free(f, planes)], planes)
        rest = substitute(rest, exponential([-each.with_order(order) for each in hamiltonian_field(turn.real, planes)]))
        (f,) = in_phasors([generator(logarithm(rest))], planes)
    return f - phase_free(f, planes) + 0j


def _nonlinear_factor(m: Components) -> list[Series]:
    """L⁻¹ ∘ m for the linear part L of m, but for the orbit that the algebra's own parameters move."""
    m = [series - orbit for series, orbit in zip(m, up_to_degree(m, 0), strict=True)]
    rest = substitute(invert(up_to_degree(m, 1)), m)
    # The linear part is now the identity, but for rounding or a symbolic disguise.
    return [z + (a - b) for z, a, b in zip(m[0].algebra.variables, rest, up_to_degree(rest, 1), strict=False)]


def _in_phase(normalising: Components) -> Components:
    """The normalising map, turned so that ∂q/∂p is zero in each plane for all values of the algebra's parameters."""
    z, turn = normalising[0].algebra.variables, []
    for q in range(0, len(normalising), 2):
        a, b = up_to_degree([normalising[q].derivative(q), normalising[q].derivative(q + 1)], 0)
        if b - b.truncate(0):
            cosine, sine = a / hypot(a, b), b / hypot(a, b)
            turn += [cosine * z[q] - sine * z[q + 1], sine * z[q] + cosine * z[q + 1]]
        else:
            turn += z[q : q + 2]
    return substitute(normalising, turn)
