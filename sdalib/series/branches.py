"""The functions with steps. Each makes its choice by constant parts."""

import cmath
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import NAN, ONE, ZERO, Node, apply, chosen
from sdalib.graph.operations import CHOSE_NAN
from sdalib.series.arithmetic import is_complex
from sdalib.series.elementary import binary, elementary, ternary
from sdalib.series.rescue import termwise
from sdalib.series.scalars import call, value_of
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
    """The choice for a test with symbols."""
    if _is_nan(a) and _is_nan(b):
        raise SdaValueError(CHOSE_NAN)
    if _is_nan(a) or _is_nan(b):
        factor = apply("where", test, *(NAN if _is_nan(x) else ONE for x in (a, b)))
        kept = algebra.constant(0) + (b if _is_nan(a) else a)
        return _only_if(factor, kept * factor)
    return termwise("where", test, *(x if type(x) is Series else algebra.constant(x) for x in (a, b)))


def _only_if(check: Node, a: Series) -> Series:
    """`a`, which is an error for values of the symbols at which `check` has no value."""
    terms = {(0,) * len(a.algebra.names): ZERO} | node_terms(a._as_symbolic())
    return a.algebra.series({key: apply("provided", check, value) for key, value in terms.items()})


def _off_the_step(name: str, a: Series, distance: Any, result: Series) -> Series:
    """`result`, unless `a` varies about a point at which the function `name` jumps or bends."""
    if a._kind.degree_range(a._data)[1] == 0:
        return result
    if value_of(distance) is None:
        slopes = [value for exponents, value in node_terms(a).items() if any(exponents)]
        if all(slope.value is None for slope in slopes):  # `a` may yet be constant
            distance = apply("either", sum((apply("abs", slope) for slope in slopes), ZERO), distance, 1)
        return _only_if(1 / distance, result)
    if value_of(distance) == 0:
        raise SdaValueError(f"{name} has no series here: {_STEPS[name]}")
    return result


_STEPS = {
    "sign": "a constant part is 0, or a comparison is at its boundary",
    "floor": "the constant part is a whole number",
    **dict.fromkeys(("max", "min"), "the constant parts are equal"),
}


def _real_constant(name: str, a: Series) -> Any:
    if is_complex(a):
        raise SdaValueError(f"{name} of a series needs real coefficients")
    return a._constant


def _larger(name: str, a: Any, b: Any, excess: Series) -> Series:
    distance = _real_constant(name, excess)
    return _off_the_step(name, excess, distance, where(excess, a, b))


# For expressions that hold them, these operations of the graph act on series too.
@elementary
def sign(a: Series) -> Series:
    """-1, 0 or 1."""
    a0 = _real_constant("sign", a)
    return _off_the_step("sign", a, a0, a.algebra.constant(call("sign", a0)))


@elementary
def floor(a: Series) -> Series:
    """The largest whole number that is not above `a`."""
    whole = call("floor", _real_constant("floor", a))
    return _off_the_step("floor", a, a._constant - whole, a.algebra.constant(whole))


@binary
def maximum(a: Series, b: Series) -> Series:
    """The larger of two series."""
    return _larger("max", a, b, a - b)


@binary
def minimum(a: Series, b: Series) -> Series:
    """The smaller of two series."""
    return _larger("min", a, b, b - a)
