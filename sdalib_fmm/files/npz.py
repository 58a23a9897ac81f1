"""NumPy's NPZ: named arrays, or a single one laid out as in an NPY file."""

import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from sdalib import SdaError
from sdalib.plugin import InputFile, SdaValueError
from sdalib_fmm.files import npy
from sdalib_fmm.files.particles import Particles

# Deflate packs a constant array a thousandfold, so the size of an archive says little about the memory it needs.
MAX_UNPACKED_BYTES = 1 << 34


def recognises(file: InputFile) -> bool:
    """By the signature of a zip archive."""
    with file.open() as stream:
        return stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def read(file: InputFile) -> Particles:
    """The particles of an NPZ file."""
    with file.open() as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                arrays = _Arrays(archive, file.name)
                if not arrays:
                    raise SdaValueError(f"{file.name} holds no NumPy arrays; if it is a spreadsheet, save it as CSV")
                if len(arrays) == 1:
                    return npy.from_array(next(iter(arrays.values())), file.name)
                return npy.from_named_arrays(arrays, file.name)
        except (SdaError, MemoryError):
            raise
        except Exception as error:  # zipfile passes on whatever its decompressors raise.
            raise SdaValueError(f"{file.name} is not an NPZ file, or is damaged or cut short: {error}") from None


class _Arrays(Mapping[str, NDArray[Any]]):
    """The arrays of an archive, each unpacked only if it is asked for."""

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self.archive, self.source = archive, source
        self.members = {item.filename[:-4]: item for item in archive.infolist() if item.filename.endswith(".npy")}

    def __getitem__(self, name: str) -> NDArray[Any]:
        member, source = self.members[name], f"{self.source}: {name!r}"
        if member.file_size > MAX_UNPACKED_BYTES:
            raise SdaValueError(f"{source} claims {member.file_size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}")
        with self.archive.open(member) as stream:
            return npy.read_array(stream, source)

    def __contains__(self, name: object) -> bool:
        return name in self.members

    def __iter__(self) -> Iterator[str]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)
