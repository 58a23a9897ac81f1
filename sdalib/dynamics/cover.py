"""`Cover`: a box cut into pieces, each with a Taylor map of its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps import TaylorMap
from sdalib.maps.components import as_points

ROUNDING = 4 * np.finfo(float).eps  # a point that was computed to lie on a face may miss it by this


class Piece(NamedTuple):
    """A box, the map whose variables run from -1 to 1 across it, and that map's estimated error."""

    lower: np.ndarray
    upper: np.ndarray
    map: TaylorMap
    error: float


class Cut(NamedTuple):
    """A box is parted at `place` along `axis`. Its halves are the nodes `below` and `below + 1` of the tree."""

    axis: int
    place: float
    below: int


class Cover:
    """The result of `split_domain`: a function on the box, and the sequence of its pieces.

    A piece has `lower`, `upper`, `error`, and a `map` with a variable from -1 to 1 for each coordinate that varies.
    """

    def __init__(self, tree: Sequence[Cut | Piece]) -> None:
        self._pieces = [node for node in tree if isinstance(node, Piece)]
        self._lower = np.min([piece.lower for piece in self._pieces], axis=0)
        self._upper = np.max([piece.upper for piece in self._pieces], axis=0)
        # A piece is a cut that leads back to itself.
        cuts = [node if isinstance(node, Cut) else Cut(0, np.inf, index) for index, node in enumerate(tree)]
        self._axes, self._places, self._below = map(np.array, zip(*cuts, strict=True))
        self._piece_of = np.cumsum([isinstance(node, Piece) for node in tree]) - 1

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The values at `points` in the box, shaped (..., coordinates), as an array shaped (..., components)."""
        array = self._checked(points)
        flat, varies = array.reshape(-1, len(self._lower)), self._lower < self._upper
        owners = self._owners(flat)
        sequence = np.argsort(owners, kind="stable")
        used, starts = np.unique(owners[sequence], return_index=True)
        parts = [np.empty((0, len(self._pieces[0].map)))]
        for index, group in zip(used, np.split(flat[sequence][:, varies], starts[1:]), strict=False):
            lower, upper, m, _ = self._pieces[index]
            parts.append(m((group - (lower / 2 + upper / 2)[varies]) / (upper / 2 - lower / 2)[varies]))
        in_sequence = np.concatenate(parts)
        values = np.empty_like(in_sequence)
        values[sequence] = in_sequence
        return values.reshape(*array.shape[:-1], values.shape[1])

    def _checked(self, points: ArrayLike) -> np.ndarray:
        array = as_points(points, [f"x{axis + 1}" for axis in range(len(self._lower))])
        if array.dtype.kind not in "biuf":
            raise SdaTypeError(f"the points in a box must be real numbers, not {array.dtype}")
        slack = ROUNDING * np.maximum(abs(self._lower), abs(self._upper))
        inside = ((array >= self._lower - slack) & (array <= self._upper + slack)).all(axis=-1)
        if not inside.all():
            raise SdaValueError(f"the point {array[~inside][0]} is outside the box from {self._lower} to {self._upper}")
        return array.astype(float, copy=False)

    def _owners(self, points: np.ndarray) -> np.ndarray:
        """All the points descend the tree together."""
        nodes, rows = np.zeros(len(points), int), np.arange(len(points))
        while len(rows):
            current = nodes[rows]
            nodes[rows] = following = self._below[current] + (points[rows, self._axes[current]] > self._places[current])
            rows = rows[following != current]
        return self._piece_of[nodes]

    def __len__(self) -> int:
        return len(self._pieces)

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._pieces)

    def __getitem__(self, index: int) -> Piece:
        return self._pieces[index]

    def __repr__(self) -> str:
        return f"<Cover of the box from {self._lower} to {self._upper} by {len(self)} maps>"
