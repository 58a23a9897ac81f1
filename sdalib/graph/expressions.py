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
from typing import Any, NamedTuple

import symengine
from symengine.lib import symengine_wrapper as engine

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph import nodes as graph
from sdalib.graph.nodes import Node, is_patched_at_zero
from sdalib.graph.numbers import bits
from sdalib.graph.operations import GUARDS
from sdalib.graph.reading import read
from sdalib.graph.special import SOURCES
from sdalib.graph.spellings import SPELLINGS, real_wave
from sdalib.graph.spellings import Expression as Expression
from sdalib.graph.walks import free_symbols, substitute, topological, unguarded

MAX_DEPTH = 1000  # levels of nesting handed to SymEngine
MAX_SIZE = 1_000_000  # operations, with each use of a shared one counted
MAX_EXPANDED_TERMS = 400
_DISGUISED = ("sinc", "cos_sqrt", "sinc_sqrt", "hypot", "cbrt", "where")  # SymEngine's forms of these are not the same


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
        source = _source(value)
        return from_symengine(value) if source is None else source
    if isinstance(value, Node | numbers.Complex):
        return graph.as_node(value)  # type: ignore[arg-type]
    raise SdaTypeError(f"expected a number or a symbolic expression, not {type(value).__name__}")


def _source(expression: Any) -> Node | None:
    """The node from which `to_symengine` wrote `expression`: multiplied out, it may cancel or overflow.

    None if there is none, or if writing it out has removed a symbol, or removed one from the divisors.
    """
    source = getattr(expression, "_sdalib_source", None)
    if source is None:
        return None
    shown, written = unguarded([source])[0], read(expression)
    if any(
        free_symbols(part(shown)).keys() - free_symbols(part(written)).keys() for part in (lambda x: [x], _divisors)
    ):
        return None
    only_in_guards = free_symbols([source]).keys() - free_symbols([shown]).keys()
    try:
        return substitute([source], dict.fromkeys(only_in_guards, 1))[0]
    except SdaValueError:
        return shown


def _divisors(root: Node) -> list[Node]:
    order = topological([root], into_numbers=False)
    exponents = {node: node.operands[1].value for node in order if node.op == "pow"}
    powers = [node for node, exponent in exponents.items() if exponent is None or exponent.real < 0]
    return [node.operands[1] for node in order if node.op == "div"] + [node.operands[0] for node in powers]


def from_symengine(expression: Any) -> Node:
    """The node of a SymEngine or SymPy expression as it is written, unless it is a call of one of our functions."""
    source = getattr(expression, "_sdalib_source", None)
    return source if source is not None and source.op in _DISGUISED else read(expression)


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
    if node.op in ("cos_sqrt", "sinc_sqrt") and node.operands[0].domain == "real":
        return real_wave(node.op, *operands)
    if node.op in (*SOURCES, "hurwitz") and all(operand.is_Number for operand in operands):
        return _formula(graph.apply(node.op, *map(read, operands)), [])  # the symbols have cancelled
    return (SPELLINGS.get(node.op) or getattr(engine, node.op))(*operands)


def _terms(expression: Expression) -> tuple[Expression, ...]:
    return expression.args if expression.is_Add else (expression,)


class _Written(NamedTuple):
    """An expression, with bounds on its levels of nesting and on its operations when written out in full."""

    expression: Expression
    depth: int
    size: int


def _convert(
    roots: Sequence[Node], write: Callable[[Node, list[_Written]], _Written | None], closed_forms: bool
) -> list[Expression | None]:
    """Write each node from its operands. Where `write` gives up, so do the node's users."""

    def shown(node: Node) -> tuple[Node, ...]:
        is_hidden = node.op in GUARDS or (node.op == "either" and (closed_forms or is_patched_at_zero(node)))
        return node.operands[1:2] if is_hidden else node.operands

    done: dict[Node, _Written] = {}
    for node in topological(roots, below=shown):
        operands = shown(node)
        if all(operand in done for operand in operands):
            is_hidden = len(operands) < len(node.operands)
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


def small_expressions(roots: Sequence[Node], closed_forms: bool = True) -> list[Expression | None]:
    """Each root in SymEngine: expanded where that is short, else nested, and None where it is past the limits.

    Without `closed_forms`, a formula that cancels in some region is a Piecewise with another formula there.
    """
    if all(not root.operands for root in roots):
        return [_formula(root, []) for root in roots]
    expanded = _convert(roots, _Expansion(100_000 + 2000 * len(roots)).write, closed_forms)
    left = [root for root, done in zip(roots, expanded, strict=True) if done is None]
    nested = iter(_convert(left, _nested, closed_forms))
    return [next(nested) if done is None else done for done in expanded]


def to_symengine(roots: Sequence[Node]) -> list[Expression]:
    """Expressions to calculate with, which remember their nodes. A root past the limits is an error."""
    expressions = small_expressions(roots, closed_forms=False)
    if any(expression is None for expression in expressions):
        raise SdaValueError(
            f"written out, this expression has more than {MAX_SIZE:,} operations or {MAX_DEPTH:,} levels of nesting; "
            "substitute numbers in the series with subs, or compile it, and then take the coefficient"
        )
    return [_remembering(expression, root) for expression, root in zip(expressions, roots, strict=True)]


def _remembering(expression: Expression, source: Node) -> Expression:
    if expression.args and source.value is None:
        expression = expression + 0  # a Python object of its own
        expression._sdalib_source = source
    return expression
