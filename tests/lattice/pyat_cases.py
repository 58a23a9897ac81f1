"""pyAT's lattices and elements, for the tests and the benchmark."""

import importlib.resources
import warnings

import at
import numpy as np
from lattice.measuring import detuning

import sdalib as sda

SHIPPED = ["dba.mat", "hmba.mat", "err.mat", "thomx.m", "soleil.m", "esrf.m", "australian_synchrotron.m"]


def path_of(name):
    return importlib.resources.files("machine_data") / name


def shipped(name):
    with warnings.catch_warnings(record=True):
        return at.load_lattice(path_of(name))


def with_errors(lattice, seed):
    """A copy with shifts, tilts, gradient errors and corrector kicks."""
    random, copy = np.random.default_rng(seed), lattice.deepcopy()
    for element in copy:
        if isinstance(element, at.Quadrupole | at.Sextupole):
            element.PolynomB = element.PolynomB * (1 + random.normal(0, 1e-4))
            # Added to what is there: pyAT's own helpers would replace the errors of err.mat.
            (dx, dy), angle = random.normal(0, 2e-6, 2), random.normal(0, 1e-4)
            offset, turn = np.array([dx, 0, dy, 0, 0, 0]), np.eye(6)
            turn[:4, :4] = np.kron([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], np.eye(2))
            element.T1, element.T2 = getattr(element, "T1", 0) - offset, getattr(element, "T2", 0) + offset
            element.R1 = turn @ getattr(element, "R1", np.eye(6))
            element.R2 = getattr(element, "R2", np.eye(6)) @ turn.T
        elif isinstance(element, at.Corrector):
            element.KickAngle = element.KickAngle + random.normal(0, 1e-6, 2)
    return copy


def tracked(lattice, points, turns=1):
    """pyAT's own tracking over whole turns."""
    passes = turns * lattice.periodicity
    return lattice.track(np.asfortranarray(points.T), nturns=passes)[0][:, :, 0, -1].T


def elements():
    """Every pass method that is modelled, with every attribute that it reads, by a name for the case."""
    polynomials = {"PolynomA": [1e-3, 0.02, 0.5, -20.0], "PolynomB": [-2e-3, 0.7, -3.0, 40.0], "MaxOrder": 3}
    steered = polynomials | {"KickAngle": [1e-3, -2e-3], "NumIntSteps": 3}
    fringes = {"FringeQuadEntrance": 1, "FringeQuadExit": 1}
    faces = {"EntranceAngle": 0.11, "ExitAngle": -0.07, "FullGap": 0.04, "FringeInt1": 0.5, "FringeInt2": 0.6}
    mixed = np.eye(6) + np.random.default_rng(0).normal(0, 0.1, (6, 6))

    def bend(method, angle=0.2, **more):
        return at.Dipole("b", 1.2, angle, PassMethod=method, **faces | more)

    def straight(method, **more):
        return at.Multipole("m", 0.6, polynomials["PolynomA"], polynomials["PolynomB"], PassMethod=method, **more)

    rest = {"KickAngle": [1e-3, -2e-3], "NumIntSteps": 3} | fringes
    moments = np.array([0.02, -3e-3, 1e-4, 2e-5, 4e-5])
    soft = {"FringeQuadEntrance": 2, "FringeQuadExit": 2, "fringeIntM0": moments, "fringeIntP0": -moments[::-1]}
    placed = straight("StrMPoleSymplectic4Pass", FieldScaling=1.01, NumIntSteps=3)
    placed.transform(dx=1e-3, dy=-2e-3, dz=3e-3, tilt=0.02, pitch=1e-3, yaw=-2e-3)
    cases = {
        "drift": at.Drift("d", 1.5, T1=[1e-3, 0, 0, 1e-4, 1e-3, 0], R2=mixed),
        "exact drift": at.Drift("d", 1.5, PassMethod="ExactDriftPass"),
        "thin": at.ThinMultipole("t", [1e-3, 0.02], [2e-3, 0.3], KickAngle=[1e-3, 2e-3]),
        "soft fringes": straight("StrMPoleSymplectic4Pass", **rest | soft),
        "straight bend": bend("BndStrMPoleSymplectic4Pass", X0ref=1e-3, RefDZ=2e-3, **steered),
        "one helix": bend("ExactRectBendPass", NumIntSteps=0),
        "energy loss": at.EnergyLoss("e", 2e6, PassMethod="EnergyLossRadPass"),
        "lumped radiation": at.SimpleRadiation("r", 90.0, 80.0, 70.0, 2e6, dispx=0.1, dispyp=0.02),
        "new momentum": at.Element("p", FieldScaling=1.01, PassMethod="ChangePRefPass"),
        "thin corrector": at.Corrector("c", 0.0, [1e-3, -2e-3]),
        "corrector": at.Corrector("c", 0.5, [1e-2, -2e-2]),
        "truncated": straight("StrMPoleSymplectic4Pass", MaxOrder=1, NumIntSteps=3),
        "placed": placed,
        "linear quadrupole": at.Quadrupole("q", 0.5, -2.0, PassMethod="QuadLinearPass"),
        "focusing linear quadrupole": at.Quadrupole("q", 0.5, 2.0, PassMethod="QuadLinearPass"),
        "linear bend": bend("BendLinearPass"),
        "linear bend with a gradient": bend("BendLinearPass", PolynomB=[0, -9.0]),
        "solenoid": at.Element("s", Length=1.1, K=0.8, PassMethod="SolenoidLinearPass"),
        "matrix": at.M66("m", mixed),
        "cavity": at.RFCavity("c", 0.4, 2e6, 5e8, 1, 3e9, TimeLag=0.02, PhaseLag=0.3),
        "old cavity": at.RFCavity("c", 0.0, 2e6, 5e8, 1, 3e9, TimeLag=0.02, PassMethod="CavityPass"),
        "exact dipole": bend("ExactSectorBendPass", 3.0, NumIntSteps=0, gK=0.02),
        "rectangle": at.Aperture("a", [-4e-3, 6e-3, -5e-3, 7e-3]),
        "ellipse": at.Element("a", Axes=np.array([6e-3, 4e-3]), PassMethod="EAperturePass"),
        "bucket": at.Element("a", Limits=np.array([-4e-3, 6e-3, -5e-3, 7e-3]), PassMethod="LongtAperturePass"),
        "pipe": at.Drift("d", 0.5, RApertures=[-4e-3, 6e-3, -5e-3, 7e-3], EApertures=[6e-3, 8e-3]),
    }
    for method in range(4):
        kinds = {"FringeBendEntrance": method, "FringeBendExit": method}
        cases[f"bend fringe {method}"] = bend("BndMPoleSymplectic4Pass", NumIntSteps=3, **kinds)
    for ending in "Pass", "RadPass":
        cases |= {
            f"multipole {ending}": straight(f"StrMPoleSymplectic4{ending}", **rest),
            f"bend {ending}": bend(f"BndMPoleSymplectic4{ending}", **steered | fringes),
            f"second-order bend {ending}": bend(f"BndMPoleSymplectic4E2{ending}", H1=0.3, H2=-0.2, **steered),
            f"exact multipole {ending}": straight(f"ExactMultipole{ending}", **rest),
            f"exact sector {ending}": bend(f"ExactSectorBend{ending}", gK=0.02, **steered | fringes),
        }
        for stem in "ExactRectangularBend", "ExactRectBend":
            cases[f"{stem} {ending}"] = bend(stem + ending, gK=0.02, X0ref=1e-3, RefDZ=2e-3, **steered | fringes)
    cases["damping matrix"] = at.M66("m", mixed, M66Rad=np.asfortranarray(0.9 * mixed), PassMethod="Matrix66RadPass")
    return cases


