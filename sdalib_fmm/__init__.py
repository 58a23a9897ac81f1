"""A fast multipole method whose operators are derived and compiled by sdalib."""

from sdalib.plugin import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(__name__)
