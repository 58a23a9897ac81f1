"""`compile`, and the callable that it gives."""

import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sdalib.compiler.arrays import as_column, as_numbers, batch_shape, check_out
from sdalib.compiler.diagnosis import Diagnosis, DomainWarning
from sdalib.compiler.export import export
from sdalib.compiler.formula import Expansion, Formula, Shape, formula_of
from sdalib.compiler.variant import Variant
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.walks import topological
from sdalib.series import Series
from sdalib.series.annotations import ExpressionLike, Scalar
from sdalib.series.loops.evaluation import Polynomials

MIN_TWO_STAGE_SIZE = 1500  # nodes in the coefficients of polynomials


def compile(
    results: Series | Scalar | Iterable[Any],
    arguments: str | Series | ExpressionLike | Iterable[str | Series | ExpressionLike],
    *,
    terms: Iterable[int | Sequence[int]] | None = None,
) -> "CompiledFunction":
    """Turn an expression, a series, a map, or a nested list of them into a native function of `arguments`.

    `arguments` lists symbols, or their names. A series gives its coefficients, in the order of `algebra.monomials`;
    if variables of its algebra are among the arguments, it gives the value of its polynomial instead.
    With `terms`, a list of exponents, it gives only those coefficients.
    """
    return CompiledFunction(formula_of(results, arguments, terms))


class CompiledFunction:
    """A native function made by `compile`. It pickles, and any number of threads may call it at once."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._variants: dict[tuple[bool, ...], Variant] = {}
        self._declared = tuple(argument.domain == "complex" for argument in formula.arguments)
        self._positive = [index for index, argument in enumerate(formula.arguments) if argument.domain == "positive"]
        self._stages: TwoStages | None = None
        if formula.expansion and len(topological(formula.nodes, into_numbers=False)) >= MIN_TWO_STAGE_SIZE:
            self._stages = TwoStages(formula, formula.expansion)
        else:
            _ = self._variant(self._declared).library

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The names of the arguments, in order."""
        return tuple(argument.name for argument in self._formula.arguments)

    @property
    def shape(self) -> Shape:
        """The shape of the result at one point."""
        return self._formula.shape

    def __call__(self, *values: Any, out: np.ndarray | None = None, threads: int | None = None) -> Any:
        """Evaluate at numbers or arrays, real or complex. Arrays broadcast, and the results take the last axes.

        `out` receives the results. A large batch runs on `threads` threads, by default one per processor.
        Outside the function's domain, a single point raises `SdaError`; in a batch, such points give NaN or infinity
        and a `DomainWarning`.
        """
        self._check_call(values, threads)
        if out is None and self._stages is None and not any(self._declared) and all(map(_is_plain, values)):
            variant = self._variant(self._declared)
            results = np.empty(self.shape, variant.dtype)
            if all(values[index] >= 0 for index in self._positive) and variant.at_point(values, results):
                return results[()]

        arrays = [as_numbers(argument, value) for argument, value in zip(self._formula.arguments, values, strict=True)]
        batch = batch_shape(self.arguments, arrays)
        if self._stages and (polynomials := self._stages.polynomials(arrays)):
            results = polynomials(self._stages.columns(arrays, batch), threads).reshape(batch + self.shape)
            check_out(out, results.shape, results.dtype)
        else:
            results = self._in_one_stage(arrays, batch, out, threads)
        if out is None:
            return results[()]
        if results is not out:
            out[...] = results
        return out

    def export(self, kind: str, name: str = "evaluate") -> str | bytes:
        """The function as self-contained "c", as "llvm" or "asm" text, or as the bytes of an "object" file.

        Each defines `int64_t name(int64_t count, const double *arguments, double *results)`, with one row of each
        array per point. The C is portable; the other three are for this processor.
        """
        return export(self._variant(self._declared), kind, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self._formula,)

    def __repr__(self) -> str:
        return f"<CompiledFunction of ({', '.join(self.arguments)}) with results of shape {self.shape}>"

    def _variant(self, complex_arguments: tuple[bool, ...]) -> Variant:
        if complex_arguments not in self._variants:
            key = tuple(map(max, complex_arguments, self._declared))
            self._variants[complex_arguments] = self._variants.get(key) or Variant(self._formula, key)
        return self._variants[complex_arguments]

    def _check_call(self, values: tuple[Any, ...], threads: Any) -> None:
        if len(values) != len(self._declared):
            names = ", ".join(self.arguments)
            raise SdaTypeError(f"the function takes {len(self._declared)} arguments ({names}), not {len(values)}")
        if threads is not None and not (isinstance(threads, numbers.Integral) and int(threads) > 0):
            raise SdaValueError(f"threads must be a positive integer, not {threads!r}")

    def _in_one_stage(self, arrays: list[np.ndarray], batch: Shape, out: Any, threads: int | None) -> Any:
        variant = self._variant(tuple(array.dtype.kind == "c" for array in arrays))
        check_out(out, batch + self.shape, variant.dtype)
        direct = out is not None and out.flags.carray and not any(np.may_share_memory(out, each) for each in arrays)
        results = out if direct else np.empty(batch + self.shape, variant.dtype)
        columns = [as_column(array, batch) for array in arrays]
        if not variant.at_columns(columns, math.prod(batch), results, threads):
            self._explain(columns, batch, results)
        return results

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._formula.roots)

    def _explain(self, columns: list[np.ndarray], batch: Shape, results: np.ndarray) -> None:
        """Raise or warn if the first point with finite arguments and other results is outside the domain."""
        if not self._diagnosis.can_fail:
            return
        failed = ~np.isfinite(results).reshape(math.prod(batch), -1).all(axis=1)
        for column in columns:
            failed &= np.isfinite(column)
        first = int(failed.argmax())
        point = dict(zip(self._formula.arguments, (column[first].item() for column in columns), strict=True))
        cause = self._diagnosis.cause({argument.key: value for argument, value in point.items()})
        if cause is None or not failed[first]:
            return
        reason = f"at {', '.join(f'{argument.name} = {value:.15g}' for argument, value in point.items())}: {cause}"
        if not batch:
            raise type(cause)(f"the compiled function is not defined {reason}")
        index = ", ".join(map(str, np.unravel_index(first, batch)))
        message = f"{failed.sum()} of {failed.size} points have no finite result; the first is [{index}], {reason}"
        warnings.warn(message, DomainWarning, stacklevel=4)


