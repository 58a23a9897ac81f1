"""The picture that `sdalib fmm solve --plot` draws."""

import os
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.cli.destinations import suffix
from sdalib_fmm.cli.solution import Solution

_MOST_POINTS = 30_000


def image_format(path: str) -> str:
    """The format that `path` asks for, if a plot can be drawn in it."""
    if suffix(path) not in ("png", "svg", "pdf"):
        raise SdaValueError(f"--plot takes a file name that ends in .png, .svg or .pdf, not {path!r}")
    if find_spec("matplotlib") is None:
        raise SdaValueError("--plot needs matplotlib; install sdalib with its extra 'plot'")
    return suffix(path)


def draw(solution: Solution, stream: IO[bytes], format: str) -> None:
    """The points coloured by their potential, seen along their thinnest axis, beside the potential's radial profile."""
    from matplotlib.figure import Figure

    total = len(solution.arrays["potential"])
    if not total:
        raise SdaValueError("there are no points to plot")
    shown = np.random.default_rng(0).choice(total, min(total, _MOST_POINTS), replace=False)
    points, potential = solution.arrays["positions"][shown], solution.arrays["potential"][shown].real
    *plane, depth = np.argsort(-np.ptp(points, axis=0), kind="stable")
    across, up = sorted(plane)
    offsets = points - np.median(points, axis=0)

    def label(text: str, quantity: str) -> str:
        unit = solution.units.get(quantity, "").replace("$", "")
        return f"{text} ({unit})" if unit else text

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    view, profile = figure.subplots(1, 2)
    dots: dict[str, Any] = {"s": float(np.clip(20_000 / len(shown), 2, 30)), "linewidths": 0, "rasterized": True}
    # A few close pairs would otherwise use up the whole colour scale.
    low, high = np.percentile(potential, [1, 99])
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if low < 0 < high:
        colours = {"cmap": "coolwarm", "vmin": -max(-low, high), "vmax": max(-low, high)}
    # The points nearest the middle plane are drawn last, so that the picture reads as a section.
    order = np.argsort(-np.abs(offsets[:, depth]))
    cloud = view.scatter(points[order, across], points[order, up], c=potential[order], **colours, **dots)
    view.set(xlabel=label("xyz"[across], "positions"), ylabel=label("xyz"[up], "positions"))
    view.set_aspect("equal", adjustable="datalim")
    figure.colorbar(cloud, label=label("potential", "potential"), extend="both")
    profile.scatter(np.linalg.norm(offsets, axis=1), potential, alpha=0.6, **dots)
    profile.set(xlabel=label("distance from the centre", "positions"), ylabel=label("potential", "potential"))
    for axes in (view, profile):
        axes.ticklabel_format(scilimits=(-2, 4))
    count = f"{total:,} points" if total == len(shown) else f"{len(shown):,} of {total:,} points"
    what = "Real part of the potential" if np.iscomplexobj(solution.arrays["potential"]) else "Potential"
    figure.suptitle(f"{what} of {os.path.basename(solution.particles.source)} at {count}", parse_math=False)
    figure.savefig(stream, format=format, dpi=130)
