"""Store what xtrack gives for each kind of element, and for the LHC and ELENA, in tests/data/xtrack_values.json.

Needs xsuite, and SDALIB_REFERENCE_DATA for the two rings. With the argument `elements`, their values stay as they are.
"""

import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import xobjects as xo
import xtrack as xt

sys.path.append(str(Path(__file__).parent.parent))
from lattice.measuring import detuning
from lattice.xtrack_cases import COORDINATES, RINGS, saved_ring

FILE = Path(__file__).parent.parent / "data" / "xtrack_values.json"
PLACED = {"shift_x": 1e-3, "shift_y": -2e-3, "shift_s": 3e-3, "rot_s_rad": 0.3, "rot_shift_anchor": 0.4}
TURNED = PLACED | {"rot_x_rad": 2e-3, "rot_y_rad": -3e-3, "rot_s_rad_no_frame": 4e-3}
EXTRA = {"knl": [1e-3, 0.01, 0.4], "ksl": [2e-3, -0.02, 0.0, 9.0]}
FACES = {"edge_entry_angle": 0.1, "edge_exit_angle": -0.06, "edge_entry_fint": 0.5, "edge_entry_hgap": 0.02}
FACES |= {"edge_exit_fint": 0.4, "edge_exit_hgap": 0.03, "edge_exit_angle_fdown": 0.01}
HARD = {"edge_entry_active": True, "edge_exit_active": True}


def bend(**more):
    return xt.Bend(**{"length": 1.2, "angle": 0.2, "k0": 0.17, "k1": 0.3, "k2": 1.0} | FACES | more)


def rbend(**more):
    return xt.RBend(length_straight=1.2, angle=0.2, k1=0.3, rbend_angle_diff=0.03, **FACES | more)


def line_of(elements):
    line = xt.Line(elements=elements)
    line.particle_ref = xt.Particles(p0c=5e8, mass0=xt.PROTON_MASS_EV, q0=-2)
    return line


def sliced(elements, scheme):
    line = line_of(elements)
    line.slice_thick_elements([xt.Strategy(scheme)])
    return line


