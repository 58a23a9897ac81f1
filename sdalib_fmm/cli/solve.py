"""`sdalib fmm solve`: read particles, run the solver, and deliver the results."""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError, parse_expression, whole_file
from sdalib_fmm.cli import plot, summary
from sdalib_fmm.cli.destinations import output_format, same_file
from sdalib_fmm.cli.model import Model
from sdalib_fmm.cli.solution import Solution, real_parts
from sdalib_fmm.files import Particles, read_particles
from sdalib_fmm.files.units import metres


@dataclass(frozen=True)
class Inputs:
    """The files to read, and what the user says about them."""

    particles: str
    format: str | None
    iteration: int | None
    total_charge: float | None
    length_unit: str | None
    charge_unit: str | None
    mass_unit: str | None
    targets: str | None
    targets_format: str | None


@dataclass(frozen=True)
class Outputs:
    """The files to write, and what to print."""

    results: str | None
    plot: str | None
    as_json: bool
    timings: bool


def run(inputs: Inputs, outputs: Outputs, model: Model, **options: Any) -> None:
    """Do the whole job. Those of `options` that are not None go to `evaluate`."""
    options = {name: value for name, value in options.items() if value is not None}
    model.check(options)
    _check(inputs, outputs)
    path = outputs.results or (None if outputs.as_json or sys.stdout.isatty() else "-")
    format = output_format(path or "-", "npz")
    image_format = plot.image_format(outputs.plot) if outputs.plot else ""
    seconds: dict[str, float] = {}

    # The outputs open first, so that a bad path costs no time, and none replaces an older file until all are complete.
    with ExitStack() as files:
        results = files.enter_context(whole_file(path, binary=format == "npz")) if path else None
        image = files.enter_context(whole_file(outputs.plot, binary=True)) if outputs.plot else None
        with _timed(seconds, "read"):
            particles, targets = _read(inputs, model)
        with _timed(seconds, "solve"):
            result = model.solve(particles, targets, options)
        solution = Solution(particles, targets, result, model, kernel=options.get("kernel"))
        with _timed(seconds, "write"):
            if image:
                plot.draw(solution, image, image_format)
            if results:
                solution.write(results, format)

    if outputs.as_json:
        arrays = {} if path else {name: values.tolist() for name, values in real_parts(solution.arrays).items()}
        print(json.dumps(summary.facts(solution, seconds) | arrays))
    else:
        text = summary.text(solution, seconds, phases=outputs.timings, written=[outputs.results, outputs.plot])
        print(
            text if path else f"{summary.preview(solution)}\n\n{text}", file=sys.stderr if path == "-" else sys.stdout
        )


def parse_settings(settings: list[str], kernel: str | None) -> dict[str, float] | None:
    """The kernel's parameters from texts like `eps=0.01` or `a=1/3,b=2`."""
    if settings and kernel is None:
        raise SdaValueError("--set gives values to the parameters of a --kernel, and there is none")
    parameters = {}
    for setting in (part for text in settings for part in text.split(",")):
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name.isidentifier() or not text:
            raise SdaValueError(f"--set takes NAME=VALUE, such as eps=0.01, not {setting!r}")
        if name in parameters:
            raise SdaValueError(f"--set gives {name} twice")
        expression = parse_expression(text)
        try:
            parameters[name] = float(expression)
        except (RuntimeError, TypeError, OverflowError):
            parameters[name] = math.nan
        if not math.isfinite(parameters[name]):
            raise SdaValueError(f"--set {name}: {text!r} is not a finite real number")
    return parameters or None


def _check(inputs: Inputs, outputs: Outputs) -> None:
    if inputs.particles == inputs.targets == "-":
        raise SdaValueError("the particles and the targets cannot both come from standard input")
    if outputs.as_json and outputs.results == "-":
        raise SdaValueError("--json and -o - both need standard output; leave one out")
    for written in filter(None, (outputs.results, outputs.plot)):
        if os.path.isfile(written) and any(
            same_file(written, read) for read in (inputs.particles, inputs.targets or "-")
        ):
            raise SdaValueError(f"{written} is an input; write the results to another file")


def _read(inputs: Inputs, model: Model) -> tuple[Particles, NDArray[np.float64] | None]:
    """The particles, and the targets in the same unit of length."""
    particles = read_particles(
        inputs.particles,
        inputs.format,
        total_charge=inputs.total_charge,
        length_unit=inputs.length_unit,
        charge_unit=inputs.charge_unit,
        mass_unit=inputs.mass_unit,
        iteration=inputs.iteration,
    )
    file_unit = particles.length_unit
    particles = model.prepared(particles)
    if inputs.targets is None:
        return particles, None
    targets = read_particles(inputs.targets, inputs.targets_format)
    unit = targets.length_unit or file_unit
    if unit == particles.length_unit:
        return particles, targets.positions
    return particles, targets.positions * (
        metres(unit, targets.source) / metres(particles.length_unit, particles.source)
    )


@contextmanager
def _timed(seconds: dict[str, float], name: str) -> Iterator[None]:
    start = perf_counter()
    yield
    seconds[name] = perf_counter() - start
