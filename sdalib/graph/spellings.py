"""The operations that SymEngine lacks, or writes in another way."""

import math
from collections.abc import Callable
from typing import TypeAlias

import symengine

from sdalib.graph.special import BESSEL

Expression: TypeAlias = symengine.Basic


def holds(test: Expression) -> Expression:
    """The condition that `test` is positive."""
    if isinstance(test, symengine.sign):
        return symengine.Lt(0, *test.args)
    if isinstance(test - 1, symengine.sign):
        return symengine.Le(0, *(test - 1).args)
    for square, relation in ((test, symengine.Ne), (1 - test, symengine.Eq)):
        if square.is_Pow and isinstance(square.args[0], symengine.sign) and square.args[1] == 2:
            return relation(*square.args[0].args, 0)
    if isinstance(test, symengine.Piecewise) and len(test.args) == 4 and test.args[3] == symengine.true:
        first, condition, second, _ = test.args
        if first == 0 and second == 1:
            return symengine.Not(condition)
        if second == 0 and first != symengine.nan:
            return symengine.And(condition, holds(first))
        if first == 1 and second != symengine.nan:
            return symengine.Or(condition, holds(second))
    return symengine.Lt(0, test)


def _choice(test: Expression, first: Expression, second: Expression) -> Expression:
    return symengine.Piecewise((first, holds(test)), (second, True))


def real_wave(op: str, u: Expression) -> Expression:
    """cos_sqrt or sinc_sqrt without the root of a negative number. At 0, two derivatives are right as well."""
    root = symengine.sqrt(-u)
    if op == "cos_sqrt":
        below, at_zero = symengine.cosh(root), 1 - u / 2 + u**2 / 24
    else:
        below, at_zero = symengine.sinh(root) / root, 1 - u / 6 + u**2 / 120
    return symengine.Piecewise((SPELLINGS[op](u), symengine.Lt(0, u)), (below, symengine.Lt(u, 0)), (at_zero, True))


def _hurwitz(n: Expression, x: Expression, unit: Expression) -> Expression:
    return -((-unit) ** n) * symengine.polygamma(n, x) / math.factorial(int(n))


SPELLINGS: dict[str, Callable[..., Expression]] = {
    "pi": lambda: symengine.pi,
    "i": lambda: symengine.I,
    "add": lambda a, b: a + b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "expm1": lambda a: symengine.exp(a) - 1,
    "log1p": lambda a: symengine.log(1 + a),
    "hypot": lambda a, b: symengine.sqrt(a**2 + b**2),
    "abs": symengine.Abs,
    "sinc": lambda a: symengine.sin(a) / a,
    "cos_sqrt": lambda u: symengine.cos(symengine.sqrt(u)),
    "sinc_sqrt": lambda u: symengine.sin(symengine.sqrt(u)) / symengine.sqrt(u),
    "lgamma": symengine.loggamma,
    "digamma": symengine.digamma,
    "hurwitz": _hurwitz,
    **{name: symengine.Function(name) for name in BESSEL},
    "where": _choice,
    "either": _choice,
    "max": symengine.Max,
    "min": symengine.Min,
    "real": lambda a: (a + symengine.conjugate(a)) / 2,
    "imag": lambda a: (a - symengine.conjugate(a)) / (2 * symengine.I),
}
