import gc

import numpy as np
import pytest

import sdalib as sda
from sdalib.plugin import Module, f32, f64, host, i32, i64


@pytest.fixture(autouse=True, params=["native", "avx2", "portable"])
def target(request, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", request.param)


def dot_library(effort=2):
    module, lanes = Module(effort=effort), host().lanes(f64)
    with module.function("dot", returns=f64, n=i64, x=f64.pointer, y=f64.pointer) as kernel:
        n, x, y = kernel.arguments
        total = kernel.variable(0, f64.vector(lanes))
        with kernel.loop(0, n, lanes) as i:
            inside = i + kernel.value(range(lanes), i64.vector(lanes)) < n
            total += x.load(i, lanes, inside) * y.load(i, lanes, inside)
        kernel.finish(total.sum())
    return module.compile()


@pytest.mark.parametrize("effort", [0, 2])
def test_masked_lanes_cover_any_length(effort):
    dot = dot_library(effort).dot
    gc.collect()
    x = np.arange(40.0)
    assert [dot(n, x, y=x) for n in range(30)] == [(n - 1) * n * (2 * n - 1) / 6 for n in range(30)]


@pytest.mark.parametrize(("number", "bits"), [(f32, 11), (f32, 20), (f64, 14), (f64, 27), (f64, 40), (f64, 51)])
@pytest.mark.parametrize("moderate", [False, True])
def test_rsqrt_has_the_bits_asked_for(number, bits, moderate):
    module, lanes = Module(), host().lanes(number)
    with module.function("rsqrt", n=i64, x=number.pointer) as kernel:
        n, x = kernel.arguments
        with kernel.loop(0, n, lanes) as i:
            x.store(i, x.load(i, lanes).rsqrt(bits, moderate))
    x = np.exp(np.random.default_rng(0).uniform(-60, 60, 8192)).astype(number.dtype)
    y = x.copy()
    module.compile().rsqrt(len(y), y)
    assert np.abs(y * np.sqrt(x.astype(np.longdouble)) - 1).max() < 2.0**-bits


def test_branches_recursion_tables_and_externals():
    module = Module()
    with module.function("fibonacci", returns=i64, private=True, n=i64) as fibonacci:
        (n,) = fibonacci.arguments
        with fibonacci.when(n < 2):
            fibonacci.finish(n)
        fibonacci.finish(fibonacci.call(fibonacci, n - 1) + fibonacci.call(fibonacci, n - 2))
    with module.function("run", out=f64.pointer) as kernel:
        (out,) = kernel.arguments
        with kernel.loop(9, -1, -1) as i:
            with kernel.when(i == 4):
                kernel.leave()
            out[i] = kernel.call(fibonacci, i).to(f64)
        out.store(0, kernel.table([10, 20, 30], f64).gather(kernel.value([2, 0], i32.vector(2))))
        out[2] = kernel.call_external("cbrt", f64, out[6])
    out = np.zeros(10)
    module.compile().run(out)
    assert out.tolist() == [30, 10, 2, 0, 0, 5, 8, 13, 21, 34]


def test_misuse_is_an_error_not_a_crash():
    dot, x = dot_library().dot, np.ones(8)
    for arguments in [(4, x), (4, x, x[::2]), (4, x, x.astype(np.float32))]:
        with pytest.raises(sda.SdaError):
            dot(*arguments)
    module = Module()
    with module.function("f", n=i64, x=f64) as kernel:
        n, x = kernel.arguments
        with pytest.raises(sda.SdaError, match="convert"):
            n + x
        with pytest.raises(sda.SdaError, match="kernel.when"):
            bool(n > 0)
        kernel.call_external("no_such_function", None)
    with pytest.raises(sda.SdaError, match="no_such_function"):
        module.compile()
