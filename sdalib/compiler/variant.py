"""The machine code of a formula for one choice of real and complex arguments."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sdalib.compiler.formula import Formula
from sdalib.compiler.routine import Routine, batch_module
from sdalib.graph.complex_parts import real_graph
from sdalib.graph.program import program_of
from sdalib.native.chunks import in_chunks
from sdalib.native.extension import builtin
from sdalib.native.library import Library
from sdalib.native.memory import FINITE, NO_MEMORY, column_table


class Variant:
    """Each method that evaluates tells whether all its results are finite."""

    def __init__(self, formula: Formula, complex_arguments: tuple[bool, ...]) -> None:
        self.formula, self.complex_arguments = formula, complex_arguments
        keys = [argument.key for argument in formula.arguments]
        complex_keys = {key for key, is_complex in zip(keys, complex_arguments, strict=True) if is_complex}
        roots, inputs = real_graph(formula.roots, keys, complex_keys)
        self.dtype = np.dtype(complex if len(roots) > len(formula.roots) else float)
        self.routine = Routine(program_of(roots, inputs))

    @cached_property
    def library(self) -> Library:
        """The loaded code."""
        return batch_module(self.routine).compile()

    @cached_property
    def _rows(self) -> Callable[..., int]:
        return builtin(self.library.builtin)

    def at_point(self, point: Sequence[float], results: np.ndarray) -> bool:
        """Evaluate at one point; all arguments must be real."""
        return _finite(self._rows(1, np.array(point, float), results))

    def at_columns(self, columns: Sequence[np.ndarray], count: int, results: np.ndarray, threads: int | None) -> bool:
        """Evaluate at `count` points; each argument is a one-dimensional array, with any stride."""
        native, table, address = self.library.columns, column_table(columns), results.ctypes.data
        cost = len(self.routine.program.steps) + 8 * len(self.routine.program.outputs)
        return all(in_chunks(lambda first, last: _finite(native(first, last, table, address)), count, cost, threads))


def _finite(status: int) -> bool:
    if status == NO_MEMORY:
        raise MemoryError("no memory for the intermediate values of a compiled function")
    return status == FINITE
