"""Against what xtrack gave, as stored by tests/benchmarks/xtrack_values.py."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from lattice.measuring import detuning_of
from lattice.xtrack_cases import saved_ring

import sdalib as sda
from sdalib import lattice

STORED = json.loads((Path(__file__).parent.parent / "data" / "xtrack_values.json").read_text())
POINTS = np.array(STORED["points"])
BEAM = {"p0c": 1e9, "mass0": 9.4e8}


def line(*elements, **more):
    names = [f"e{index}" for index in range(len(elements))]
    return {"elements": dict(zip(names, elements, strict=True)), "element_names": names, "particle_ref": BEAM} | more


def element(kind, **attributes):
    return {"__class__": kind} | attributes


@pytest.mark.parametrize("case", [key for key in STORED if key.startswith("line")])
def test_each_kind_of_element(case):
    expected = np.array(STORED[case]["tracked"])
    ours = lattice.from_xtrack(STORED[case]["line"]).track(POINTS[: len(expected)])
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-14)
    assert np.isfinite(expected).any()


@pytest.mark.parametrize(("name", "seed"), [("elena", None), ("elena", 1), ("lhc_with_bb", 1)])
def test_real_rings(public_data, name, seed):
    ring = lattice.from_xtrack(saved_ring(public_data, name, seed), skip=["BeamBeam*"] * (name != "elena"))
    expected, twiss = STORED[f"ring: {name} {seed}"], ring.twiss()
    np.testing.assert_allclose(ring.track(expected["points"]), expected["tracked"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(ring.closed_orbit(rf=False)[:4], expected["orbit"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(twiss.tunes, expected["tunes"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(twiss.chromaticities, expected["chromaticities"], rtol=0, atol=1e-4)
    assert twiss.slip_factor == pytest.approx(expected["slip_factor"], rel=1e-5)
    columns = np.column_stack([twiss.s, twiss.beta, twiss.alpha, twiss.phase / (2 * np.pi), twiss.dispersion[:, ::2]])
    np.testing.assert_allclose(columns[expected["rows"]].T, expected["twiss"], rtol=1e-5, atol=1e-5)
    measured = np.array(expected["detuning"])
    assert abs(detuning_of(sda.normal_form(ring.map(3))) - measured).max() < 1e-4 * abs(measured).max()
    assert ring.has_rf == ("orbit_rf" in expected)
    if ring.has_rf:
        np.testing.assert_allclose(ring.closed_orbit(), expected["orbit_rf"], rtol=0, atol=1e-8)
        form = sda.normal_form(ring.map(1, rf=True))
        assert form.synchrotron_tune.constant == pytest.approx(expected["synchrotron_tune"], abs=1e-8)


def test_the_map_of_a_slow_beam_is_in_canonical_pairs():
    saved = STORED["line: cavities"]["line"]
    cavity = element("Cavity", voltage=1e5, frequency=4e8, length=0.2)
    lenses = [element("Multipole", knl=[0.01, k1l], hxl=0.01) for k1l in (0.5, -0.5)]
    straight = element("Drift", length=1.0)
    ring = lattice.from_xtrack(
        line(lenses[0], straight, cavity, lenses[1], straight, particle_ref=saved["particle_ref"])
    )
    m = ring.map(4, rf=True)
    assert m.algebra.names[4:] == ("zeta", "pzeta") and m.symplectic_error(relative=True) < 1e-12

    def with_pzeta(points):
        mass = saved["particle_ref"]["mass0"] / saved["particle_ref"]["p0c"][0]
        return np.column_stack(
            [points[:, :5], (np.hypot(1 + points[:, 5], mass) - np.hypot(1, mass)) * np.hypot(1, mass)]
        )

    points = POINTS / 10
    np.testing.assert_allclose(m(with_pzeta(points)), with_pzeta(ring.track(points)), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("case", "pattern", "strength", "name", "attribute"),
    [
        ("quadrupoles", "e1", "k1", "e1", "k1"),
        ("quadrupoles", "e0", "k1s", "e0", "k1s"),
        ("full edges", "e0", "k0", "e0", "k0"),
        ("thin slices", "e3", "k1", "e3", "k1"),
        ("thick slices", "e0*", "k2", "e0", "k2"),
        ("solenoids", "e0", "ks", "e0", "ks"),
    ],
)
def test_a_knob_changes_what_xtrack_calls_by_that_name(case, pattern, strength, name, attribute):
    saved = STORED[f"line: {case}"]["line"]
    changed = copy.deepcopy(saved)
    changed["elements"][name][attribute] = saved["elements"][name].get(attribute, 0) + 0.01
    ours = lattice.from_xtrack(saved).with_knobs({"k": (pattern, strength)}, [0.01]).track(POINTS)
    np.testing.assert_allclose(ours, lattice.from_xtrack(changed).track(POINTS), rtol=0, atol=1e-15)


def test_all_that_is_not_modelled_is_named_at_once():
    wire, radiating = element("Wire", current=3.0), element("Quadrupole", length=1.0, k1=0.1, radiation_flag=1)
    odd = element("Bend", length=1.0, model="boris"), element("Cavity", absolute_time=1)
    with pytest.raises(sda.SdaError) as error:
        lattice.from_xtrack(line(wire, wire, radiating, *odd))
    for words in (
        "Wire (e0 and 1 more)",
        "radiation_flag of Quadrupole (e2)",
        "'boris'",
        "absolute_time",
        "skip=['Wire']",
    ):
        assert words in str(error.value)


def test_a_kind_that_is_left_out_keeps_its_room():
    saved = line(element("Wiggler", length=2.0), element("Exciter", length=9.0), element("Drift", length=1.0))
    ring, expected = lattice.from_xtrack(saved, skip=["Wig*", "Exciter"]), line(element("Drift", length=3.0))
    np.testing.assert_allclose(ring.track(POINTS), lattice.from_xtrack(expected).track(POINTS), atol=1e-16)
    with pytest.warns(UserWarning, match="no element is of the kind 'Cavty'"):
        lattice.from_xtrack(expected, skip="Cavty")


def test_the_switch_for_exact_drifts():
    switched = line(element("Drift", length=1.0), config={"XTRACK_USE_EXACT_DRIFTS": True})
    expected = lattice.from_xtrack(line(element("DriftExact", length=1.0))).track(POINTS)
    assert (lattice.from_xtrack(switched).track(POINTS) == expected).all()


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (line(element("Drift", length="1")), "e0: length must hold real numbers"),
        (line(element("Multipole", knl=[0, float("nan")])), "e0: knl is not finite"),
        (line(element("Replica", parent_name="e0")), "replica of itself"),
        (line(element("ThinSliceBend", parent_name="gone")), "'gone' is not defined"),
        (line(element("Marker"), particle_ref=None), "no particle_ref"),
        (line(element("Marker"), particle_ref={"p0c": [], "mass0": 1}), "p0c and mass0 must be positive"),
        (line(element("Cavity", voltage=1.0)), "a voltage without a frequency"),
        (line(element("Bend", length=1.0, angle=1e9)), "more than 10000 kicks"),
        (line(element("CrabCavity", crab_voltage=1.0)), r"skip=\['CrabCavity'\]"),
        (line(element("RFMultipole", knl=[0, 1e-3])), r"skip=\['RFMultipole'\]"),
        (line(element("Marker"), config={"XTRACK_CAVITY_PRESERVE_ANGLE": True}), "switch XTRACK_CAVITY_PRESERVE"),
        (line(element("LimitPolygon", x_vertices=[0, 1, 0], y_vertices=[0, 1])), "y_vertices must hold 3"),
        (line(), "no elements"),
    ],
)
def test_damage_is_named(saved, cause):
    with pytest.raises(sda.SdaError, match=cause):
        lattice.from_xtrack(saved)
