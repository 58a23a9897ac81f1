"""A graph as a flat list of real operations: the one form from which every kind of code is generated."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sdalib.graph.hurwitz import hurwitz
from sdalib.graph.nodes import Node, apply
from sdalib.graph.numbers import inexact
from sdalib.graph.walks import rebuilt, topological

MAX_MULTIPLIED_POWER = 64  # the rounding error of repeated squaring grows with the exponent

# ("input", index), ("constant", number), or an operation and the positions of the earlier steps that it reads.
# The operations are the graph's real ones but GUARDS and "hurwitz", and "sub", "neg" and "rsqrt".
Step = tuple[Any, ...]


class Program(NamedTuple):
    """The number of inputs, the steps, and the position of the step that gives each output."""

    inputs: int
    steps: list[Step]
    outputs: list[int]


def operands(step: Step) -> tuple[int, ...]:
    """The positions of the steps that `step` reads."""
    return () if step[0] in ("input", "constant") else step[1:]


class _Writer:
    """Appends steps, each only once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.positions: dict[Step, int] = {}
        self.roots: dict[int, int] = {}  # square roots that come from "rsqrt", by their radicand
        self.inverses: dict[int, int] = {}  # reciprocals that come from "rsqrt", and so need no division

    def step(self, *step: Any) -> int:
        position = self.positions.setdefault(step, len(self.steps))
        if position == len(self.steps):
            self.steps.append(step)
        return position

    def prepare_rsqrt(self, radicand: int) -> None:
        y = self.step("rsqrt", radicand)
        root = self.roots[radicand] = self.step("mul", radicand, y)
        self.inverses |= {root: y, radicand: self.step("mul", y, y)}

    def product(self, a: int, b: int) -> int:
        result = self.step("mul", a, b)
        if a in self.inverses and b in self.inverses:
            self.inverses.setdefault(result, self.step("mul", self.inverses[a], self.inverses[b]))
        return result

    def operation(self, node: Node, sources: list[int]) -> int:
        if node.op == "add":
            for kept, other in (sources, reversed(sources)):
                if self.steps[other][0] == "neg":
                    return self.step("sub", kept, self.steps[other][1])
        elif node.op == "mul":
            return self.step("neg", sources[1]) if node.operands[0].value == -1 else self.product(*sources)
        elif node.op == "div" and sources[1] in self.inverses:
            return self.product(sources[0], self.inverses[sources[1]])
        elif node.op == "rescue":
            return self.step("either", *sources)
        elif node.op == "where" and self.steps[sources[0]][0] == "sign":
            return self.step("where", self.steps[sources[0]][1], *sources[1:])
        elif node.op == "provided":  # NaN unless the check is finite
            return self.step("add", sources[1], self.step("mul", self.step("constant", 0.0), sources[0]))
        elif halves := _halves(node):
            return self.power(sources[0], halves)
        return self.step(node.op, *sources)

    def power(self, base: int, halves: int) -> int:
        """base^(halves / 2). All powers of one base share their square root and their division."""
        count = halves if halves % 2 else halves // 2
        if halves % 2:
            base = self.roots[base] if base in self.roots else self.step("sqrt", base)
        if count < 0:
            base = self.inverses[base] if base in self.inverses else self.step("div", self.step("constant", 1.0), base)
        result = base
        for bit in f"{abs(count):b}"[1:]:
            result = self.product(result, result)
            if bit == "1":
                result = self.product(result, base)
        return result


def _halves(node: Node) -> int:
    """Twice the exponent of a power that is worked out by multiplying, else 0."""
    exponent = node.operands[1].value if node.op == "pow" else 0.5 if node.op == "sqrt" else None
    return int(2 * exponent) if exponent and abs(exponent) <= MAX_MULTIPLIED_POWER and 2 * exponent % 1 == 0 else 0


def program_of(roots: Sequence[Node], names: Sequence[str], rsqrt: bool = False) -> Program:
    """The program of a real graph whose symbols are among `names`, which gives the order of the inputs.

    With `rsqrt`, square roots and all powers of their radicands come from a reciprocal square root.
    """
    writer, index_of = _Writer(), {name: index for index, name in enumerate(names)}
    position: dict[Node, int] = {}
    order = topological(roots, into_numbers=False)
    if any(node.op == "hurwitz" for node in order):
        roots = rebuilt(roots, _written_out)
        order = topological(roots, into_numbers=False)
    radicands = {node.operands[0] for node in order if _halves(node) % 2} if rsqrt else set()
    for node in order:
        if node.value is not None:
            position[node] = writer.step("constant", inexact(node.value))
        elif node.op == "symbol":
            position[node] = writer.step("input", index_of[node.name])
        else:
            position[node] = writer.operation(node, [position[operand] for operand in node.operands])
        if node in radicands:
            writer.prepare_rsqrt(position[node])
    return _pruned(Program(len(names), writer.steps, [position[root] for root in roots]))


def _written_out(node: Node, operands: list[Node]) -> Node | None:
    return hurwitz(operands[0].value, operands[1], operands[2], apply) if node.op == "hurwitz" else None


def _pruned(program: Program) -> Program:
    """Without the steps that nothing reads, such as a negation that became part of a subtraction."""
    needed = set(program.outputs)
    for position in reversed(range(len(program.steps))):
        if position in needed:
            needed.update(operands(program.steps[position]))
    moved = {old: new for new, old in enumerate(sorted(needed))}
    kept = [program.steps[old] for old in moved]
    steps = [(step[0], *[moved[old] for old in step[1:]]) if operands(step) else step for step in kept]
    return Program(program.inputs, steps, [moved[old] for old in program.outputs])
