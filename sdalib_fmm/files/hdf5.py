"""HDF5 files: which format one holds, and careful access to its data sets. They are read in a child process."""

import os
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import InputFile, SdaValueError, isolated
from sdalib_fmm.files.particles import Particles, check_claimed_count

# Whether the root group is of a format, and the particles of that group, its file's name and an iteration.
Reader = tuple[Callable[[Any], bool], Callable[[Any, str, int | None], Particles]]

_NOT_READ = {"h5md": "an H5MD file", "page1": "an SDDS file of elegant", "slicecount": "a particle file of Genesis 4"}


def recognises(file: InputFile) -> bool:
    """By the signature of HDF5."""
    with file.open() as stream:
        return stream.read(8) == b"\x89HDF\r\n\x1a\n"


def read(file: InputFile, readers: dict[str, Reader], iteration: int | None) -> Particles:
    """The particles, by the first of the `readers` that knows the file, or by the only one."""
    if find_spec("h5py") is None:
        raise SdaValueError(f"reading {file.name} needs h5py; install sdalib with its extra 'openpmd'")
    with file.open() as stream:
        megabytes = stream.seek(0, os.SEEK_END) / 1e6
    failure = f"{file.name} is not {' or '.join(readers)} in HDF5, or is damaged or cut short"
    return isolated(_read, file, readers, iteration, cpu_seconds=3 + megabytes, failure=failure)


def _read(file: InputFile, readers: dict[str, Reader], iteration: int | None) -> Particles:
    import h5py

    with file.open() as stream, h5py.File(stream, "r") as root:
        for format, (holds, particles) in readers.items():
            if len(readers) == 1 or holds(root):
                return particles(root, file.name, iteration)._noting(format=format)
        kind = next((kind for group, kind in _NOT_READ.items() if group in root), "HDF5 of an unknown layout")
        raise SdaValueError(
            f"{file.name} is {kind}, with {list(root)[:8]}; of HDF5 files, {', '.join(readers)} are read"
        )


def row_count(data: Any, source: str, *row_shape: int) -> int:
    """The length of a data set of numbers, once it is known to be safe to load."""
    where = f"{source}: {data.name}"
    if not data.shape or data.shape[1:] != row_shape or data.dtype.kind not in "iufb":
        raise SdaValueError(f"{where} is not a list of {'vectors' if row_shape else 'numbers'}")
    check_claimed_count(data.shape[0], where)
    if data.external or data.is_virtual:
        raise SdaValueError(f"{where} keeps its values in another file, which is not read")
    if data.shape[0] and not data.id.get_storage_size():
        raise SdaValueError(f"{where} claims {data.shape[0]:,} values, but none were written")
    return int(data.shape[0])


def numbers(data: Any, source: str, count: int, *row_shape: int) -> NDArray[np.float64]:
    """A data set that has a row for each of `count` particles."""
    if (length := row_count(data, source, *row_shape)) != count:
        raise SdaValueError(f"{source}: {data.name} has {length:,} values for {count:,} particles")
    return data[()].astype(np.float64, copy=False)


def attribute(node: Any, name: str, default: str = "") -> str:
    """An attribute as text."""
    value = np.ravel(node.attrs.get(name, default))[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
