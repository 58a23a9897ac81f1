"""Expressions with their variables, parameters and definitions, and their expansion into series."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import symengine as se

from sdalib.cli import options
from sdalib.cli.shortening import Shortening, operate
from sdalib.errors import SdaValueError
from sdalib.formats.listing import content_lines
from sdalib.formats.text import InputFile
from sdalib.graph.expressions import to_node
from sdalib.graph.nodes import Node
from sdalib.maps import TaylorMap
from sdalib.parsing.parser import ExactArithmetic, Formula
from sdalib.series import Algebra, Series


class Problem:
    """What `expand` and `compile` are asked about. An expression "-" stands for the lines of `stdin`."""

    def __init__(
        self,
        expressions: Sequence[str],
        variables: str | None,
        definitions: Sequence[str],
        settings: Sequence[str],
        stdin: InputFile,
    ) -> None:
        self.formulas = [formula for text in expressions for formula in _formulas(text, stdin)]
        self.definitions = options.assignments("--let", definitions)
        self.settings = options.assignments("--set", settings)
        names = self._free_names()
        self.variables = sorted(names) if variables is None else options.variable_names(variables)
        self.parameters = sorted(names - set(self.variables))
        if not self.variables:
            raise SdaValueError("there is no variable; name one with --vars")
        if taken := [name for name in self.variables if name in self.settings or name in self.definitions]:
            raise SdaValueError(
                f"{taken[0]} is a variable, so it takes its value from --at and not from --set or --let"
            )
        if "e" in names and any(re.search(r"\be\s*(\^|\*\*)", formula.text) for formula in self.formulas):
            warnings.warn("e is an ordinary symbol; the exponential function is exp(...)", stacklevel=1)

    def _free_names(self) -> set[str]:
        """The names that nothing defines. A definition may use those before it, and `--set` comes first."""
        free: set[str] = set()
        defined: list[str] = []
        for name, formula in [*self.settings.items(), *self.definitions.items()]:
            free |= set(formula.names) - set(defined)
            if name in defined or name in free:
                raise SdaValueError(f"{name} is defined twice, or is used before its definition is complete")
            defined.append(name)
        used = {name for formula in [*self.formulas, *self.definitions.values()] for name in formula.names}
        if unused := [name for name in self.settings if name not in used]:
            raise SdaValueError(f"--set: {unused[0]} is not a symbol of the expression")
        return (free | used) - set(defined)

    def values(self) -> list[Node]:
        """The expressions themselves."""
        self._check_constants({})
        return [to_node(result) for result in self._evaluate({}, operate)]

    def expand(self, order: int, point: Mapping[str, Any] | None = None, shorten: bool = False) -> Series | TaylorMap:
        """The series about `point`, by default a symbolic one. With `shorten`, coefficients use the names of --let."""
        point = point or {name: se.Symbol(name) for name in self.variables}
        self._check_constants({name: value for name, value in point.items() if getattr(value, "free_symbols", None)})
        algebra = Algebra(self._offset_names(point), order=order)
        values = {name: offset + point[name] for name, offset in zip(self.variables, algebra.variables, strict=True)}
        with np.errstate(all="ignore"):
            results = self._evaluate(values, Shortening() if shorten else operate)
        zero = 0 * values[self.variables[0]]  # a constant result takes the point's kind: exact or floating
        components = [result if isinstance(result, Series) else zero + result for result in results]
        if not all(series.is_symbolic or np.isfinite(series.coefficients).all() for series in components):
            raise SdaValueError("a coefficient overflows double precision at this point")
        return components[0] if len(components) == 1 else TaylorMap(components)

    def _check_constants(self, point: Mapping[str, se.Expr]) -> None:
        """Refuse now what SymEngine could not print later, such as (9*x)^9^9, which the graph keeps unexpanded."""
        self._evaluate(point, ExactArithmetic())

    def _evaluate(self, variables: Mapping[str, Any], arithmetic: Callable[..., Any]) -> list[Any]:
        values = dict(variables)
        for name, formula in self.settings.items():
            with options.blaming("--set"):
                values[name] = formula.evaluate(values, arithmetic)
        for name, formula in self.definitions.items():
            with options.blaming("--let"):
                if isinstance(arithmetic, Shortening):
                    arithmetic.define(name, formula.evaluate(values, arithmetic))
                values[name] = formula.evaluate(values, arithmetic)
        return [formula.evaluate(values, arithmetic) for formula in self.formulas]

    def _offset_names(self, point: Mapping[str, Any]) -> list[str]:
        """The series' variables: dx for the offset from x, or x itself when the point is the origin."""
        if not any(value != 0 for value in point.values()):
            return self.variables
        formulas = [*self.formulas, *self.definitions.values(), *self.settings.values()]
        taken = {*self.variables, *self.definitions, *(name for formula in formulas for name in formula.names)}
        taken |= {str(name) for value in point.values() for name in getattr(value, "free_symbols", ())}
        names = []
        for variable in self.variables:
            name = f"d{variable}"
            while name in taken:
                name += "_"
            taken.add(name)
            names.append(name)
        return names


def _formulas(text: str, stdin: InputFile) -> list[Formula]:
    if text != "-":
        return [Formula(text.strip())]
    formulas = []
    for line in content_lines(stdin.text, comments="#"):
        with options.blaming(f"{stdin.name}, line {line.number}"):
            formulas.append(Formula(line.text))
    if not formulas:
        raise SdaValueError(f"{stdin.name} holds no expression")
    return formulas
