"""exp, log, sin and cos as the builder emits them, on each kind of processor."""

from functools import cache

import mpmath
import numpy as np
import pytest

from sdalib.native import elementary
from sdalib.native.builder import Module
from sdalib.native.host import TARGETS, named_host
from sdalib.native.types import f32, f64, i64

VECTOR_FUNCTIONS = {name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos")}
pytestmark = [
    pytest.mark.parametrize("name", VECTOR_FUNCTIONS),
    pytest.mark.parametrize("number", [f64, f32], ids=str),
    pytest.mark.parametrize("target", TARGETS),
]


@cache
def library(number, target):
    module = Module(host=named_host(target))
    lanes = module.host.lanes(number)
    for name, function in VECTOR_FUNCTIONS.items():
        with module.function(f"vector_{name}", n=i64, x=number.pointer, y=number.pointer) as kernel:
            n, x, y = kernel.arguments
            with kernel.loop(0, n, lanes) as i:
                y.store(i, function(x.load(i, lanes)))
    return module.compile()


def native(name, number, target, values):
    x = np.resize(values, len(values) + -len(values) % 16)
    y = np.empty_like(x)
    getattr(library(number, target), f"vector_{name}")(len(x), x, y)
    return y[: len(values)]


@cache
def samples(name, dtype):
    random, limits = np.random.default_rng(1), np.finfo(dtype)
    low, high = np.log(float(limits.smallest_subnormal)), np.log(float(limits.max)) - 1e-4
    if name == "exp":
        parts = [random.uniform(low, high, 600), random.uniform(-1, 1, 600), [low, high]]
    elif name == "log":
        parts = [np.exp(random.uniform(low, high, 600)), random.uniform(0.5, 2, 600), 1 + 2.0 ** -np.arange(1, 50)]
    else:
        near_zeros = np.pi / 2 * np.append(np.arange(1, 100), random.integers(1, 600_000, 200))
        parts = [random.uniform(-7, 7, 600), 10 ** random.uniform(-30, 30, 300), near_zeros]
    x = np.concatenate(parts).astype(dtype)
    with mpmath.workprec(120):
        return x, [getattr(mpmath, name)(mpmath.mpf(float(value))) for value in x]


def test_error_is_about_one_unit_in_the_last_place(name, number, target):
    x, exact = samples(name, number.dtype)
    found = native(name, number, target, x)
    with mpmath.workprec(120):
        errors = [abs(float(y) - e) / float(np.spacing(abs(y))) for y, e in zip(found, exact, strict=True)]
    assert all(error < 1.1 for error in errors)


def test_special_values_are_those_of_numpy(name, number, target):
    extra = {"exp": [-1e30, 1e30, -800, 800], "log": [1, -1, -1e-40]}.get(name, [])
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, *extra], number.dtype)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    found = native(name, number, target, x)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(np.signbit(found[expected == 0]), np.signbit(expected[expected == 0]))
