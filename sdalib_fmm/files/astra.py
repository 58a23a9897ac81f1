"""ASTRA: rows of x, y, z, px, py, pz, t, q, species and status, in m, eV/c, ns and nC."""

import re

import numpy as np

from sdalib.plugin import InputFile, SdaValueError, read_table
from sdalib_fmm.files.particles import Particles
from sdalib_fmm.files.species import rest_energy

_NAME = re.compile(r"\.(?:\d{4}\.\d{3}|astra)$", re.I)
_ROW = re.compile(r"^[ \t]*(?:[-+]?\d*[.,]\d+(?:[ED]?[-+]\d+)?[ \t]+){8}\d\d?[ \t]+-?\d\d?[ \t]*$", re.I | re.M)
_OTHER_COLUMNS = re.compile(r"^(?!.*\bpz\b).*\bx\b.*\by\b", re.I | re.M)

_ELECTRON, _POSITIVE_SPECIES = 1, (2, 3, 4)  # Positrons, protons, hydrogen ions; the user defines the others.
_REST_ENERGIES = {1: rest_energy("electron"), 2: rest_energy("positron"), 3: rest_energy("proton")}
_LOWEST_LIVE_STATUS = -6  # From here to -1, a particle waits at the cathode.
_PASSIVE_STATUSES = (-6, -5, 0, 1)


def recognises(file: InputFile) -> bool:
    """By a name like `gun.0150.001`, or by eight reals and two small integers under no header of another layout."""
    row = _ROW.search(file.text, 0, 4096)
    return bool(_NAME.search(file.name) or row and not _OTHER_COLUMNS.search(file.text, 0, row.start()))


def read(file: InputFile) -> Particles:
    """The particles that are not lost. Passive ones feel the field and have no charge, as in ASTRA itself."""
    rows = read_table(file).values
    if rows.shape[1] != 10:
        raise SdaValueError(f"{file.name} has {rows.shape[1]} columns, but an ASTRA file has 10")
    rows[1:, [2, 5, 6]] += rows[:1, [2, 5, 6]]  # The first row is the reference particle: z, pz and t count from it.
    charges, species, status = rows[:, 7].copy(), rows[:, 8], rows[:, 9]
    # ASTRA takes the sign from the species, whatever the sign in the file.
    np.copysign(charges, -1, out=charges, where=species == _ELECTRON)
    np.copysign(charges, 1, out=charges, where=np.isin(species, _POSITIVE_SPECIES))
    passive, live = np.isin(status, _PASSIVE_STATUSES), status >= _LOWEST_LIVE_STATUS
    charges[passive] = 0
    counts = {"lost and left out": (~live).sum(), "passive and given no charge": passive.sum()}
    notes = tuple(f"{count:,} {what}" for what, count in counts.items() if count)
    if len(rows) and not live.any():
        raise SdaValueError(f"{file.name} has no live particles: all {len(rows):,} are lost, with a status below -6")
    rows, energies = rows[live], np.zeros((live.sum(), 1))
    for kind, energy in _REST_ENERGIES.items():
        energies[rows[:, 8] == kind] = energy
    if not energies.all():
        notes += ("the mass of a species is unknown, so the momenta are left out",)
    return Particles(
        file.name,
        rows[:, :3].copy(),
        charges[live],
        "m",
        "nC",
        notes,
        momenta=rows[:, 3:6] / energies if energies.all() else None,
        times=1e-9 * rows[:, 6],
        _emitted=bool((rows[:, 9] >= 0).all()),
    )
