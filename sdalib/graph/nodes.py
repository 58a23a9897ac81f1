"""The expression graph: interned nodes, simplified a little as they are made.

Equal subexpressions are one object, so sharing is never lost and `is` compares. There is no subtraction or negation:
`-a` is `mul(-1, a)`. A constant operand of `add` or `mul` stands first.
"""

import cmath
import math
import numbers
import weakref
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from sdalib.errors import SdaValueError, SdaZeroDivisionError
from sdalib.graph.numbers import MAX_CONSTANT_BITS, Number, bits, exact_power, exact_root, python_number
from sdalib.graph.operations import BRANCHES, OPERATIONS, calculate
from sdalib.graph.special import BESSEL, SOURCES, order_sign, whole_order

DOMAINS = ("real", "positive", "complex")
MAX_POLYGAMMA_ORDER = 1000


def _operator(function: Callable[["Node", "Node"], "Node"]) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        if type(other) is not Node:
            if not isinstance(other, int | float | numbers.Complex):
                return NotImplemented
            other = constant(other)
        return function(self, other)

    return method


class Node:
    """One value in the graph. Make nodes with `symbol`, `constant`, `apply` and Python's operators."""

    __slots__ = ("op", "operands", "value", "name", "domain", "digest", "__weakref__")
    __array_priority__ = 1.0

    op: str  # "symbol", "constant" or a key of OPERATIONS
    operands: tuple["Node", ...]
    value: Any  # a constant's own number; the floating-point value of another node without symbols; else None
    name: str  # of a symbol; symbols are matched by name alone
    domain: str  # what is known of the value: one of DOMAINS
    digest: int  # a hash of the structure, the same in every process, that orders the operands of add and mul

    __add__ = __radd__ = _operator(lambda a, b: add(a, b))
    __mul__ = __rmul__ = _operator(lambda a, b: multiply(a, b))
    __sub__ = _operator(lambda a, b: add(a, -b))
    __rsub__ = _operator(lambda a, b: add(b, -a))
    __truediv__ = _operator(lambda a, b: divide(a, b))
    __rtruediv__ = _operator(lambda a, b: divide(b, a))
    __pow__ = _operator(lambda a, b: power(a, b))
    __rpow__ = _operator(lambda a, b: power(b, a))

    def __neg__(self) -> "Node":
        return multiply(MINUS_ONE, self)

    def __bool__(self) -> bool:
        return self.op != "constant" or self.value != 0

    def __repr__(self) -> str:
        return f"<Node {self.name or (self.value if self.op == 'constant' else self.op)}>"


Scalar = Node | Number


class _Interned:
    """The living nodes. Keys hold operands by id, which is safe: a living node keeps its operands alive."""

    def __init__(self) -> None:
        self.references: dict[tuple[Any, ...], weakref.ref[Node]] = {}
        self.sweep_at = 1 << 16

    def find(self, key: tuple[Any, ...]) -> Node | None:
        reference = self.references.get(key)
        return reference() if reference else None

    def create(self, key: tuple[Any, ...], operands: tuple[Node, ...], value: Any, domain: str, digest: int) -> Node:
        node = Node()
        node.op, node.operands, node.value, node.domain, node.digest = key[0], operands, value, domain, digest
        node.name = key[1] if key[0] == "symbol" else ""
        self.references[key] = weakref.ref(node)
        if len(self.references) > self.sweep_at:
            self.references = {key: ref for key, ref in self.references.copy().items() if ref() is not None}
            self.sweep_at = max(1 << 16, 2 * len(self.references))
        return node


_interned = _Interned()
_CODES = {name: zlib.crc32(name.encode()) for name in OPERATIONS}


def symbol(name: str, domain: str = "real") -> Node:
    """The symbol called `name`."""
    if not isinstance(name, str) or not name or domain not in DOMAINS:
        raise SdaValueError(f"a symbol needs a name and one of the domains {DOMAINS}, not {name!r} and {domain!r}")
    key = ("symbol", name, domain)
    return _interned.find(key) or _interned.create(key, (), None, domain, zlib.crc32(ascii(name).encode()))


