"""One test body, run on numeric, symbolic and compiled series."""

from functools import partial

import numpy as np

import sdalib as sda

MODES = ("numeric", "symbolic", "compiled")
WAYS = (*MODES, "read", "jit")


def computed(mode, formula, *values):
    """The coefficients of `formula(*values)`; in the other modes the values are symbols until the series is done."""
    if mode == "numeric":
        return formula(*values).coefficients
    symbols = [sda.symbols(f"p{i}", complex=isinstance(value, complex)) for i, value in enumerate(values)]
    series = formula(*symbols)
    if mode == "read":
        return sda.compile(list(series.coefficients), symbols)(*values)
    if mode == "compiled":
        return sda.compile(series, symbols)(*values)
    return np.array([complex(c) for c in series.subs(dict(zip(symbols, values, strict=True))).coefficients])


def computed_at(way, function, x, *values):
    """The coefficients of `function(x, *values)` by one of WAYS. A trace needs a series among its arguments."""
    if way == "jit":
        return sda.jit(function)(x, *values).coefficients
    return computed(way, partial(function, x), *values)


def assert_close(actual, expected, tolerance=1e-13):
    """Equal to within `tolerance` times the largest coefficient."""
    actual, expected = (np.asarray(getattr(x, "coefficients", x), complex) for x in (actual, expected))
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()
