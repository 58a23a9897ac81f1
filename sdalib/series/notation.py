"""Coefficients as text and as LaTeX: sums of fractions, the way one writes them by hand."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import symengine

from sdalib.graph.expressions import Expression

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
    psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega""".split()


class Notation(NamedTuple):
    """How to write the parts of a term."""

    number: Callable[[float | complex], str]
    factor: Callable[[Expression], str]
    bracket: str
    times: str
    fraction: Callable[[str, list[str]], str]


def latex_name(name: str) -> str:
    """A name in LaTeX, with trailing digits as a subscript and nothing left that LaTeX or HTML would act on."""
    stem, index = re.fullmatch(r"(.+?)(?:_?([0-9]+))?", name, re.DOTALL).groups()  # type: ignore[union-attr]
    text = re.sub(r"([_{}$%&#])", r"\\\1", re.sub(r"[\\^~<>]", "?", stem))
    text = f"\\{stem}" if stem in _GREEK else text if len(stem) == 1 else f"\\mathit{{{text}}}"
    return f"{text}_{{{index}}}" if index else text


def _latex_number(value: float | complex) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{value:.6g}").replace("j", "i")


def _latex_factor(factor: Expression) -> str:
    # SymEngine would copy odd names into the LaTeX as they are, so it sees only stand-ins.
    symbols = list(factor.free_symbols)
    text = symengine.latex(factor.xreplace({s: symengine.Symbol(f"Q{place}Q") for place, s in enumerate(symbols)}))
    text = re.sub(r"bessel([jyik])\\left\((\d+), ", lambda match: rf"{match[1].upper()}_{{{match[2]}}}\left(", text)
    text = text.replace("j", "i")  # the imaginary unit
    return re.sub(r"Q(\d+)Q", lambda match: latex_name(symbols[int(match[1])].name), text)


TEXT = Notation(
    number=lambda value: repr(value).strip("()"),
    factor=str,
    bracket="({})",
    times="*",
    fraction=lambda above, below: f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'*'.join(below)})",
)
LATEX = Notation(
    number=_latex_number,
    factor=_latex_factor,
    bracket=r"\left({}\right)",
    times=r"\,",
    fraction=lambda above, below: r"\frac{" + above + "}{" + r"\,".join(below) + "}",
)


def signed_terms(value: Any, notation: Notation) -> list[tuple[bool, str]]:
    """Whether each term of a number or an expression is negative, and its text without that sign."""
    if isinstance(value, complex):
        return [(False, notation.bracket.format(notation.number(value)))]
    if isinstance(value, float):
        return [(value < 0, notation.number(abs(value)))]
    terms = sorted(_term(term, notation) for term in (value.args if value.is_Add else [value]))
    return [(negative, text) for _, negative, text in terms]


def joined(terms: list[tuple[bool, str]]) -> str:
    """The sum of `signed_terms`."""
    text = "".join((" - " if negative else " + ") + term for negative, term in terms)
    return "-" + text[3:] if text.startswith(" -") else text[3:] or "0"


def _plain_first(factor: str) -> tuple[bool, str]:
    return "(" in factor, factor


def _term(term: Expression, notation: Notation) -> tuple[Any, bool, str]:
    """A key that sorts by falling degree, the sign, and the text."""
    negative, degree = False, 0.0
    numbers: tuple[list[str], list[str]] = [], []
    factors: tuple[list[str], list[str]] = [], []  # above and below the line
    for factor in term.args if term.is_Mul else [term]:
        if factor.is_Rational:
            negative = int(factor.p) < 0
            for side, part in zip(numbers, factor.get_num_den(), strict=True):
                side += [str(abs(part))] if abs(part) != 1 else []
        elif factor.is_Number and type(factor).__name__ != "Complex" and factor != symengine.I:
            ((negative, text),) = signed_terms(float(factor) if factor.is_real else complex(factor), notation)
            numbers[0].append(text)
        else:
            base, exponent = factor.args if factor.is_Pow else (factor, symengine.Integer(1))
            is_below = bool(exponent.is_Rational and exponent.p < 0)
            degree += float(exponent) if exponent.is_Rational and not is_below and base.free_symbols else 0
            factor = base**-exponent if is_below else factor
            text = notation.factor(factor)
            is_loose = factor.is_Add or factor.is_Mul or type(factor).__name__ == "Complex"
            factors[is_below].append(notation.bracket.format(text) if is_loose else text)
    above, below = (number + sorted(side, key=_plain_first) for number, side in zip(numbers, factors, strict=True))
    text = notation.times.join(above) or "1"
    return (-degree, sorted(factors[0])), negative, notation.fraction(text, below) if below else text
