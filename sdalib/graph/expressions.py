"""The boundary between the expression graph and SymEngine.

SymEngine recurses, and prints and compares a shared subexpression once per use. So it gets only expressions that are
small when written out in full; larger ones stay in the graph.
"""

import functools
import itertools
import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import symengine
from symengine.lib import symengine_wrapper as engine

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph import nodes as graph
from sdalib.graph.nodes import Node, apply, constant
from sdalib.graph.numbers import bits
from sdalib.graph.operations import OPERATIONS
from sdalib.graph.walks import topological

Expression: TypeAlias = symengine.Basic

MAX_DEPTH = 1000  # levels of nesting handed to SymEngine
MAX_SIZE = 1_000_000  # operations, with each use of a shared one counted
MAX_EXPANDED_TERMS = 400


class _DeclaredSymbol(symengine.Symbol):
    """A symbol that knows its domain. SymEngine equates it with the plain symbol of its name, but hands it back."""

    domain: str

    def __reduce__(self) -> tuple[Any, ...]:
        return engine_symbol, (self.name, self.domain)


@functools.cache  # SymEngine never frees an instance of a subclass
def _declared_symbol(name: str, domain: str) -> Expression:
    declared = _DeclaredSymbol(name)
    declared.domain = domain
    return declared


def engine_symbol(name: str, domain: str = "real") -> Expression:
    """The SymEngine symbol called `name`, with one of the graph's DOMAINS."""
    return symengine.Symbol(name) if domain == "real" else _declared_symbol(name, domain)


def is_expression(value: Any) -> bool:
    """Whether `value` is a SymEngine or SymPy expression."""
    return isinstance(value, symengine.Basic) or (
        type(value).__module__.startswith("sympy.") and hasattr(value, "args")
    )


def to_node(value: Any) -> Node:
    """The node of a number, a node, or a SymEngine or SymPy expression."""
    if is_expression(value):
        return from_symengine(value)
    if isinstance(value, Node | numbers.Complex):
        return graph.as_node(value)  # type: ignore[arg-type]
    raise SdaTypeError(f"expected a number or a symbolic expression, not {type(value).__name__}")


def from_symengine(expression: Any) -> Node:
    """The node of a SymEngine or SymPy expression."""
    nodes: dict[Any, Node] = {}
    stack = [(expression, expression.args)]
    while stack:
        current, arguments = stack[-1]
        missing = [(argument, argument.args) for argument in arguments if _key(argument) not in nodes]
        if missing:
            stack += missing
            continue
        stack.pop()
        operands = [nodes[_key(argument)] for argument in arguments]
        nodes[_key(current)] = _compound(current, operands) if operands else _atom(current)
    return _finite(nodes[_key(expression)])


def _finite(node: Node) -> Node:
    if node is graph.NAN:
        raise SdaValueError("the expression contains nan, which is not a finite number (a division by zero?)")
    return node


def _key(expression: Any) -> tuple[type, Any]:
    return type(expression), expression


_NAMED_CONSTANTS = {"Pi": graph.PI, "ImaginaryUnit": graph.IMAGINARY_UNIT, "Exp1": apply("exp", 1)}
_NAMED_CONSTANTS |= {"NaN": graph.NAN, "BooleanTrue": graph.ONE, "BooleanFalse": graph.ZERO}
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}


def _atom(atom: Any) -> Node:
    kind = type(atom).__name__
    if kind in _NAMED_CONSTANTS:
        return _NAMED_CONSTANTS[kind]
    if isinstance(atom, _DeclaredSymbol):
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


