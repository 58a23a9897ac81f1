"""Walks over the expression graph. None recurses, so a graph may have any depth."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from sdalib.errors import SdaError, SdaValueError, SdaZeroDivisionError
from sdalib.graph.nodes import IMAGINARY_UNIT, NAN, ONE, ZERO, Node, Scalar, apply, as_node, chosen, constant, symbol
from sdalib.graph.operations import BRANCHES, GUARDS, division_by_zero


def topological(
    roots: Iterable[Node], *, into_numbers: bool = True, below: Callable[[Node], Iterable[Node]] | None = None
) -> list[Node]:
    """Each node under `roots` once, operands before their users.

    With `into_numbers=False`, a node that has a `value` counts as a leaf. `below` gives the operands to visit.
    """
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Any]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                stack.append(
                    (node, iter(below(node) if below else node.operands if into_numbers or node.value is None else ()))
                )
                break
        else:
            finished = stack.pop()[0]
            if finished is not None:
                order.append(finished)
    return order


def free_symbols(roots: Iterable[Node]) -> dict[str, Node]:
    """The symbols under `roots`, by name, in alphabetical order."""
    found = {node.name: node for node in topological(roots, into_numbers=False) if node.op == "symbol"}
    return dict(sorted(found.items()))


def evaluated(
    order: Iterable[Node], value_of: Callable[[Node, list[Any]], Any], tests: Mapping[Node, Any] | None = None
) -> dict[Node, Any]:
    """For each node, `value_of(node, the results of its operands)`, or the SdaError that stands in for it.

    An error passes to the users of a node. Only BRANCHES get one as an operand, since they may choose the other.
    With `tests`, "either" and the GUARDS take their first operand from there.
    """
    results: dict[Node, Any] = {}
    may_fail = bool(tests)
    for node in order:
        operands = [results[operand] for operand in node.operands] if node.value is None else []
        if tests and operands and node.op in ("either", *GUARDS):
            operands[0] = tests[node.operands[0]]
        needed = (operands[:1] if node.op in BRANCHES else operands) if may_fail else ()
        try:
            results[node] = next((x for x in needed if isinstance(x, SdaError)), None) or value_of(node, operands)
        except SdaError as error:
            results[node], may_fail = error, True
    return results


def substituted(order: Iterable[Node], values: Mapping[str, Scalar]) -> dict[Node, Any]:
    """What becomes of each node, or its error, when the symbols named in `values` are replaced."""
    replacements = {name: as_node(value) for name, value in values.items()}

    def replaced(node: Node, operands: list[Any]) -> Any:
        if node.op == "symbol":
            return _checked(node, replacements.get(node.name, node))
        if node.value is not None or tuple(operands) == node.operands:
            return node
        if node.op in BRANCHES and operands[0].value is not None:
            return chosen(node.op, operands[0].value, *operands[1:])
        return apply(node.op, *(NAN if isinstance(x, SdaError) else x for x in operands))

    return evaluated(order, replaced)


def substitute(roots: Sequence[Node], values: Mapping[str, Scalar]) -> list[Node]:
    """`roots` with the symbols named in `values` replaced, all at once. Numbers fold as far as they go."""
    new = substituted(topological(roots, into_numbers=False), values)
    for root in roots:
        if isinstance(new[root], SdaZeroDivisionError):
            calls = (each for each in new if each.value is None and type(new[each]) is Node)
            raise division_by_zero((each.op, [getattr(new[x], "value", None) for x in each.operands]) for each in calls)
        if isinstance(new[root], SdaError):
            raise new[root]
    return [new[root] for root in roots]


def _checked(old: Node, new: Node) -> Node:
    """Simplification has relied on a symbol being positive, so no value may contradict that."""
    if old.domain == "positive" and new.value is not None and (new.value.imag or new.value.real < 0):
        raise SdaValueError(f"the symbol {old.name} was declared positive, but is given the value {new.value}")
    return new


def rebuilt(roots: Sequence[Node], rule: Callable[[Node, list[Node]], Node | None]) -> list[Node]:
    """`roots` with `rule(node, its new operands)` in place of each node for which that is not None."""
    new: dict[Node, Node] = {}
    for node in topological(roots, into_numbers=False):
        operands = [new[operand] for operand in node.operands] if node.value is None else []
        replacement = rule(node, operands)
        if replacement is None:
            replacement = apply(node.op, *operands) if operands and tuple(operands) != node.operands else node
        new[node] = replacement
    return [new[root] for root in roots]


def unguarded(roots: Sequence[Node]) -> list[Node]:
    """`roots` as they are shown: without the care for the ends of the range, and without checks of the domain."""
    return rebuilt(roots, lambda node, operands: operands[1] if operands and node.op in GUARDS else None)


def real_and_imaginary(roots: Sequence[Node]) -> list[tuple[Node, Node]]:
    """The two parts of each root, worked out through the arithmetic; elsewhere they are `real` and `imag` nodes."""
    parts: dict[Node, tuple[Node, Node]] = {IMAGINARY_UNIT: (ZERO, ONE)}
    for node in topological(roots):
        if node.domain != "complex":
            parts[node] = node, ZERO
        elif node not in parts:
            parts[node] = _split(node, [parts[operand] for operand in node.operands])
    return [parts[root] for root in roots]


def _split(node: Node, operands: list[tuple[Node, Node]]) -> tuple[Node, Node]:
    if node.op == "exp":
        ((a, b),) = operands
        return apply("exp", a) * apply("cos", b), apply("exp", a) * apply("sin", b)
    if node.op in BRANCHES or node.op == "provided":
        real, imaginary = (apply(node.op, node.operands[0], *part) for part in zip(*operands[1:], strict=True))
        return real, imaginary
    if node.op in ("add", "mul", "div", "pow"):
        (a, b), (c, d) = operands
        if node.op == "add":
            return a + c, b + d
        if node.op == "mul":
            return a * c - b * d, a * d + b * c
        if node.op == "div":
            return ((a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d)) if d else (a / c, b / c)
        if node.operands[1].value == 2:
            return a * a - b * b, 2 * a * b
    return apply("real", node), apply("imag", node)


def flatten(roots: Sequence[Node]) -> tuple[list[tuple[Any, ...]], list[int]]:
    """The graph as rows, and the row of each root.

    A row is `("symbol", name, domain)`, `("constant", number)`, or an operation and the earlier rows of its operands.
    """
    row_of = {node: row for row, node in enumerate(topological(roots))}
    rows: list[tuple[Any, ...]] = []
    for node in row_of:
        if node.op == "symbol":
            rows.append((node.op, node.name, node.domain))
        elif node.op == "constant":
            rows.append((node.op, node.value))
        else:
            rows.append((node.op, *(row_of[operand] for operand in node.operands)))
    return rows, [row_of[root] for root in roots]


def restore(rows: Iterable[Sequence[Any]], roots: Iterable[int]) -> list[Node]:
    """The inverse of `flatten`."""
    nodes: list[Node] = []

    def earlier(row: Any) -> Node:
        if type(row) is not int or not 0 <= row < len(nodes):
            raise SdaValueError(f"{row!r} is not the number of an earlier row of the expression graph")
        return nodes[row]

    for op, *fields in rows:
        if op == "symbol":
            nodes.append(symbol(*fields))
        elif op == "constant":
            nodes.append(constant(*fields))
        else:
            nodes.append(apply(op, *map(earlier, fields)))
    return [earlier(root) for root in roots]


def restore_one(rows: Iterable[Sequence[Any]], roots: Iterable[int]) -> Node:
    """Unpickle a node."""
    return restore(rows, roots)[0]
