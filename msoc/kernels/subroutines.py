"""Which functions belong to kernels, and a hash of all that their machine code depends on."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from enum import Enum, auto
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Inlining(Enum):
    FREE = auto()
    BY_LLVM = auto()
    BY_NUMBA = auto()
    PRIMITIVE = auto()


INLINING: dict[Callable[..., Any], Inlining] = {}


def mark(function: _Function, inlining: Inlining) -> _Function:
    INLINING[function] = inlining
    return function


def primitive(function: _Function) -> _Function:
    return mark(function, Inlining.PRIMITIVE)


def callees(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """The subroutines and kernels that a function names, as plain functions."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    plain = {name: getattr(value, "__wrapped__", value) for name, value in named.items() if callable(value)}
    return {name: value for name, value in plain.items() if value in INLINING}


@cache
def converted(function: Callable[..., Any], convert: Callable[[Any, Inlining], Any]) -> Any:
    """`convert` of a copy of the function, whose own globals hold its callees, converted likewise."""
    names = dict(function.__globals__)
    copy = FunctionType(function.__code__, names, argdefs=function.__defaults__)
    copy.__annotations__ = function.__annotations__
    result = convert(copy, INLINING[function])
    for name, callee in callees(function).items():
        names[name] = result if callee is function else converted(callee, convert)
    return result


@cache
def fingerprint(function: Callable[..., Any]) -> bytes:
    """Of its bytecode, its global constants and its callees. Numba's own cache misses the last two."""
    code = function.__code__
    digest = hashlib.sha256(code.co_code + repr((code.co_consts, code.co_names, INLINING[function])).encode())
    for callee in callees(function).values():
        digest.update(b"" if callee is function else fingerprint(callee))
    for value in map(function.__globals__.get, code.co_names):
        if isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | bytes | tuple | np.generic):
            digest.update(repr(value).encode())
        elif isinstance(value, type):
            members = list(getattr(value, "__members__", {}).values())
            digest.update(repr((value, getattr(value, "_fields", ()), members)).encode())
    return digest.digest()
