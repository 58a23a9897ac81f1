"""LAMMPS text dumps of the styles `atom` and `custom`: snapshots whose parts each start with a line `ITEM: ...`."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import InputFile, SdaValueError, read_rows
from sdalib_fmm.files.columns import from_columns
from sdalib_fmm.files.particles import Particles, choose_iteration, with_cell

_START = re.compile(r"^[^\S\n]*ITEM:[^\S\n]+(?:TIMESTEP|NUMBER|BOX|ATOMS)", re.M)
_ITEM = re.compile(r"ITEM:[^\S\n]+(NUMBER\sOF\s\w+|BOX\sBOUNDS|\w+)(.*)")
# Of length, charge and mass, for each style of `units` that has a name for all three here.
_UNITS = {
    "real": ("angstrom", "e", "amu"),
    "metal": ("angstrom", "e", "amu"),
    "si": ("m", "C", "kg"),
    "cgs": ("cm", "statC", "g"),
    "electron": ("bohr", "e", "amu"),
    "micro": ("um", "pC", "pg"),
    "nano": ("nm", "e", "ag"),
}
_KINDS_OF_POSITION = ("", "u", "s", "su")  # x is plain, xu unwrapped, xs a fraction of the box


class _Item(NamedTuple):
    words: list[str]  # the rest of its own line
    start: int  # of the lines below it, in the text
    stop: int


def recognises(file: InputFile) -> bool:
    """By a line `ITEM: ...` near the top."""
    return _START.search(file.text, 0, 4096) is not None


def read(file: InputFile, iteration: int | None = None) -> Particles:
    """The atoms of one time step, by default the last, in the order of the file."""
    snapshots = _snapshots(file)
    chosen, notes = choose_iteration(snapshots, iteration, file.name)
    snapshot = snapshots[chosen]
    names, rows = snapshot["ATOMS"].words, _lines(file, snapshot["ATOMS"])
    if "NUMBER OF ATOMS" in snapshot and (count := _whole(file, snapshot["NUMBER OF ATOMS"])) != len(rows):
        raise SdaValueError(f"{file.name}: time step {chosen} has {len(rows):,} of {count:,} atoms; is it cut short?")
    kind = next((kind for kind in _KINDS_OF_POSITION if {axis + kind for axis in "xyz"} <= set(names)), None)
    if kind is None:
        raise SdaValueError(f"{file.name}: the LAMMPS dump has {' '.join(names[:20])}, but not x, y and z")
    wanted = {axis: axis + kind for axis in "xyz"} | {name: name for name in ("q", "mass") if name in names}
    places = {column: names.index(name) for column, name in wanted.items()}
    columns = read_rows(rows, len(names), places, source=file.name, first_line=_line(file, snapshot["ATOMS"]))
    if unused := [name for name in names if name not in (*wanted.values(), "id", "type", "element")]:
        notes.append(f"not used: {', '.join(unused[:12])}")
    style = "".join(_lines(file, snapshot["UNITS"])).strip() if "UNITS" in snapshot else ""
    stated = dict(zip(("x", "q", "mass"), _UNITS.get(style, ()), strict=False))
    particles = from_columns(file.name, columns, stated)._noting(*notes, gravitating=False)
    if "BOX BOUNDS" not in snapshot:
        if "s" in kind:
            raise SdaValueError(f"{file.name} has positions as fractions of the box, but no BOX BOUNDS")
        return particles
    origin, edges = _cell(file, snapshot["BOX BOUNDS"])
    if "s" in kind:
        particles = particles._noting(positions=origin + particles.positions @ edges)
    return with_cell(particles, edges, [word == "pp" for word in snapshot["BOX BOUNDS"].words[-3:]])


def _snapshots(file: InputFile) -> dict[int, dict[str, _Item]]:
    """The items of each time step. UNITS comes once, and holds for all."""
    snapshots: dict[int, dict[str, _Item]] = {}
    matches, items = list(_ITEM.finditer(file.text)), {}
    for match, stop in zip(matches, [*(each.start() for each in matches[1:]), len(file.text)], strict=False):
        items[" ".join(match[1].split())] = _Item(match[2].split(), match.end() + 1, stop)
        if match[1] == "ATOMS":
            snapshots[_whole(file, items["TIMESTEP"]) if "TIMESTEP" in items else len(snapshots)] = items
            items = {name: item for name, item in items.items() if name == "UNITS"}
    if not snapshots or set(items) - {"UNITS"}:
        which = "its last snapshot" if snapshots else "it"
        raise SdaValueError(f"{file.name} is no LAMMPS dump of atoms, or is cut short: {which} has no ITEM: ATOMS")
    return snapshots


def _cell(file: InputFile, item: _Item) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The corner of the box, and its edge vectors as rows."""
    width = 4 if "abc" in item.words else 3 if "xy" in item.words else 2
    lines, places = _lines(file, item), {str(place + 1): place for place in range(width)}
    if len(lines) != 3:
        raise SdaValueError(f"{file.name}, line {_line(file, item)}: BOX BOUNDS has {len(lines)} lines, not 3")
    rows = np.column_stack([*read_rows(lines, width, places, source=file.name, first_line=_line(file, item)).values()])
    if width == 4:
        return rows[:, 3], rows[:, :3]
    xy, xz, yz = rows[:, 2] if width == 3 else (0, 0, 0)
    # The bounds of a tilted box are those of the rectangular box around it.
    low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    a, b, c = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return low, np.array([[a, 0, 0], [xy, b, 0], [xz, yz, c]])


def _lines(file: InputFile, item: _Item) -> list[str]:
    text = file.text[item.start : item.stop].rstrip()
    return text.split("\n") if text else []


def _line(file: InputFile, item: _Item) -> int:
    return file.text.count("\n", 0, item.start) + 1


def _whole(file: InputFile, item: _Item) -> int:
    text = file.text[item.start : item.stop].strip()
    if not text.isdecimal() or len(text) > 20:
        raise SdaValueError(f"{file.name}, line {_line(file, item)}: {text[:40]!r} is not a whole number")
    return int(text)
