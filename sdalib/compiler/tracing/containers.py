"""Nested arguments and results, taken apart into their floats and series and the layout that holds them."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from sdalib.maps import TaylorMap
from sdalib.series import Algebra, Series
from sdalib.series.standins import StandIn

# A layout is hashable: the class of a leaf, a `Fixed` value, or (class, detail, layouts of the parts).
Layout = Any
MAX_ARRAY_LEAVES = 1000
_LEAVES = frozenset((float, np.float64, Series))
_COMPARED_BY_VALUE = (int, bool, str, type(None), float, np.float64, complex, Fraction, Algebra, np.int64, np.bool)


class Fixed:
    """A value that is part of the layout, such as a count or an object."""

    __slots__ = ("value", "_key")

    def __init__(self, value: Any) -> None:
        self.value, self._key = value, (type(value), value) if type(value) in _COMPARED_BY_VALUE else id(value)

    def __eq__(self, other: object) -> bool:
        return type(other) is Fixed and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


_ZERO = Fixed(0.0)


def layout_of(value: Any, leaves: list[Any], fix_zeros: bool = False) -> Layout:
    """The layout of `value`; its floats, series and stand-ins go to `leaves`. With `fix_zeros`, no leaf is zero."""
    kind, detail = type(value), None
    if (kind is tuple or kind is list) and not fix_zeros and _LEAVES.issuperset(kinds := tuple(map(type, value))):
        leaves += value
        return kind, None, kinds
    if kind in _LEAVES or kind is StandIn:
        if fix_zeros and not value:
            return Fixed(value) if kind is Series else _ZERO
        leaves.append(value)
        return value.__class__
    if kind is list or kind is tuple or kind is TaylorMap or (isinstance(value, tuple) and hasattr(kind, "_make")):
        parts = value
    elif kind is dict:
        detail, parts = tuple(map(Fixed, value)), value.values()
    elif kind is np.ndarray and value.dtype in (np.float64, object) and value.size <= MAX_ARRAY_LEAVES:
        detail, parts = value.shape, value.flat
    else:
        return Fixed(value)
    return kind, detail, tuple([layout_of(part, leaves, fix_zeros) for part in parts])


def filled(layout: Layout, leaves: Iterator[Any]) -> Any:
    """The inverse of `layout_of`."""
    if type(layout) is not tuple:
        return layout.value if type(layout) is Fixed else next(leaves)
    kind, detail, layouts = layout
    parts = [next(leaves) if type(part) is type else filled(part, leaves) for part in layouts]
    if kind is dict:
        return {key.value: part for key, part in zip(detail, parts, strict=True)}
    if kind is np.ndarray:
        is_numeric = all(type(part) in (float, np.float64) for part in parts)
        return np.fromiter(parts, float if is_numeric else object, len(parts)).reshape(detail)
    return kind._make(parts) if hasattr(kind, "_make") else kind(parts)


def fixed_values(layout: Layout) -> Iterator[Any]:
    """The values that are part of a layout."""
    if type(layout) is Fixed:
        yield layout.value
    elif type(layout) is tuple:
        for part in layout[2]:
            yield from fixed_values(part)
