"""Differential algebra with numeric and symbolic coefficients, compiled to native code."""

from sdalib.lazy import lazy_exports
from sdalib.moved import keep_old_names

__version__ = "0.1.0"

__all__, __getattr__, __dir__ = lazy_exports(__name__)
keep_old_names()
