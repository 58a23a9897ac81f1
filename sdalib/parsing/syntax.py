"""The grammar of expressions: text becomes a list of steps in postfix order. Nothing here recurses or runs code."""

import difflib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sdalib.errors import SdaTypeError, SdaValueError

MAX_LENGTH = 100_000
MAX_NESTING = 500  # a level is at most four levels of SymEngine's tree, whose walks overflow the stack near 5,000
MAX_DIGITS = 4_000  # of an exact constant; Python refuses to print integers of more than 4,300

_UNARY = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
    erf erfc sinc abs"""
ARITY = dict.fromkeys(_UNARY.split(), 1) | {"atan2": 2, "hypot": 2}
_ALIASES = {"ln": "log"} | {f"arc{name[1:]}": name for name in "asin acos atan atan2 asinh acosh atanh".split()}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}

# Signs as they arrive when a formula is pasted from a paper.
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "π": "pi"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED + "⁻", "0123456789-")
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?:j\b)?)
       | (?P<call>{_NAME})\s*\(
       | (?P<name>{_NAME})
       | (?P<raised>⁻?[{_RAISED}]+)
       | (?P<sign>\*\*|\S)""",
    re.VERBOSE,
)


class Step(NamedTuple):
    """Push a number or a name, or apply an operation to the last `arity` values."""

    kind: str  # "number", "name" or "apply"
    value: int | float | complex | str
    position: int
    arity: int = 0


@dataclass
class _Pending:
    """An operator that waits for its right operand, or an open parenthesis, perhaps a function's."""

    name: str
    position: int
    arity: int


def is_symbol_name(text: str) -> bool:
    """Whether an expression would read `text` as a symbol."""
    return bool(re.fullmatch(_NAME, text)) and text not in {"pi", "π", *ARITY, *_ALIASES}


def point_at(text: str, position: int, message: str) -> str:
    """`message`, then the part of `text` around `position` with a caret under that place."""
    start, stop = max(0, position - 50), position + 25
    before = ("..." if start else "") + text[start:position]
    line = before + text[position:stop] + ("..." if stop < len(text) else "")
    line = "".join(character if character.isprintable() else " " for character in line)
    return f"{message}, at column {position + 1}:\n  {line}\n  {' ' * len(before)}^"


def parse_steps(text: str) -> list[Step]:
    """The steps that compute `text`, by the shunting-yard method."""
    if not isinstance(text, str):
        raise SdaTypeError(f"an expression must be text, not {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        raise SdaValueError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    if not text.strip():
        raise SdaValueError("the expression is empty")
    return _Parser(text).parse()


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        yield kind, _SPELLINGS.get(match[kind], match[kind]), match.start()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.steps: list[Step] = []
        self.pending: list[_Pending] = []
        self.nesting = 0

    def parse(self) -> list[Step]:
        complete = False  # whether the text so far ends in a whole operand
        for token in _tokens(self.text):
            complete = self.after_operand(*token) if complete else self.before_operand(*token)
        if not complete:
            raise self.error("the expression ends too early", len(self.text.rstrip()))
        self.reduce(0)
        if self.pending:
            raise self.error("this parenthesis is never closed", self.text.index("(", self.pending[-1].position))
        return self.steps

    def before_operand(self, kind: str, token: str, position: int) -> bool:
        if kind == "number":
            self.steps.append(Step("number", self.number(token, position), position))
        elif kind == "name":
            if token in ARITY or token in _ALIASES:
                raise self.error(f"{token} is a function: write {token}(...)", position)
            self.steps.append(Step("name", token, position))
        elif kind == "call":
            self.wait(self.function(token, position), position, 1)
        elif token in ("(", "-"):
            self.wait("negate" if token == "-" else token, position, 1)
        elif token != "+":
            raise self.error(f"expected a number, a name or '(', not {token!r}", position)
        return kind in ("number", "name")

    def after_operand(self, kind: str, token: str, position: int) -> bool:
        if kind == "raised":
            exponent = self.number(token.translate(_LOWER), position)
            self.steps += [Step("number", exponent, position), Step("apply", "^", position, 2)]
            return True
        if kind != "sign" or token == "(":
            raise self.error("an operator is missing (a product needs '*')", position)
        if token in _PRECEDENCE:
            self.reduce(_PRECEDENCE[token] + (token == "^"))  # a^b^c is a^(b^c)
            self.wait(token, position, 2)
            return False
        self.reduce(0)
        if token == ")":
            self.close(position)
            return True
        if token == "," and self.pending and self.pending[-1].name != "(":
            self.pending[-1].arity += 1
            return False
        hint = " (a decimal takes a point)" if token == "," else ""
        raise self.error(f"unexpected {token!r}{hint}", position)

    def wait(self, name: str, position: int, arity: int) -> None:
        self.pending.append(_Pending(name, position, arity))
        self.nesting += name not in ("+", "-", "*", "/")
        if self.nesting > MAX_NESTING:
            raise self.error(f"the expression is nested deeper than the limit of {MAX_NESTING} levels", position)

    def release(self) -> None:
        last = self.pending.pop()
        self.nesting -= last.name not in ("+", "-", "*", "/")
        if last.name != "(":
            self.steps.append(Step("apply", last.name, last.position, last.arity))

    def reduce(self, precedence: int) -> None:
        """Apply the waiting operators that bind at least as tightly as `precedence`, back to the open parenthesis."""
        while self.pending and _PRECEDENCE.get(self.pending[-1].name, -1) >= precedence:
            self.release()

    def close(self, position: int) -> None:
        if not self.pending:
            raise self.error("this parenthesis was never opened", position)
        call = self.pending[-1]
        if call.arity != (wanted := ARITY.get(call.name, 1)):
            raise self.error(
                f"{call.name} takes {wanted} argument{'s' * (wanted > 1)}, not {call.arity}", call.position
            )
        self.release()

    def function(self, name: str, position: int) -> str:
        if name in ARITY or name in _ALIASES:
            return _ALIASES.get(name, name)
        if len(name) > 1 and (nearest := difflib.get_close_matches(name.lower()[:20], [*ARITY, *_ALIASES], n=1)):
            raise self.error(f"unknown function {name!r} (did you mean {nearest[0]!r}?)", position)
        raise self.error(f"unknown function {name[:40]!r} (a product needs '*')", position)

    def number(self, token: str, position: int) -> int | float | complex:
        if token.lstrip("-").isdigit():
            if len(token) > MAX_DIGITS:
                raise self.error(f"this number has more than the limit of {MAX_DIGITS:,} digits", position)
            return int(token)
        literal = token.lower().replace("d", "e").removesuffix("j")
        value = float(literal)
        if math.isinf(value) or (value == 0 and literal.partition("e")[0].strip("0.")):
            raise self.error("this number is outside the range of double precision", position)
        return complex(0, value) if token.endswith("j") else value

    def error(self, message: str, position: int) -> SdaValueError:
        return SdaValueError(point_at(self.text, position, message))
