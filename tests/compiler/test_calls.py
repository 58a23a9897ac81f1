"""Shapes, `out`, threads, pickling and the errors of compiled functions."""

import gc
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import symengine
import sympy
from numpy.testing import assert_allclose, assert_array_equal

import sdalib as sda
from sdalib.native import chunks

a, b = sda.symbols("a b")
x, y = sda.Algebra("x y", order=2).variables
GRID = np.random.default_rng(0).integers(-9, 9, (300, 4)).astype(float)


def pair():
    return sda.compile([a * b + 1, a - b], [a, b])


def expected_pair(u, v):
    u, v = np.asarray(u) + 0.0, np.asarray(v) + 0.0
    return np.stack([u * v + 1, u - v], axis=-1)


def test_arrays_of_any_layout_broadcast(form):
    native = pair()
    unaligned = np.frombuffer(b"?" + GRID[:, 0].tobytes(), offset=1)
    packed = np.rec.fromarrays([GRID[:, 0], np.zeros(300, "i1")])["f0"]
    for u, v in [
        (2, 3),
        (2.0, np.float32(3)),
        (GRID[:, 0], GRID[::-1, 1]),
        (GRID[:, :1], GRID[0]),
        (GRID.T, 2),
        (GRID.astype("f4"), GRID.astype(">f8")),
        ([1, 2], [True, False]),
        (unaligned, packed),
        (GRID[:, 0] + 1j * GRID[:, 1], GRID[:, 2]),
        (np.empty((0, 3)), 1),
    ]:
        assert_array_equal(native(u, v), expected_pair(u, v), strict=True)
    assert_array_equal(native([Fraction(1, 2), symengine.Integer(2)], 2**70), expected_pair([0.5, 2], 2.0**70))


def test_every_batch_length_stays_within_its_arrays(form):
    native = pair()
    for count in [*range(70), 127, 128, 129, 257]:
        guarded = np.full((count + 2, 2), 0.5)
        native(GRID[:count, 0].copy(), GRID[:count, 1], out=guarded[1:-1])
        assert_array_equal(guarded[1:-1], expected_pair(GRID[:count, 0], GRID[:count, 1]))
        assert (guarded[[0, -1]] == 0.5).all()


def test_shapes_of_results(form):
    f = a + x * y
    for results, arguments, shape in [
        (a, [a], ()),
        (f, [a], (6,)),
        ([f, x], "a", (2, 6)),
        ([[a, 1, a], [0, a, 2.5]], a, (2, 3)),
        (symengine.Matrix([[a, 1], [2, a]]), [a], (2, 2)),
        (f.coefficients, [a], (6,)),
        (sda.TaylorMap([f, x, y]), [a], (3, 6)),
        (sda.TaylorMap([f, x, y]), [y, a, x], (3,)),
        ([f, a], [a, x, y], (2,)),
        (x * x, [x], ()),
    ]:
        native = sda.compile(results, arguments)
        assert native.shape == shape
        assert native(*[np.ones((4, 5))] * len(native.arguments)).shape == (4, 5, *shape)
    assert isinstance(sda.compile(a, [a])(2), float)


def test_constants_repeats_and_unused_arguments(form):
    assert_array_equal(sda.compile([a, 2, a, symengine.pi, -a], [b, a])(7, 3), [3, 2, 3, np.pi, -3])
    assert_array_equal(sda.compile(2 * x + 1, [])(), [1, 2, 0, 0, 0, 0])


def test_sympy_expressions():
    t = sympy.Symbol("t")
    assert_allclose(sda.compile(sympy.Matrix([[sympy.cos(t), t / 3]]), [t])(0.3), [[np.cos(0.3), 0.1]])


def test_a_symbol_may_share_a_variables_name():
    point = sda.symbols("x")
    assert sda.compile(point + 10 * x, [point, x])(1, 2) == 21


def test_out_may_be_strided_or_hold_the_arguments():
    native, expected = pair(), expected_pair(GRID[:, 0], GRID[:, 1])
    strided = np.empty((2, 300)).T
    assert native(GRID[:, 0], GRID[:, 1], out=strided) is strided
    assert_array_equal(strided, expected)
    points = GRID[:, :2].copy()
    native(*points[::-1].T, out=points)
    assert_array_equal(points, expected[::-1])


@pytest.mark.parametrize("threads", [1, 3, None])
def test_threads_give_the_same_bits(form, threads, monkeypatch):
    native, values = sda.compile([symengine.exp(a) * b, a / b], [a, b]), np.random.default_rng(0).random((2, 5001))
    whole = native(*values)
    monkeypatch.setattr(chunks, "MIN_SHARE", 1000)
    monkeypatch.setattr(chunks, "MAX_SHARE", 20_000)
    assert_array_equal(native(*values, threads=threads), whole)


def test_outlives_its_sources_and_runs_on_eight_threads(form):
    native = sda.compile(sda.exp(a + sda.Algebra("t", order=3).variables[0]), [a])
    gc.collect()
    starts = np.random.default_rng(0).random((32, 3000))
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(native, starts))
    assert_allclose(found, np.exp(starts)[..., None] / [1, 1, 2, 6], rtol=1e-15)


