"""Extends a function of series to numbers, arrays and expressions."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import is_expression, to_node, to_symengine
from sdalib.graph.nodes import NAN, Node, apply, plain
from sdalib.graph.numbers import python_number
from sdalib.graph.operations import calculate
from sdalib.graph.special import BESSEL, SOURCES, library_function, whole_order
from sdalib.series.arithmetic import remembered
from sdalib.series.scalars import as_scalar, call, is_scalar
from sdalib.series.standins import StandIn
from sdalib.series.storage import Stored

_RENAMED = {"absolute": "abs", "maximum": "max", "minimum": "min"}
FUNCTIONS: dict[str, Callable[..., Any]] = {}  # by the name of the graph's operation


def extended(on_series: Callable[..., Any]) -> Callable[..., Any]:
    """Register a function of series, and extend it to numbers, arrays and expressions."""
    name = _RENAMED.get(on_series.__name__, on_series.__name__)
    recording = remembered(on_series)
    arity = on_series.__code__.co_argcount

    @functools.wraps(on_series)
    def function(*operands: Any) -> Any:
        if len(operands) != arity:
            raise SdaTypeError(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(operands)}")
        a = operands[0]
        if arity == 1 and type(a) is not StandIn and isinstance(a, Stored):
            return recording(a) if a._origin else on_series(a)
        if name in BESSEL:
            operands = _order(name, a), operands[1]
        if type(a) is StandIn or (
            arity > 1 and StandIn in map(type, operands) and np.ndarray not in map(type, operands)
        ):
            return next(each for each in operands if type(each) is StandIn)._tracer.apply(name, operands)
        if arity == 1 and type(a) is float:
            return call(name, a)
        if not all(isinstance(operand, Stored) or is_scalar(operand) for operand in operands):
            return _on_arrays(name, operands)
        if any(isinstance(operand, Stored) for operand in operands):
            return recording(*(_operand(name, operand) for operand in operands))
        return _on_scalars(name, operands)

    FUNCTIONS[name] = function
    return function


def _order(name: str, order: Any) -> Any:
    """The order of a Bessel function as an int. An array of them, or a stand-in, is checked when it is opened."""
    if type(order) is int:
        return whole_order(name, order)
    if type(order) is not StandIn and (isinstance(order, Stored) or is_scalar(order)):
        return whole_order(name, None if isinstance(order, Stored) else to_node(order).value)
    return order


def _operand(name: str, operand: Any) -> Any:
    if isinstance(operand, Stored):
        return operand
    if name == "where" and (operand is NAN or isinstance(operand, float | np.floating)):  # NaN may go unchosen
        return float(plain(operand))
    return as_scalar(operand)


def _on_scalars(name: str, scalars: tuple[Any, ...]) -> Any:
    if any(map(is_expression, scalars)):
        return to_symengine([apply(name, *map(to_node, scalars))])[0]
    return apply(name, *scalars) if Node in map(type, scalars) else calculate(name, *map(python_number, scalars))


def _sinc(a: Any, sine: Any = np.sin) -> Any:
    return np.divide(sine(a), a, out=np.ones_like(a + 0.0), where=a != 0)


def _of_root(circular: Callable[[Any], Any], hyperbolic: Callable[[Any], Any], u: Any) -> Any:
    if u.dtype.kind == "c":
        return circular(np.sqrt(u))
    root = np.sqrt(np.abs(u + 0.0))
    return np.where(u < 0, hyperbolic(np.where(u < 0, root, 0)), circular(root))


def _where(test: Any, a: Any, b: Any) -> Any:
    if test.imag.any():
        raise SdaValueError("where needs a real test, not a complex one")
    return np.where(test.real > 0, a, np.where(test.real <= 0, b, np.nan))


def _special(name: str, *arrays: Any) -> Any:
    *orders, x = arrays
    for order in np.unique(orders).tolist():
        whole_order(name, order)
    is_complex = x.dtype.kind == "c"
    function = library_function(name, is_complex)
    if SOURCES[name].c and not is_complex:
        function = np.vectorize(function, [float])
    with np.errstate(all="ignore"):
        return function(*(order.real.astype(int) for order in orders), x.astype(complex if is_complex else float))


_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_special, name) for name in SOURCES},
    "sinc": _sinc,
    "cos_sqrt": functools.partial(_of_root, np.cos, np.cosh),
    "sinc_sqrt": functools.partial(_of_root, _sinc, functools.partial(_sinc, sine=np.sinh)),
    "where": _where,
    "max": np.maximum,
    "min": np.minimum,
}


def _on_arrays(name: str, operands: tuple[Any, ...]) -> Any:
    arrays = [np.asarray(operand) for operand in operands]
    for operand, array in zip(operands, arrays, strict=True):
        is_unknown = array.ndim == 0 and not isinstance(operand, np.ndarray | Stored) and not is_scalar(operand)
        if array.dtype.kind not in "biufcO" or is_unknown:
            raise SdaTypeError(f"{name} takes series, numbers, arrays or expressions, not {type(operand).__name__}")
    if any(array.dtype == object for array in arrays):
        return np.frompyfunc(FUNCTIONS[name], len(arrays), 1)(*arrays)
    if name in _ON_ARRAYS:
        return _ON_ARRAYS[name](*arrays)
    is_complex = any(array.dtype.kind == "c" for array in arrays)
    if hasattr(np, name) and (not is_complex or name not in ("cbrt", "atan2", "hypot")):
        return getattr(np, name)(*arrays)
    return np.vectorize(functools.partial(calculate, name), [complex if is_complex else float])(*arrays)
