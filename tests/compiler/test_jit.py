"""`@sda.jit` against the same functions without it."""

import math
import pickle
import random
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sdalib as sda

ALGEBRA = sda.Algebra("x y", order=3)
x, y = ALGEBRA.variables


@sda.jit
def inverse_distance(a, b):
    """One over the length."""
    return 1 / sda.sqrt(a * a + b * b)


def python_operations(call):
    """How many operators and functions of real series a call runs in Python."""
    seen = []
    sys.setprofile(lambda frame, event, _: event == "call" and seen.append(frame.f_code.co_filename))
    try:
        call()
    finally:
        sys.setprofile(None)
    return sum(name.endswith(("operators.py", "arithmetic.py")) for name in seen)


def assert_native(function, *arguments):
    """The decorated function gives the plain result, and its second call does no arithmetic in Python."""
    native = sda.jit(function)
    assert_same(native(*arguments), function(*arguments))
    assert python_operations(lambda: function(*arguments)) > 0 == python_operations(lambda: native(*arguments))


def assert_same(found, expected):
    assert found.algebra == expected.algebra
    assert found.coefficients.dtype == expected.coefficients.dtype
    assert_allclose(found.coefficients, expected.coefficients, rtol=1e-12, atol=1e-13)


@given(st.lists(st.floats(-1, 1), min_size=20, max_size=20))
def test_agrees_on_dense_series(numbers):
    a, b = 2 + ALGEBRA.series(numbers[:10]), ALGEBRA.series(numbers[10:])
    assert_same(inverse_distance(a, b), inverse_distance.__wrapped__(a, b))


@pytest.mark.parametrize(
    "algebra",
    [
        sda.Algebra(1, order=0),
        sda.Algebra(11, order=1),
        sda.Algebra(1, order=30),
        sda.Algebra(3, order=4),
        sda.Algebra(6, order=7),
        sda.Algebra(2, order=4, parameters=37),
        sda.Algebra(2, order=4, parameters=3, parameter_order=2),
    ],
    ids=lambda algebra: str(algebra._shape),
)
def test_native_at_every_size(algebra):
    rows = np.random.default_rng(0).uniform(-0.2, 0.2, (2, algebra.size)) / (1 + np.sum(algebra.monomials, axis=1)) ** 2
    a, b = map(algebra.series, rows)

    def mix(a, b, k):
        return sda.sqrt(2 + a * a) / (k - b) + sda.sin(k * a) * b**3 - sda.log(1 + a) * sda.exp(-b) / k

    assert_native(mix, a, b, 1.5)


