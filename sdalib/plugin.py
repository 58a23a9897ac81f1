"""What a plugin builds on: the loop and lane builder, the code cache, the parser, and file and CLI helpers."""

from sdalib.lazy import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(__name__)
