import pickle

import numpy as np
import pytest
from lattice.xtrack_cases import fodo

import sdalib as sda
from sdalib import lattice

KICK = {"__class__": "Multipole", "knl": [1e-3], "ksl": [5e-4, 0.02]}
CAVITY = {"__class__": "Cavity", "voltage": 1e6, "frequency": 3e8, "phase": 0.0}
KNOBS = {"ksf": ("S?", "k2"), "kq": (["QF", "QD"], "k1"), "steer": ("SX", "vkick")}
POINTS = np.random.default_rng(0).normal(0, 1e-4, (5, 6))


def test_the_map_is_tracking_about_the_closed_orbit():
    ring = lattice.from_xtrack(fodo(extra=[KICK]))
    orbit, m = ring.closed_orbit(delta=0.002), ring.map(5, delta=0.002)
    assert abs(orbit[:4]).min() > 1e-5 and orbit[5] == 0.002 and not m.constant.any()
    assert m.algebra.names == ("x", "px", "y", "py", "delta")
    np.testing.assert_allclose(ring.track(orbit, 3)[:4], orbit[:4], atol=1e-16)
    np.testing.assert_allclose(m(POINTS[:, [0, 1, 2, 3, 5]]), (ring.track(orbit + POINTS) - orbit)[:, :4], atol=1e-15)


def test_an_orbit_far_off_momentum_is_followed_out_from_the_axis():
    ring = lattice.from_xtrack(fodo(k2l=3.0))
    orbit = ring.closed_orbit(delta=-0.2)
    assert orbit[0] < -0.09 and ring.track(orbit)[:4] == pytest.approx(orbit[:4], abs=1e-12)


def test_a_cavity_gives_the_synchrotron_tune_at_its_stable_phase():
    ring = lattice.from_xtrack(fodo(extra=[CAVITY]))
    wavelength, slip = 299792458 / 3e8, ring.twiss().slip_factor
    assert slip > 0 and abs(ring.closed_orbit()[4]) == pytest.approx(wavelength / 2)
    expected = np.sqrt(1e-3 * 2 * np.pi / wavelength * slip * ring.circumference) / (2 * np.pi)
    assert sda.normal_form(ring.map(1, rf=True)).synchrotron_tune.constant == pytest.approx(expected, rel=2e-3)
    assert (ring.track(POINTS, rf=False)[:, 5] == POINTS[:, 5]).all()
    coasting = sda.normal_form(lattice.from_xtrack(fodo()).map(2, rf=True))
    assert coasting.slip[0, 0, 1] == pytest.approx(-slip * ring.circumference, rel=1e-6)


