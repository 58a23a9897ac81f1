"""Choices between the ordinary way to a result and one that stays in the range of a double.

With symbols, both go into the graph, and the choice is made when they have values.
"""

from collections.abc import Callable
from typing import Any

from sdalib.graph.nodes import ZERO, Node, apply, plain
from sdalib.series.scalars import value_of
from sdalib.series.storage import AnySeries, node_terms


def either(test: Any, first: Any, second: Any, op: str = "either") -> Any:
    """The scalar `first` if the real part of `test` is positive, else `second`."""
    number = value_of(test)
    return plain(apply(op, test, first, second)) if number is None else first if number.real > 0 else second


def rescue(test: Any, ordinary: Any, careful: Any) -> Any:
    """As `either`, but only `ordinary` is ever shown."""
    return either(test, ordinary, careful, "rescue")


def rescued(test: Any, ordinary: Callable[[], AnySeries], careful: Callable[[], AnySeries]) -> AnySeries:
    """`rescue` for two ways to one series."""
    number = value_of(test)
    if number is not None:
        return ordinary() if number.real > 0 else careful()
    return termwise("rescue", test, ordinary(), careful())


def termwise(op: str, test: Node, a: AnySeries, b: AnySeries) -> AnySeries:
    """One of the graph's BRANCHES, on each pair of coefficients."""
    a = a._as_symbolic()
    first, second = node_terms(a), node_terms(b._as_symbolic())
    pairs = {key: (first.get(key, ZERO), second.get(key, ZERO)) for key in first | second}
    if op == "rescue":  # the two are equal, so what the first shows to be a number is one
        pairs = {key: (x, x if x.op == "constant" else y) for key, (x, y) in pairs.items()}
    return a._like(a._kind.from_terms((key, apply(op, test, *pair)) for key, pair in pairs.items()))
