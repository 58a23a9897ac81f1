"""PTC's `fort.18`, as MAD-X writes it: for each component a header with NO and NV, the terms, and a blank line."""

import math
import re

from sdalib.formats.listing import Line, Listing, content_lines, cut_short, ends_in_blank_line

HEADER = re.compile(r"\bNO\s*=\s*(\d+)\s*,\s*NV\s*=\s*(\d+)", re.IGNORECASE)
SECOND_HEADER = re.compile(r"NO\s*=\s*\d+\s+NV\s*=\s*\d+", re.IGNORECASE)
HEADING = re.compile(r"I\s+COEFFICIENT\s+ORDER\s+EXPONENTS", re.IGNORECASE)
ZERO = re.compile(r"ALL\s+COMPONENTS\s+(ZERO|0\.0_dp)", re.IGNORECASE)
_FULL_PRECISION = re.compile(r"\d\.\d{16}")


def recognises(text: str) -> bool:
    return bool(HEADER.search(text))


def read(text: str) -> list[Listing]:
    blocks: list[list[Line]] = []
    for line in content_lines(text):
        if HEADER.search(line.text):
            blocks.append([line])
        elif blocks:
            blocks[-1].append(line)
        elif not line.is_caption():
            raise line.unexpected("a header with NO and NV")
    listing = Listing(is_map=len(blocks) > 1, about_orbit=True)
    for header, *lines in blocks:
        sizes = HEADER.search(header.text)
        assert sizes
        listing.begin(header, order=header.count(sizes[1]), variable_count=header.count(sizes[2]))
        rows = [line for line in lines if not _is_decoration(line)]
        if not rows:
            raise header.error("no terms follow this header; is the file cut short?")
        if ZERO.fullmatch(rows[0].text):
            if rows[1:]:
                raise rows[1].unexpected("a header after a series that is zero")
        elif _FULL_PRECISION.search(rows[0].text) and all(len(row.text.split()) > 1 for row in rows):
            for row in rows:  # MAD-X's other layout has every digit in the row itself
                listing.add(row, *row.term(allow_complex=True))
        else:
            if header is blocks[-1][0] and not ends_in_blank_line(text):
                raise cut_short("no blank line closes the last component")
            _read_pairs(rows, listing)
    return [listing]


def _is_decoration(line: Line) -> bool:
    return line.is_rule("*") or bool(HEADING.fullmatch(line.text) or SECOND_HEADER.fullmatch(line.text))


def _read_pairs(rows: list[Line], listing: Listing) -> None:
    """Each term takes two lines: its row, and its coefficient again with every digit."""
    if len(rows) % 2 and all(len(line.text.split()) == 1 for line in rows[1::2]):
        raise rows[-1].error("the line with this term's full precision is missing; is the file cut short?")
    for row, repeat in zip(rows[::2], rows[1::2], strict=False):
        exponents, rounded = row.term()
        if len(repeat.text.split()) > 1:
            raise repeat.unexpected("the coefficient of the line before, in full precision")
        coefficient = repeat.real(repeat.text)
        if not math.isclose(coefficient, rounded.real, rel_tol=1e-9):
            raise repeat.error(f"{coefficient} is not the coefficient of line {row.number}, {rounded}")
        listing.add(row, exponents, coefficient)
