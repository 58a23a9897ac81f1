"""The user's choices, checked, and the choices that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.accuracy import costs, sampling, tuning
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.periodic.cell import Cell, leaf_width, most_in_leaf
from sdalib_fmm.runtime import inputs
from sdalib_fmm.runtime.workers import available_threads
from sdalib_fmm.tree.space import OPEN, Space

DEFAULT_TOL = 1e-6
MAX_THREADS = 1024
MAX_LEAF_SIZE = 8192  # a leaf's near field cannot be interrupted
BLOCK_SIZE, FEWEST_FOR_BLOCKS = 256, 1000  # points, for a direct sum that has only the precision that `tol` needs


@dataclass(frozen=True)
class Settings:
    """Without `order`, `tol` decides the order of each pair of boxes."""

    law: Law
    tol: float
    checks_tol: bool  # false if the user gave only an order
    order: int | None
    leaf_size: int | None
    threads: int
    derivatives: int  # that the tree is tuned for
    always_direct: bool = False
    periodic: tuple[float, ...] | None = None  # the edges of the box

    @classmethod
    def checked(
        cls,
        kernel: Any,
        parameters: Mapping[Any, float] | None,
        tol: Any,
        order: Any,
        leaf_size: Any,
        threads: Any,
        derivatives: int,
        periodic: Any = None,
    ) -> "Settings":
        """From the arguments of `evaluate`."""
        law = Law(kernel, parameters)
        if periodic is not None and not law.harmonic:
            raise SdaValueError("periodic is not supported with a kernel other than 1/r")
        return cls(
            law,
            inputs.tolerance(tol) or DEFAULT_TOL,
            tol is not None or order is None,
            inputs.whole_number("order", order, 0, tuning.highest_order(law.harmonic)),
            inputs.whole_number("leaf_size", leaf_size, 1, 2**62),
            inputs.whole_number("threads", threads, 1, MAX_THREADS) or available_threads(),
            derivatives,
            periodic=inputs.edges(periodic),
        )

    @property
    def chosen_leaf_size(self) -> int:
        """The user's leaf size, or the best one."""
        return self.shared_leaf_size(1)

    def shared_leaf_size(self, vectors: int) -> int:
        """The same for some vectors of charges. They share the near field best, so their leaves are larger."""
        harmonic, adaptive = self.law.harmonic, self.order is None
        order = tuning.order_for(self.tol, harmonic, self.derivatives) if self.order is None else self.order
        bits = tuning.precision_for(self.tol if adaptive else 1e-16, self.derivatives, harmonic).bits
        pair = costs.pair_time(harmonic, bits, self.derivatives, vectors)
        best = costs.best_leaf_size(pair, costs.box_time(harmonic, order, adaptive, vectors))
        return min(self.leaf_size or best, MAX_LEAF_SIZE)

    def block_size_for(self, count: int) -> int | None:
        """For the direct sum of a time step: the leaf size, if it pays to sort the points and save precision."""
        return BLOCK_SIZE if count >= FEWEST_FOR_BLOCKS and self.law.harmonic and self.periodic is None else None

    def leaf_size_for(self, sources: int, targets: int) -> int | None:
        """The leaf size for some numbers of points, or None if the direct sum is to be used."""
        return None if self._is_direct(sources, targets) else self.chosen_leaf_size

    def space_for(self, sources: int, leaf_size: int | None) -> tuple[Space, int | None]:
        """The space for some number of sources, and the leaf size that suits it in place of the usual one."""
        if self.periodic is None:
            return OPEN, leaf_size
        edges = np.array(self.periodic)
        fitting = min(leaf_size or Cell.direct_leaf_size, most_in_leaf(edges, sources))
        return Cell(edges, leaf_width(edges, sources, fitting)), leaf_size and fitting

    def _is_direct(self, sources: int, targets: int) -> bool:
        """Whether to use the direct sum. An order or a leaf size asks for a tree."""
        if self.always_direct or not sources * targets or max(sources, targets) <= (self.leaf_size or 0):
            return True
        if self.order is not None:
            return False
        if self.leaf_size is not None:
            return targets <= sampling.sample_size(0)  # the self-check would be the whole direct sum
        return costs.direct_is_quicker(sources, targets, self.chosen_leaf_size)
