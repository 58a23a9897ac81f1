"""`Chain`: a table of steps that carries series, symbols or particles."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdalib.dynamics.on_points import PointRunner
from sdalib.dynamics.on_series import SeriesRunner, in_python, is_native_state
from sdalib.dynamics.progress import Progress
from sdalib.dynamics.steps import Table
from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import is_expression
from sdalib.maps import TaylorMap
from sdalib.series import Series
from sdalib.series.scalars import object_array, whole_number

MAX_STEPS = 2**62
MAX_RUNNERS = 8


class Chain:
    """Steps `(function, *arguments)`, each of which takes a state z to `function(z, *arguments)`.

    The arguments are numbers, series or symbols, also in tuples, lists and arrays. Each function is traced once, and
    then runs natively: it must depend only on its state and arguments, and branch on the state only by `where`.
    `names`, one for each step, appear in errors. A chain never changes, and pickles if its functions do.
    """

    def __init__(self, steps: Iterable[Sequence[Any] | Callable[..., Any]], names: Iterable[str] | None = None) -> None:
        self._table = Table(steps, names)
        self._runners: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._table.sequence)

    @overload
    def __call__(
        self, state: TaylorMap | Sequence[Series], *, repeat: int = 1, at: None = None, threads: int | None = None
    ) -> TaylorMap: ...
    @overload
    def __call__(
        self, state: TaylorMap | Sequence[Series], *, repeat: int = 1, at: Iterable[int], threads: int | None = None
    ) -> list[TaylorMap]: ...
    @overload
    def __call__(
        self, state: ArrayLike, *, repeat: int = 1, at: Iterable[int] | None = None, threads: int | None = None
    ) -> NDArray[Any]: ...
    def __call__(
        self, state: Any, *, repeat: int = 1, at: Iterable[int] | None = None, threads: int | None = None
    ) -> Any:
        """The state after `repeat` passes: a map for series, and an array for points of the shape (..., n).

        A point that leaves a function's domain, overflows or turns NaN is lost, and all NaN from then on. Points run
        on `threads` threads, by default one per processor. With `at`, the result is the state after each of those
        steps, as a list of maps or along a new first axis; the steps are numbered on through the passes.
        """
        total = whole_number(repeat, "repeat") * len(self)
        if total > MAX_STEPS:
            raise SdaValueError(f"{repeat} passes of {len(self)} steps are more than can be counted")
        if threads is not None and not (isinstance(threads, numbers.Integral) and threads > 0):
            raise SdaValueError(f"threads must be a positive integer, not {threads!r}")
        stops, places = np.unique([total] if at is None else _indices(at, total) + 1, return_inverse=True)
        array = _as_array(state)
        with Progress("chain") as progress:
            if array.dtype != object:
                results = self._on_points(array, stops, at is not None, threads, progress)
                return results if at is None else results if (np.diff(places) == 1).all() else results[places]
            states = self._on_objects(array.tolist(), stops.tolist(), progress)
        return states[0] if at is None else [states[place] for place in places]

    def _runner(self, make: Callable[..., Any], *key: Any) -> Any:
        """The native form for one kind of state, which is made again if something that the functions read changes."""
        runner = self._runners.get(key)
        if runner is None or not runner.recordings.surroundings.hold():
            if len(self._runners) >= MAX_RUNNERS:
                self._runners.clear()
            runner = self._runners[key] = make(self._table, *key)
        return runner

    def _on_objects(self, state: list[Any], stops: list[int], progress: Progress) -> list[Any]:
        table = self._table
        if not any(isinstance(each, Series) for each in state):
            return list(map(object_array, in_python(table, state, stops, progress)))
        state = list(TaylorMap(state))
        if len(self) and table.is_real and not table.has_symbols and is_native_state(state):
            states = self._runner(SeriesRunner, state[0].algebra, len(state)).states(state, stops, progress)
        else:
            states = in_python(table, state, stops, progress)
        return list(map(TaylorMap, states))

    def _on_points(
        self, array: NDArray[Any], stops: NDArray[Any], records: bool, threads: int | None, progress: Progress
    ) -> NDArray[Any]:
        if self._table.series or self._table.has_symbols:
            raise SdaValueError("a chain with series or symbols among its arguments takes series, not points")
        points = np.array(array, float, order="C").reshape(-1, array.shape[-1])
        points[~np.isfinite(points).all(axis=1)] = np.nan
        kept = np.full((len(stops), *points.shape), np.nan) if records else None
        if len(stops) and stops[-1]:
            self._runner(PointRunner, points.shape[1]).track(points, stops, kept, threads, progress)
        return points.reshape(array.shape) if kept is None else kept.reshape(len(stops), *array.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        steps = [(step.function, *step.arguments) for step in self._table.steps]
        return Chain, ([steps[place] for place in self._table.sequence], self._table.names)

    def __repr__(self) -> str:
        return f"<Chain of {len(self)} steps>"


def _indices(at: Any, total: int) -> NDArray[np.int64]:
    indices = np.array(list(at)) if isinstance(at, Iterable) else np.array(None)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise SdaTypeError("at must be a list of the numbers of steps")
    if (outside := indices[(indices < -total) | (indices >= total)]).size:
        raise SdaValueError(f"there is no step {outside[0]}: the chain takes {total} steps")
    return indices.astype(np.int64) % max(total, 1)


def _as_array(state: Any) -> NDArray[Any]:
    """Real points of the shape (..., n), or one state of series or expressions."""
    try:
        array = object_array(state.components) if isinstance(state, TaylorMap) else np.asarray(state)
    except ValueError as error:
        raise SdaValueError(f"the points do not form an array: {error}") from None
    if array.dtype == object and array.ndim == 1 and any(isinstance(x, Series) or is_expression(x) for x in array):
        return array
    if array.dtype == object and array.ndim and all(isinstance(x, numbers.Real) for x in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or not array.ndim or not array.shape[-1]:
        raise SdaTypeError("the state must be a list of series, or real points of the shape (..., components)")
    return array