def cases():
    """Short lines, each of which shows one thing."""
    cavity = {"voltage": 2e6, "frequency": 4e8, "phase": 0.4}
    face = {"face_angle": 0.1, "face_angle_feed_down": 0.01, "half_gap": 0.02, "fringe_integral": 0.5}
    some = {
        "drifts": [xt.Drift(length=1.0), xt.Drift(length=0.7, model="exact"), xt.DriftExact(length=0.3)],
        "device": [xt.Device(length=0.4), xt.Marker(), xt.Replica("e0")],
        "thin": [xt.Multipole(**EXTRA, knl_rel=[0, 0, 0.1], ksl_rel=[0, 0, 3.0], main_order=1)],
        "thin bend": [xt.Multipole(**EXTRA, hxl=0.02, length=0.8), xt.Multipole(knl=[0.01], hxl=0.01)],
        "thick multipole": [xt.Multipole(**EXTRA, length=0.8, isthick=True, num_multipole_kicks=2)],
        "quadrupoles": [xt.Quadrupole(length=0.5, k1=2.0), xt.Quadrupole(length=0.5, k1=-1.0, k1s=0.2, **EXTRA)],
        "quadrupole at large angles": [xt.Quadrupole(length=0.5, k1=2.0, model="mat-kick-mat-exact", **EXTRA)],
        "hard edges": [xt.Quadrupole(length=0.5, k1=2.0, **HARD | EXTRA), xt.Sextupole(length=0.3, k2s=9.0, **HARD)],
        "octupole": [xt.Octupole(length=0.3, k3=90.0, k3s=40.0, main_is_skew=True, knl_rel=[0, 1e-4])],
        "plain bend": [xt.Bend(length=1.0, angle=0.02)],
        "long bends": [xt.Bend(length=3, angle=3.1, model=model) for model in ("bend-kick-bend", "mat-kick-mat")],
        "unfocused bend": [xt.Bend(length=1.0, angle=0.5, k1=-0.25 * 0.9, model="mat-kick-mat")],
        "straight dipole": [
            xt.Bend(length=1.0, k0=0.1, k1=0.2, model=model) for model in ("bend-kick-bend", "expanded")
        ],
        "rectangular": [rbend(num_multipole_kicks=1)],
        "straight body": [rbend(rbend_model="straight-body", rbend_shift=1e-3, edge_exit_model="full")],
        "solenoids": [xt.UniformSolenoid(length=1.0, ks=0.9, x0=1e-3, **EXTRA), xt.Solenoid(length=0.5, ks=-0.4)],
        "more solenoids": [
            xt.VariableSolenoid(length=1.0, ks_profile=[0.2, 0.9], y0=1e-3, **EXTRA),
            *(xt.Solenoid(length=0.5, ks=-0.4, num_multipole_kicks=count, **EXTRA) for count in (0, 2)),
        ],
        "magnet": [
            xt.Magnet(length=1.2, angle=0.2, k0s=0.01, k1=0.3, k3=9.0, k2s=2.0, num_multipole_kicks=1, **FACES),
            xt.Magnet(length=0.5, k0=0.01, k1s=0.1, edge_exit_model="full", **EXTRA),
        ],
        "simple lenses": [xt.SimpleThinQuadrupole(knl=[0, 0.3]), xt.SimpleThinBend(knl=[0.02], hxl=0.021, length=0.8)],
        "lone ends": [
            xt.MultipoleEdge(kn=[0.1, 2.0], ks=[0, 0.3], order=1, is_exit=True),
            *(
                xt.MagnetEdge(model=model, is_exit=is_exit, kn=[0.1, 2.0], length=0.7, **EXTRA | face)
                for model, is_exit in (("linear", False), ("full", True), ("dipole-only", False))
            ),
        ],
        "idle": [
            xt.CrabCavity(length=0.5, frequency=4e8),
            xt.RFMultipole(**cavity),
            xt.BeamSizeMonitor(),
            xt.Quadrupole(length=0.5, k1=2.0, delta_taper=0.1),
        ],
        "delays": [xt.TimeDelay(shift_zeta=0.01), xt.Cavity(**cavity), xt.ZetaShift(dzeta=0.02)],
        "time window": [
            xt.Drift(length=2),
            xt.LongitudinalLimitRect(min_zeta=-3e-3, max_pzeta=3e-3),
            xt.Drift(length=1),
        ],
        "polygon": [xt.LimitPolygon([-7e-3, 6e-3, 1e-3, 7e-3, -3e-3], [-4e-3, -4e-3, 0, 5e-3, 6e-3], shift_y=1e-3)],
        "cavities": [
            xt.Drift(length=2),
            xt.Cavity(**cavity),
            xt.Drift(length=1),
            xt.Cavity(voltage=1e6, harmonic=3, lag=150),
        ],
        "thick cavity": [xt.Cavity(length=0.6, num_kicks=2, model="drift-kick-drift-exact", **cavity, **PLACED)],
        "lone edges": [
            xt.DipoleEdge(k=0.2, e1=0.1, e1_fd=0.01, hgap=0.02, fint=0.5, model=model, side=side)
            for model in ("linear", "full", "suppressed")
            for side in ("entry", "exit")
        ],
        "frames": [
            xt.Translation(shift_x=1e-3, shift_y=2e-3, shift_s=0.1),
            xt.Rotation(rot_s_rad=0.3, rot_x_rad=0.02, rot_y_rad=-0.03, seq="sxy"),
        ],
        "old frames": [
            xt.XYShift(dx=1e-3, dy=2e-3),
            xt.SRotation(angle=20),
            xt.XRotation(angle=1),
            xt.YRotation(angle=2),
        ],
        "misplaced": [xt.Quadrupole(length=0.5, k1=2.0, **TURNED), xt.Multipole(**EXTRA, **TURNED)],
        "misplaced bend": [bend(num_multipole_kicks=1, **TURNED)],
        "misplaced drift": [xt.Device(length=0.5, **TURNED), xt.Quadrupole(length=0.5, **TURNED)],
        "rectangle": [xt.LimitRect(min_x=-2e-3, max_y=3e-3, shift_x=1e-3)],
        "ellipse": [xt.LimitEllipse(a=7e-3, b=4e-3, rot_s_rad=0.5)],
        "rectangle and ellipse": [xt.LimitRectEllipse(max_x=4e-3, max_y=9e-3, a=9e-3, b=4e-3)],
        "racetrack": [xt.LimitRacetrack(min_x=-6e-3, max_x=7e-3, min_y=-5e-3, max_y=6e-3, a=6e-3, b=5e-3)],
    }
    for model in xt.Bend.get_available_models():
        some[model] = [bend(model=model, integrator="uniform", num_multipole_kicks=2, **EXTRA)]
    for integrator in xt.Bend.get_available_integrators():
        some[f"{integrator} integrator"] = [bend(model="bend-kick-bend", integrator=integrator, num_multipole_kicks=4)]
    for model in "full", "dipole-only", "suppressed":
        edges = {"edge_entry_model": model, "edge_exit_model": model}
        some[f"{model} edges"] = [bend(num_multipole_kicks=1, knl_rel=[1e-3], **edges | EXTRA)]
    lines = {name: line_of(elements) for name, elements in some.items()}
    for mode in "thin", "thick":
        whole = [bend(num_multipole_kicks=3, **PLACED), rbend(rbend_model="straight-body"), xt.Drift(length=0.5)]
        whole += [xt.Quadrupole(length=0.5, k1=2.0, **HARD | PLACED), xt.Cavity(length=0.6, **cavity)]
        lines[f"{mode} slices"] = sliced(whole, xt.Teapot(2, mode=mode))
    return lines


