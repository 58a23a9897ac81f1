"""The native loop over the machine's instructions. It is the same for every algebra, and so is compiled once."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from sdalib.compiler.lower import operate
from sdalib.compiler.machine.instructions import FIRST_STATE, SCRATCH, WIDTH, Op
from sdalib.compiler.machine.plans import GROUP
from sdalib.graph.operations import OPERATIONS
from sdalib.native.builder import Kernel, Module
from sdalib.native.extension import payload
from sdalib.native.host import Host
from sdalib.native.library import Function, Library, cached_library
from sdalib.native.types import f64, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.products import has_nonfinite

# The record of a machine's memory. `length` is `size` and at least one zero, rounded up to whole vectors.
MEMORY = {
    **dict.fromkeys(("order", "size", "length", "run_length", "tiled_record", "tiled_product"), i64),
    **dict.fromkeys(("slots", "starts"), i64.pointer),
    **dict.fromkeys(("numbers", "degrees"), f64.pointer),
}
# The record of a program; `outputs` holds pairs of a component and its slot.
PROGRAM = {
    **dict.fromkeys(("count", "first_number", "arguments", "output_count"), i64),
    **dict.fromkeys(("instructions", "outputs"), i64.pointer),
}
RUN_VECTORS = 4

Formula = Callable[[Callable[[Pointer], Value]], Any]  # of a function that reads the same place of any slot


class Record:
    """A record inside a kernel: each field is an attribute."""

    def __init__(self, address: Pointer, fields: dict[str, Any]) -> None:
        self._values = {name: address[place].to(kind) for place, (name, kind) in enumerate(fields.items())}

    def __getattr__(self, name: str) -> Any:
        return self._values[name]


@cache
def interpreter(host: Host) -> Library:
    """The library of `_define_run`, `_define_steps`, `_define_results` and `_define_call`."""
    return cached_library("interpreter", partial(_build, host))


@cache
def scalar_function(op: str, host: Host) -> Function:
    """An operation on numbers, for CALL; it takes two even if it needs one."""
    module = Module(effort=0, host=host)
    with module.function("apply", returns=f64, a=f64, b=f64) as kernel:
        kernel.finish(operate(op, *kernel.arguments[: OPERATIONS[op].arity if op in OPERATIONS else 1]))
    return module.compile().apply


def _build(host: Host) -> Module:
    module = Module(effort=0, host=host)
    run = _define_run(module, _define_accumulate(module))
    _define_steps(module, run)
    _define_call(module, _define_results(module, run))
    return module


def _factors(pair: Value) -> tuple[Value, Value]:
    return pair & 0xFFFFFFFF, pair >> 32


def _define_accumulate(module: Module) -> Kernel:
    """Add the degrees from `first` to before `last` of a b to `out`, by a plan or by the algebra's loops."""
    arguments: dict[str, Any] = {"memory": i64.pointer, "plan": i64.pointer, "first": i64, "last": i64}
    with module.function(
        "accumulate", private=True, **arguments, a=f64.pointer, b=f64.pointer, out=f64.pointer
    ) as kernel:
        record, plan, first, last, a, b, out = kernel.arguments
        memory = Record(record, MEMORY)
        with kernel.when(plan.to(i64) == 0):
            kernel.call_address(memory.tiled_product, None, memory.tiled_record, a, b, out, first, last)
            kernel.finish()
        is_square = plan[0] != 0
        first_weight, factor = is_square.select(0.5, 1.0), is_square.select(2.0, 1.0)
        place, end = kernel.variable(plan[1 + first]), plan[1 + last]
        with kernel.repeat(lambda: place < end):
            group = plan + place
            pairs, stop = group + 1 + GROUP, GROUP * group[0]
            sums = []
            for lane in range(GROUP):
                i, j = _factors(pairs[lane])
                sums.append(kernel.variable(first_weight * a[i] * b[j]))
            with kernel.loop(GROUP, stop, GROUP) as row:
                for lane in range(GROUP):
                    i, j = _factors(pairs[row + lane])
                    sums[lane] += a[i] * b[j]
            targets = [out + group[1 + lane] for lane in range(GROUP)]
            for target, total in zip(
                targets, [each[0] + factor * own for each, own in zip(targets, sums, strict=True)], strict=True
            ):
                target[0] = total
            place += 1 + GROUP + stop
        runs = plan + 3 + memory.order
        place, end = place.set(runs[first]), runs[last]
        with kernel.repeat(lambda: place < end):
            run = plan + place
            _add_run(kernel, run, memory.run_length, factor)
            place += 3 + run[1] + run[2]
    return kernel


