"""A large program as tables for one small loop, so that the machine code does not grow with the program.

The tables act on numbered slots. Most instructions are sums of terms `factor * slot[a] * slot[b]`.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from sdalib.graph.operations import OPERATIONS
from sdalib.graph.program import Program, operands

SUM = "sum"
ONE = -1  # in place of a step's position: the slot that holds 1
_SUMMED = ("add", "sub", "neg", "mul", "constant")

Term = tuple[float, int, int]
Instructions = dict[int, tuple[str, list[Term]]]  # by the position of the step whose value they give


class Tape(NamedTuple):
    """The first slots hold the inputs, and the next one holds 1."""

    inputs: int
    slots: int
    functions: list[str]  # code 0 is a sum, and code n is functions[n - 1]
    instructions: np.ndarray  # rows of (code, slot of the result, end of its terms)
    pairs: np.ndarray  # (a, b) of each term; the pairs of a function, read flat, are its operands
    factors: np.ndarray
    outputs: list[int]


def arity(function: str) -> int:
    """The number of operands of one of a tape's functions."""
    return OPERATIONS[function].arity


class _Fusion:
    """Folds the sums and products that are read only once into their reader, keeping the order of additions."""

    def __init__(self, program: Program) -> None:
        self.steps = program.steps
        self.readers = [0] * len(self.steps)
        for position in [*program.outputs, *(source for step in self.steps for source in operands(step))]:
            self.readers[position] += 1

    def instruction(self, position: int) -> tuple[str, list[Term]]:
        op, *sources = self.steps[position]
        if op in _SUMMED:
            return SUM, self.terms(position)
        return op, [(0.0, a, b) for a, b in zip_longest(sources[::2], sources[1::2], fillvalue=ONE)]

    def terms(self, position: int) -> list[Term]:
        sign, terms = 1.0, []
        while (op := self.steps[position][0]) in ("add", "sub"):
            _, a, b = self.steps[position]
            sides = [(a, sign), (b, sign if op == "add" else -sign)]
            (position, sign), side = reversed(sides) if self.is_private(b, "add", "sub") else sides
            terms.append(self.term(*side))
            if not self.is_private(position, "add", "sub"):
                return [self.term(position, sign), *reversed(terms)]
        return [self.term(position, sign, opened=True)]

    def is_private(self, position: int, *ops: str) -> bool:
        return self.readers[position] == 1 and self.steps[position][0] in ops

    def term(self, position: int, factor: float, opened: bool = False) -> Term:
        while True:
            op, *sources = self.steps[position]
            if op == "constant":
                return factor * sources[0], ONE, ONE
            if not opened and not self.is_private(position, "mul", "neg"):
                return factor, position, ONE
            if op == "neg":
                factor, position = -factor, sources[0]
            elif self.steps[sources[0]][0] == "constant" and abs(factor) == 1:
                factor, position = factor * self.steps[sources[0]][1], sources[1]
            else:
                return factor, sources[0], sources[1]
            opened = False


def _fused(program: Program) -> Instructions:
    fusion, needed, found = _Fusion(program), set(program.outputs), {}
    for position in reversed(range(len(program.steps))):
        if position in needed and program.steps[position][0] != "input":
            found[position] = _, terms = fusion.instruction(position)
            needed.update(_sources(terms))
    return dict(reversed(found.items()))


def _sources(terms: list[Term]) -> Iterator[int]:
    return (source for term in terms for source in term[1:])


def _latest_order(instructions: Instructions) -> list[int]:
    """Each instruction as late as its readers allow. A long chain of maps then finishes one before the next."""
    height: dict[int, int] = {}
    for position in reversed(instructions):
        above = height.setdefault(position, 0) + 1
        for source in _sources(instructions[position][1]):
            if height.get(source, 0) < above:
                height[source] = above
    return sorted(instructions, key=lambda position: -height[position])


def _allocate(program: Program, instructions: Instructions, order: list[int]) -> tuple[int, dict[int, int]]:
    """The number of slots and the slot of each value. A slot is free again after its last reader."""
    slot_of = {position: step[1] for position, step in enumerate(program.steps) if step[0] == "input"}
    slot_of[ONE] = program.inputs
    last_reader = {source: position for position in order for source in _sources(instructions[position][1])}
    for kept in (*slot_of, *program.outputs):
        last_reader.pop(kept, None)
    ending: dict[int, list[int]] = {}
    for source, position in last_reader.items():
        ending.setdefault(position, []).append(source)
    count, free = program.inputs + 1, []
    for position in order:
        free += [slot_of[source] for source in ending.get(position, ())]
        slot_of[position], count = (free.pop(), count) if free else (count, count + 1)
    return count, slot_of


def tape_of(program: Program) -> Tape:
    """The tables of a program, in whichever of two orders needs fewer slots, and so less cache."""
    instructions = _fused(program)
    orders = list(instructions), _latest_order(instructions)
    slots, slot_of, order = min(((*_allocate(program, instructions, o), o) for o in orders), key=lambda plan: plan[0])
    ops = [SUM, *sorted({op for op, _ in instructions.values()} - {SUM})]
    rows, terms = [], []
    for position in order:
        op, own = instructions[position]
        terms += own
        rows.append((ops.index(op), slot_of[position], len(terms)))
    pairs = np.array([slot_of[source] for source in _sources(terms)], np.int32).reshape(-1, 2)
    factors = np.array([term[0] for term in terms])
    outputs = [slot_of[position] for position in program.outputs]
    return Tape(program.inputs, slots, ops[1:], np.array(rows, np.int32).reshape(-1, 3), pairs, factors, outputs)
