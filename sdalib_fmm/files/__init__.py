"""Particle files. Each format has a module that `recognises` a file, or `holds` an HDF5 group, and can `read` it."""

import os

from sdalib.plugin import InputFile, SdaValueError
from sdalib_fmm.files import (
    astra,
    delimited,
    foreign,
    gadget,
    h5part,
    hdf5,
    impact,
    lammps,
    npy,
    npz,
    openpmd,
    pqr,
    xyz,
)
from sdalib_fmm.files.drift import at_one_time
from sdalib_fmm.files.particles import Particles

__all__ = ["Particles", "read_particles"]

# In the order in which they are tried: binary signatures, then text with a fixed layout, then any table.
_BINARY = {"npy": npy, "npz": npz}
_HDF5 = {"openpmd": openpmd, "gadget": gadget, "h5part": h5part}
_TEXT = {"lammps": lammps, "pqr": pqr, "impact": impact, "xyz": xyz, "astra": astra, "csv": delimited}
_FORMATS = _BINARY | _HDF5 | _TEXT


def read_particles(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    total_charge: float | None = None,
    length_unit: str | None = None,
    charge_unit: str | None = None,
    mass_unit: str | None = None,
    iteration: int | None = None,
) -> Particles:
    """Read positions, charges and whatever else `Particles` keeps, in the file's own units; "-" is standard input.

    The format is recognised from the name and the content, unless `format` is one of "csv" (any delimited text), "npy",
    "npz", "pqr", "xyz", "lammps", "astra", "impact", "openpmd", "h5part" and "gadget". `total_charge` is shared among
    particles that have no charges, and rescales those that have. The units say what the numbers mean where the file
    does not. `iteration` picks an iteration, time step or frame, in place of the last.

    A bunch that was recorded at one position and many times is drifted to one time.
    """
    if format is not None and format not in _FORMATS:
        raise SdaValueError(f"unknown particle format {format!r}; choose from {', '.join(_FORMATS)}")
    particles = _read(InputFile(path), format, iteration)._completed(total_charge, length_unit, charge_unit, mass_unit)
    return at_one_time(particles)


def _read(file: InputFile, given: str | None, iteration: int | None) -> Particles:
    if given in _HDF5 or (given is None and hdf5.recognises(file)):
        readers = {name: (module.holds, module.read) for name, module in _HDF5.items() if given in (name, None)}
        return hdf5.read(file, readers, iteration)
    format = given or _recognised(file)
    if format in ("xyz", "lammps"):
        particles = _FORMATS[format].read(file, iteration)
    elif iteration is not None:
        raise SdaValueError(
            f"only openPMD files have iterations, or H5Part, LAMMPS and XYZ files, and {file.name} is read as {format}"
        )
    else:
        particles = impact.read(file, given is not None) if format == "impact" else _FORMATS[format].read(file)
    return particles._noting(format=format)


def _recognised(file: InputFile) -> str:
    if format := next((name for name, module in _BINARY.items() if module.recognises(file)), None):
        return format
    foreign.refuse_binary(file)
    foreign.refuse_text(file)
    return next(name for name, module in _TEXT.items() if module.recognises(file))
