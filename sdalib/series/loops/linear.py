"""Sums and multiples of real series as builtins, which cost a fifth of a NumPy call in a small algebra."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from sdalib.native.builder import Module
from sdalib.native.extension import builtin, define_builtin
from sdalib.native.host import Host
from sdalib.native.library import cached_library
from sdalib.native.types import f64, i64

OF_SERIES: dict[str, Callable[[Any, Any], Any]] = {"add": lambda a, b: a + b, "subtract": lambda a, b: a - b}
# What a number does to the terms of a series, and to its constant part.
OF_NUMBER: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Any]]] = {
    "times": (lambda a, b: a * b, lambda a, b: a * b),
    "over": (lambda a, b: a / b, lambda a, b: a / b),
    "plus": (lambda a, b: a, lambda a, b: a + b),
    "minus": (lambda a, b: a, lambda a, b: a - b),
    "from": (lambda a, b: 0 - a, lambda a, b: b - a),
}


@cache
def linear_loops(host: Host) -> dict[str, Callable[..., int]]:
    """`loop(size, a, b, out)` by name. Each gives 0 if all of `out` is finite."""
    library = cached_library("linear", partial(_build, host))
    return {name: builtin(getattr(library, name)) for name in (*OF_SERIES, *OF_NUMBER)}


def _build(host: Host) -> Module:
    module, lanes = Module(effort=0, host=host), host.lanes(f64)
    for name in (*OF_SERIES, *OF_NUMBER):
        arguments = {"size": i64, "a": f64.pointer, "b": f64 if name in OF_NUMBER else f64.pointer, "out": f64.pointer}
        with module.function(f"{name}.loop", returns=i64, private=True, **arguments) as kernel:
            size, a, b, out = kernel.arguments
            probe: Any = 0.0  # the sum of 0 * result
            for width, first, last in ((lanes, 0, size & -lanes), (1, size & -lanes, size)):
                total = kernel.variable(0.0, f64.vector(width))
                with kernel.loop(first, last, width) as i:
                    x = a.load(i, width)
                    value = OF_NUMBER[name][0](x, b) if name in OF_NUMBER else OF_SERIES[name](x, b.load(i, width))
                    out.store(i, value)
                    total += 0 * value
                probe = probe + total.sum()
            if name in OF_NUMBER:
                out[0] = value = OF_NUMBER[name][1](a[0], b)
                probe = probe + 0 * value
            kernel.finish((probe != 0).to(i64))
        define_builtin(name, kernel)
    return module
