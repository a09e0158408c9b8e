"""A pass as machine code. Numba makes it, and LLVM alone loads it, in a tenth of the time."""

import contextlib
import functools
import math
import os
from typing import Any

import llvmlite.binding as llvm

_ENTRY = "nlsweep_pass"
_MODULE = """\
import math
from {package}.convolution import direct, fft, running
from {package}.machine import simd
from {package}.native import formulas, limiters, numerical_fluxes, passes, steps
{definitions}
body = {maker}
"""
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
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def _target() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=3, jit=True)


def _needs_numba(symbol: str) -> bool:
    return not (symbol.startswith("llvm.") or symbol == "exp10" or hasattr(math, symbol))


def build(maker: str, definitions: str) -> bytes | int:
    """An object file. A pass that can raise needs Numba to run, and gives its address instead."""
    import numba

    from .simd import PASS_SIGNATURE

    names: dict[str, Any] = {"__name__": __name__}
    # None of this is the user's text: see codegen.py.
    exec(
        _MODULE.format(
            package=__package__.rpartition(".")[0], definitions=definitions, maker=maker
        ),
        names,
    )
    # Inlined into its C wrapper, a pass that cannot raise sheds the wrapper's handling of errors.
    entry = numba.cfunc(PASS_SIGNATURE, error_model="numpy", forceinline=True)(names["body"])
    module = llvm.parse_assembly(entry.inspect_llvm())
    if any(_needs_numba(symbol.name) for symbol in module.functions if symbol.is_declaration):
        _in_use.append(entry)
        return int(entry.address)
    module.get_function(entry.native_name).name = _ENTRY
    return bytes(_target().emit_object(module))


def load(object_file: bytes) -> int:
    """The address of its pass."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    _in_use.append((engine, object_file))
    return int(engine.get_function_address(_ENTRY))
