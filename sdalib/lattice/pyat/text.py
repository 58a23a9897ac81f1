"""pyAT's two text formats, as plain data. Its own readers pass each line to `eval`, so they are not used."""

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from sdalib.plugin import SdaValueError


class Call(NamedTuple):
    """A call of a constructor, as it is written."""

    name: str
    arguments: list[Any]
    keywords: dict[str, Any]
    line: int


_TOKEN = re.compile(
    r"""(?P<blank>[^\S\n]+|\.\.\..*\n?|%.*)
    |(?P<number>[-+]?(?>(?:\d+\.(?!\.\.)\d*|\.?\d+)(?:[eE][-+]?\d+)?|Inf|inf|NaN|nan)(?!\w|[-+]|\.(?!\.\.)))
    |(?P<name>[A-Za-z_]\w*)
    |(?P<text>'(?:[^'\n]|'')*'|"[^"\n]*")
    |(?P<mark>[\s\S])""",
    re.VERBOSE | re.ASCII,
)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for found in _TOKEN.finditer(text):
        if found.lastgroup != "blank":
            yield _Token(str(found.lastgroup), found[0], line)
        line += found[0].endswith("\n")
    yield _Token("end", "", line)


class _Matlab:
    """A function whose whole body assigns a cell array of calls, with numbers, strings and arrays as arguments."""

    def __init__(self, text: str) -> None:
        self._tokens = _tokens(text)
        self._next = next(self._tokens)

    def calls(self) -> list[Call]:
        self._skip("\n")
        if self._next.text == "function":
            while self._take().text != "\n":
                pass
            self._skip("\n")
        self._take("name")
        self._expect("=")
        self._expect("{")
        calls = []
        while self._skip(";", ",", "\n") != "}":
            calls.append(self._call(self._take("name")))
        self._take()
        self._skip(";", "\n", "end", "return")
        if self._next.kind != "end" and self._next.text != "function":  # pyAT adds two, for True and False
            raise self._error()
        return calls

    def _call(self, name: _Token, depth: int = 0) -> Call:
        self._expect("(")
        arguments = [self._value(depth)]
        while self._next.text != ")":
            self._expect(",")
            arguments.append(self._value(depth))
        self._take()
        return Call(name.text, arguments, {}, name.line)

    def _value(self, depth: int) -> Any:
        if self._next.text == "[":
            return self._array()
        if self._next.text.lower() in ("true", "false"):
            return self._take().text.lower() == "true"
        if self._next.text == "struct" and depth < 5:
            return pairs(self._call(self._take(), depth + 1), 0)
        if self._next.kind == "text":
            text = self._take().text
            return text[1:-1].replace("''", "'") if text[0] == "'" else text[1:-1]
        text = self._take("number").text
        return int(text) if text.lstrip("+-").isdigit() and len(text) < 18 else float(text)

    def _array(self) -> list[Any]:
        rows: list[list[float]] = [[]]
        depth, line = 0, self._next.line
        while True:
            if self._next.text in ("[", "]", ",", ";", "\n"):
                mark = self._take().text
                depth += (mark == "[") - (mark == "]")
                rows += [[]] * (mark in ";\n")
                if not depth:
                    break
            else:
                rows[-1].append(float(self._take("number").text))
        rows = [row for row in rows if row]
        if len({len(row) for row in rows}) > 1:
            raise SdaValueError(f"line {line}: the rows of an array differ in length")
        return rows if rows[1:] and rows[0][1:] else [value for row in rows for value in row]

    def _skip(self, *marks: str) -> str:
        while self._next.text in marks:
            self._take()
        return self._next.text

    def _expect(self, mark: str) -> None:
        if self._next.text != mark:
            raise self._error()
        self._take()

    def _take(self, kind: str | None = None) -> _Token:
        if self._next.kind == "end" or kind not in (None, self._next.kind):
            raise self._error()
        token, self._next = self._next, next(self._tokens)
        return token

    def _error(self) -> SdaValueError:
        if self._next.kind == "end":
            return SdaValueError("the file is cut short: its list of elements does not end")
        return SdaValueError(
            f"line {self._next.line}: unexpected {self._next.text!r:.40}. Only a list of elements with plain values is "
            "read, as atwritem and pyAT write it; no code is run"
        )


def matlab_calls(text: str) -> list[Call]:
    return _Matlab(text).calls()


def pairs(call: Call, start: int) -> dict[str, Any]:
    """Matlab's keywords, which are a name and a value in turn, from the argument `start`."""
    keys, values = call.arguments[start::2], call.arguments[start + 1 :: 2]
    if len(keys) != len(values) or not all(isinstance(key, str) for key in keys):
        raise SdaValueError(f"line {call.line}: {call.name} needs a name and a value in turn after {start} arguments")
    return dict(zip(keys, values, strict=True))


_CONSTANTS = {"nan": float("nan"), "NaN": float("nan"), "inf": float("inf"), "np.True_": True, "np.False_": False}
_WRAPPERS = re.compile(r"(np\.)?(array|float\d+|u?int\d+|str_|bool_?)")


def repr_calls(text: str) -> tuple[dict[str, Any], list[Call]]:
    """The lattice's properties on the first line, and a call on each of the others."""
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            values += [(number, _literal(ast.parse(line.strip(), mode="eval").body, number))] if line.strip() else []
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise SdaValueError(f"line {number} is damaged, or is more than a constructor with plain values") from None
    for index, (number, value) in enumerate(values):
        if not isinstance(value, Call if index else dict):
            raise SdaValueError(f"line {number} must be {'an element' if index else 'a dictionary of properties'}")
    return values[0][1], [call for _, call in values[1:]]


def _literal(node: ast.expr, line: int) -> Any:
    match node:
        case ast.Call(func=function, args=[value]) if _WRAPPERS.fullmatch(ast.unparse(function)):
            return _literal(value, line)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords) if all(key.arg for key in keywords):
            named = {str(keyword.arg): _literal(keyword.value, line) for keyword in keywords}
            return Call(name, [_literal(argument, line) for argument in arguments], named, line)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item, line) for item in items]
        case ast.Dict(keys=keys, values=items) if all(keys):
            return {ast.literal_eval(key): _literal(item, line) for key, item in zip(keys, items, strict=True) if key}
        case ast.UnaryOp(op=ast.USub(), operand=value):
            return -_literal(value, line)
        case ast.Name() | ast.Attribute() if ast.unparse(node) in _CONSTANTS:
            return _CONSTANTS[ast.unparse(node)]
    return ast.literal_eval(node)
