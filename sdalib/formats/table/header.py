"""Which line of a table is its header, and which of its columns are the ones asked for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdalib.errors import SdaValueError
from sdalib.formats.table import cells
from sdalib.formats.table.cells import Line


class Column(NamedTuple):
    """A column to read, with its place among the cells of a row from 0."""

    name: str
    unit: str
    place: int


class Header(NamedTuple):
    """A line that names the columns, and the name and unit of each."""

    line: Line
    labels: list[tuple[str, str]]


class Request:
    """The columns that a caller asks for. An empty request asks for all there are.

    Those `if_named` have no place in a table without a header, and play no part in finding the header.
    """

    def __init__(
        self,
        required: Sequence[str],
        optional: Sequence[str],
        if_named: Sequence[str],
        aliases: Mapping[str, Sequence[str]],
    ) -> None:
        self.required, self.names = list(required), [*required, *optional]
        self.spellings = {
            name: {each.casefold() for each in (name, *aliases.get(name, ()))} for name in (*self.names, *if_named)
        }

    def named_in(self, labels: list[tuple[str, str]]) -> list[str]:
        """The names asked for that occur among `labels`, in the order in which they first do."""
        names = (name for label, _ in labels for name in self.names if label.casefold() in self.spellings[name])
        return list(dict.fromkeys(names))

    def by_place(self, places: range, where: str) -> list[Column]:
        """The columns of a table that has no header and has numbers at `places`."""
        if not self.names:
            return [Column(str(place + 1), "", place) for place in places]
        if not len(self.required) <= len(places) <= len(self.names):
            expected = ", ".join(self.required) + "".join(f" [, {name}]" for name in self.names[len(self.required) :])
            advice = "; add a header that says which is which" if len(places) > len(self.names) else ""
            raise SdaValueError(f"{where}: found {len(places)} columns of numbers, but expected {expected}{advice}")
        return [Column(name, "", place) for name, place in zip(self.names, places, strict=False)]

    def by_name(self, labels: list[tuple[str, str]], where: str) -> list[Column]:
        """The columns of a table whose header has `labels`."""
        if not self.names:
            return [Column(name, unit, place) for place, (name, unit) in enumerate(labels) if name]
        columns = []
        for name in self.spellings:
            places = self._places(name, [label for label, _ in labels])
            if len(places) > 1:
                raise SdaValueError(f"{where}: columns {places[0] + 1} and {places[1] + 1} could both be {name}")
            if places:
                columns.append(Column(name, labels[places[0]][1], places[0]))
            elif name in self.required:
                found = ", ".join(repr(label[:40]) for label, _ in labels[:20])
                raise SdaValueError(f"{where}: no column is named {name}; the header has {found}")
        return columns

    def _places(self, name: str, labels: list[str]) -> list[int]:
        """Where `name` stands: spelt exactly; else in another case; else under an alias."""
        others = [(place, label.casefold()) for place, label in enumerate(labels) if label not in self.spellings]
        return (
            [place for place, label in enumerate(labels) if label == name]
            or [place for place, label in others if label == name.casefold()]
            or [place for place, label in others if label in self.spellings[name]]
        )


def find_header(above: list[Line], delimiter: str, widths: range, request: Request, file: str) -> Header | None:
    """The line `above` the rows that best names the request; else the last one, if it has a heading for each column.

    `widths` runs from the last column of numbers to the width of the rows, which is 0 if there are none.
    """
    width = widths[-1]
    candidates = []
    for line in above:
        comment = cells.COMMENT.match(line.text)
        # numpy.savetxt puts the header in a comment, often with a delimiter of its own.
        text = line.text[comment.end() :].rpartition(":")[2] if comment else line.text
        for separator in dict.fromkeys([delimiter, *cells.DELIMITERS]):
            labels = _labels(text, separator, width)
            named = request.named_in(labels)
            may_be_wider = separator == delimiter != cells.BLANKS and not comment  # Rows can leave off empty cells.
            fits = len(labels) in widths or (len(labels) > width and (may_be_wider or not width))
            # A comment that mentions one name, or all of them in the usual order among other words, is prose.
            in_order = named == request.names[: len(named)]
            is_prose = comment and (len(named) < min(2, len(request.names)) or (len(labels) > width > 0 and in_order))
            if not is_prose and len(named) >= (1 if fits else max(len(request.required), 2)):
                candidates.append(((fits, not comment, len(named), line.number), Header(line, labels)))
    if candidates:
        (fits, *_), header = max(candidates, key=lambda candidate: candidate[0])
        if not fits:
            count = len(header.labels)
            raise SdaValueError(
                f"{file}, line {header.line.number}, column {min(count, width) + 1}: "
                f"the header has {count} columns, but the rows have {width}{cells.advice(delimiter, width - count)}"
            )
        return header
    for line in [line for line in above if not cells.is_filler(line.text)][-1:]:
        labels = _labels(line.text, delimiter, width)
        if len(labels) == width and sum(bool(name) for name, _ in labels) >= max(width - 1, 1):
            return Header(line, labels)
    return None


def with_units_row(header: Header, text: str, delimiter: str) -> Header | None:
    """`header` with the units in `text`, the line below it, if that line is a row of units."""
    row = cells.split(text, delimiter)
    is_data = any(cells.is_number(cell) or cell.upper() in ("NA", "N/A", "NULL") for cell in row)
    if is_data or len(row) != len(header.labels):
        return None
    pairs = zip(header.labels, row, strict=True)
    return Header(header.line, [(name, unit or cell.strip("()[]-")) for (name, unit), cell in pairs])


def _labels(text: str, delimiter: str, width: int) -> list[tuple[str, str]]:
    headings = cells.split_headings(text, delimiter)
    while len(headings) > width and not headings[-1]:
        headings.pop()
    return [cells.name_and_unit(heading) for heading in headings]
