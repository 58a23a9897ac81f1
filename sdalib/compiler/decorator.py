"""`jit`: runs a function of series once on symbols, and from then on as native code."""

import functools
import numbers
from collections.abc import Callable, Iterator
from math import comb
from typing import Any, TypeVar, cast

import numpy as np

from sdalib.compiler.trace import Trace, signature_of
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import is_expression
from sdalib.maps import TaylorMap
from sdalib.series import Algebra, Series

# Terms in one product of two series. Past this the series' own vector loops beat traced code, and Python adds little.
MAX_PRODUCT_TERMS = 8000
MAX_LEAVES = 1000  # series and floats in the arguments
MAX_TRACES = 64

Decorated = TypeVar("Decorated", bound=Callable[..., Any])


def jit(function: Decorated) -> Decorated:
    """Decorate a function of series, so that it is traced once per algebra and then runs natively.

    Arguments and results may be numeric series and floats, also in maps, lists, tuples, dictionaries and object arrays.
    While it is traced the function sees symbols, so it cannot branch on their values. Other arguments, such as
    integers, are fixed in the trace. On symbolic arguments, and in algebras so large that Python's share of the time
    is small, the function runs as it is written.
    """
    if not callable(function):
        raise SdaTypeError(f"jit decorates a function, not a {type(function).__name__}")
    traces: dict[Any, Trace | None] = {}

    @functools.wraps(function)
    def traced(*arguments: Any, **options: Any) -> Any:
        leaves: Any = arguments
        layout, signature = None, signature_of(arguments)
        if options or signature is None:
            layout = _layout((arguments, options), leaves := [])
            signature = signature_of(leaves)
        try:
            trace = traces[layout, signature]
        except KeyError:
            if len(traces) >= MAX_TRACES:
                traces.clear()
            trace = traces[layout, signature] = _trace(function, layout, leaves) if signature else None
        except TypeError as error:
            raise SdaTypeError(f"jit cannot fix an argument in the trace: {error}") from None
        if trace is None or (results := trace.run(leaves)) is None:
            # Where a result is not finite, the function itself raises the right error.
            return function(*arguments, **options)
        return results[0] if trace.layout is _LEAF else _filled(trace.layout, iter(results))

    return cast(Decorated, traced)


def _trace(function: Callable[..., Any], layout: Any, leaves: list[Any]) -> Trace | None:
    algebras = {leaf.algebra for leaf in leaves if type(leaf) is Series}
    terms = max((comb(2 * len(algebra.names) + algebra.order, algebra.order) for algebra in algebras), default=0)
    if terms > MAX_PRODUCT_TERMS or len(leaves) > MAX_LEAVES:
        return None

    def on_symbols(symbolic: list[Any]) -> tuple[list[Any], Any]:
        arguments, options = _filled(layout, iter(symbolic)) if layout else (symbolic, {})
        try:
            result = function(*arguments, **options)
        except Exception as error:
            arguments, options = _filled(layout, iter(leaves)) if layout else (leaves, {})
            function(*arguments, **options)  # an error that is not due to the symbols comes out here
            name = getattr(function, "__name__", "the function")
            raise SdaValueError(
                f"jit cannot trace {name}, which needs the value of an argument: while tracing, floats and "
                "coefficients are symbols, so it cannot compare them, and needs sdalib's or NumPy's functions for "
                "them, not those of math"
            ) from error
        results: list[Any] = []
        return results, _layout(result, results, _FIXED_RESULTS)

    return Trace(leaves, on_symbols)


# A layout is what remains of nested containers without their series and floats: (kind, detail, layouts of the parts).
_LEAF = ("leaf", None, ())
_FIXED_RESULTS = (type(None), numbers.Rational, str, Algebra)  # another object might hide symbolic series


def _layout(value: Any, leaves: list[Any], fixable: Any = object) -> tuple[Any, ...]:
    """The layout of `value`; its series, floats and expressions go to `leaves`."""
    if isinstance(value, Series | float | complex | np.inexact) or is_expression(value):
        leaves.append(value.item() if isinstance(value, np.inexact) else value)
        return _LEAF
    kind: type
    detail: Any
    parts: Any
    if isinstance(value, dict):
        kind, detail, parts = dict, tuple(value), value.values()
    elif isinstance(value, np.ndarray):
        kind, detail, parts = np.ndarray, value.shape, value.ravel().tolist()
    elif isinstance(value, list | tuple | TaylorMap):
        kind, detail, parts = type(value), None, value
    elif isinstance(value, fixable):
        return "fixed", (type(value), value), ()
    else:
        raise SdaTypeError(f"jit cannot return a {type(value).__name__}; return its series in a tuple or a dictionary")
    return kind, detail, tuple([_layout(part, leaves, fixable) for part in parts])


def _filled(layout: tuple[Any, ...], leaves: Iterator[Any]) -> Any:
    """The inverse of `_layout`."""
    kind, detail, layouts = layout
    if kind in ("leaf", "fixed"):
        return next(leaves) if kind == "leaf" else detail[1]
    parts = [_filled(part, leaves) for part in layouts]
    if kind is dict:
        return dict(zip(detail, parts, strict=True))
    if kind is np.ndarray:
        return np.array(parts).reshape(detail)
    return getattr(kind, "_make", kind)(parts)
