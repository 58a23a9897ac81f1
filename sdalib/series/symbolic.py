"""Symbolic coefficients: exact rationals, graph nodes and floats, of which only the nonzero ones are stored.

A series is a list with one block per degree. A block maps keys to coefficients; a key has the exponents as its digits,
so keys add when monomials multiply.
"""

import struct
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import lcm
from typing import Any

from sdalib.graph.nodes import Node, plain
from sdalib.series.monomials import Exponents, Monomials
from sdalib.series.scalars import quotient, value_of

Block = dict[int, Any]
Blocks = list[Block]

_DIGIT_BITS = 16  # enough for every order, so that keys do not depend on it
_BASE = 1 << _DIGIT_BITS
_RATIONAL = {int, Fraction}


def _tidy(block: Block) -> Block:
    """The block without zeros, and with each number in its simplest type."""
    tidy = {}
    for key, value in block.items():
        if type(value) is Node:
            value = value.value if value.op == "constant" else value
        if type(value) is Fraction and value.denominator == 1:
            value = value.numerator
        if type(value) is Node or value:
            tidy[key] = value
    return tidy


def _add_product(total: Block, a: Block, b: Block) -> None:
    for a_key, a_value in a.items():
        for b_key, b_value in b.items():
            key, product = a_key + b_key, a_value * b_value
            total[key] = total[key] + product if key in total else product


def _scaled(block: Block, factor: Any) -> Block:
    if type(factor) is int and factor == 1:
        return block
    return _tidy({key: value * factor for key, value in block.items()})


def _denominator(a: Blocks) -> int | None:
    """The common denominator, if every coefficient is rational."""
    values = [value for block in a for value in block.values()]
    return lcm(*(value.denominator for value in values)) if set(map(type, values)) <= _RATIONAL else None


