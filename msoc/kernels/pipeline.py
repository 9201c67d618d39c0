"""Numba's pipeline, adjusted for loops that follow links and seldom run more than a few times.

A computed index does not count from the end when it is negative, which saves a test at each access. And
loops are neither unrolled nor vectorised, since preparing for that costs more than so few rounds do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core import compiler, compiler_machinery, ir, lowering, typed_passes, types
from numba.core.registry import CPUDispatcher

_BARE = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


def bare_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Compiles without reference counting and without wrappers, so the code needs nothing of numba's."""
    return _Widening(
        function, targetoptions={**_BARE, "error_model": "numpy", **options}, pipeline_class=_Pipeline
    )


class _Widening(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile the callee again for each integer width and each literal argument.
        widened = [types.int64 if _is_narrow(kind) else types.unliteral(kind) for kind in args]
        return super().get_call_template(tuple(widened), kws)


def _is_narrow(kind: Any) -> bool:
    return isinstance(kind, types.Integer) and kind.bitwidth < 64


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "msoc_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for operation, signature in list(state.calltypes.items()):
            is_access = isinstance(operation, ir.SetItem) or getattr(operation, "op", None) == "getitem"
            if is_access and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[operation]
                state.calltypes[operation] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uintp if isinstance(index, types.Integer) else index


class _Compact(lowering.Lower):  # type: ignore[misc]
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _PlainLoops(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "msoc_plain_loops"
    lowering_class = _Compact


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, typed_passes.InlineOverloads)
        passes.passes = [
            (_PlainLoops if step is typed_passes.NativeLowering else step, text)
            for step, text in passes.passes
        ]
        passes.finalize()
        return [passes]