def constant(value: Any) -> Node:
    """The node of a number: an int, a Fraction, a float or a complex."""
    if type(value) is not int and type(value) is not float:
        value = python_number(value)
    if value != value:
        return NAN
    key = ("constant", type(value), value)
    node = _interned.find(key)
    if node is None:
        value += 0j if type(value) is complex else 0  # zeros of both signs share a key, so neither may keep its sign
        if type(value) in (int, Fraction) and bits(value) > MAX_CONSTANT_BITS:
            raise SdaValueError(f"an exact number has more than {MAX_CONSTANT_BITS:,} bits; use floating point")
        node = _interned.create(key, (), value, _domain_of(value), hash(value))
    return node


def as_node(scalar: Scalar) -> Node:
    """`scalar` as a node."""
    return scalar if type(scalar) is Node else constant(scalar)


def plain(scalar: Any) -> Any:
    """The number in a constant node; any other scalar as it is."""
    return scalar.value if type(scalar) is Node and scalar.op == "constant" else scalar


def _domain_of(value: Number) -> str:
    return "complex" if isinstance(value, complex) else "positive" if value > 0 else "real"


def _is_exact(node: Node) -> bool:
    return node.op == "constant" and type(node.value) in (int, Fraction)


def _domain(op: str, operands: tuple[Node, ...]) -> str:
    if op in BRANCHES or op == "provided":
        return max((operand.domain for operand in operands[1:]), key=("positive", "real", "complex").index)
    domains = {operand.domain for operand in operands}
    if "complex" in domains:
        return "real" if op in ("abs", "real", "imag") else "complex"
    if op in ("exp", "cosh") or (op == "pow" and operands[0].domain == "positive"):
        return "positive"
    return "positive" if "real" not in domains and op in ("add", "mul", "div", "sqrt", "cbrt", "hypot") else "real"


def _make(op: str, *operands: Node) -> Node:
    """The node as given, unless a floating-point operand lets it fold to a number."""
    key = (op, *map(id, operands))
    node = _interned.find(key)
    if node is not None:
        return node
    digest, closed = _CODES[op], True
    for operand in operands:
        digest = hash((digest, operand.digest))
        closed = closed and operand.value is not None
    if not closed:
        return _interned.create(key, operands, None, _domain(op, operands), digest)
    value = calculate(op, *(operand.value for operand in operands))
    if any(operand.op == "constant" and not _is_exact(operand) for operand in operands):
        return constant(value)
    return _interned.create(key, operands, value, _domain_of(value), digest)


ZERO, ONE, MINUS_ONE, HALF = constant(0), constant(1), constant(-1), constant(Fraction(1, 2))
NAN = _interned.create(("constant", float, "nan"), (), math.nan, "real", zlib.crc32(b"nan"))
PI, IMAGINARY_UNIT = _make("pi"), _make("i")


def _ordered(a: Node, b: Node) -> tuple[Node, Node]:
    return (b, a) if a.op != "constant" and (b.op == "constant" or b.digest < a.digest) else (a, b)


def _factored(node: Node) -> tuple[Node, Node]:
    """`node` as a constant times the rest."""
    if node.op == "mul" and node.operands[0].op == "constant":
        return node.operands[0], node.operands[1]
    return ONE, node


def _fold(op: str, a: Node, b: Node) -> Node:
    if _is_exact(a) and _is_exact(b):
        return constant(OPERATIONS[op].on_reals(a.value, b.value))
    return constant(calculate(op, a.value, b.value))


def add(a: Node, b: Node) -> Node:
    """a + b."""
    a, b = _ordered(a, b)
    if a.op == "constant":
        if b.op == "constant":
            return _fold("add", a, b)
        # Adding 0j is how a real value becomes complex.
        return _make("add", a, b) if a.value or a.domain == "complex" != b.domain else b
    (a_factor, a_rest), (b_factor, b_rest) = _factored(a), _factored(b)
    if a_rest is b_rest:
        return multiply(_fold("add", a_factor, b_factor), a_rest)
    return _make("add", a, b)


