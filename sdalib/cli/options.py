"""The values of options: lists of names, points, and NAME=FORMULA pairs."""

import cmath
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import symengine as se

from sdalib.errors import SdaError, SdaValueError
from sdalib.graph.expressions import to_node
from sdalib.graph.numbers import inexact
from sdalib.parsing.parser import ExactArithmetic, Formula
from sdalib.parsing.syntax import is_symbol_name


@contextmanager
def blaming(option: str) -> Iterator[None]:
    """Name `option` in the errors of a block."""
    try:
        yield
    except SdaError as error:
        raise type(error)(f"{option}: {error}") from None


def variable_names(text: str) -> list[str]:
    """The names of `--vars`, which commas or blanks separate."""
    with blaming("--vars"):
        names = _checked(text.replace(",", " ").split())
        if not names:
            raise SdaValueError("no variable is named")
    return names


def assignments(option: str, texts: Iterable[str]) -> dict[str, Formula]:
    """The NAME=FORMULA pairs of an option; each of `texts` may hold several, with commas between them."""
    with blaming(option):
        pairs = [item.partition("=") for text in texts for item in _items(text)]
        for name, sign, _ in pairs:
            if not sign:
                raise SdaValueError(f"expected NAME=VALUE, not {name[:40]!r}")
        names = _checked([name.strip() for name, _, _ in pairs])
        return {name: _formula(formula) for name, (_, _, formula) in zip(names, pairs, strict=True)}


def values(option: str, formulas: Mapping[str, Formula], known: Sequence[str]) -> dict[str, se.Expr]:
    """The value of each of `formulas`, whose names must be `known`."""
    with blaming(option):
        for name in formulas:
            if name not in known:
                raise SdaValueError(f"{name} is not one of the names that take a value ({', '.join(known) or 'none'})")
        return {name: formula.evaluate({}, ExactArithmetic()) for name, formula in formulas.items()}


def settings(texts: Iterable[str], known: Sequence[str]) -> dict[str, se.Expr]:
    """The values of `--set`."""
    return values("--set", assignments("--set", texts), known)


def point(text: str, names: Sequence[str]) -> dict[str, se.Expr]:
    """The value of `--at`: one for each of `names`, in their order or as NAME=VALUE."""
    if "=" in text:
        given = values("--at", assignments("--at", [text]), names)
        if missing := [name for name in names if name not in given]:
            raise SdaValueError(f"--at: no value is given for {', '.join(missing)}")
        return {name: given[name] for name in names}
    items = _items(text)
    if len(items) != len(names):
        raise SdaValueError(f"--at: expected {len(names)} values, for {', '.join(names)}, not {len(items)}")
    with blaming("--at"):
        formulas = {name: _formula(item) for name, item in zip(names, items, strict=True)}
    return values("--at", formulas, names)


def number(name: str, value: se.Expr) -> float | complex:
    """The value that was given to `name`, in floating point."""
    found = to_node(value).value
    if found is None or not cmath.isfinite(inexact(found)):
        raise SdaValueError(f"the value of {name} must be a finite number, not {str(value)[:40]}")
    return inexact(found)


def _formula(text: str) -> Formula:
    if text.strip(" +-").lower() in ("nan", "inf", "infinity"):  # these would pass for symbols
        raise SdaValueError(f"{text.strip()} is not a finite number")
    return Formula(text.strip())


def _items(text: str) -> list[str]:
    """The parts of `text` between commas that are not in parentheses."""
    cuts, depth = [-1], 0
    for index, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            cuts.append(index)
    return [text[start + 1 : stop].strip() for start, stop in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def _checked(names: list[str]) -> list[str]:
    seen = set()
    for name in names:
        if not is_symbol_name(name):
            raise SdaValueError(f"{name[:40]!r} cannot be the name of a symbol")
        if name in seen:
            raise SdaValueError(f"{name} is given twice")
        seen.add(name)
    return names