def test_pickles_into_another_process():
    native = sda.compile(sda.sqrt(a + x) * (1j + y), [a, x, y])
    script = "import pickle, sys; print(repr(complex(pickle.load(sys.stdin.buffer)(2, 0.1, 0.2))))"
    printed = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(native), capture_output=True, check=True
    )
    assert complex(printed.stdout.decode()) == native(2, 0.1, 0.2)


def test_a_damaged_cache_recompiles(tmp_path, monkeypatch):
    monkeypatch.setenv("SDALIB_CACHE_DIR", str(tmp_path))
    pair()
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(whole[: len(whole) // 2])
    assert_array_equal(pair()(2, 3), [7, -1])
    assert entry.read_bytes() == whole


@pytest.mark.parametrize(
    ("results", "arguments", "message"),
    [
        (a + b, [a], "depend on b"),
        (a, [a, a], "a is given twice"),
        (x, [x, x], "x is given twice"),
        (a, [a + 1], "must be a symbol"),
        (a, [2], "must be a symbol"),
        (a, {a}, "order"),
        (x + y, [x], "not y"),
        (x, [2 * x], "not one of the variables"),
        (x, sda.Algebra("x y", order=3).variables, "no result is in that algebra"),
        ([a, [a, a]], [a], "do not form an array"),
        ([a, x], [a], "do not form an array"),
        ([], [a], "empty"),
        ("a + 1", [a], "not str"),
        (symengine.LambertW(a), [a], "lambertw"),
        (a * 10**400, [a], "too large"),
    ],
)
def test_bad_requests(results, arguments, message):
    with pytest.raises(sda.SdaError, match=message):
        sda.compile(results, arguments)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ((1,), {}, r"2 arguments \(a, b\), not 1"),
        ((np.ones(2), np.ones(3)), {}, r"a \(2,\), b \(3,\)"),
        ((1, "2"), {}, "b must be a number"),
        ((None, 1), {}, "a must be a number"),
        ((a, 1), {}, "a must be a number"),
        ((x, 1), {}, "a must be a number"),
        (([[1], [1, 2]], 1), {}, "a must be a number"),
        ((1, 2), {"threads": 0}, "threads"),
        ((1, 2), {"out": np.empty(3)}, r"shape \(2,\)"),
        ((1, 2j), {"out": np.empty(2)}, "complex128"),
        ((1, 2), {"out": [0, 0]}, "not list"),
        ((1, 2), {"out": np.broadcast_to(0.0, 2)}, "read-only"),
    ],
)
def test_bad_calls(values, options, message):
    with pytest.raises(sda.SdaError, match=message):
        pair()(*values, **options)


@pytest.mark.parametrize("value", [-1.0, [1, -1], 1j])
def test_a_positive_symbol_refuses_other_values(value):
    r = sda.symbols("r", positive=True)
    with pytest.raises(sda.SdaError, match="declared positive"):
        sda.compile(sda.sqrt(r**2 + x), ["r"])(value)


@pytest.mark.parametrize("count", [0, 2, 7, 8, 9, 131])
@pytest.mark.parametrize("step", [1, 2, -1])
def test_a_short_formula_on_contiguous_constant_and_strided_arguments(count, step):
    u, v, w = sda.symbols("u v w")
    native = sda.compile(u / v + w, [u, v, w])
    first, second = np.arange(1.0, count + 1), np.arange(2.0, 400)[::step][:count]
    assert native(first, second, 0.5) == pytest.approx(first / second + 0.5, rel=1e-15, abs=0)
    if count:
        with pytest.warns(sda.DomainWarning, match=f"1 of {count} points"):
            native(second, first - 1, 0.5)


def test_chosen_terms():
    a, b = sda.symbols("a b")
    u, v, k = sda.Algebra("u v", order=3, parameters="k").variables
    f = sda.exp(a * u + v) + b * u**3 + a * k * v
    chosen = sda.compile([f, 2.5 * v], [a], terms=np.array([(2, 1, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)]))
    np.testing.assert_allclose(chosen([4, 2]), [[[a * a / 2, a, 1, 0], [0, 0, 2.5, 0]] for a in (4, 2)], rtol=1e-15)
    (t,) = sda.Algebra(1, order=4).variables
    np.testing.assert_allclose(sda.compile(1 / (a - t), "a", terms=range(3, 5))(2), [1 / 16, 1 / 32], rtol=1e-15)
    for results, arguments, terms, message in [
        (f, [a], [(3, 0, 0)], "depend on b"),
        (f, [a, b], [(4, 0, 0)], "beyond the order"),
        (f, [a, b], [(0, 0, 2)], "beyond the order"),
        (f, [a, b], (1, 0, 0), "needs 3 exponents"),
        (f, [a, b], [], "not empty"),
        (f, [a, b], {(1, 0, 0)}, "a list"),
        (f, [a, b, u, v, k], [(1, 0, 0)], "not variables"),
        ([f, a], [a, b], [(1, 0, 0)], "every result"),
    ]:
        with pytest.raises(sda.SdaError, match=message):
            sda.compile(results, arguments, terms=terms)
