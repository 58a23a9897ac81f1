"""Resonance driving terms, at the start of a ring or along it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import sdalib as sda
from sdalib.lattice.optics import TOLERANCE, require_stable

Exponents = tuple[int, ...]


class DrivingTerms(Mapping[Exponents, Any]):
    """The terms of a ring: `h[j, k, l, m]` is h_jklm, and `h[j, k, l, m, n]` is the term with delta^n.

    A term is a complex number, or with knobs a series in them. For several places it is an array of these, in the
    order of `places`.
    """

    def __init__(self, generators: list[sda.Series], order: int, places: list[int] | None) -> None:
        self._generators, self._order, self._places = generators, order, places
        algebra = generators[0].algebra
        self._knobs = sda.Algebra(algebra.names[5:], algebra.parameter_order) if algebra.names[5:] else None

    @property
    def places(self) -> list[int]:
        """The index of each element at whose entrance the terms are taken."""
        return [0] if self._places is None else list(self._places)

    def __getitem__(self, key: Exponents) -> Any:
        if not self._holds(key):
            raise KeyError(f"{key!r}: a term has four exponents, or five with delta's, of sum 3 to {self._order}")
        values = [self._term(h, (*key, 0)[:5]) for h in self._generators]
        return values[0] if self._places is None else np.array(values, object if self._knobs else complex)

    def _holds(self, key: object) -> bool:
        if not (isinstance(key, tuple) and len(key) in (4, 5) and all(isinstance(n, int | np.integer) for n in key)):
            return False
        return min(key) >= 0 and any(key[:4]) and 3 <= sum(key) <= self._order

    def _term(self, h: sda.Series, key: Exponents) -> complex | sda.Series:
        if self._knobs is None:
            return complex(h[key])
        return self._knobs.series([complex(h[key + exponents]) for exponents in self._knobs.monomials])

    def __iter__(self) -> Iterator[Exponents]:
        """Every term, by its five exponents."""
        return (key for key in sda.Algebra(5, self._order).monomials if self._holds(key))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        where = "at the start" if self._places is None else f"at {len(self._places)} places"
        return f"<DrivingTerms of degrees 3 to {self._order} {where}>"


def at_start(period: sda.TaylorMap, periods: int, order: int) -> DrivingTerms:
    require_stable(period)
    return DrivingTerms([sda.driving_terms(period**periods, tolerance=TOLERANCE)], order, None)


def along(
    period: sda.TaylorMap, periods: int, order: int, ways: list[sda.TaylorMap], places: list[int]
) -> DrivingTerms:
    """`ways` lead from the start to each place, where a turn is the way back, a turn, and the way there."""
    require_stable(period)
    turn, generators = period**periods, {}
    for key, way in {id(way): way for way in ways}.items():  # places with no step between them share one
        there = sda.TaylorMap([series.with_constant(0) for series in way[:4]])
        generators[key] = sda.driving_terms(there @ turn @ there.inverse(), tolerance=TOLERANCE)
    return DrivingTerms([generators[id(way)] for way in ways], order, places)
