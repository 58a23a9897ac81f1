"""DACE and DACEyPy: what they print for a `DA` and for a vector of them."""

import re
from collections.abc import Iterator

from sdalib.formats.listing import Listing, Terms, content_lines, cut_short
from sdalib.formats.vectors import has_vectors, numbered_rows, read_vectors

_OPENING = re.compile(r"\[\[\[\s*(\S+)\s+(vector|matrix):?", re.IGNORECASE)

recognises = has_vectors


def read(text: str) -> list[Listing]:
    lines = list(content_lines(text))
    start = next((index for index, line in enumerate(lines) if not line.is_caption() or has_vectors(line.text)), 0)
    opening = _OPENING.fullmatch(lines[start].text) if lines else None
    if not opening:
        return [read_vectors(lines)]
    if opening[2].lower() == "matrix":
        raise lines[start].error("this is a matrix; only a series or a vector of series can be read")
    stated = lines[start].count(opening[1])
    if not any(line.text == "]]]" for line in lines):
        raise cut_short("no ']]]' closes the vector")
    if lines[-1].text != "]]]":
        raise lines[-1].unexpected("the file to end after ']]]'")
    listing = read_vectors(lines[start + 1 : -1])
    if len(listing.components) != stated:
        raise lines[start].error(f"the vector claims {stated} components, but has {len(listing.components)}")
    listing.is_map = True
    return [listing]


def write(listing: Listing) -> Iterator[str]:
    if not listing.is_map:
        yield from _series(listing.components[0])
        return
    yield f"[[[ {len(listing.components)} vector:"
    for terms in listing.components:
        yield from _series(terms)
        yield ""
    yield "]]]"


def _series(terms: Terms) -> Iterator[str]:
    yield "     I  COEFFICIENT              ORDER EXPONENTS" if terms else "        ALL COEFFICIENTS ZERO"
    for counter, exponents, coefficient in numbered_rows(terms):
        yield f"{counter:6}  {coefficient:24.16e}{sum(exponents):4} " + "".join(f"{power:3}" for power in exponents)
    yield "-" * 48
