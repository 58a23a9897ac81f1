"""Codes made ready for one algebra: their supports, plans and memory."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdalib.compiler.machine.instructions import FIRST_STATE, ONE, SLOT_FIELDS, WIDTH, Code, Op
from sdalib.compiler.machine.interpreter import MEMORY, PROGRAM, interpreter, scalar_function
from sdalib.compiler.machine.plans import CONSTANT, Planner, planner
from sdalib.native.host import host
from sdalib.native.types import f64
from sdalib.series import Algebra, Series
from sdalib.series.loops.kernels import product_of_planes
from sdalib.series.loops.workspace import PADDING, aligned_zeros
from sdalib.series.monomials import Array

MAX_SWEEPS = 40


def record_of(fields: dict[str, Any], values: dict[str, Any]) -> Array:
    """The record that a `Record` of these fields reads. The caller keeps the arrays among the values alive."""
    return np.array(
        [value.ctypes.data if isinstance(value := values[name], np.ndarray) else value for name in fields], np.int64
    )


def row_of(arguments: Sequence[float | Series]) -> Array:
    """Arguments as a program reads them. The caller keeps the series alive."""
    row = np.array([0.0 if type(each) is Series else each for each in arguments], float)
    for place, each in enumerate(arguments):
        if type(each) is Series:
            row.view(np.int64)[place] = each._data.ctypes.data
    return row


def _supports(code: Code, plans: Planner, state: Sequence[int], arguments: dict[int, int]) -> dict[int, int]:
    """The support of each slot."""
    of = {ONE: CONSTANT, **dict(enumerate(state, FIRST_STATE))}
    for op, result, *fields in code.instructions:
        if op == Op.LOAD:
            of[result] = arguments.get(fields[0], plans.everything)
        elif Op.SUM_1 <= op <= Op.SUM_3:
            of[result] = 0
            for slot in fields[::2]:
                of[result] |= of[slot]
        elif op == Op.PRODUCT:
            of[result] = plans.product(of[fields[0]], of[fields[1]])
        elif op == Op.RECUR:
            of[result] = plans.product(plans.powers(of[fields[0]]), of[fields[1]])
        elif op in (Op.HORNER, Op.ROOT):
            of[result] = plans.powers(of[fields[0]])
    return of


def _shared_slots(code: Code, states: int) -> dict[int, int]:
    """The memory of each slot. It is free again after its last reader, and never is an operand's."""
    fixed = FIRST_STATE + states
    uses = [[fields[field] for field in SLOT_FIELDS.get(Op(op), ())] for op, *fields in code.instructions]
    last = {slot: index for index, slots in enumerate(uses) for slot in slots} | dict.fromkeys(code.outputs, len(uses))
    memory, count = {slot: slot for slot in range(fixed)}, fixed
    free: list[int] = []
    for index, slots in enumerate(uses):
        for slot in slots:
            if slot not in memory:
                memory[slot], count = (free.pop(), count) if free else (count, count + 1)
        free += [memory[slot] for slot in set(slots) if slot >= fixed and last[slot] == index]
    return memory


