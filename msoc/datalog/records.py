"""Soufflé's records. As a value, a record is a constant spelt `[1, "a"]`.

A value of an algebraic data type is a record too. Its first field is the tag of its branch, so that
`$Leaf(1)` is `[<$Leaf>, 1]`. Soufflé has no IRIs, so no other value looks like a tag.

A list is a record nested as deep as the list is long, so nothing here recurses over a value.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from msoc.datalog.signatures import RECORD
from msoc.datalog.terms import Call, Constant, Expression
from msoc.datalog.values import NIL

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|<(?![ =])[^>]*+>|[()\[\]{},]', re.DOTALL)
_UNKNOWN = "<record #"


def record_of(parts: Iterable[Constant]) -> Constant:
    return Constant(f"[{', '.join(part.text for part in parts)}]")


def tag_of(branch: str) -> Constant:
    return Constant(f"<${branch}>")


def branch_of(expression: Expression) -> str | None:
    """The name of the branch, without its `$`, if this is a tag."""
    is_tag = isinstance(expression, Constant) and expression.text.startswith("<$")
    return expression.text[2:-1] if isinstance(expression, Constant) and is_tag else None


def unknown_record(number: int) -> Constant:
    """A record of which a proof shows only the number."""
    return Constant(f"{_UNKNOWN}{number}>") if number else NIL


def is_unknown_record(expression: Expression) -> bool:
    return isinstance(expression, Constant) and expression.text.startswith(_UNKNOWN)


def is_record(expression: Expression) -> bool:
    """A term or a value that is a record, but not `nil`."""
    if isinstance(expression, Call):
        return expression.function == RECORD
    return isinstance(expression, Constant) and expression.text.startswith(("[", _UNKNOWN))


@lru_cache(maxsize=256)
def parts_of(record: Constant) -> tuple[Constant, ...] | None:
    """None for `nil`, for an unknown record and for any other value."""
    text = record.text
    if not text.startswith("["):
        return None
    parts, depth, start = [], 0, 1
    for token in _TOKEN.finditer(text):
        if depth == 1 and token[0] in ",]" and (part := text[start : token.start()].strip()):
            parts.append(Constant(part))
            start = token.end()
        depth += (token[0] in "([{") - (token[0] in ")]}")
    return tuple(parts)


def respelt(record: str, spell: Callable[[str], str], comma: str = ", ") -> str:
    """A record's text with each innermost value spelt anew. Raises ValueError if it is no record."""
    return "".join(
        comma if piece == "," else piece if piece in "[]" else spell(piece) for piece in _pieces(record)
    )


def _pieces(record: str) -> Iterator[str]:
    """The brackets, the commas and the values between them."""
    depth = inside_value = start = 0
    previous = ","
    for token in _TOKEN.finditer(record):
        mark = token[0]
        inside_value += (mark in "({") - (mark in ")}")
        if inside_value or mark not in ("[", "]", ","):
            continue
        value = record[start : token.start()].strip()
        for piece in (value, mark) if value else (mark,):
            begins = piece not in ("]", ",")
            if (begins != (previous in ("[", ",")) and previous + piece != "[]") or bool(start) != (
                depth > 0
            ):
                raise ValueError("this is no record")
            yield piece
            previous = piece
        depth, start = depth + (mark == "[") - (mark == "]"), token.end()
    if depth or previous != "]" or record[start:].strip():
        raise ValueError("this is no record")


def same_value(
    left: Expression, right: Expression, same_scalar: Callable[[Expression, Expression], bool | None]
) -> bool | None:
    """Whether two ground terms are equal, field by field. None where an unknown part leaves that open."""
    pending, verdict = [(left, right)], True
    while pending:
        left, right = pending.pop()
        same: bool | None = True
        if left == right and isinstance(left, Constant):
            continue
        ours, theirs = (_fields(side) for side in (left, right))
        if ours is not None and theirs is not None:
            same = len(ours) == len(theirs)
            pending += zip(ours, theirs, strict=False)
        elif is_record(left) and is_record(right):
            same = False if ours is theirs else None  # the engine gives equal records one number
        elif is_record(left) or is_record(right):
            same = False if NIL in (left, right) else None
        else:
            same = same_scalar(left, right)
        if same is False:
            return False
        verdict &= same is True
    return verdict or None


def _fields(expression: Expression) -> tuple[Expression, ...] | None:
    if isinstance(expression, Call):
        return expression.operands if expression.function == RECORD else None
    return parts_of(expression) if isinstance(expression, Constant) else None
