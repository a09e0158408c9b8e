"""Passes as machine code, which LLVM makes and loads."""

from typing import Any

import llvmlite.binding as llvm

from .ir import ENTRY
from .processor import processor

_in_use: list[Any] = []  # what owns the code behind each address that was handed out


def _target() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=3, jit=True)


def from_text(code: str) -> bytes:
    """An object file, from LLVM's intermediate language."""
    from .elementary import with_definitions

    target, module = _target(), llvm.parse_assembly(with_definitions(code))
    module.triple, module.data_layout = llvm.get_process_triple(), str(target.target_data)
    module.verify()
    return bytes(target.emit_object(module))


def load(object_file: bytes) -> int:
    """The address of its pass."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    _in_use.append((engine, object_file))
    return int(engine.get_function_address(ENTRY))
