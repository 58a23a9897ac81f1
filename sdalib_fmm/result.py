"""What a solver gives back."""

from dataclasses import dataclass

from sdalib_fmm.runtime.annotations import Floats


class AccuracyWarning(UserWarning):
    """The self-check found an error above the tolerance, and no higher order cured it."""


@dataclass(frozen=True, eq=False)
class Result:
    """Values at the targets, or at the sources if there are none, in input order.

    For K vectors of charges, `potential`, `field`, `hessian` and `energy` have a first axis of length K.

    Attributes:
        potential: (N,), the sum of charge / r, or of charge times the kernel.
        field: (N, 3), minus the gradient of the potential; None unless asked for.
        hessian: (N, 3, 3), the second derivatives of the potential; None unless asked for.
        energy: half the sum of charge · potential - dipole · field. None with targets, with dipoles
            and no field, or if it overflows.
        order: the highest order of the expansions; None if the direct sum was used.
        error_estimate: the largest relative L2 error among the quantities, as estimated from direct sums
            at a sample of the targets; 0 for the direct sum.
        timings: the seconds spent in each phase.
    """

    potential: Floats
    field: Floats | None
    hessian: Floats | None
    energy: float | Floats | None
    order: int | None
    error_estimate: float
    timings: dict[str, float]


@dataclass(frozen=True, eq=False)
class BunchFields:
    """The fields of a bunch in the laboratory, at the targets or else at the particles, in input order.

    Attributes:
        electric: (N, 3), in V/m.
        magnetic: (N, 3), in T.
        potential: (N,), in V, in the Lorenz gauge.
        gammas: the Lorentz factor of each bin that has particles.
        spread: the rms βγ that the particles have in the frames of their bins, and that the fields leave out.
        order, error_estimate, timings: as in `Result`.
    """

    electric: Floats
    magnetic: Floats
    potential: Floats
    gammas: tuple[float, ...]
    spread: float
    order: int | None
    error_estimate: float
    timings: dict[str, float]
