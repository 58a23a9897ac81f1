"""The special functions in generated code: calls to the libraries that give their values in Python too."""

import math

from sdalib.graph.special import BESSEL, PARTS, SMALL, SOURCES, c_name
from sdalib.native.builder import Kernel
from sdalib.native.elementary import cos, sin
from sdalib.native.scipy_functions import call_complex, external_name
from sdalib.native.types import f64, i32
from sdalib.native.values import Value


def needs_scipy(op: str) -> bool:
    """Whether the C library lacks this operation of a program."""
    return op in PARTS or (op in SOURCES and not SOURCES[op].c)


def call_special(op: str, *operands: Value) -> Value:
    """One of SOURCES or PARTS, which avoids the weak spots of SciPy as `special.library_function` does."""
    x = operands[-1]
    if op == "besseli":
        is_small = abs(x) < SMALL
        return is_small.select(_by_lanes("besselj", operands[0], is_small.select(x, 0)), _by_lanes(op, *operands))
    if op == "digamma":
        is_left, angle = x < 0, math.pi * (x - (x + 0.5).intrinsic("floor"))
        return _by_lanes(op, is_left.select(1 - x, x)) - is_left.select(math.pi * cos(angle) / sin(angle), 0)
    return _by_lanes(op, *operands)


def _by_lanes(op: str, *operands: Value) -> Value:
    kernel, kind = operands[-1].kernel, operands[-1].type
    wide = [operand.to(f64) for operand in operands]
    lanes = [_on_numbers(kernel, op, [each.lane(lane) for each in wide]) for lane in range(kind.lanes)]
    return kernel.vector(lanes).to(kind.scalar)


def _on_numbers(kernel: Kernel, op: str, operands: list[Value]) -> Value:
    if not needs_scipy(op):
        return kernel.call_external(c_name(op), f64, *[operands[0].to(i32)] * (op in BESSEL), operands[-1])
    operands.append(kernel.value(0, i32))
    if op in SOURCES:
        return kernel.call_external(external_name(SOURCES[op].scipy, False), f64, *operands)
    name, part = PARTS[op]
    return call_complex(kernel, external_name(SOURCES[name].scipy, True), *operands)[part]
