"""Formats that are not read. They are refused by name, since most of the text ones would pass for a table."""

import os
import re

from sdalib.plugin import InputFile, SdaValueError

_AS_TABLE = "save the columns x, y, z and q as CSV or NPZ"
_AS_XYZ = "convert it to extended XYZ, with ASE for example"
_AS_OPENPMD = "convert it to openPMD"
_AS_PQR = "convert it to PQR"
_NUMBER = r"[ \t]*[-+]?[\d.]++(?:[eEdD][-+]?\d+)?"

# The name, how the file starts, and what to do.
_BINARY = [
    # Gadget's header is a Fortran record of 256 bytes; format 2 puts a label before it.
    ("a binary Gadget snapshot", rb"(\0\x01\0\0|\0\0\x01\0).{256}\1|(\x08\0\0\0|\0\0\0\x08)HEAD", "write it as HDF5"),
    ("a GDF file of GPT", rb"uL\x9f\x05", "convert it to text with gdf2a"),
    ("an SDDS file, as elegant writes", rb"SDDS\d\s", _AS_OPENPMD),
    ("a DCD trajectory", rb"(T\0\0\0|\0\0\0T)CORD", _AS_XYZ),
    ("a NetCDF file", rb"CDF[\x01\x02\x05]", _AS_TABLE),
    ("a Parquet file", rb"PAR1\x15", _AS_TABLE),
    ("a FITS file", rb"SIMPLE  =", _AS_TABLE),
    ("a MATLAB file", rb"MATLAB \d\.\d MAT-file", _AS_TABLE),
    ("a ROOT file", rb"root\0", _AS_TABLE),
    ("a PLY file", rb"ply\s+format ", _AS_TABLE),
    ("a VTK file", rb"# vtk DataFile|.{0,100}<VTKFile", _AS_TABLE),
]
# The name, what is found near the top, and what to do.
_TEXT = [
    ("a beam file of Bmad", r"^\s*(?:!ASCII::\d|BEGIN_BUNCH)|^#[ \t]*charge_tot[ \t]*=", "write it as HDF5"),
    (
        "a LAMMPS data file",
        r"^[ \t]*\S+[ \t]+\S+[ \t]+xlo[ \t]+xhi",
        "write a dump: write_dump all custom FILE x y z q",
    ),
    ("a LAMMPS dump in YAML", r"^creator: LAMMPS", "write it in the style custom"),
    ("a CFG file of AtomEye", r"\A\s*Number of particles =.*\n(?:.*\n){0,3}H0\(", _AS_XYZ),
    ("a GRO file of GROMACS", r"\A.*\n *\d+ *\n[ \d]{5} *[A-Za-z].{5,9}[ \d]{4}\d(?: *-?\d+\.\d{3,}){3}", _AS_PQR),
    (
        "a Tinker XYZ file",
        rf"\A *\d+.*\n(?:(?:{_NUMBER}){{6}} *\n)? +1 +[A-Z]\S*(?: +-?\d+\.\d+){{3}} +\d+ +2\b",
        _AS_XYZ,
    ),
    ("a MOL2 file", r"^@<TRIPOS>", _AS_PQR),
    ("a MOL or SDF file", r"\A(?:.*\n){3}[ \d]{6}.* V[23]000", _AS_XYZ),
    ("a CIF file", r"^[ \t]*_(?:atom_site|cell|entry)[._]", _AS_XYZ),
    ("a PDBQT file of AutoDock", r"^(?:ATOM  |HETATM).{51}\.\d\d[ \d]{3}\.\d\d {4}[-+ ]\d\.\d{3} [A-Z]", _AS_PQR),
    (
        "a POSCAR file of VASP",
        rf"\A.*\n.+\n(?:(?:{_NUMBER}){{3}} *\n){{3}}(?:.+\n){{1,3}} *(?:[Dd]irect|[Cc]art)",
        _AS_XYZ,
    ),
    (
        "a Gaussian cube file",
        r"\A.*\n.*\n(?: {2,}-?\d+(?: +-?\d+\.\d{6}){3}(?: +\d)? *\n){4} +\d+(?: +-?\d+\.\d{6}){4}",
        _AS_XYZ,
    ),
    ("an XSF file", r"^[ \t]*PRIM(?:VEC|COORD)\b|\A(?:#.*\n|\s)*+ATOMS *\n *\d+ ", _AS_XYZ),
    ("a Turbomole coord file", r"^\$coord\b", _AS_XYZ),
    ("a CHARMM coordinate file", r"\A(?:\*.*\n)+ *\d+(?: +EXT)? *\n *\d+ +\d+ +[A-Z]", _AS_PQR),
    ("an Amber restart file", r"\A.*[A-Za-z].*\n +\d+(?: +\S+)? *\n(?:[ \d-]{4}\.\d{7}){6}\n", _AS_PQR),
    ("a geometry of FHI-aims", r"^[ \t]*atom(?:_frac)?(?:[ \t]+-?\d*\.\d*){3}[ \t]+[A-Z]", _AS_XYZ),
    ("an input file of Gaussian", r"\A(?:%.*\n)*#.*\n\n.+\n\n *-?\d +\d *\n", _AS_XYZ),
    ("an OFF mesh", r"\A[CN]?OFF\s", _AS_TABLE),
    ("a PCD point cloud", r"^FIELDS .*\nSIZE ", _AS_TABLE),
]
# Four bare columns that are not x, y, z and q. Only the name of the file tells.
_SUFFIXES = {
    ".pc": "a point-charge file of ORCA, with the columns q x y z",
    ".xyzr": "an XYZR file of MSMS, with the columns x y z radius",
}
_FOUR_BARE_COLUMNS = re.compile(rf"\s*(?:\d+\s*\n)?(?:{_NUMBER}(?!\S)){{4}}[ \t]*(?:\n|$)")
_GPT_OUTPUT = re.compile(rf"^[ \t]*(?:time|position){_NUMBER}[ \t]*\n.*\bx\b.*\by\b", re.M)


def refuse_binary(file: InputFile) -> None:
    """Raise if the file starts with the signature of a format that is not read."""
    with file.open() as stream:
        start = stream.read(512)
    for name, pattern, advice in _BINARY:
        if re.match(pattern, start, re.S):
            raise SdaValueError(f"{file.name} is {name}, which is not read; {advice}")


def refuse_text(file: InputFile) -> None:
    """Raise if the text has the marks of a format that is not read."""
    for name, pattern, advice in _TEXT:
        if re.search(pattern, file.text[:8192], re.M):
            raise SdaValueError(f"{file.name} looks like {name}, which is not read; {advice}, or name its --format")
    if (kind := _SUFFIXES.get(os.path.splitext(file.name)[1].lower())) and _FOUR_BARE_COLUMNS.match(file.text, 0, 4096):
        raise SdaValueError(f"{file.name} looks like {kind}; add a header that names them, or name its --format")
    if (first := _GPT_OUTPUT.search(file.text, 0, 8192)) and _GPT_OUTPUT.search(file.text, first.end()):
        raise SdaValueError(f"{file.name} holds GPT's output for several times or screens; keep one in the file")
