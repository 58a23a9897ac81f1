"""From a recording to the machine's instructions: sums, products and recurrences of whole series.

The machine does only what is ordinary. Near the limits of a domain or of floating point it refuses, and the function
runs as plain Python, whose results and errors are the definition.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from sdalib.compiler.machine.instructions import FIRST_STATE, ONE, SLOT_FIELDS, Code, Op
from sdalib.compiler.tracing.recording import Recording, Untraceable, input_symbol
from sdalib.errors import SdaError
from sdalib.graph.nodes import Node, apply, as_node, symbol
from sdalib.graph.numbers import inexact
from sdalib.graph.operations import BRANCHES
from sdalib.graph.program import Program, program_of
from sdalib.graph.walks import topological
from sdalib.series import Algebra
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.storage import array_of

ORDINARY = 1e-100  # the least size of a divisor, and of a constant part that scales a whole series
MAX_HORNER_ORDER = 60  # Taylor coefficients fall like 1 / n!, and must not underflow
MAX_TERMS = 3

_ON_NUMBERS = {"add": Op.ADD, "sub": Op.SUB, "mul": Op.MUL, "div": Op.DIV, "sqrt": Op.SQRT, "abs": Op.ABS}
_ON_NUMBERS |= dict.fromkeys(BRANCHES, Op.SELECT)

Terms = list[tuple[int, int]]  # a sum of slots, each times a number


@lru_cache(maxsize=256)
def translate(recording: Recording, states: int, order: int) -> Code:
    """The code of a recording whose first `states` inputs are in the slots of the state."""
    writer = _Writer(recording.is_series, states, order)
    writer.visit(*recording.outputs, *recording.checks)
    outputs: list[int] = []
    for index, node in enumerate(recording.outputs):
        slot = writer.slot(node)
        if slot != FIRST_STATE + index or index >= states:
            if slot < FIRST_STATE + states or slot in outputs:
                slot = writer.total([(slot, writer.number(1))])
            writer.emit(Op.PROBE, 0, slot)
        outputs.append(slot)
    needed = set(topological(recording.outputs))
    for node in recording.checks:
        if node not in needed and node in writer.terms:
            writer.emit(Op.PROBE, 0, writer.slot(node))
    instructions = _without_unread_roots(writer.instructions, outputs)
    return Code(instructions, writer.contents, len(recording.is_series) - states, writer.functions, outputs)


def _without_unread_roots(instructions: list[tuple[int, ...]], outputs: list[int]) -> list[tuple[int, ...]]:
    """A root that only divides numbers is not needed itself."""
    read = {fields[place] for op, *fields in instructions for place in SLOT_FIELDS.get(Op(op), ()) if place}
    return [each for each in instructions if each[0] != Op.ROOT or each[1] in read or each[1] in outputs]


@lru_cache(maxsize=256)
def _taylor_program(op: str, fixed: tuple[int | None, ...], place: int, order: int) -> Program:
    """The Taylor coefficients of a function in its operand at `place`. Its inputs are the operands."""
    names = [f"operand {index}" for index in range(len(fixed))]
    operands: list[Any] = [symbol(name) if value is None else value for name, value in zip(names, fixed, strict=True)]
    operands[place] = Algebra(1, order).variables[0] + operands[place]
    try:
        return program_of(list(map(as_node, array_of(FUNCTIONS[op](*operands)).tolist())), names)
    except (KeyError, SdaError) as error:
        raise Untraceable(f"{op} has no native form") from error


class _Writer:
    """Each node is a number, or `terms` that go into a slot only when a slot is needed."""

    def __init__(self, is_series: Sequence[bool], states: int, order: int) -> None:
        self.order, self.slots = order, FIRST_STATE + states
        self.instructions: list[tuple[int, ...]] = []
        self.contents = [0.0] * (len(is_series) - states)
        self.functions: list[str] = []
        self.numbers: dict[Node, int] = {}
        self.terms: dict[Node, Terms] = {}
        self._constants: dict[float, int] = {}
        self._arguments: dict[Node, int] = {}  # series that are loaded where they are first used
        self._made: dict[tuple[object, ...], int] = {}
        self._required: dict[int, float] = {}  # the least size that a number is known to have
        for index, series in enumerate(is_series):
            if index < states:
                self.terms[input_symbol(index)] = [(FIRST_STATE + index, self.number(1))]
            else:
                (self._arguments if series else self.numbers)[input_symbol(index)] = index - states

    def emit(self, op: Op, *fields: int) -> None:
        self.instructions.append((op, *fields))

    def number(self, value: float) -> int:
        """The place of a constant."""
        if value not in self._constants:
            self._constants[value] = len(self.contents)
            self.contents.append(value)
        return self._constants[value]

    def calculate(self, op: Op, *fields: int) -> int:
        """A new number."""
        if (op, *fields) not in self._made:
            self._made[op, *fields] = len(self.contents)
            self.emit(op, len(self.contents), *fields)
            self.contents.append(0.0)
        return self._made[op, *fields]

    def make(self, op: Op, *fields: int) -> int:
        """A new slot."""
        if (op, *fields) not in self._made:
            self._made[op, *fields] = self._spare()
            self.emit(op, self.slots - 1, *fields)
        return self._made[op, *fields]

    def total(self, terms: Terms) -> int:
        """A new slot with a sum."""
        self.emit(Op(Op.SUM_1 + len(terms) - 1), self._spare(), *(field for term in terms for field in term))
        return self.slots - 1

    def slot(self, node: Node) -> int:
        """The slot that holds a node."""
        terms = self._terms(node)
        if len(terms) > 1 or terms[0][1] != self.number(1):
            terms = [(self.total(terms), self.number(1))]
            if node in self.terms:
                self.terms[node] = terms
        return terms[0][0]

    def visit(self, *roots: Node) -> None:
        """Write the nodes under `roots` that are not written yet."""
        for node in topological(roots, into_numbers=False):
            if node in self.numbers or node in self.terms:
                continue
            if node.value is not None:
                self.numbers[node] = self.number(inexact(node.value).real)
            elif node in self._arguments:
                self.terms[node] = self._whole(self.make(Op.LOAD, self._arguments[node]))
            elif all(operand in self.numbers for operand in node.operands):
                self.numbers[node] = self._scalar(node.op, *(self.numbers[operand] for operand in node.operands))
            else:
                rule: Callable[..., Terms] | None = getattr(self, f"_{node.op}", None)
                self.terms[node] = rule(*node.operands) if rule else self._function(node.op, *node.operands)

    def _spare(self) -> int:
        self.slots += 1
        return self.slots - 1

    def _whole(self, slot: int) -> Terms:
        return [(slot, self.number(1))]

    def _terms(self, node: Node) -> Terms:
        return self.terms[node] if node in self.terms else [(ONE, self.numbers[node])]

    def _require(self, number: int, least: float = 0.0) -> int:
        if self._required.get(number, -1) < least:
            self._required[number] = least
            self.emit(Op.REQUIRE, 0, number, self.number(least))
        return number

    def _unchecked(self, op: str, *operands: int) -> int:
        if op == "neg":
            return self.calculate(Op.MUL, *operands, self.number(-1))
        if op in _ON_NUMBERS:
            return self.calculate(_ON_NUMBERS[op], *operands)
        self.functions += [op] * (op not in self.functions)
        return self.calculate(Op.CALL, operands[0], operands[-1], self.functions.index(op))

    def _scalar(self, op: str, *operands: int) -> int:
        """An operation on numbers. No infinity or NaN gets lost in it."""
        if op in (*BRANCHES, "provided"):
            self._require(operands[0])
            return operands[1] if op == "provided" else self._unchecked(op, *operands)
        if op in ("add", "mul"):
            return self._unchecked(op, *operands)
        return self._require(self._unchecked(op, *map(self._require, operands)))

    def _constant_part(self, node: Node) -> int:
        return self.numbers[node] if node in self.numbers else self.calculate(Op.READ, self.slot(node))

    def _row(self, *numbers: int) -> int:
        """Copies of some numbers, side by side."""
        first = len(self.contents)
        self.contents += [self.contents[number] for number in numbers]
        for place, number in enumerate(numbers, first):
            if number not in self._constants.values():
                self.emit(Op.MUL, place, number, self.number(1))
        return first

    def _recur(self, a: int, y0: int, alpha: int, beta: float, divisor: int, forcing: int | None = None) -> Terms:
        scale = self.calculate(Op.DIV, self.number(1), self._require(divisor, ORDINARY))
        weight = self.number(0) if forcing is None else self._require(scale, ORDINARY)
        numbers = y0, alpha, self.number(beta), scale, weight
        return self._whole(self.make(Op.RECUR, a, ONE if forcing is None else forcing, *numbers, 0))

    def _product(self, a: int, b: int) -> int:
        return self.make(Op.PRODUCT, min(a, b), max(a, b), 0)

    # One rule for each operation of the graph that has a better way than its Taylor polynomial.

    def _add(self, a: Node, b: Node) -> Terms:
        short, long = sorted((a, b), key=lambda node: len(self._terms(node)))
        last = self._terms(short) if len(self._terms(short)) == 1 else self._whole(self.slot(short))
        return (self._terms(long) if len(self._terms(long)) < MAX_TERMS else self._whole(self.slot(long))) + last

    def _mul(self, a: Node, b: Node) -> Terms:
        if a in self.terms and b in self.terms:
            return self._whole(self._product(self.slot(a), self.slot(b)))
        number, series = (a, b) if a in self.numbers else (b, a)
        if number.value == -1:
            return [(slot, self._unchecked("neg", factor)) for slot, factor in self.terms[series]]
        return [(self.slot(series), self.numbers[number])]

    def _div(self, a: Node, b: Node) -> Terms:
        if b in self.numbers:
            return [(self.slot(a), self._require(self._scalar("div", self.number(1), self.numbers[b]), ORDINARY))]
        if a in self.numbers and b.op == "sqrt":
            (square,) = b.operands
            y0 = self.calculate(Op.DIV, self.numbers[a], self.calculate(Op.SQRT, self._constant_part(square)))
            return self._scaled_power(square, self.number(-0.5), y0)
        b0 = self._constant_part(b)
        y0 = self.calculate(Op.DIV, self._constant_part(a), b0)
        return self._recur(self.slot(b), y0, self.number(0), -1, b0, self.slot(a))

    def _pow(self, a: Node, exponent: Node) -> Terms:
        if a in self.numbers:
            logarithm = self._scalar("log", self.numbers[a])
            y0 = self._scalar("pow", self.numbers[a], self._constant_part(exponent))
            return self._recur(self.slot(exponent), self._require(y0, ORDINARY), logarithm, 0, self.number(1))
        if exponent in self.terms:
            raise Untraceable("a power of two series has no native form")
        if type(exponent.value) is int and exponent.value > 0:
            result = base = self.slot(a)
            for digit in f"{exponent.value:b}"[1:]:
                result = self._product(result, result)
                result = self._product(result, base) if digit == "1" else result
            return self._whole(result)
        p = self.numbers[exponent]
        if exponent.value is None:  # Python multiplies out a whole power, which the recurrence would get wrong
            self._gap(p, self._unchecked("floor", p))
        return self._scaled_power(a, p, self._require(self._scalar("pow", self._constant_part(a), p), ORDINARY))

    def _scaled_power(self, a: Node, exponent: int, y0: int) -> Terms:
        alpha = self.calculate(Op.ADD, exponent, self.number(1))
        return self._recur(self.slot(a), y0, alpha, -1, self._constant_part(a))

    def _sqrt(self, a: Node) -> Terms:
        y0 = self._require(self.calculate(Op.SQRT, self._require(self._constant_part(a), ORDINARY)))
        return self._whole(self.make(Op.ROOT, self.slot(a), y0, 0))

    def _exp(self, a: Node) -> Terms:
        y0 = self._require(self._scalar("exp", self._constant_part(a)), ORDINARY)
        return self._recur(self.slot(a), y0, self.number(1), 0, self.number(1))

    def _log(self, a: Node) -> Terms:
        a0 = self._constant_part(a)
        return self._recur(self.slot(a), self._scalar("log", a0), self.number(1), -1, a0, self.slot(a))

    def _abs(self, a: Node) -> Terms:
        a0 = self._constant_part(a)
        return [(self.slot(a), self._scalar("div", self.calculate(Op.ABS, a0), a0))]

    def _where(self, test: Node, a: Node, b: Node) -> Terms:
        return self._choice(self._require(self._constant_part(test)), a, b)

    def _choice(self, value: int, a: Node, b: Node) -> Terms:
        zero, terms = self.number(0), []
        for node, first in ((a, True), (b, False)):
            slot, factor = self._terms(node)[0] if len(self._terms(node)) == 1 else (self.slot(node), self.number(1))
            terms.append((slot, self.calculate(Op.SELECT, value, *((factor, zero) if first else (zero, factor)))))
        return terms

    _either = _rescue = _where

    def _gap(self, a: int, b: int) -> int:
        """a - b, which must not be zero."""
        return self._require(self.calculate(Op.SUB, a, b), math.ulp(0))

    def _max(self, a: Node, b: Node) -> Terms:
        return self._choice(self._gap(self._constant_part(a), self._constant_part(b)), a, b)

    def _min(self, a: Node, b: Node) -> Terms:
        return self._choice(self._gap(self._constant_part(b), self._constant_part(a)), a, b)

    def _sign(self, a: Node) -> Terms:
        self.emit(Op.PROBE, 0, self.slot(a))
        return [(ONE, self._scalar("sign", self._require(self._constant_part(a), math.ulp(0))))]

    def _floor(self, a: Node) -> Terms:
        self.emit(Op.PROBE, 0, self.slot(a))
        self._gap(self._constant_part(a), whole := self._scalar("floor", self._constant_part(a)))
        return [(ONE, whole)]

    def _provided(self, check: Node, value: Node) -> Terms:
        self.emit(Op.PROBE, 0, self.slot(check))
        return self._terms(value)

    def _hypot(self, a: Node, b: Node) -> Terms:
        return self._formula(apply("sqrt", a * a + b * b))

    def _atan2(self, y: Node, x: Node) -> Terms:
        # Turned back by the angle of the constant parts, the point is near the positive x axis.
        y0, x0 = self._constant_part(y), self._constant_part(x)
        across = self.total([(self.slot(y), x0), (self.slot(x), self._unchecked("neg", y0))])
        along = self.total([(self.slot(x), x0), (self.slot(y), y0)])
        ((ratio, _),) = self._recur(along, self.number(0), self.number(0), -1, self.calculate(Op.READ, along), across)
        terms = [self.number((-1) ** (n // 2) / n if n % 2 else 0) for n in range(1, self.order + 1)]
        return self._horner(ratio, [self._scalar("atan2", y0, x0), *terms])

    def _formula(self, node: Node) -> Terms:
        self.visit(node)
        return self._terms(node)

    def _horner(self, a: int, coefficients: list[int]) -> Terms:
        return self._whole(self.make(Op.HORNER, a, self._spare(), self._row(*coefficients), 0))

    def _function(self, op: str, *operands: Node) -> Terms:
        """Any function of one series, from the Taylor coefficients that its own definition gives on a symbol."""
        places = [place for place, operand in enumerate(operands) if operand in self.terms]
        if len(places) > 1 or self.order > MAX_HORNER_ORDER:
            raise Untraceable(f"{op} has no native form here")
        fixed = tuple(operand.value if type(operand.value) is int else None for operand in operands)
        program = _taylor_program(op, fixed, places[0], max(self.order, 2))
        inputs, values = [self._require(self._constant_part(operand)) for operand in operands], []
        for name, *fields in program.steps:
            if name in ("input", "constant"):
                values.append(inputs[fields[0]] if name == "input" else self.number(fields[0]))
            else:
                values.append(self._unchecked(name, *(values[field] for field in fields)))
        coefficients = [self._require(values[output]) for output in program.outputs]
        # The coefficients must not have underflowed: they go like a0^-n for a large constant part, if not faster.
        size = self.calculate(Op.ADD, self.calculate(Op.ABS, inputs[places[0]]), self.number(1))
        self._require(self.calculate(Op.DIV, self.number(1), size), ORDINARY ** (1 / (self.order + 1)))
        self._require(self.calculate(Op.ADD, *(self.calculate(Op.ABS, each) for each in coefficients[1:3])), ORDINARY)
        return self._horner(self.slot(operands[places[0]]), coefficients[: self.order + 1])