def tracked(line, points, turns=1):
    particles = line.build_particles(**dict(zip(COORDINATES, points.T, strict=True)))
    line.track(particles, num_turns=turns)
    particles.sort(interleave_lost_particles=True)
    return np.where(particles.state > 0, [getattr(particles, name) for name in COORDINATES], np.nan).T


def read(name, seed=None):
    """A ring of the reference data, with its beam-beam lenses off."""
    saved = saved_ring(Path(os.environ["SDALIB_REFERENCE_DATA"], "public"), name, seed)
    line = xt.Line.from_dict(saved.get("line", saved), with_progress=False)
    if "particle" in saved:
        line.particle_ref = xt.Particles(**{key: saved["particle"][key] for key in ("p0c", "mass0", "q0")})
    for element in line.elements:
        if hasattr(element, "scale_strength"):
            element.scale_strength = 0
    return line


def coasting_history(line, starts, turns=1000):
    particles = line.build_particles(**dict(zip(COORDINATES, starts.T, strict=False)))
    line.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = True
    line.track(particles, num_turns=turns, turn_by_turn_monitor=True)
    line.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = False
    return np.stack([getattr(line.record_last_track, name) for name in COORDINATES[:4]], axis=-1)


def ring_values(name, seed):
    line, (size, action) = read(name, seed), RINGS[name]
    points = np.random.default_rng(2).normal(size=(3, 6)) * size
    steps = {"dx": 1e-6, "dpx": 1e-8, "dy": 1e-6, "dpy": 1e-8}  # the default ones put the LHC's tunes off by 4e-8
    coasting = line.twiss(method="4d", steps_R_matrix=steps, delta_chrom=size[5] / 20)
    rows = np.linspace(0, len(coasting.s) - 1, 5).astype(int)
    values = {
        "points": points,
        "tracked": tracked(line, points),
        "orbit": [coasting[key][0] for key in COORDINATES[:4]],
        "tunes": [coasting.qx, coasting.qy],
        "chromaticities": [coasting.dqx, coasting.dqy],
        "slip_factor": coasting.slip_factor,
        "rows": rows,
        "twiss": [coasting[key][rows] for key in ("s", "betx", "bety", "alfx", "alfy", "mux", "muy", "dx", "dy")],
    }
    basis = coasting.W_matrix[0][:4, :4]
    values["detuning"] = detuning(lambda starts: coasting_history(line, starts, 4000), values["orbit"], basis, action)
    if name != "elena" or seed is not None:
        bunched = line.twiss(steps_R_matrix=steps)
        values["orbit_rf"] = [bunched[key][0] for key in COORDINATES]
        # Its `qs` is a sum of phase advances, which for the LHC is 4e-8 from its own eigenvalue.
        values["synchrotron_tune"] = abs(np.angle(np.linalg.eigvals(bunched.R_matrix))).min() / (2 * np.pi)
    return values


def main():
    warnings.simplefilter("ignore")
    points = np.random.default_rng(1).normal(0, 4e-3, (8, 6))
    stored = {"xtrack": xt.__version__, "points": points}
    for name, line in cases().items():
        saved = line.to_dict(include_var_management=False)
        saved = {"elements": saved["elements"], "element_names": saved["element_names"]}
        saved["particle_ref"] = {key: getattr(line.particle_ref, key) for key in ("p0c", "mass0", "q0")}
        has_walls = "Limit" in str(saved)
        stored[f"line: {name}"] = {"line": saved, "tracked": tracked(line, points if has_walls else points[:2])}
    if sys.argv[1:] == ["elements"]:
        stored |= {key: value for key, value in json.loads(FILE.read_text()).items() if key.startswith("ring")}
    else:
        stored |= {f"ring: {name} {seed}": ring_values(name, seed) for name in RINGS for seed in (None, 1)}
    rows = [f"{json.dumps(key)}: {json.dumps(value, cls=xo.JEncoder, sort_keys=True)}" for key, value in stored.items()]
    FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    main()
