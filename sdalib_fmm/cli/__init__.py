"""The `sdalib fmm` commands. Only their options are here, so that help needs neither NumPy nor LLVM."""

from typing import Annotated, Literal

import typer
from typer import Argument, Option

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

_FORMATS = "csv (any delimited text), npy, npz, pqr, astra, impact or openpmd"


@app.callback()
def _group() -> None:
    """Potentials and fields of many particles, by the fast multipole method.

    \b
    Example:
      sdalib fmm sample 100000 | sdalib fmm solve - --field -o result.csv
    """


@app.command("solve")
def _solve(
    particles: Annotated[str, Argument(metavar="PARTICLES", help="A particle file, or - for standard input.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Write CSV, or NPZ if FILE ends in .npz.")
    ] = None,
    tol: Annotated[float | None, Option(help="The relative L2 error allowed, 1e-2 to 1e-12.  [default: 1e-6]")] = None,
    order: Annotated[int | None, Option(help="A fixed order of expansion, in place of --tol.")] = None,
    field: Annotated[bool, Option("--field", help="Also compute the field, -grad(potential).")] = False,
    hessian: Annotated[bool, Option("--hessian", help="Also compute the potential's second derivatives.")] = False,
    targets: Annotated[
        str | None, Option(metavar="FILE", help="Evaluate at the points of this file, not at the particles.")
    ] = None,
    format: Annotated[
        str | None, Option(metavar="NAME", help=f"The format of PARTICLES, if it is not recognised: {_FORMATS}.")
    ] = None,
    targets_format: Annotated[str | None, Option(metavar="NAME", help="The same for --targets.")] = None,
    iteration: Annotated[int | None, Option(help="The iteration of an openPMD file.  [default: the last]")] = None,
    total_charge: Annotated[
        float | None, Option(help="Share this charge equally, or scale the file's charges to it.")
    ] = None,
    units: Annotated[
        Literal["plain", "si"], Option(case_sensitive=False, help="q/r in the file's units, or metres, volts and V/m.")
    ] = "plain",
    length_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The file's unit of length, if it states none: m, mm, angstrom, ...")
    ] = None,
    charge_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The file's unit of charge, if it states none: C, nC, e, ...")
    ] = None,
    kernel: Annotated[str | None, Option(metavar="FORMULA", help="A formula in r, in place of 1/r.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of the kernel; may be repeated.")
    ] = None,
    threads: Annotated[int | None, Option(help="The number of threads.  [default: every core]")] = None,
    leaf_size: Annotated[int | None, Option(help="The most particles in a leaf.  [default: chosen for you]")] = None,
    timings: Annotated[bool, Option("--timings", help="Show the time of each phase.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON; without -o, the results too.")] = False,
    plot: Annotated[str | None, Option(metavar="FILE", help="Draw the potential, as PNG, SVG or PDF.")] = None,
) -> None:
    """Compute the potential, the sum of q/r over all other particles, at each particle.

    Without -o, a terminal shows the first rows and a pipe receives them all as CSV.

    \b
    Examples:
      sdalib fmm solve protein.pqr --tol 1e-6 --field -o result.csv
      sdalib fmm solve fort.50 --total-charge -1e-9 --units si --field -o result.npz
      sdalib fmm solve stars.csv --kernel "1/sqrt(r^2 + eps^2)" --set eps=0.01
    """
    from sdalib_fmm.cli import solve as command

    command.run(
        command.Inputs(particles, format, iteration, total_charge, length_unit, charge_unit, targets, targets_format),
        command.Outputs(output, plot, as_json, timings),
        si=units == "si",
        tol=tol,
        order=order,
        field=field,
        hessian=hessian,
        kernel=kernel,
        parameters=command.parse_settings(settings or [], kernel),
        threads=threads,
        leaf_size=leaf_size,
    )


@app.command("sample")
def _sample(
    count: Annotated[int, Argument(metavar="COUNT", help="The number of particles.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Write CSV, or NPY or NPZ if FILE ends so.")
    ] = None,
    distribution: Annotated[
        Literal["gaussian", "plummer", "sphere"],
        Option("--distribution", "-d", case_sensitive=False, help="A bunch, a star cluster, or a sphere's surface."),
    ] = "gaussian",
    charges: Annotated[
        Literal["unit", "mixed"], Option(case_sensitive=False, help="All 1, or uniform between -1 and 1.")
    ] = "unit",
    seed: Annotated[int, Option(help="The same seed gives the same particles.")] = 0,
) -> None:
    """Write random particles, to try the solver on. Without -o they go to standard output as CSV.

    \b
    Example:
      sdalib fmm sample 1000000 --distribution plummer -o stars.npy
    """
    from sdalib_fmm.cli import sample as command

    command.run(count, distribution, charges == "mixed", seed, output or "-")
