"""A program as native code that works on a block of points, and the loop that feeds it a batch."""

from sdalib.compiler.lower import INSTRUCTIONS, lower, play
from sdalib.graph.program import Program, operands
from sdalib.graph.tape import tape_of
from sdalib.native.builder import Kernel, Module
from sdalib.native.extension import define_builtin
from sdalib.native.memory import FINITE, NOT_FINITE, read_columns, workspace
from sdalib.native.types import f64, i64
from sdalib.native.values import Pointer, Value

MAX_STRAIGHT_SIZE = 8000  # operations; LLVM takes about a second for these
FUNCTION_SIZE = 30  # what exp or a call counts for
BLOCK_NUMBERS = 2048  # in the slots of one block of straight-line code, so that they stay in the first-level cache
TAPE_VECTORS = 4  # per slot: enough work for each instruction to hide the reading of the tables
MAX_UNROLLED_OUTPUTS = 16
MAX_STREAMED_SIZE = 200  # operations; below this, copying through the slots would take much of the time


class Routine:
    """A program that acts on a workspace of slots, each with one number per point. The inputs fill the first slots."""

    def __init__(self, program: Program) -> None:
        sizes = (1 if step[0] in INSTRUCTIONS else FUNCTION_SIZE for step in program.steps if operands(step))
        self.size = sum(sizes) + len(program.outputs)
        is_large = self.size > MAX_STRAIGHT_SIZE
        self.program, self.tape = program, tape_of(program) if is_large else None

    @property
    def slots(self) -> int:
        """How many slots the workspace needs."""
        return self.tape.slots if self.tape else self.program.inputs + len(self.program.outputs)

    @property
    def outputs(self) -> list[int]:
        """The slot of each output."""
        return self.tape.outputs if self.tape else list(range(self.program.inputs, self.slots))

    def block_widths(self, lanes: int) -> list[int]:
        """The numbers of points per block that are worth their code, widest first."""
        if self.tape:
            return [TAPE_VECTORS * lanes, 1]
        return [lanes * max(1, min(16, BLOCK_NUMBERS // (lanes * max(1, self.slots))))]

    def run(self, kernel: Kernel, work: Pointer, width: int, count: Value | int = 1) -> None:
        """Emit the program, for at least the first `count` points of slots that are `width` wide."""
        if self.tape:
            return play(kernel, self.tape, work, width)
        lanes = min(width, kernel.module.host.lanes(f64))
        with kernel.loop(0, count, lanes) as point:
            here = work + point
            values = lower(kernel, self.program, f64.vector(lanes), lambda slot: here.load(slot * width, lanes))
            for slot, value in zip(self.outputs, values, strict=True):
                here.store(slot * width, value)


def batch_module(routine: Routine, exported: str | None = None) -> Module:
    """A module with two ways to evaluate many points, each filling one row of `results` per point.

    `rows(count, arguments, results)` reads one row per point, and `builtin` is the same for `extension.builtin`.
    `columns(first, last, columns, results)` reads through a `column_table`.
    A module for export shows only `rows`, under the name `exported`.
    """
    module, inputs = Module(effort=0), routine.program.inputs
    by_columns = _define_columns(module, routine, f"{exported}.columns" if exported else "columns", bool(exported))
    name = exported or "rows"
    with module.function(name, returns=i64, count=i64, arguments=f64.pointer, results=f64.pointer) as kernel:
        count, arguments, results = kernel.arguments
        with workspace(kernel, 2 * inputs) as memory:
            columns = memory.cast(i64)
            with kernel.loop(0, inputs) as index:
                columns[2 * index], columns[2 * index + 1] = (arguments + index).to(i64), inputs
            status = kernel.call(by_columns, 0, count, columns, results)
        kernel.finish(status)
    if not exported:
        define_builtin("builtin", kernel)
    return module


def _define_columns(module: Module, routine: Routine, name: str, private: bool) -> Kernel:
    arguments = {"first": i64, "last": i64, "columns": i64.pointer, "results": f64.pointer}
    with module.function(name, returns=i64, private=private, **arguments) as kernel:
        first, last = kernel.arguments[:2]
        widest, *narrow = routine.block_widths(module.host.lanes(f64))
        # A few last points are cheaper one by one than as a whole block of a tape.
        rest = (last - first) % widest
        middle = (rest < TAPE_VECTORS).select(last - rest, last) if narrow else last
        with workspace(kernel, routine.slots * widest) as work:
            probe: Value | float = 0.0
            if not routine.tape and len(routine.outputs) == 1 and routine.size + routine.slots <= MAX_STREAMED_SIZE:
                probe, first = _stream(kernel, routine.program, work, first, last)
            probe = probe + _blocks(kernel, routine, work, widest, first, middle)
            for width in narrow:
                probe = probe + _blocks(kernel, routine, work, width, middle, last)
        kernel.finish((probe == 0).select(FINITE, NOT_FINITE))
    return kernel


def _stream(kernel: Kernel, program: Program, work: Pointer, first: Value, last: Value) -> tuple[Value, Value]:
    """Emit a loop from the arguments straight to the one result, which runs if each is contiguous or constant.

    Gives the sum of 0 * result, and the first point that is left.
    """
    columns, lanes = kernel.arguments.columns, kernel.module.host.lanes(f64)
    count, sources = (last - first) & -lanes, []
    for index in range(program.inputs):
        count = (columns[2 * index + 1] & ~1 == 0).select(count, 0)
    probe = kernel.variable(0.0, f64.vector(lanes))
    with kernel.when(count > 0):
        for index in range(program.inputs):
            address, stride, slot = columns[2 * index], columns[2 * index + 1], work + index * lanes
            slot.store(0, address.to(f64.pointer)[0].splat(lanes))
            sources.append(((stride == 0).select(slot.to(i64), address).to(f64.pointer), stride))
        with kernel.loop(first, first + count, lanes) as point:
            inputs = [source.load(point * stride, lanes) for source, stride in sources]
            (result,) = lower(kernel, program, f64.vector(lanes), inputs.__getitem__)
            kernel.arguments.results.store(point, result)
            probe += 0 * result
    return probe.sum(), first + count


def _blocks(kernel: Kernel, routine: Routine, work: Pointer, width: int, first: Value, last: Value) -> Value:
    """Emit the loop over blocks of points. Gives the sum of 0 * result, which is 0 only if all are finite."""
    lanes, outputs = min(width, kernel.module.host.lanes(f64)), routine.outputs
    places = kernel.table([slot * width for slot in outputs], i64)
    probe = kernel.variable(0.0, f64.vector(lanes))
    with kernel.loop(first, last, width) as start:
        count = (last - start).min(width)
        read_columns(kernel.arguments.columns, routine.program.inputs, start, count, work, width)
        routine.run(kernel, work, width, count)
        with kernel.loop(0, len(outputs)) as output, kernel.loop(0, count, lanes) as point:
            probe += 0 * work.load(places[output] + point, lanes)
        with kernel.loop(0, count) as point:
            row, column = kernel.arguments.results + (start + point) * len(outputs), work + point
            if len(outputs) <= MAX_UNROLLED_OUTPUTS:
                for index, place in enumerate(outputs):
                    row[index] = column[place * width]
            else:
                with kernel.loop(0, len(outputs)) as output:
                    row[output] = column[places[output]]
    return probe.sum()
