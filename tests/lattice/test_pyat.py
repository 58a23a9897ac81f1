"""Against pyAT itself. tests/benchmarks/rings.py does the same for all the lattices that it ships."""

import warnings

import numpy as np
import pytest

import sdalib as sda
from sdalib import lattice

at = pytest.importorskip("at")
from lattice import pyat_cases as cases  # noqa: E402
from lattice.measuring import detuning_of  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Some values of Polynom")
with warnings.catch_warnings(action="ignore"):
    ELEMENTS = cases.elements()
POINTS = np.random.default_rng(1).normal(0, 4e-3, (30, 6))
# The last four are the errors of pyAT's own numerical derivatives.
LIMITS = {"tracking": 1e-10, "orbit": 1e-8, "tunes": 1e-8, "orbit with RF": 1e-8, "tunes with RF": 1e-8}
LIMITS |= {"chromaticities": 1e-3, "beta": 1e-6, "alpha": 1e-5, "dispersion": 1e-6}


def line(*elements):
    return at.Lattice(elements, energy=3e9, periodicity=1)


@pytest.mark.parametrize("case", ELEMENTS)
def test_each_pass_method(case):
    theirs = line(ELEMENTS[case])
    ours, expected = lattice.from_pyat(theirs).track(POINTS), cases.tracked(theirs, POINTS)
    expected[np.isnan(expected[:, 0])] = np.nan
    np.testing.assert_allclose(ours, expected, rtol=0, atol=2e-14)
    assert np.isfinite(ours).any() and np.isnan(ours).any() == (case in ("rectangle", "ellipse", "bucket", "pipe"))


@pytest.mark.parametrize(("name", "radiation"), [("dba.mat", False), ("thomx.m", False), ("hmba.mat", True)])
def test_shipped_lattices_with_errors(name, radiation):
    theirs = cases.with_errors(cases.shipped(name), seed=1)
    if radiation:
        theirs.enable_6d()
    found = cases.differences(theirs, lattice.from_pyat(theirs))
    assert {key: value for key, value in found.items() if not value < LIMITS[key]} == {}
    assert ("orbit with RF" in found) == (name != "dba.mat")


def test_detuning_is_that_of_tracking():
    theirs = cases.shipped("thomx.m")
    ours = detuning_of(sda.normal_form(lattice.from_pyat(theirs).map(3)))
    np.testing.assert_allclose(ours, cases.tracked_detuning(theirs), rtol=1e-4)


def test_driving_terms_are_those_of_pyat_with_the_other_sign():
    theirs = cases.shipped("hmba.mat")
    expected = theirs.get_rdts(1, [at.RDTType.GEOMETRIC1])[2]  # at a marker, which has no middle
    ours = lattice.from_pyat(theirs).driving_terms(3, at=1)
    for name in "h21000", "h30000", "h10110", "h10020", "h10200":
        # pyAT takes each thick sextupole as one kick, and leaves out the dipoles' edges.
        assert ours[tuple(map(int, name[1:]))][0] == pytest.approx(-expected[name][0], abs=0.1)


@pytest.mark.parametrize("method", ["RFCavityPass", "CavityPass"])
def test_many_turns_off_the_nominal_frequency(method):
    theirs = cases.shipped("thomx.m")
    theirs[1].Frequency, theirs[1].PassMethod, theirs[1].TimeLag = theirs[1].Frequency + 2e3, method, 0.28
    ring, points = lattice.from_pyat(theirs), POINTS[:3] / 10 + [0, 0, 0, 0, 0, 0.28]
    np.testing.assert_allclose(ring.track(points, 50), cases.tracked(theirs, points, 50), rtol=0, atol=1e-11)
    # The nearest closed orbit is the unstable one, half a wavelength from this.
    assert ring.closed_orbit()[5] == pytest.approx(0.28)
    if method == "RFCavityPass":
        np.testing.assert_allclose(ring.closed_orbit(), theirs.find_orbit6()[0], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("particle", "energy"), [("electron", 6e9), ("proton", 2e9)])