def _add_square(total: Block, a: Blocks, degree: int) -> None:
    """Add one degree of a², forming each product of two terms once."""
    mixed: Block = {}
    for k in range((degree + 1) // 2):
        _add_product(mixed, a[k], a[degree - k])
    middle = [] if degree % 2 else list(a[degree // 2].items())
    for place, (key, value) in enumerate(middle):
        _add_product(mixed, {key: value}, dict(middle[:place]))
        total[2 * key] = value * value
    _add_product(total, {0: 2}, mixed)


class Symbolic:
    """The `Coefficients` protocol on blocks."""

    def __init__(self, monomials: Monomials) -> None:
        self.monomials, self._length = monomials, monomials.order + 1
        self._places = [_BASE**power for power in reversed(range(monomials.count))]
        self._digits = struct.Struct(f">{monomials.count}H")

    def _kept(self, block: Block) -> Block:
        """A tidy block without the terms beyond the parameters' order. Digits add up modulo the base less one."""
        if not self.monomials.parameters:
            return _tidy(block)
        span, order = _BASE**self.monomials.parameters - 1, self.monomials.parameter_order
        return _tidy({key: value for key, value in block.items() if (key & span) % (_BASE - 1) <= order})

    def _key(self, exponents: Exponents) -> int:
        return int.from_bytes(self._digits.pack(*exponents))

    def _exponents(self, key: int) -> Exponents:
        return self._digits.unpack(key.to_bytes(self._digits.size))

    def from_terms(self, terms: Iterable[tuple[Exponents, Any]]) -> Blocks:
        blocks: Blocks = [{} for _ in range(self._length)]
        for exponents, value in terms:
            blocks[sum(exponents)][self._key(exponents)] = value
        return list(map(_tidy, blocks))

    def terms(self, a: Blocks) -> dict[Exponents, Any]:
        return {self._exponents(key): block[key] for block in a for key in sorted(block, reverse=True)}

    def coefficient(self, a: Blocks, exponents: Exponents) -> Any:
        return a[sum(exponents)].get(self._key(exponents), 0)

    def constant(self, a: Blocks) -> Any:
        return a[0].get(0, 0)

    def with_constant(self, a: Blocks, value: Any) -> Blocks:
        return [_tidy({0: value}), *a[1:]]

    def degree_range(self, a: Blocks) -> tuple[int, int]:
        degrees = [degree for degree, block in enumerate(a) if block]
        return (degrees[0], degrees[-1]) if degrees else (self._length, 0)

    def add(self, a: Blocks, b: Blocks) -> Blocks:
        return [
            _tidy(x | {key: x[key] + value if key in x else value for key, value in y.items()}) if x and y else x or y
            for x, y in zip(a, b, strict=True)
        ]

    def subtract(self, a: Blocks, b: Blocks) -> Blocks:
        return self.add(a, self.scale(b, -1))

    def scale(self, a: Blocks, factor: Any) -> Blocks:
        return [block and _scaled(block, factor) for block in a]

    def shrink(self, a: Blocks, divisor: Any) -> Blocks:
        return self.scale(a, quotient(1, divisor))

    def weigh(self, a: Blocks, weights: Sequence[Any]) -> Blocks:
        return [_scaled(block, weight) if weight else {} for block, weight in zip(a, weights, strict=True)]

    def multiply(self, a: Blocks, b: Blocks) -> Blocks:
        return self._product(a, b, self._length)

    def _product(self, a: Blocks, b: Blocks, length: int) -> Blocks:
        """The degrees of a b below `length`."""
        a_denominator, b_denominator = _denominator(a), _denominator(b)
        if a_denominator and b_denominator and a_denominator * b_denominator > 1:
            # Integers multiply some twenty times faster than fractions.
            whole = self._product(self.scale(a, a_denominator), self.scale(b, b_denominator), length)
            return self.shrink(whole, a_denominator * b_denominator)
        product: Blocks = [{} for _ in range(self._length)]
        if a is b:
            for degree in range(length):
                _add_square(product[degree], a, degree)
        else:
            b_blocks = [(j, block) for j, block in enumerate(b) if block]
            for i, a_block in enumerate(a):
                for j, b_block in b_blocks if a_block else ():
                    if i + j < length:
                        _add_product(product[i + j], a_block, b_block)
        return [block and self._kept(block) for block in product]

    def recur(self, a: Blocks, y0: Any, alpha: Any, beta: Any, divisor: Any, forcing: Blocks | None = None) -> Blocks:
        y, scale = [_tidy({0: y0})], quotient(1, divisor)
        if value_of(divisor) is None or (type(divisor) in (float, complex) and not 1e-8 < abs(divisor) < 1e8):
            # Dividing first keeps each product at the size of a result, and so in range.
            a, forcing, scale = self.scale([{}, *a[1:]], scale), forcing and self.scale([{}, *forcing[1:]], scale), 1
        for n in range(1, self._length):
            y.append(self._next(a, y, n, alpha, beta, scale, forcing[n] if forcing else {}))
        return y

    def recur_pair(self, a: Blocks, y0: Any, z0: Any, sign: int) -> tuple[Blocks, Blocks]:
        y, z = [_tidy({0: y0})], [_tidy({0: z0})]
        for n in range(1, self._length):
            y.append(self._next(a, z, n, 1, 0, 1, {}))
            z.append(self._next(a, y, n, 1, 0, sign, {}))
        return y, z

    def _next(self, a: Blocks, y: Blocks, n: int, alpha: Any, beta: Any, scale: Any, forcing: Block) -> Block:
        # The 1/n goes with the last factor, so that the weighted terms k a_k are shared between degrees.
        common = n if alpha else 1
        total = dict(_scaled(forcing, common))
        for k in range(1, n + 1):
            if a[k] and y[n - k]:
                _add_product(total, _scaled(a[k], plain(alpha * k + beta * common)), y[n - k])
        return _scaled(self._kept(total), plain(scale * Fraction(1, common)) if common > 1 else scale)

    def derivative(self, a: Blocks, variable: int) -> Blocks:
        place = self._places[variable]
        lowered = [{key - place: value * n for key, value in x.items() if (n := key // place % _BASE)} for x in a[1:]]
        return [*map(_tidy, lowered), {}]

    def integral(self, a: Blocks, variable: int) -> Blocks:
        place = self._places[variable]
        raised = [{key + place: quotient(value, key // place % _BASE + 1) for key, value in x.items()} for x in a[:-1]]
        return [{}, *map(self._kept, raised)]

    def reorder(self, a: Blocks) -> Blocks:
        return a[: self._length] + [{}] * (self._length - len(a))

    def compose(self, outer_monomials: Monomials, outers: Sequence[Blocks], inners: Sequence[Blocks]) -> list[Blocks]:
        lowest = min(self.degree_range(inner)[0] for inner in inners)
        return [self._horner(outer, inners, lowest) for outer in outers]

    def _horner(self, outer: Blocks, inners: Sequence[Blocks], lowest: int) -> Blocks:
        """From the top degree down, each monomial passes its sum on to the monomial without its last variable."""
        zero: Blocks = [{}] * self._length
        sums: dict[int, Blocks] = {}
        for depth in reversed(range(len(outer))):
            needed = self._length - depth * lowest
            for key, value in outer[depth].items() if needed > 0 else ():
                total = sums.get(key, zero)
                sums[key] = self.with_constant(total, self.constant(total) + value)
            if depth:
                deeper, sums = sums, {}
                for key, total in deeper.items():
                    from_last = ((key & -key).bit_length() - 1) // _DIGIT_BITS
                    parent, term = key - _BASE**from_last, self._product(total, inners[-1 - from_last], needed + lowest)
                    sums[parent] = self.add(sums[parent], term) if parent in sums else term
        return sums.get(0, zero)


def holds_only_numbers(a: Blocks) -> bool:
    """Whether `a` has no symbols and is not exact either, so that an array would hold it as well."""
    has_float = False
    for block in reversed(a):
        for value in block.values():
            if type(value) is Node and value.value is None:
                return False
            has_float = has_float or type(value) in (float, complex)
    return has_float
