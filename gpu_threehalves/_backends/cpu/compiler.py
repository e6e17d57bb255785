"""Compiles a module of twins into machine code that needs nothing from Numba at run time."""

import importlib
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ..sources import Signature, Unit, signatures_of
from . import frontend, target
from .records import numba_type


def object_code(unit: Unit) -> bytes:
    """Compile one module. It exports only C functions with the names and parameters of the CUDA kernels."""
    return code_of({signature: _twin(signature) for signature in signatures_of(unit)}, unit.precision)


def code_of(functions: dict[Signature, Callable[..., None]], precision: str) -> bytes:
    """Compile functions that are written as twins are, each under its signature."""
    with global_compiler_lock:
        frontend.set_precision(precision)
        twins = {
            signature.name: frontend.lowered(function, tuple(map(numba_type, signature.parameters)), inline=True)
            for signature, function in functions.items()
        }
        module = llvm.parse_assembly(_entry_points(twins))
        for library in _with_callees([twin.library for twin in twins.values()]):
            is_ours = isinstance(library, frontend.Library)
            module.link_in(llvm.parse_assembly(library.text) if is_ours else library._get_module_for_linking().clone())
        for symbol in [*module.functions, *module.global_variables]:
            if not symbol.is_declaration and symbol.name not in twins:
                symbol.linkage = "internal"
        machine = target.machine()
        passes = llvm.create_pass_builder(machine, _tuning())
        passes.getModulePassManager().run(module, passes)
        needed = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
        if needed:
            raise RuntimeError(f"the twins {list(twins)} must not allocate or call a library, but need {needed}")
        return machine.emit_object(module)


def _tuning() -> Any:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False  # the code is in vectors already
    return options


def _twin(signature: Signature) -> Callable[..., None]:
    folder = "routines" if signature.on_host_only else "twins"
    return getattr(importlib.import_module(f"{__package__}.{folder}.{signature.unit.module}"), signature.name)


def _entry_points(twins: dict[str, Any]) -> str:
    context = cpu_target.target_context
    module = context.create_module("entry points")
    for name, twin in twins.items():
        kind = ir.FunctionType(ir.VoidType(), [context.get_value_type(arg) for arg in twin.signature.args])
        entry = ir.Function(module, kind, name)
        builder = ir.IRBuilder(entry.append_basic_block())
        context.call_internal_no_propagate(builder, twin.fndesc, twin.signature, entry.args)
        builder.ret_void()
    return str(module)


def _with_callees(libraries: list[Any]) -> list[Any]:
    """Callers come first, since the linker drops a shared definition that nothing calls yet."""
    ordered: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in ordered:
            for callee in library._linking_libraries if isinstance(library, frontend.Library) else ():
                visit(callee)
            ordered[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(ordered))
