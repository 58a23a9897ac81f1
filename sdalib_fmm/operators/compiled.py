"""The compiled operators of one kernel at one order, as the record of tables and code that the passes read."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdalib.plugin import Type, f64, host, i64
from sdalib_fmm.operators.basis import Basis, shared_basis
from sdalib_fmm.operators.functions import FUNCTIONS, radial_factors
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.rotation import rotation, swap_table
from sdalib_fmm.runtime.lanes import lane_type
from sdalib_fmm.runtime.libraries import Layout

TABLES = "block_start blocks_to matrix_start matrix_height slots_start slots"
GRADIENT = {"gradient_start": i64.pointer, "row": i64.pointer, "column": i64.pointer, "value": f64.pointer}
OPERATORS = Layout(order=i64, stride=i64, **dict.fromkeys(TABLES.split(), i64.pointer), **GRADIENT)
# Between degrees near n, the entries of M2L fall as exp(-m²/n). So at order q, those with n + NARROWING m²/q > q + 1
# add less than the terms of the next order would.
NARROWING = 1.4


def main_limits(q: np.ndarray | int, n: np.ndarray) -> np.ndarray:
    """The highest m of degree n that Coulomb's M2L needs at order q."""
    return np.minimum(np.sqrt(np.maximum(q + 1 - n, 0) * q / NARROWING).astype(int) | 1, n)


def _diagonals(basis: Basis, wanted: bool) -> list[np.ndarray]:
    """The `GRADIENT`: the three matrices and then their transposes, in pieces of their diagonals one vector long.

    A piece adds its values times the numbers from `column` on, which may be before the first, to those from `row` on.
    """
    lanes = lane_type().lanes
    axis, row, column, value = basis.gradient if wanted else np.zeros((4, 0), np.int64)
    matrix, row, column = np.append(axis, axis + 3), np.append(row, column), np.append(column, row)
    keys = np.array([matrix, column - row, row - row % lanes])
    (matrix, diagonal, first), piece = np.unique(keys, axis=1, return_inverse=True)
    values = np.zeros((len(first), lanes))
    values[piece.ravel(), row % lanes] = np.tile(value, 2)
    return [np.searchsorted(matrix, range(7)), first.copy(), first + diagonal, values]


class Operators:
    """The fields of `OPERATORS` and `FUNCTIONS`, and the packed matrices of M2M and L2L."""

    def __init__(self, shape: Shape, order: int, gradient: bool) -> None:
        self.basis = basis = shared_basis(order, shape.harmonic)
        self.order, self.stride = order, basis.stride
        self.m2m, self.l2l = basis.pack(basis.m2m), basis.pack(basis.l2l)
        self.gradient_start, self.row, self.column, self.value = _diagonals(basis, gradient)

        self._libraries = [] if shape.harmonic else [radial_factors(shape, order)]  # keeps their code alive
        self.radial = np.array([[each.regular.address, each.irregular.address] for each in self._libraries], np.int64)
        self.steps, self.single_steps = basis.recurrences, basis.recurrences.astype(np.float32)
        self.block_of = np.zeros((order + 1, order + 1), np.int64)
        self.block_of[basis.n, basis.k] = range(len(basis.n))

        self.block_start = basis.block_start
        self.blocks_to = np.searchsorted(basis.degree, range(order + 1), side="right")  # the blocks up to each degree
        self.matrix_height = heights = np.array([len(blocks) for blocks in basis.members])
        self.matrix_start, self.slots_start = np.cumsum(heights**2) - heights**2, np.cumsum(heights) - heights
        self.slots = np.concatenate([basis.slots(m) for m in range(order + 1)])
        self.record, self.functions = OPERATORS.pack(self), FUNCTIONS.pack(self)

        q, n = np.indices((order + 1, order + 1))
        self.all_terms = self._kept(n)
        self.main_terms = self._kept(main_limits(q, n)) if shape.harmonic else self.all_terms
        self._rotations: dict[tuple[Type, int], np.ndarray] = {}

    def _kept(self, limits: np.ndarray) -> np.ndarray:
        """What a translation keeps at each order q: the size of the matrix for each m, then limits[q, n] on m."""
        basis, orders = self.basis, np.arange(self.order + 1)
        highest = np.where(basis.degree <= orders[:, None], limits[:, basis.n], -1)
        return np.stack([(highest[:, None] >= orders[:, None]).sum(axis=-1), limits], axis=1)

    def rotations(self, number: Type, order: int) -> np.ndarray:
        """For each block up to an order: the addresses of its two rotations, its n, and the address of its table."""
        if (number, order) not in self._rotations:
            rows = []
            for n in range(order + 1):
                library = rotation(n, number)
                rows.append([library.forward.address, library.backward.address, n, swap_table(n, number).ctypes.data])
                self._libraries.append(library)
            self._rotations[number, order] = np.array(rows)[self.basis.n[: self.blocks_to[order]]]
        return self._rotations[number, order]


@lru_cache(maxsize=16)
def _shared(_host: object, *arguments: Any) -> Operators:
    return Operators(*arguments)


def compiled_operators(shape: Shape, order: int, gradient: bool) -> Operators:
    """The operators, made once for each host."""
    return _shared(host(), shape, order, gradient)
