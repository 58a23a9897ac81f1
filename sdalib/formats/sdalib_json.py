"""sdalib's own format, which holds every series and map exactly. docs/formats.md is its specification."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from sdalib.errors import SdaError, SdaValueError
from sdalib.formats.json_expressions import node_at, read_expressions, read_float, write_expressions, write_float
from sdalib.formats.listing import Listing, Terms
from sdalib.graph.nodes import Node

VERSION = 1
_KINDS = {int: "a whole number", str: "text", list: "a list"}


def recognises(text: str) -> bool:
    return text.lstrip().startswith("{") or '"sdalib"' in text


def read(text: str) -> list[Listing]:
    document = _parse(text)
    if not isinstance(document, dict) or document.get("format") != "sdalib":
        raise SdaValueError('this JSON was not saved by sdalib: it lacks "format": "sdalib"')
    if (version := _member(document, "version", int)) != VERSION:
        raise SdaValueError(f"the file has format version {version}, and this sdalib reads version {VERSION}")
    kind, order = _member(document, "type", str), _member(document, "order", int)
    names, components = _member(document, "variables", list), _member(document, "components", list)
    if kind not in ("series", "map") or (kind == "series" and len(components) != 1):
        raise SdaValueError('"type" must be "series", with one component, or "map"')
    if not all(isinstance(name, str) for name in names):
        raise SdaValueError('"variables" must be a list of names')
    nodes = read_expressions(_member(document, "expressions", list) if "expressions" in document else [])
    listing = Listing(is_map=kind == "map", variable_count=len(names), order=order, names=names)
    for number, component in enumerate(components, 1):
        terms: Terms = {}
        try:
            for term in _member(component, "terms", list):
                _read_term(term, terms, len(names), order, nodes)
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


def _read_term(term: Any, terms: Terms, variable_count: int, order: int, nodes: list[Node]) -> None:
    exponents = tuple(_member(term, "exponents", list))
    if len(exponents) != variable_count or not all(type(power) is int and power >= 0 for power in exponents):
        raise SdaValueError(f"expected {variable_count} exponents, whole and not negative")
    if sum(exponents) > order:
        raise SdaValueError(f"this term is above the order, {order}")
    if exponents in terms:
        raise SdaValueError("an earlier term has the same exponents")
    symbolic = "expression" in term
    terms[exponents] = node_at(term["expression"], nodes) if symbolic else read_float(term.get("coefficient"))


def write(listing: Listing, formulas: Mapping[Node, str] | None = None) -> Iterator[str]:
    """One line for each term and each expression. `formulas` go beside symbolic terms, for people and scripts."""
    roots = listing.nodes()
    expressions, rows = write_expressions(roots)
    row_of = dict(zip(roots, rows, strict=True))

    def coefficient(value: Any) -> dict[str, Any]:
        if not isinstance(value, Node):
            return {"coefficient": write_float(value)}
        return ({"coefficient": formulas[value]} if formulas and value in formulas else {}) | {
            "expression": row_of[value]
        }

    yield "{"
    yield '  "format": "sdalib",'
    yield f'  "version": {VERSION},'
    yield f'  "type": "{"map" if listing.is_map else "series"}",'
    yield f'  "variables": {json.dumps(listing.names)},'
    yield f'  "order": {listing.order},'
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
