"""pyAT's files. They are parsed as data, and pyAT's constructors then fill in the defaults of each class."""

import importlib.util
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdalib import SdaError
from sdalib.lattice.element import Attributes
from sdalib.lattice.pyat.importer import Description, describe
from sdalib.lattice.pyat.magnets import ATTRIBUTES
from sdalib.lattice.pyat.text import Call, matlab_calls, pairs, repr_calls
from sdalib.plugin import SdaValueError, isolated


def read_mat(data: bytes, variable: str | None) -> Description:
    _require_pyat()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "lattice.mat")).write_bytes(data)
        return isolated(_read_mat, path, variable, cpu_seconds=60 + len(data) / 1e5, failure="the file is damaged")


def _read_mat(path: Path, variable: str | None) -> Description:
    with _pyat("the file is damaged, or holds no lattice") as at:
        variable = _only_lattice(path) if variable is None else variable
        return describe(at.load_mat(path, **({} if variable is None else {"use": variable})))


def _only_lattice(path: Path) -> str | None:
    """The variable RING, or else the one cell array. None leaves the choice to pyAT."""
    from scipy.io import whosmat

    try:
        cells = [name for name, _, kind in whosmat(path) if kind == "cell"]
    except NotImplementedError:  # an HDF5 file
        return None
    if not cells:
        raise SdaValueError("the file holds no lattice, which would be a cell array")
    if cells[1:] and "RING" not in cells:
        raise SdaValueError(f"choose one of the variables {', '.join(cells)} with use= or --use")
    return "RING" if cells[1:] else str(cells[0])


def read_matlab(text: str) -> Description:
    elements = [_element(f"line {call.line}", _from_matlab(call)) for call in matlab_calls(text)]
    with _pyat("the lattice") as at:
        # As in pyAT's own reader, the first filter takes the lattice's properties from an `atringparam`.
        filters = at.load.matfile.ringparam_filter, lambda properties: elements
        return describe(at.Lattice(*filters, iterator=at.lattice.params_filter))


def _from_matlab(call: Call) -> dict[str, Any]:
    kind = call.name.removeprefix("at")
    keys = _leading_attributes(kind, call)
    values, start = dict(zip(keys, call.arguments, strict=False)), len(keys)
    if str(call.arguments[start : start + 1]).endswith("Pass']"):
        values["PassMethod"], start = call.arguments[start], start + 1
    values |= pairs(call, start)
    if kind == "rbend" and isinstance(angle := values.get("BendingAngle"), int | float):
        values = {"EntranceAngle": angle / 2, "ExitAngle": angle / 2} | values
    return values | {"Class": kind}


def read_repr(text: str) -> Description:
    properties, calls = repr_calls(text)
    if isinstance(particle := properties.get("particle"), Call):
        properties["particle"] = dict(zip(["name"], particle.arguments, strict=False)) | particle.keywords
    return _assemble([_element(f"line {call.line}", _from_repr(call)) for call in calls], properties)


def _from_repr(call: Call) -> dict[str, Any]:
    keys = _leading_attributes(call.name, call)
    if len(call.arguments) > len(keys):
        raise SdaValueError(f"line {call.line}: {call.name} takes only {', '.join(keys)} by position")
    return dict(zip(keys, call.arguments, strict=False)) | call.keywords | {"Class": call.name}


def read_json(data: Mapping[str, Any]) -> Description:
    if not isinstance(data.get("elements"), list):
        raise SdaValueError("there is no list of elements")
    elements = [_element(f"element {index}", values) for index, values in enumerate(data["elements"])]
    return _assemble(elements, data.get("properties", {}))


def _element(place: str, values: Any) -> Any:
    with _pyat(place) as at:
        given = Attributes(values := dict(values), f"{place}, {values.get('FamName')}")
        for key in values.keys() & ATTRIBUTES:  # pyAT would take null as a default, and fail obscurely on NaN
            given.array(key, infinite=key != "Length")
        return at.load.utils.element_from_dict(values, check=False)


def _assemble(elements: list[Any], properties: Any) -> Description:
    with _pyat("the lattice's properties") as at:
        particle, given = at.Particle(**properties.get("particle", {})), Attributes(properties, "the lattice")
        kept = {key: given.number(key) for key in ("energy", "periodicity") if key in properties}
        return describe(at.Lattice(elements, particle=particle, **kept))


def _leading_attributes(kind: str, call: Call) -> list[str]:
    """The attributes that a constructor takes by position."""
    with _pyat(f"line {call.line}") as at:
        found = at.load.utils.find_class({"Class": kind}, quiet=True)
        if found is at.Element and kind.lower() != "element":
            raise SdaValueError(f"line {call.line}: {call.name} is not an element of pyAT")
        keys = list(found._BUILD_ATTRIBUTES)
    if len(call.arguments) < min(len(keys), 2):
        raise SdaValueError(f"line {call.line}: {call.name} needs {', '.join(keys)}")
    return keys


def _require_pyat() -> None:
    if not (sys.modules.get("at") or importlib.util.find_spec("at")):
        raise SdaValueError("reading a lattice of pyAT needs pyAT: pip install 'sdalib[pyat]'")


@contextmanager
def _pyat(subject: str) -> Iterator[Any]:
    """pyAT, with its errors as ours. Its warnings are about attributes that tracking does not read."""
    _require_pyat()
    with warnings.catch_warnings():
        import at.load.utils

        warnings.simplefilter("ignore")
        try:
            yield at
        except (SdaError, MemoryError):
            raise
        except Exception as error:
            raise SdaValueError(f"{subject}: {' '.join(str(error).split())[:300] or type(error).__name__}") from None
