"""Snapshots in Gadget's HDF5 layout, which Arepo, GIZMO and SWIFT write too: a Header, and a group per PartType."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError
from sdalib_fmm.files import hdf5
from sdalib_fmm.files.particles import Particles, choose_iteration, with_cell


def holds(root: Any) -> bool:
    """By its groups."""
    return "Header" in root and any(name.startswith("PartType") for name in root)


def read(root: Any, source: str, iteration: int | None) -> Particles:
    """Every type of particle, with its masses, in the code's own units: comoving, in a cosmological run."""
    choose_iteration([0], iteration, source)
    header = root["Header"].attrs
    if (files := int(np.ravel(header.get("NumFilesPerSnapshot", 1))[0])) > 1:
        raise SdaValueError(f"{source} is one of the {files} files of a Gadget snapshot; join them into one")
    names = [name for name in root if re.fullmatch(r"PartType\d+", name) and "Coordinates" in root[name]]
    if not names:
        raise SdaValueError(f"{source} is a Gadget snapshot with no Coordinates")
    positions, masses, table = [], [], np.ravel(header.get("MassTable", ()))
    for name in names:
        count = hdf5.row_count(root[name]["Coordinates"], source, 3)
        positions.append(hdf5.numbers(root[name]["Coordinates"], source, count, 3))
        kind = int(name.removeprefix("PartType"))
        masses.append(_masses(root[name], float(table[kind]) if kind < len(table) else 0.0, count, source))
    notes = (", ".join(names),) * (len(names) > 1)
    particles = Particles(
        source, np.concatenate(positions), None, notes=notes, masses=np.concatenate(masses), gravitating=True
    )
    edges = np.broadcast_to(np.ravel(header.get("BoxSize", 0.0)), 3).astype(float)
    return with_cell(particles, np.diag(edges), edges > 0)


def _masses(group: Any, common: float, count: int, source: str) -> NDArray[np.float64]:
    if name := next((name for name in ("Masses", "DynamicalMasses") if name in group), None):
        return hdf5.numbers(group[name], source, count)
    if count and not common:
        raise SdaValueError(f"{source}: the Gadget group {group.name} has no Masses, and none in the MassTable")
    return np.full(count, common)
