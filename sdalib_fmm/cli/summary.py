"""What `sdalib fmm solve` says about a run, to a person and to a program."""

import math
from typing import Any

import numpy as np

from sdalib_fmm.cli.solution import Solution

_PREVIEW_ROWS = 10


def facts(solution: Solution, seconds: dict[str, float]) -> dict[str, Any]:
    """The summary as JSON values."""
    particles, result = solution.particles, solution.result
    return {
        "source": particles.source,
        "format": particles.format,
        "notes": list(particles.notes),
        "particles": len(particles),
        "targets": len(solution.arrays["positions"]) if solution.at_targets else None,
        "total_charge": _finite(particles.charges.sum()),
        "kernel": solution.kernel,
        "order": result.order,
        "error_estimate": _finite(result.error_estimate),
        "energy": _finite(solution.energy),
        "units": solution.units,
        "seconds": seconds,
        "timings": dict(result.timings),
    }


def text(solution: Solution, seconds: dict[str, float], *, phases: bool, written: list[str | None]) -> str:
    """The summary as aligned lines, with the solver's `phases` if asked."""
    particles, result = solution.particles, solution.result

    def unit(name: str) -> str:
        return f" {solution.units[name]}" if name in solution.units else ""

    lines = {
        "particles": "; ".join([f"{len(particles):,} from {particles.source} ({particles.format})", *particles.notes])
    }
    lines["total charge"] = f"{particles.charges.sum():.10g}{unit('charges')}"
    if solution.at_targets:
        lines["targets"] = f"{len(solution.arrays['positions']):,}"
    lines["kernel"] = solution.kernel
    expansion = f"order {result.order}, estimated relative error {result.error_estimate:.1e}"
    lines["method"] = "direct sum" if result.order is None else expansion
    if len(potential := solution.arrays["potential"]):
        lines["potential"] = f"{potential.min():.6g} to {potential.max():.6g}{unit('potential')}"
        if "field" in solution.arrays:
            lines["field"] = f"up to {np.hypot.reduce(solution.arrays['field'], axis=1).max():.6g}{unit('field')}"
    if solution.energy is not None:
        lines["energy"] = f"{solution.energy:.10g}{unit('energy')}"
    lines["time"] = ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items())
    if phases:
        lines |= {f"  {name}": f"{value:.3f} s" for name, value in result.timings.items()}
    if files := [path for path in written if path and path != "-"]:
        lines["wrote"] = ", ".join(files)
    width = max(map(len, lines))
    # Names and units come from files, and must not steer the terminal.
    return "\n".join(f"{name:{width}}  {''.join(filter(str.isprintable, value))}" for name, value in lines.items())


def preview(solution: Solution) -> str:
    """The first rows of the results, rounded for reading."""
    columns = solution.columns()
    count = len(columns["potential"])
    lines = ["".join(f"{name:>14}" for name in columns)]
    lines += [
        "".join(f"{values[row]:14.6g}" for values in columns.values()) for row in range(min(count, _PREVIEW_ROWS))
    ]
    if count > _PREVIEW_ROWS:
        lines.append(f"... and {count - _PREVIEW_ROWS:,} more rows; -o FILE saves them all")
    return "\n".join(lines)


def _finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
