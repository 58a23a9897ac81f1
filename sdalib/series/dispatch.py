"""Extends a function of series to numbers, arrays and expressions."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError
from sdalib.graph.expressions import is_expression, to_node, to_symengine
from sdalib.graph.nodes import Node, apply, as_node
from sdalib.graph.operations import calculate
from sdalib.series.arithmetic import remembered
from sdalib.series.scalars import as_scalar, is_scalar, sinc_coefficients
from sdalib.series.storage import Stored

FUNCTIONS: dict[str, Callable[..., Any]] = {}  # by the name of the graph's operation


def extended(on_series: Callable[..., Any]) -> Callable[..., Any]:
    """Register a function of series, and extend it to numbers, arrays and expressions."""
    name = "abs" if on_series.__name__ == "absolute" else on_series.__name__
    recording = remembered(on_series)
    arity = on_series.__code__.co_argcount

    @functools.wraps(on_series)
    def function(*operands: Any) -> Any:
        if len(operands) != arity:
            raise SdaTypeError(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(operands)}")
        a = operands[0]
        if arity == 1 and isinstance(a, Stored):
            return recording(a) if a._origin else on_series(a)
        if not all(isinstance(operand, Stored) or is_scalar(operand) for operand in operands):
            return _on_arrays(name, operands)
        if any(isinstance(operand, Stored) for operand in operands):
            return recording(*(operand if isinstance(operand, Stored) else as_scalar(operand) for operand in operands))
        return _on_scalars(name, operands)

    FUNCTIONS[name] = function
    return function


def _on_scalars(name: str, scalars: tuple[Any, ...]) -> Any:
    nodes = [to_node(scalar) for scalar in scalars]
    if name == "sinc":
        result = as_node(sinc_coefficients(nodes[0], 0)[0])
    elif any(type(scalar) is Node or is_expression(scalar) for scalar in scalars):
        result = apply(name, *nodes)
    else:
        return calculate(name, *(node.value for node in nodes))
    if any(map(is_expression, scalars)):
        return to_symengine([result])[0]
    return result if Node in map(type, scalars) else result.value + 0.0


def _on_arrays(name: str, operands: tuple[Any, ...]) -> Any:
    arrays = [np.asarray(operand) for operand in operands]
    for operand, array in zip(operands, arrays, strict=True):
        is_unknown = array.ndim == 0 and not isinstance(operand, np.ndarray | Stored) and not is_scalar(operand)
        if array.dtype.kind not in "biufcO" or is_unknown:
            raise SdaTypeError(f"{name} takes series, numbers, arrays or expressions, not {type(operand).__name__}")
    if any(array.dtype == object for array in arrays):
        return np.frompyfunc(FUNCTIONS[name], len(arrays), 1)(*arrays)
    if name == "sinc":
        return np.divide(np.sin(arrays[0]), arrays[0], out=np.ones_like(arrays[0] + 0.0), where=arrays[0] != 0)
    is_complex = any(array.dtype.kind == "c" for array in arrays)
    if hasattr(np, name) and (not is_complex or name not in ("cbrt", "atan2", "hypot")):
        return getattr(np, name)(*arrays)
    return np.vectorize(functools.partial(calculate, name), [complex if is_complex else float])(*arrays)