UNARY = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan
    sinh cosh tanh asinh atanh erf erfc sinc cos_sqrt sinc_sqrt"""


@pytest.mark.parametrize("name", UNARY.split())
def test_every_function_is_native(name):
    function = getattr(sda, name)
    assert_native(lambda a, k: function(a) * function(k), 0.4 + x - 0.5 * y + 0.3 * x * y, 0.3)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, k: sda.atan2(a, b) + sda.atan2(b, k) + sda.atan2(k, a),
        lambda a, b, k: sda.hypot(a, b) * sda.hypot(k, b) + sda.acosh(1 + a),
        lambda a, b, k: a**k + k**b + b**-3 + a**2.5 + a**0 + b**4.0,
        lambda a, b, k: abs(b) - -a + (k - a) + 2 / b + abs(-k) * a,
        lambda a, b, k: sda.where(a, b, math.nan) + sda.where(b, 1, a * k) + sda.where(k, a, b),
        lambda a, b, k: np.sum(np.sin(np.array([a, b]) * k) @ np.array([[1.0, 2], [3, 4]])) + np.float64(2) * np.exp(a),
        lambda a, b, k: a * k if isinstance(k, float) and isinstance(a, sda.Series) else b,
        lambda a, b, k: sum(c * (a + 1j * b) ** n for n, c in enumerate([k, 2j, 0.5 - 1j, 3])).real,
        lambda a, b, k: np.imag(np.conj(a - 2j) / (b + k * 1j) * np.exp(1j * k) + (a * 1j + b) ** -2.0 / a),
        lambda a, b, k: abs(sda.exp(a * (1 + 2j)) - b) + (a + 1j).imag / (k + 1j).real,
        lambda a, b, k: np.maximum(a, b) * np.minimum(a, b) ** 2 + np.maximum(k, a) + np.sign(b) * a + np.floor(b) * a,
        lambda a, b, k: x * a + a.algebra.constant(2) / b + (y + k),
    ],
)
def test_operations_are_native(function):
    assert_native(function, 0.4 + x - 0.5 * y, -1.5 + y + x * x, 0.7)


@pytest.mark.parametrize("function", [np.sign, np.floor, lambda a: np.maximum(a, 0), lambda a: np.minimum(a, -a)])
def test_a_step_is_refused_as_in_python(function):
    with pytest.raises(sda.SdaError, match="has no series here"):
        sda.jit(function)(x)


def test_a_whole_exponent_known_only_at_run_time():
    (t,) = sda.Algebra(1, order=10).variables
    power = sda.jit(lambda s, n: s**n)
    assert power(1e-3 + t + t * t, 2.5)[1] == pytest.approx(2.5 * 1e-3**1.5)
    assert power(1e-3 + t + t * t, 2.0)[10] == 0 and power(t, 2.0) == t * t


def test_a_change_to_an_argument_is_kept():
    @sda.jit
    def kick(z):
        z[1] = z[1] - z[0] ** 2

    for z in ([x, y], np.array([x, y]), {0: x, 1: y}):
        assert kick(z) is None and kick(z) is None and z[1] == y - 2 * x * x


CALLS = 0
SETTINGS = {"scale": 2.0}


@dataclass
class Magnet:
    strength: float
    last: object = None

    def kick(self, a):
        return a * self.strength

    def remember(self, a):
        self.last = a * a
        return a


def test_other_side_effects_happen_once_in_each_call(capsys):
    log, magnet = [], Magnet(1.0)

    def counted(a):
        global CALLS
        CALLS += 1
        return a * CALLS

    functions = [counted, lambda a: log.append(a) or a, magnet.remember, lambda a: print("seen") or a]
    results = [native(a) for native in map(sda.jit, functions) for a in (x, y)]
    assert results[:2] == [x, 2 * y] and CALLS == 2 and log == [x, y] and magnet.last == y * y
    assert capsys.readouterr().out == "seen\nseen\n"
    generator, numbers = np.random.default_rng(0), iter([1.0, 2.0])
    for noisy in (lambda a: a * generator.normal(), lambda a: a * random.random(), lambda a: a * next(numbers)):
        native = sda.jit(noisy)
        assert native(x) != native(x)


def test_a_change_to_what_the_function_reads_is_seen(monkeypatch):
    magnet, weights, offset = Magnet(3.0), np.ones(2), 1.0

    def function(a):
        return magnet.kick(a) * SETTINGS["scale"] * weights[1] + offset

    assert_native(function, x)
    native = sda.jit(function)
    assert native(x) == 6 * x + 1
    magnet.strength = 4.0
    assert native(x) == 8 * x + 1
    monkeypatch.setitem(SETTINGS, "scale", 3.0)
    assert native(x) == 12 * x + 1
    weights[1] = 2
    assert native(x) == 24 * x + 1
    offset = 5.0
    assert native(x) == 24 * x + 5
    monkeypatch.setattr(Magnet, "kick", lambda self, a: a)
    assert native(x) == 6 * x + 5


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (lambda a: a if a.constant > 0 else -a, (x - 1,)),
        (lambda a, angle: a * math.cos(angle), (x, 0.5)),
        (lambda a, c: a if c == 0 else -a, (x, 0.0)),
        (lambda a, c: a if c else -a, (x, 0.0)),
        (lambda a, c: a if c in {0.5} else -a, (x, 0.5)),
        (lambda a, c: a * c if type(c) is float else a, (x, 2.0)),
        (lambda a, c: a * len(f"{c}"), (x, 2.25)),
        (lambda a: a if a == x else -a, (x,)),
        (lambda a: a if x == a else -a, (x,)),
        (lambda a: a * len(a.terms()), (x + y,)),
        (lambda a: a * sda.symbols("k"), (x,)),
        (lambda a, tags: a * len(tags), (x, {1, 2})),
        (lambda a, c: a * c**0.5, (x, -4.0)),
        (lambda a: (1e-100 * a) ** 2.5, (1 + x,)),
        (lambda a: sda.asinh(1e100 * a), (1 + x,)),
    ],
)
def test_what_cannot_be_traced_runs_as_python(function, arguments):
    assert sda.jit(function)(*arguments) == function(*arguments)


def test_threads_do_not_share_memory():
    def work(k):
        return all(inverse_distance(k + x, y).constant == 1 / k for _ in range(300))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, [1.0, 2.0, 4.0, 8.0]))


def test_containers_options_and_fixed_arguments():
    Pair = namedtuple("Pair", "first second")

    def track(m, strengths, turns, *, scale):
        u, v = m
        for _ in range(turns):
            u, v = u + strengths[0] * v, v - strengths[1] * u * u
        return {"map": sda.TaylorMap([u, v]), "pair": Pair(u.constant * scale, np.array([u, v])), "turns": turns}

    native, start = sda.jit(track), sda.TaylorMap([x + 0.1, y])
    for turns in (1, 3):
        found, expected = (f(start, np.array([0.2, 0.3]), turns, scale=np.float64(2)) for f in (native, track))
        assert isinstance(found["map"], sda.TaylorMap) and found["turns"] == turns
        assert found["pair"].first == pytest.approx(expected["pair"].first)
        assert_same(found["map"][1], expected["map"][1])
        assert_same(found["pair"].second[0], expected["map"][0])


def test_real_and_complex_results_keep_their_kind():
    def parts(a, c):
        return sda.exp(c * a), sda.log(a).real, x * y

    for arguments in ((1 + x, 2j), (1 + 1j * y, 0.5)):
        for found, expected in zip(sda.jit(parts)(*arguments), parts(*arguments), strict=True):
            assert_same(found, expected)


def test_traced_numbers_do_what_floats_do():
    def mix(a, c, z):
        turn = np.array([[np.cos(c), np.sin(c)], [-np.sin(c), sda.cos(c)]]) @ np.array([a, a * a])
        number = np.float64(2) ** c - 1 / (2 - c) + abs(-c) + np.arctan2(c, 2) + sda.sinc(c - c) + np.sqrt(1 + c**2)
        return (c - turn[0]) * number + turn[1] * z.conjugate() / z.real + z.imag * a.coefficients[1]

    native = sda.jit(mix)
    for c in (0.3, -1.5):
        assert_same(native(1 + x, c, 1 + 2j), mix(1 + x, c, 1 + 2j))


def test_symbolic_nested_and_large_calls_run_as_written():
    k = sda.symbols("k")
    assert_same(inverse_distance(k + x, y).subs({k: 2.0}), inverse_distance(2 + x, y))
    assert_same(sda.jit(lambda a: inverse_distance(a, a) * 2)(1 + x), 2**0.5 / (1 + x))
    u = 1 + sda.Algebra(6, order=8).variables[0]
    assert_same(inverse_distance(u, u), 0.5**0.5 / u)


def test_methods_and_pickling():
    class Kick:
        @sda.jit
        def apply(self, a):
            return a * a

    assert_same(Kick().apply(1 + x), (1 + x) ** 2)
    assert pickle.loads(pickle.dumps(inverse_distance)) is inverse_distance
    assert inverse_distance.__doc__ == "One over the length."


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (inverse_distance, (x, y), "sqrt needs .*constant part"),
        (sda.jit(abs), (x,), "abs needs a constant part"),
        (sda.jit(sda.log), (x - 1,), "log needs .*constant part"),
        (inverse_distance, (1 + x, sda.Algebra("t", order=1).variables[0]), "Algebra"),
        (sda.jit(lambda a: sda.log(a).derivative(0)), (x - 1,), "log needs .*constant part"),
        (sda.jit(lambda a: 0 * sda.log(a) + a), (x - 1,), "log needs .*constant part"),
        (sda.jit(lambda a: [sda.asin(a), a][1]), (1 + x,), "asin needs"),
        (sda.jit(lambda a: sda.sqrt(a - a)), (x,), "sqrt needs"),
        (sda.jit(lambda a: sda.where(a, a, math.nan)), (x - 1,), "NaN"),
        (sda.jit(lambda a, c: a / c), (x, 0.0), "by zero"),
        (sda.jit, (3,), "decorates a function"),
    ],
)
def test_errors(function, arguments, message):
    with pytest.raises(sda.SdaError, match=message):
        function(*arguments)


def test_an_error_of_floats_is_not_lost():
    with pytest.raises(ZeroDivisionError):
        sda.jit(lambda a, c: a * (1 / (1 / c)))(x, 0.0)