def _compound(expression: Any, operands: list[Node]) -> Node:
    name = type(expression).__name__.lower()
    if "infinity" in name:  # SymEngine gives these an argument
        return _atom(expression)
    if name == "piecewise":
        result = graph.NAN
        for value, condition in reversed(list(zip(operands[::2], operands[1::2], strict=True))):
            result = apply("where", condition, value, result)
        return result
    if name == "strictlessthan":  # a condition is a number that is positive where it holds
        return operands[1] - operands[0]
    operands = list(map(_finite, operands))
    if name in ("add", "mul"):
        # SymEngine's order of terms varies; ours fixes the rounding and the key in the code cache.
        operands.sort(key=lambda node: (node.op == "constant", node.digest))
        return functools.reduce(graph.add if name == "add" else graph.multiply, operands)
    if name == "pow" and operands[0] is _NAMED_CONSTANTS["Exp1"]:
        return apply("exp", operands[1])
    name = {"re": "real", "im": "imag"}.get(name, name)
    if name in OPERATIONS:
        return apply(name, *operands)
    if name in _RECIPROCALS:
        function = _RECIPROCALS[name]
        return apply("cos", *operands) / apply("sin", *operands) if name == "cot" else 1 / apply(function, *operands)
    if name[0] == "a" and name[1:] in _RECIPROCALS:
        return apply("a" + _RECIPROCALS[name[1:]], 1 / operands[0])
    if name == "conjugate":
        return apply("real", *operands) - graph.IMAGINARY_UNIT * apply("imag", *operands)
    called = expression.get_name() if isinstance(expression, engine.FunctionSymbol) else name
    raise SdaValueError(f"the function {called} is not supported")


_FORMULAS: dict[str, Callable[..., Expression]] = {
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
    "where": lambda test, first, second: symengine.Piecewise((first, symengine.Lt(0, test)), (second, True)),
    "real": lambda a: (a + symengine.conjugate(a)) / 2,
    "imag": lambda a: (a - symengine.conjugate(a)) / (2 * symengine.I),
}


def _formula(node: Node, operands: list[Expression]) -> Expression:
    if node.op == "symbol":
        return engine_symbol(node.name, node.domain)
    if node is graph.NAN:
        return symengine.nan
    if node.op == "constant":
        exact = type(node.value) is Fraction
        return symengine.Rational(*node.value.as_integer_ratio()) if exact else symengine.sympify(node.value)
    if node.op == "cbrt":
        # SymEngine's power is the principal root; ours is the real one.
        (a,), third = operands, symengine.Rational(1, 3)
        return a * symengine.Abs(a) ** (third - 1) if node.domain == "real" else a**third
    if node.op in ("cos_sqrt", "sinc_sqrt") and node.domain != "complex":
        return _real_wave(node, *operands)
    return (_FORMULAS.get(node.op) or getattr(engine, node.op))(*operands)


def _real_wave(node: Node, u: Expression) -> Expression:
    """cos_sqrt or sinc_sqrt, without the root of a negative number."""
    root, is_cosine = symengine.sqrt(-u), node.op == "cos_sqrt"
    above, below = _FORMULAS[node.op](u), symengine.cosh(root) if is_cosine else symengine.sinh(root) / root
    if node.operands[0].domain == "positive" or node.value is not None:
        return above if node.operands[0].domain == "positive" else below
    return symengine.Piecewise((above, symengine.Lt(0, u)), (below, symengine.Lt(u, 0)), (1, True))


def _terms(expression: Expression) -> tuple[Expression, ...]:
    return expression.args if expression.is_Add else (expression,)


class _Written(NamedTuple):
    """An expression, with bounds on its levels of nesting and on its operations when written out in full."""

    expression: Expression
    depth: int
    size: int


def _convert(
    roots: Sequence[Node], write: Callable[[Node, list[_Written]], _Written | None]
) -> list[Expression | None]:
    """Write each node from its operands. Where `write` gives up, so do the node's users."""
    done: dict[Node, _Written] = {}
    for node in topological(roots):
        is_hidden = node.op in ("either", "provided")
        operands = node.operands[1:2] if is_hidden else node.operands
        if all(operand in done for operand in operands):
            written = done[operands[0]] if is_hidden else write(node, [done[each] for each in operands])
            if written is not None:
                done[node] = written
    return [done[root].expression if root in done else None for root in roots]


