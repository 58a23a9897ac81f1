"""Expressions and series as part of a hand-built kernel."""

from collections.abc import Mapping
from typing import Any

from sdalib.compiler.formula import check_symbols, items_of, nodes_of, symbol_of
from sdalib.compiler.lower import lower
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.complex_parts import real_graph
from sdalib.graph.program import program_of
from sdalib.graph.walks import topological, unguarded
from sdalib.native.values import Value


def inline(results: Any, values: Mapping[Any, Value | float], *, bits: int | None = None) -> list[Value]:
    """Emit real expressions or series into the open kernel, with shared subexpressions computed once.

    `values` maps symbols, or their names, to values of one floating-point type; scalars and Python numbers spread to
    the lanes of the others. Gives a flat list with one value per expression and one per coefficient of a series.

    With `bits`, the caller promises that all values are moderate, and radicands positive. Square roots, and powers of
    their radicands, then come from a reciprocal square root with that many correct bits, and need no division.
    """
    native = [value for value in values.values() if isinstance(value, Value)]
    if not native or any(value.type.kind != "f" for value in native):
        raise SdaTypeError("inline needs floating-point values of a kernel, and at least one")
    kernel, kind = native[0].kernel, max((value.type for value in native), key=lambda kind: kind.lanes)
    names, inputs = [symbol_of(key).name for key in values], list(values.values())
    nodes = [node for item, _ in items_of(results) for node in nodes_of(item)]
    check_symbols(topological(nodes, into_numbers=False), set(names))
    roots, names = real_graph(nodes if bits is None else unguarded(nodes), names, ())
    if len(roots) > len(nodes):
        raise SdaValueError("inline needs real results; give it the real and imaginary parts")
    program = program_of(roots, names, rsqrt=bits is not None)
    return list(lower(kernel, program, kind, lambda index: kernel.value(inputs[index], kind), bits or 53))