def test_periods_are_the_elements_over_again():
    saved = fodo(extra=[KICK])
    short, long = (
        lattice.from_xtrack(saved, periods=3),
        lattice.from_xtrack(saved | {"element_names": saved["element_names"] * 3}),
    )
    assert short.circumference == long.circumference == 60
    np.testing.assert_allclose(short.track(POINTS, 2), long.track(POINTS, 2), atol=1e-15)
    np.testing.assert_allclose(*(ring.map(3, knobs=KNOBS).coefficients for ring in (short, long)), rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(*([*each.tunes, *each.chromaticities] for each in (short.twiss(), long.twiss())))
    assert short.driving_terms()[3, 1, 0, 0] == pytest.approx(long.driving_terms()[3, 1, 0, 0])


def test_twiss_of_a_thin_fodo_cell():
    twiss = lattice.from_xtrack(fodo(k1l=0.75, k2l=0.0, cells=500)).twiss()
    half = np.arcsin(0.75)
    assert twiss.tunes == pytest.approx([500 * half / np.pi] * 2)
    assert twiss.chromaticities == pytest.approx([-500 * np.tan(half) / np.pi] * 2, rel=1e-4)
    assert twiss.beta[-1] == pytest.approx(4 * np.array([1.75, 0.25]) / np.sin(2 * half))
    assert twiss.names[:2] == ("QF", "D") and twiss.s[-1] == 2000 and len(twiss.names) == len(twiss.s)


def test_driving_terms_are_the_sums_over_the_sextupoles_from_each_place():
    ring = lattice.from_xtrack(fodo())
    twiss, along = ring.twiss(), ring.driving_terms(3, at=["QD", "SX"])
    b3l = np.array([{"SF": 0.4, "SX": -0.8}.get(name, 0) for name in twiss.names])
    (bx, by), rows = twiss.beta.T, np.arange(len(b3l))
    assert [ring.names[place] for place in along.places] == ["QD", "SX", *["QD"] * 4]
    for index, place in enumerate(along.places):
        mx, my = (twiss.phase - twiss.phase[place] + np.outer(rows < place, twiss.phase[-1])).T
        assert along[2, 1, 0, 0][index] == pytest.approx(-np.sum(b3l * bx**1.5 * np.exp(1j * mx)) / 8)
        assert along[1, 0, 0, 2][index] == pytest.approx(np.sum(b3l * bx**0.5 * by * np.exp(1j * (mx - 2 * my))) / 8)
    start, ends = ring.driving_terms(4), ring.driving_terms(4, at=[0, len(ring.names)])
    for key in start:
        assert ends[key] == pytest.approx([start[key]] * 2, abs=1e-8)
    assert start[1, 1, 0, 0, 1] == pytest.approx(-np.pi * twiss.chromaticities[0])
    assert (2, 0, 0, 0) not in start and (5, 0, 0, 0) not in start and len(start) == 103


def test_knobs_give_the_derivatives_of_rings_with_other_strengths():
    ring, step = lattice.from_xtrack(fodo(extra=[KICK])), 1e-6
    tunes, terms = sda.normal_form(ring.map(3, knobs=KNOBS)).tunes, ring.driving_terms(4, at="SX", knobs=KNOBS)
    for direction in np.eye(3, dtype=int):
        up, down = (ring.with_knobs(KNOBS, sign * step * direction) for sign in (1, -1))
        slopes = (up.twiss().chromaticities - down.twiss().chromaticities) / (2 * step)
        assert [tune[0, 0, 1, *direction] for tune in tunes] == pytest.approx(slopes, rel=1e-5)
        above, below = up.driving_terms(4, at="SX"), down.driving_terms(4, at="SX")
        for key in (3, 0, 0, 0), (2, 0, 1, 1), (2, 0, 0, 0, 1):
            assert terms[key][0][tuple(direction)] == pytest.approx((above[key] - below[key])[0] / (2 * step), rel=1e-5)


def test_second_order_knobs_make_the_terms_of_sextupoles_exact():
    ring, knobs = lattice.from_xtrack(fodo()), {"a": ("SF", "k2"), "b": ("SX", "k2l")}
    term = ring.driving_terms(4, knobs=knobs, knob_order=2)[4, 0, 0, 0]
    assert term(0.7, -3.0) == pytest.approx(ring.with_knobs(knobs, {"b": -3, "a": 0.7}).driving_terms(4)[4, 0, 0, 0])


def test_lost_particles_and_shapes():
    ring = lattice.from_xtrack(fodo(extra=[{"__class__": "LimitEllipse", "a": 0.01, "b": 0.01}]))
    points = np.zeros((2, 3, 6))
    points[..., 0] = [[1e-3, 0.02, 3.0], [np.nan, np.inf, 0.0]]
    record = ring.track(points, 20, every=10)
    assert record.shape == (3, 2, 3, 6) and (record[0, 0] == points[0]).all()
    assert np.isnan(record[-1]).all(axis=-1).tolist() == [[False, True, True], [True, True, False]]
    np.testing.assert_allclose(record[-1], ring.track(points, 20), atol=1e-17)
    assert ring.track(np.empty((0, 6))).shape == (0, 6) and ring.track([0, 0, 0, 0, 0, 0]).shape == (6,)
    assert (pickle.loads(pickle.dumps(ring)).track(POINTS) == ring.track(POINTS)).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k1l": 1.5}, "unstable in x"),
        ({"k1l": 0.1}, "unstable in x"),
        ({"k1l": 1e4, "cells": 90}, "unstable: the matrix of one pass overflows"),
        ({"extra": [KICK, {"__class__": "LimitRect", "min_x": 0.05}]}, "closed orbit hits an aperture.*extra1"),
        ({"k2l": 500.0, "extra": [{"__class__": "Multipole", "knl": [0.05]}]}, "no closed orbit"),
    ],
)
def test_a_ring_without_optics_says_why(changes, cause):
    with pytest.raises(sda.SdaError, match=cause):
        lattice.from_xtrack(fodo(**changes)).twiss()


def test_a_ring_without_focusing_is_at_the_edge_of_stability():
    with pytest.raises(sda.SdaError, match="edge of stability in x: the tune of one pass is an integer"):
        lattice.from_xtrack(fodo() | {"element_names": ["D"]}).twiss()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ring: ring.track(np.zeros((6, 2))), r"shaped \(..., 6\)"),
        (lambda ring: ring.track(POINTS * 1j), "real numbers"),
        (lambda ring: ring.track(POINTS, -1), "turns must be a whole number"),
        (lambda ring: ring.track(POINTS, 5, every=2), "multiple of every"),
        (lambda ring: ring.map(0), "order must be"),
        (lambda ring: ring.closed_orbit(delta=0.01), "give rf=False"),
        (lambda ring: ring.map(2, knobs={"k": ("Z*", "k2")}), "no element is named 'Z"),
        (lambda ring: ring.map(2, knobs={"k": ("D", "k2")}), "does nothing"),
        (lambda ring: ring.map(2, knobs={"k": ("SF", "b3")}), "strength 'b3'"),
        (lambda ring: ring.map(2, knobs={"k": "SF"}), "must be a pair"),
        (lambda ring: ring.with_knobs(KNOBS, {"typo": 1}), "not one of the knobs"),
        (lambda ring: ring.with_knobs(KNOBS, [1, 2]), "each of the 3 knobs"),
        (lambda ring: ring.driving_terms(at=1000), "indices from 0 to 47"),
        (lambda ring: lattice.from_pyat("esrf.m"), "`load` reads files"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(sda.SdaError, match=cause):
        call(lattice.from_xtrack(fodo(extra=[CAVITY])))
