"""Loads a kernel's object code into this process, and calls it. `entry` is the other side of the call."""

from __future__ import annotations

import ctypes
import pickle
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, cast

from llvmlite import binding as llvm

MISMATCH = -100
"""The status of an entry whose arguments have other types than it was made for."""
RESULT_OFFSET = 8
"""An outcome is a pointer to an exception, and then the result."""

Entry = Callable[[tuple[Any, ...], tuple[type, ...]], Any]
OTHER_TYPES = object()

_RETURNED, _RETURNED_NONE = 0, -2
_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.py_object, ctypes.c_void_p)


class ObjectCode(NamedTuple):
    code: bytes
    name: str
    """Of its entry."""
    result: str
    """As a format of `struct`."""
    returns_tuple: bool


class _Exception(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("length", ctypes.c_int))


@cache
def processor() -> tuple[str, str, str]:
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def target_machine() -> Any:
    with suppress(RuntimeError):  # which newer versions raise to say that they need no such call
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


@cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


@cache
def link(compiled: ObjectCode) -> Entry:
    """A function of the arguments and their classes, which gives the result or OTHER_TYPES."""
    _linker().add_object_file(llvm.ObjectFileRef.from_data(compiled.code))
    _linker().finalize_object()
    entry = _PROTOTYPE(_linker().get_function_address(compiled.name))
    result, returns_tuple = struct.Struct(compiled.result), compiled.returns_tuple
    new_outcome = ctypes.c_void_p * (2 + result.size // 8)

    def call(arguments: tuple[Any, ...], classes: tuple[type, ...]) -> Any:
        outcome = new_outcome()
        status = entry(arguments, classes, outcome)
        if status == MISMATCH:
            return OTHER_TYPES
        if status not in (_RETURNED, _RETURNED_NONE):
            raised = _Exception.from_address(cast(int, outcome[0]))
            kind, words, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.length))
            raise kind(*words or ())
        values = result.unpack_from(outcome, RESULT_OFFSET)
        return values if returns_tuple else values[0] if values else None

    return call
