"""FPP, the library under PTC, as Bmad prints it. A row is an order, a value and exponents; a negative count ends them.

A map is announced by a line like `4 Dimensional TPSA/DA map`. Its spin and radiation follow its components.
"""

import re
from dataclasses import dataclass, field

from sdalib.formats.listing import Line, Listing, content_lines, cut_short
from sdalib.formats.ptc import HEADER, HEADING, SECOND_HEADER, ZERO

# FPP leaves some lines unfinished, so what it prints next can share them.
_MAP = re.compile(r"(?:^|\s)(\d+)\s+Dimensional\s+(TPSA map around z=0|TPSA|DA|Vector Field)", re.IGNORECASE)
_ROW = re.compile(r"-?\d+\s+[-+]?\d*\.")
_CLOSING_ROW = re.compile(r"(?m)^\s*-\d+\s+0?\.0*(\s+0?\.0*)?(\s+0)+\b")
_SHORT_HEADER = re.compile(r"Properties\s*,")  # on a terminal, where no closing row is printed
_SHORT_ZERO = re.compile(r"(0\s+)?(Real|Complex) Polynomial is zero", re.IGNORECASE)
_SPIN = re.compile(r"(c_)?quaternion|Spin Matrix", re.IGNORECASE)
_RADIATION = re.compile(r"Stochastic Radiation", re.IGNORECASE)


def recognises(text: str) -> bool:
    return bool(HEADER.search(text)) and any(each.search(text) for each in (_MAP, _CLOSING_ROW, _SHORT_HEADER))


@dataclass
class _Block:
    """One series, and the words that stand before it."""

    before: list[Line] = field(default_factory=list)
    header: Line | None = None
    rows: list[Line] = field(default_factory=list)
    is_zero: bool = False


def read(text: str) -> list[Listing]:
    listings: list[Listing] = []
    missing, spin_parts = 0, 0  # the series still due to the last map, and to its spin
    announced = None
    for block in _blocks(text):
        for line in block.before:
            if match := _MAP.search(line.text):
                _require_whole(announced, missing)
                announced, missing, spin_parts = line, line.count(match[1]), 0
                listings.append(Listing(is_map=True, about_orbit=match[2].upper() in ("TPSA", "DA")))
            elif announced and _SPIN.fullmatch(line.text):
                spin_parts = 9 if "matrix" in line.text.lower() else 4
                listings[-1].notes.append("its spin transport is left out")
            elif announced and _RADIATION.fullmatch(line.text):
                listings[-1].notes.append("its stochastic radiation is left out")
        if block.header is None:
            break
        if spin_parts:
            _require_whole(announced, missing)
            spin_parts -= 1
            continue
        if not missing and (announced or block.before or not listings):
            announced = None
            listings.append(Listing())
        missing = max(missing - 1, 0)
        _read_series(block.header, block.rows, listings[-1])
        if not announced:  # several series in a row are a map
            listings[-1].is_map = listings[-1].about_orbit = len(listings[-1].components) > 1
    _require_whole(announced, missing)
    return listings


def _require_whole(announced: Line | None, missing: int) -> None:
    if announced and missing:
        raise announced.error(f"this map lacks {missing} of its components; is the file cut short?")


def _blocks(text: str) -> list[_Block]:
    """The last block has no series: it holds the words at the end."""
    blocks = [_Block()]
    for line in content_lines(text):
        block = blocks[-1]
        if block.header and _SHORT_HEADER.match(block.header.text) and (block.rows or block.is_zero):
            if not _ROW.match(line.text):
                blocks.append(block := _Block())
        if block.header is None:
            if HEADER.search(line.text):
                block.header = line
            elif _ROW.match(line.text):
                raise line.unexpected("a header with NO and NV")
            else:
                block.before.append(line)
        elif _ROW.match(line.text) and line.text.startswith("-"):
            # An empty series counts as one row.
            if (stated := line.count(line.text.split()[0][1:])) != max(len(block.rows), 1):
                raise line.error(f"this closes a series of {stated} terms, but {len(block.rows)} stand before it")
            blocks.append(_Block(before=[line] if _MAP.search(line.text) else []))
        elif _ROW.match(line.text):
            block.rows.append(line)
        elif ZERO.fullmatch(line.text) or _SHORT_ZERO.fullmatch(line.text):
            block.is_zero = True
        elif not (line.is_rule("*") or HEADING.fullmatch(line.text) or SECOND_HEADER.fullmatch(line.text)):
            raise line.unexpected("an order, a coefficient and exponents")
    if header := blocks[-1].header:
        if not _SHORT_HEADER.match(header.text) or not (blocks[-1].rows or blocks[-1].is_zero):
            raise cut_short(f"no row with a negative count closes the series that starts on line {header.number}")
        blocks.append(_Block())
    return blocks


def _read_series(header: Line, rows: list[Line], listing: Listing) -> None:
    sizes = HEADER.search(header.text)
    assert sizes
    listing.begin(header, order=header.count(sizes[1]), variable_count=header.count(sizes[2]))
    for row in rows:
        order, *words = row.text.split()
        coefficient, rest = row.coefficient(words)
        exponents = tuple(map(row.count, rest))
        row.check_order(exponents, row.count(order))
        # FPP's maps are stored as complex numbers, real ones too.
        listing.add(row, exponents, coefficient if coefficient.imag else coefficient.real)
