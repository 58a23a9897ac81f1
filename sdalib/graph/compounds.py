"""What formulas are written with, but the graph spells with several operations: conditions above all.

A condition is a value that is positive where it holds. A comparison goes through `sign`, which has no series at the
boundary. `call` does the operations of the graph, on whatever kind the operands are.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import MAX_POLYGAMMA_ORDER

Call = Callable[..., Any]


def _excess(call: Call, a: Any, b: Any) -> Any:
    return call("sign", call("add", a, call("mul", -1, b)))


def _from_the_right(join: Callable[[Call, Any, Any], Any]) -> Callable[..., Any]:
    return lambda call, *operands: functools.reduce(lambda rest, first: join(call, first, rest), reversed(operands))


COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": lambda call, a, b: _excess(call, b, a),
    ">": _excess,
    "<=": lambda call, a, b: call("add", _excess(call, b, a), 1),
    ">=": lambda call, a, b: call("add", _excess(call, a, b), 1),
    "!=": lambda call, a, b: call("mul", sign := _excess(call, a, b), sign),
    "==": lambda call, a, b: call("add", 1, call("mul", -1, COMPARISONS["!="](call, a, b))),
}
LOGIC: dict[str, Callable[..., Any]] = {
    "and": _from_the_right(lambda call, p, q: call("where", p, q, 0)),
    "or": _from_the_right(lambda call, p, q: call("where", p, 1, q)),
    "xor": _from_the_right(lambda call, p, q: call("where", p, call("where", q, 0, 1), q)),
    "not": lambda call, p: call("where", p, 0, 1),
    "ite": lambda call, p, q, r: call("where", p, q, r),
}


def piecewise(call: Call, *operands: Any, otherwise: Any) -> Any:
    """Of values and their conditions in turn, the first value whose condition holds."""
    for value, condition in reversed(list(zip(operands[::2], operands[1::2], strict=True))):
        otherwise = call("where", condition, value, otherwise)
    return otherwise


def polygamma(call: Call, n: Any, x: Any) -> Any:
    """The n-th derivative of digamma."""
    if type(n) is not int or not 0 <= n <= MAX_POLYGAMMA_ORDER:
        raise SdaValueError(f"the order of polygamma must be a whole number from 0 to {MAX_POLYGAMMA_ORDER:,}")
    return call("mul", (-1) ** (n + 1) * math.factorial(n), call("hurwitz", n, x, 1)) if n else call("digamma", x)


def ceiling(call: Call, x: Any) -> Any:
    """The least whole number that is not below x."""
    return call("mul", -1, call("floor", call("mul", -1, x)))
