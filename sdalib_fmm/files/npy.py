"""NumPy's NPY: an (N, 3) or (N, 4) array, or records with the fields x, y, z and perhaps q."""

import math
import warnings
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from sdalib.plugin import InputFile, SdaValueError
from sdalib_fmm.files.columns import CHARGE_COLUMNS, from_columns, in_order, spellings_among
from sdalib_fmm.files.particles import Particles, check_claimed_count, with_cell

_BYTES_PER_READ = 1 << 24
_VECTORS = {("x", "y", "z"): ("positions", "position", "pos", "xyz"), ("GBx", "GBy", "GBz"): ("momenta", "betagamma")}
_LABELS = {"x": "length_unit", "q": "charge_unit", "mass": "mass_unit"}


def recognises(file: InputFile) -> bool:
    """By its signature."""
    with file.open() as stream:
        return stream.read(6) == npy_format.MAGIC_PREFIX


def read(file: InputFile) -> Particles:
    """The particles of an NPY file."""
    with file.open() as stream:
        return from_array(read_array(stream, file.name), file.name)


def read_array(stream: IO[bytes], source: str) -> NDArray[Any]:
    """The array in `stream`. Unlike `numpy.load`, this takes memory only for bytes that are really there."""
    try:
        with warnings.catch_warnings(action="ignore"):
            first_version = npy_format.read_magic(stream) == (1, 0)
            read_header = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
    except Exception:  # The header is a Python literal, and a damaged one fails in as many ways as Python's parser.
        raise SdaValueError(f"{source} is not an NPY array, or its header is damaged") from None
    if dtype.hasobject or dtype.subdtype or not dtype.itemsize:
        raise SdaValueError(f"{source} holds {dtype} values, not numbers")
    if len(shape) > 2 or any(size < 0 for size in shape):
        raise SdaValueError(f"{source} has the shape {shape}, but particles need one row each")
    check_claimed_count(max(shape, default=0), source)
    size, data = math.prod(shape) * dtype.itemsize, bytearray()
    while len(data) < size and (chunk := stream.read(min(size - len(data), _BYTES_PER_READ))):
        data += chunk
    if len(data) < size:
        raise SdaValueError(f"{source} is cut short: its header claims {size:,} bytes, and {len(data):,} follow")
    if stream.read(1):
        raise SdaValueError(f"{source} is damaged, or holds several arrays: more follows the {size:,} bytes it claims")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")


def from_array(array: NDArray[Any], source: str) -> Particles:
    """Particles from one array that holds all their columns."""
    if array.dtype.names:
        return from_named_arrays({name: array[name] for name in array.dtype.names}, source)
    if array.ndim != 2 or array.shape[1] not in (3, 4):
        advice = "; transpose it" if array.ndim == 2 and array.shape[0] in (3, 4) else ""
        raise SdaValueError(f"{source} has the shape {array.shape}, not (N, 3) or (N, 4) for x, y, z, q{advice}")
    return from_columns(source, in_order(_real(array, source)), {})


def from_named_arrays(arrays: Mapping[str, NDArray[Any]], source: str) -> Particles:
    """Particles from `positions` or from `x`, `y` and `z`, with the other columns, units and `box` that are there."""
    names = {name.casefold(): name for name in arrays} | {name: name for name in arrays}
    columns: dict[str, NDArray[Any]] = {}
    used = {*_LABELS.values(), "box"}

    def take(spellings: tuple[str, ...], *row_shape: int, essential: bool) -> NDArray[Any] | None:
        """The first array of these names. One that is not `essential` is passed over if it does not fit."""
        name = next((names[each] for each in map(str.casefold, spellings) if each in names), None)
        if name is None:
            return None
        try:
            values = _column(arrays[name], f"{source}: {name}", row_shape, may_be_complex=spellings[0] == "q")
            if columns and len(values) != len(columns["x"]):
                raise SdaValueError(
                    f"{source} has arrays of unequal lengths: {len(columns['x'])} positions, {len(values)} in {name}"
                )
        except SdaValueError:
            if essential:
                raise
            return None
        used.add(name)
        return values

    for axes, spellings in _VECTORS.items():
        if (vectors := take(spellings, 3, essential="x" in axes)) is not None:
            columns |= zip(axes, vectors.T, strict=True)
        if "x" not in columns and all(axis in names for axis in axes):
            for axis in axes:
                columns[axis] = np.asarray(take((axis,), essential=True))
        if "x" not in columns:
            raise SdaValueError(f"{source} needs positions, or x, y and z, but it has {list(arrays)[:20]}")
    for name, others in spellings_among(list(arrays)).items():
        if name not in columns and (values := take((name, *others), essential=name in CHARGE_COLUMNS)) is not None:
            columns[name] = values
    stated = {column: _label(arrays[name]) for column, name in _LABELS.items() if name in arrays}
    particles = from_columns(source, columns, stated)
    if unused := [name[:20] for name in arrays if name not in used]:
        particles = particles._noting(f"not used: {', '.join(unused[:12])}")
    if "box" not in arrays or (box := arrays["box"]).shape not in ((), (3,), (3, 3)) or box.dtype.kind not in "iuf":
        return particles
    return with_cell(particles, np.asarray(box if box.ndim == 2 else np.eye(3) * box, float), [True])


def _column(array: NDArray[Any], source: str, row_shape: tuple[int, ...], may_be_complex: bool) -> NDArray[Any]:
    if array.ndim == 0 or array.shape[1:] != row_shape:
        raise SdaValueError(f"{source} has the shape {array.shape}, not {'(N, 3)' if row_shape else '(N,)'}")
    if may_be_complex and array.dtype.kind == "c":
        with np.errstate(all="ignore"):
            return array.astype(complex)
    return _real(array, source)


def _real(array: NDArray[Any], source: str) -> NDArray[np.float64]:
    if array.dtype.kind not in "iuf":
        raise SdaValueError(f"{source} holds {array.dtype} values, not real numbers")
    with np.errstate(all="ignore"):  # What does not fit a double is reported as not finite.
        return array.astype(np.float64, copy=False)


def _label(array: NDArray[Any]) -> str:
    return str(array.item()) if array.dtype.kind == "U" and array.size == 1 else ""