class Executable:
    """`codes` for a state with the supports `state`.

    `arguments` gives, for each code, the supports of its series arguments by their place; others may be anything.
    The supports grow until the state stays within them under every code, and under sums of their results.
    """

    def __init__(
        self, algebra: Algebra, codes: Sequence[Code], state: Sequence[int], arguments: Sequence[dict[int, int]]
    ) -> None:
        self.algebra, self.library, self._plans = algebra, interpreter(host()), planner(algebra._monomials)
        self._state = self._closed(codes, list(state), arguments)
        self._kept: list[Any] = []  # all that the programs point at
        self._slots, self._is_tiled = FIRST_STATE + len(state), False
        self._numbers: list[float] = []
        self.programs = [self._program(code, own) for code, own in zip(codes, arguments, strict=True)]

    def _closed(self, codes: Sequence[Code], state: list[int], arguments: Sequence[dict[int, int]]) -> list[int]:
        for _ in range(MAX_SWEEPS if state else 0):
            before = list(state)
            for code, own in zip(codes, arguments, strict=True):
                of = _supports(code, self._plans, state, own)
                state = [support | of[slot] for support, slot in zip(state, code.outputs, strict=True)]
            if state == before:
                return state
        return [self._plans.everything] * len(state)

    def _program(self, code: Code, arguments: dict[int, int]) -> Array:
        of, memory = _supports(code, self._plans, self._state, arguments), _shared_slots(code, len(self._state))
        rows = np.zeros((len(code.instructions), WIDTH), np.int64)
        for row, (op, *fields) in zip(rows, code.instructions, strict=True):
            if op == Op.CALL:
                fields[-1] = scalar_function(code.functions[fields[-1]], host()).address
            elif op == Op.PRODUCT:
                fields[-1] = self._plan(of[fields[1]], of[fields[2]], fields[1] == fields[2])
            elif op in (Op.RECUR, Op.HORNER):
                fields[-1] = self._plan(of[fields[1]] & ~CONSTANT, of[fields[0]], False)
            elif op == Op.ROOT:
                fields[-1] = self._plan(of[fields[0]] & ~CONSTANT, of[fields[0]] & ~CONSTANT, True)
            for field in SLOT_FIELDS.get(Op(op), ()):
                fields[field] = memory[fields[field]]
            row[: 1 + len(fields)] = op, *fields
        outputs = np.array([(index, memory[slot]) for index, slot in enumerate(code.outputs)], np.int64)
        values = {"count": len(rows), "first_number": len(self._numbers), "arguments": code.arguments}
        self._kept += rows, outputs
        self._numbers += code.numbers
        self._slots = max(self._slots, 1 + max(memory.values()))
        return record_of(PROGRAM, values | {"output_count": len(outputs), "instructions": rows, "outputs": outputs})

    def _plan(self, a: int, b: int, is_square: bool) -> int:
        plan = self._plans.plan(a, b, is_square)
        self._kept.append(plan)
        self._is_tiled |= plan is None
        return 0 if plan is None else plan.ctypes.data


class Memory:
    """The slots and numbers of an executable, for the thread that makes this."""

    def __init__(self, executable: Executable) -> None:
        self._executable = executable
        monomials, lanes = executable.algebra._monomials, host().lanes(f64)
        self._size, self._stride = monomials.size, (monomials.size // PADDING + 2) * PADDING
        values: dict[str, Any] = {"tiled_record": 0, "tiled_product": 0}
        if executable._is_tiled:  # then each slot is one of the planes that the algebra's own loops work on
            workspace = executable.algebra._numeric._workspace
            self._scratch, self._stride = workspace._fields, workspace.plane_length
            values = {"tiled_record": workspace.record, "tiled_product": product_of_planes(host()).address}
        self._pool = aligned_zeros(executable._slots * self._stride)
        self._pool[ONE * self._stride] = 1
        self._base = self._pool.ctypes.data
        self.slots = self._base + 8 * self._stride * np.arange(executable._slots)
        self._values = values | {
            "order": monomials.order,
            "size": monomials.size,
            "length": (monomials.size // lanes + 1) * lanes,
            "run_length": executable._plans.run_length,
            "slots": self.slots,
            "starts": np.array(monomials.starts, np.int64),
            "numbers": np.array(executable._numbers, float),
            "degrees": np.append(monomials.degrees, np.zeros(2 * PADDING)),
        }
        self.record = record_of(MEMORY, self._values)

    def state(self, index: int) -> Array:
        """The coefficients of one component, as they lie in memory."""
        start = (int(self.slots[FIRST_STATE + index]) - self._base) // 8
        return self._pool[start : start + self._size]

    def clean(self) -> None:
        """After a refusal, forget what is not finite: a zero past the end of a slot may have become NaN."""
        self._pool[: len(self.slots) * self._stride].reshape(len(self.slots), -1)[
            :, self._size : self._size + PADDING
        ] = 0


class Call(threading.local):
    """One code without a state, with memory for each thread. Its last arguments are `captured`."""

    def __init__(self, executable: Executable, arguments: int, captured: Sequence[float | Series]) -> None:
        self.memory, self._captured = Memory(executable), captured
        self.arguments = (
            self.memory.record,
            executable.programs[0],
            row_of([0.0] * (arguments - len(captured)) + [*captured]),
        )
