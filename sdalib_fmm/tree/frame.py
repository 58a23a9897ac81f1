"""The root box and the unit of length that the trees of one problem share."""

import math
from dataclasses import dataclass

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.sorting import sorting

MAX_GROWTH = 12  # doublings of the root


def bounds(positions: np.ndarray, workers: Workers) -> np.ndarray:
    """The least and the greatest coordinates, (2, 3); infinite if there are no points."""
    code = sorting()

    def of(*span: int) -> np.ndarray:
        code.bounds(positions, box := np.empty((2, 4)), *span)
        return box[:, :3]

    boxes = np.array(workers.each(of, 0, len(positions), 2.0) or [of(0, 0)])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


@dataclass(frozen=True)
class Frame:
    """Trees measure lengths in `unit`, a power of two, so scaling is exact. The root is `center` ± `half` units."""

    center: tuple[float, ...]
    unit: float
    half: float = 1.0

    @classmethod
    def around(cls, *boxes: np.ndarray) -> "Frame":
        """A frame that holds all the `bounds` given."""
        low, high = np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]
        if (low > high).any():
            low = high = np.zeros(3)
        reach = float(np.abs([low, high]).max())
        # The centres of boxes must be exact, which takes a root of some thousands of rounding units.
        extent = max(float((high / 2 - low / 2).max()) * 2, reach * 2.0**-40) or 1.0
        if not 1e-300 < extent < 1e300:
            raise SdaValueError(f"the positions span {extent:g}, which is beyond the range of floating point")
        unit = 2.0 ** math.ceil(math.log2(extent))
        # Expansions converge worst at a box's faces and corners. With the grid a third off,
        # round coordinates, such as those of a lattice or of the plane z = 0, lie well inside the boxes of each level.
        steps = 2 ** (50 - max(math.ceil(math.log2(reach / unit + 2)), MAX_GROWTH + 1))
        third = round(steps / 3) / steps
        return cls(tuple((np.floor(low / unit - third) + third + 1).tolist()), unit)

    def holds(self, box: np.ndarray) -> bool:
        """Whether some `bounds` lie in the root."""
        low, high = (np.array(self.center) + [[-self.half], [self.half]]) * self.unit
        return bool((low <= box[0]).all() and (box[1] < high).all())

    def grown_around(self, box: np.ndarray) -> list["Frame"] | None:
        """This frame and ever larger ones, each with the last as an octant, until one holds some `bounds`.

        None if that takes too many.
        """
        frames = [self]
        while not (last := frames[-1]).holds(box):
            if len(frames) > MAX_GROWTH:
                return None
            center = np.array(last.center)
            upward = box[1] / self.unit - center > center - box[0] / self.unit
            center += np.where(upward, last.half, -last.half)
            frames.append(Frame(tuple(center.tolist()), self.unit, 2 * last.half))
        return frames
