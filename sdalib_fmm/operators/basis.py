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
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

import sdalib as sda
from sdalib.plugin import cached_arrays
from sdalib_fmm.operators import paper
from sdalib_fmm.operators.harmonics import norm, polar, quarter_turn, real_slot, recurrence, swap_matrix
from sdalib_fmm.runtime.lanes import MAX_LANES, padded
from sdalib_fmm.runtime.progress import phase

MAX_ORDER = 48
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
        self.stride += 2 * MAX_LANES * (self.stride % 128 == 0)  # or rows would compete for the same sets of the cache
        self.members = [np.flatnonzero(self.n >= m) for m in range(order + 1)]  # the blocks that have each m

    def slots(self, m: int) -> np.ndarray:
        """The places of the real parts of m in an expansion."""
        return self.block_start[self.members[m]] + real_slot(m)

    def monomials(self, m: int) -> list[tuple[int, int]]:
        """The powers of x and z whose coefficients fix the part m of a polynomial, one for each member."""
        return [(m + 2 * int(self.k[block]), int(self.n[block]) - m) for block in self.members[m]]

    def pack(self, matrices: Axial) -> np.ndarray:
        """The table that the compiled shift reads: each matrix by columns. Leading axes are kept."""
        return np.concatenate([np.swapaxes(each, -1, -2).reshape(*each.shape[:-2], -1) for each in matrices], axis=-1)

    @cached_property
    def entry_degree(self) -> np.ndarray:
        """For each entry of a packed table, the higher of the degrees that it joins."""
        return self.pack([np.maximum.outer(self.degree[blocks], self.degree[blocks]) for blocks in self.members])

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

    def _in_basis(self, m: int, matrix: np.ndarray) -> np.ndarray:
        """A matrix between the `monomials` of m, as one between its basis functions."""
        return np.linalg.solve(self.in_monomials[m], matrix @ self.in_monomials[m])

    def along_axis(self, operator: Callable[[paper.Expansion], Any]) -> Axial:
        """The matrices of an operator that substitutes series in `plane` for x, y, z, and multiplies by another."""
        substituted: list[Any] = []
        one, matrices = 0 * self.plane[0] + 1, []
        factor = operator(lambda *point: substituted.extend(point) or one)  # type: ignore[func-returns-value]
        x_powers, z_powers = (
            list(accumulate([substituted[axis]] * self.order, mul, initial=first))
            for axis, first in [(0, factor), (2, one)]
        )
        place = {powers: index for index, powers in enumerate(one.algebra.monomials)}
        for m in range(self.order + 1):
            powers = self.monomials(m)
            images = np.array([(x_powers[i] * z_powers[j]).coefficients for i, j in powers], float)
            matrices.append(self._in_basis(m, images[:, [place[each] for each in powers]].T))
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
    def recurrences(self) -> np.ndarray:
        """[m, n]: α and β of `recurrence` for m < n <= order, and norm(m, m) in place of α for n = m."""

        def derive() -> list[np.ndarray]:
            steps = np.zeros((self.order + 1, self.order + 2, 2))
            for m, row in enumerate(steps):
                row[m:-1] = [(norm(m, m), 0), *recurrence(m, self.order)]
            return [steps]

        return self.derived("recurrences", derive)[0]

    @cached_property
    def gradient(self) -> list[np.ndarray]:
        """The derivatives of a local expansion in x, y and z, as sparse matrices: axes, rows, columns, values."""
        return self.derived("gradient", self._derive_gradient)

    def _derive_gradient(self) -> list[np.ndarray]:
        along_z, entries = [], [np.zeros((4, 0))]
        for m in range(self.order + 1):
            i, j = np.transpose(self.monomials(m))
            along_z.append(self._in_basis(m, j * ((i[:, None] == i) & (j[:, None] == j - 1))))
        # The other two follow by turning the axes, within each pair of blocks whose n and degree differ by one.
        for a, b in np.argwhere((np.abs(self.n[:, None] - self.n) == 1) & (self.degree[:, None] == self.degree - 1)):
            (swap_a, turn_a), (swap_b, turn_b) = ((swap_matrix(n), quarter_turn(n)) for n in self.n[[a, b]].tolist())
            d_dz = np.zeros((len(swap_a), len(swap_b)))
            for m in range(min(self.n[[a, b]]) + 1):
                parts = [real_slot(m), 2 * m]
                d_dz[parts, parts] = along_z[m][tuple(np.searchsorted(self.members[m], [a, b]))]
            d_dx = swap_a @ d_dz @ swap_b
            matrices = np.array([d_dx, turn_a.T @ d_dx @ turn_b, d_dz])
            axis, row, column = found = np.nonzero(np.abs(matrices) > 1e-6)  # true entries exceed 1e-3
            entries.append(np.array([axis, self.block_start[a] + row, self.block_start[b] + column, matrices[found]]))
        *places, values = np.concatenate(entries, axis=1)
        return [*(each.astype(np.int64) for each in places), values]


shared_basis = lru_cache(maxsize=16)(Basis)
