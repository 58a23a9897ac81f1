"""NumPy's functions on series and on object arrays of them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from sdalib.graph.special import SOURCES
from sdalib.series.arithmetic import power
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.storage import AnySeries, Stored

_SHARED = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh hypot abs
    erf erfc""".split()


def exp2(a: AnySeries) -> AnySeries:
    """2 to the power a."""
    return power(2, a)


def log2(a: AnySeries) -> AnySeries:
    """The logarithm to base 2."""
    return FUNCTIONS["log"](a) / FUNCTIONS["log"](a._algebra.constant(2))


def log10(a: AnySeries) -> AnySeries:
    """The logarithm to base 10."""
    return FUNCTIONS["log"](a) / FUNCTIONS["log"](a._algebra.constant(10))


def _by_ufunc_name() -> dict[str, Callable[..., Any]]:
    """The functions that NumPy or SciPy has under the same meaning."""
    named = {getattr(np, name, function).__name__: function for name, function in FUNCTIONS.items() if name in _SHARED}
    return named | {"fabs": FUNCTIONS["abs"], "exp2": exp2, "log2": log2, "log10": log10}


# For the other ufuncs, NumPy's loops over objects do the right thing by Python's operators.
OVERRIDES: dict[str, Callable[..., Any]] = {"reciprocal": lambda a: 1 / a, "float_power": operator.pow}
_RENAMED = {"sign": "sign", "floor": "floor", "maximum": "max", "minimum": "min"}
_RENAMED |= {source.scipy: name for name, source in SOURCES.items() if name != "lgamma"} | {"gammaln": "lgamma"}


def add_methods(series_class: type) -> None:
    """NumPy applies a function to an object array by calling the method of that name on each element."""
    OVERRIDES.update({name: FUNCTIONS[op] for name, op in _RENAMED.items()}, ceil=lambda a: -FUNCTIONS["floor"](-a))
    for name, function in _by_ufunc_name().items():
        OVERRIDES[name] = function
        if name != "absolute":
            setattr(series_class, name, function)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Run a ufunc with a series among its inputs."""
    if ufunc.__name__ in OVERRIDES:
        ufunc = np.frompyfunc(OVERRIDES[ufunc.__name__], ufunc.nin, 1)
    return getattr(ufunc, method)(*map(_as_operand, inputs), **options)


def _as_operand(operand: Any) -> Any:
    """A series in an array, and doubles in place of long ones, whose operators would come straight back here."""
    if isinstance(operand, Stored):
        return np.array(operand, object)
    code = operand.dtype.char if isinstance(operand, np.ndarray | np.generic) else ""
    return operand.astype(float if code == "g" else complex) if code in ("g", "G") else operand
