"""Expressions that users type, read as mathematics and never as Python."""

import cmath
import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import symengine as se

from sdalib.errors import SdaError, SdaValueError, SdaZeroDivisionError
from sdalib.graph import compounds, nodes
from sdalib.graph.expressions import from_symengine, to_symengine
from sdalib.graph.special import SOURCES
from sdalib.graph.spellings import SPELLINGS
from sdalib.parsing.syntax import MAX_DIGITS, parse_steps, point_at

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negate": operator.neg,
    "abs": abs,
    "add": operator.add,
    "mul": operator.mul,
}


def _by_the_graph(op: str, *operands: se.Expr) -> se.Expr:
    return to_symengine([nodes.apply(op, *map(from_symengine, operands))])[0]


_NOT_IN_SYMENGINE: dict[str, Callable[..., Any]] = {
    "cbrt": lambda x: x if _is_zero(x) else x / abs(x) ** se.Rational(2, 3),
    "expm1": lambda x: se.exp(x) - 1,
    "log1p": lambda x: se.log(1 + x),
    "hypot": lambda x, y: se.sqrt(x**2 + y**2),
    "sinc": lambda x: se.Integer(1) if x.is_zero else se.sin(x) / x,
    **{op: SPELLINGS[op] for op in ("where", "max", "min")},
    **{op: functools.partial(_by_the_graph, op) for op in (*SOURCES, "hurwitz", "cos_sqrt", "sinc_sqrt")},
}
_COMPOUNDS = compounds.COMPARISONS | compounds.LOGIC | {"ceiling": compounds.ceiling}


def parse_expression(text: str) -> se.Expr:
    """Read a formula such as `"exp(-k*r)/r^2"` as a SymEngine expression.

    `^` and `**` are powers, integers are exact, `pi` is the constant, `2j` is imaginary, and any other name is a
    symbol. A mistake raises an `SdaError` that points at its place.
    """
    expression = Formula(text).evaluate({}, ExactArithmetic())
    parts = [expression]
    for part in parts:
        if not _is_finite(part):  # factors can meet inside a product: 1e200*x*1e200
            raise SdaValueError("a constant in the expression is outside the range of double precision")
        parts += [each for each in part.args if not (isinstance(part, se.Piecewise) and each == se.nan)]
    return expression


class Formula:
    """A parsed expression, which can be evaluated on any kind of value."""

    def __init__(self, text: str) -> None:
        self.steps = parse_steps(text)
        self.text = text
        self.names = list(dict.fromkeys(str(s.value) for s in self.steps if s.kind == "name" and s.value != "pi"))

    def evaluate(self, values: Mapping[str, Any], apply: Callable[..., Any]) -> Any:
        """Compute with `apply(operation, *operands)`. Names that are not in `values` are symbols.

        An error stands in for its value, so that it does not count in a branch that is not taken.
        """
        stack: list[Any] = []
        for kind, value, position, arity in self.steps:
            if kind == "number":
                stack.append(se.sympify(value))
            elif value == "pi":
                stack.append(se.pi)
            elif kind == "name":
                stack.append(values[str(value)] if value in values else se.Symbol(value))
            else:
                stack[-arity:] = [self._step(str(value), position, stack[-arity:], apply)]
        if isinstance(stack[-1], SdaError):
            raise stack[-1]
        return stack[-1]

    def _step(self, name: str, position: int, operands: list[Any], apply: Callable[..., Any]) -> Any:
        def located(error: SdaError) -> SdaError:
            return type(error)(point_at(self.text, position, str(error)))

        def call(op: str, *given: Any) -> Any:
            errors = [each for each in given if isinstance(each, SdaError)]
            if errors and op == "where" and errors[0] is not given[0]:
                choice = nodes.plain(apply(op, given[0], 1, 0))
                if choice == 1 or choice == 0:
                    return given[1 if choice == 1 else 2]
                if errors == [no_branch]:
                    return apply(op, *given[:2], math.nan)
            return errors[0] if errors else apply(op, *given)

        no_branch = located(SdaValueError("no condition of the Piecewise holds")) if name == "piecewise" else None
        try:
            if name == "piecewise":
                return compounds.piecewise(call, *operands, otherwise=no_branch)
            if name in ("max", "min"):
                return functools.reduce(functools.partial(call, name), operands)
            if name == "polygamma":
                order = int(operands[0]) if isinstance(operands[0], se.Integer) else nodes.plain(operands[0])
                return compounds.polygamma(call, order, operands[1])
            compound = _COMPOUNDS.get(name)
            return compound(call, *operands) if compound else call(name, *operands)
        except SdaError as error:
            return located(error)


