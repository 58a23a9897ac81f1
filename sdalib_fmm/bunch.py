"""The fields of a moving bunch: electrostatics in its rest frame, seen from the laboratory."""

import math
import warnings
from collections import Counter
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdalib.plugin import SdaValueError
from sdalib_fmm.result import AccuracyWarning, BunchFields, Result
from sdalib_fmm.runtime import inputs
from sdalib_fmm.runtime.annotations import Communicator
from sdalib_fmm.runtime.constants import COULOMB_CONSTANT, SPEED_OF_LIGHT
from sdalib_fmm.solver import Solver

DEFAULT_TOL = 1e-6
LARGE_SPREAD = 0.1  # the rms βγ in the rest frame
MOST_BINS = 1000
MOST_TIGHTENING, LEAST_TOL = 1e3, 1e-13


class _RestFrame(NamedTuple):
    """The frame of some particles, whose third axis is along their mean momentum."""

    members: np.ndarray | slice
    origin: np.ndarray
    axes: np.ndarray  # as columns
    momentum: float  # βγ

    @property
    def gamma(self) -> float:
        return math.hypot(1, self.momentum)

    def place(self, points: np.ndarray) -> np.ndarray:
        """Where points of the laboratory, at one time, lie among the charges at rest."""
        shifted, columns = points - self.origin, self.axes * [1, 1, self.gamma]
        if np.count_nonzero(columns) == 3:
            return shifted @ columns
        # Equal points must stay equal, which a library's product of matrices does not promise.
        return shifted[:, :1] * columns[0] + shifted[:, 1:2] * columns[1] + shifted[:, 2:] * columns[2]

    def in_laboratory(self, result: Result) -> list[np.ndarray]:
        """The potential, E and cB: across the motion E grows by γ, and cB is β × E."""
        assert result.field is not None
        (across, up, along), gamma, field = self.axes.T, self.gamma, result.field
        electric = field @ (COULOMB_CONSTANT * np.array([gamma * across, gamma * up, along]))
        magnetic = field @ (COULOMB_CONSTANT * self.momentum * np.array([up, -across, 0 * along]))
        return [COULOMB_CONSTANT * gamma * result.potential, electric, magnetic]

    def squared_momenta(self, momenta: np.ndarray) -> float:
        """The sum of (βγ)² in this frame."""
        x, y, z = (momenta @ self.axes).T
        across = x * x + y * y
        # Rapidities subtract, where the terms of a Lorentz transformation would cancel.
        mass = np.sqrt(1 + across)
        along = mass * np.sinh(np.arcsinh(z / mass) - math.asinh(self.momentum))
        return float(across.sum() + along @ along)


def _axes_along(direction: np.ndarray) -> np.ndarray:
    along = direction / np.linalg.norm(direction) if direction.any() else np.array([0.0, 0.0, 1.0])
    across = np.cross(np.eye(3)[np.abs(along).argmin()], along)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(along, across), along])


