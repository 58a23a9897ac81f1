"""Expressions, series and maps as native functions."""

from sdalib.compiler.decorator import jit
from sdalib.compiler.diagnosis import DomainWarning
from sdalib.compiler.function import CompiledFunction, compile
from sdalib.compiler.inlining import inline

__all__ = ["CompiledFunction", "DomainWarning", "compile", "inline", "jit"]
