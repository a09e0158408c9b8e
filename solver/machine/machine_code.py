"""Passes as machine code. LLVM alone makes a time loop and loads any pass; Numba makes the rest."""

import contextlib
import functools
import importlib
import math
import os
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm

from .ir import ENTRY

_in_use: list[Any] = []  # what owns the code behind each address that was handed out


@functools.cache
def processor() -> tuple[str, str]:
    """Its name and its features, unless Numba's environment variables choose others."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name(), ""
    if name != "generic":
        with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
            features = llvm.get_host_cpu_features().flatten()
    features = os.environ.get("NUMBA_CPU_FEATURES", features)
    if os.environ.get("NUMBA_ENABLE_AVX", "").strip() == "0" and "x86" in llvm.get_process_triple():
        # Last, so that it also turns off all that builds on AVX.
        features = f"{features},-avx".lstrip(",")
    return name, features


def _target() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=3, jit=True)


def from_text(code: str) -> bytes:
    """An object file, from LLVM's intermediate language."""
    target, module = _target(), llvm.parse_assembly(code)
    module.triple, module.data_layout = llvm.get_process_triple(), str(target.target_data)
    module.verify()
    return bytes(target.emit_object(module))


@contextlib.contextmanager
def _jit_enabled() -> Iterator[Any]:
    """Numba, even under NUMBA_DISABLE_JIT: passes work on addresses, which Python cannot."""
    import numba

    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield numba
    finally:
        numba.config.DISABLE_JIT = disabled


def _needs_numba(symbol: str) -> bool:
    return not (symbol.startswith("llvm.") or hasattr(math, symbol))


def from_python(module_name: str, maker: str, *arguments: int) -> bytes | int:
    """An object file of the pass that a function of this package makes.

    A pass that can raise needs Numba to run, and gives its address instead.
    """
    with _jit_enabled() as numba:
        from .simd import PASS_SIGNATURE

        home = importlib.import_module(f"..{module_name}", __package__)
        # Inlined into its C wrapper, a pass that cannot raise sheds the wrapper's error handling.
        to_c = numba.cfunc(PASS_SIGNATURE, error_model="numpy", forceinline=True)
        entry = to_c(getattr(home, maker)(*arguments))
    module = llvm.parse_assembly(entry.inspect_llvm())
    if any(_needs_numba(symbol.name) for symbol in module.functions if symbol.is_declaration):
        _in_use.append(entry)
        return int(entry.address)
    module.get_function(entry.native_name).name = ENTRY
    return bytes(_target().emit_object(module))


def load(object_file: bytes) -> int:
    """The address of its pass."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    _in_use.append((engine, object_file))
    return int(engine.get_function_address(ENTRY))