@pytest.mark.filterwarnings("ignore:AT tracking")
def test_a_particle_with_a_mass_has_the_orbit_and_the_tracking_of_pyat(particle, energy):
    theirs = cases.shipped("hmba.mat")
    theirs.particle, theirs.energy = particle, energy
    theirs.enable_6d(at.RFCavity)
    theirs.set_rf_frequency(df=100.0)
    ring, points = lattice.from_pyat(theirs), POINTS[:3] / 10
    np.testing.assert_allclose(ring.closed_orbit(), theirs.find_orbit6()[0], rtol=0, atol=1e-10)
    with pytest.warns(UserWarning, match="tracks at the speed of light"):
        np.testing.assert_allclose(ring.track(points), cases.tracked(theirs, points), rtol=0, atol=1e-11)


def test_monitors_change_nothing():
    assert (lattice.from_pyat(line(at.BeamMoments("b"), at.SliceMoments("s", 2))).track(POINTS) == POINTS).all()


def test_the_ring_is_a_copy():
    theirs = line(at.Quadrupole("q", 0.5, 1.0))
    ring, expected = lattice.from_pyat(theirs), cases.tracked(theirs, POINTS)
    theirs[0].K = 2.0
    np.testing.assert_allclose(ring.with_knobs({"k": ("q", "k1")}, [0.0]).track(POINTS), expected, atol=1e-16)


@pytest.mark.parametrize(
    ("case", "strength", "attribute", "change"),
    [
        ("truncated", "k1", "PolynomB", [0, 1, 0, 0]),
        ("bend Pass", "k2", "PolynomB", [0, 0, 1 / 2, 0]),
        ("multipole Pass", "k3sl", "PolynomA", [0, 0, 0, 1 / 6 / 0.6]),
        ("thin", "k1", "PolynomB", [0, 1]),
        ("linear quadrupole", "k1", "PolynomB", [0, 1]),
        ("corrector", "hkick", "KickAngle", [1, 0]),
        ("thin corrector", "vkick", "KickAngle", [0, 1]),
        ("solenoid", "ks", "K", 1),
    ],
)
def test_what_a_knob_changes(case, strength, attribute, change):
    changed = ELEMENTS[case].deepcopy()
    setattr(changed, attribute, getattr(changed, attribute) + 0.01 * np.array(change))
    ours = lattice.from_pyat(line(ELEMENTS[case])).with_knobs({"k": ("*", strength)}, {"k": 0.01})
    np.testing.assert_allclose(ours.track(POINTS), cases.tracked(line(changed), POINTS), rtol=0, atol=1e-15)


def test_what_is_not_modelled_is_refused_or_left_out():
    wiggler = at.Wiggler("W1", 2.0, 0.1, 1.0)
    bend = at.Dipole("B1", 0.5, 0.1, ByError=1e-3, PassMethod="BendLinearPass")
    with pytest.raises(sda.SdaError, match=r"GWigSymplecticPass \(W1\), the attribute ByError.* \(B1\)"):
        lattice.from_pyat(line(wiggler, bend))
    ring = lattice.from_pyat(line(wiggler, bend), skip=["Wiggler", "BendL*"])
    np.testing.assert_allclose(ring.track(POINTS), cases.tracked(line(at.Drift("d", 2.5)), POINTS), atol=1e-16)


def test_rings_that_cannot_close_in_six_dimensions():
    theirs = cases.shipped("hmba.mat").enable_6d(copy=True)
    theirs.rf_voltage = 1e6
    with pytest.raises(sda.SdaError, match="voltage may be too low"):
        lattice.from_pyat(theirs).closed_orbit()
    with pytest.raises(sda.SdaError, match="radiates, and no cavity is on"):
        lattice.from_pyat(theirs, skip="RFCavity").closed_orbit()
    cavities = [at.RFCavity(name, 1.0, 1e6, frequency, 1, 3e9) for name, frequency in (("A", 5e8), ("B", 5.1e8))]
    with pytest.raises(sda.SdaError, match="cavities A and B are not harmonics"):
        lattice.from_pyat(line(*cavities))
