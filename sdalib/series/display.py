"""A series as a table, as LaTeX, and as a polynomial of SymEngine or SymPy."""

from typing import Any

import symengine

from sdalib.errors import SdaValueError
from sdalib.graph.expressions import Expression, engine_symbol, small_expressions
from sdalib.graph.nodes import Node, as_node
from sdalib.graph.special import BESSEL
from sdalib.graph.walks import free_symbols
from sdalib.series.monomials import Exponents
from sdalib.series.notation import LATEX, TEXT, joined, latex_name, signed_terms
from sdalib.series.storage import Stored

MAX_LATEX_TERMS = 60


def _shown_terms(series: Stored, limit: int | None = None) -> dict[Exponents, Any]:
    """The first terms. A coefficient too large for SymEngine stays a node."""
    terms = dict(list(series._terms().items())[:limit])
    if not series.is_symbolic:
        return terms
    nodes = [as_node(value) for value in terms.values()]
    shown = [node if small is None else small for node, small in zip(nodes, small_expressions(nodes), strict=True)]
    return {exponents: value for exponents, value in zip(terms, shown, strict=True) if value != 0}


def table(series: Stored) -> str:
    """One row per nonzero term: its degree, its exponents and its coefficient, with every digit."""
    names, terms = series._algebra.names, _shown_terms(series)
    large = [value for value in terms.values() if type(value) is Node]
    too_large = f"<too large to show; in {', '.join(free_symbols(large)) or 'exact numbers'}>"
    widths = [max(len(name), len(str(series._algebra.order))) for name in names]

    def row(degree: Any, exponents: Any, coefficient: str) -> str:
        columns = " ".join(f"{exponent:>{width}}" for exponent, width in zip(exponents, widths, strict=True))
        return f"{degree:>5}  {columns}  {coefficient if coefficient.startswith('-') else ' ' + coefficient}"

    rows = [
        row(sum(exponents), exponents, too_large if type(value) is Node else joined(signed_terms(value, TEXT)))
        for exponents, value in terms.items()
    ]
    return "\n".join([row("order", names, "coefficient"), *(rows or [row(0, [0] * len(names), "0")])])


def latex(series: Stored) -> str:
    """The first terms, and the order of what is left out, without the enclosing dollar signs."""
    names, shown = [latex_name(name) for name in series._algebra.names], []
    for exponents, value in _shown_terms(series, MAX_LATEX_TERMS).items():
        factors = [name if n == 1 else f"{name}^{{{n}}}" for name, n in zip(names, exponents, strict=True) if n]
        terms = [(False, r"(\ldots)")] if type(value) is Node else signed_terms(value, LATEX)
        negative, text = terms[0] if len(terms) == 1 else (False, LATEX.bracket.format(joined(terms)))
        shown.append((negative, LATEX.times.join(factors if factors and text == "1" else [text, *factors])))
    more = r" + \ldots" if len(series._terms()) > MAX_LATEX_TERMS else ""
    return rf"{joined(shown)}{more} + \mathcal{{O}}({series._algebra.order + 1})"


def polynomial(series: Any) -> Expression:
    """The sum of the terms in SymEngine."""
    names = series._algebra.names
    if clashes := sorted({symbol.name for symbol in series.free_symbols} & set(names)):
        raise SdaValueError(f"{clashes[0]} is both a variable and a symbol, and an expression cannot tell them apart")
    variables = [engine_symbol(name) for name in names]
    terms = series.terms().items()
    return symengine.Add(*(symengine.Mul(value, *map(pow, variables, exponents)) for exponents, value in terms))


def sympy_polynomial(series: Any) -> Any:
    """The sum of the terms in SymPy, where a positive or complex symbol stays so."""
    try:
        import sympy
    except ImportError:
        raise SdaValueError("to_sympy needs SymPy: pip install sympy") from None
    declared = {
        sympy.Symbol(symbol.name): sympy.Symbol(symbol.name, **{symbol.domain: True})
        for symbol in series.free_symbols
        if hasattr(symbol, "domain")
    }
    result = sympy.sympify(polynomial(series)).xreplace(declared)
    for name in BESSEL:  # SymEngine knows only their names
        result = result.replace(sympy.Function(name), getattr(sympy, name))
    return result
