"""Real rings: lattices of pyAT and xtrack, their maps, optics and tracking, and magnets as steps of a `Chain`."""

from sdalib.plugin import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(__name__)
