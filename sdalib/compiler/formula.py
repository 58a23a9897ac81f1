"""What is to be compiled: the graph of the results, their shape, and the arguments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import is_expression, to_node
from sdalib.graph.nodes import ZERO, Node, as_node, symbol
from sdalib.graph.numbers import inexact
from sdalib.graph.walks import flatten, restore, topological
from sdalib.series import Algebra, Series
from sdalib.series.storage import array_of

Shape = tuple[int, ...]
MAX_NESTING = 32  # levels of lists; NumPy allows 64 axes, and the batch needs some


class Argument(NamedTuple):
    """`key` names its symbol in the graph. It differs from `name` for a variable, which may share a symbol's name."""

    name: str
    key: str
    domain: str


class Expansion(NamedTuple):
    """An algebra, and each variable's position among the arguments; None if it does not occur."""

    algebra: Algebra
    positions: list[int | None]


class Formula:
    """`nodes` are the results, flat; with an `expansion`, they are the coefficients of the results."""

    def __init__(self, arguments: list[Argument], shape: Shape, nodes: list[Node], expansion: Expansion | None = None):
        self.arguments, self.shape, self.nodes, self.expansion = arguments, shape, nodes, expansion

    @cached_property
    def roots(self) -> list[Node]:
        """The results, flat."""
        if self.expansion is None:
            return self.nodes
        size = self.expansion.algebra.size
        rows = (self.nodes[first : first + size] for first in range(0, len(self.nodes), size))
        return [_horner(row, self.expansion, self.arguments) for row in rows]

    @cached_property
    def symbol_positions(self) -> list[int]:
        """The positions of the arguments that are not variables."""
        return [index for index, argument in enumerate(self.arguments) if argument.key == argument.name]

    def coefficients(self) -> "Formula":
        """`nodes` as a function of the symbols alone."""
        return Formula([self.arguments[index] for index in self.symbol_positions], (len(self.nodes),), self.nodes)

    def numbers(self) -> np.ndarray:
        """`nodes`, which must have no symbols, in floating point."""
        return np.array([inexact(node.value) for node in self.nodes])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.arguments, self.shape, flatten(self.nodes), self.expansion)


def _restore(arguments: list[Argument], shape: Shape, graph: Any, expansion: Expansion | None) -> Formula:
    return Formula(arguments, shape, restore(*graph), expansion)


def _horner(coefficients: Sequence[Node], expansion: Expansion, arguments: list[Argument]) -> Node:
    """From the top degree down, each monomial passes its sum on to the monomial without its last variable."""
    sums: list[dict[Shape, Node]] = [{} for _ in range(expansion.algebra.order + 1)]
    for exponents, coefficient in zip(expansion.algebra.monomials, coefficients, strict=True):
        if coefficient:
            sums[sum(exponents)][exponents] = coefficient
    for upper, lower in zip(sums[:0:-1], sums[-2::-1], strict=True):
        for exponents, total in upper.items():
            last = max(index for index, exponent in enumerate(exponents) if exponent)
            parent = (*exponents[:last], exponents[last] - 1, *exponents[last + 1 :])
            position = expansion.positions[last]
            assert position is not None
            lower[parent] = lower.get(parent, ZERO) + total * symbol(arguments[position].key)
    return next(iter(sums[0].values()), ZERO)


def nodes_of(item: Any) -> list[Node]:
    """The coefficients of a series, or the one node of an expression."""
    return list(map(as_node, array_of(item).tolist())) if isinstance(item, Series) else [to_node(item)]


def _elements(container: Any) -> list[Any] | None:
    """What a list, array, matrix or map holds; None for anything else."""
    if hasattr(container, "tolist") and np.ndim(container) > 0:
        return list(container.tolist())
    is_ordered = isinstance(container, Iterable) and not isinstance(container, str | bytes | Mapping | Set | np.ndarray)
    return list(container) if is_ordered else None


def items_of(results: Any, depth: int = 0) -> Iterator[tuple[Any, Shape]]:
    """Each series or expression in nested containers, with the lengths of the containers around it."""
    elements = _elements(results)
    if elements is None:
        yield results, ()
        return
    if not elements or depth == MAX_NESTING:
        raise SdaValueError("the results hold an empty list" if not elements else "the results are nested too deeply")
    for element in elements:
        yield from ((item, (len(elements), *shape)) for item, shape in items_of(element, depth + 1))


def symbol_of(given: Any) -> Node:
    """The node of a symbol that is given as itself or by name."""
    node = symbol(given) if isinstance(given, str) else to_node(given) if is_expression(given) else given
    if not isinstance(node, Node) or node.op != "symbol":
        raise SdaTypeError(f"an argument must be a symbol or a variable, not this {type(given).__name__}")
    return node


