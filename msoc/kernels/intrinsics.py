"""The machine code of `primitives`. Each function here builds the instructions of its namesake there."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_BYTE, _INT, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_POINTER = _BYTE.as_pointer()
_BLOCK = 16
"""So many bytes are searched at once."""


def twin_of(primitive: Callable[..., Any]) -> Any:
    """An intrinsic whose builder gets each array as a pointer to its cells, and each number as 64 bits."""
    build, result, spans = _TWINS[primitive.__name__]

    def typed(_: Any, *kinds: Any) -> Any:
        def lowered(context: Any, code: Any, _: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, code, value)
                if isinstance(kind, types.Array)
                else context.cast(code, value, kind, types.int64)
                for kind, value in zip(kinds, values, strict=True)
            ]
            if context.enable_boundscheck:
                for span in spans(code, *arguments):
                    _require_within(context, code, *span)
            arguments = [getattr(argument, "data", argument) for argument in arguments]
            return build(code, *arguments) or context.get_dummy_value()

        return result(*kinds), lowered

    # Numba reads the number of parameters from the function's own signature.
    with_arity = {
        2: lambda context, a, b: typed(context, a, b),
        5: lambda context, a, b, c, d, e: typed(context, a, b, c, d, e),
        6: lambda context, a, b, c, d, e, f: typed(context, a, b, c, d, e, f),
    }
    return intrinsic(with_arity[primitive.__code__.co_argcount])


def _require_within(context: Any, code: Any, array: Any, begin: Any, length: Any) -> None:
    """Unsigned, so a negative number is too large."""
    begins_outside = code.icmp_unsigned(">", begin, array.nitems)
    ends_outside = code.icmp_unsigned(">", length, code.sub(array.nitems, begin))
    with code.if_then(code.or_(begins_outside, ends_outside), likely=False):
        context.call_conv.return_user_exc(code, IndexError, ("bytes out of bounds",))


def _no_spans(*_: Any) -> list[Any]:
    return []


def _word_span(_: Any, data: Any, at: Any) -> list[Any]:
    return [(data, at, _WORD(8))]


def _two_spans(_: Any, one: Any, at: Any, other: Any, other_at: Any, length: Any) -> list[Any]:
    return [(one, at, length), (other, other_at, length)]


def _searched_span(code: Any, data: Any, at: Any, end: Any, *_: Any) -> list[Any]:
    begin = code.select(code.icmp_signed("<", at, end), at, end)
    return [(data, begin, code.sub(end, begin))]


def _wrapped_product(code: Any, first: Any, second: Any) -> Any:
    return code.and_(code.mul(first, second), _WORD(2**63 - 1))


def _word_at(code: Any, data: Any, at: Any) -> Any:
    return _load(code, data, at, _WORD)


def _copy_bytes(code: Any, target: Any, at: Any, source: Any, begin: Any, length: Any) -> None:
    _call(code, "memmove", _POINTER, code.gep(target, [at]), code.gep(source, [begin]), length)


def _same_bytes(code: Any, one: Any, at: Any, other: Any, other_at: Any, length: Any) -> Any:
    order = _call(code, "memcmp", _INT, code.gep(one, [at]), code.gep(other, [other_at]), length)
    return code.icmp_signed("==", order, _INT(0))


def _find_any(code: Any, data: Any, at: Any, end: Any, *wanted: Any) -> Any:
    """By blocks while whole ones are left, and then byte by byte."""
    found = code.append_basic_block()
    with code.goto_block(found):
        result = code.phi(_WORD)
    for width in (_BLOCK, 1):
        before, test, look, rest = code.block, *(code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        place = code.phi(_WORD)
        place.add_incoming(at, before)
        following = code.add(place, _WORD(width))
        code.cbranch(code.icmp_signed("<=", following, end), look, rest)
        code.position_at_end(look)
        marks = _marks(code, _load(code, data, place, ir.VectorType(_BYTE, width)), wanted)
        result.add_incoming(code.add(place, code.cttz(marks, ir.IntType(1)(0))), look)
        place.add_incoming(following, look)
        code.cbranch(code.icmp_unsigned("!=", marks, _WORD(0)), found, test)
        code.position_at_end(rest)
        at = place
    result.add_incoming(end, code.block)
    code.branch(found)
    code.position_at_end(found)
    return result


def _marks(code: Any, block: Any, wanted: Any) -> Any:
    """A bit for each byte of the block: is it a wanted one?"""
    width, marks = block.type.count, _WORD(0)
    for byte in wanted:
        single = code.insert_element(block.type(None), code.trunc(byte, _BYTE), _INT(0))
        equal = code.icmp_unsigned(
            "==", block, code.shuffle_vector(single, single, ir.VectorType(_INT, width)(None))
        )
        marks = code.or_(marks, code.zext(code.bitcast(equal, ir.IntType(width)), _WORD))
    return marks


def _prefetch(code: Any, cells: Any, index: Any) -> None:
    place = code.bitcast(code.gep(cells, [index]), _POINTER)
    to_read, into_all_caches, as_data = _INT(0), _INT(3), _INT(1)
    _call(code, "llvm.prefetch.p0", ir.VoidType(), place, to_read, into_all_caches, as_data)


def _load(code: Any, data: Any, at: Any, kind: Any) -> Any:
    return code.load(code.bitcast(code.gep(data, [at]), kind.as_pointer()), align=1)


def _call(code: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return code.call(code.module.globals.get(name) or ir.Function(code.module, kind, name), arguments)


# Each with its result's type, and the spans (array, begin, length) that it touches.
_TWINS: dict[str, tuple[Callable[..., Any], Any, Callable[..., list[Any]]]] = {
    "wrapped_product": (_wrapped_product, types.int64, _no_spans),
    "word_at": (_word_at, types.int64, _word_span),
    "copy_bytes": (_copy_bytes, types.none, _two_spans),
    "same_bytes": (_same_bytes, types.boolean, _two_spans),
    "find_any": (_find_any, types.int64, _searched_span),
    "prefetch": (_prefetch, types.none, _no_spans),
}
