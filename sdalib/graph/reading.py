"""From a SymEngine or SymPy expression to the graph."""

import functools
from fractions import Fraction
from typing import Any, NamedTuple

from symengine.lib import symengine_wrapper as engine

from sdalib.errors import SdaValueError
from sdalib.graph import nodes as graph
from sdalib.graph.compounds import COMPARISONS, LOGIC, ceiling, piecewise, polygamma
from sdalib.graph.nodes import Node, apply, constant
from sdalib.graph.operations import BRANCHES, GUARDS, OPERATIONS
from sdalib.graph.special import BESSEL
from sdalib.graph.spellings import real_wave


class Condition(NamedTuple):
    """Holds where `test` is positive."""

    test: Node


def read(expression: Any) -> Node:
    """The node of a SymEngine or SymPy expression."""
    nodes: dict[Any, Any] = {}
    stack = [(expression, _arguments(expression))]
    while stack:
        current, arguments = stack[-1]
        missing = [(argument, _arguments(argument)) for argument in arguments if _key(argument) not in nodes]
        if missing:
            stack += missing
            continue
        stack.pop()
        operands = [nodes[_key(argument)] for argument in arguments]
        nodes[_key(current)] = _compound(current, operands) if operands else _atom(current)
    return _number(nodes[_key(expression)])


def _arguments(expression: Any) -> tuple[Any, ...]:
    arguments = expression.args
    if type(expression).__name__ != "Piecewise":
        return arguments
    if not isinstance(expression, engine.Basic):  # SymPy's are pairs
        return tuple(part for pair in arguments for part in pair.args)
    return arguments


def _key(expression: Any) -> tuple[type, Any]:
    return type(expression), expression


def _number(operand: Any) -> Node:
    if type(operand) is Condition:
        raise SdaValueError("a comparison is not a number; it can only be a condition of a Piecewise")
    if operand is graph.NAN:
        raise SdaValueError("the expression contains nan, which is not a finite number (a division by zero?)")
    return operand


def _test(operand: Any) -> Node:
    if type(operand) is not Condition:
        raise SdaValueError("a condition must be a comparison, such as x > 0")
    return operand.test


_NAMED_CONSTANTS: dict[str, Any] = {
    "Pi": graph.PI,
    "ImaginaryUnit": graph.IMAGINARY_UNIT,
    "Exp1": apply("exp", 1),
    "NaN": graph.NAN,
    "BooleanTrue": Condition(graph.ONE),
    "BooleanFalse": Condition(graph.ZERO),
}
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}
_RENAMED = {"re": "real", "im": "imag", "loggamma": "lgamma"}

_RELATIONS = {"strictlessthan": "<", "strictgreaterthan": ">", "lessthan": "<=", "greaterthan": ">="}
_RELATIONS |= {"unequality": "!=", "equality": "=="}


def _atom(atom: Any) -> Any:
    kind = type(atom).__name__
    if kind in _NAMED_CONSTANTS:
        return _NAMED_CONSTANTS[kind]
    if isinstance(atom, engine.Symbol) and hasattr(atom, "domain"):
        return graph.symbol(atom.name, atom.domain)
    if kind == "Symbol":
        declared = getattr(atom, "assumptions0", {})  # SymPy's; a real symbol is complex too there
        is_complex = declared.get("complex") and not declared.get("real")
        return graph.symbol(atom.name, "positive" if atom.is_positive else "complex" if is_complex else "real")
    if atom.is_Rational:
        return constant(Fraction(int(atom.p), int(atom.q)))
    if isinstance(atom, engine.ComplexBase):
        if kind == "Complex":
            return _atom(atom.real_part()) + _atom(atom.imaginary_part()) * graph.IMAGINARY_UNIT
        return constant(complex(atom))
    if atom.is_Float or kind in ("Constant", "EulerGamma", "Catalan", "GoldenRatio"):
        return constant(float(atom))
    if kind in ("ComplexInfinity", "Infinity", "NegativeInfinity"):
        raise SdaValueError(f"the expression contains {atom}, which is not a finite number (a division by zero?)")
    raise SdaValueError(f"the expression contains a {kind}, which is not supported")


