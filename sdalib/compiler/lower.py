"""A program as straight-line code in an open kernel."""

import operator
from collections.abc import Callable, Iterator

from sdalib.jit import elementary
from sdalib.jit.builder import Kernel
from sdalib.jit.program import Program
from sdalib.jit.types import Type
from sdalib.jit.values import Value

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
}
VECTOR_FUNCTIONS = {"exp": elementary.exp, "log": elementary.log, "sin": elementary.sin, "cos": elementary.cos}


def operate(op: str, *operands: Value) -> Value:
    """One operation of a program. Those that are not in the tables have their name in the C library."""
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
