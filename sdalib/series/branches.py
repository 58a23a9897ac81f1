"""`where`: a choice by the sign of a constant part."""

import cmath
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import NAN, ONE, ZERO, Node, apply, as_node, chosen
from sdalib.graph.operations import CHOSE_NAN
from sdalib.series.elementary import ternary
from sdalib.series.scalars import value_of
from sdalib.series.series import Series
from sdalib.series.storage import check_same_algebra, node_terms


@ternary
def where(test: Any, a: Any, b: Any) -> Series:
    """`a` where `test`, or its constant part, is positive, and `b` where it is zero or negative.

    For numbers and arrays `a` and `b` may be NaN, and a test that is NaN gives NaN. A series may not choose NaN.
    """
    first, *others = (operand for operand in (test, a, b) if type(operand) is Series)
    for other in others:
        check_same_algebra(first, other)
    test = test._constant if type(test) is Series else test
    if value_of(test) is None:
        return _undecided(test, a, b, first.algebra)
    result = chosen("where", value_of(test), a, b)
    if _is_nan(result):
        raise SdaValueError(CHOSE_NAN)
    return result._like(result._data, settle=False) if type(result) is Series else first.algebra.constant(result)


def _is_nan(operand: Any) -> bool:
    return operand is NAN or (type(operand) in (float, complex) and cmath.isnan(operand))


def _undecided(test: Node, a: Any, b: Any, algebra: Any) -> Series:
    """The choice for a test with symbols, coefficient by coefficient."""
    constant = algebra.monomials[0]
    first, second = (node_terms(x._as_symbolic()) if type(x) is Series else {constant: as_node(x)} for x in (a, b))
    if _is_nan(a) and _is_nan(b):
        raise SdaValueError(CHOSE_NAN)
    if _is_nan(a) or _is_nan(b):
        check = apply("where", test, *(NAN if _is_nan(x) else ONE for x in (a, b)))
        kept = {constant: ZERO} | (second if _is_nan(a) else first)
        return algebra.series({key: apply("provided", check, value) for key, value in kept.items()})
    keys = first | second
    return algebra.series({key: apply("where", test, first.get(key, ZERO), second.get(key, ZERO)) for key in keys})
