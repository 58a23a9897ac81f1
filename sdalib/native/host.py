"""The processor that code is generated for."""

import os
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm

from sdalib.errors import SdaValueError
from sdalib.native.types import Type

TARGETS = ("native", "avx2", "portable")


@dataclass(frozen=True)
class Host:
    """A processor as LLVM names it; `features` is a list such as "+avx2,-avx512f"."""

    triple: str
    cpu: str
    features: str

    def has(self, feature: str) -> bool:
        """Whether code may use an LLVM feature, such as "avx512f"."""
        return f"+{feature}," in f"{self.features},"

    @property
    def vector_bits(self) -> int:
        """The width of a vector register."""
        return 512 if self.has("avx512f") else 256 if self.has("avx2") else 128

    def lanes(self, number: Type) -> int:
        """How many numbers of a type fill a vector register."""
        return self.vector_bits // number.bits


def host() -> Host:
    """This processor, or less of it if the environment variable SDALIB_TARGET is "avx2" or "portable"."""
    return named_host(os.environ.get("SDALIB_TARGET") or "native")


@cache
def named_host(target: str) -> Host:
    """The host for one of `TARGETS`. It never has a feature that this processor lacks."""
    if target not in TARGETS:
        raise SdaValueError(f"SDALIB_TARGET is {target!r}; it must be one of {', '.join(TARGETS)}")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    baseline = Host(triple, "x86-64" if triple.startswith("x86_64") else "generic", "")
    try:
        native = Host(triple, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list the features of every processor
        return baseline
    if target == "native":
        return native
    if target == "avx2" and native.has("avx2") and native.has("fma"):
        return Host(triple, "x86-64-v3", "+avx2,+fma")
    return baseline