def _compound(expression: Any, operands: list[Any]) -> Any:
    is_named = isinstance(expression, engine.FunctionSymbol)
    called = expression.get_name() if is_named else type(expression).__name__.lower()
    name = _RENAMED.get(called, called)
    if "infinity" in name and not is_named:  # SymEngine gives these an argument
        return _atom(expression)
    if not is_named and name in ("piecewise", *_RELATIONS, *LOGIC):
        return _branching(name, expression, operands)
    result = None if is_named and name not in BESSEL else _function(name, list(map(_number, operands)))
    if result is None:
        raise SdaValueError(f"the function {called} is not supported")
    return result


def _branching(name: str, expression: Any, operands: list[Any]) -> Any:
    if name in _RELATIONS:
        return Condition(COMPARISONS[_RELATIONS[name]](apply, *map(_number, operands)))
    if name in LOGIC:
        return Condition(LOGIC[name](apply, *map(_test, operands)))
    if isinstance(expression, engine.Basic) and len(operands) == 6 and type(operands[1]) is Condition:
        sign, written = operands[1].test, expression.args[1].args[-1]
        for op in ("cos_sqrt", "sinc_sqrt") if sign.op == "sign" else ():
            if expression == real_wave(op, written):
                return apply(op, *sign.operands)
    checked = [_test(x) if place % 2 else x if x is graph.NAN else _number(x) for place, x in enumerate(operands)]
    return piecewise(apply, *checked, otherwise=graph.NAN)


def _function(name: str, operands: list[Node]) -> Node | None:
    first = operands[0]
    if name in ("add", "mul", "max", "min"):
        operands = _with_expm1(operands) if name == "add" else operands
        # SymEngine's order of terms varies; ours fixes the rounding and the key in the code cache.
        operands.sort(key=lambda node: (node.op == "constant", node.digest))
        return functools.reduce(functools.partial(apply, name), operands)
    if name == "pow" and first is _NAMED_CONSTANTS["Exp1"]:
        return apply("exp", operands[1])
    if name == "log" and first.op == "add" and first.operands[0] is graph.ONE and first.value is None:
        return apply("log1p", first.operands[1])
    if name in OPERATIONS and name not in (*BRANCHES, *GUARDS):
        return apply(name, *operands)
    if name in _RECIPROCALS:
        return apply("cos", first) / apply("sin", first) if name == "cot" else 1 / apply(_RECIPROCALS[name], first)
    if name[0] == "a" and name[1:] in _RECIPROCALS:
        return apply("a" + _RECIPROCALS[name[1:]], 1 / first)
    if name == "polygamma":
        return polygamma(apply, first.value, operands[1])
    if name == "zeta" and operands[1:] and type(first.value) is int and first.value > 1:
        return apply("hurwitz", first - 1, operands[1], 1)
    if name == "factorial":
        return apply("gamma", first + 1)
    if name == "conjugate":
        return apply("real", first) - graph.IMAGINARY_UNIT * apply("imag", first)
    if name == "heaviside":
        sign, at_zero = apply("sign", first), operands[-1] if operands[1:] else graph.HALF
        return apply("where", sign, 1, apply("where", -sign, 0, at_zero))
    return ceiling(apply, first) if name == "ceiling" else None


def _factors(term: Node) -> tuple[Any, frozenset[Node]]:
    """The number in a product, and its other factors."""
    number, factors, stack = 1, set(), [term]
    for node in stack:
        if node.op == "mul":
            stack += node.operands
        elif node.op == "constant":
            number *= node.value
        else:
            factors.add(node)
    return number, frozenset(factors)


def _with_expm1(terms: list[Node]) -> list[Node]:
    """The terms of a sum, with t expm1(u) in place of t exp(u) and -t. SymEngine has no such function."""
    left = {_factors(term): term for term in terms}
    if len(left) < len(terms):
        return terms
    joined = []
    for number, factors in sorted(left, key=lambda key: left[key].digest):
        for factor in sorted((x for x in factors if x.op == "exp"), key=lambda x: x.digest):
            if (number, factors) in left and (-number, factors - {factor}) in left:
                del left[number, factors]
                joined.append(-left.pop((-number, factors - {factor})) * apply("expm1", *factor.operands))
    return [*left.values(), *joined]
