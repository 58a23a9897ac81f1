"""PQR: the atoms of a molecule, in lines that end in x, y, z, charge and radius."""

import re

import numpy as np

from sdalib.plugin import InputFile, SdaValueError
from sdalib_fmm.files.columns import from_columns, in_order
from sdalib_fmm.files.particles import Particles, with_cell

_ATOM = re.compile(r"[ \t]*(?:ATOM|HETATM)[ \t]*[\d*]", re.I)
_RECORD = re.compile(r"[ \t]*(ATOM|HETATM|MODEL)(?![a-z])", re.I)
_STRAY_ATOM = re.compile(r"(?!\s*(?:REMARK|CRYST|SIGATM|[#!%])).{0,80}(?:[ -]++\d++\.\d++){5}\s*$")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d+)?", re.A)
_RESIDUE = re.compile(r"[A-Za-z]*-?\d+[A-Za-z]?")
# Coordinates are eight columns wide, with three decimals: a wide one touches the one before it.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.)|(?<=\.\d{3})(?=\d+\.)")
# A PDB file has the same lines, with an occupancy and a temperature factor where the charge and radius would be.
_PDB_ATOM = re.compile(r".{50}\.\d{3}  [01]\.\d\d[ \d]{2}\d\.\d\d(?: {6}.*)?")
_PDB_ENDING = re.compile(r"\.\d{3}\s+(0\.\d\d|1\.00)\s*(\d+\.\d\d)(?:\s+[A-Za-z][\w+-]*){0,2}\s*$")
_LARGEST_RADIUS = 6.0
_CELL = re.compile(r"^CRYST1" + r"[ \t]*(\d+\.\d{3})" * 3 + r"[ \t]*(\d+\.\d\d)" * 3, re.M)


def recognises(file: InputFile) -> bool:
    """By its suffix, or by a line for an atom."""
    atoms = list(filter(_ATOM.match, file.text[:1_000_000].split("\n")))[:1000]
    named = file.name.lower().endswith(".pqr")
    if atoms and (_are_pdb(atoms) or not named and _PDB_ATOM.fullmatch(atoms[0])):
        raise SdaValueError(
            f"{file.name} looks like a PDB file, which has occupancies and no charges; "
            "if it is PQR, say so with --format"
        )
    return named or bool(atoms)


def _are_pdb(atoms: list[str]) -> bool:
    """Whether occupancies and temperature factors fit better than charges and radii. Ions can have 1.00 2.00 too."""
    endings = [match.groups() for match in map(_PDB_ENDING.search, atoms) if match]
    if len(endings) < len(atoms):
        return False
    if all(_PDB_ATOM.fullmatch(atom) and atom[76:78].strip().isalpha() for atom in atoms):  # PDB's column of elements
        return True
    occupancies, factors = np.array(endings, float).T
    unlike = len({atom[6:].split()[1] for atom in atoms if len(atom.split()) > 3}) > 1
    return bool(factors.max() > _LARGEST_RADIUS or (unlike and np.median(occupancies) == 1))


def read(file: InputFile) -> Particles:
    """The atoms, in ångströms and elementary charges."""
    atoms: list[list[float]] = []
    for number, line in enumerate(file.text.split("\n"), 1):
        if record := _RECORD.match(line):
            if record[1].upper() != "MODEL":
                atoms.append(_atom(line, f"{file.name}, line {number}"))
            elif atoms:
                raise SdaValueError(f"{file.name}, line {number}: a second model starts; keep one model in the file")
        elif _STRAY_ATOM.match(line):
            raise SdaValueError(
                f"{file.name}, line {number}: it ends like an atom, but starts with neither ATOM nor HETATM"
            )
    if not atoms:
        raise SdaValueError(f"{file.name} has no ATOM or HETATM lines")
    particles = from_columns(file.name, in_order(np.array(atoms)), {"x": "angstrom", "q": "e"})
    if not (cell := _CELL.search(file.text)):
        return particles
    edges, angles = np.array(cell.groups(), float).reshape(2, 3)
    # Only whether the box is tilted matters, not how. A cube of 1 Å stands for no box.
    return with_cell(particles, np.diag(edges) + (angles != 90).any(), edges > 1)


def _atom(line: str, where: str) -> list[float]:
    fields = _TOUCHING.sub(" ", line.replace("\u2212", "-")).split()
    if fields[-1].isalpha() and len(fields[-1]) <= 2:
        fields.pop()  # Some programs add the element's symbol.
    # In a line that lacks a number, the residue's would pass for x; in one with a number too many, x for the residue's.
    if len(fields) < 8 or not (_RESIDUE.fullmatch(fields[-6]) or "." in fields[-5] and "." not in fields[-6]):
        raise SdaValueError(f"{where}: expected a residue number and then x, y, z, charge and radius")
    for name, field in zip(("x", "y", "z", "charge", "radius"), fields[-5:], strict=True):
        if not _NUMBER.fullmatch(field):
            raise SdaValueError(f"{where}, column {line.rfind(field) + 1} ({name}): {field[:40]!r} is not a number")
    if "." not in fields[-5] and "." in fields[-4] and "." in fields[-3] and len(fields[-4].partition(".")[2]) == 3:
        raise SdaValueError(f"{where}: one of x, y, z, charge and radius is missing; is the line cut short?")
    return [float(field) for field in fields[-5:-1]]
