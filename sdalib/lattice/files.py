"""A ring from a file, whose content tells the format."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from sdalib.lattice.pyat import files as pyat_files
from sdalib.lattice.pyat import importer as pyat
from sdalib.lattice.ring import Ring
from sdalib.lattice.selection import Skip
from sdalib.lattice.xtrack import importer as xtrack
from sdalib.plugin import InputFile, SdaValueError

_MATLAB = re.compile(r"(?:\s|%.*\n)*+(?:function\b|\w+\s*=\s*\{)")
_MAT_VERSIONS = (b"\0\1IM", b"\1\0MI", b"\0\2IM")
_FORMATS = "pyAT's .mat, .m, .repr and .json, and xtrack's .json"


class _Unpacked(InputFile):
    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with super().open() as stream:
            data = stream.read()
        try:
            data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        except (OSError, EOFError, zlib.error) as error:
            raise SdaValueError(f"{self.name} is damaged or cut short: {error}") from None
        yield io.BytesIO(data)


def load(path: str | os.PathLike[str], *, skip: Skip = (), periods: int | None = None, use: str | None = None) -> Ring:
    """The ring in a file of pyAT (.mat, .m, .repr, .json) or xtrack (.json), which may be gzipped.

    Nothing in the file is run as code. `use` picks a variable of a .mat file or a line of an xtrack environment.
    `skip` and `periods` are as for `from_pyat` and `from_xtrack`.
    """
    file = _Unpacked(path)
    with file.open() as stream:
        data = stream.read()
    text = None if data[124:128] in _MAT_VERSIONS else file.text
    try:
        if text is None:
            return pyat.build(pyat_files.read_mat(data, use), skip, periods)
        return _from_text(text, skip, periods, use)
    except SdaValueError as error:
        raise SdaValueError(f"{file.name}: {error}") from None


def _from_text(text: str, skip: Skip, periods: int | None, use: str | None) -> Ring:
    if _MATLAB.match(text):
        description = pyat_files.read_matlab(text)
    elif re.match(r"\s*\{'", text):
        description = pyat_files.read_repr(text)
    elif "atjson" in (saved := _json(text)):
        description = pyat_files.read_json(saved)
    else:
        return xtrack.build(saved, use, skip, periods)
    if use is not None:
        raise SdaValueError(f"there is only one lattice, so none can be chosen by the name {use!r}")
    return pyat.build(description, skip, periods)


def _json(text: str) -> dict[str, Any]:
    if not text.strip():
        raise SdaValueError("the file is empty")
    if not text.lstrip().startswith("{"):
        madx = re.search(r"(?i):\s*(sequence|quadrupole|multipole|sbend|rbend|line\s*=)", text)
        advice = ". This looks like MAD-X or elegant: load it in xtrack or pyAT, and save it from there" if madx else ""
        raise SdaValueError(f"the formats that can be read are {_FORMATS}{advice}")
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SdaValueError(f"the JSON is damaged or cut short: {error}") from None
    if saved.keys().isdisjoint({"atjson", "element_names", "line", "lines"}):
        raise SdaValueError(f"this JSON holds no lattice; the formats that can be read are {_FORMATS}")
    return saved
