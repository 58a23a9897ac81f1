"""What `sdalib fmm solve` says about a run, to a person and to a program."""

import math
from typing import Any

import numpy as np

from sdalib_fmm.cli.solution import VECTORS, Solution, real_parts
from sdalib_fmm.result import BunchFields

_PREVIEW_ROWS = 10


def facts(solution: Solution, seconds: dict[str, float]) -> dict[str, Any]:
    """The summary as JSON values."""
    particles, result = solution.particles, solution.result
    totals = real_parts({"total_charge": particles.charges.sum(), "energy": solution.energy})
    return {
        "source": particles.source,
        "format": particles.format,
        "notes": list(particles.notes),
        "particles": len(particles),
        "targets": len(solution.arrays["positions"]) if solution.at_targets else None,
        **{name: _finite(value) for name, value in totals.items()},
        "periodic": particles.box if solution.model.periodic else None,
        **({"gammas": result.gammas, "spread": result.spread} if isinstance(result, BunchFields) else {}),
        "kernel": solution.kernel,
        "order": result.order,
        "error_estimate": _finite(result.error_estimate),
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
    lines["total mass" if particles.gravitating else "total charge"] = (
        f"{particles.charges.sum():.10g}{unit('charges')}"
    )
    if solution.at_targets:
        lines["targets"] = f"{len(solution.arrays['positions']):,}"
    lines["kernel"] = solution.kernel
    if solution.model.periodic and particles.box:
        lines["periodic"] = " by ".join(f"{edge:.10g}" for edge in particles.box) + unit("positions")
    if solution.model.softening and particles.softening is not None and len(particles):
        lengths = dict.fromkeys(f"{length:.6g}" for length in (particles.softening.min(), particles.softening.max()))
        lines["softening"] = " to ".join(lengths) + unit("positions")
    if isinstance(result, BunchFields):
        gammas = ", ".join(f"{gamma:.6g}" for gamma in result.gammas)
        lines["rest frame"] = f"gamma {gammas}; beta*gamma in it is {result.spread:.2g} (rms)"
    expansion = f"order {result.order}, estimated relative error {result.error_estimate:.1e}"
    lines["method"] = expansion if result.order is not None else "Ewald's sum" if "periodic" in lines else "direct sum"
    if len(solution.arrays["potential"]):
        for name, values in real_parts({"potential": solution.arrays["potential"]}).items():
            lines[name] = f"{values.min():.6g} to {values.max():.6g}{unit('potential')}"
        for name in (name for name in VECTORS if name in solution.arrays):
            lines[name] = f"up to {np.hypot.reduce(abs(solution.arrays[name]), axis=1).max():.6g}{unit(name)}"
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
    count = len(columns["x"])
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
