"""The values of the special functions, which come from the C library where it has them, and else from SciPy."""

import cmath
import ctypes
import functools
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdalib.errors import SdaValueError

MAX_BESSEL_ORDER = 100_000  # the libraries take as many steps
SMALL = 1e-20  # below this, I is J to every digit; SciPy's real I underflows far too early


class Source(NamedTuple):
    """A function's names in the C library (for real numbers), in SciPy, and in GSL (for exported C)."""

    c: str
    scipy: str
    gsl: str = ""


BESSEL = {
    "besselj": Source("jn", "jv"),
    "bessely": Source("yn", "yv"),
    "besseli": Source("", "iv", "gsl_sf_bessel_In"),
    "besselk": Source("", "kv", "gsl_sf_bessel_Kn"),
}
SOURCES = {
    "gamma": Source("tgamma", "gamma"),
    "lgamma": Source("lgamma", "loggamma"),
    "digamma": Source("", "psi", "gsl_sf_psi"),
    **BESSEL,
}
# In a real graph, one part of a function of x + iy: the function, and 0 for the real part or 1 for the other.
PARTS = {f"{name}_{part}": (name, index) for name in SOURCES for index, part in enumerate(("real", "imag"))}


def whole_order(name: str, order: Any) -> int:
    """The order of a Bessel function, given as any kind of number; None stands for what is no number."""
    if order is None or order.imag or not abs(order) <= MAX_BESSEL_ORDER or order.real % 1:
        given = "a symbol or a series" if order is None else order
        raise SdaValueError(f"the order of {name} must be a whole number up to {MAX_BESSEL_ORDER:,}, not {given}")
    return int(order.real)


def order_sign(name: str, order: int) -> int:
    """The factor from a Bessel function of the order |n| to that of the order n."""
    return -1 if order < 0 and order % 2 and name in ("besselj", "bessely") else 1


def c_name(name: str) -> str:
    """What this system's C library calls a function."""
    return "_" * (name in BESSEL and sys.platform == "win32") + SOURCES[name].c


def _real_besseli(iv: Callable[..., Any], n: Any, x: Any) -> Any:
    is_small = np.less(abs(x), SMALL)
    if not is_small.any():
        return iv(n, x)
    besselj = np.vectorize(library_function("besselj", False), [float])
    return np.where(is_small, besselj(abs(n), np.where(is_small, x, 0)), iv(n, x))


def _real_digamma(psi: Callable[..., Any], x: Any) -> Any:
    """SciPy's own reflection loses digits just to the right of a pole."""
    is_left = np.less(x, 0)
    if not is_left.any():
        return psi(x)
    with np.errstate(all="ignore"):
        return np.where(is_left, psi(1 - x) - np.pi / np.tan(np.pi * (x - np.rint(x))), psi(x))


_MENDED: dict[str, Callable[..., Any]] = {"besseli": _real_besseli, "digamma": _real_digamma}


@functools.cache
def library_function(name: str, is_complex: bool) -> Callable[..., Any]:
    """The function as its library has it: NaN or infinite where it has no value."""
    if SOURCES[name].c and not is_complex:
        signature = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int] * (name in BESSEL), ctypes.c_double)
        return signature((c_name(name), ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)))
    try:
        import scipy.special
    except ImportError:
        raise SdaValueError(
            f"{name}{' of a complex number' * is_complex} needs SciPy: pip install 'sdalib[special]'"
        ) from None
    function = getattr(scipy.special, SOURCES[name].scipy)
    return functools.partial(_MENDED[name], function) if name in _MENDED and not is_complex else function


def is_singular(name: str, x: Any) -> bool:
    """Whether the number `x` is a pole or a branch point."""
    if name in BESSEL:
        return name in ("bessely", "besselk") and x == 0
    return not x.imag and x.real <= 0 and x.real % 1 == 0


def value(name: str, *operands: Any) -> Any:
    """A function at floating-point numbers, with the errors that those of `math` raise."""
    *orders, x = operands
    orders, kind = [whole_order(name, order) for order in orders], type(x)
    if is_singular(name, x):
        raise ValueError
    result = kind(library_function(name, kind is complex)(*map(abs, orders), x))
    if kind is complex and cmath.isfinite(x) and cmath.isnan(result):
        raise SdaValueError(f"SciPy gives no value for {name} at {x:.15g}: it or its argument is too large")
    if cmath.isfinite(x) and not cmath.isfinite(result):
        raise OverflowError if cmath.isinf(result) else ValueError
    return result * math.prod(order_sign(name, order) for order in orders)


def part(op: str, *operands: float) -> float:
    """One of PARTS."""
    (name, index), (*orders, x, y) = PARTS[op], operands
    result = value(name, *orders, complex(x, y))
    return result.imag if index else result.real
