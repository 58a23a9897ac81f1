"""COSY Infinity's map table, as its PM prints it: a column for each output, then one digit for each exponent.

A file may hold several tables, each closed by a line of dashes.
"""

import re
import warnings
from collections.abc import Iterator

from sdalib.errors import SdaValueError
from sdalib.formats.cosy import fortran_general
from sdalib.formats.listing import Line, Listing, content_lines, cut_short, with_common_order

_TOUCHING = re.compile(r"(?<=[\d.])(?=-\d?\.)")  # a negative number can fill its 14 columns
_NO_COUNT = re.compile(r"0\d+|1000+")


def recognises(text: str) -> bool:
    lines = [line for line in content_lines(text) if not line.is_caption()]
    rows = [line for line in lines if not line.is_rule()]
    if not rows:
        return False
    *numbers, exponents = _words(rows[0])
    if not numbers or not exponents.isdigit() or not all("." in number for number in numbers):
        return False
    # Any table can end in a column of whole numbers. This one has dashes after it, or digits that no count has.
    closed = any(line.is_rule() and line.number > rows[0].number for line in lines)
    return closed or any(_NO_COUNT.fullmatch(row.text.split()[-1]) for row in rows)


def read(text: str) -> list[Listing]:
    """Each table is a map. Only a table that stands alone may lack its line of dashes."""
    listings: list[Listing] = []
    opening = None
    for line in content_lines(text):
        if line.is_rule():
            opening = None
        elif opening or not line.is_caption():
            if not opening:
                opening = line
                listings.append(Listing(is_map=True))
            _read_row(line, listings[-1])
    if opening and len(listings) > 1:
        raise cut_short(f"no line of dashes closes the table that starts on line {opening.number}")
    return with_common_order(listings)


def _read_row(line: Line, listing: Listing) -> None:
    *numbers, digits = _words(line)
    if not listing.components:
        listing.components = [{} for _ in numbers]
    if not numbers or len(numbers) != len(listing.components) or not digits.isdigit():
        raise line.error(f"expected {len(listing.components) or 'some'} numbers and exponents; is the file cut short?")
    exponents = tuple(map(line.count, digits))
    for component, number in enumerate(numbers):
        listing.add(line, exponents, line.real(number), component)


def _words(line: Line) -> list[str]:
    return _TOUCHING.sub(" ", line.text).split()


def write(listing: Listing) -> Iterator[str]:
    assert listing.variable_count is not None
    monomials = {exponents for terms in listing.components for exponents in terms} or {(0,) * listing.variable_count}
    if max(map(max, monomials)) > 9:
        raise SdaValueError("a COSY map table holds exponents up to 9; use the format 'cosy'")
    rounded = False
    for exponents in sorted(monomials, key=lambda powers: (-sum(powers), powers), reverse=True):
        values = [terms.get(exponents, 0.0) for terms in listing.components]
        cells = [fortran_general(value, 14, 7) for value in values]
        rounded = rounded or list(map(float, cells)) != values
        yield f" {''.join(cells)} {''.join(map(str, exponents))}"
    yield " " + "-" * (14 * len(listing.components) + 1 + listing.variable_count)
    if rounded:
        warnings.warn("a COSY map table keeps only 7 digits; the format 'cosy' keeps 16", stacklevel=3)
