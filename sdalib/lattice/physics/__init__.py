"""How a particle moves through each kind of element: plain functions that are the steps of a `Chain`.

The state is (x, px, y, py, delta, ct), three canonical pairs. Momenta are in units of the design momentum, the
particle's own is p = 1 + delta, and ct is how far it lags behind the design particle. Fields are over the design
rigidity. The same lines serve particles, series and symbols.
"""

from collections.abc import Sequence
from typing import Any

Value = Any  # a number, a series or a symbol
Values = Sequence[Value]
State = Sequence[Value]
Step = tuple[Any, ...]  # a function, and its arguments after the state
