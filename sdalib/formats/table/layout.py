"""What the top of a table says about the rest: the delimiter, the header, and where the data start."""

from collections import Counter, deque
from dataclasses import dataclass
from itertools import islice

from sdalib.errors import SdaValueError
from sdalib.formats.table import cells
from sdalib.formats.table.cells import Line, lines_of
from sdalib.formats.table.header import Column, Request, find_header, with_units_row

MAX_LINE_LENGTH = 1_000_000
_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 100_000


@dataclass(frozen=True)
class Layout:
    """How to read the rows of one table. A row has `width` cells, but may leave off labels after `least_width`."""

    delimiter: str
    width: int
    least_width: int
    columns: list[Column]
    first_row: Line
    header: Line | None
    stated_rows: int | None
    headings: tuple[str, ...] = ()


def find_layout(text: str, request: Request, file: str) -> Layout:
    """Lay out a table from its first lines; `file` is for messages."""
    sample = _sample(text, file)
    delimiter = _delimiter(sample)
    rows = [cells.split_row(line.text, delimiter) for line in sample]
    numeric = [{place for place, cell in enumerate(row) if cells.is_number(cell)} for row in rows]
    width = _usual_width(rows, numeric)
    start = _first_row(rows, numeric, width)
    used = set().union(*numeric[start:])
    numbers_end = min(max(used, default=-1) + 1, width)
    top = islice(lines_of(text), sample[start].number - 1 if width else _SAMPLE_LINES)
    above = list(deque(top, _SAMPLE_LINES))
    header = find_header(above, delimiter, range(numbers_end, width + 1), request, file)

    if header is None:
        if not width:
            raise SdaValueError(f"{file} does not start with a table: no rows of numbers were found")
        where = f"{file}, line {sample[start].number}"
        _refuse_numbered_header(rows[start:], where)
        columns = request.by_place(range(min(used), numbers_end), where)  # Labels on either side are left out.
        counts = [int(line.text) for line in above if line.text.strip().isdecimal() and len(line.text) < 40]
        return Layout(delimiter, width, numbers_end, columns, sample[start], None, counts[-1] if counts else None)

    # Whatever follows the header and its units is data, and is reported if it is bad.
    following = (line for line in lines_of(text) if line.number > header.line.number and not cells.is_filler(line.text))
    end = Line(0, len(text), "")
    first_row = next(following, end)
    with_units = with_units_row(header, first_row.text, delimiter) if width else None
    if with_units:
        first_row = next(following, end)
    labels = (with_units or header).labels
    columns = request.by_name(labels, f"{file}, line {header.line.number}")
    least_width = max([numbers_end, *(column.place + 1 for column in columns)])
    headings = tuple(name for name, _ in labels)
    return Layout(delimiter, max(width, len(labels)), least_width, columns, first_row, header.line, None, headings)


def _sample(text: str, file: str) -> list[Line]:
    """The first lines that are not filler: any title and header, and enough rows to judge the rest by."""
    sample: list[Line] = []
    characters = 0
    for line in lines_of(text):
        if len(line.text) > MAX_LINE_LENGTH:
            raise SdaValueError(f"{file}, line {line.number}: more than {MAX_LINE_LENGTH:,} characters in one line")
        if not cells.is_filler(line.text):
            sample.append(line)
            characters += len(line.text)
            if len(sample) == _SAMPLE_LINES or (len(sample) > 3 and characters > _SAMPLE_CHARACTERS):
                break
    return sample


def _delimiter(sample: list[Line]) -> str:
    # A single column has no delimiter, and then a comma is a decimal mark; a heading without one tells them apart.
    texts = [line.text.strip() for line in sample]
    heading = next((text for text in reversed(texts) if not cells.is_number(text)), None)
    if heading and heading != texts[-1] and heading[0].isalpha() and not any(mark in heading for mark in ",;|"):
        if len(cells.split_headings(heading, cells.BLANKS)) == 1 and " " not in texts[-1]:
            return ";"
    return max(cells.DELIMITERS, key=lambda delimiter: _fit(sample, delimiter))


def _fit(sample: list[Line], delimiter: str) -> tuple[int, int]:
    """The most numbers that `delimiter` yields in rows of one width; failing numbers, whether it occurs at all."""
    numbers: Counter[int] = Counter()
    for line in sample[-30:]:
        row = cells.split_row(line.text, delimiter)
        numbers[len(row)] += sum(map(cells.is_number, row))
    return max(numbers.values(), default=0), any(delimiter in line.text.strip() for line in sample[-1:])


def _usual_width(rows: list[list[str]], numeric: list[set[int]]) -> int:
    """The width of the rows that hold most of the numbers, or 0 if there are none."""
    numbers: Counter[int] = Counter()
    for row, places in zip(rows, numeric, strict=True):
        if places:
            numbers[len(row)] += len(places)
    return max(numbers, key=numbers.__getitem__, default=0)


def _first_row(rows: list[list[str]], numeric: list[set[int]], width: int) -> int:
    """The index of the first row of data. A damaged row counts, so that it is not passed over as a title."""
    usual = Counter(
        frozenset(places) for row, places in zip(rows, numeric, strict=True) if places and len(row) == width
    )
    if not usual:
        return len(rows)
    pattern = max(usual, key=lambda places: usual[places] * len(places))
    start = next(index for index, places in enumerate(numeric) if places >= pattern and len(rows[index]) == width)
    for index in reversed(range(start)):
        filled, numbers = sum(map(bool, rows[index])), len(numeric[index])
        if not numbers and filled >= len(pattern):
            break  # A header: what stands above it is a title, whatever it holds.
        is_count = filled == 1 and rows[index][0].isdecimal()
        if not is_count and (2 * numbers > filled or (filled == width and 2 * numbers >= len(pattern))):
            start = index
    return start


def _refuse_numbered_header(rows: list[list[str]], where: str) -> None:
    """pandas heads unnamed columns 0, 1, 2, ..., which would pass for a row."""
    numbered = len(rows[0]) > 2 and rows[0] == [str(place) for place in range(len(rows[0]))]
    if numbered and len(rows) > 3 and not any(cell.lstrip("-").isdecimal() for row in rows[1:] for cell in row):
        raise SdaValueError(f"{where}: 0, 1, 2, ... could be a row or the numbers of the columns; name the columns")
