"""Tables of numbers: read as people save them, written as CSV."""

import csv
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdalib.errors import SdaValueError
from sdalib.formats.output import whole_file
from sdalib.formats.table.cells import BLANKS, Line, one_row_per_line
from sdalib.formats.table.digits import csv_rows
from sdalib.formats.table.header import Column, Request
from sdalib.formats.table.layout import Layout, find_layout
from sdalib.formats.table.rows import RowReader
from sdalib.formats.text import FilePath, InputFile

_NUMBERS_PER_WRITE = 1 << 13


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of finite numbers: `values` is (rows, columns), and a unit is empty where the header gives none.

    `headings` names every column of the header, whether it was read or not. It is empty if there is no header.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: NDArray[np.float64]
    headings: tuple[str, ...] = ()


def read_table(
    source: FilePath | InputFile,
    columns: Sequence[str] = (),
    *,
    optional: Sequence[str] = (),
    if_named: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Read delimited text from a file, or from standard input if `source` is "-".

    The result holds `columns`, then those of `optional` that the file has; with neither, it holds every column. A
    header may name them in any order and case, or by their `aliases`, and may name others, which are ignored. Without
    a header they are taken in order. Columns `if_named` come last, and only if a header names them. The encoding, the
    delimiter and the decimal mark are recognised; a bad or ambiguous cell raises an `SdaError` that gives its line and
    column.
    """
    file = source if isinstance(source, InputFile) else InputFile(source)
    text = one_row_per_line(file.text)
    layout = find_layout(text, Request(columns, optional, if_named, aliases or {}), file.name)
    if not layout.columns:
        raise SdaValueError(f"{file.name} has none of the columns that were asked for")
    values = RowReader(text, layout, file.name).read()
    if layout.stated_rows not in (None, len(values)):
        raise SdaValueError(
            f"{file.name} starts with the count {layout.stated_rows}, but {len(values)} rows follow; is it cut short?"
        )
    names, units, _ = zip(*layout.columns, strict=True)
    return Table(names, units, values, layout.headings)


def read_rows(
    lines: Sequence[str], width: int, places: Mapping[str, int], *, source: str, first_line: int = 1
) -> dict[str, NDArray[np.float64]]:
    """The columns at `places`, from 0, of lines that another format has laid out as `width` cells between blanks.

    Numbers are read as in `read_table`. `source` and `first_line` place the lines in their file, for messages.
    """
    columns = [Column(name, "", place) for name, place in places.items()]
    layout = Layout(BLANKS, width, width, columns, Line(first_line, 0, ""), None, None)
    values = RowReader("\n".join(lines), layout, source).read()
    if len(values) != len(lines):
        raise SdaValueError(f"{source}, line {first_line}: {len(lines):,} rows should start here, not {len(values):,}")
    return dict(zip(places, values.T, strict=True))


def write_table(destination: FilePath | IO[str], names: Sequence[str], values: ArrayLike) -> None:
    """Write the (rows, columns) array `values` as CSV under the header `names`, so that it reads back bit for bit.

    `destination` is a path, which is written whole or not at all, "-" for standard output, or an open text stream.
    """
    if isinstance(destination, str | os.PathLike):
        with whole_file(destination) as stream:
            return write_table(stream, names, values)
    rows = np.asarray(values)
    if rows.ndim != 2 or rows.shape[1] != len(names) or not names or rows.dtype.kind not in "iuf":
        raise SdaValueError(
            f"expected real values of shape (rows, {len(names)}), not {rows.dtype} of shape {rows.shape}"
        )
    csv.writer(destination, lineterminator="\n").writerow(map(_as_text, names))
    step = max(_NUMBERS_PER_WRITE // len(names), 1)
    for start in range(0, len(rows), step):
        destination.write(csv_rows(rows[start : start + step].astype(np.float64, copy=False)))


def _as_text(name: str) -> str:
    """`name` on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    name = " ".join(name.split())
    return "'" + name if name[:1] in tuple("=+-@") else name
