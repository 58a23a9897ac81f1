"""Rings in xtrack's format, for the tests and for the script that stores its values."""

import gzip
import json

import numpy as np

COORDINATES = ("x", "px", "y", "py", "zeta", "delta")
# The size of the beam in each coordinate, and an action at which detuning can be measured by tracking.
RINGS = {
    "lhc_with_bb": (np.array([3e-4, 3e-6, 3e-4, 3e-6, 0.07, 1e-4]), 1e-11),
    "elena": (np.array([3e-3, 1e-3, 3e-3, 1e-3, 0.1, 1e-3]), 1e-8),
}


def saved_ring(public_data, name, seed=None):
    """The content of a ring's file. A seed shifts and tilts the magnets, and turns on what is off in ELENA."""
    saved = json.loads(gzip.decompress((public_data / "lattices" / f"{name}.json.gz").read_bytes()))
    if seed is None:
        return saved
    random, elements = np.random.default_rng(seed), saved.get("line", saved)["elements"]
    for element in elements if isinstance(elements, list) else [elements[name] for name in sorted(elements)]:
        kind = element["__class__"]
        if kind in ("Bend", "Quadrupole") or (kind == "Multipole" and len(element.get("knl", ())) > 1):
            size = 1e-6 if kind == "Multipole" else 1e-4
            element.update(zip(("shift_x", "shift_y", "rot_s_rad"), random.normal(0, size, 3).tolist(), strict=True))
        elif kind == "Sextupole":
            element["k2"] = random.normal(0, 1)
        elif kind == "UniformSolenoid":
            element["ks"] = random.normal(0, 0.02)
        elif kind == "Cavity" and "frequency" not in element:
            element |= {"voltage": 100.0, "harmonic": 1}
    return saved


def fodo(k1l=0.7, k2l=0.8, cells=5, extra=()):
    """xtrack's dictionary of a ring of thin lenses, bends and sextupoles."""
    angle = np.pi / cells
    elements = {
        "QF": {"__class__": "Multipole", "knl": [0, k1l]},
        "QD": {"__class__": "Multipole", "knl": [0, -0.75]},
        "SF": {"__class__": "Multipole", "knl": [0, 0, k2l]},
        "SX": {"__class__": "Multipole", "knl": [0, 0, -2 * k2l]},
        "B": {"__class__": "Multipole", "knl": [angle / 4], "hxl": angle / 4},
        "D": {"__class__": "Drift", "length": 1.0},
    } | {f"extra{index}": element for index, element in enumerate(extra)}
    cell = ["QF", "D", "B", "SF", "D", "QD", "D", "B", "D"]
    names = [*cell, "SX", *cell * (cells - 1), *(name for name in elements if name.startswith("extra"))]
    return {"elements": elements, "element_names": names, "particle_ref": {"p0c": 1e9, "mass0": 5e5}}
