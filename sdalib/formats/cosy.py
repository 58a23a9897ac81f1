"""COSY Infinity's DA vectors, as its WRITE prints them. Several in a row are a map."""

import re
from collections.abc import Iterator
from decimal import ROUND_DOWN, Context, Decimal

from sdalib.formats.listing import Line, Listing, content_lines, with_common_order
from sdalib.formats.vectors import numbered_rows, read_vectors

_HEADING = "     I  COEFFICIENT            ORDER EXPONENTS"
_ZERO = "     ALL COMPONENTS ZERO"
_LENGTH = re.compile(r"L\s+[-+]?\d*\.\d+([eEdD][-+]\d+)?")  # the procedure WM begins each map with it


def recognises(text: str) -> bool:
    return _HEADING.strip() in text or _ZERO.strip() in text


def read(text: str) -> list[Listing]:
    maps: list[list[Line]] = [[]]
    for line in content_lines(text):
        if _LENGTH.fullmatch(line.text) and any(each.is_rule() for each in maps[-1]):
            maps.append([])
        maps[-1].append(line)
    return with_common_order([read_vectors(lines) for lines in maps])


def write(listing: Listing) -> Iterator[str]:
    assert listing.variable_count is not None
    for terms in listing.components:
        yield _HEADING
        # A row of zero, unlike the words for it, keeps the number of variables, and DACE reads it too.
        for counter, exponents, coefficient in numbered_rows(terms or {(0,) * listing.variable_count: 0.0}):
            pairs = "".join(f"{power:{2 if index % 2 else 3}}" for index, power in enumerate(exponents))
            row = f"{counter:6}  {fortran_general(coefficient, 22, 16)}{sum(exponents):4} {pairs}"
            yield row
        yield "    " + "-" * (len(row) - 4)  # one column before COSY starts them, which is where DACE looks


def fortran_general(value: float, width: int, digits: int) -> str:
    """`value` as Fortran's edit descriptor G<width>.<digits> prints it.

    An exponent of three digits keeps its E, at the cost of one digit: C's strtod would misread it otherwise.
    """
    if value == 0:
        return f"0.{'0' * digits}E+00".rjust(width)
    for kept in (digits, digits - 1):
        rounded = Context(prec=kept).create_decimal_from_float(value)
        if abs(float(rounded)) == float("inf"):
            rounded = Context(prec=kept, rounding=ROUND_DOWN).create_decimal_from_float(value)
        exponent = rounded.adjusted() + 1
        if abs(exponent) < 100:
            break
    if 0 <= exponent <= digits:
        text = f"{rounded:.{digits - exponent}f}{'.' * (exponent == digits)}    "
    else:
        sign, figures, _ = rounded.as_tuple()
        text = f"{Decimal((sign, figures, -len(figures))):.{kept}f}E{exponent:+03}"
    return text.replace("0.", ".", len(text) > width).rjust(width)
