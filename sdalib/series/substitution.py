"""Composition, evaluation, and the substitution of symbols and variables."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sdalib.errors import SdaError, SdaTypeError, SdaValueError
from sdalib.graph.nodes import NAN, Node, apply, chosen, is_patched_at_zero, is_scale, plain
from sdalib.graph.operations import BRANCHES, GUARDS
from sdalib.graph.walks import evaluated, substitute, substituted, topological
from sdalib.series.arithmetic import power
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.origins import origin_of
from sdalib.series.rescue import termwise
from sdalib.series.scalars import as_scalar, is_scalar, value_of
from sdalib.series.storage import AnySeries, Stored, check_same_algebra, node_terms, same_kind

_ON_SERIES: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
}


def compose(outers: Sequence[AnySeries], inners: Sequence[AnySeries]) -> list[AnySeries]:
    """Each polynomial of `outers` with its variables replaced by `inners`, which may be of another algebra."""
    if not outers:
        return []
    for group in (outers, inners):
        for series in group:
            check_same_algebra(group[0], series)
    _check_count(outers[0]._algebra, inners)
    operands = same_kind([*outers, *inners])
    results = _compose(operands[: len(outers)], operands[len(outers) :])
    for outer, result in zip(outers, results, strict=True):
        if not result.is_symbolic:
            result._origin = origin_of(_compose_one, (outer, *inners))
    return results


def _compose_one(outer: AnySeries, *inners: AnySeries) -> AnySeries:
    return compose([outer], inners)[0]


def _compose(outers: Sequence[AnySeries], inners: Sequence[AnySeries]) -> list[AnySeries]:
    outer_kind, kind = outers[0]._kind, inners[0]._kind
    data, arguments = [outer._data for outer in outers], [inner._data for inner in inners]
    constants = [inner._constant for inner in inners]
    if any(constants) and outer_kind.monomials.order > 1 and any(kind.degree_range(a)[1] > 1 for a in arguments):
        # Moving the origin is cheap. Afterwards each level of Horner's rule needs one order less than the one above.
        variables = [x._as_symbolic() if outers[0].is_symbolic else x for x in outers[0]._algebra.variables]
        moved = [outer_kind.with_constant(x._data, value) for x, value in zip(variables, constants, strict=True)]
        data = outer_kind.compose(outer_kind.monomials, data, moved)
        arguments = [kind.with_constant(argument, 0) for argument in arguments]
    return [inners[0]._like(result) for result in kind.compose(outer_kind.monomials, data, arguments)]


def _check_count(algebra: Any, arguments: Sequence[Any]) -> None:
    if len(arguments) != len(algebra.names):
        raise SdaValueError(f"a series of {algebra} takes {len(algebra.names)} arguments, not {len(arguments)}")


def value_at(series: Stored, arguments: Sequence[Any]) -> Any:
    """The polynomial at numbers, expressions, series or arrays."""
    _check_count(series._algebra, arguments)
    if not all(isinstance(argument, Stored) or is_scalar(argument) for argument in arguments):
        return _values_at(series, arguments)
    inner = next((argument for argument in arguments if isinstance(argument, Stored)), None)
    algebra = series._algebra.with_order(0) if inner is None else inner._algebra
    result: Any = _compose_one(series, *(x if isinstance(x, Stored) else algebra.constant(x) for x in arguments))
    return result.constant if inner is None else result


def _values_at(series: Any, arguments: Sequence[Any]) -> Any:
    from sdalib.series.loops.evaluation import evaluate  # loads LLVM

    try:
        arrays = np.broadcast_arrays(*arguments)
    except ValueError as error:
        raise SdaValueError(f"the arguments do not broadcast: {error}") from None
    kinds = {array.dtype.kind for array in arrays}
    if not kinds <= set("biufcO") or ("O" in kinds and not arrays[0].ndim):
        raise SdaTypeError("a series takes numbers, expressions, series or arrays as arguments")
    if "O" in kinds:
        return np.frompyfunc(series, len(arrays), 1)(*arrays)
    if series._has_symbols():
        raise SdaValueError("to evaluate a series with symbols on arrays, give them values with subs, or compile it")
    coefficients = series._as_numeric()._data[None]
    return evaluate(series._algebra._monomials, coefficients, np.stack(arrays, axis=-1))[..., 0]


def _check_mapping(values: Any) -> None:
    if not isinstance(values, Mapping):
        raise SdaTypeError(f"the values must be a dictionary such as {{k: 1}}, not {type(values).__name__}")


def replacements(values: Mapping[Any, Any]) -> dict[str, Any]:
    """`{symbol or name: value}` by name, each value a series or the result of `as_scalar`."""
    _check_mapping(values)
    named = {}
    for key, value in values.items():
        if not isinstance(key, str) and not getattr(key, "is_Symbol", False):
            raise SdaTypeError(f"only a symbol or a variable can be given a value, not {key!r}")
        named[getattr(key, "name", key)] = value if isinstance(value, Stored) else as_scalar(value)
    return named


def expand_nodes(algebra: Any, roots: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    """Each root as a series of `algebra`, with series or scalars for the symbols named in `values`."""
    order = topological(roots, into_numbers=False)
    names = {node.name for node in order if node.op == "symbol"}
    given = [values[name] for name in names if name in values]
    for value in given:
        if isinstance(value, Stored):
            check_same_algebra(algebra.variables[0], value)
    # Fractions in a formula would make the work exact and slow. Where all else is numeric, they are quotients.
    is_numeric = len(given) == len(names) and not any(
        type(value) is Node or (isinstance(value, Stored) and value.is_symbolic) for value in given
    )

    constants = {}  # of the nodes, which decide between the formulas that serve one function
    if any(node.op in ("either", *GUARDS) for node in order):
        constants = substituted(order, {name: getattr(value, "_constant", value) for name, value in values.items()})

    def expanded(node: Node, operands: list[Any]) -> Any:
        if not operands:
            return values.get(node.name, node)
        if is_scale(node):
            return constants[node]
        return operands[1] if is_patched_at_zero(node) else _apply(node.op, operands, is_numeric)

    results = evaluated(order, expanded, constants)
    if error := next((results[root] for root in roots if isinstance(results[root], SdaError)), None):
        raise error
    series = [x if isinstance(x, Stored) else algebra.constant(x) for x in map(results.__getitem__, roots)]
    return [x._as_numeric() if is_numeric else x for x in series]


def _apply(op: str, operands: list[Any], is_numeric: bool) -> Any:
    if op in BRANCHES:
        number = value_of(getattr(operands[0], "_constant", operands[0]))
        if number is not None:
            return chosen(op, number, *operands[1:])
        operands = [NAN if isinstance(x, SdaError) else x for x in operands]
    like = next((operand for operand in operands if isinstance(operand, Stored)), None)
    if like is None:
        return apply(op, *operands)
    if op == "provided":
        return operands[1] * apply(op, operands[0], 1)
    if op in ("either", "rescue"):
        return termwise(
            op, operands[0], *(x if isinstance(x, Stored) else like._algebra.constant(x) for x in operands[1:])
        )
    if is_numeric:
        operands = [like._algebra.constant(x)._as_numeric() if _is_fraction(x) else plain(x) for x in operands]
    return (_ON_SERIES.get(op) or FUNCTIONS[op])(*operands)


def _is_fraction(operand: Any) -> bool:
    return type(operand) is Node and (operand.op != "constant" or type(operand.value) not in (int, float, complex))


def substitute_in(group: Sequence[AnySeries], values: Mapping[Any, Any]) -> list[AnySeries]:
    """`subs` for some series of one algebra, whose shared subexpressions are visited once."""
    _check_mapping(values)
    algebra = group[0]._algebra
    is_variable = {key: isinstance(key, Stored) or (type(key) is str and key in algebra.names) for key in values}
    moves = {algebra._index(key): value for key, value in values.items() if is_variable[key]}
    named = replacements({key: value for key, value in values.items() if not is_variable[key]})
    inners = [moves.get(index, variable) for index, variable in enumerate(algebra.variables)]
    target = next((x._algebra for x in (*moves.values(), *named.values()) if isinstance(x, Stored)), algebra)
    inners = [x if isinstance(x, Stored) else target.constant(x) for x in inners]
    if any(isinstance(value, Stored) for value in named.values()):
        return [_with_series_for_symbols(series, named, inners) for series in group]
    results = _with_scalars_for_symbols(group, named) if named else list(group)
    return compose(results, inners) if moves else results


def _with_scalars_for_symbols(group: Sequence[AnySeries], values: dict[str, Any]) -> list[AnySeries]:
    terms = [node_terms(series) if series._has_symbols() else {} for series in group]
    new = substitute([node for each in terms for node in each.values()], values)
    if NAN in new:
        raise SdaValueError("with these values a coefficient is not a number")
    nodes = iter(new)
    is_plain = Node not in map(type, values.values())
    results = []
    for series, each in zip(group, terms, strict=True):
        if each:
            series = series._like(series._kind.from_terms([(exponents, next(nodes)) for exponents in each]))
        results.append(series._as_numeric() if is_plain and not series._has_symbols() else series)
    return results


def _with_series_for_symbols(series: AnySeries, values: dict[str, Any], inners: list[AnySeries]) -> AnySeries:
    algebra, terms = inners[0]._algebra, node_terms(series)
    total = algebra.constant(0)
    for exponents, term in zip(terms, expand_nodes(algebra, list(terms.values()), values), strict=True):
        for inner, exponent in zip(inners, exponents, strict=True):
            term = term * power(inner, exponent) if exponent else term
        total += term
    return total
