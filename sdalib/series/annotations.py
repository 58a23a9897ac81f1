"""The types in public signatures. SymEngine ships none, so its expressions are known by their attributes."""

from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np


class ExpressionLike(Protocol):
    """A SymEngine or SymPy expression."""

    @property
    def args(self) -> Any: ...
    @property
    def free_symbols(self) -> Any: ...


Scalar: TypeAlias = complex | Fraction | np.number[Any] | ExpressionLike  # what a coefficient can be