def check_symbols(order: Iterable[Node], names: Set[str]) -> None:
    """Refuse symbols that are not among `names`."""
    if missing := sorted({node.name for node in order if node.op == "symbol"} - names):
        raise SdaValueError(f"the results depend on {', '.join(missing)}, which the arguments do not include")


def _arguments(given: Any, nodes: list[Node]) -> tuple[list[Argument], dict[Algebra, dict[int, int]]]:
    """The arguments, and for each algebra the position among them of each of its variables that is one."""
    if isinstance(given, Set | Mapping):
        raise SdaTypeError("the arguments need an order: give them as a list")
    listed = given.replace(",", " ").split() if isinstance(given, str) else _elements(given)
    listed = [given] if listed is None else listed
    declared = [symbol_of(each) for each in listed if not isinstance(each, Series)]
    order = topological(nodes, into_numbers=False)
    check_symbols(order, {node.name for node in declared})
    domains = {node.name: node.domain for node in (*order, *declared) if node.op == "symbol" and node.domain != "real"}
    prefix = "'" * (1 + max((len(node.name) for node in declared), default=0))  # longer than any symbol's name
    arguments: list[Argument] = []
    variables: dict[Algebra, dict[int, int]] = {}
    for position, each in enumerate(listed):
        if isinstance(each, Series):
            index = each.algebra._index(each)
            first = variables.setdefault(each.algebra, {}).setdefault(index, position)
            arguments.append(Argument(each.algebra.names[index], f"{prefix}{first}", "real"))
        else:
            name = symbol_of(each).name
            arguments.append(Argument(name, name, domains.get(name, "real")))
    if len(set(arguments)) < len(arguments):
        raise SdaValueError(f"the argument {max(arguments, key=arguments.count).name} is given twice")
    return arguments, variables


def _expansion(series: Series, coefficients: list[Node], positions: dict[int, int]) -> Expansion:
    names, exponents = series.algebra.names, series.algebra._monomials.exponents
    occurs = exponents[list(map(bool, coefficients))].sum(axis=0)
    if missing := [name for index, name in enumerate(names) if occurs[index] and index not in positions]:
        raise SdaValueError(f"the arguments include some variables of the series, but not {', '.join(missing)}")
    return Expansion(series.algebra, [positions.get(index) for index in range(len(names))])


def _chosen_nodes(items: Sequence[Any], terms: Any) -> list[list[Node]]:
    """The coefficients of each series that have the exponents in `terms`."""
    keys = _elements(terms)
    if not keys:
        raise SdaTypeError("terms must be a list of exponents, such as [(1, 0), (0, 2)], and not empty")
    if not all(isinstance(item, Series) for item in items):
        raise SdaTypeError("terms chooses coefficients, so every result must be a series or a map")
    return [[as_node(f._kind.coefficient(f._data, f.algebra._exponents(key))) for key in keys] for f in items]


def formula_of(results: Any, given: Any, terms: Any = None) -> Formula:
    """The formula for `compile(results, given, terms=terms)`."""
    items, shapes = zip(*items_of(results), strict=True)
    rows = [nodes_of(item) for item in items] if terms is None else _chosen_nodes(items, terms)
    nodes = [node for row in rows for node in row]
    arguments, variables = _arguments(given, nodes)
    if variables and terms is not None:
        raise SdaValueError("terms chooses coefficients, so the arguments must be symbols, and not variables")
    algebras = [item.algebra if isinstance(item, Series) else None for item in items]
    if foreign := [algebra for algebra in variables if algebra not in algebras]:
        raise SdaValueError(f"the arguments include a variable of {foreign[0]}, but no result is in that algebra")

    full_shapes = {
        shape if algebra is None or algebra in variables else (*shape, len(row))
        for shape, algebra, row in zip(shapes, algebras, rows, strict=True)
    }
    if len(full_shapes) > 1:
        raise SdaValueError("the results do not form an array: lists or series in them differ in length")
    (shape,) = full_shapes
    expansions = [
        _expansion(item, row, variables[algebra]) if algebra in variables else None
        for item, row, algebra in zip(items, rows, algebras, strict=True)
    ]
    if len(set(algebras)) == 1:
        return Formula(arguments, shape, nodes, expansions[0])
    values = ([_horner(row, each, arguments)] if each else row for row, each in zip(rows, expansions, strict=True))
    return Formula(arguments, shape, [node for row in values for node in row])
