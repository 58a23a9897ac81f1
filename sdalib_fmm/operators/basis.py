"""The basis of an expansion, and the tables of the operators along the z axis.

The basis functions are r^2k R[n, m], of degree n + 2k. Those of one (n, k) are a block, which rotations keep apart.
Coulomb's expansions are harmonic and need only k = 0: (p + 1)² numbers at order p. A local expansion holds the
coefficients of the basis functions, and a multipole expansion holds their sums over the sources. Lengths are in
units of half the width of the box.

An operator along z keeps m, and treats Re and Im alike. So it is one matrix per m, between the blocks with n >= m,
and it can be read off the series in the plane y = 0.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

import sdalib as sda
from sdalib.plugin import cached_arrays
from sdalib_fmm.operators import paper
from sdalib_fmm.operators.harmonics import norm, polar, real_slot, swap_matrix
from sdalib_fmm.runtime.lanes import MAX_LANES, padded
from sdalib_fmm.runtime.progress import phase

MAX_ORDER = 48
ROWS_AT_ONCE = 4  # of a matrix, in the compiled product
CHILD_DISTANCE = 3**0.5  # from its parent's centre, in the child's units
NEAREST_DISTANCE = 4.0  # between boxes that do not touch
Axial = list[np.ndarray]


class Basis:
    """The blocks up to a degree, in order of degree, so that a lower order is a prefix."""

    def __init__(self, order: int, harmonic: bool) -> None:
        self.order, self.harmonic = order, harmonic
        blocks = [(d - 2 * k, k) for d in range(order + 1) for k in range(1 if harmonic else d // 2 + 1)]
        self.n, self.k = np.ascontiguousarray(np.transpose(blocks))
        self.degree = self.n + 2 * self.k
        self.block_start = np.concatenate([[0], np.cumsum(2 * self.n + 1)])
        self.size = int(self.block_start[-1])
        self.stride = padded(self.size, 2 * MAX_LANES)  # whole vectors in single precision too
        self.members = [np.flatnonzero(self.n >= m) for m in range(order + 1)]  # the blocks that have each m

    def slots(self, m: int) -> np.ndarray:
        """The places of the real parts of m in an expansion."""
        return self.block_start[self.members[m]] + real_slot(m)

    def monomials(self, m: int) -> list[tuple[int, int]]:
        """The powers of x and z whose coefficients fix the part m of a polynomial, one for each member."""
        return [(m + 2 * int(self.k[block]), int(self.n[block]) - m) for block in self.members[m]]

    def pack(self, matrices: Axial) -> np.ndarray:
        """The table that the compiled shift reads: each matrix by columns, padded. Leading axes are kept."""
        parts = []
        for matrix in matrices:
            columns = np.zeros((*matrix.shape[:-1], padded(matrix.shape[-1], ROWS_AT_ONCE)))
            columns[..., : matrix.shape[-1]] = np.swapaxes(matrix, -1, -2)
            parts.append(columns.reshape(*matrix.shape[:-2], -1))
        return np.concatenate(parts, axis=-1)

    def derived(self, name: str, derive: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
        """Tables of this basis, from the code cache if they are there."""
        with phase("compiling"):
            return cached_arrays((name, self.order, self.harmonic), derive)

    @cached_property
    def plane(self) -> tuple[Any, ...]:
        """The variables (x, 0, z)."""
        x, z = sda.Algebra("x z", order=self.order).variables
        return x, 0, z

    @cached_property
    def in_monomials(self) -> Axial:
        """Per m: the coefficients of the `monomials` (rows) in each basis function (columns)."""

        def derive(m: int) -> np.ndarray:
            x, _, z = self.plane
            r2, matrix = x * x + z * z, np.zeros((len(self.members[m]),) * 2)
            for k in np.unique(self.k[self.members[m]]).tolist():
                functions = x**m * r2**k * polar(m, z, r2)  # the degree tells them apart
                for row, (i, j) in enumerate(self.monomials(m)):
                    for column, block in enumerate(self.members[m]):
                        if self.k[block] == k and self.degree[block] == i + j:
                            matrix[row, column] = norm(int(self.n[block]), m) * functions[i, j]
            return matrix

        return self.derived("monomials", lambda: [derive(m) for m in range(self.order + 1)])

    def along_axis(self, operator: Callable[[paper.Expansion], Any]) -> Axial:
        """The matrices of a linear operator that maps a function of x, y, z to a series in `plane`."""
        matrices = []
        for m, change in enumerate(self.in_monomials):
            powers = self.monomials(m)
            images = [operator(lambda x, y, z, i=i, j=j: x**i * z**j) for i, j in powers]
            matrix = np.array([[image[power] for image in images] for power in powers], float)
            matrices.append(np.linalg.solve(change, matrix @ change))
        return matrices

    @cached_property
    def l2l(self) -> Axial:
        """From a parent to the child that lies along +z."""
        to_child, d = (0, 0, CHILD_DISTANCE / 2), lambda: paper.times(0.5, self.plane)
        return self.derived("l2l", lambda: self.along_axis(lambda local: paper.l2l(local, to_child, d())))

    @cached_property
    def m2m(self) -> Axial:
        """From the child that lies along +z to its parent."""
        if not self.harmonic:
            return [matrix.T for matrix in self.l2l]  # sums of basis functions move as the functions do
        to_parent, d = (0, 0, -CHILD_DISTANCE), lambda: paper.times(0.5, self.plane)
        return self.derived("m2m", lambda: self.along_axis(lambda multipole: paper.m2m(multipole, to_parent, d())))

    @cached_property
    def coulomb_m2l(self) -> Axial:
        """From a box to the nearest that it can reach, along +z. Powers of the distance scale rows and columns."""
        r0 = (0, 0, NEAREST_DISTANCE)
        return self.derived("m2l", lambda: self.along_axis(lambda multipole: paper.m2l(multipole, r0, self.plane)))

    @cached_property
    def gradient(self) -> list[np.ndarray]:
        """The derivatives of a local expansion in x, y and z, as one sparse matrix: starts, rows, columns, values."""
        return self.derived("gradient", self._derive_gradient)

    def _derive_gradient(self) -> list[np.ndarray]:
        d_dz, swap, quarter_turn = np.zeros((3, self.size, self.size))
        for m, matrix in enumerate(self.along_axis(lambda local: local(*self.plane).derivative(self.plane[2]))):
            re, im = self.slots(m), self.slots(m) + 1
            d_dz[np.ix_(re, re)], quarter_turn[re, re] = matrix, (1j**m).real
            if m:
                d_dz[np.ix_(im, im)], quarter_turn[im, im] = matrix, (1j**m).real
                quarter_turn[re, im], quarter_turn[im, re] = (1j**m).imag, -((1j**m).imag)
        for n, start, stop in zip(self.n.tolist(), self.block_start, self.block_start[1:], strict=False):
            swap[start:stop, start:stop] = swap_matrix(n)
        d_dx = swap @ d_dz @ swap
        matrices = np.array([d_dx, quarter_turn.T @ d_dx @ quarter_turn, d_dz])
        axis, row, column = np.nonzero(np.abs(matrices) > 1e-6)  # the others are rounding: true entries exceed 1e-3
        return [np.searchsorted(axis, range(4)), row.copy(), column.copy(), matrices[axis, row, column]]


shared_basis = lru_cache(maxsize=16)(Basis)
