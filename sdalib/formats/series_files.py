"""`save` and `load`: between series or maps and the listings that each format reads and writes."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, overload

import numpy as np

from sdalib.errors import SdaError, SdaTypeError, SdaValueError
from sdalib.formats import cosy, cosy_map, cpptpsa, dace, fpp, gtpsa, ptc, sdalib_json
from sdalib.formats.listing import Listing, finite
from sdalib.formats.output import whole_file
from sdalib.formats.text import FilePath, InputFile, path_text
from sdalib.graph.nodes import Node
from sdalib.graph.numbers import inexact
from sdalib.graph.walks import free_symbols
from sdalib.maps import TaylorMap
from sdalib.maps.orbit_map import MEANING, OrbitMap
from sdalib.series import Algebra, Series
from sdalib.series.algebra import check_algebra
from sdalib.series.storage import node_terms

# Each module has `recognises(text)`, `read(text)` and perhaps `write(listing)`. The first to recognise a text reads it.
FORMATS: dict[str, ModuleType] = {
    "json": sdalib_json,
    "gtpsa": gtpsa,
    "fpp": fpp,
    "ptc": ptc,
    "cpptpsa": cpptpsa,
    "cosy": cosy,
    "dace": dace,
    "cosy-map": cosy_map,
}
# These look like one of the formats above, and hold something else.
NOT_SERIES = {
    r"REMAINDER\s+BOUND": "a Taylor model of COSY Infinity, with a domain and a remainder that a series cannot hold",
    r"I\s+COEFFICIENTS\s+ORDER": "a complex vector of COSY Infinity; write its real and imaginary parts one by one",
}
SUFFIXES = {".json": "json", ".dace": "dace", ".cosy": "cosy"}
MAX_COEFFICIENTS = 50_000_000  # in all components together: a numeric series stores its zeros too


@overload
def load(
    path: FilePath, *, format: str | None = None, algebra: Algebra | None = None, index: int
) -> Series | TaylorMap: ...
@overload
def load(
    path: FilePath, *, format: str | None = None, algebra: Algebra | None = None, index: None = None
) -> Series | TaylorMap | list[Series | TaylorMap]: ...
def load(
    path: FilePath, *, format: str | None = None, algebra: Algebra | None = None, index: int | None = None
) -> Series | TaylorMap | list[Series | TaylorMap]:
    """Read a series or a map; "-" is standard input. Nothing in the file is run as code.

    The format is recognised from the content, unless `format` is "json", "dace", "cosy", "cosy-map", "cpptpsa", "ptc",
    "fpp" or "gtpsa". The result lies in `algebra`, if given, and is truncated at its order. Otherwise the algebra is
    the one that the file states; where it states no order, that is the highest order of its terms.

    A file of several maps gives the list of them, or with `index` the one at that place in the list.
    """
    if algebra is not None:
        check_algebra(algebra)
    values = _values(InputFile(path), format, index, algebra, None, None)
    return values[0] if len(values) == 1 else values


def save(path: FilePath, value: Series | TaylorMap | Sequence[Series], *, format: str | None = None) -> None:
    """Write a series, or a map or its components, whole or not at all; "-" is standard output.

    `format` is "json", which keeps everything exactly, or for real coefficients "dace", "cosy" or "cosy-map". By
    default a name that ends in .dace or .cosy gives that format, and any other gives JSON.
    """
    format = format or format_of_name(path) or "json"
    module = _module(format)
    if not hasattr(module, "write"):
        raise SdaValueError(f"the format {format!r} can only be read; write json, dace, cosy or cosy-map")
    listing = listing_of(TaylorMap(value) if isinstance(value, list | tuple | np.ndarray) else value)
    write_lines(path, module.write(listing if module is sdalib_json else _real(listing, format)))


def format_of_name(path: FilePath) -> str | None:
    return SUFFIXES.get(os.path.splitext(path_text(path))[1].lower())


def format_of_text(text: str) -> str | None:
    return next((name for name, module in FORMATS.items() if module.recognises(text)), None)


def write_lines(path: FilePath, lines: Iterable[str]) -> None:
    text = "\n".join(lines) + "\n"  # first, so that a refusal sends nothing down a pipe
    with whole_file(path) as stream:
        stream.write(text)


def read(
    file: InputFile, format: str | None, names: Sequence[str] | None, order: int | None, index: int | None = None
) -> Series | TaylorMap:
    """The series or map in `file`, with its variables' `names` and its `order` replaced where they are given."""
    values = _values(file, format, index, None, names, order)
    if len(values) > 1:
        raise SdaValueError(
            f"{file.name} holds {len(values)} maps; take one with `sdalib convert --index`, from 0 to {len(values) - 1}"
        )
    return values[0]


