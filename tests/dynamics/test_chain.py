"""`Chain` against a plain loop over the same functions, and against PTC's map of a ring."""

import io
import json
import math
import pickle
import signal
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sdalib as sda
from sdalib.dynamics import on_points, progress
from sdalib.dynamics.knob_blocks import KnobBlocks

VARIABLES = sda.Algebra("x px y py delta", order=4).variables


def drift(z, length):
    x, px, y, py, delta = z
    pz = sda.sqrt((1 + delta) ** 2 - px**2 - py**2)
    return [x + length * px / pz, px, y + length * py / pz, py, delta]


def kick(z, knl):
    x, px, y, py, delta = z
    real = imag = 0.0
    for n in reversed(range(len(knl))):
        real, imag = (real * x - imag * y) / (n + 1) + knl[n], (real * y + imag * x) / (n + 1)
    return [x, px - real, y, py + imag, delta]


def tilt(z, angle):
    c, s = math.cos(angle), math.sin(angle)
    return [c * z[0] + s * z[2], c * z[1] + s * z[3], c * z[2] - s * z[0], c * z[3] - s * z[1], z[4]]


def swap(z):
    z[0], z[2] = z[2], z[0]
    return np.array(z)


def aperture(z, radius):
    return [sda.where(radius**2 - z[0] ** 2 - z[2] ** 2, z[0], math.nan), *z[1:]]


def looped(steps, z):
    for function, *arguments in steps:
        z = function(list(z), *arguments)
    return z


def assert_same(found, expected):
    expected = sda.TaylorMap(expected).coefficients
    assert_allclose(found.coefficients, expected, rtol=1e-11, atol=1e-13 * abs(expected).max())


CELL = [(kick, [0, 0.3, 0.5]), (drift, 2.0), (kick, [0, -0.3, 0, 6]), (drift, 2)]
numbers = st.sampled_from([0.0, 0.1, -0.2, 0.35])
lines = st.lists(
    st.one_of(
        st.tuples(st.just(drift), numbers),
        st.tuples(st.just(kick), st.tuples(st.sampled_from([0.0, 0.01]), numbers, numbers)),
        st.tuples(st.just(tilt), numbers),
        st.just((swap,)),
    ),
    max_size=8,
)


@given(lines, st.sampled_from([(0, 0), (1, 0), (3, 0), (6, 0), (3, 2), (3, 11)]))
def test_series_agree_with_a_loop(steps, shape):
    algebra = sda.Algebra(5, order=shape[0], parameters=shape[1])
    steps = steps + [(kick, (0.0, k, 0.2 + k)) for k in algebra.parameters] + steps
    assert_same(sda.Chain(steps)(algebra.variables[:5]), looped(steps, algebra.variables[:5]))