class BunchSolver:
    """The trees of a bunch, for use with any charges. See `space_charge` for the arguments."""

    _copies = True  # the positions, which the caller may go on to change

    def __init__(
        self,
        positions: ArrayLike,
        momenta: ArrayLike,
        *,
        bins: int = 1,
        tol: float | None = None,
        order: int | None = None,
        leaf_size: int | None = None,
        targets: ArrayLike | None = None,
        threads: int | None = None,
        comm: Communicator | None = None,
    ) -> None:
        self._team, self._solvers = None, list[Solver]()
        if comm is not None:
            from sdalib_fmm.mpi import Team

            self._team = Team(comm)
        with self._together():
            self._bins, self._tol = inputs.whole_number("bins", bins, 1, MOST_BINS) or 1, inputs.tolerance(tol)
            self._targets = None if targets is None else inputs.points("targets", targets).copy()
            if self._team:
                self._team.agree(bins=self._bins)
        self._options: dict[str, Any] = {"order": order, "leaf_size": leaf_size, "threads": threads, "comm": comm}
        self._tightening = 1.0
        self.move(positions, momenta)

    def move(self, positions: ArrayLike, momenta: ArrayLike) -> None:
        """Take the bunch at its next time step."""
        with self._together():
            points, p = inputs.points("positions", positions), inputs.real_array("momenta", momenta)
            p = inputs.points("momenta", np.broadcast_to(p, points.shape) if p.shape == (3,) else p)
            if len(p) != len(points):
                raise SdaValueError(f"momenta must have one row for each of the {len(points)} positions, not {len(p)}")
            if np.abs(p).max(initial=0) > 1e12:
                raise SdaValueError(f"momenta are βγ, which cannot be {np.abs(p).max():g}; divide them by mc")
            frames = [frame for members in self._binned(p) if (frame := self._frame_of(members, points, p))]
            squares = sum(frame.squared_momenta(p[frame.members]) for frame in frames)
            count, squares = self._total([len(p), squares])
        self._positions, self._spread = points.copy() if self._copies else points, math.sqrt(squares / max(count, 1))
        self._frames = frames or [_RestFrame(slice(None), np.zeros(3), np.eye(3), 0.0)]
        self._build()

    def evaluate(self, charges: ArrayLike) -> BunchFields:
        """The fields of charges (N,), in coulombs."""
        with self._together():
            q = inputs.real_array("charges", charges)
            if q.shape != (len(self._positions),):
                raise SdaValueError(f"charges must have shape ({len(self._positions)},), one each, not {q.shape}")
            inputs.weights(q, None, len(q))
        tol, adaptive = self._tol or DEFAULT_TOL, self._options["order"] is None
        fields, error_at_rest = self._fields(q)
        # The boost magnifies the error across the motion, which shows if most of the field is along it.
        if adaptive and fields.error_estimate > tol >= error_at_rest and self._tightening == 1:
            self._tightening = min(2 * fields.error_estimate / error_at_rest, MOST_TIGHTENING, max(tol / LEAST_TOL, 1))
            self._solvers = []
            self._build()
            fields, error_at_rest = self._fields(q)
        if fields.error_estimate > tol >= error_at_rest and (adaptive or self._tol):
            complaint = f"tol={tol:g} cannot be met in the laboratory: the error is up to {fields.error_estimate:.1e}"
            warnings.warn(complaint, AccuracyWarning, stacklevel=2)
        if self._spread > LARGE_SPREAD:
            warnings.warn(
                f"the spread of the momenta is large: βγ is {self._spread:.2g} (rms) in the rest frame, and the fields "
                "err by about as much; more bins (bins=, or --bins) reduce the part that comes from the energy spread",
                AccuracyWarning,
                stacklevel=2,
            )
        return fields

    def _together(self) -> Any:
        return self._team.together() if self._team else nullcontext()

    def _total(self, share: ArrayLike) -> np.ndarray:
        return self._team.total(np.asarray(share)) if self._team else np.asarray(share)

    def _binned(self, momenta: np.ndarray) -> list[np.ndarray | slice]:
        """The members of bins of equal width in rapidity, along the axis on which the momenta are largest."""
        if self._bins == 1:
            return [slice(None)]
        rapidity = np.arcsinh(momenta @ np.linalg.eigh(self._total(momenta.T @ momenta))[1][:, -1])
        ends = [(rapidity.min(initial=np.inf), rapidity.max(initial=-np.inf))]
        lows, highs = np.transpose(self._team.gather(ends[0]) if self._team else ends)
        numbers = ((rapidity - lows.min()) * self._bins / max(highs.max() - lows.min(), 1e-300)).astype(int)
        return [np.flatnonzero(np.minimum(numbers, self._bins - 1) == number) for number in range(self._bins)]

    def _frame_of(self, members: np.ndarray | slice, points: np.ndarray, momenta: np.ndarray) -> _RestFrame | None:
        ones = np.ones(len(points[members]))
        count, *sums = self._total([len(ones), *(ones @ points[members]), *(ones @ momenta[members])])
        if not count:
            return None
        origin, mean = np.reshape(sums, (2, 3)) / count
        return _RestFrame(members, origin, _axes_along(mean), float(np.linalg.norm(mean)))

    def _build(self) -> None:
        """Give each frame a solver: that of the last time step, if there is one."""
        tol = self._tol if self._tightening == 1 else (self._tol or DEFAULT_TOL) / self._tightening
        solvers = self._solvers[: len(self._frames)]
        for index, frame in enumerate(self._frames):
            points = frame.place(self._positions)
            targets = frame.place(self._targets) if self._targets is not None else points if self._bins > 1 else None
            if index < len(solvers):
                solvers[index].move(points[frame.members], targets=targets)
            else:
                solvers.append(Solver(points[frame.members], targets=targets, tol=tol, field=True, **self._options))
        self._solvers = solvers

    def _fields(self, charges: np.ndarray) -> tuple[BunchFields, float]:
        """The fields, and the largest relative error in a rest frame."""
        sums: list[Any] = []
        misses, timings, results = np.zeros(2), Counter[str](), []
        for frame, solver in zip(self._frames, self._solvers, strict=True):
            result = solver.evaluate(charges[frame.members])
            parts = frame.in_laboratory(result)
            sums = [total + part for total, part in zip(sums, parts, strict=True)] if sums else parts
            miss = COULOMB_CONSTANT * result.error_estimate * self._norm(result.field)
            misses += (miss * np.array([frame.gamma, frame.momentum])) ** 2  # the bins' errors are independent
            timings.update(result.timings)
            results.append((result.order, result.error_estimate))
        potential, electric, magnetic = sums
        norms = np.array([self._norm(electric), self._norm(magnetic)])
        errors = np.sqrt(misses) / np.where(norms > 0, norms, np.inf)
        order = max((order for order, _ in results if order is not None), default=None)
        gammas = tuple(frame.gamma for frame in self._frames)
        fields = BunchFields(
            electric,
            magnetic / SPEED_OF_LIGHT,
            potential,
            gammas,
            self._spread,
            order,
            float(errors.max()),
            dict(timings),
        )
        return fields, max(error for _, error in results)

    def _norm(self, vectors: Any) -> float:
        with self._together():
            return math.sqrt(self._total(np.vdot(vectors, vectors)))


class _SingleUse(BunchSolver):
    _copies = False


def space_charge(
    positions: ArrayLike,
    charges: ArrayLike,
    momenta: ArrayLike,
    *,
    bins: int = 1,
    tol: float | None = None,
    order: int | None = None,
    leaf_size: int | None = None,
    targets: ArrayLike | None = None,
    threads: int | None = None,
    comm: Communicator | None = None,
) -> BunchFields:
    """E and B of a bunch in the laboratory, in SI units, from its Coulomb field in the frame of the mean momentum.

    Args:
        positions: (N, 3), in metres, all at one time.
        charges: (N,), in coulombs.
        momenta: (N, 3), as βγ; or (3,) for all.
        bins: parts the bunch by energy into this many, each solved in its own frame. A large spread gives a warning.
        tol: the bound on the relative L2 error of E and of B, against charges that all move with their bin's mean.

    The other arguments are those of `evaluate`.
    """
    options: dict[str, Any] = {"tol": tol, "order": order, "leaf_size": leaf_size, "threads": threads, "comm": comm}
    return _SingleUse(positions, momenta, bins=bins, targets=targets, **options).evaluate(charges)