def _add_run(kernel: Kernel, run: Pointer, length: Value, factor: Value) -> None:
    """One run of a plan: several vectors at a time, and then single ones, of which the last may overhang."""
    given, lanes = kernel.arguments, kernel.module.host.lanes(f64)
    out, middle, whole = given.out + run[0], 3 + run[1], length & -(RUN_VECTORS * lanes)
    for vectors, first, last in ((RUN_VECTORS, 0, whole), (1, whole, length)):
        with kernel.loop(first, last, vectors * lanes) as start:
            sums = [kernel.variable(0.0, f64.vector(lanes)) for _ in range(vectors)]
            for numbers, runs, bounds in (
                (given.a, given.b, (3, middle)),
                (given.b, given.a, (middle, middle + run[2])),
            ):
                with kernel.loop(*bounds) as entry:
                    i, j = _factors(run[entry])
                    number, source = numbers[i], runs + (j + start)
                    for vector in range(vectors):
                        sums[vector] += number * source.load(vector * lanes, lanes)
            for vector, total in enumerate(sums):
                place, added = start + vector * lanes, factor * total
                if vectors == 1:
                    added = (kernel.value(range(lanes), i64.vector(lanes)) < length - start).select(added, 0.0)
                out.store(place, out.load(place, lanes) + added)


