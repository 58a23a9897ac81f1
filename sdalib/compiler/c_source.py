"""A routine as C99. It needs only the C library, and GSL for the special functions that that lacks."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from sdalib.compiler.routine import Routine
from sdalib.graph.program import Program, operands
from sdalib.graph.special import BESSEL, SOURCES
from sdalib.graph.tape import Tape, arity
from sdalib.native.memory import FINITE, NO_MEMORY, NOT_FINITE

# Every other operation is the function of its name in <math.h>.
SPELLINGS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "abs": "fabs({})",
    "either": "{} > 0 ? {} : {}",
    "where": "{0} > 0 ? {1} : {0} <= 0 ? {2} : NAN",
    "sign": "{0} > 0 ? 1 : {0} < 0 ? -1 : {0}",
    "max": "{0} > {1} || {0} != {0} ? {0} : {1}",
    "min": "{0} < {1} || {0} != {0} ? {0} : {1}",
    "sinc": "{0} == 0 ? 1 : sin({0}) / {0}",
    "cos_sqrt": "{0} > 0 ? cos(sqrt({0})) : cosh(sqrt(-{0}))",
    "sinc_sqrt": "{0} == 0 ? 1 : ({0} > 0 ? sin(sqrt({0})) : sinh(sqrt(-{0}))) / sqrt(fabs({0}))",
    **{
        name: (source.c or source.gsl) + ("((int){}, {})" if name in BESSEL else "({})")
        for name, source in SOURCES.items()
    },
}

FUNCTION = """\
/*
{description}
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
{declarations}
#ifdef __cplusplus
extern "C"
#endif
int64_t {name}(int64_t count, const double *arguments, double *results)
{{
{before}    int64_t status = {finite};
    for (; count > 0; count--, arguments += {inputs}, results += {outputs}) {{
{body}
        for (int64_t i = 0; i < {outputs}; i++)
            if (!isfinite(results[i])) status = {not_finite};
    }}
{after}    return status;
}}
"""

TAPE_BODY = """\
for (int64_t i = 0; i < {inputs}; i++) slot[i] = arguments[i];
slot[{inputs}] = 1;
for (int64_t row = 0, term = 0; row < {rows}; term = instructions[3 * row++ + 2]) {{
    const int32_t *operand = pairs + 2 * term;
    double value = -0.0;
    switch (instructions[3 * row]) {{
    case 0:
        for (; term < instructions[3 * row + 2]; term++, operand += 2)
            value += factors[term] * (slot[operand[0]] * slot[operand[1]]);
        break;
{cases}    }}
    slot[instructions[3 * row + 1]] = value;
}}
for (int64_t i = 0; i < {outputs}; i++) results[i] = slot[outputs[i]];"""


# POSIX has these, but a strict C99 compiler does not declare them.
POSIX = "#ifndef __cplusplus\ndouble jn(int, double);\ndouble yn(int, double);\n#endif\n"
GSL = "#include <gsl/gsl_errno.h>\n#include <gsl/gsl_sf.h>\n"


def needs_gsl(program: Program) -> bool:
    """Whether the C of a program calls the GNU Scientific Library."""
    return any(step[0] in SOURCES and SOURCES[step[0]].gsl for step in program.steps)


def c_source(routine: Routine, name: str, description: Sequence[str]) -> str:
    """The function `name` under a comment with the lines of `description`, which must be safe in a comment."""
    program, tape = routine.program, routine.tape
    has_posix, has_gsl = any(step[0] in ("besselj", "bessely") for step in program.steps), needs_gsl(program)
    return FUNCTION.format(
        declarations=POSIX * has_posix + GSL * has_gsl,
        description="\n".join(f" * {line}".rstrip() for line in description),
        name=name,
        inputs=program.inputs,
        outputs=len(program.outputs),
        before=textwrap.indent("gsl_set_error_handler_off();\n" * has_gsl + (_tables(tape) if tape else ""), "    "),
        body=textwrap.indent(_tape_body(tape) if tape else _statements(program), "        "),
        after="    free(slot);\n" if tape else "",
        finite=FINITE,
        not_finite=NOT_FINITE,
    )


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def _expression(op: str, sources: list[str]) -> str:
    return SPELLINGS[op].format(*sources) if op in SPELLINGS else f"{op}({', '.join(sources)})"


def _statements(program: Program) -> str:
    lines = []
    for position, step in enumerate(program.steps):
        if sources := operands(step):
            value = _expression(step[0], [f"t{source}" for source in sources])
        else:
            value = f"arguments[{step[1]}]" if step[0] == "input" else _number(step[1])
        lines.append(f"const double t{position} = {value};")
    return "\n".join([*lines, *(f"results[{index}] = t{source};" for index, source in enumerate(program.outputs))])


def _table(declaration: str, entries: Iterable[str], per_line: int) -> str:
    entries = list(entries) or ["0"]  # C has no empty arrays
    lines = (", ".join(entries[first : first + per_line]) for first in range(0, len(entries), per_line))
    return f"static const {declaration}[] = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def _tables(tape: Tape) -> str:
    return (
        "/* An instruction is (operation, slot of its result, end of its terms); a term is a factor and two slots. */\n"
        + _table("int32_t instructions", map(str, tape.instructions.flat), 15)
        + _table("int32_t pairs", map(str, tape.pairs.flat), 16)
        + _table("double factors", map(_number, tape.factors.tolist()), 4)
        + _table("int32_t outputs", map(str, tape.outputs), 16)
        + f"double *slot = (double *)malloc({tape.slots} * sizeof(double));\nif (!slot) return {NO_MEMORY};\n"
    )


def _tape_body(tape: Tape) -> str:
    cases = ""
    for code, function in enumerate(tape.functions, 1):
        sources = [f"slot[operand[{index}]]" for index in range(arity(function))]
        cases += f"    case {code}: value = {_expression(function, sources)}; break;\n"
    return TAPE_BODY.format(inputs=tape.inputs, outputs=len(tape.outputs), rows=len(tape.instructions), cases=cases)
