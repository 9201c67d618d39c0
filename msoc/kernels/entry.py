"""The machine code that stands between Python and a kernel.

Numba's own wrapper needs numba imported, which takes longer than most work. This one needs only Python:

    int entry(PyObject *arguments, PyObject *classes, Outcome *outcome)

It tests each argument against `classes` and returns MISMATCH at the first that differs. Otherwise it
releases the interpreter's lock and calls the kernel by numba's convention: a place for the result, a place
for an exception, then the arguments with tuples and arrays spread out. It returns the kernel's status.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir

from msoc.kernels.calling import MISMATCH, RESULT_OFFSET
from msoc.kernels.signatures import Array, Group, Signature

_BYTE, _INT, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_POINTER = _BYTE.as_pointer()

# Offsets in the structures of Python's and numpy's C headers, which compiled extensions all rely on.
_HEADER = object.__basicsize__
_CLASS = _HEADER - 8
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _DTYPE, _FLAGS = (_HEADER + 8 * field for field in (0, 1, 2, 3, 5, 6))
_CELL_CLASS = _HEADER
_LENGTH, _ITEMS = _HEADER, tuple.__basicsize__
_C_CONTIGUOUS = 1


def entry_module(name: str, kernel: str, signature: Signature) -> str:
    """LLVM's text of a function `name` that calls the function `kernel`."""
    return str(_Entry(name, kernel, signature).module)


class _Entry:
    def __init__(self, name: str, kernel: str, signature: Signature) -> None:
        self.module = ir.Module()
        function = ir.Function(self.module, ir.FunctionType(_INT, [_POINTER] * 3), name)
        arguments, self._classes, outcome = function.args
        self._code = code = ir.IRBuilder(function.append_basic_block())
        self._mismatch = function.append_basic_block()
        ir.IRBuilder(self._mismatch).ret(_INT(MISMATCH))
        self._tested = 0
        spread = self._spread(arguments, signature)
        self._require(self._call("PyErr_Occurred", _POINTER), _POINTER(None))  # a number was too large
        thread = self._call("PyEval_SaveThread", _POINTER)
        status = self._call(kernel, _INT, code.gep(outcome, [_WORD(RESULT_OFFSET)]), outcome, *spread)
        self._call("PyEval_RestoreThread", ir.VoidType(), thread)
        code.ret(status)

    def _spread(self, value: Any, signature: Signature) -> list[Any]:
        self._require_next_class(self._field(value, _CLASS))
        if isinstance(signature, Array):
            return self._spread_array(value, signature)
        if isinstance(signature, Group):
            self._require(self._field(value, _LENGTH, _WORD), _WORD(len(signature.members)))
            members = enumerate(signature.members)
            return [part for at, member in members for part in self._spread(self._item(value, at), member)]
        if signature is bool:
            return [self._code.trunc(self._call("PyObject_IsTrue", _INT, value), _BYTE)]
        if signature is float:
            return [self._call("PyFloat_AsDouble", ir.DoubleType(), value)]
        return [self._call("PyLong_AsLongLong", _WORD, value)]

    def _spread_array(self, array: Any, signature: Array) -> list[Any]:
        self._require_next_class(self._field(self._field(array, _DTYPE), _CELL_CLASS))
        self._require(self._field(array, _DIMENSIONS, _INT), _INT(signature.dimensions))
        contiguous = self._code.and_(self._field(array, _FLAGS, _INT), _INT(_C_CONTIGUOUS))
        self._require(contiguous, _INT(int(signature.is_contiguous)))
        shape, strides = (
            [self._field(self._field(array, field), 8 * axis, _WORD) for axis in range(signature.dimensions)]
            for field in (_SHAPE, _STRIDES)
        )
        cells = _WORD(1)
        for length in shape:
            cells = self._code.mul(cells, length)
        no_owner, cell_size = _POINTER(None), _WORD(np.dtype(signature.dtype).itemsize)
        return [no_owner, no_owner, cells, cell_size, self._field(array, _DATA), *shape, *strides]

    def _require_next_class(self, found: Any) -> None:
        self._require(found, self._item(self._classes, self._tested))
        self._tested += 1

    def _require(self, found: Any, expected: Any) -> None:
        onward = self._code.append_basic_block()
        self._code.cbranch(self._code.icmp_unsigned("==", found, expected), onward, self._mismatch)
        self._code.position_at_end(onward)

    def _item(self, items: Any, index: int) -> Any:
        return self._field(items, _ITEMS + 8 * index)

    def _field(self, structure: Any, offset: int, kind: Any = _POINTER) -> Any:
        place = self._code.gep(structure, [_WORD(offset)])
        return self._code.load(self._code.bitcast(place, kind.as_pointer()))

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._code.call(
            self.module.globals.get(name) or ir.Function(self.module, kind, name), arguments
        )
