"""Truncated power series with real, complex or symbolic coefficients."""

from sdalib.series import branches, functions, special, ufuncs
from sdalib.series.algebra import Algebra, symbols
from sdalib.series.series import Series

ufuncs.add_methods(Series)

__all__ = ["Algebra", "Series", "branches", "functions", "special", "symbols"]
