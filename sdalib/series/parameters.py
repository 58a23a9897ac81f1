"""The monomials of an algebra whose parameters have a lower order than its variables.

They keep the order of all monomials. So those with one monomial u in the variables, and the degree d in the
parameters, are adjacent: the run (u, d). A position is the start of a run plus a place among the parameters' monomials.
"""

from functools import cached_property

import numpy as np

from sdalib.series.monomials import Array, Exponents, Monomials


class ParameterMonomials(Monomials):
    """Each is a monomial of `leaders`, in the variables, times one of `trailers`, in the parameters."""

    def __init__(self, variables: int, order: int, parameters: int, parameter_order: int) -> None:
        self.count, self.order = variables + parameters, order
        self.parameters, self.parameter_order = parameters, parameter_order
        self.leaders, self.trailers = Monomials(variables, order), Monomials(parameters, parameter_order)
        fits = self.leaders.degrees + np.arange(parameter_order + 1)[:, None] <= order
        d, u = np.nonzero(fits)
        sequence = np.lexsort([*-self.leaders.exponents[u].T[::-1], self.leaders.degrees[u] + d])
        d, u = d[sequence], u[sequence]
        lengths = np.diff(self.trailers.starts)[d]
        # The monomial (u, v) is at offsets[degree of v, u] + v.
        self.offsets = np.zeros(fits.shape, np.int64)
        self.offsets[d, u] = np.cumsum(lengths) - lengths - np.take(self.trailers.starts, d)
        self.size = int(lengths.sum())
        self.leader_of = np.repeat(u, lengths)
        self.trailer_of = np.arange(self.size) - np.repeat(self.offsets[d, u], lengths)
        self.parameter_degrees = np.repeat(d, lengths)
        degrees = self.leaders.degrees[self.leader_of] + self.parameter_degrees
        self.starts = np.searchsorted(degrees, range(order + 2)).tolist()

    @cached_property
    def exponents(self) -> Array:
        exponents = np.hstack([self.leaders.exponents[self.leader_of], self.trailers.exponents[self.trailer_of]])
        exponents.flags.writeable = False
        return exponents

    def positions(self, exponents: Array) -> Array:
        u, v = exponents[..., : self.leaders.count], exponents[..., self.leaders.count :]
        return self.offsets[v.sum(axis=-1), self.leaders.positions(u)] + self.trailers.positions(v)

    def position(self, exponents: Exponents) -> int:
        u, v = exponents[: self.leaders.count], exponents[self.leaders.count :]
        return int(self.offsets[sum(v), self.leaders.position(u)]) + self.trailers.position(v)

    def holds(self, exponents: Exponents) -> bool:
        return super().holds(exponents) and sum(exponents[self.leaders.count :]) <= self.parameter_order

    def raised(self, variable: int) -> tuple[Array, Array]:
        sources, products = super().raised(variable)
        if variable >= self.leaders.count:
            sources = np.flatnonzero((self.degrees < self.order) & (self.parameter_degrees < self.parameter_order))
        return sources, products

    def _kept(self, first: Array, second: Array) -> tuple[Array, Array]:
        kept = self.parameter_degrees[first] + self.parameter_degrees[second] <= self.parameter_order
        return first[kept], second[kept]

    def _products(self, first: Array, second: Array) -> Array:
        u = self.leaders._products(self.leader_of[first], self.leader_of[second])
        v = self.trailers._products(self.trailer_of[first], self.trailer_of[second])
        return self.offsets[self.trailers.degrees[v], u] + v

    @cached_property
    def product_codes(self) -> tuple[Array, Array]:
        """The groups of `leaders`, whose shares add up to u, and then those of `trailers`, which give v."""
        (u_codes, u_shares), (v_codes, v_shares) = self.leaders.product_codes, self.trailers.product_codes
        width = max(u_shares.shape[1], v_shares.shape[1])
        shares = [np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in (u_shares, v_shares)]
        return np.vstack([u_codes[:, self.leader_of], v_codes[:, self.trailer_of]]), np.vstack(shares)

    @property
    def _dictionary_order(self) -> Array:
        u_rank, v_rank = (np.argsort(each._dictionary_order) for each in (self.leaders, self.trailers))
        return np.lexsort([v_rank[self.trailer_of], u_rank[self.leader_of]])

    @property
    def _last_variables(self) -> Array:
        parameter = self.leaders.count + self.trailers._last_variables[self.trailer_of]
        return np.where(self.trailer_of, parameter, self.leaders._last_variables[self.leader_of])
