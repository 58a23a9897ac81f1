"""XYZ: frames of a count, a title and a row for each atom. In extended XYZ the title names the columns and the cell."""

import re

import numpy as np

from sdalib.plugin import InputFile, SdaValueError, read_rows
from sdalib_fmm.files.columns import from_columns
from sdalib_fmm.files.particles import Particles, choose_iteration, with_cell

_REAL = r"[-+\u2212]?[\d.,]++(?:[eEdD][-+]?\d+)?"
_BLANK = r"[^\S\n]"
_START = re.compile(rf"\s*(\d{{1,12}}){_BLANK}*\n(.*)\n{_BLANK}*(\S+)((?:{_BLANK}+{_REAL}){{3}})(?!\S).*")
_EXTENDED = re.compile(r'\s*\d+[^\S\n]*\n.*\bProperties"?\s*=', re.I)
_HEADER = re.compile(r"(?=.*\bx\b)(?=.*\by\b)(?=.*\bz\b)", re.I)
_ROW = re.compile(rf"[^\S\n]*(?:\S+[^\S\n]+)?(?:{_REAL}[^\S\n]*){{3,}}")
_PAIR = re.compile(r"""(\w++)"?\s*=\s*("(?:\\.|[^"\\])*+"|'[^']*'|\{[^}]*\}|\[(?:[^][]|\[[^][]*\])*+\]|\S+)""")
_PROPERTY = re.compile(r"([^:]+):([SRIL]):([1-9]\d{0,3})(?::|$)", re.I)
_CHARGES = ("charge", "charges", "q", "initial_charges")  # computed charges come before the calculation's first guess
_LAST_ELEMENT = 118


def recognises(file: InputFile) -> bool:
    """By `Properties=`, or by a count and a title above a row that starts with an element's symbol or number."""
    if _EXTENDED.match(file.text, 0, 100_000):
        return True
    if not (start := _START.match(file.text, 0, 100_000)):
        return False
    count, title, label, coordinates = start.groups()
    width = len(start[0].strip().rpartition("\n")[2].split())
    if _HEADER.match(title) and len(re.sub(r"[#%!]|\(.*?\)|\[.*?\]", "", title).split()) == width:
        return False  # a table's header
    if _ROW.fullmatch(title) and len(title.split()) == width and file.text.strip().count("\n") == int(count):
        return False  # no title: the count stands right above the rows
    if label[0].isalpha():
        return True
    is_element = label.isdecimal() and len(label) < 4 and int(label) <= _LAST_ELEMENT
    titled = re.search("[A-Za-z]{2}", title) is not None and file.text.strip().count("\n") == int(count) + 1
    return is_element and (titled or file.name.lower().endswith("xyz") or re.search("[.,]", coordinates) is not None)


def read(file: InputFile, iteration: int | None = None) -> Particles:
    """The atoms of one frame, counted from 0, by default the last. Lengths are in ångströms by convention only."""
    lines = file.text.split("\n")
    frames = _frames(lines, file.name)
    chosen, notes = choose_iteration(range(len(frames)), iteration, file.name)
    first, count = frames[chosen]
    title = {key.lower(): value.strip("\"'{}[]") for key, value in _PAIR.findall(lines[first - 1])}
    rows, where = lines[first : first + count], f"{file.name}, line {first}"
    if "properties" in title:
        width, places, unused = _properties(title["properties"], where)
        notes += [f"not used: {', '.join(unused)}"] * bool(unused)
    else:
        width, places = max(len(rows[0].split()) if rows else 0, 4), {"x": 1, "y": 2, "z": 3}
        if width == 5:
            places["q"] = 4
            notes.append("the fifth column is taken as the charge")
        elif width > 5:
            notes.append("not used: the columns after z, which have no names")
    columns = read_rows(rows, width, places, source=file.name, first_line=first + 1)
    stated = {"x": "angstrom", "q": "e", "mass": "amu"} if "properties" in title else {}
    particles = from_columns(file.name, columns, stated)._noting(*notes, gravitating=False)
    if "lattice" not in title:
        return particles
    try:
        edges = np.array(re.findall(r"[^][\s,]+", title["lattice"].lower().replace("d", "e")), float).reshape(3, 3)
    except ValueError:
        raise SdaValueError(f"{where}: Lattice must be nine numbers, not {title['lattice'][:100]!r}") from None
    return with_cell(particles, edges, [flag[0] in "Tt1" for flag in re.findall(r"\w+", title.get("pbc", "T"))])


def _frames(lines: list[str], source: str) -> list[tuple[int, int]]:
    """The index of each frame's first row, and its number of rows."""
    frames, index, end = list[tuple[int, int]](), 0, len(lines)
    while end and not lines[end - 1].strip():
        end -= 1
    while index < end:
        text = lines[index].strip()
        if not text:
            index += 1
            continue
        if not text.isdecimal() or len(text) > 12:
            after = f" after the {frames[-1][1]:,} atoms that the frame above has" if frames else ""
            raise SdaValueError(f"{source}, line {index + 1}: XYZ has a count of atoms here{after}, not {text[:40]!r}")
        if int(text) and index + 2 + int(text) > end:
            raise SdaValueError(
                f"{source}, line {index + 1}: an XYZ frame has the count {text}, "
                f"but {max(end - index - 2, 0)} rows follow its title; is it cut short?"
            )
        frames.append((index + 2, int(text)))
        index += 2 + int(text)
    if not frames or frames[-1][0] > len(lines):
        raise SdaValueError(f"{source} does not start with a count and a title, as XYZ does")
    return frames


def _properties(text: str, where: str) -> tuple[int, dict[str, int], list[str]]:
    """The width of a row, the places of the columns that are understood, and the names of the others."""
    if _PROPERTY.sub("", text):
        raise SdaValueError(f"{where}: Properties must list name:type:columns, not {text[:100]!r}")
    width, found = 0, {}
    for name, _, size in _PROPERTY.findall(text):
        found[name.lower()], width = (width, int(size)), width + int(size)
    places: dict[str, int] = {}
    for columns, spellings in [("xyz", ("pos", "positions")), ("q", _CHARGES), (["mass"], ("mass", "masses"))]:
        if name := next((name for name in spellings if name in found), None):
            first, size = found.pop(name)
            if size != len(columns):
                raise SdaValueError(f"{where}: Properties gives {name} {size} columns, not {len(columns)}")
            places |= {column: first + index for index, column in enumerate(columns)}
    if "x" not in places:
        raise SdaValueError(f"{where}: Properties has no pos")
    return width, places, [name for name in found if name not in ("species", "z")]