def differences(lattice, ring, seed=0):
    """The largest difference from pyAT in each quantity, with the cavities and radiation as they are in `lattice`."""
    points = np.random.default_rng(seed).normal(size=(4, 6)) * [1e-3, 5e-5, 2e-4, 2e-5, 2e-3, 2e-3]
    coasting, places = lattice.disable_6d(copy=True), np.arange(len(lattice) + 1)
    # pyAT differentiates numerically; these steps balance truncation and rounding.
    _, whole, along = coasting.linopt6(refpts=places, get_chrom=True, XYStep=1e-8, DPStep=1e-5)
    twiss = ring.twiss()
    found = {
        "tracking": abs(ring.track(points) - tracked(lattice, points)).max(),
        "orbit": abs(twiss.orbit - along.closed_orbit[:, :4]).max(),
        "tunes": abs(twiss.tunes - lattice.periodicity * along.mu[-1] / (2 * np.pi)).max(),
        "chromaticities": abs(twiss.chromaticities - lattice.periodicity * whole.chromaticity).max(),
        "beta": abs(twiss.beta / along.beta - 1).max(),
        "alpha": abs(twiss.alpha - along.alpha).max(),
        "dispersion": abs(twiss.dispersion - along.dispersion).max(),
    }
    if lattice.is_6d:
        orbit = lattice.find_orbit6()[0]
        values = np.linalg.eigvals(lattice.find_m66(orbit=orbit, XYStep=1e-8, DPStep=1e-6)[0]) ** lattice.periodicity
        form = sda.normal_form(ring.map(1, rf=True), damped=ring.radiates, tolerance=1e-3)
        ours = [
            np.exp(2j * np.pi * q.constant - a.constant) for q, a in zip(form.tunes, form.damping_rates, strict=True)
        ]
        found["orbit with RF"] = abs(ring.closed_orbit() - orbit).max()
        found["tunes with RF"] = max(abs(values - value).min() for value in ours) / (2 * np.pi)
    return found


def tracked_detuning(lattice, action=2e-11, turns=1000):
    coasting = lattice.disable_6d(copy=True)
    start = coasting.linopt6(XYStep=1e-8)[0]

    def history(starts):
        points = np.asfortranarray(np.pad(starts, ((0, 0), (0, 2))).T)
        return coasting.track(points, nturns=turns * lattice.periodicity)[0][:4, :, 0].transpose(1, 2, 0)

    return lattice.periodicity * detuning(history, start.closed_orbit[:4], start.A, action)
