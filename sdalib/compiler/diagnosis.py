"""Finds out why native code gave NaN or infinity, by repeating one point's calculation in Python."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

from sdalib.errors import SdaError, SdaValueError, SdaZeroDivisionError
from sdalib.graph.nodes import Node
from sdalib.graph.numbers import inexact
from sdalib.graph.operations import BRANCHES, OPERATIONS, division_by_zero
from sdalib.graph.special import SOURCES
from sdalib.graph.walks import evaluated, topological

_PARTIAL = {"div", "sqrt", "log", "log1p", "asin", "acos", "acosh", "atan", "atanh", "provided", "where"}
_PARTIAL |= {"hurwitz", *SOURCES}


class DomainWarning(RuntimeWarning):
    """Some points of a batch lie outside the domain of a compiled function; their results are NaN or infinite."""


class Diagnosis:
    """Overflow is no error here: it is how a tracked particle gets lost."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots, self.order = roots, topological(roots, into_numbers=False)
        self.calls = [node for node in self.order if node.value is None]
        self.can_fail = any(map(_is_partial, self.calls))

    def cause(self, point: Mapping[str, float | complex]) -> SdaError | None:
        """The first operation outside its domain on which a result depends, if there is one."""
        values = evaluated(self.order, lambda node, operands: point[node.name] if node.name else _value(node, operands))
        error = next((values[root] for root in self.roots if isinstance(values[root], SdaError)), None)
        if isinstance(error, ZeroDivisionError):
            return division_by_zero((node.op, [values[each] for each in node.operands]) for node in self.calls)
        return error


def _is_partial(node: Node) -> bool:
    if node.op == "pow":
        return type(node.operands[1].value) is not int or node.operands[1].value < 0
    return node.op in _PARTIAL


def _value(node: Node, operands: list[Any]) -> Any:
    if node.value is not None:
        return inexact(node.value)
    if node.op not in (*BRANCHES, "provided") and not all(map(cmath.isfinite, operands)):
        return math.nan
    operation = OPERATIONS[node.op]
    try:
        return ((complex in map(type, operands) and operation.on_complex) or operation.on_reals)(*operands)
    except SdaError:
        raise
    except OverflowError:
        return math.inf
    except (ZeroDivisionError, ValueError):
        if node.op == "div" or (node.op == "pow" and operands[0] == 0):
            raise SdaZeroDivisionError() from None
        listed = ", ".join(f"{operand:.15g}" for operand in operands)
        raise SdaValueError(f"{node.op}({listed}) is outside the function's domain") from None