def multiply(a: Node, b: Node) -> Node:
    """a * b."""
    a, b = _ordered(a, b)
    b_factor, b_rest = _factored(b)
    if a.op == "constant":
        if b.op == "constant":
            return _fold("mul", a, b)
        if not a.value:
            return ZERO
        if b_factor is not ONE:
            merged = _fold("mul", a, b_factor)
            if _is_exact(merged) or (merged.value and cmath.isfinite(merged.value)):
                a, b = merged, b_rest
        return b if a is ONE else _make("mul", a, b)
    # Signs move outwards, where they cancel or become subtractions. Other factors stay: they may be shared.
    a_factor, a_rest = _factored(a)
    if a_factor is MINUS_ONE:
        return -multiply(a_rest, b)
    if b_factor is MINUS_ONE:
        return -multiply(a, b_rest)
    return power(a, constant(2)) if a is b else _make("mul", a, b)


def divide(a: Node, b: Node) -> Node:
    """a / b."""
    if b.value is not None and b.value == 0:
        raise SdaZeroDivisionError("division by zero")
    if _is_exact(b):
        return multiply(a, constant(1 / Fraction(b.value)))
    return _make("div", a, b) if a else ZERO


def power(base: Node, exponent: Node) -> Node:
    """base ** exponent."""
    if type(exponent.value) is float and exponent.op == "constant" and base.value is None:
        if (2 * exponent.value).is_integer():
            exponent = constant(Fraction(exponent.value))
    if exponent is ONE or base is ONE:
        return base
    if not exponent:
        return ONE
    if base.value == 0 and exponent.value is not None and exponent.value.real < 0:
        raise SdaZeroDivisionError("division by zero: a negative power of 0")
    if _is_exact(exponent):
        whole = type(exponent.value) is int
        if _is_exact(base) and (exact := exact_power(Fraction(base.value), Fraction(exponent.value))) is not None:
            return constant(exact)
        if base is IMAGINARY_UNIT and whole:
            return (ONE, base, MINUS_ONE, -base)[exponent.value % 4]
        if base.op == "pow" and _is_exact(base.operands[1]):
            inner, inner_exponent = base.operands
            if inner.domain == "positive" or (whole and type(inner_exponent.value) is int):
                return power(inner, inner_exponent * exponent)
        if base.op in ("mul", "div") and not whole and all(map(_is_positive_power, base.operands)):
            return apply(base.op, *(power(operand, exponent) for operand in base.operands))
    return _make("sqrt", base) if exponent is HALF else _make("pow", base, exponent)


def _is_positive_power(node: Node) -> bool:
    """Whether a root of `node` is best taken factor by factor: it is c, r**n or c r**n."""
    rest = _factored(node)[1]
    return node.domain == "positive" and (
        node.op == "constant" or (rest.op == "pow" and rest.operands[0].op == "symbol")
    )


_ARITHMETIC: dict[str, Callable[..., Node]] = {"add": add, "mul": multiply, "div": divide, "pow": power}
_ZERO_AT_ZERO = "cbrt expm1 log1p sin tan asin atan sinh tanh asinh atanh erf".split()
_EXACT_VALUES = {
    **{(name, ZERO): ZERO for name in _ZERO_AT_ZERO},
    **{(name, ZERO): ONE for name in ("exp", "cos", "cosh", "erfc", "sinc", "cos_sqrt", "sinc_sqrt")},
    **{(name, ONE): ZERO for name in ("log", "acos", "acosh")},
}


def apply(op: str, *scalars: Scalar) -> Node:
    """The operation `op` of OPERATIONS on nodes or numbers."""
    if op not in OPERATIONS or OPERATIONS[op].arity != len(scalars):
        raise SdaValueError(f"there is no operation {op!r} of {len(scalars)} operands")
    operands = [as_node(scalar) for scalar in scalars]
    if op in _ARITHMETIC:
        return _ARITHMETIC[op](*operands)
    if op in SOURCES or op == "hurwitz":
        return _special_function(op, *operands)
    special = _special_value(op, *operands) if operands else None
    return _make(op, *operands) if special is None else special


