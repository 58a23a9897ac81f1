"""`sdalib expand`."""

from typing import Any

from sdalib.cli import options
from sdalib.cli.definitions import Problem
from sdalib.errors import SdaValueError
from sdalib.formats import sdalib_json, series_files
from sdalib.formats.text import InputFile
from sdalib.graph.expressions import small_expressions
from sdalib.maps import TaylorMap
from sdalib.series import Series
from sdalib.series.notation import TEXT, joined, signed_terms


def run(
    expressions: list[str],
    *,
    variables: str | None,
    order: int,
    at: str | None,
    exact: bool,
    definitions: list[str],
    settings: list[str],
    as_json: bool,
    output: str | None,
) -> None:
    problem = Problem(expressions, variables, definitions, settings, InputFile("-"))
    point: dict[str, Any] | None = None if at is None else options.point(at, problem.variables)
    if point and not (exact or problem.parameters or any(value.free_symbols for value in point.values())):
        point = {name: options.number(name, value) for name, value in point.items()}
    show(problem.expand(order, point, shorten=True), as_json, output)


def show(result: Series | TaylorMap, as_json: bool, output: str | None) -> None:
    """Print `result` as a table or as JSON, or write it to `output` in the format that its name tells."""
    format = output and series_files.format_of_name(output)
    if as_json and format not in (None, "json"):
        raise SdaValueError(f"--json does not go with the name {output}")
    if as_json or format == "json":
        listing = series_files.listing_of(result)
        nodes = listing.nodes()
        expressions = zip(nodes, small_expressions(nodes), strict=True)
        formulas = {
            node: joined(signed_terms(expression, TEXT)) for node, expression in expressions if expression is not None
        }
        series_files.write_lines(output or "-", sdalib_json.write(listing, formulas))
    elif output and format:
        series_files.save(output, result)
    else:
        series_files.write_lines(output or "-", [str(result)])
