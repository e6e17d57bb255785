"""Turns the twins' Python into LLVM's text, with Numba's typing and lowering and nothing else of it.

Numba would also optimise each function and make its machine code, then do so again inside every caller. That takes
most of its time, and `compiler` does it once for a whole module.
"""

import functools
import types as python
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from ..layout import in_precision

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_precision = "double"


def chosen(constant: Any) -> Any:
    """A constant's value in the precision being compiled. A branch on one is dropped before typing, as by `#if`."""
    return in_precision(constant, _precision)


def set_precision(precision: str) -> None:
    """Choose the precision of all that is compiled from now on. The caller must hold Numba's lock."""
    global _precision
    _precision = precision


class Library(JITCodeLibrary):
    """One function's text, and the libraries of those that it calls."""

    text = ""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        self.text = str(ir_module)

    def finalize(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("twin")
        for step in _PASSES:
            passes.add_pass(step, step.name())
        passes.finalize()
        return [passes]


def lowered(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    """Numba's `CompileResult`, whose library is a `Library`."""
    return _lowered(function, arguments, inline, _precision)


@functools.cache
def _lowered(function: python.FunctionType, arguments: tuple[Any, ...], inline: bool, precision: str) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.forceinline = "numpy", inline  # no exceptions
    constants = {name: chosen(value) for name, value in function.__globals__.items()}
    specialised = python.FunctionType(function.__code__, constants, closure=function.__closure__)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = Library(target.codegen(), f"{function.__name__} in {precision} precision")
    return compiler.compile_extra(
        typing, target, specialised, arguments, None, flags, {}, library=library, pipeline_class=_Pipeline
    )


def declare(function: Any, result: Callable[..., Any], lowering: Callable[..., Any]) -> None:
    """Make `function` callable in a twin. `result` takes the arguments' types, and gives the result's, or None."""

    class _Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            kind = result(*arguments)
            return None if kind is None else templates.signature(kind, *arguments)

    templates.infer_global(function, types.Function(_Typing))
    lower_builtin(function, types.VarArg(types.Any))(lowering)


def _callable(function: Callable[..., Any], inline: bool) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = lowered(function, signature.args, inline)
        context.add_linking_libs([callee.library])
        return context.call_internal_no_propagate(builder, callee.fndesc, callee.signature, values)[1]

    declare(function, lambda *arguments: lowered(function, arguments, inline).signature.return_type, lowering)
    return function


def stage(function: Callable[..., Any]) -> Any:
    """The counterpart of `__device__ inline`."""
    return _callable(function, inline=True)


def routine(function: Callable[..., Any]) -> Any:
    """Mark a larger piece of a twin, such as a loop over a block. It stays a call, and so is compiled once."""
    return _callable(function, inline=False)
