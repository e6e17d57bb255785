"""Compiles a twin with Numba into a module that needs nothing from Numba at run time."""

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba

from ..sources import HOST, Signature
from . import target
from .records import numba_type


def optimised_module(signature: Signature) -> Any:
    """LLVM code whose only export is a C function with the name and parameters of the CUDA kernel."""
    module_name = f"routines.{signature.name}" if signature.module == HOST else f"twins.{signature.module}"
    twin = getattr(importlib.import_module(f"{__package__}.{module_name}"), signature.name)
    kinds = map(numba_type, signature.parameters)
    compiled = numba.cfunc(numba.void(*kinds), error_model="numpy")(twin)

    module = llvm.parse_assembly(compiled.inspect_llvm())
    for symbol in [*module.functions, *module.global_variables]:
        if symbol.name == compiled.native_name:
            symbol.name = signature.name
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    passes = llvm.create_pass_builder(target.machine(), llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    needed = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if needed:
        raise RuntimeError(f"the twin {signature.name} must not raise, allocate or call a library, but needs {needed}")
    return module
