"""sdalib's own format, which holds every series and map exactly. docs/formats.md is its specification."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from sdalib.errors import SdaError, SdaValueError
from sdalib.formats.json_expressions import node_at, read_expressions, read_float, write_expressions, write_float
from sdalib.formats.listing import Listing, Terms
from sdalib.graph.nodes import Node

VERSION = 2  # the newest; a file that version 1 can hold is written as that
_VERSION_1_WORDS = frozenset(
    """symbol rational float pi imaginary_unit add multiply divide power atan2 hypot sqrt cbrt exp expm1 log log1p sin
    cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc abs real_part imaginary_part if_positive""".split()
)
_KINDS = {int: "a whole number", str: "text", list: "a list"}


def recognises(text: str) -> bool:
    return text.lstrip().startswith("{") or '"sdalib"' in text


def read(text: str) -> list[Listing]:
    document = _parse(text)
    if not isinstance(document, dict) or document.get("format") != "sdalib":
        raise SdaValueError('this JSON was not saved by sdalib: it lacks "format": "sdalib"')
    if (version := _member(document, "version", int)) not in range(1, VERSION + 1):
        raise SdaValueError(f"the file has format version {version}, and this sdalib reads versions 1 to {VERSION}")
    kind, order = _member(document, "type", str), _member(document, "order", int)
    names, components = _member(document, "variables", list), _member(document, "components", list)
    if kind not in ("series", "map") or (kind == "series" and len(components) != 1):
        raise SdaValueError('"type" must be "series", with one component, or "map"')
    parameters = _member(document, "parameters", list) if version > 1 and "parameters" in document else []
    if not all(isinstance(name, str) for name in names + parameters):
        raise SdaValueError('"variables" and "parameters" must be lists of names')
    nodes = read_expressions(_member(document, "expressions", list) if "expressions" in document else [])
    listing = Listing(
        is_map=kind == "map", variable_count=len(names + parameters), order=order, names=names + parameters
    )
    listing.about_orbit = document.get("about_orbit") is True
    if parameters:
        listing.parameter_count, listing.parameter_order = len(parameters), _member(document, "parameter_order", int)
    for number, component in enumerate(components, 1):
        terms: Terms = {}
        try:
            for term in _member(component, "terms", list):
                _read_term(term, terms, listing, nodes)
        except SdaError as error:
            raise SdaValueError(f"component {number}, term {len(terms) + 1}: {error}") from None
        listing.components.append(terms)
    return [listing]


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_float=_number)
    except json.JSONDecodeError as error:
        hint = "; is the file cut short?" if text.count("{") > text.count("}") else ""
        raise SdaValueError(f"line {error.lineno}, column {error.colno}: invalid JSON ({error.msg}){hint}") from None
    except RecursionError:
        raise SdaValueError("the JSON is nested too deeply") from None
    except ValueError:
        raise SdaValueError("a number in the JSON has too many digits") from None


def _number(literal: str) -> int | float:
    """Some programs write every number with a point, so 2.0 may stand for 2."""
    value = float(literal)
    return int(value) if value.is_integer() and not literal.startswith("-") else value


def _member(owner: Any, key: str, kind: type) -> Any:
    if not isinstance(owner, dict) or type(owner.get(key)) is not kind:
        raise SdaValueError(f'"{key}" must be there, and be {_KINDS[kind]}')
    return owner[key]


def _read_term(term: Any, terms: Terms, listing: Listing, nodes: list[Node]) -> None:
    exponents = tuple(_member(term, "exponents", list))
    if len(exponents) != listing.variable_count or not all(type(power) is int and power >= 0 for power in exponents):
        raise SdaValueError(f"expected {listing.variable_count} exponents, whole and not negative")
    if excess := listing.excess(exponents):
        raise SdaValueError(excess)
    if exponents in terms:
        raise SdaValueError("an earlier term has the same exponents")
    symbolic = "expression" in term
    terms[exponents] = node_at(term["expression"], nodes) if symbolic else read_float(term.get("coefficient"))


def write(listing: Listing, formulas: Mapping[Node, str] | None = None) -> Iterator[str]:
    """One line for each term and each expression. `formulas` go beside symbolic terms, for people and scripts."""
    roots = listing.nodes()
    expressions, rows = write_expressions(roots)
    row_of = dict(zip(roots, rows, strict=True))
    names = list(listing.names or ())
    count = len(names) - listing.parameter_count
    fits_version_1 = not listing.parameter_count and all(row[0] in _VERSION_1_WORDS for row in expressions)

    def coefficient(value: Any) -> dict[str, Any]:
        if not isinstance(value, Node):
            return {"coefficient": write_float(value)}
        return ({"coefficient": formulas[value]} if formulas and value in formulas else {}) | {
            "expression": row_of[value]
        }

    yield "{"
    yield '  "format": "sdalib",'
    yield f'  "version": {1 if fits_version_1 else 2},'
    yield f'  "type": "{"map" if listing.is_map else "series"}",'
    yield f'  "variables": {json.dumps(names[:count])},'
    yield f'  "order": {listing.order},'
    if listing.parameter_count:
        yield f'  "parameters": {json.dumps(names[count:])},'
        yield f'  "parameter_order": {listing.parameter_order},'
    if listing.about_orbit:
        yield '  "about_orbit": true,'
    yield '  "components": ['
    for number, terms in enumerate(listing.components, 1):
        yield '    {"terms": ['
        yield from _items([{"exponents": powers} | coefficient(value) for powers, value in terms.items()], indent=6)
        yield "    ]}" + "," * (number < len(listing.components))
    yield "  ],"
    yield '  "expressions": ['
    yield from _items(expressions, indent=4)
    yield "  ]"
    yield "}"


def _items(items: list[Any], indent: int) -> Iterator[str]:
    for number, item in enumerate(items, 1):
        yield " " * indent + json.dumps(item) + "," * (number < len(items))
