"""The Laplace solvers with the arguments and conventions of fmm3dpy: `import sdalib_fmm.compat as fmm3dpy`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdalib.plugin import SdaValueError
from sdalib_fmm.accuracy.settings import DEFAULT_TOL, Settings
from sdalib_fmm.runtime import inputs
from sdalib_fmm.runtime.annotations import Floats
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.solver import Solver
from sdalib_fmm.tree.frame import bounds

__all__ = ["Output", "comperr", "l3ddir", "lfmm3d"]

HESSIAN_ROWS, HESSIAN_COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, xz, yz
RESOLUTION = 2.0**-51  # of the cube around all the points: FMM3D takes closer ones for one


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


def _sources(sources: ArrayLike, charges: ArrayLike | None, dipvec: ArrayLike | None, nd: int) -> tuple[Any, ...]:
    """Positions, charges and dipoles as `Solver` takes them."""
    positions = inputs.points("sources", _rows("sources", sources))
    q, p, _ = inputs.weights(charges, None if dipvec is None else _rows("dipvec", dipvec), len(positions))
    if len(q) != nd:
        raise SdaValueError(f"nd is {nd}, but the number of vectors of charges or dipoles is {len(q)}")
    return positions, q, p


def _sums(sources: tuple[Any, ...], targets: Floats | None, level: int, cutoff: float, eps: float | None) -> list[Any]:
    """The potential, gradient and Hessian, of the pairs further apart than `cutoff`. Without `eps`, the direct sum."""

    class CutSolver(Solver):
        @staticmethod
        def _configure(*arguments: Any) -> Settings:
            settings = replace(Settings.checked(*arguments), always_direct=eps is None)
            settings.law.cutoff = cutoff
            return settings

    positions, q, p = sources
    result = CutSolver(positions, targets=targets, tol=eps, field=level > 1, hessian=level > 2).evaluate(q, dipoles=p)
    values = [
        result.potential,
        None if result.field is None else -np.swapaxes(result.field, 1, 2),
        None if result.hessian is None else np.swapaxes(result.hessian[..., HESSIAN_ROWS, HESSIAN_COLUMNS], 1, 2),
    ]
    return [None if each is None else (each[0] if len(q) == 1 else each) / (4 * np.pi) for each in values]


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
    Hessian too. As in FMM3D, a pair closer than 2⁻⁵¹ of the cube around all the points adds nothing.
    """
    given, tol = _sources(sources, charges, dipvec, nd), inputs.tolerance(eps) or DEFAULT_TOL
    inputs.whole_number("pg", pg, 0, 3)
    inputs.whole_number("pgt", pgt, 0, 3)
    if not pg and not (pgt and targets is not None):
        raise SdaValueError("there is nothing to compute: set pg, or give targets and pgt")
    at = inputs.points("targets", _rows("targets", targets)) if pgt and targets is not None else None
    with Workers(1) as workers:
        corners = np.array([bounds(each, workers) for each in (given[0], at) if each is not None])
    cutoff = float((RESOLUTION * corners[:, 1].max(axis=0) - RESOLUTION * corners[:, 0].min(axis=0)).max(initial=0))
    at_sources = _sums(given, None, pg, cutoff, tol) if pg else [None] * 3
    return Output(*at_sources, *([] if at is None else _sums(given, at, pgt, cutoff, tol)))


def l3ddir(
    *,
    sources: ArrayLike,
    targets: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """As `lfmm3d` at the targets, but summed over all the pairs that are further apart than `thresh`."""
    given, cutoff = _sources(sources, charges, dipvec, nd), inputs.real_number("thresh", thresh)
    if not inputs.whole_number("pgt", pgt, 0, 3):
        raise SdaValueError("there is nothing to compute: set pgt")
    if cutoff < 0:
        raise SdaValueError(f"thresh is a distance: it must not be negative, but it is {cutoff:g}")
    return Output(None, None, None, *_sums(given, _rows("targets", targets), pgt, cutoff, None))


def comperr(*, ntest: int, out: Output, outex: Output, pg: int = 0, pgt: int = 0, nd: int = 1) -> float:
    """The relative L2 error of `out` against `outex` at the first `ntest` points, over all that `pg` and `pgt` name.

    `nd` follows from the shapes.
    """
    inputs.whole_number("ntest", ntest, 1, 2**62)
    names = ["pot", "grad", "hess"][: inputs.whole_number("pg", pg, 0, 3) or 0]
    names += ["pottarg", "gradtarg", "hesstarg"][: inputs.whole_number("pgt", pgt, 0, 3) or 0]
    if not names:
        raise SdaValueError("there is nothing to compare: set pg or pgt")
    misses, sizes = [], []
    for name in names:
        if getattr(out, name) is None or getattr(outex, name) is None:
            raise SdaValueError(f"{'out' if getattr(out, name) is None else 'outex'} has no {name}")
        mine, exact = (np.atleast_1d(getattr(each, name))[..., :ntest] for each in (out, outex))
        if mine.squeeze().shape != exact.squeeze().shape:
            raise SdaValueError(f"the shapes of {name} at {ntest} points differ: {mine.shape} and {exact.shape}")
        misses.append(np.linalg.norm(mine.ravel() - exact.ravel()))
        sizes.append(np.linalg.norm(exact))
    return float(np.linalg.norm(misses) / np.linalg.norm(sizes))
