"""The monomials of an algebra and the tables that number them.

Monomials are sorted by degree, then by falling exponent of the first variable, the second, and so on. With the tail
sums s[k] = e[k] + e[k+1] + ..., this is the dictionary order of s, and the position of a monomial is a sum of one
binomial coefficient per s[k]. Tail sums add when monomials multiply, so no table of pairs is needed.
"""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.errors import SdaValueError

Array = NDArray[Any]
Exponents = tuple[int, ...]

MAX_VARIABLES = 1000
MAX_PARAMETERS = 2000
MAX_ORDER = 1000
MAX_COEFFICIENTS = 3_000_000
MAX_EXPONENTS = 60_000_000  # coefficients times variables
MAX_PRODUCTS = 20_000_000_000  # pairs of coefficients in one dense multiplication
_CODE_TABLE_SIZE = 4096  # small enough for the first-level cache


def check_size(variables: int, order: int, parameters: int = 0, parameter_order: int = 0) -> None:
    """Refuse an algebra that would exhaust the memory, or take minutes over one product."""
    if not 1 <= variables <= MAX_VARIABLES:
        raise SdaValueError(f"an algebra has from 1 to {MAX_VARIABLES} variables, not {_brief(variables)}")
    if parameters > MAX_PARAMETERS:
        raise SdaValueError(f"an algebra has at most {MAX_PARAMETERS} parameters, not {_brief(parameters)}")
    if not 0 <= order <= MAX_ORDER:
        raise SdaValueError(f"the order must be from 0 to {MAX_ORDER}, not {_brief(order)}")
    size = _count(variables, order, parameters, parameter_order)
    for amount, limit, what in (
        (size, MAX_COEFFICIENTS, "coefficients"),
        (
            size * (variables + parameters),
            MAX_EXPONENTS * (2 if parameters else 1),
            "exponents in its table of monomials",
        ),
        (_count(2 * variables, order, 2 * parameters, parameter_order), MAX_PRODUCTS, "terms in each product"),
    ):
        if amount > limit:
            extra = f" and {parameters} parameters of order {_brief(parameter_order)}" if parameters else ""
            raise SdaValueError(
                f"an algebra of {variables} variables at order {order}{extra} is too large: "
                f"it has {_brief(amount)} {what}, and the limit is {limit:,}"
            )


def _count(variables: int, order: int, parameters: int, parameter_order: int) -> int:
    """The number of monomials. With twice the variables and parameters, it is that of the pairs in a product."""
    degrees = range(min(order, parameter_order) + 1 if parameters else 1)
    return sum(run_length(parameters, d) * comb(variables + order - d, variables) for d in degrees)


def run_length(count: int, degree: int) -> int:
    """The number of monomials of exactly `degree` in `count` variables."""
    return comb(count + degree - 1, degree) if count else int(degree == 0)


def _brief(number: int) -> str:
    return f"{number:,}" if abs(number) < 10**15 else f"about 1e{number.bit_length() * 0.30103:.0f}"


class Monomials:
    """The monomials in `count` variables up to `order`. Each table is built when first used."""

    parameters = 0  # how many of the last variables have a lower order of their own, `parameter_order`
    parameter_order = 0

    def __init__(self, count: int, order: int) -> None:
        self.count, self.order, self.size = count, order, comb(count + order, order)
        # The monomials of degree d are those from starts[d] to starts[d + 1].
        self.starts = [0, *(comb(count + degree, degree) for degree in range(order + 1))]

    @cached_property
    def _ranks(self) -> Array:
        """[k, s]: how many monomials in the variables from k on have a degree below s."""
        ranks = np.zeros((self.count, self.order + 1), np.int64)
        below = np.ones(self.order, np.int64)
        for k in reversed(range(self.count)):
            ranks[k, 1:] = below = np.cumsum(below)
        return ranks

    @cached_property
    def exponents(self) -> Array:
        """One row per monomial."""
        exponents = np.empty((self.size, self.count), np.int16)
        rest = np.arange(self.size)
        for k, ranks in enumerate(self._ranks):
            exponents[:, k] = tail = np.searchsorted(ranks, rest, "right") - 1
            rest -= ranks[tail]
            if k:
                exponents[:, k - 1] -= exponents[:, k]
        exponents.flags.writeable = False
        return exponents

    @cached_property
    def degrees(self) -> Array:
        """The degree of each monomial."""
        return np.repeat(np.arange(self.order + 1), np.diff(self.starts))

    def positions(self, exponents: Array) -> Array:
        """The position of each row of exponents, whose degrees must not exceed the order."""
        tail = np.zeros(exponents.shape[:-1], np.int64)
        position = tail.copy()
        for k in reversed(range(self.count)):
            tail += exponents[..., k]
            position += self._ranks[k][tail]
        return position

    def position(self, exponents: Exponents) -> int:
        """The position of one monomial."""
        position = tail = 0
        for later, exponent in enumerate(reversed(exponents)):
            tail += exponent
            position += comb(tail + later, later + 1) if tail else 0
        return position

    def holds(self, exponents: Exponents) -> bool:
        """Whether a monomial is one of these."""
        return sum(exponents) <= self.order

    def raised(self, variable: int) -> tuple[Array, Array]:
        """The positions of the monomials that can be multiplied by a variable, and those of the products."""
        products = np.flatnonzero(self.exponents[:, variable])
        return np.arange(len(products)), products  # multiplying keeps the order of monomials

    def factorisations(self) -> tuple[Array, Array, Array]:
        """The positions of all pairs of monomials and of their products, sorted by the latter."""
        partners = np.take(self.starts, self.order + 1 - self.degrees)
        first = np.repeat(np.arange(self.size), partners)
        first, second = self._kept(first, np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners))
        product = self._products(first, second)
        sequence = np.argsort(product, kind="stable")
        return first[sequence], second[sequence], product[sequence]

    def _kept(self, first: Array, second: Array) -> tuple[Array, Array]:
        return first, second

    def _products(self, first: Array, second: Array) -> Array:
        shares = (shares[codes[first] + codes[second]] for codes, shares in zip(*self.product_codes, strict=True))
        return sum(shares, np.zeros(len(first), np.int64))

    @cached_property
    def product_codes(self) -> tuple[Array, Array]:
        """`codes` and `shares`: monomial i times j is at the sum over g of shares[g, codes[g, i] + codes[g, j]].

        A code holds the tail sums of a group of variables as digits. There are at least two groups.
        """
        base, digits = self.order + 1, 1
        while base ** (digits + 1) <= _CODE_TABLE_SIZE and 2 * digits < self.count:
            digits += 1
        groups = max(2, -(-self.count // digits))
        codes, shares = np.zeros((groups, self.size), np.int32), np.zeros((groups, base**digits), np.int32)
        tail = np.zeros(self.size, np.int32)
        for k in reversed(range(self.count)):
            group, place = k // digits, base ** (k % digits)
            tail += self.exponents[:, k]
            codes[group] += tail * place
            shares[group] += self._ranks[k][np.arange(base**digits) // place % base]
        return codes, shares

    @cached_property
    def horner_steps(self) -> Array:
        """Rows of (position, degree, last variable), each monomial after all that extend it by later variables."""
        sequence = self._dictionary_order[::-1]
        return np.stack([sequence, self.degrees[sequence], self._last_variables[sequence]], axis=1).astype(np.int32)

    @property
    def _dictionary_order(self) -> Array:
        return np.lexsort(self.exponents.T[::-1])

    @property
    def _last_variables(self) -> Array:
        return self.count - 1 - np.argmax(self.exponents[:, ::-1] > 0, axis=1)
