"""The table of expressions in sdalib's JSON: each row is a symbol, a number, or an operation on earlier rows."""

import re
import reprlib
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from sdalib.errors import SdaError, SdaValueError
from sdalib.formats.listing import finite
from sdalib.graph import nodes as graph
from sdalib.graph.nodes import Node
from sdalib.graph.walks import flatten

# The words of the file, which never change, and what the graph calls them today.
_FUNCTIONS = """pi sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh
    hypot erf erfc abs sinc cos_sqrt sinc_sqrt where provided rescue sign floor max min
    gamma lgamma digamma hurwitz besselj bessely besseli besselk"""
_OPERATIONS = {name: name for name in _FUNCTIONS.split()} | {
    "imaginary_unit": "i",
    "add": "add",
    "multiply": "mul",
    "divide": "div",
    "power": "pow",
    "real_part": "real",
    "imaginary_part": "imag",
    "if_positive": "either",
}
_WORDS = {operation: word for word, operation in _OPERATIONS.items()}
_DOMAINS = ("real", "positive", "complex")

# Python converts decimal digits in quadratic time, and refuses more than 4,300. Longer integers are hexadecimal.
_INTEGER = re.compile(r"-?(?:[0-9]{1,4000}|0x[0-9a-f]{1,262144})")
_LARGEST_DECIMAL = 10**4000 - 1


def write_expressions(roots: Sequence[Node]) -> tuple[list[list[Any]], list[int]]:
    """The table for `roots`, in which a shared subexpression stands once, and the row of each root."""
    rows, root_rows = flatten(roots)
    return [_written(*row) for row in rows], root_rows


def _written(operation: str, *fields: Any) -> list[Any]:
    if operation == "symbol":
        return ["symbol", *fields]
    if operation != "constant":
        return [_WORDS[operation], *fields]
    (number,) = fields
    if number != number:
        return ["not_a_number"]
    if isinstance(number, float | complex):
        return ["float", write_float(number)]
    return ["rational", *(str(n) if abs(n) <= _LARGEST_DECIMAL else hex(n) for n in number.as_integer_ratio())]


def read_expressions(rows: list[Any]) -> list[Node]:
    """The node of each row."""
    nodes: list[Node] = []
    for row in rows:
        try:
            nodes.append(_node(row, nodes))
        except SdaError as error:
            raise SdaValueError(f"row {len(nodes)} of the expressions: {error}") from None
    return nodes


def _node(row: Any, earlier: list[Node]) -> Node:
    match row:
        case ["symbol", str(name), str(domain)] if domain in _DOMAINS and name.isprintable():
            return graph.symbol(name, domain)
        case ["not_a_number"]:
            return graph.NAN
        case ["float", number]:
            return graph.constant(read_float(number))
        case ["rational", str(top), str(bottom)] if _INTEGER.fullmatch(top) and _INTEGER.fullmatch(bottom):
            numerator, denominator = (int(text, 16 if "x" in text else 10) for text in (top, bottom))
            if denominator > 0:
                return graph.constant(Fraction(numerator, denominator))
        case [str(word), *operands] if word in _OPERATIONS:
            return graph.apply(_OPERATIONS[word], *(node_at(operand, earlier) for operand in operands))
    raise SdaValueError(f"{reprlib.repr(row)} is not a symbol, a number or a known operation")


def node_at(row: Any, nodes: list[Node]) -> Node:
    if type(row) is not int or not 0 <= row < len(nodes):
        raise SdaValueError(f"expected the number of a row below {len(nodes)}")
    return nodes[row]


def write_float(number: float | complex) -> Any:
    """A JSON number, or for a complex number a pair of them."""
    if isinstance(number, complex):
        return [write_float(number.real), write_float(number.imag)]
    return finite(number)


def read_float(value: Any) -> float | complex:
    if isinstance(value, list) and len(value) == 2:
        return complex(_real(value[0]), _real(value[1]))
    return _real(value)


def _real(value: Any) -> float:
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    raise SdaValueError("expected a number in the range of double precision, or a pair of them")
