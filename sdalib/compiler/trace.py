"""The native code of one traced call, from series and floats to series and floats."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sdalib.compiler.formula import nodes_of
from sdalib.compiler.routine import Routine
from sdalib.errors import SdaValueError
from sdalib.graph.complex_parts import real_graph
from sdalib.graph.nodes import Node, apply
from sdalib.graph.program import program_of
from sdalib.graph.traced import TracedNumber, traced_symbol
from sdalib.graph.walks import free_symbols
from sdalib.native.builder import Module
from sdalib.native.extension import builtin, define_builtin
from sdalib.native.memory import FINITE, NOT_FINITE, workspace
from sdalib.native.types import f64, i64
from sdalib.series import Algebra, Series
from sdalib.series.numeric import COMPLEX, REAL
from sdalib.series.scalars import object_array
from sdalib.series.series import from_array

MAX_SCALAR_SIZE = 20_000  # operations as straight-line code, which for one point is several times faster than a tape


def signature_of(leaves: Sequence[Any]) -> tuple[Any, ...] | None:
    """All that a trace fixes about numeric series and floats; None if there is anything else."""
    signature: list[Any] = []
    for leaf in leaves:
        if type(leaf) is Series and type(leaf._data) is not list:
            signature += leaf._algebra._names, leaf._kind.monomials.order, leaf._data.itemsize
        elif type(leaf) is float or type(leaf) is complex:
            signature.append(type(leaf))
        else:
            return None
    return tuple(signature)


class Trace:
    """`on_symbols` takes symbolic stand-ins for `leaves`, and gives the results and their `layout`."""

    def __init__(self, leaves: Sequence[Any], on_symbols: Callable[[list[Any]], tuple[list[Any], Any]]) -> None:
        symbols = [_symbols(index, leaf) for index, leaf in enumerate(leaves)]
        results, self.layout = on_symbols([_stand_in(leaf, own) for leaf, own in zip(leaves, symbols, strict=True)])

        roots: list[Node] = []
        self._results: list[tuple[Algebra | None, slice, bool]] = []
        for result in results:
            nodes, first = nodes_of(result), len(roots)
            is_complex = any(node.domain == "complex" for node in nodes)
            roots += [apply(part, node) for node in nodes for part in ("real", "imag")] if is_complex else nodes
            self._results.append((getattr(result, "algebra", None), slice(first, len(roots)), is_complex))
        inputs = {node.name: node.domain for own in symbols for node in own}
        if foreign := free_symbols(roots).keys() - inputs.keys():
            raise SdaValueError(f"jit gives numeric results, but these depend on {', '.join(sorted(foreign))}")

        complex_names = {name for name, domain in inputs.items() if domain == "complex"}
        routine = Routine(program_of(*real_graph(roots, list(inputs), complex_names)), MAX_SCALAR_SIZE)
        lengths = [len(own) * (2 if own[0].domain == "complex" else 1) for own in symbols]
        numbers = [index for index, leaf in enumerate(leaves) if type(leaf) is not Series]
        self._native, self._size = builtin(_module(routine, lengths, numbers).compile().call), len(roots)

    def run(self, leaves: Sequence[Any]) -> list[Any] | None:
        """The results for leaves with the same signature, or None unless all are finite."""
        numbers = np.empty(self._size)
        if self._native(numbers, *[leaf._data if type(leaf) is Series else leaf for leaf in leaves]) != FINITE:
            return None
        results = []
        for algebra, place, is_complex in self._results:
            part = numbers[place].view(COMPLEX) if is_complex else numbers[place]
            results.append(part.item() if algebra is None else Series._new(algebra, algebra._numeric, part))
        return results


def _symbols(index: int, leaf: Any) -> list[Node]:
    numbers = leaf._data if type(leaf) is Series else np.array([leaf])
    domain = "real" if numbers.dtype == REAL else "complex"
    return [traced_symbol(f"{index}[{place}]", domain) for place in range(len(numbers))]


def _stand_in(leaf: Any, symbols: list[Node]) -> Any:
    return from_array(leaf.algebra, object_array(symbols)) if type(leaf) is Series else TracedNumber(symbols[0])


def _module(routine: Routine, lengths: list[int], numbers: list[int]) -> Module:
    """`call(results, *arguments)`, for arrays of `lengths`; the arguments at the positions `numbers` are scalars."""
    module = Module(effort=0)
    arguments: dict[str, Any] = {f"argument{index}": f64.pointer for index in range(len(lengths))}
    with module.function("run", returns=i64, results=f64.pointer, **arguments) as kernel:
        results, *sources = kernel.arguments
        with workspace(kernel, routine.slots) as work:
            slot = 0
            for source, length in zip(sources, lengths, strict=True):
                kernel.call_external("memcpy", f64.pointer, work + slot, source, kernel.value(8 * length))
                slot += length
            routine.run(kernel, work, width=1)
            places, status = kernel.table(routine.outputs, i64), kernel.variable(FINITE)
            with kernel.loop(0, len(routine.outputs)) as index:
                results[index] = value = work[places[index]]
                status.set((abs(value) < np.inf).select(status, NOT_FINITE))
        kernel.finish(status)
    define_builtin("call", kernel, [f"argument{index}" for index in numbers])
    return module
