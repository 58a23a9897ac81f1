"""`sdalib compile`."""

import json
import math
import os
import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdalib.cli import converting, expanding, options
from sdalib.cli.definitions import Problem
from sdalib.compiler import CompiledFunction, compile
from sdalib.errors import SdaValueError
from sdalib.formats import series_files
from sdalib.formats.output import whole_file
from sdalib.formats.table import read_table, write_table
from sdalib.formats.text import InputFile
from sdalib.graph.nodes import Node
from sdalib.maps import TaylorMap
from sdalib.series import Series

_CODE_SUFFIXES = {".ll": "llvm", ".s": "asm", ".c": "c", ".o": "object"}
_FILE_NAME = re.compile(r"[\w./\\~-]*[^\W\d]\d*\.\w+|[.~]*/.*")  # map.json, fort.18, ./ring: never a valid expression


@dataclass(frozen=True)
class Job:
    """What to compile, with the names of the function's arguments and results.

    The results are the values of expressions, or the coefficients of `value`, or, if it `is_polynomial`, its value.
    """

    value: list[Node] | Series | TaylorMap
    arguments: list[str]
    results: list[str]
    is_polynomial: bool = False

    def compile(self) -> CompiledFunction:
        variables = self.value.algebra.variables if self.is_polynomial and not isinstance(self.value, list) else ()
        return compile(self.value, [*variables, *self.arguments[len(variables) :]])


def prepare(
    sources: list[str],
    *,
    variables: str | None,
    order: int | None,
    definitions: list[str],
    settings: list[str],
    points: str | None,
) -> Job:
    if points == "-" and "-" in sources:
        raise SdaValueError("standard input can hold the expressions or the points, not both")
    stdin = InputFile("-")
    if len(sources) == 1 and (file := _saved_file(sources[0], variables, stdin)):
        if definitions:
            raise SdaValueError("--let applies to expressions, not to a saved series or map")
        return _job_of_saved(converting.load(file, None, variables, order, settings))
    problem = Problem(sources, variables, definitions, settings, stdin)
    arguments, names = problem.variables + problem.parameters, _numbered(len(problem.formulas))
    if order is None:
        return Job(problem.values(), arguments, names)
    value = problem.expand(order)
    suffixes = ["_".join(map(str, exponents)) for exponents in value.algebra.monomials]
    return Job(value, arguments, [f"{name}_{suffix}" for name in names for suffix in suffixes])


def _saved_file(source: str, variables: str | None, stdin: InputFile) -> InputFile | None:
    """The file that `source` names, unless it is an expression. A bare name may be both: then --vars decides."""
    if source == "-":
        return stdin if series_files.format_of_text(stdin.text) else None
    is_variable = variables is not None and source in options.variable_names(variables)
    is_file = os.path.exists(source) and not os.path.isdir(source) and not is_variable
    return InputFile(source) if is_file or (len(source) < 4096 and _FILE_NAME.fullmatch(source)) else None


def _job_of_saved(value: Series | TaylorMap) -> Job:
    names, count = list(value.algebra.names), len(series_files.components_of(value))
    # A map's results take its variables' names, so that its output is the input of another turn.
    results = names[:count] if isinstance(value, TaylorMap) and count <= len(names) else _numbered(count)
    symbols = converting.symbols_of(value)
    if both := [name for name in symbols if name in names]:
        raise SdaValueError(f"{both[0]} is both a variable and a symbol; rename the variables with --vars")
    return Job(value, names + symbols, results, is_polynomial=True)


def _numbered(count: int) -> list[str]:
    return ["f"] if count == 1 else [f"f{number}" for number in range(1, count + 1)]


def run(
    job: Job, *, at: str | None, points: str | None, emit: str | None, name: str, as_json: bool, output: str | None
) -> None:
    if at is not None and points is not None:
        raise SdaValueError("give --at or --input, not both")
    emit = emit or _CODE_SUFFIXES.get(_suffix(output))
    if emit == "object" and (output or "-") == "-" and sys.stdout.isatty():
        raise SdaValueError("an object file is not text; name one with -o")
    if output and not emit and at is None and points is None:
        raise SdaValueError("there is nothing to write; add --at, --input or --emit")
    inputs = _inputs(job, at, points)
    function = job.compile()
    values = None if inputs is None else np.reshape(function(*inputs), (-1, len(job.results)))
    if emit:
        code = function.export(emit, name)
        with whole_file(output or "-", binary=isinstance(code, bytes)) as stream:
            stream.write(code)
        output = None
    if values is None:
        if not emit:
            _describe(job, as_json)
    elif at is None or job.is_polynomial or isinstance(job.value, list) or _suffix(output) in (".csv", ".npy"):
        _write_values(job.results, values, as_json, output or "-")
    else:
        expanding.show(_with_coefficients(job.value, values), as_json, output)


def _suffix(path: str | None) -> str:
    return os.path.splitext(path or "")[1].lower()


def _inputs(job: Job, at: str | None, points: str | None) -> Any:
    """A number or a column for each argument."""
    if at is not None:
        return [options.number(name, value) for name, value in options.point(at, job.arguments).items()]
    return None if points is None else read_table(points, job.arguments).values.T


def _describe(job: Job, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"arguments": job.arguments, "results": job.results}))
    else:
        shown = job.results if len(job.results) <= 12 else [*job.results[:10], "...", job.results[-1]]
        print(f"arguments  {', '.join(job.arguments)}\nresults    {', '.join(shown)}")
        print("Run the function with --at or --input, or write its code with --emit.", file=sys.stderr)


def _with_coefficients(value: Series | TaylorMap, coefficients: np.ndarray) -> Series | TaylorMap:
    components = [value.algebra.series(row) for row in coefficients.reshape(-1, value.algebra.size)]
    return TaylorMap(components) if isinstance(value, TaylorMap) else components[0]


def _write_values(names: list[str], values: np.ndarray, as_json: bool, output: str) -> None:
    if _suffix(output) == ".npy":
        with whole_file(output, binary=True) as stream:
            np.save(stream, values)
        return
    if values.dtype.kind == "c":
        names = [f"{name}_{part}" for name in names for part in ("re", "im")]
        values = np.ascontiguousarray(values).view(float)
    if as_json or _suffix(output) == ".json":
        rows = [[value if math.isfinite(value) else None for value in row] for row in values.tolist()]
        series_files.write_lines(output, [json.dumps({"columns": names, "rows": rows})])
    else:
        write_table(output, names, values)
