"""The types of a kernel's arguments, told without numba."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_origin, get_type_hints

import numpy as np


class Array(NamedTuple):
    dtype: str
    dimensions: int
    is_contiguous: bool


class Group(NamedTuple):
    """A tuple, named or not."""

    kind: type
    fields: tuple[str, ...]
    members: tuple[Signature, ...]


Signature: TypeAlias = Array | Group | type[int] | type[bool] | type[float]


def signature_of(value: Any) -> Signature:
    if isinstance(value, np.ndarray):
        return Array(value.dtype.str, value.ndim, value.flags.c_contiguous)
    if isinstance(value, tuple):
        return Group(type(value), getattr(value, "_fields", ()), tuple(map(signature_of, value)))
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, float):
        return float
    raise TypeError(f"a kernel takes arrays, numbers and tuples of them, not {type(value).__name__}")


def declared_signature(function: Callable[..., Any]) -> Group:
    """That of the arguments which the function's annotations describe."""
    hints = get_type_hints(function, include_extras=True)
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    return Group(tuple, (), tuple(_declared(hints[name]) for name in parameters))


def _declared(hint: Any, dimensions: int = 1) -> Signature:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _declared(*parts)
    if origin is tuple:
        return Group(tuple, (), tuple(map(_declared, parts)))
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        [cell] = get_args(parts[-1]) or parts
        return Array(np.dtype(cell).str, dimensions, True)
    if hint in (int, bool, float):
        return hint
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True)
        return Group(hint, hint._fields, tuple(_declared(fields[name]) for name in hint._fields))
    raise TypeError(f"a kernel takes arrays, numbers and tuples of them, not {hint}")


def classes_in(value: Any) -> Iterator[type]:
    """The exact classes that an entry tests for, in its order: each value's, and that of an array's cells."""
    yield type(value)
    if isinstance(value, np.ndarray):
        yield value.dtype.type
    elif isinstance(value, tuple):
        for member in value:
            yield from classes_in(member)
