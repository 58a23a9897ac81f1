"""The vector code that takes particles through steps: a function for each recording, and the loop that calls them.

A block holds BLOCK particles, a row for each component, and stays in the first-level cache. A last row turns NaN for
a lost particle that a step might otherwise bring back.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from sdalib.compiler.lower import lower
from sdalib.compiler.tracing.recording import Recording, input_symbol
from sdalib.graph.nodes import Node, apply, symbol
from sdalib.graph.program import program_of
from sdalib.graph.walks import topological
from sdalib.native.builder import Kernel, Module
from sdalib.native.host import Host
from sdalib.native.library import Function, Library, cached_library
from sdalib.native.memory import workspace
from sdalib.native.types import f64, i64
from sdalib.native.values import Value

BLOCK = 128
FIRST_STEP_CODE = 3  # the loop gives 0, NO_MEMORY, or this plus the step whose arguments give NaN


def step_functions(recordings: Sequence[Recording], count: int, host: Host) -> Library:
    """`step0(block, particles, row)` and so on. Each gives 1 if the arithmetic on its arguments alone gives NaN."""
    module = Module(effort=0, host=host)
    for place, recording in enumerate(recordings):
        with module.function(f"step{place}", returns=i64, block=f64.pointer, particles=i64, row=f64.pointer) as kernel:
            _write_step(kernel, recording, count)
    return module.compile()


def _parted(outputs: Sequence[Node], state: Sequence[Node]) -> tuple[list[Node], dict[Node, Node]]:
    """The outputs in terms of the state and of new symbols; and the value of each of those, which the state lacks.

    A divisor that is the same for all particles, or that serves twice, is inverted once.
    """
    order = topological(outputs, into_numbers=False)
    divisions = Counter(node.operands[1] for node in order if node.op == "div")
    new = {node: node for node in state}
    shared: dict[Node, Node] = {}

    def operand(node: Node) -> Node:
        if node in new or node.value is not None:
            return new.get(node, node)
        return shared.setdefault(node, symbol(f"shared {len(shared)}"))

    for node in order:
        if node.value is None and any(each in new for each in node.operands):
            if node.op == "div" and node.operands[1] not in new:
                new[node] = new[node.operands[0]] * operand(1 / node.operands[1])
            elif node.op == "div" and divisions[node.operands[1]] > 1:
                new[node] = operand(node.operands[0]) * (1 / new[node.operands[1]])
            else:
                new[node] = apply(node.op, *map(operand, node.operands))
    return list(map(operand, outputs)), shared


def _carries(root: Node, source: Node) -> bool:
    """Whether `root` is sure not to be finite if `source` is not."""
    spoiled = {source}
    for node in topological([root], into_numbers=False):
        if node.op in ("add", "mul") and not spoiled.isdisjoint(node.operands):
            spoiled.add(node)
    return root in spoiled


def _write_step(kernel: Kernel, recording: Recording, count: int) -> None:
    (block, particles, row), lanes = kernel.arguments, kernel.module.host.lanes(f64)
    inputs = [input_symbol(index) for index in range(len(recording.is_series))]
    changed = [index for index in range(count) if recording.outputs[index] is not inputs[index]]
    outputs, shared = _parted([recording.outputs[index] for index in changed], inputs[:count])
    arguments = program_of(list(shared), [node.name for node in inputs[count:]])
    numbers = list(lower(kernel, arguments, f64, row.__getitem__))
    for node, number in zip(shared, numbers, strict=True):
        if node.op not in ("symbol", "where"):
            with kernel.when(number != number):
                kernel.finish(1)
    spread = [number.splat(lanes) for number in numbers]
    program = program_of(outputs, [node.name for node in (*inputs[:count], *shared.values())])
    with kernel.loop(0, particles, lanes) as first:
        here = block + first

        def read(index: int) -> Value:
            return here.load(index * BLOCK, lanes) if index < count else spread[index - count]

        results = list(lower(kernel, program, f64.vector(lanes), read))
        if fragile := [
            index for index, node in zip(changed, outputs, strict=True) if not _carries(node, inputs[index])
        ]:
            here.store(count * BLOCK, sum((0 * read(index) for index in fragile), here.load(count * BLOCK, lanes)))
        for index, value in zip(changed, results, strict=True):
            here.store(index * BLOCK, value)


@cache
def tracking_loop(host: Host) -> Function:
    """Takes the rows `chosen[first:last]` of `points` through the steps from `begin` to before `end`.

    After `stops[i]` steps, it writes them to `records[i]`, which has the shape of `points`; `stops` ends beyond `end`.
    """
    return cached_library("tracking", partial(_build_loop, host)).track


def _build_loop(host: Host) -> Module:
    module, lanes = Module(effort=0, host=host), host.lanes(f64)
    arguments: dict[str, Any] = dict.fromkeys(("first", "last", "begin", "end", "steps", "count", "record_length"), i64)
    arguments |= dict.fromkeys(("chosen", "table", "stops"), i64.pointer) | dict.fromkeys(
        ("points", "records"), f64.pointer
    )
    with module.function("track", returns=i64, **arguments) as kernel:
        given, status = kernel.arguments, kernel.variable(0)
        with (
            workspace(kernel, (given.count + 1) * BLOCK) as block,
            kernel.loop(given.first, given.last, BLOCK) as first,
        ):
            particles, chosen, lost = (given.last - first).min(BLOCK), given.chosen + first, block + given.count * BLOCK

            def write(rows: Any) -> None:
                with kernel.loop(0, particles) as i:
                    probe, row = kernel.variable(lost[i]), rows + chosen[i] * given.count
                    with kernel.loop(0, given.count) as component:
                        probe += 0 * block[component * BLOCK + i]
                    with kernel.loop(0, given.count) as component:
                        row[component] = (probe == 0).select(block[component * BLOCK + i], math.nan)

            with kernel.loop(0, (particles + lanes - 1) & -lanes) as i:
                lost[i], row = 0.0, given.points + chosen[i.min(particles - 1)] * given.count
                with kernel.loop(0, given.count) as component:
                    block[component * BLOCK + i] = row[component]
            index, record = kernel.variable(given.begin % given.steps), kernel.variable(0)
            with kernel.loop(given.begin, given.end) as step:
                address, row = given.table[2 * index], given.table[2 * index + 1].to(f64.pointer)
                with kernel.when(kernel.call_address(address, i64, block, particles, row) != 0):
                    status.set(FIRST_STEP_CODE + step)
                    kernel.leave()
                with kernel.when(given.stops[record] == step + 1):
                    write(given.records + record * given.record_length)
                    record += 1
                index.set((index + 1 < given.steps).select(index + 1, 0))
            write(given.points)
        kernel.finish(status)
    return module
