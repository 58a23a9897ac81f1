"""The types in public signatures."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


class Expression(Protocol):
    """An expression of SymEngine or SymPy."""

    @property
    def free_symbols(self) -> Any:
        """The symbols that it holds."""


class Communicator(Protocol):
    """An intracommunicator of mpi4py, such as `MPI.COMM_WORLD`."""

    def Get_rank(self) -> int:
        """The number of this process."""

    def Get_size(self) -> int:
        """The number of processes."""


Formula: TypeAlias = str | float | Expression  # in r
Parameters: TypeAlias = Mapping[Any, float]  # by name or by symbol
