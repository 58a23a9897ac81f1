"""`lfmm3d` with the arguments and conventions of fmm3dpy: `import sdalib_fmm.compat as fmm3dpy`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdalib.plugin import SdaValueError
from sdalib_fmm.runtime import inputs
from sdalib_fmm.runtime.annotations import Floats
from sdalib_fmm.solver import evaluate

__all__ = ["Output", "lfmm3d"]

HESSIAN_ROWS, HESSIAN_COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, xz, yz


@dataclass
class Output:
    """The potential (n,), its gradient (3, n) and its Hessian (6, n), at the sources and at the targets.

    With `nd` > 1 each has a first axis of that length. What was not asked for is None.
    """

    pot: Floats | None = None
    grad: Floats | None = None
    hess: Floats | None = None
    pottarg: Floats | None = None
    gradtarg: Floats | None = None
    hesstarg: Floats | None = None
    ier: int = 0


def _rows(name: str, columns: ArrayLike) -> Floats:
    """(..., 3, n) as (..., n, 3)."""
    array = inputs.real_array(name, columns)
    array = array[:, None] if array.ndim == 1 else array  # a single point
    if array.ndim < 2 or array.shape[-2] != 3:
        raise SdaValueError(f"{name} must have shape (3, n), one column per point, not {array.shape}")
    return np.swapaxes(array, -1, -2)


def lfmm3d(
    *,
    eps: float,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """The sum of charge / (4π r) and of the dipoles' potentials, to the relative L2 error `eps`.

    `sources` and `targets` are (3, n), `charges` (n,) or (nd, n), and `dipvec` (3, n) or (nd, 3, n). `pg` and `pgt`
    say what to compute at the sources and the targets: 0 nothing, 1 the potential, 2 with its gradient, 3 with its
    Hessian too.
    """
    positions, dipoles = _rows("sources", sources), None if dipvec is None else _rows("dipvec", dipvec)
    q, p, _ = inputs.weights(charges, dipoles, len(positions))
    if len(q) != nd:
        raise SdaValueError(f"nd is {nd}, but the number of vectors of charges or dipoles is {len(q)}")
    inputs.whole_number("pg", pg, 0, 3)
    inputs.whole_number("pgt", pgt, 0, 3)
    if not pg and not (pgt and targets is not None):
        raise SdaValueError("there is nothing to compute: set pg, or give targets and pgt")

    def at(points: Floats | None, level: int) -> list[Any]:
        result = evaluate(positions, q, dipoles=p, targets=points, tol=eps, field=level > 1, hessian=level > 2)
        values = [
            result.potential,
            None if result.field is None else -np.swapaxes(result.field, 1, 2),
            None if result.hessian is None else np.swapaxes(result.hessian[..., HESSIAN_ROWS, HESSIAN_COLUMNS], 1, 2),
        ]
        return [None if each is None else (each[0] if nd == 1 else each) / (4 * np.pi) for each in values]

    at_sources = at(None, pg) if pg else [None] * 3
    return Output(*at_sources, *(at(_rows("targets", targets), pgt) if pgt and targets is not None else []))
