"""CSV and other delimited text, with the columns x, y, z and perhaps others of `columns.SPELLINGS`."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sdalib import SdaError
from sdalib.plugin import InputFile, Table, read_table
from sdalib_fmm.files.columns import CHARGE_COLUMNS, SPELLINGS, from_columns, spellings_among
from sdalib_fmm.files.particles import Particles

_WORDS = re.compile(r"^[^#%!/\n]*[A-Za-z]{2}", re.M)  # outside comments
_COUNT = re.compile(r"\s*\d+[ \t]*\n")


def recognises(file: InputFile) -> bool:
    """Whatever no other format claims is tried as a table."""
    return True


def read(file: InputFile) -> Particles:
    """The particles of a table, with the units that its header gives."""
    notes = []
    try:
        table = _table(file, SPELLINGS, SPELLINGS)
    except SdaError as error:  # A column called t or m may hold anything, and the potential can do without it.
        table = _table(file, CHARGE_COLUMNS, SPELLINGS)
        if "q" not in table.names and "mass" in map(str.casefold, table.headings):
            raise
        notes.append(f"only positions and charges are read, because of {error}")
    if (spellings := spellings_among(table.headings)) is not SPELLINGS:
        table = _table(file, table.names, spellings)
    if not table.headings:
        notes += _doubts(file, table)
    columns, stated = (
        dict(zip(table.names, table.values.T, strict=True)),
        dict(zip(table.names, table.units, strict=True)),
    )
    return from_columns(file.name, columns, stated, table.headings)._noting(*notes)


def _doubts(file: InputFile, table: Table) -> list[str]:
    """A note if a table with no header shows signs of another layout than x, y, z and q."""
    if _WORDS.search(file.text, 0, 4096):
        return [f"no header, so words are passed over and the numbers taken as {', '.join(table.names)}"]
    if len(table.names) < 4 or not len(table.values):
        return []
    whole = (table.values == np.round(table.values)).all(axis=0)
    if whole[0] and (not whole[1:].any() or (not whole.all() and table.values[:, 0].min() > 0)):
        return ["no header, so the first column is taken as x, although it holds whole numbers"]
    return ["no header under the count, so the numbers are taken as x, y, z, q"] * bool(_COUNT.match(file.text))


def _table(file: InputFile, names: Iterable[str], spellings: Mapping[str, Sequence[str]]) -> Table:
    others = [name for name in names if name not in ("x", "y", "z", "q")]
    return read_table(file, ["x", "y", "z"], optional=["q"], if_named=others, aliases=spellings)