def _is_plain(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and value.bit_length() < 64)


class TwoStages:
    """Large polynomials at points that share the values of the symbols: the coefficients once, then the monomials."""

    def __init__(self, formula: Formula, expansion: Expansion) -> None:
        self.symbols, self.algebra, self.positions = formula.symbol_positions, expansion.algebra, expansion.positions
        self.coefficients = CompiledFunction(formula.coefficients()) if self.symbols else None
        self.fixed = self._prepared(np.zeros(len(formula.nodes)) if self.symbols else formula.numbers())
        self.fixed([np.empty(0)] * len(self.positions), 1)  # compiles the second stage

    def _prepared(self, coefficients: np.ndarray) -> Polynomials:
        return Polynomials(self.algebra._monomials, coefficients.reshape(-1, self.algebra.size))

    def polynomials(self, arrays: list[np.ndarray]) -> Polynomials | None:
        """The second stage; None if the points do not share it, or if the symbols lie outside the domain."""
        if self.coefficients is None:
            return self.fixed
        with suppress(SdaValueError):
            if all(arrays[index].size == 1 for index in self.symbols):
                return self._prepared(self.coefficients(*(arrays[index].item() for index in self.symbols)))
        return None

    def columns(self, arrays: list[np.ndarray], batch: Shape) -> list[np.ndarray]:
        """The values of each variable."""
        return [as_column(np.zeros(()) if index is None else arrays[index], batch) for index in self.positions]
