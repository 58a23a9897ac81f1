"""CSV and other delimited text, with the columns x, y, z and perhaps others of `columns.SPELLINGS`."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sdalib import SdaError
from sdalib.plugin import InputFile, Table, read_table
from sdalib_fmm.files.columns import CHARGE_COLUMNS, SPELLINGS, from_columns, spellings_among
from sdalib_fmm.files.particles import Particles

_WORDS = re.compile(r"^[^#%!/\n]*[A-Za-z]{2}", re.M)  # outside comments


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
    whole = (table.values == np.round(table.values)).all(axis=0)
    if not table.headings and len(whole) == 4 and whole[0] and not whole[1:].any():
        notes.append("no header, so the first column is taken as x, although it holds whole numbers")
    elif not table.headings and _WORDS.search(file.text, 0, 4096):
        notes.append(f"no header, so words are passed over and the numbers taken as {', '.join(table.names)}")
    columns, stated = (
        dict(zip(table.names, table.values.T, strict=True)),
        dict(zip(table.names, table.units, strict=True)),
    )
    return from_columns(file.name, columns, stated, table.headings)._noting(*notes)


def _table(file: InputFile, names: Iterable[str], spellings: Mapping[str, Sequence[str]]) -> Table:
    others = [name for name in names if name not in ("x", "y", "z", "q")]
    return read_table(file, ["x", "y", "z"], optional=["q"], if_named=others, aliases=spellings)
