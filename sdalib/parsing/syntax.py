"""The grammar of expressions: text becomes a list of steps in postfix order. Nothing here recurses or runs code."""

import difflib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.compounds import COMPARISONS, LOGIC
from sdalib.graph.special import BESSEL

MAX_LENGTH = 100_000
MAX_NESTING = 500  # a level is at most four levels of SymEngine's tree, whose walks overflow the stack near 5,000
MAX_DIGITS = 4_000  # of an exact constant; Python refuses to print integers of more than 4,300

_UNARY = """sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
    erf erfc sinc abs"""
ARITY = dict.fromkeys(_UNARY.split(), 1) | {"atan2": 2, "hypot": 2}
_ALIASES = {"ln": "log"} | {f"arc{name[1:]}": name for name in "asin acos atan atan2 asinh acosh atanh".split()}
_RESERVED = {*ARITY, *_ALIASES}  # the names below are functions only before a parenthesis, and else symbols

ANY = 0  # number of arguments
_ARITIES = ARITY | dict.fromkeys("cos_sqrt sinc_sqrt gamma lgamma digamma sign floor ceiling not".split(), 1)
_ARITIES |= dict.fromkeys((*BESSEL, "polygamma", *COMPARISONS), 2) | {"where": 3}
_ARITIES |= dict.fromkeys(("max", "min", "piecewise", "and", "or"), ANY)
_ALIASES |= {name.title(): name for name in "abs max min piecewise and or not".split()}
_ALIASES |= {"loggamma": "lgamma", "ceil": "ceiling", "Eq": "==", "Ne": "!="}

_PRECEDENCE = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_PRECEDENCE |= {"negate": 7, "^": 8}
_SIGNS = {"|": "or", "||": "or", "&": "and", "&&": "and"}
_TO_THE_RIGHT = ("^", "and", "or")  # a^b^c is a^(b^c)
_FLAT = ("+", "-", "*", "/")  # these add no level of nesting

