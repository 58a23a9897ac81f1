"""GTPSA: what its C library and MAD-NG print for a series or a map, and the tables that GTPSA.jl shows.

A row is a coefficient, its order and exponents. The library puts a counter first, and Julia the number of the
component. Parameters follow the variables, either in full after `|`, or as `7^1` for the seventh exponent.
"""

import re
from dataclasses import dataclass, field

from sdalib.formats.listing import Exponents, Line, Listing, Terms, content_lines, cut_short

_HEADER = re.compile(r"(:\s*[RC]\s*,|Descriptor\()\s*NV\s*=\s*\d")
_SIZE = re.compile(r"\b(NV|MO|NP|PO)\s*=\s*(\d+)")
_OWN_ORDERS = re.compile(r"\b(?:NO|VOS|POS)\s*=\s*\[?([\d\s,^]*\d)")
_MAP = re.compile(r"\[(\d+)[RC]\].*=|(\d+)-element\s.*:")
_HEADING = re.compile(r"((?:I|INDEX|OUT)\s+)?(COEFFICIENT|REAL\s+IMAG)\s+ORDER\s+(EXPONENTS?|MONOMIAL)", re.IGNORECASE)
_JULIA_HEADING = re.compile(r"(Coefficient|Imag)\s+Order\s+(Exponent|Monomial)\b")
_JULIA_TYPE = re.compile(r"\w*TPS\w*(\{.*\})?:")
_ZERO = re.compile(r"ALL\s+COMPONENTS\s+ZERO.*", re.IGNORECASE)
_NUMBERED = re.compile(r"(\d+):\s*(.*)")
_SHORTENED = re.compile(r"[⋮⋯⋱]|Output truncated|omitted")


def recognises(text: str) -> bool:
    return bool(_HEADER.search(text) or _JULIA_HEADING.search(text))


@dataclass
class _Printout:
    """A map that a line announces, or else series in a row."""

    announced: Line | None = None
    stated: int = 0
    series: list[tuple[Line | None, list[Line]]] = field(default_factory=list)  # for each, its header and its rows


def read(text: str) -> list[Listing]:
    printouts = [_Printout()]
    header, is_open, number = None, False, None
    for line in content_lines(text):
        series = printouts[-1].series
        numbered = _NUMBERED.fullmatch(line.text)
        if _SHORTENED.search(line.text):
            raise line.error("Julia has shortened this table to fit the screen; print it to a file")
        if match := _MAP.fullmatch(line.text):
            printouts.append(_Printout(line, line.count(match[1] or match[2])))
            header, is_open, number = line if _HEADER.search(line.text) else None, False, None
        elif _HEADER.search(line.text):
            header, is_open = line, False
        elif heading := _HEADING.fullmatch(line.text):
            if heading[3].lower() == "monomial":
                raise line.error("this table names its monomials; print it with GTPSA.show_sparse = false")
            is_open = False
        elif line.is_rule("*") or line.is_rule() or _JULIA_TYPE.fullmatch(line.text):
            continue
        elif numbered or _ZERO.fullmatch(line.text) or not line.is_caption():
            if numbered and numbered[1] != number:
                number, is_open = numbered[1], False
                if line.count(number) != len(series) + 1:
                    raise line.error(f"expected component {len(series) + 1}, not {number}")
            if not is_open:
                series.append((header, []))
            row, is_open = Line(line.number, numbered[2]) if numbered else line, True
            if row.text and not _ZERO.fullmatch(row.text):
                series[-1][1].append(row)
        elif header and not is_open:
            raise line.unexpected("the terms of the series")
    if header and not is_open:
        raise cut_short(f"no terms follow the header on line {header.number}")
    return [_listing(printout) for printout in printouts if printout.announced or printout.series]


def _listing(printout: _Printout) -> Listing:
    listing = Listing(is_map=bool(printout.announced) or len(printout.series) > 1)
    for header, rows in printout.series:
        sizes = {name: header.count(value) for name, value in _SIZE.findall(header.text)} if header else {}
        parameters = sizes.get("NP", 0)
        if header is None:
            listing.components.append({})
        elif "MO" not in sizes or (parameters and "PO" not in sizes):
            raise header.unexpected("NV, MO and, with parameters, NP and PO")
        else:
            listing.begin(header, sizes["MO"], sizes["NV"] + parameters, parameters, sizes.get("PO", 0))
            if (own := _OWN_ORDERS.search(header.text)) and set(re.findall(r"\d+", own[1])) != {str(sizes["MO"])}:
                listing.notes.append(
                    f"its variables have orders of their own ({' '.join(own[1].split())}); "
                    "the terms beyond those were never computed, and are read as zero"
                )
        for row in rows:
            _read_row(row, listing)
    if printout.announced:
        listing.about_orbit = printout.announced.text.startswith("[")
        # On request MAD-NG prints each parameter too, as a component that is just that parameter.
        while len(listing.components) > printout.stated and listing.components[-1] == _last_variable(listing):
            listing.components.pop()
        if len(listing.components) != printout.stated:
            raise printout.announced.error(
                f"the map has {len(listing.components)} of its {printout.stated} components; is the file cut short?"
            )
    return listing


def _last_variable(listing: Listing) -> Terms:
    """The variable at the place of the last component."""
    return {tuple(int(place == len(listing.components) - 1) for place in range(listing.variable_count or 0)): 1}


def _read_row(row: Line, listing: Listing) -> None:
    words = row.text.replace("|", " ").split()
    coefficient, rest = row.coefficient(words[1:] if words and words[0].isdigit() else words)
    if len(rest) < 2:
        raise row.unexpected("a coefficient, an order and exponents")
    exponents = _exponents(row, rest[1:], listing)
    row.check_order(exponents, row.count(rest[0]))
    listing.add(row, exponents, coefficient)


def _exponents(row: Line, words: list[str], listing: Listing) -> Exponents:
    exponents = [row.count(word) for word in words if "^" not in word]
    powers = [word.partition("^") for word in words if "^" in word]
    count = len(exponents)
    if count + listing.parameter_count == listing.variable_count and listing.parameter_count <= 1000:
        exponents += [0] * listing.parameter_count
    for place, _, power in powers:
        if not count < row.count(place) <= len(exponents):
            raise row.error(f"by the header's NV and NP, number {place} is not a parameter")
        exponents[int(place) - 1] += row.count(power)
    return tuple(exponents)
