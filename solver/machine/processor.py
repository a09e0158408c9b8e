"""The processor that code is compiled for."""

import contextlib
import functools
import os


@functools.cache
def processor() -> tuple[str, str]:
    """Its name and its features, unless Numba's environment variables choose others."""
    import llvmlite.binding as llvm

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


@functools.cache
def register_lanes() -> int:
    """How many numbers one of the processor's vector registers holds."""
    features = processor()[1].split(",")
    if "+avx" not in features or "-avx" in features:
        return 2
    return 8 if "+avx512f" in features else 4


def has_fused_multiply_add() -> bool:
    """False where that is not known."""
    return register_lanes() > 2 and "+fma" in processor()[1].split(",")
