"""The compiled operators of one kernel at one order, as the record of tables and code that the passes read."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdalib.plugin import Type, f64, host, i64
from sdalib_fmm.operators.basis import ROWS_AT_ONCE, shared_basis
from sdalib_fmm.operators.functions import collection, evaluation
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.rotation import rotation
from sdalib_fmm.runtime.lanes import padded
from sdalib_fmm.runtime.libraries import Layout

TABLES = "block_start blocks_to matrix_start matrix_height slots_start slots rows_to"
GRADIENT = {"axis_start": i64.pointer, "row": i64.pointer, "column": i64.pointer, "value": f64.pointer}
# collect and evaluate hold the addresses of the regular and the irregular function.
OPERATORS = Layout(
    order=i64, stride=i64, **dict.fromkeys([*TABLES.split(), "collect", "evaluate"], i64.pointer), **GRADIENT
)


class Operators:
    """The fields of `OPERATORS`, and the packed matrices of M2M and L2L."""

    def __init__(self, shape: Shape, order: int, derivatives: int, dipoles: bool) -> None:
        self.basis = basis = shared_basis(order, shape.harmonic)
        self.order, self.stride = order, basis.stride
        self.m2m, self.l2l = basis.pack(basis.m2m), basis.pack(basis.l2l)
        unused = [np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)]
        gradient: list[np.ndarray] = basis.gradient if derivatives or dipoles else unused
        self.axis_start, self.row, self.column, self.value = gradient

        self._libraries = [collection(shape, order), evaluation(shape, order, derivatives)]  # keeps their code alive
        self.collect, self.evaluate = (
            np.array([each.regular.address, each.irregular.address]) for each in self._libraries
        )

        # blocks_to[q] blocks, and rows_to[q, m] rows of the matrix for m, have a degree up to q.
        self.block_start = basis.block_start
        self.blocks_to = np.searchsorted(basis.degree, range(order + 1), side="right")
        self.rows_to = np.array([[np.searchsorted(blocks, end) for blocks in basis.members] for end in self.blocks_to])
        sizes = self.rows_to[-1]
        self.matrix_height = np.array([padded(size, ROWS_AT_ONCE) for size in sizes])
        self.matrix_start = np.cumsum(sizes * self.matrix_height) - sizes * self.matrix_height
        self.slots_start = np.cumsum(self.matrix_height) - self.matrix_height
        self.slots = np.full(self.matrix_height.sum(), self.stride)  # padding rows go to a spare place
        for m, start in enumerate(self.slots_start):
            self.slots[start : start + sizes[m]] = basis.slots(m)
        self.record = OPERATORS.pack(self)

    def rotations(self, number: Type, order: int) -> np.ndarray:
        """The addresses of the forward and the backward rotation of each block up to an order."""
        libraries = [rotation(n, number) for n in range(order + 1)]
        self._libraries += [each for each in libraries if each not in self._libraries]
        addresses = np.array([[each.forward.address, each.backward.address] for each in libraries])
        return addresses[self.basis.n[: self.blocks_to[order]]]


@lru_cache(maxsize=16)
def _shared(_host: object, *arguments: Any) -> Operators:
    return Operators(*arguments)


def compiled_operators(shape: Shape, order: int, derivatives: int, dipoles: bool) -> Operators:
    """The operators, made once for each host."""
    return _shared(host(), shape, order, derivatives, dipoles)