def _values(
    file: InputFile,
    format: str | None,
    index: int | None,
    algebra: Algebra | None,
    names: Sequence[str] | None,
    order: int | None,
) -> list[Series | TaylorMap]:
    module, text = _reader(file, format), file.text
    if index is not None and (not isinstance(index, int | np.integer) or isinstance(index, bool)):
        raise SdaTypeError(f"index must be an integer, not {type(index).__name__}")
    try:
        listings: list[Listing] = module.read(text)
        if not listings or not all(listing.components for listing in listings):
            raise SdaValueError("there is no series in it")
        if index is not None and not -len(listings) <= index < len(listings):
            raise SdaValueError(f"the index must be from 0 to {len(listings) - 1}, not {index}")
        listings = listings if index is None else [listings[index]]
        algebras = [algebra or _algebra(listing, names, order) for listing in listings]
        size = sum(len(listing.components) * each.size for listing, each in zip(listings, algebras, strict=True))
        if size > MAX_COEFFICIENTS:
            raise SdaValueError(
                f"its components have {size:,} coefficients together; the limit is {MAX_COEFFICIENTS:,}"
            )
        values = list(map(_value, listings, algebras))
    except SdaError as error:
        raise SdaValueError(f"{file.name}{',' if str(error).startswith('line') else ':'} {error}") from None
    notes = [note for listing in listings for note in listing.notes]
    for note in dict.fromkeys(notes + [MEANING for value in values if isinstance(value, OrbitMap)]):
        warnings.warn(f"{file.name}: {note}", stacklevel=3)
    return values


def _reader(file: InputFile, format: str | None) -> ModuleType:
    if not file.text.strip():
        raise SdaValueError(f"{file.name} is empty")
    format = format or format_of_text(file.text)
    if format != "json":
        for pattern, kind in NOT_SERIES.items():
            if re.search(f"(?m)^[^!#\n]*{pattern}", file.text):
                raise SdaValueError(f"{file.name} is {kind}")
    if format is None:
        raise SdaValueError(f"{file.name} is not a series or a map in a known format ({', '.join(FORMATS)})")
    return _module(format)


def listing_of(value: Any) -> Listing:
    if not isinstance(value, Series | TaylorMap):
        raise SdaTypeError(f"expected a series or a map to save, not {type(value).__name__}")
    is_map, algebra = isinstance(value, TaylorMap), value.algebra
    components = [node_terms(series) if series.is_symbolic else series.terms() for series in components_of(value)]
    return Listing(
        components,
        is_map,
        len(algebra.names),
        algebra.order,
        algebra.names,
        len(algebra.parameters),
        algebra.parameter_order,
        isinstance(value, OrbitMap) and value._is_ambiguous(),
    )


def components_of(value: Series | TaylorMap) -> tuple[Series, ...]:
    return value.components if isinstance(value, TaylorMap) else (value,)


def _module(format: str) -> ModuleType:
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SdaValueError(f"unknown format {format!r}; the formats are {', '.join(FORMATS)}")
    return FORMATS[format.lower()]


def _algebra(listing: Listing, names: Sequence[str] | None, order: int | None) -> Algebra:
    if order is None:
        order = listing.order
    if order is None:
        order = max((sum(exponents) for terms in listing.components for exponents in terms), default=0)
    names, extra, own = names or listing.names, listing.parameter_count, listing.parameter_order
    if names is None:
        return Algebra((listing.variable_count or 1) - extra, order, parameters=extra, parameter_order=own)
    count = max(len(names) - extra, 1)
    return Algebra(names[:count], order, parameters=names[count:], parameter_order=own)


def _value(listing: Listing, algebra: Algebra) -> Series | TaylorMap:
    if listing.variable_count not in (None, len(algebra.names)):
        raise SdaValueError(f"it has {listing.variable_count} variables, not {len(algebra.names)}")
    components = [
        algebra.series({exponents: value for exponents, value in terms.items() if algebra._monomials.holds(exponents)})
        for terms in listing.components
    ]
    if not listing.is_map:
        return components[0]
    return m if listing.about_orbit and (m := OrbitMap(components))._is_ambiguous() else TaylorMap(components)


def _real(listing: Listing, format: str) -> Listing:
    """`listing` with floats, which are all that other programs' formats hold."""
    if symbols := list(free_symbols(listing.nodes())):
        raise SdaValueError(
            f"the format {format!r} holds no symbols; give {', '.join(symbols[:10])} a value, or save as JSON"
        )

    def real(value: Any) -> float:
        number = inexact(value.value if isinstance(value, Node) else value)
        if number.imag:
            raise SdaValueError(f"the format {format!r} holds no complex coefficients; save as JSON")
        return finite(number.real)

    return replace(listing, components=[{key: real(c) for key, c in terms.items()} for terms in listing.components])
