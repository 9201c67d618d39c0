"""From a kernel to object code that runs without numba, on any processor of the same architecture."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm

from msoc.kernels.calling import ObjectCode
from msoc.kernels.entry import entry_module
from msoc.kernels.intrinsics import twin_of
from msoc.kernels.linking import target_machine
from msoc.kernels.signatures import Array, Group, Signature
from msoc.kernels.subroutines import Inlining, converted

KNOWN_VERSIONS = {(0, minor) for minor in range(60, 69)}

OPTIONS: dict[Inlining, dict[str, Any]] = {
    Inlining.FREE: {},
    Inlining.BY_LLVM: {"forceinline": True},
    Inlining.BY_NUMBA: {"inline": "always"},
}


def knows_numba() -> bool:
    has_known_layout = sys.maxsize > 2**62 and sys.byteorder == "little"
    return numba.version_info.short in KNOWN_VERSIONS and has_known_layout


def object_code(function: Callable[..., Any], signature: Signature, name: str) -> ObjectCode | None:
    """None if msoc does not know the insides of this numba, or only numba itself can call this kernel."""
    if not knows_numba():
        return None
    compiler, arguments = converted(function, _bare), tuple(numba_type(signature))
    compiler.compile(arguments)
    compiled = compiler.overloads[arguments]
    module = llvm.parse_assembly(compiler.inspect_llvm(arguments))
    if any(each.is_declaration and each.name.startswith(("numba", "NRT")) for each in module.functions):
        return None
    module.link_in(llvm.parse_assembly(entry_module(name, compiled.fndesc.mangled_name, signature)))
    # Numba's names repeat from process to process, and so between the objects that one process loads.
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != name:
            symbol.linkage = "internal"
    result = compiled.signature.return_type
    is_tuple = isinstance(result, numba.types.BaseTuple)
    parts = result if is_tuple else [] if result == numba.types.none else [result]
    layout = "".join(
        np.dtype(str(getattr(part, "dtype", part))).char for part in map(numba.types.unliteral, parts)
    )
    return ObjectCode(target_machine().emit_object(module), name, layout, is_tuple)


def _bare(function: Callable[..., Any], inlining: Inlining) -> Any:
    from msoc.kernels.pipeline import bare_dispatcher

    if inlining is Inlining.PRIMITIVE:
        return twin_of(function)
    return bare_dispatcher(function, **OPTIONS[inlining])


def numba_type(signature: Signature) -> Any:
    if isinstance(signature, Array):
        cell = numba.from_dtype(np.dtype(signature.dtype))
        return numba.types.Array(cell, signature.dimensions, "C" if signature.is_contiguous else "A")
    if isinstance(signature, Group):
        return numba.types.BaseTuple.from_types(list(map(numba_type, signature.members)), signature.kind)
    return numba.typeof(signature())