# Signs as they arrive when a formula is pasted from a paper.
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "π": "pi"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≠": "!="}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED + "⁻", "0123456789-")
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?:j\b)?)
       | (?P<call>{_NAME})\s*\(
       | (?P<name>{_NAME})
       | (?P<raised>⁻?[{_RAISED}]+)
       | (?P<sign>\*\*|[<>=!]=|&&|\|\||\S)""",
    re.VERBOSE,
)
_EXPECTED = {
    "number": "a comparison is not a number: use it in a Piecewise, and join two with '&'",
    "condition": "a condition must be a comparison, such as x > 0, or True",
    "pair": "Piecewise takes pairs of a value and a condition, as in Piecewise((x, x > 0), (0, True))",
}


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
    is_open: bool = False

    @property
    def levels(self) -> int:
        """How deep it nests its last operand."""
        return self.arity if _ARITIES.get(self.name) == ANY and self.is_open else self.name not in _FLAT


class _Operand(NamedTuple):
    """What the steps up to `step` leave on the stack: a "number", a "condition", or a "pair" of one of each."""

    kind: str
    step: int


def is_symbol_name(text: str) -> bool:
    """Whether an expression would read `text` as a symbol."""
    return bool(re.fullmatch(_NAME, text)) and text not in {"pi", "π", *_RESERVED}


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
        self.operands: list[_Operand] = []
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
        self.expect("number")
        return self.steps

    def before_operand(self, kind: str, token: str, position: int) -> bool:
        if kind == "number":
            self.push(Step("number", self.number(token, position), position))
        elif kind == "name":
            if token in _RESERVED:
                raise self.error(f"{token} is a function: write {token}(...)", position)
            self.push(Step("name", token, position))
        elif kind == "call":
            self.wait(self.function(token, position), position, 1, is_open=True)
        elif token in ("(", "-", "~"):
            self.wait({"-": "negate", "~": "not"}.get(token, token), position, 1, is_open=token == "(")
        elif token != "+":
            raise self.error(f"expected a number, a name or '(', not {token!r}", position)
        return kind in ("number", "name")

    def after_operand(self, kind: str, token: str, position: int) -> bool:
        if kind == "raised":
            exponent = self.number(token.translate(_LOWER), position)
            self.push(Step("number", exponent, position))
            self.apply(_Pending("^", position, 2))
            return True
        if kind != "sign" or token == "(":
            raise self.error("an operator is missing (a product needs '*')", position)
        if (token := _SIGNS.get(token, token)) in _PRECEDENCE:
            self.reduce(_PRECEDENCE[token] + (token in _TO_THE_RIGHT))
            self.wait(token, position, 2)
            return False
        self.reduce(0)
        if token == ")":
            self.close(position)
            return True
        names = [each.name for each in self.pending[-2:]]
        if token == "," and names and (names[-1] != "(" or names[0] == "piecewise"):
            last = self.pending.pop()
            self.nesting -= last.levels
            self.wait(last.name, last.position, last.arity + 1, is_open=True)
            return False
        hint = {",": " (a decimal takes a point)", "=": " (a comparison takes '==')"}.get(token, "")
        raise self.error(f"unexpected {token!r}{hint}", position)

    def wait(self, name: str, position: int, arity: int, is_open: bool = False) -> None:
        self.pending.append(_Pending(name, position, arity, is_open))
        self.nesting += self.pending[-1].levels
        if self.nesting > MAX_NESTING:
            raise self.error(f"the expression is nested deeper than the limit of {MAX_NESTING} levels", position)

    def release(self) -> None:
        last = self.pending.pop()
        self.nesting -= last.levels
        if last.name != "(":
            self.apply(last)
        elif last.arity == 2:
            self.expect("condition")
            self.expect("number")
            self.operands.append(_Operand("pair", len(self.steps) - 1))
        elif last.arity > 2:
            raise self.error(_EXPECTED["pair"], last.position)

    def push(self, step: Step, kind: str = "number") -> None:
        self.operands.append(_Operand(kind, len(self.steps)))
        self.steps.append(step)

    def apply(self, call: _Pending) -> None:
        name, is_piecewise = call.name, call.name == "piecewise"
        for place in reversed(range(call.arity)):
            is_test = name == "where" and place == 0 and self.operands[-1].kind == "condition"
            self.expect("pair" if is_piecewise else "condition" if name in LOGIC or is_test else "number")
        step = Step("apply", name, call.position, call.arity * (1 + is_piecewise))
        self.push(step, "condition" if name in COMPARISONS or name in LOGIC else "number")

    def expect(self, kind: str) -> None:
        """Take the last operand, which must be of this kind. Where a condition must stand, True is not a symbol."""
        found, index = self.operands.pop()
        step = self.steps[index]
        if kind == "condition" and found == "number" and step.kind == "name" and step.value in ("True", "False"):
            self.steps[index] = Step("number", int(step.value == "True"), step.position)
        elif found != kind:
            raise self.error(_EXPECTED["pair" if found == "pair" else kind], step.position)

    def reduce(self, precedence: int) -> None:
        """Apply the waiting operators that bind at least as tightly as `precedence`, back to the open parenthesis."""
        while self.pending and not self.pending[-1].is_open and _PRECEDENCE[self.pending[-1].name] >= precedence:
            self.release()

    def close(self, position: int) -> None:
        if not self.pending:
            raise self.error("this parenthesis was never opened", position)
        call = self.pending[-1]
        if (wanted := _ARITIES.get(call.name, ANY)) not in (ANY, call.arity):
            raise self.error(
                f"{call.name} takes {wanted} argument{'s' * (wanted > 1)}, not {call.arity}", call.position
            )
        self.release()

    def function(self, name: str, position: int) -> str:
        if name in _ARITIES or name in _ALIASES:
            return _ALIASES.get(name, name)
        if len(name) > 1 and (nearest := difflib.get_close_matches(name.lower()[:20], [*_ARITIES, *_ALIASES], n=1)):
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
