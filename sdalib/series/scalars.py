"""Single coefficients: what users may pass as one, arithmetic on either kind, and what users get back."""

import cmath
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import from_symengine, is_expression, to_symengine
from sdalib.graph.nodes import Node, apply, as_node, plain
from sdalib.graph.numbers import inexact, python_number
from sdalib.graph.operations import OPERATIONS, calculate
from sdalib.graph.special import BESSEL

_INEXACT, _WITH_AN_ORDER = {float, complex}, {*BESSEL, "hurwitz"}


def is_scalar(value: Any) -> bool:
    """Whether `value` can be a coefficient."""
    return isinstance(value, (float, int, Node, numbers.Complex)) or is_expression(value)


def as_scalar(value: Any) -> Any:
    """`value` as an int, float or complex, which arrays can hold, or as a Node, which asks for exactness."""
    if type(value) is int:
        return value
    if type(value) is not float:
        if not is_scalar(value):
            raise SdaTypeError(f"a coefficient must be a number or a symbolic expression, not {type(value).__name__}")
        if isinstance(value, Node | Fraction) or is_expression(value):
            node = from_symengine(value) if is_expression(value) else as_node(value)
            if node.op != "constant" or type(node.value) in (int, Fraction):
                return node
            value = node.value
        value = python_number(value)
    if not cmath.isfinite(value):
        raise SdaValueError(f"a coefficient must be finite, not {value}")
    return value


def value_of(scalar: Any) -> Any:
    """The number that `scalar` stands for, or None if it has symbols."""
    return scalar.value if type(scalar) is Node else scalar


def floating(scalar: Any) -> float | complex:
    """A scalar without symbols in floating point."""
    return inexact(scalar.value if type(scalar) is Node else scalar)


def call(name: str, first: Any, *others: Any) -> Any:
    """An operation of the graph on scalars; exact or symbolic ones give an exact or symbolic result."""
    if type(first) is float and not others:
        try:
            return OPERATIONS[name].on_reals(first)
        except (OverflowError, ValueError):
            pass  # `calculate` words the error
    kinds = {type(first), *map(type, others)}
    if kinds <= _INEXACT or (name in _WITH_AN_ORDER and kinds - {int} <= _INEXACT and kinds != {int}):
        return calculate(name, first, *others)
    return plain(apply(name, first, *others))


def quotient(a: Any, b: Any) -> Any:
    """a / b, exact where both are."""
    return plain(Fraction(a, b) if type(a) is int and type(b) is int else a / b)


def expressions(scalars: Sequence[Any]) -> list[Any]:
    """Symbolic coefficients as users get them."""
    return to_symengine([as_node(scalar) for scalar in scalars])


def object_array(items: Sequence[Any]) -> Any:
    """A one-dimensional array of `items`, which NumPy does not look into."""
    return np.fromiter(items, object, len(items))


def whole_number(value: Any, what: str) -> int:
    """`value`, which must be an integer and not negative."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise SdaTypeError(f"{what} must be an integer, not {type(value).__name__}")
    if value < 0:
        raise SdaValueError(f"{what} must not be negative")
    return int(value)
