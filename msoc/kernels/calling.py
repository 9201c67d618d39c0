"""Calls a kernel's object code. `entry` is the other side of the call."""

from __future__ import annotations

import ctypes
import pickle
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, cast

MISMATCH = -100
"""The status of an entry whose arguments have other types than it was made for."""
RESULT_OFFSET = 8
"""An outcome is a pointer to an exception, and then the result."""

Entry = Callable[[tuple[Any, ...]], Any]
"""Takes a kernel's arguments, and gives its result or OTHER_TYPES."""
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


def entry_at(address: int, compiled: ObjectCode, classes: tuple[type, ...]) -> Entry:
    """For arguments of just these classes."""
    entry = _PROTOTYPE(address)
    result, returns_tuple = struct.Struct(compiled.result), compiled.returns_tuple
    new_outcome = ctypes.c_void_p * (2 + result.size // 8)

    def call(arguments: tuple[Any, ...]) -> Any:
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
