"""The options and help of the built-in commands. Their work is imported when they run, so that help is quick."""

from collections.abc import Callable
from typing import Annotated, Literal

from typer import Argument, Option

Variables = Annotated[
    str | None,
    Option("--vars", metavar="X,Y,...", help="The variables to expand in.  [default: every symbol, alphabetically]"),
]
Definitions = Annotated[
    list[str] | None, Option("--let", metavar="NAME=FORMULA", help="Name a subexpression; may be repeated.")
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="The value of a parameter; may be repeated.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def expand(
    expressions: Annotated[
        list[str], Argument(metavar="EXPRESSION", help="Several make a map; - reads one per line of standard input.")
    ],
    variables: Variables = None,
    order: Annotated[int, Option(metavar="N", help="The highest total degree.")] = 2,
    at: Annotated[
        str | None, Option(metavar="A,B,...", help="The point to expand about.  [default: a symbolic point]")
    ] = None,
    exact: Annotated[bool, Option("--exact", help="With --at, give fractions and roots, not floating point.")] = False,
    definitions: Definitions = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Save the result as .json, .dace or .cosy.")
    ] = None,
) -> None:
    """Print Taylor coefficients, as numbers or as formulas.

    \b
    Examples:
      sdalib expand "1/sqrt(x^2+y^2+z^2)" --vars x,y,z --order 2 --at 1,1,1
      sdalib expand "1/sqrt(x^2+y^2+z^2)" --vars x,y,z --let "r=sqrt(x^2+y^2+z^2)"
      sdalib expand "x + p" "p - k*sin(x + p)" --vars x,p --at 0,0 --order 5 -o map.json
    """
    from sdalib.cli import expanding

    expanding.run(
        expressions,
        variables=variables,
        order=order,
        at=at,
        exact=exact,
        definitions=definitions or [],
        settings=settings or [],
        as_json=as_json,
        output=output,
    )


def compile_(
    sources: Annotated[
        list[str],
        Argument(metavar="EXPRESSION|FILE", help="Expressions, or a saved series or map; - is standard input."),
    ],
    variables: Variables = None,
    order: Annotated[
        int | None, Option(metavar="N", help="Compute the Taylor coefficients up to this degree.  [default: the value]")
    ] = None,
    at: Annotated[str | None, Option(metavar="A,B,...", help="Run the code at this point.")] = None,
    points: Annotated[
        str | None, Option("--input", metavar="FILE", help="Run it on each row of this table; - is standard input.")
    ] = None,
    emit: Annotated[
        Literal["llvm", "asm", "c", "object"] | None, Option(case_sensitive=False, help="Write the code itself.")
    ] = None,
    name: Annotated[str, Option("--name", metavar="NAME", help="The name of the emitted function.")] = "evaluate",
    definitions: Definitions = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FILE", help="Write the code here, or the values as CSV, .npy or .json."),
    ] = None,
) -> None:
    """Compile expressions or a saved map; run or emit the code.

    The function's arguments are the variables, then the other symbols in alphabetical order.

    \b
    Examples:
      sdalib compile "1/sqrt(x^2+y^2+z^2)" --vars x,y,z --order 2 --at 1,1,1
      sdalib compile "exp(-k*r)/r" --vars r --order 4 --emit c -o yukawa.c
      sdalib compile map.json --set k=0.5 --input points.csv -o tracked.csv
    """
    from sdalib.cli import compiling

    job = compiling.prepare(
        sources, variables=variables, order=order, definitions=definitions or [], settings=settings or [], points=points
    )
    compiling.run(job, at=at, points=points, emit=emit, name=name, as_json=as_json, output=output)


def convert(
    source: Annotated[str, Argument(metavar="INPUT", help="A series or map file, or - for standard input.")],
    target: Annotated[str, Argument(metavar="OUTPUT", help="The file to write, or - for standard output.")] = "-",
    to: Annotated[
        str | None,
        Option("--to", metavar="FORMAT", help="json, dace, cosy or cosy-map.  [default: by OUTPUT's suffix]"),
    ] = None,
    source_format: Annotated[
        str | None,
        Option("--from", metavar="FORMAT", help="One of those, cpptpsa, ptc, fpp or gtpsa.  [default: recognised]"),
    ] = None,
    variables: Annotated[str | None, Option("--vars", metavar="X,Y,...", help="Name the variables.")] = None,
    order: Annotated[int | None, Option(metavar="N", help="Truncate at this order, or raise the order to it.")] = None,
    settings: Settings = None,
    index: Annotated[
        int | None, Option(metavar="N", help="Of a file with several maps, take this one, from 0.")
    ] = None,
) -> None:
    """Convert a series or a map from one file format to another.

    \b
    Examples:
      sdalib convert fort.18 ring.json --vars x,px,y,py,delta
      sdalib convert map.json --set k=0.5 --to dace
    """
    from sdalib.cli import converting

    converting.run(source, target, source_format, to, variables, order, settings or [], index)


def ring(
    source: Annotated[
        str,
        Argument(metavar="FILE", help="A lattice of pyAT (.mat, .m, .repr, .json) or xtrack (.json)."),
    ],
    order: Annotated[
        int, Option(metavar="N", help="The order of the map, and the top degree of the driving terms.")
    ] = 4,
    skip: Annotated[
        list[str] | None,
        Option(metavar="KIND", help="Put drifts in place of a kind of element, such as 'BeamBeam*'; may be repeated."),
    ] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="How many passes make a turn.  [default: the file's periodicity]")
    ] = None,
    use: Annotated[
        str | None, Option("--use", metavar="NAME", help="The variable of a .mat file, or the line of an environment.")
    ] = None,
    rf: Annotated[bool, Option("--rf", help="Save the map in six dimensions, with cavities and radiation.")] = False,
    as_json: AsJson = False,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Save the one-turn map as .json, .dace or .cosy.")
    ] = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="Draw the optics, as .png, .svg or .pdf.")] = None,
) -> None:
    """Print a ring's tunes, chromaticities, detuning and driving terms.

    \b
    Examples:
      sdalib ring esrf.m --plot optics.png
      sdalib ring lhc.json.gz --skip "BeamBeam*" --order 6 -o map.json
    """
    from sdalib.cli import rings

    rings.run(source, order, skip or [], periods, use, rf=rf, as_json=as_json, output=output, plot=plot)


def info(
    clear_cache: Annotated[bool, Option("--clear-cache", help="Empty the code cache first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show versions, the vector width, the plugins and the code cache.

    \b
    Example:
      sdalib info --clear-cache
    """
    from sdalib.cli import installation

    installation.run(clear_cache, as_json, commands=COMMANDS)


COMMANDS: dict[str, Callable[..., None]] = {
    "expand": expand,
    "compile": compile_,
    "convert": convert,
    "ring": ring,
    "info": info,
}