class _Instruction:
    """Writes the body of each instruction; the methods are named after `Op`."""

    def __init__(self, kernel: Kernel, memory: Record, numbers: Pointer, fields: Pointer, accumulate: Kernel) -> None:
        self.kernel, self.memory, self.numbers, self.fields, self._accumulate = (
            kernel,
            memory,
            numbers,
            fields,
            accumulate,
        )
        self.lanes = kernel.module.host.lanes(f64)

    def number(self, field: int) -> Value:
        return self.numbers[self.fields[field]]

    def slot(self, field: int) -> Pointer:
        return self.memory.slots[self.fields[field]].to(f64.pointer)

    def set(self, value: Value) -> None:
        self.numbers[self.fields[0]] = value

    def fill(self, out: Pointer, value: Formula, end: Value | None = None, constant: Any = None) -> None:
        """Set a slot a vector at a time, and its `constant` part within the first: a second store would stall loads."""
        with self.kernel.loop(0, self.memory.length if end is None else end, self.lanes) as i:
            vector = self.kernel.value(value(lambda slot: slot.load(i, self.lanes)), f64.vector(self.lanes))
            if constant is not None:
                vector = (self.kernel.value(range(self.lanes), i64.vector(self.lanes)) == -i).select(constant, vector)
            out.store(i, vector)

    def accumulate(self, plan: int, first: Value | int, last: Value, a: Pointer, b: Pointer, out: Pointer) -> None:
        table = self.fields[plan].to(i64.pointer)
        self.kernel.call(self._accumulate, self.kernel.arguments.memory, table, first, last, a, b, out)

    def refuse_unless(self, condition: Value) -> None:
        with self.kernel.when(~condition):
            self.kernel.finish(1)

    def write(self, op: Op) -> None:
        if op <= Op.ABS:
            self.set(operate(op.name.lower(), *(self.number(field) for field in ((1, 2) if op <= Op.DIV else (1,)))))
        elif Op.SUM_1 <= op <= Op.SUM_3:
            terms = [(self.slot(1 + 2 * term), self.number(2 + 2 * term)) for term in range(op - Op.SUM_1 + 1)]
            self.fill(
                self.slot(0), lambda read: sum((read(a) * c for a, c in terms[1:]), read(terms[0][0]) * terms[0][1])
            )
        else:
            getattr(self, op.name.lower())()

    def select(self) -> None:
        self.set(operate("where", self.number(1), self.number(2), self.number(3)))

    def call(self) -> None:
        self.set(self.kernel.call_address(self.fields[3], f64, self.number(1), self.number(2)))

    def read(self) -> None:
        self.set(self.slot(1)[0] + 0.0)  # without the sign of a zero, as in `Numeric.constant`

    def require(self) -> None:
        size = abs(self.number(1))
        self.refuse_unless((size >= self.number(2)) & (size < math.inf))

    def load(self) -> None:
        out, size = self.slot(0), self.memory.size
        out.store(self.memory.length - self.lanes, self.kernel.value(0.0, f64.vector(self.lanes)))
        self.kernel.call_external("memcpy", f64.pointer, out, self.number(1).bitcast(i64).to(f64.pointer), 8 * size)

    def product(self) -> None:
        out, a, b = map(self.slot, range(3))
        with self.kernel.when(self.memory.order == 1):
            a0, b0 = a[0], b[0]
            self.fill(out, lambda read: a0 * read(b) + b0 * read(a), constant=a0 * b0)
        with self.kernel.when(self.memory.order != 1):
            self.fill(out, lambda read: 0.0)
            self.accumulate(3, 0, self.memory.order + 1, a, b, out)

    def recur(self) -> None:
        y, a, forcing = map(self.slot, range(3))
        y0, alpha, beta, scale, weight = map(self.number, range(3, 8))
        weighted, degrees = self.memory.slots[SCRATCH].to(f64.pointer), self.memory.degrees
        with self.kernel.when(self.memory.order == 1):
            self.fill(y, lambda read: read(forcing) * weight + read(a) * ((alpha + beta) * scale) * y0, constant=y0)
        with self.kernel.when(self.memory.order != 1):
            self.fill(y, lambda read: read(forcing) * weight, constant=y0)
            with self.kernel.loop(1, self.memory.order + 1) as n:
                with self.kernel.when((alpha != 0) | (n == 1)):  # without alpha, one set of weights serves every degree
                    end = (alpha != 0).select(self.memory.starts[n + 1], self.memory.length)
                    offset, common = beta * n.to(f64), scale / n.to(f64)
                    self.fill(weighted, lambda read: read(a) * ((alpha * read(degrees) + offset) * common), end, 0.0)
                self.accumulate(8, n, n + 1, weighted, y, y)

    def root(self) -> None:
        # With y = y0 + h, h = (a - a0 - h²) / (2 y0), degree by degree. A square has half the terms of a product.
        y, a, y0 = self.slot(0), self.slot(1), self.number(2)
        scale, scaled = 0.5 / y0, self.memory.slots[SCRATCH].to(f64.pointer)
        self.fill(y, lambda read: read(a) * scale, constant=(self.memory.order > 1).select(0.0, y0))
        with self.kernel.when(self.memory.order > 1):
            self.fill(scaled, lambda read: 0.0)
            with self.kernel.loop(2, self.memory.order + 1) as n:
                self.fill(scaled, lambda read: read(y) * -scale, self.memory.starts[n])
                self.accumulate(3, n, n + 1, scaled, y, y)
            y[0] = y0

    def horner(self) -> None:
        # The sum for the terms from n on matters only up to the degree order - n. The last one lands in the result.
        result, a, spare = map(self.slot, range(3))
        step, order = self.memory.slots[SCRATCH].to(f64.pointer), self.memory.order
        self.fill(step, lambda read: read(a), constant=0.0)
        with self.kernel.loop(order, -1, -1) as n:
            out, above = ((n & 1) == 0).select(result, spare), ((n & 1) == 0).select(spare, result)
            self.fill(out, lambda read: 0.0)
            out[0] = (self.numbers + self.fields[3])[n]
            self.accumulate(4, 1, order + 1 - n, step, above, out)

    def probe(self) -> None:
        self.refuse_unless(~has_nonfinite(self.kernel, self.slot(1), self.memory.length))