def _special_function(op: str, *operands: Node) -> Node:
    """SymEngine cannot evaluate these reliably, so at numbers they are floats, but for a few whole values."""
    first, x = operands[0], operands[-1]
    if op in BESSEL:
        order = whole_order(op, first.value)
        if order < 0 or type(first.value) is not int:
            return order_sign(op, order) * apply(op, abs(order), x)
        if x is ZERO and op in ("besselj", "besseli"):
            return ZERO if order else ONE
    elif op == "hurwitz" and (type(first.value) is not int or not 0 < first.value <= MAX_POLYGAMMA_ORDER):
        raise SdaValueError(f"the derivatives of digamma are known for whole orders up to {MAX_POLYGAMMA_ORDER:,}")
    if any(operand.value is None for operand in operands):
        return _make(op, *operands)
    value = calculate(op, *(operand.value for operand in operands))
    if type(x.value) is int and (op == "gamma" or (op == "lgamma" and not value)):
        return constant(math.factorial(x.value - 1) if value else 0)
    return constant(value)


def _special_value(op: str, first: Node, *others: Node) -> Node | None:
    """A simpler form of a function's value, if one is known."""
    if op == "sqrt":
        return power(first, HALF)
    if op in BRANCHES and first.value is not None:
        return chosen(op, first.value, *others)
    if op in BRANCHES and others[0] is others[1]:
        return others[0]
    if op == "provided" and first.value is not None:
        calculate(op, first.value, 0)
        return others[0]
    if op in ("real", "imag") and first.domain != "complex":
        return first if op == "real" else ZERO
    if op == "abs" and first.domain != "complex" and (first.domain == "positive" or first.value is not None):
        return first if first.domain == "positive" else -first
    if op in ("sign", "floor", "max", "min") and all(x.value is not None for x in (first, *others)):
        return _step_value(op, first, *others)
    if op == "cbrt" and _is_exact(first) and (root := exact_root(abs(Fraction(first.value)), 3)):
        return constant(root if first.value > 0 else -root)
    if op == "hypot" and _is_exact(first) and _is_exact(others[0]):
        return power(first**2 + others[0] ** 2, HALF)
    if op == "atan2" and first is ZERO and others[0].domain == "positive":
        return ZERO
    factor, rest = _factored(first)
    if op == "abs" and factor is not ONE:
        return apply(op, factor) * apply(op, rest)
    if op in ("sin", "cos") and rest is PI and _is_exact(factor) and 2 * factor.value % 1 == 0:
        return (ZERO, ONE, ZERO, MINUS_ONE)[(int(2 * factor.value) + (op == "cos")) % 4]
    return _EXACT_VALUES.get((op, first))


def _step_value(op: str, first: Node, *others: Node) -> Node | None:
    """sign, floor, max or min of real numbers that are exact."""
    if any(x.domain == "complex" or (x.op == "constant" and not _is_exact(x)) for x in (first, *others)):
        return None
    if others:
        return first if (first.value > others[0].value) == (op == "max") else others[0]
    return constant((first.value > 0) - (first.value < 0) if op == "sign" else math.floor(first.value))


def chosen(op: str, test: Number, first: Any, second: Any) -> Any:
    """The operand that one of the BRANCHES gives for this number."""
    choice = calculate(op, (test > 0) if isinstance(test, int | Fraction) else test, 1, 0)
    return first if choice == 1 else second if choice == 0 else NAN


def unsigned_zero(scalar: Scalar) -> Node:
    """A real `scalar`, but +0 where compiled code would have -0. It shows as the scalar itself."""
    node, size = as_node(scalar), apply("abs", scalar)
    return node if node.value is not None or size is node else apply("either", size, node, size)


def is_patched_at_zero(node: Node) -> bool:
    """Whether `node` is an "either" that is its closed form everywhere but at 0."""
    return node.op == "either" and node.operands[0] is apply("abs", node.operands[1])


def is_scale(node: Node) -> bool:
    """Whether `node` is a "rescue" on which no result depends, so that it may count as a constant."""
    return node.op == "rescue" and node.operands[1].op == "constant"