@pytest.mark.parametrize("target", ["native", "avx2", "portable"])
@pytest.mark.parametrize("count", [1, 13, 300])
def test_points_agree_with_a_loop(count, target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    steps, points = [*CELL, (tilt, 0.3), (swap,)], np.random.default_rng(0).normal(0, 0.003, (count, 2, 5))
    expected = np.moveaxis(looped(3 * steps, np.moveaxis(points, -1, 0)), 0, -1)
    assert_allclose(sda.Chain(steps)(points, repeat=3), expected, atol=1e-15)


@pytest.mark.parametrize("scale", [1.0, 1e-120], ids=["native", "refused"])
def test_many_knobs_go_through_in_blocks(scale):
    algebra = sda.Algebra(5, order=4, parameters=251)
    z, knobs = list(algebra.variables[:5]), algebra.parameters
    z[0] = z[0] + 1e-3 + knobs[7] - 2 * knobs[250] * z[1]
    steps = [step for k in knobs[::10] for step in ((kick, (0.0, 0.1 * k, 0.2 + k)), (drift, 0.1 + knobs[130]))]
    steps.insert(9, (lambda z: [z[0] * scale / (scale * (1 + z[4])), *z[1:]],))
    assert len(KnobBlocks.of(algebra).columns) == 2
    for found, stop in zip(sda.Chain(steps)(z, at=[20, -1]), (21, None), strict=True):
        assert_same(found, looped(steps[:stop], z))


def test_a_multipole_in_complex_numbers():
    def complex_kick(z, knl, phase):
        field = phase * sum(k * (z[0] + 1j * z[2]) ** n / math.factorial(n) for n, k in enumerate(knl))
        return [z[0], z[1] - field.real, z[2], z[3] + field.imag, z[4]]

    knl, points = [0.01, 0.3, 0.0, 6.0], np.random.default_rng(0).normal(0, 0.1, (9, 5))
    chain = sda.Chain([(complex_kick, knl, 1 + 0j)])
    assert_same(chain(VARIABLES), kick(VARIABLES, knl))
    assert_allclose(chain(points), np.transpose(kick(points.T, knl)), rtol=1e-13)


def test_the_ring_of_ptc(own_data):
    ring = json.loads((own_data / "ring_a.json").read_text(encoding="utf-8"))
    m = sda.Chain([(drift, e["length"]) if e["type"] == "drift" else (kick, e["knl"]) for e in ring["elements"]])(
        VARIABLES
    )
    terms = [
        (m[ring["variables"].index(row["component"])][row["exponents"]], row["coefficient"]) for row in ring["map"]
    ]
    assert len(terms) > 200 and max(abs(found - wanted) / max(1, abs(wanted)) for found, wanted in terms) < 1e-11


def test_no_python_runs_for_each_step():
    calls = []

    def counted(z, length, strength):
        calls.append(None)
        return drift(kick(z, [0, strength]) if strength else z, length)

    chain = sda.Chain([(counted, 0.1 + 1e-4 * i, 0.1 * (i % 2)) for i in range(500)])
    for state in (VARIABLES, np.zeros((10, 5))):
        calls.clear()
        chain(state, repeat=2)
        assert 0 < len(calls) < 10
        calls.clear()
        chain = sda.Chain([(counted, 0.1, 0.1)] * 500)


def test_a_change_to_what_a_function_reads_is_seen():
    scale, weights = 2.0, [3.0]
    chain = sda.Chain([(lambda z, w: [scale * w[0] * z[0]], weights)])
    assert chain([1.0]) == 6 and chain(VARIABLES[:1])[0] == 6 * VARIABLES[0]
    scale, weights[0] = 5.0, 0.0
    assert chain([1.0]) == 15 and chain(VARIABLES[:1])[0] == 15 * VARIABLES[0]


def test_symbols_complex_numbers_and_steps_that_need_values():
    k = sda.symbols("k")
    assert_same(
        sda.Chain([(kick, [0, k]), *CELL])(VARIABLES).subs({k: 0.2}), looped([(kick, [0, 0.2]), *CELL], VARIABLES)
    )
    assert sda.Chain([(lambda z, c: [c * z[1], z[0]], 2)])([k, 3], repeat=2).tolist() == [2 * k, 6]
    for odd in (lambda z: [1j * z[0], *z[1:]], lambda z: [z[0] + z[2].derivative(2) * z[3], *z[1:]]):
        steps = [*CELL, (odd,), *CELL]
        assert_same(sda.Chain(steps)(VARIABLES), looped(steps, VARIABLES))
    tiny = sda.Chain([(lambda z: [(1e-50 * z[0]) ** 2.5],), (lambda z: [1e125 * z[0]],)])([1 + VARIABLES[0]])
    assert tiny.linear[0, 0] == pytest.approx(2.5)


def test_the_state_after_chosen_steps(monkeypatch):
    monkeypatch.setattr(on_points, "MIN_SLICE", 3)
    monkeypatch.setattr(on_points, "SLICE_OPERATIONS", 1)
    chain, points, at = sda.Chain(CELL), np.full((3, 5), 1e-3), [5, 0, -1, 5, 2]
    maps, records = chain(VARIABLES, repeat=3, at=at), chain(points, repeat=3, at=at)
    for index, m, record in zip(at, maps, records, strict=True):
        steps = (3 * CELL)[: index % 12 + 1]
        assert_same(m, looped(steps, VARIABLES))
        assert_allclose(record, np.transpose(looped(steps, points.T)), atol=1e-17)
    assert chain(points, at=[]).shape == (0, 3, 5) and chain(VARIABLES, at=[]) == []
    assert_array_equal(chain(points, repeat=0), points)
    assert sda.Chain([])(VARIABLES) == sda.TaylorMap(VARIABLES) and chain(np.empty((0, 5))).shape == (0, 5)


def test_lost_particles_stay_lost():
    chain = sda.Chain([(aperture, 0.01), (drift, 1.0), (lambda z: [0.0, z[1], 0.0, z[3], z[4]],)])
    points = np.array([[0, 1e-3, 0, 0, 0], [0.02, 0, 0, 0, 0], [0, 2, 0, 0, 0], [0, 0, 0, 0, np.inf]])
    before = points.copy()
    assert np.isnan(chain(points, repeat=2)).all(axis=1).tolist() == [False, True, True, True]
    assert np.isnan(chain(points, at=[0])[0]).sum(axis=1).tolist() == [0, 5, 0, 5]
    assert_array_equal(points, before)


def test_threads_give_the_same_bits_and_turns_take_no_memory():
    chain, points = sda.Chain(CELL), np.random.default_rng(0).normal(0, 0.03, (700, 5))
    one = chain(points, repeat=1000, threads=1)
    assert 0 < np.isnan(one[:, 0]).sum() < 700
    assert_array_equal(chain(points, repeat=1000, threads=3), one)
    tracemalloc.start()
    chain(points[:8] / 100, repeat=200_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


def test_pickling():
    chain = pickle.loads(pickle.dumps(sda.Chain([*CELL, partial(drift, length=1.0)], names=list("abcde"))))
    assert len(chain) == 5
    assert_same(chain(VARIABLES), looped([*CELL, (drift, 1.0)], VARIABLES))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
@pytest.mark.parametrize("state", [VARIABLES, np.zeros((1000, 5))], ids=["series", "points"])
def test_progress_and_ctrl_c(state, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            signal.setitimer(signal.ITIMER_REAL, 0.01) if not self.getvalue() else None
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    old = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sda.Chain(CELL)(state, repeat=10**12)
    finally:
        signal.signal(signal.SIGALRM, old)
    assert "chain 0%" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sda.Chain([*CELL, (kick, [2.0]), (drift, 1)])(VARIABLES), r"step 5 \(drift\): sqrt needs"),
        (lambda: sda.Chain([(kick, [0.6]), (drift, 0)], "a b".split())(VARIABLES, repeat=2), r"1 \(b, drift\) of rep"),
        (lambda: sda.Chain([(aperture, 1.0)])([2 + VARIABLES[0], *VARIABLES[1:]]), "step 0 .*NaN"),
        (lambda: sda.Chain([(lambda z: z[:2],)])(VARIABLES), "step 0 .* returns 2"),
        (lambda: sda.Chain([lambda z: [1e200 * z[0]]])(VARIABLES[:1], repeat=9), "repetition 2: .*overflow"),
        (lambda: sda.Chain([*CELL, lambda z: z[:2]])(np.zeros(5)), "step 4 .* returns 2"),
        (lambda: sda.Chain([lambda z: z if z[0] > 0 else z])([1.0]), "step 0 .*comparison.*sda.where"),
        (lambda: sda.Chain([lambda z: [math.sin(z[0])]])([1.0]), "step 0 .*math"),
        (lambda: sda.Chain([lambda z: [z[0] + np.random.normal()]])([1.0]), "each time"),
        (lambda: sda.Chain([(lambda z, k: [z[0] * sda.sqrt(k)], -1.0)])([1.0]), "step 0 .*domain"),
        (lambda: sda.Chain([(drift, VARIABLES[0])])(np.zeros(5)), "takes series"),
        (lambda: sda.Chain([(drift, sda.Algebra(1, 1).variables[0])])(VARIABLES), "step 0 .*cannot mix"),
        (lambda: sda.Chain([(drift, 1.0), (1.0, drift)]), "step 1 must be a function"),
        (lambda: sda.Chain([(drift, math.nan)]), "step 0 has NaN"),
        (lambda: sda.Chain(CELL, names=["a"]), "1 names"),
        (lambda: sda.Chain(CELL)(np.zeros(5) * 1j), "real points"),
        (lambda: sda.Chain(CELL)("xyz"), "real points"),
        (lambda: sda.Chain(CELL)(VARIABLES, repeat=-1), "repeat"),
        (lambda: sda.Chain(CELL)(VARIABLES, at=[4]), "no step 4"),
        (lambda: sda.Chain(CELL)(VARIABLES, at=[0.5]), "at must be"),
        (lambda: sda.Chain(CELL)(np.zeros(5), threads=0), "threads"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()
