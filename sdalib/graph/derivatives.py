"""Derivatives by a symbol, as nodes of the same graph: the chain rule, from the symbol upwards."""

from collections.abc import Callable, Sequence

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import ONE, ZERO, Node, apply, is_patched_at_zero, is_scale
from sdalib.graph.operations import BRANCHES
from sdalib.graph.walks import topological

# The slope of a function's node, from those of its operands.
FunctionRule = Callable[[Node, list[Node]], Node]


def derivatives(roots: Sequence[Node], name: str, function_rule: FunctionRule) -> list[Node]:
    """The derivative of each root by the symbol `name`. Each node gets one slope, so what is shared stays shared."""
    order = topological(roots, below=_values_below)
    is_complex = any(node.name == name and node.domain == "complex" for node in order)
    slopes: dict[Node, Node] = {}
    for node in order:
        if node.name == name:
            slopes[node] = ONE
        elif any(operand in slopes for operand in _values_below(node)):
            if is_complex and node.op in ("real", "imag", "abs"):
                raise SdaValueError(f"{node.op} has no derivative by the complex symbol {name}; use two real symbols")
            if slope := _slope(node, [slopes.get(operand, ZERO) for operand in node.operands], function_rule):
                slopes[node] = slope
    return [slopes.get(root, ZERO) for root in roots]


def _values_below(node: Node) -> tuple[Node, ...]:
    """The operands that pass their slope on. Tests and checks do not."""
    if node.value is not None:
        return ()
    if node.op in BRANCHES or node.op == "provided":
        return () if is_scale(node) else node.operands[1:2] if is_patched_at_zero(node) else node.operands[1:]
    return node.operands


def _slope(node: Node, slopes: list[Node], function_rule: FunctionRule) -> Node:
    op, operands = node.op, node.operands
    if op == "add":
        return slopes[0] + slopes[1]
    if op == "mul":
        return slopes[0] * operands[1] + operands[0] * slopes[1]
    if op == "div":
        return (slopes[0] - node * slopes[1]) / operands[1]
    if op == "pow" and type(exponent := operands[1].value) is int and exponent > 0:
        return exponent * (operands[0] ** (exponent - 1) * slopes[0])
    if op in BRANCHES or op == "provided":
        is_settled = is_patched_at_zero(node) or (op == "rescue" and slopes[1].op == "constant")
        return slopes[1] if is_settled else apply(op, operands[0], *slopes[1:])
    return function_rule(node, slopes)