def _define_run(module: Module, accumulate: Kernel) -> Kernel:
    """Run a program on a row of arguments. Gives 0, or 1 if it refuses; the state is not touched."""
    with module.function("run", returns=i64, memory=i64.pointer, program=i64.pointer, row=i64.pointer) as kernel:
        memory, program = Record(kernel.arguments.memory, MEMORY), Record(kernel.arguments.program, PROGRAM)
        numbers = memory.numbers + program.first_number
        with kernel.loop(0, program.arguments) as index:
            numbers.cast(i64)[index] = kernel.arguments.row[index]
        with kernel.loop(0, WIDTH * program.count, WIDTH) as place:
            instruction = _Instruction(kernel, memory, numbers, program.instructions + place + 1, accumulate)
            for op in kernel._cases(program.instructions[place], Op):
                instruction.write(op)
    return kernel


def _define_steps(module: Module, run: Kernel) -> None:
    """Take the state through the steps from `first` to before `last`, counted round and round the table.

    A step is the addresses of its program and row. Gives the first step that has no program or that refuses.
    """
    with module.function(
        "steps", returns=i64, memory=i64.pointer, table=i64.pointer, count=i64, first=i64, last=i64
    ) as kernel:
        memory, table, count, first, last = kernel.arguments
        slots, index = Record(memory, MEMORY).slots, kernel.variable(first % count)
        with kernel.loop(first, last) as step:
            address = table[2 * index]
            with kernel.when(address == 0):
                kernel.finish(step)
            with kernel.when(
                kernel.call(run, memory, address.to(i64.pointer), table[2 * index + 1].to(i64.pointer)) != 0
            ):
                kernel.finish(step)
            program = Record(address.to(i64.pointer), PROGRAM)
            with kernel.loop(0, program.output_count) as output:
                own, new = FIRST_STATE + program.outputs[2 * output], program.outputs[2 * output + 1]
                slots[own], slots[new] = slots[new], slots[own]
            index.set((index + 1 < count).select(index + 1, 0))
        kernel.finish(last)


def _define_results(module: Module, run: Kernel) -> Kernel:
    """As `run`, and copy the outputs to the rows of `out`."""
    arguments: dict[str, Any] = dict.fromkeys(("memory", "program", "row"), i64.pointer)
    with module.function("results", returns=i64, **arguments, out=f64.pointer) as kernel:
        with kernel.when(kernel.call(run, *kernel.arguments[:3]) != 0):
            kernel.finish(1)
        memory, program = Record(kernel.arguments.memory, MEMORY), Record(kernel.arguments.program, PROGRAM)
        with kernel.loop(0, program.output_count) as output:
            source = memory.slots[program.outputs[2 * output + 1]].to(f64.pointer)
            kernel.call_external(
                "memcpy", f64.pointer, kernel.arguments.out + output * memory.size, source, 8 * memory.size
            )
    return kernel


def _define_call(module: Module, results: Kernel) -> None:
    """`results` as a builtin of (memory, program, row, out, *arguments); the arguments overwrite the row's start."""
    with module.function("call", returns=i64, owner=i64, objects=i64.pointer, count=i64) as kernel:
        _, objects, count = kernel.arguments
        memory, program, row, out = (payload(objects[place]).cast(i64)[0].to(i64.pointer) for place in range(4))
        with kernel.loop(4, count) as place:
            row[place - 4] = payload(objects[place]).cast(i64)[0]
        status = kernel.call(results, memory, program, row, out.cast(f64))
        kernel.finish(kernel.call_external("PyLong_FromLongLong", i64, status))
