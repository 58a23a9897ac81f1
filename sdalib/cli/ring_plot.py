"""The picture that `sdalib ring --plot` draws."""

import os
from importlib.util import find_spec

from sdalib.errors import SdaValueError
from sdalib.formats.output import whole_file
from sdalib.lattice import Twiss


def image_format(path: str) -> str:
    """The format that `path` asks for, if a plot can be drawn in it."""
    if (ending := os.path.splitext(path)[1].lower()) not in (".png", ".svg", ".pdf"):
        raise SdaValueError(f"--plot takes a file name that ends in .png, .svg or .pdf, not {path!r}")
    if find_spec("matplotlib") is None:
        raise SdaValueError("--plot needs matplotlib: pip install 'sdalib[plot]'")
    return ending[1:]


def draw(twiss: Twiss, title: str, path: str) -> None:
    """Beta and the dispersion along one period, and the closed orbit if it leaves the axis."""
    from matplotlib.figure import Figure

    panels = {"β (m)": twiss.beta, "dispersion (m)": twiss.dispersion[:, ::2]}
    if abs(twiss.orbit).max() > 1e-12:
        panels["closed orbit (mm)"] = 1e3 * twiss.orbit[:, ::2]
    figure = Figure(figsize=(10, 2.3 * len(panels) + 0.6), layout="constrained")
    rows = figure.subplots(len(panels), sharex=True)
    for axes, (label, values) in zip(rows, panels.items(), strict=True):
        axes.plot(twiss.s, values, linewidth=1.2 if len(values) < 500 else 0.6, label=["x", "y"])
        axes.set(ylabel=label)
        axes.margins(x=0)
    rows[0].set_ylim(bottom=0)
    rows[-1].set(xlabel="s (m)")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    rows[0].set_title(f"{title}: tunes {twiss.tunes[0]:.4f} and {twiss.tunes[1]:.4f}", parse_math=False)
    with whole_file(path, binary=True) as stream:
        figure.savefig(stream, format=image_format(path), dpi=130)
