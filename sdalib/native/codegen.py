"""LLVM itself: from assembly text to machine code, and from machine code to addresses."""

import ctypes
import sys
import threading
from collections.abc import Iterable
from typing import Any, Literal

import llvmlite.binding as llvm

from sdalib.errors import SdaValueError
from sdalib.native import scipy_functions
from sdalib.native.host import Host

LLVM_VERSION = ".".join(map(str, llvm.llvm_version_info))
_lock = threading.RLock()  # a pass pipeline or an engine takes several calls into LLVM, which must not interleave


def _machine(host: Host, in_process: bool) -> Any:
    """A new target machine each time: an engine takes ownership of the one it is given."""
    # The small code model reaches a constant in the instruction that uses it. In a process it needs all the sections
    # side by side, which `load` ensures; it is used there only where it has been tested, on x86 Linux.
    small = not in_process or (host.triple.startswith("x86_64") and "linux" in host.triple)
    options = {"reloc": "pic", "codemodel": "small"} if small else {"jit": True}
    return llvm.Target.from_triple(host.triple).create_target_machine(host.cpu, host.features, opt=2, **options)


def _optimise(module: Any, machine: Any, effort: int) -> None:
    # The builder's vectors and loops are deliberate, so LLVM neither vectorises nor unrolls.
    tuning = llvm.create_pipeline_tuning_options(speed_level=effort)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, tuning)
    if effort:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
    passes.run(module, builder)


def translate(ir: str, host: Host, effort: int, form: Literal["llvm", "asm", "object", "in-process"]) -> bytes:
    """Optimise a module and give it as LLVM text, assembly, an object file to link, or an object for `load`."""
    with _lock, llvm.create_context() as context, llvm.parse_assembly(ir, context) as module:
        machine = _machine(host, form == "in-process")
        module.data_layout = str(machine.target_data)
        module.verify()
        _optimise(module, machine, effort)
        if form == "llvm":
            return str(module).encode()
        return machine.emit_assembly(module).encode() if form == "asm" else machine.emit_object(module)


def _resolve(name: str) -> None:
    """Make a function of this process known to LLVM, which would abort on an unknown one."""
    if name.startswith(scipy_functions.PREFIX):
        llvm.add_symbol(name, scipy_functions.address_of(name))
        return
    system = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for library in (ctypes.pythonapi, system):
        if hasattr(library, name):
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
            return
    raise SdaValueError(f"the native function {name!r} is not in this process")


def load(code: bytes, host: Host, externals: Iterable[str], names: Iterable[str]) -> tuple[Any, dict[str, int]]:
    """Load machine code. Gives an engine and the address of each name, valid for as long as the engine lives."""
    with _lock:
        for name in externals:
            _resolve(name)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(host, True), use_lmm=True)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return engine, {name: engine.get_function_address(name) for name in names}
