"""Complex graphs as real ones: each value becomes its real and its imaginary part.

Functions take the principal branch. On a cut they take the side of +0, whatever the sign of the zero, as numeric
series do: the graph does not keep that sign, since it has no subtraction.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.hurwitz import hurwitz
from sdalib.graph.nodes import NAN, ONE, ZERO, Node, apply, as_node, symbol, unsigned_zero
from sdalib.graph.operations import BRANCHES
from sdalib.graph.special import SOURCES
from sdalib.graph.walks import topological


@dataclass(frozen=True)
class Pair:
    """x + iy."""

    x: Node
    y: Node

    def __add__(self, other: Any) -> "Pair":
        other = _pair(other)
        return Pair(self.x + other.x, self.y + other.y)

    def __mul__(self, other: Any) -> "Pair":
        other = _pair(other)
        return Pair(self.x * other.x - self.y * other.y, self.x * other.y + self.y * other.x)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Pair":
        return Pair(-self.x, -self.y)

    def __rsub__(self, other: Any) -> "Pair":
        return -self + other

    def __truediv__(self, other: "Pair") -> "Pair":
        if not other.y:
            return Pair(self.x / other.x, self.y / other.x)
        size = apply("abs", other.x) + apply("abs", other.y)  # scaling keeps the squares in range
        c, d = other.x / size, other.y / size
        return self * Pair(c, -d) / _pair(c * other.x + d * other.y)

    def turned(self, quarters: int) -> "Pair":
        """Times i or -i."""
        return Pair(-quarters * self.y, quarters * self.x)


def _pair(value: Any) -> Pair:
    if isinstance(value, complex):
        return Pair(as_node(value.real), as_node(value.imag))
    return value if isinstance(value, Pair) else Pair(as_node(value), ZERO)


def _real_functions(names: str) -> list[Callable[..., Node]]:
    return [lambda *operands, name=name: apply(name, *operands) for name in names.split()]


sqrt, exp, expm1, log, log1p, sin, cos = _real_functions("sqrt exp expm1 log log1p sin cos")
sinh, cosh, tanh, asinh, atan2, hypot, fabs, either = _real_functions("sinh cosh tanh asinh atan2 hypot abs either")


def _where(test: Node, first: Pair, second: Pair) -> Pair:
    return Pair(either(test, first.x, second.x), either(test, first.y, second.y))


def _sign(x: Node) -> Node:
    """1 or -1, also for a zero, whose reciprocal is an infinity of its sign."""
    return either(1 / x + x, 1, -1) if x.value is None else ONE if x.value >= 0 else -ONE


def _sqrt(z: Pair) -> Pair:
    larger = sqrt(hypot(z.x, z.y) / 2 + fabs(z.x) / 2)
    smaller = fabs(z.y) / either(larger, 2 * larger, 1)
    return Pair(either(z.x, larger, smaller), _sign(z.y) * either(z.x, smaller, larger))


def _exp(z: Pair) -> Pair:
    return Pair(cos(z.y), sin(z.y)) * exp(z.x)


def _log(z: Pair) -> Pair:
    radius, x, y = hypot(z.x, z.y), fabs(z.x), fabs(z.y)
    larger, smaller = either(x - y, x, y), either(x - y, y, x)
    near_one = log1p((larger - 1) * (larger + 1) + smaller**2) / 2
    return Pair(either(0.3 - fabs(radius - 1), near_one, log(radius)), atan2(z.y, z.x))


def _log1p(z: Pair) -> Pair:
    near = Pair(log1p(z.x * (2 + z.x) + z.y * z.y) / 2, atan2(z.y, 1 + z.x))
    return _where(0.5 - fabs(z.x) - fabs(z.y), near, _log(1 + z))


def _sin(z: Pair) -> Pair:
    return Pair(sin(z.x) * cosh(z.y), cos(z.x) * sinh(z.y))


def _cos(z: Pair) -> Pair:
    return Pair(cos(z.x) * cosh(z.y), -sin(z.x) * sinh(z.y))


def _sinc(z: Pair) -> Pair:
    size = fabs(z.x) + fabs(z.y)
    return _where(size, _sin(z) / _where(size, z, _pair(1)), _pair(1))


def _choice(test: Pair, first: Pair, second: Pair) -> Pair:
    real_test = either(fabs(test.y), NAN, test.x)
    return Pair(apply("where", real_test, first.x, second.x), apply("where", real_test, first.y, second.y))


def _tanh(z: Pair) -> Pair:
    t, c, s = tanh(z.x), cos(z.y), sin(z.y)
    return Pair(t, s * c * (1 / cosh(z.x)) ** 2) / _pair(c * c + (t * s) ** 2)


# The inverse functions follow Kahan, "Branch cuts for complex elementary functions" (1987).
def _asin(z: Pair) -> Pair:
    a, b = _sqrt(1 - z), _sqrt(1 + z)
    return Pair(atan2(z.x, (a * b).x), asinh(a.x * b.y - a.y * b.x))


def _acos(z: Pair) -> Pair:
    a, b = _sqrt(1 - z), _sqrt(1 + z)
    return Pair(2 * atan2(a.x, b.x), asinh(b.x * a.y - b.y * a.x))


def _acosh(z: Pair) -> Pair:
    a, b = _sqrt(z + -1), _sqrt(z + 1)
    return Pair(asinh(a.x * b.x + a.y * b.y), 2 * atan2(a.y, b.x))


def _atanh(z: Pair) -> Pair:
    x = fabs(z.x)
    gap, far = hypot(1 - x, z.y), hypot(1 + x, z.y)  # the distances from the branch points
    real = either(gap - 1e-100, log1p(x / gap * (4 / gap)) / 4, (log(far) - log(gap)) / 2)
    return Pair(_sign(z.x) * real, atan2(2 * (z.y / far), (1 - x) * ((1 + x) / far) - z.y * (z.y / far)) / 2)


def _polynomial(z: Pair, coefficients: Sequence[float]) -> Pair:
    total = _pair(0)
    for coefficient in reversed(coefficients):
        total = total * z + coefficient
    return total


@cache
def _faddeeva_fit(terms: int = 40) -> tuple[float, list[float]]:
    """The scale L and the Fourier coefficients of (L² + t²) exp(-t²), t = L tan(angle / 2) (Weideman, 1994)."""
    scale, angles = math.sqrt(terms / math.sqrt(2)), np.arange(1 - 2 * terms, 2 * terms) * math.pi / (2 * terms)
    t = scale * np.tan(angles / 2)
    samples = (scale**2 + t**2) * np.exp(-(t**2)) / (4 * terms)
    return scale, [math.fsum(samples * np.cos(n * angles)) for n in range(1, terms + 1)]


def _erfc(z: Pair) -> Pair:
    """exp(-z²) w(iz) in the right half-plane, and erfc(-z) = 2 - erfc(z)."""
    (scale, fit), right = _faddeeva_fit(), z * _sign(z.x)
    inverse = _pair(1) / (scale + right)
    w = (2 * _polynomial((scale - right) * inverse, fit) * inverse + 1 / math.sqrt(math.pi)) * inverse
    value = _exp(-(z * z)) * w
    value = _where(right.x - fabs(z.y) - 30, _pair(0), value)  # z² could overflow
    return _where(_sign(z.x), value, 2 - value)


def _erf(z: Pair) -> Pair:
    maclaurin = [2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(19)]
    return _where(1 - z.x**2 - z.y**2, z * _polynomial(z * z, maclaurin), 1 - _erfc(z))


def _power(z: Pair, exponent: Pair) -> Pair:
    number = None if exponent.y else exponent.x.value
    if number is None or 2 * number % 1 or abs(number) > 2**31:
        radius, angle = hypot(z.x, z.y), atan2(z.y, z.x)
        phase = exponent.x * angle + exponent.y * log(either(radius, radius, 1))  # so that 0^p is 0 for Re p > 0
        return _exp(Pair(-exponent.y * angle, phase)) * radius**exponent.x
    z, count = (_sqrt(z), int(2 * number)) if number % 1 else (z, int(number))
    z, result = _pair(1) / z if count < 0 else z, _pair(1)
    for bit in f"{abs(count):b}":
        result = result * result * (z if bit == "1" else 1)
    return result


def _special(name: str, *operands: Pair) -> Pair:
    *orders, z = operands
    parts = (*(order.x for order in orders), z.x, unsigned_zero(z.y))
    return Pair(apply(f"{name}_real", *parts), apply(f"{name}_imag", *parts))


def _hurwitz(n: Pair, z: Pair, unit: Pair) -> Pair:
    return hurwitz(n.x.value, z, unit, lambda op, *operands: FORMULAS[op](*map(_pair, operands)))


FORMULAS: dict[str, Callable[..., Pair]] = {
    "add": Pair.__add__,
    "mul": Pair.__mul__,
    "div": Pair.__truediv__,
    "pow": _power,
    "sqrt": _sqrt,
    "cbrt": lambda z: Pair(cos(atan2(z.y, z.x) / 3), sin(atan2(z.y, z.x) / 3)) * apply("cbrt", hypot(z.x, z.y)),
    "exp": _exp,
    "expm1": lambda z: Pair(expm1(z.x) * cos(z.y) - 2 * sin(z.y / 2) ** 2, _exp(z).y),
    "log": _log,
    "log1p": _log1p,
    "sin": _sin,
    "cos": _cos,
    "sinc": _sinc,
    "cos_sqrt": lambda z: _cos(_sqrt(z)),
    "sinc_sqrt": lambda z: _sinc(_sqrt(z)),
    "tan": lambda z: _tanh(z.turned(1)).turned(-1),
    "sinh": lambda z: Pair(sinh(z.x) * cos(z.y), cosh(z.x) * sin(z.y)),
    "cosh": lambda z: Pair(cosh(z.x) * cos(z.y), sinh(z.x) * sin(z.y)),
    "tanh": _tanh,
    "asin": _asin,
    "acos": _acos,
    "atan": lambda z: _atanh(z.turned(1)).turned(-1),
    "asinh": lambda z: _asin(z.turned(1)).turned(-1),
    "acosh": _acosh,
    "atanh": _atanh,
    "erf": _erf,
    "erfc": _erfc,
    **{name: partial(_special, name) for name in SOURCES},
    "hurwitz": _hurwitz,
    "abs": lambda z: _pair(hypot(z.x, z.y)),
    "sign": lambda z: z / _pair(either(hypot(z.x, z.y), hypot(z.x, z.y), 1)),
    "floor": lambda z: Pair(apply("floor", z.x), apply("floor", z.y)),
    "real": lambda z: _pair(z.x),
    "imag": lambda z: _pair(z.y),
    **dict.fromkeys(("either", "rescue"), lambda test, first, second: _where(test.x, first, second)),
    "where": _choice,
    "provided": lambda check, z: Pair(apply("provided", check.x, z.x), apply("provided", check.x, z.y)),
}
_WITH_CUTS = {"pow", "sqrt", "cbrt", "log", "log1p", "asin", "acos", "atan", "asinh", "acosh", "atanh"}


def real_graph(
    roots: Sequence[Node], names: Sequence[str], complex_names: Collection[str]
) -> tuple[list[Node], list[str]]:
    """A real graph, and the names of its inputs, for `roots` as a function of the symbols `names`.

    Each of `complex_names` becomes two inputs. If some root is complex, each root becomes two.
    """
    order = topological(roots, into_numbers=False)
    if not complex_names and all(node.domain != "complex" for node in order):
        return list(roots), list(names)
    parts: dict[Node, Pair] = {}
    complex_nodes: set[Node] = set()
    for node in order:
        if node.value is not None:
            parts[node], is_complex = _pair(node.value), node.domain == "complex"
        elif node.op == "symbol":
            is_complex = node.name in complex_names
            parts[node] = Pair(symbol(f"re {node.name}"), symbol(f"im {node.name}") if is_complex else ZERO)
        elif complex_nodes.isdisjoint(node.operands):
            parts[node], is_complex = _pair(apply(node.op, *(parts[each].x for each in node.operands))), False
        elif node.op in FORMULAS:
            first, *others = (parts[each] for each in node.operands)
            if node.op in _WITH_CUTS and not (others and type(node.operands[1].value) is int):
                first = Pair(unsigned_zero(first.x), unsigned_zero(first.y))
            parts[node] = FORMULAS[node.op](first, *others)
            sources = node.operands[node.op in (*BRANCHES, "provided") :]
            is_complex = node.op not in ("abs", "real", "imag") and not complex_nodes.isdisjoint(sources)
        else:
            raise SdaValueError(f"{node.op} needs real arguments, not complex ones")
        if is_complex:
            complex_nodes.add(node)
    count = 1 if complex_nodes.isdisjoint(roots) else 2
    inputs = [f"{part} {name}" for name in names for part in ("re", "im")[: 1 + (name in complex_names)]]
    return [part for root in roots for part in (parts[root].x, parts[root].y)[:count]], inputs
