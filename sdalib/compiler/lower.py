"""A program as code in an open kernel: straight-line, or a loop over its tape."""

import math
import operator
from collections.abc import Callable, Iterator

from sdalib.compiler import near_zero
from sdalib.compiler.special_calls import call_special
from sdalib.graph.program import Program
from sdalib.graph.special import PARTS, SOURCES
from sdalib.graph.tape import Tape, arity
from sdalib.native import elementary
from sdalib.native.builder import Kernel
from sdalib.native.types import Type, f64, i32, i64
from sdalib.native.values import Pointer, Value

# One or two instructions each.
INSTRUCTIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "sqrt": Value.sqrt,
    "either": lambda test, first, second: (test > 0).select(first, second),
    "where": lambda test, first, second: (test > 0).select(first, (test <= 0).select(second, math.nan)),
    "sign": lambda x: (x > 0).select(1.0, (x < 0).select(x.kernel.value(-1.0, x.type), x + 0.0)),
    "floor": lambda x: x.intrinsic("floor"),
    "max": lambda a, b: (a == a).select(a.max(b), a),
    "min": lambda a, b: (a == a).select(a.min(b), a),
}
VECTOR_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos")},
    **{name: getattr(near_zero, name) for name in ("expm1", "log1p", "sinc", "cos_sqrt", "sinc_sqrt")},
}


def operate(op: str, *operands: Value) -> Value:
    """One operation of a program. Those that are not in the tables have their name in the C library."""
    if op in SOURCES or op in PARTS:
        return call_special(op, *operands)
    function = INSTRUCTIONS.get(op) or VECTOR_FUNCTIONS.get(op)
    return function(*operands) if function else elementary.from_c_library(op, *operands)


def lower(
    kernel: Kernel, program: Program, kind: Type, read: Callable[[int], Value], bits: int = 53
) -> Iterator[Value]:
    """Emit the program on values of `kind`, and give each output as soon as it is known.

    `read(index)` is called for an input where it is first needed. "rsqrt" gives `bits` correct bits.
    """
    values: list[Value] = []
    for output in program.outputs:
        for op, *fields in program.steps[len(values) : output + 1]:
            if op == "input":
                values.append(kernel.value(read(fields[0]), kind))
            elif op == "constant":
                values.append(kernel.value(fields[0], kind))
            elif op == "rsqrt":
                values.append(values[fields[0]].rsqrt(bits))
            else:
                values.append(operate(op, *[values[field] for field in fields]))
        yield values[output]


def play(kernel: Kernel, tape: Tape, work: Pointer, width: int) -> None:
    """Emit the loop that runs a tape on slots of `width` numbers each."""
    instructions, pairs = kernel.table(tape.instructions, i32), kernel.table(tape.pairs, i32)
    factors, slots = kernel.table(tape.factors, f64), work.cast(f64.vector(width))
    lanes = min(width, kernel.module.host.lanes(f64))
    slots[tape.inputs] = 1
    first = kernel.variable(0)
    with kernel.loop(0, 3 * len(tape.instructions), 3) as row:
        code, result, end = (instructions[row + column].to(i64) for column in range(3))
        with kernel.when(code == 0):
            total = kernel.variable(-0.0, slots.element)
            with kernel.loop(first, end) as term:
                total += factors[term] * (slots[pairs[2 * term].to(i64)] * slots[pairs[2 * term + 1].to(i64)])
            slots[result] = total
        for number, function in enumerate(tape.functions, 1):
            with kernel.when(code == number), kernel.loop(0, width, lanes) as lane:
                sources = [pairs[2 * first + index].to(i64) for index in range(arity(function))]
                values = [work.load(source * width + lane, lanes) for source in sources]
                work.store(result * width + lane, operate(function, *values))
        first.set(end)
