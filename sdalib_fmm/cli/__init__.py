"""The `sdalib fmm` commands. Only their options are here, so that help needs neither NumPy nor LLVM."""

import re
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option
from typer.core import TyperCommand

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

_FORMATS = "csv (any delimited text), npy, npz, pqr, xyz, lammps, astra, impact, openpmd, h5part or gadget"


class _SolveCommand(TyperCommand):
    """Lets --periodic and --softening stand alone, for the value that the file gives."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        value = re.compile(r"file|-?[.,\d][-+.,\deE]*|nan|inf")
        for index, (word, following) in enumerate(zip(args, [*args[1:], ""], strict=False)):
            if word in ("--periodic", "--softening") and not value.fullmatch(following):
                args[index] = f"{word}=file"
        return super().parse_args(ctx, args)


@app.callback()
def _group() -> None:
    """Potentials and fields of many particles, by the fast multipole method.

    \b
    Example:
      sdalib fmm sample 100000 | sdalib fmm solve - --field -o result.csv
    """


@app.command("solve", cls=_SolveCommand)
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
    iteration: Annotated[int | None, Option(help="The iteration, time step or frame.  [default: the last]")] = None,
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
    mass_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The file's unit of mass, if it states none: kg, Msun, ...")
    ] = None,
    periodic: Annotated[
        str | None, Option(metavar="[A,B,C]", help="Repeat a box with these edges, or one edge; alone, the file's box.")
    ] = None,
    softening: Annotated[
        str | None, Option(metavar="[H]", help="Soften pairs closer than H; alone, as the file's column h says.")
    ] = None,
    gravity: Annotated[
        bool, Option("--gravity", help="Use the masses: the potential is -G m/r, and G is 1 without --units si.")
    ] = False,
    bunch: Annotated[
        bool, Option("--bunch", help="Compute E and B of a bunch with the file's momenta, in SI.")
    ] = False,
    gamma: Annotated[
        float | None, Option(help="The same, for a bunch that moves along z with this Lorentz factor.")
    ] = None,
    bins: Annotated[int | None, Option(help="Solve the bunch in this many bins of energy.  [default: 1]")] = None,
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
      sdalib fmm solve fort.50 --total-charge -1e-9 --bunch -o result.npz
      sdalib fmm solve salt.xyz --periodic --field
      sdalib fmm solve stars.csv --gravity --softening 0.01 --field
      sdalib fmm solve stars.csv --kernel "1/sqrt(r^2 + eps^2)" --set eps=0.01
    """
    from sdalib_fmm.cli import solve as command
    from sdalib_fmm.cli.model import Model

    command.run(
        command.Inputs(
            particles, format, iteration, total_charge, length_unit, charge_unit, mass_unit, targets, targets_format
        ),
        command.Outputs(output, plot, as_json, timings),
        Model(units == "si", periodic, softening, gravity, bunch, gamma, bins),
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