def _nested(node: Node, operands: list[_Written]) -> _Written | None:
    """The node as it stands, if that is within the limits."""
    merged = node.op if node.op in ("add", "mul") else None  # SymEngine keeps a sum of sums flat
    depth = max((x.depth + (own.op != merged) for x, own in zip(operands, node.operands, strict=True)), default=0)
    size = 1 + sum(operand.size for operand in operands)
    if node.op == "constant" and type(node.value) in (int, Fraction):
        size += bits(node.value) // 64
    if node.op == "pow":
        # SymEngine works out the power of a numeric factor at once, however long that is.
        base, exponent = (operand.expression for operand in operands)
        if exponent.is_Rational and (base.is_Number or base.is_Mul or base.is_Pow):
            size *= 1 + abs(int(exponent.p)) // int(exponent.q)
    if depth > MAX_DEPTH or size > MAX_SIZE:
        return None
    return _Written(_formula(node, [operand.expression for operand in operands]), depth, size)


class _Expansion:
    """Writes nodes with their products multiplied out, until `budget` terms have been formed.

    SymEngine's own `expand` would also multiply out denominators, and cannot be stopped. The depth and size of an
    expanded sum are those of its largest term; the other terms are counted when it becomes a factor itself.
    """

    def __init__(self, budget: int) -> None:
        self.budget = budget

    def write(self, node: Node, operands: list[_Written]) -> _Written | None:
        exponent = node.operands[1].value if node.op == "pow" else None
        is_power = type(exponent) is int and 0 < exponent <= MAX_EXPANDED_TERMS
        if node.op not in ("add", "mul", "div") and not is_power:
            return _nested(node, list(map(self._as_factor, operands)))
        a, b = operands
        b = self._as_factor(b) if node.op == "div" else b
        depth = max(a.depth, b.depth)
        size = max(a.size, b.size) if node.op == "add" else a.size * int(b.expression) if is_power else a.size + b.size
        if depth > MAX_DEPTH or size > MAX_SIZE:
            return None
        if node.op == "add":
            total = self._sum([a.expression, b.expression], len(_terms(a.expression)) + len(_terms(b.expression)))
        elif node.op == "div":
            total = None if b.expression == 0 else self._product(a.expression, [1 / b.expression])
        else:
            total = self._product(
                a.expression, [a.expression] * (int(b.expression) - 1) if is_power else [b.expression]
            )
        return None if total is None else _Written(total, depth, size)

    @staticmethod
    def _as_factor(written: _Written) -> _Written:
        expression, depth, size = written
        return _Written(expression, depth + expression.is_Mul + 2 * expression.is_Add, size * len(_terms(expression)))

    def _product(self, result: Expression | None, factors: list[Expression]) -> Expression | None:
        for factor in factors:
            if result is not None:
                left, right = _terms(result), _terms(factor)
                result = self._sum(
                    itertools.starmap(operator.mul, itertools.product(left, right)), len(left) * len(right)
                )
        return result

    def _sum(self, terms: Iterable[Expression], count: int) -> Expression | None:
        if count > self.budget:
            return None
        self.budget -= count
        total = symengine.Add(*terms)
        return total if count <= MAX_EXPANDED_TERMS or len(_terms(total)) <= MAX_EXPANDED_TERMS else None


def small_expressions(roots: Sequence[Node]) -> list[Expression | None]:
    """Each root in SymEngine: expanded where that is short, else nested, and None where it is past the limits."""
    if all(not root.operands for root in roots):
        return [_formula(root, []) for root in roots]
    expanded = _convert(roots, _Expansion(100_000 + 2000 * len(roots)).write)
    nested = iter(_convert([root for root, done in zip(roots, expanded, strict=True) if done is None], _nested))
    return [next(nested) if done is None else done for done in expanded]


def to_symengine(roots: Sequence[Node]) -> list[Expression]:
    """As `small_expressions`, but a root past the limits is an error."""
    expressions = small_expressions(roots)
    if any(expression is None for expression in expressions):
        raise SdaValueError(
            f"written out, this expression has more than {MAX_SIZE:,} operations or {MAX_DEPTH:,} levels of nesting; "
            "substitute numbers in the series with subs, or compile it, and then take the coefficient"
        )
    return expressions
