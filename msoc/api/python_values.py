"""The values of facts, for a caller in Python."""

from __future__ import annotations

from typing import Any

from msoc.datalog.records import parts_of
from msoc.datalog.terms import Constant
from msoc.datalog.values import NIL, Iri, Text, Typed, known_value


class Spelt(str):
    """A name, an IRI, a null, or a literal with a language or a type. As `data`, it is that value again."""

    constant: Constant


def python_value(constant: Constant, *, has_records: bool) -> Any:
    """A record is a tuple, and `nil` is None. A branch of an algebraic type starts with its name."""
    finished: list[Any] = []
    ahead: list[Constant | int] = [constant]
    while ahead:  # a record may be a long list
        item = ahead.pop()
        if isinstance(item, int):
            start = len(finished) - item
            finished[start:] = [tuple(finished[start:])]
        elif (parts := parts_of(item)) is not None:
            ahead += [len(parts), *reversed(parts)]
        else:
            finished.append(None if has_records and item == NIL else _plain(item))
    return finished[0]


def _plain(constant: Constant) -> Any:
    match value := known_value(constant):
        case float():
            return float(value)
        case int():
            return value
        case Text(content, ""):
            return content
    spelt = Spelt(value.content if isinstance(value, Text | Iri | Typed) else constant.text)
    spelt.constant = constant
    return spelt
