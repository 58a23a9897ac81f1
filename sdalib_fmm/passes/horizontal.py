"""The M2L of all levels: its tables, and the order and precision of each pair."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import SdaValueError, Type, f32, f64
from sdalib_fmm.operators import translation
from sdalib_fmm.operators.basis import NEAREST_DISTANCE
from sdalib_fmm.operators.compiled import Operators
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.m2l import CLASSES, DISTANCES, horizontal_pass, offset_angles
from sdalib_fmm.passes.orders import audience, couplings, error_weights, order_choice
from sdalib_fmm.runtime.lanes import aligned
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import FIRST_FAR_LEVEL, Lists


class Horizontal:
    """M2L for one law, unit of length and order."""

    def __init__(self, law: Law, unit: float, operators: Operators, workers: Workers) -> None:
        self.law, self.unit, self.operators, self.basis, self.workers = law, unit, operators, operators.basis, workers
        self._angles, self._tables = offset_angles(scaled=law.harmonic), dict[float, tuple[np.ndarray, np.ndarray]]()
        degrees = [self.basis.degree[blocks] for blocks in self.basis.members]
        self._entry_degree = self.basis.pack([np.maximum.outer(degree, degree) for degree in degrees])

    def run(self, lists: Lists, multipoles: np.ndarray, locals_: np.ndarray, sensitivity: np.ndarray | None) -> None:
        """Add to `locals_`. `sensitivity` is that of `error_weights`; without it, all pairs get the full order."""
        targets, sources, order = lists.targets, lists.sources, self.basis.order
        reach, orders = self._audience(lists), np.full((sources.boxes, CLASSES), order, np.int8)
        orders[:, -1] = -1
        for level in range(FIRST_FAR_LEVEL, min(len(targets.levels), len(sources.levels))):
            boxes = slice(*sources.levels[level])
            half = float(sources.center[boxes.start, 3])
            if not reach[boxes].any():
                continue
            (matrices, coupling), double_order = self._level_tables(half), order
            singles = aligned(len(multipoles), self.basis.stride // 2).view(np.float32)  # only this level's get memory
            if sensitivity is not None:
                errors = error_weights(self.basis, coupling, half, sensitivity)
                choose = partial(
                    order_choice().choose, self.operators.record, multipoles, reach, errors, orders, singles
                )
                double_order = max(self.workers.each(choose, boxes.start, boxes.stop, 5.0 * self.basis.size))
            # The terms up to `double_order` go in double precision, and the others in single precision.
            chosen, run = orders[boxes].copy(), partial(self._pass, lists, level, orders, locals_)
            if double_order >= 0:
                orders[boxes] = np.minimum(chosen, double_order)
                run(f64, double_order, multipoles, matrices)
            if chosen.max() > double_order:
                orders[boxes] = np.where(chosen > double_order, chosen, -1)
                run(f32, order, singles, matrices * (self._entry_degree > double_order))

    _audience = staticmethod(audience)

    def _level_tables(self, half: float) -> tuple[np.ndarray, np.ndarray]:
        """The packed matrices between boxes of a half-width, and their `couplings` for each class."""
        basis = self.basis
        if self.law.harmonic:  # one table serves all levels and distances
            if not self._tables:
                decay = (NEAREST_DISTANCE / DISTANCES[:, None, None]) ** (2 * (basis.n[:, None] + basis.n + 1))
                self._tables[1.0] = basis.pack(basis.coulomb_m2l), couplings(basis, basis.coulomb_m2l) * decay
            return self._tables[1.0][0] / half, self._tables[1.0][1] / half**2
        if half not in self._tables:
            with np.errstate(all="ignore"):
                matrices = self.law.m2l(basis, half * self.unit, DISTANCES)
                self._tables[half] = basis.pack(matrices), couplings(basis, matrices)
            if not np.isfinite(self._tables[half][0]).all():
                raise SdaValueError(
                    f"the kernel's Taylor series overflows near r = {DISTANCES[0] * half * self.unit:g}"
                )
        return self._tables[half]

    def _pass(
        self,
        lists: Lists,
        level: int,
        orders: np.ndarray,
        locals_: np.ndarray,
        number: Type,
        order: int,
        multipoles: np.ndarray,
        matrices: np.ndarray,
    ) -> None:
        targets, operators = lists.targets, self.operators
        factor = 2.0 ** np.frexp(np.abs(matrices).max())[1]  # keeps the entries in the range of single precision
        arguments = dict(  # noqa: C408
            operators=operators.record,
            rotations=operators.rotations(number, order),
            targets=targets.record,
            sources=lists.sources.record,
            boxes=lists.sources.boxes,
            orders=orders,
            angles=self._angles.astype(number.dtype),
            matrices=(matrices / factor).astype(number.dtype),
            class_step=0 if self.law.harmonic else matrices.shape[1],
            factor=factor,
            multipoles=multipoles,
            locals=locals_,
        )
        self._translate(lists, level, number, arguments, translation.cost(operators, order) * number.bits / 16)

    def _translate(self, lists: Lists, level: int, number: Type, arguments: dict[str, Any], cost: float) -> None:
        """`arguments` are those of `m2l.signature`, and `cost` is that of one target box."""
        m2l, (first, last) = partial(horizontal_pass(number).m2l, **arguments), lists.targets.levels[level - 1]
        self._each(partial(m2l, lists=lists.record), first, last, cost * lists.targets.children[first:last])

    def _each(self, m2l: Callable[..., None], first: int, last: int, cost: np.ndarray) -> None:
        workspace = partial(translation.workspace, self.operators)
        self.workers.each(lambda start, stop: m2l(workspace=workspace(), start=start, stop=stop), first, last, cost)