class ExactArithmetic:
    """Operations on SymEngine expressions that refuse where SymEngine would return infinity or compute for ever."""

    def __init__(self) -> None:
        self._digits = 0.0  # of all powers so far: their product must stay quick, too

    def __call__(self, operation: str, *operands: se.Expr) -> se.Expr:
        operands = tuple(se.nan if operand != operand else se.sympify(operand) for operand in operands)
        if operation == "/" and _is_zero(operands[1]):
            raise SdaZeroDivisionError("division by zero")
        if operation == "^":
            self._check_power(*operands)
        function = OPERATORS.get(operation) or _NOT_IN_SYMENGINE.get(operation) or getattr(se, operation)
        try:
            result = se.sympify(function(*operands))
        except RuntimeError:  # such as erf of a complex number
            raise SdaValueError(f"{operation!r} cannot be computed for these values") from None
        if not _is_finite(result):
            raise SdaValueError(f"the result of {operation!r} is not a finite number")
        if _digits(result) > MAX_DIGITS:
            raise _too_large()
        return result

    def _check_power(self, base: se.Expr, exponent: se.Expr) -> None:
        # SymEngine multiplies out the exact factors of the base, as in (2*x)^n and sqrt(2)^n.
        factors = [factor.args if factor.is_Pow else (factor, se.S.One) for factor in se.Mul.make_args(base)]
        digits = sum(_digits(number) * _constant_part(power) for number, power in factors if _digits(number))
        if digits:
            digits *= _constant_part(exponent)
            self._digits += digits
            if digits > MAX_DIGITS or self._digits > 100 * MAX_DIGITS:
                raise _too_large()


def _too_large() -> SdaValueError:
    return SdaValueError(f"this makes a constant with more than the limit of {MAX_DIGITS:,} digits")


def _is_zero(value: se.Expr) -> bool:
    return bool(value.is_Number and value.is_zero)


def _is_finite(value: se.Expr) -> bool:
    if isinstance(value, se.RealDouble | se.ComplexDouble):
        return cmath.isfinite(complex(value))
    return not (value.is_Number and value in (se.oo, -se.oo, se.zoo, se.nan)) and value is not se.nan


def _digits(value: se.Expr) -> float:
    """The decimal digits that each factor of `value` adds to an exact product; 0 unless it is an exact number."""
    if not value.is_Number or isinstance(value, se.RealDouble | se.ComplexDouble):
        return 0.0
    if value.is_Rational:
        return math.log10(max(abs(int(value.p)), int(value.q)))
    return _digits(value.real_part()) + _digits(value.imaginary_part()) + 0.5


def _constant_part(exponent: se.Expr) -> float:
    """A bound on the exact number that is left of `exponent` if its symbols cancel, as in 2^(n + x) * 2^-x."""
    total, stack = 0.0, [(exponent, 1.0)]
    while stack:
        term, scale = stack.pop()
        if term.is_Rational:
            total += scale * float(min(abs(term), se.Integer(10**18)))
        elif term.is_Add:
            stack += [(part, scale) for part in term.args]
        elif term.is_Mul and len(term.args) == 2 and term.args[0].is_Rational:
            stack.append((term.args[1], min(scale * _constant_part(term.args[0]), 1e18)))
    return total
