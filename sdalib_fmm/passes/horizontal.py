"""The M2L of all levels: its tables, and the order and precision of each pair."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sdalib.plugin import SdaValueError, Type, f32, f64
from sdalib_fmm.operators import translation
from sdalib_fmm.operators.basis import NEAREST_DISTANCE, Axial, Basis
from sdalib_fmm.operators.compiled import Operators
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.m2l import CLASSES, DISTANCES, horizontal_pass, offset_angles
from sdalib_fmm.passes.orders import audience, couplings, error_tables, error_weights, order_choice
from sdalib_fmm.runtime.lanes import aligned
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import FIRST_FAR_LEVEL, Lists


class _Tables(NamedTuple):
    """Between the boxes of one level: the packed matrices over `factor`, and their errors."""

    matrices: np.ndarray
    factor: float  # keeps the entries in the range of single precision
    errors: np.ndarray  # as from `error_tables`

    @classmethod
    def of(cls, basis: Basis, matrices: Axial, decay: np.ndarray | float = 1.0) -> "_Tables":
        packed = basis.pack(matrices)
        factor = 2.0 ** np.frexp(np.abs(packed).max())[1]
        return cls(packed / factor, factor, error_tables(basis, couplings(basis, matrices) * decay))


@lru_cache(maxsize=16)
def _coulomb_tables(basis: Basis) -> _Tables:
    """For a half-width of 1. They serve all levels and distances."""
    decay = (NEAREST_DISTANCE / DISTANCES[:, None, None]) ** (2 * (basis.n[:, None] + basis.n + 1))
    return _Tables.of(basis, basis.coulomb_m2l, decay)


class Horizontal:
    """M2L for one law, unit of length and order."""

    def __init__(self, law: Law, unit: float, operators: Operators, workers: Workers) -> None:
        self.law, self.unit, self.operators, self.basis, self.workers = law, unit, operators, operators.basis, workers
        self._tables: dict[float, _Tables] = {}

    def run(self, lists: Lists, multipoles: np.ndarray, locals_: np.ndarray, sensitivities: np.ndarray | None) -> None:
        """Add to `locals_`. Without `sensitivities` all pairs get the full order; with them `multipoles` are used up.

        sensitivities[vector, j] weighs the squared error of the j-th derivatives at one target.
        """
        targets, sources, order, vectors = lists.targets, lists.sources, self.basis.order, len(multipoles)
        reach, orders = self._audience(lists), np.full((sources.boxes, CLASSES), order, np.int8)
        orders[:, -1] = -1
        # One vector is narrowed in place, which saves a fifth of the memory of all the expansions.
        singles = (multipoles[0] if vectors == 1 else aligned(sources.boxes + 1, multipoles[:, 0].size // 2)).view("f4")
        for level in range(FIRST_FAR_LEVEL, min(len(targets.levels), len(sources.levels))):
            boxes = slice(*sources.levels[level])
            half = float(sources.center[boxes.start, 3])
            if not reach[boxes].any():
                continue
            tables, double_order = self._level_tables(half), order
            scale = 1 / half if self.law.harmonic else 1.0
            if sensitivities is not None:
                errors = error_weights(tables.errors, scale, half, sensitivities)
                given = self.operators.record, multipoles, multipoles[0].size, reach, errors, orders
                choose, cost = partial(order_choice(vectors).choose, *given), 3.0 * vectors * self.basis.size
                double_order = max(self.workers.each(choose, boxes.start, boxes.stop, cost))
            # The terms up to `double_order` go in double precision, and the others in single precision.
            run = partial(self._pass, lists, level, orders, scale * tables.factor)
            higher = orders[boxes].copy()
            if double_order >= 0:
                orders[boxes] = np.minimum(higher, double_order)
                for vector in range(vectors):
                    run(double_order, multipoles[vector], tables.matrices, locals_[vector : vector + 1])
                orders[boxes] = higher | -(higher <= double_order).view(np.int8)  # -1 for the pairs that are done
            if higher.max() > double_order:
                rows = multipoles, multipoles[0].size, self.basis.stride, singles, singles.shape[1]
                self.workers.each(
                    partial(order_choice(vectors).narrow, *rows), *sources.levels[level], singles.shape[1]
                )
                run(order, singles, (tables.matrices * (self.basis.entry_degree > double_order)).astype("f4"), locals_)

    _audience = staticmethod(audience)

    def _level_tables(self, half: float) -> _Tables:
        if self.law.harmonic:
            return _coulomb_tables(self.basis)
        if half not in self._tables:
            with np.errstate(all="ignore"):
                self._tables[half] = _Tables.of(self.basis, self.law.m2l(self.basis, half * self.unit, DISTANCES))
            if not np.isfinite(self._tables[half].matrices).all():
                raise SdaValueError(
                    f"the kernel's Taylor series overflows near r = {DISTANCES[0] * half * self.unit:g}"
                )
        return self._tables[half]

    def _pass(
        self,
        lists: Lists,
        level: int,
        orders: np.ndarray,
        factor: float,
        order: int,
        multipoles: np.ndarray,
        matrices: np.ndarray,
        locals_: np.ndarray,
    ) -> None:
        operators, number = self.operators, f64 if matrices.dtype == float else f32
        unrolled = translation.unrolled_translations(operators, number, len(locals_))
        arguments = dict(  # noqa: C408
            operators=operators.record,
            rotations=operators.rotations(number, order),
            kept=operators.main_terms if number == f32 else operators.all_terms,
            unrolled=np.array([each.translate.address for each in unrolled], np.int64),
            unrolled_orders=len(unrolled),
            targets=lists.targets.record,
            sources=lists.sources.record,
            boxes=lists.sources.boxes,
            orders=orders,
            angles=offset_angles(self.law.harmonic, number),
            matrices=matrices,
            class_step=0 if self.law.harmonic else matrices.shape[1],
            factor=factor,
            multipoles=multipoles,
            box_step=multipoles.shape[1],
            locals=locals_,
            vector_step=locals_[0].size,
        )
        cost = len(locals_) * translation.cost(operators, order) * number.bits / 16
        self._translate(lists, level, (number, len(locals_)), arguments, cost)

    def _translate(
        self, lists: Lists, level: int, form: tuple[Type, int], arguments: dict[str, Any], cost: float
    ) -> None:
        """`form` is the arguments of the pass, `arguments` are those of `m2l.signature`, and `cost` is for one box."""
        m2l, (first, last) = partial(horizontal_pass(*form).m2l, **arguments), lists.targets.levels[level - 1]
        self._each(partial(m2l, lists=lists.record), first, last, cost * lists.targets.children[first:last])

    def _each(self, m2l: Callable[..., None], first: int, last: int, cost: np.ndarray) -> None:
        workspace = partial(translation.workspace, self.operators)
        self.workers.each(lambda start, stop: m2l(workspace=workspace(), start=start, stop=stop), first, last, cost)
