"""Which coefficients of a series can be other than zero, and tables that multiply only those.

A support is a set of coefficients, as the bits of an integer. With mid-plane symmetry it holds half of them, and a
product has a quarter of the terms. First-order parameters count as one: a run of them fills vector lanes.
"""

from functools import cached_property, lru_cache

import numpy as np

from sdalib.series.monomials import Array, Monomials
from sdalib.series.parameters import ParameterMonomials

CONSTANT = 1  # the support of a number
GROUP = 4  # results that are summed side by side
MIN_LANE_PARAMETERS = 3
MAX_PAIRS = 1_500_000
# A plan costs about twice as much per term as the algebra's own tiled product, which has a larger fixed cost.
ALWAYS_PLANNED_PAIRS, MAX_PLANNED_SHARE, MAX_PLANNED_PAIRS = 5000, 0.45, 400_000


@lru_cache(maxsize=8)
def planner(monomials: Monomials) -> "Planner":
    """The planner of an algebra."""
    return Planner(monomials)


class Planner:
    """A plan is an array of integers: whether it squares; where the groups, then the runs, of each degree start.

    A group is a count, GROUP results, and for each count a pair of factors per result, two positions in one integer.
    In a square, a result's first pair is the one that counts once, and each other pair counts twice.
    A run is its position, two counts, the pairs (number of a, run of b), and the pairs (number of b, run of a).
    """

    def __init__(self, monomials: Monomials) -> None:
        self.monomials = self._units = monomials
        self.run_length, self._is_run = 0, np.zeros(monomials.size, bool)
        self._unit_of = self._place = np.arange(monomials.size)
        if isinstance(monomials, ParameterMonomials) and monomials.parameter_order == 1:
            if monomials.parameters >= MIN_LANE_PARAMETERS:
                self._units = units = ParameterMonomials(monomials.leaders.count, monomials.order, 1, 1)
                self.run_length, self._is_run = monomials.parameters, units.parameter_degrees > 0
                self._unit_of = (
                    units.offsets[monomials.parameter_degrees, monomials.leader_of] + monomials.parameter_degrees
                )
                self._place = monomials.offsets[units.parameter_degrees, units.leader_of] + units.parameter_degrees
        self.everything = (1 << self._units.size) - 1
        self._partners = np.take(self._units.starts, monomials.order + 1 - self._units.degrees)
        self._count = int(self._partners.sum())
        self._products: dict[tuple[int, int], int] = {}
        self._plans: dict[tuple[int, int, bool], Array | None] = {}

    def support(self, coefficients: Array) -> int:
        """The support of a series."""
        return self._as_bits(self._unit_of[np.flatnonzero(coefficients)])

    def product(self, a: int, b: int) -> int:
        """The support of a product."""
        if (
            self._count > MAX_PAIRS
            or (a == self.everything and b & CONSTANT)
            or (b == self.everything and a & CONSTANT)
        ):
            return self.everything
        if (a, b) not in self._products:
            if len(self._products) > 10_000:
                self._products.clear()
            self._products[a, b] = self._as_bits(self._pairs[2][self._chosen(a, b)])
        return self._products[a, b]

    def powers(self, a: int) -> int:
        """The support of any function of a series."""
        a |= CONSTANT
        while (square := self.product(a, a)) != a:
            a = square
        return a

    def plan(self, a: int, b: int, is_square: bool = False) -> Array | None:
        """The plan of a product; None where the algebra's own loops are faster."""
        key = a, b, is_square
        if key not in self._plans:
            if len(self._plans) > 200:
                self._plans.clear()
            self._plans[key] = self._plan(*key)
        return self._plans[key]

    def _as_bits(self, units: Array) -> int:
        chosen = np.zeros(self._units.size, bool)
        chosen[units] = True
        return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")

    def _as_flags(self, support: int) -> Array:
        data = np.frombuffer(support.to_bytes(self._units.size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(data, bitorder="little").view(bool)

    def _chosen(self, a: int, b: int) -> Array:
        return self._as_flags(a)[self._pairs[0]] & self._as_flags(b)[self._pairs[1]]

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        return self._units.factorisations()

    def _plan(self, a: int, b: int, is_square: bool) -> Array | None:
        is_dense = a | CONSTANT == b == self.everything and not is_square
        if self._count > MAX_PAIRS or (is_dense and self._count > ALWAYS_PLANNED_PAIRS and not self._has_parameters):
            return None
        chosen = self._chosen(a, b)
        if is_square:
            first, second, _ = self._pairs
            chosen &= np.where(self._is_run[first] | self._is_run[second], self._is_run[second], first <= second)
        first, second, result = (each[chosen] for each in self._pairs)
        most = min(MAX_PLANNED_PAIRS, max(ALWAYS_PLANNED_PAIRS, MAX_PLANNED_SHARE * self._count))
        if len(result) > most and not self._has_parameters:
            return None
        in_run = self._is_run[result]
        groups, group_starts = self._groups(first[~in_run], second[~in_run], result[~in_run], is_square)
        runs, run_starts = self._runs(first[in_run], second[in_run], result[in_run])
        header = 1 + 2 * len(group_starts)
        return np.concatenate([[is_square], header + group_starts, header + len(groups) + run_starts, groups, runs])

    @property
    def _has_parameters(self) -> bool:
        return bool(self.monomials.parameters)

    def _groups(self, first: Array, second: Array, result: Array, is_square: bool) -> tuple[Array, Array]:
        """Results of one degree and of like length share a group. What is left of it multiplies a zero."""
        results, inverse = np.unique(result, return_inverse=True)
        counted = first != second if is_square else np.ones(len(result), bool)
        before = np.cumsum(counted) - counted
        rank = np.where(counted, before - before[np.searchsorted(result, results)][inverse] + is_square, 0)
        counts, degrees = np.zeros(len(results), int), self._units.degrees[results]
        np.maximum.at(counts, inverse, rank + 1)
        bounds = np.searchsorted(degrees, range(self.monomials.order + 2))
        first_groups = np.append(0, np.cumsum(-(-np.diff(bounds) // GROUP)))
        group, lane = np.divmod(np.argsort(np.lexsort([counts, degrees])) - bounds[degrees], GROUP)
        group += first_groups[degrees]
        lengths = np.zeros(first_groups[-1], int)
        np.maximum.at(lengths, group, counts)
        starts = np.append(0, np.cumsum(1 + GROUP * (1 + lengths)))
        zero = self.monomials.size
        table = np.full(starts[-1], zero | zero << 32)
        table[starts[:-1]] = lengths
        table[starts[:-1, None] + 1 + np.arange(GROUP)] = zero
        table[starts[group] + 1 + lane] = self._place[results]
        table[(starts[group] + 1 + lane)[inverse] + GROUP * (1 + rank)] = self._place[first] | self._place[second] << 32
        return table, starts[first_groups]

    def _runs(self, first: Array, second: Array, result: Array) -> tuple[Array, Array]:
        swapped = self._is_run[first]
        pairs = self._place[np.where(swapped, second, first)] | self._place[np.where(swapped, first, second)] << 32
        results, begins = np.unique(result, return_index=True)
        runs = []
        for unit, own, ways in zip(results, np.split(pairs, begins[1:]), np.split(swapped, begins[1:]), strict=False):
            runs.append(np.concatenate([[self._place[unit], len(own) - ways.sum(), ways.sum()], own[~ways], own[ways]]))
        starts = np.cumsum([0, *map(len, runs)])
        bounds = np.searchsorted(self._units.degrees[results], range(self.monomials.order + 2))
        return np.concatenate([np.zeros(0, int), *runs]), starts[bounds]
