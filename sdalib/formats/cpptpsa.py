"""cppTPSA's print-out of real and complex vectors. Several in a row are a map."""

import re

from sdalib.formats.listing import Line, Listing, content_lines, cut_short, ends_in_blank_line

# After Base stand the length of this vector and that of a full one.
_HEADING = re.compile(r"I\s+V\s*\[\d+\]\s+(V\s*\[\d+\]\s+)?Base\s*\[\s*(\d+)\s*/\s*(\d+)\s*\]", re.IGNORECASE)
_TOUCHING = re.compile(r"(?<=\d)(?=\d{6}$)")  # an index of six digits fills its columns


def recognises(text: str) -> bool:
    return bool(_HEADING.search(text))


def read(text: str) -> list[Listing]:
    listing = Listing()
    heading = None
    for line in content_lines(text):
        if match := _HEADING.fullmatch(line.text):
            heading, parts = line, 2 if match[1] else 1
            length, full_length, reached = line.count(match[2]), line.count(match[3]), 0
            listing.components.append({})
        elif heading is None:
            if not line.is_caption():
                raise line.unexpected("the heading 'I  V [...]  Base [... / ...]'")
        elif listing.components[-1] or not line.is_rule():
            words = _TOUCHING.sub(" ", line.text).split()
            if len(words) < parts + 3 or not words[0].isdigit():
                raise line.unexpected("a counter, a coefficient, exponents and an index")
            *exponents, index = map(line.count, words[1 + parts :])
            values = [line.real(word) for word in words[1 : 1 + parts]]
            if listing.order is None:
                listing.order = _order(heading, len(exponents), full_length)
            listing.add(line, tuple(exponents), complex(*values) if parts == 2 else values[0])
            reached = max(reached, index + 1)
    # Zeros are not printed, so a vector may stop short of its length; but then its closing blank line is there.
    if heading and reached < length and not ends_in_blank_line(text):
        raise cut_short(f"it ends before the {length} coefficients that line {heading.number} announces")
    listing.is_map = len(listing.components) > 1
    return [listing]


def _order(heading: Line, variables: int, full_length: int) -> int:
    """The order at which `variables` have `full_length` = C(variables + order, order) monomials."""
    order, length = (full_length - 1, full_length) if variables == 1 else (0, 1)
    while length < full_length:
        order += 1
        length = length * (variables + order) // order
    if length != full_length or order < 0:
        raise heading.error(f"no order gives {variables} variables {full_length} monomials; is the file cut short?")
    return order
