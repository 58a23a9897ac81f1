"""What the name of an output file asks for."""

import os

from sdalib.plugin import SdaValueError

# CSV under one of these names would mislead whatever opens it next.
_OTHER_FORMATS = ("npy", "npz", "h5", "hdf5", "json", "xls", "xlsx", "parquet", "gz", "zip", "pqr", "png", "svg", "pdf")


def suffix(path: str) -> str:
    """What follows the last dot of the file's name, in lower case."""
    return os.path.splitext(path)[1][1:].lower()


def output_format(path: str, *binary_formats: str) -> str:
    """One of `binary_formats` if `path` ends so, else "csv"."""
    if suffix(path) in binary_formats:
        return suffix(path)
    if suffix(path) in _OTHER_FORMATS:
        choices = " or ".join(f".{name}" for name in ("csv", *binary_formats))
        raise SdaValueError(f"cannot write {path} as {suffix(path).upper()}; end the name in {choices}")
    return "csv"


def same_file(path: str, other: str) -> bool:
    """Whether two names lead to one file."""
    return "-" not in (path, other) and os.path.realpath(path) == os.path.realpath(other)
