"""The processor that the twins are compiled for."""

import functools
import os
from typing import Any

import llvmlite.binding as llvm

BLOCK = 256  # paths whose state a twin keeps in the first-level cache


@functools.cache
def processor() -> tuple[str, str]:
    """LLVM's name and feature list for this machine, unless Numba's own variables override them."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if name is not None:
        return name, features or ""
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every platform
            features = ""
    return llvm.get_host_cpu_name(), features


def lane_count() -> int:
    """Doubles that a twin moves at once, or half the floats: several registers' worth, to hide instruction latency."""
    features = processor()[1].split(",")
    return 32 if "+avx512f" in features else 16 if "+avx2" in features else 8


def machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )
