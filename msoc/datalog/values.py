"""Values, and the one spelling that each has as a `Constant`."""

from __future__ import annotations

import math
import re
import struct
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

from msoc.datalog.terms import Constant, Expression

XSD = "http://www.w3.org/2001/XMLSchema#"
LONG = range(-(2**63), 2**63)
NIL = Constant("nil")
"""Soufflé's empty record. It has no names, so none can be mistaken for this."""
MAX_COMPUTED_LENGTH = 1_000_000
"""A longer computed string is `Unknown`. A few nested calls could otherwise fill the memory."""


class Single(float):
    """A 32-bit float. A plain `float` is a double."""

    def __new__(cls, number: float) -> Single:
        return super().__new__(cls, struct.unpack("<f", struct.pack("<f", number))[0])


@dataclass(frozen=True, slots=True)
class Text:
    content: str
    language: str = ""


@dataclass(frozen=True, slots=True)
class Iri:
    content: str


@dataclass(frozen=True, slots=True)
class Typed:
    """A literal of a type that the engine does not compute with."""

    content: str
    datatype: str


@dataclass(frozen=True, slots=True)
class Null:
    """A value that an existential rule made up."""

    label: str


Value: TypeAlias = bool | int | float | Text | Iri | Typed | Null


class Undefined(Exception):
    """The engine gives this term no value, so the rule does not apply."""


class Unknown(Exception):
    """msoc cannot tell what the engine makes of this term."""


_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_BREAKS_IRI = re.compile(r"[>\r\n]")
_INTEGER = re.compile(r"-?[0-9]{1,20}")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"(?:@([\w-]+)|\^\^<([^>]*)>)?', re.DOTALL)
_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])0*+([0-9]*+)(?:\.([0-9]*+))?")
_FLOATING = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\"}
_QUOTING = str.maketrans({"\\": "\\\\", '"': '\\"', "\r": "\\r", "\n": "\\n"})
_RADIX = {"0x": 16, "0o": 8, "0b": 2}
_INTEGER_TYPES = {
    "integer": (-math.inf, math.inf),
    "positiveInteger": (1, math.inf),
    "nonNegativeInteger": (0, math.inf),
    "negativeInteger": (-math.inf, -1),
    "nonPositiveInteger": (-math.inf, 0),
    **{
        name: bounds
        for kind, bits in (("Long", 64), ("Int", 32), ("Short", 16), ("Byte", 8))
        for name, bounds in (
            (kind.lower(), (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)),
            (f"unsigned{kind}", (0, 2**bits - 1)),
        )
    },
}
INTERPRETED_TYPES = ("string", "boolean", "double", "float", "decimal", *_INTEGER_TYPES)
"""The XSD types whose content `typed_value` reads."""


def constant_of(value: Value) -> Constant:
    return Constant(_spell(value))


def _spell(value: Value) -> str:
    match value:
        case bool():
            return f'"{str(value).lower()}"^^<{XSD}boolean>'
        case int():
            return str(value)
        case float():
            return f'"{digits(value)}"^^<{XSD}{"float" if isinstance(value, Single) else "double"}>'
        case Text(content, language):
            return quote(content) + (f"@{language.lower()}" if language else "")
        case Iri(content) if _BREAKS_IRI.search(content):
            return f"IRI({quote(content)})"
        case Iri(content):
            return content if _NAME.fullmatch(content) else f"<{content}>"
        case Typed(content, datatype):
            return f"{quote(content)}^^<{datatype}>"
        case Null(label):
            return f"_:{label}"


@lru_cache(maxsize=1 << 14)
def value_of(constant: Constant) -> Value:
    """Raises `Unknown` for an opaque constant, which stands for a term that could not be evaluated."""
    text = constant.text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NAME.fullmatch(text):
        return Iri(text)
    if text.startswith("<") and text.find(">") == len(text) - 1:
        return Iri(text[1:-1])
    if (
        text.startswith('IRI("')
        and (quoted := _QUOTED.fullmatch(text, 4, len(text) - 1))
        and quoted.lastindex == 1
    ):
        return Iri(unescape(quoted[1]))
    if text.startswith("_:"):
        return Null(text[2:])
    if quoted := _QUOTED.fullmatch(text):
        content, language, datatype = unescape(quoted[1]), quoted[2], quoted[3]
        try:
            return Text(content, language or "") if datatype is None else typed_value(content, datatype)
        except ValueError:
            return Typed(content, datatype)
    raise Unknown


def unsigned_zero(value: Value) -> Value:
    """Nemo holds -0.0 and 0.0 for one value, and keeps whichever it met first."""
    return type(value)(0) if isinstance(value, float) and not value else value


def known_value(expression: Expression) -> Value | None:
    """None for an opaque constant, and for what is no constant."""
    try:
        return value_of(expression) if isinstance(expression, Constant) else None
    except Unknown:
        return None


def quote(content: str) -> str:
    return f'"{content.translate(_QUOTING)}"'


def unescape(text: str) -> str:
    """The content of a string that was printed with escapes."""

    def replace(escape: re.Match[str]) -> str:
        code = escape[1]
        if len(code) > 1 and not 0xD800 <= int(code[1:], 16) < 0xE000:
            return chr(int(code[1:], 16))
        return _ESCAPED.get(code, escape[0])

    return _ESCAPE.sub(replace, text) if "\\" in text else text


def digits(number: float) -> str:
    """The shortest decimal that reads back as this number, without an exponent."""
    if not math.isfinite(number):  # only Soufflé has these
        return "NaN" if math.isnan(number) else "INF" if number > 0 else "-INF"
    shortest = repr(float(number))
    if isinstance(number, Single):
        candidates = (f"{number:.{precision}e}" for precision in range(9))
        shortest = next(text for text in candidates if _reads_as(text, number))
    return format(Decimal(shortest).normalize(), "f")


def _reads_as(text: str, number: Single) -> bool:
    try:
        return Single(float(text)) == number
    except OverflowError:
        return False


def floating(text: str, kind: type[float] = float) -> float:
    """A finite double or `Single`. Raises ValueError for any other text."""
    if not _FLOATING.fullmatch(text):
        raise ValueError("this is not a number")
    try:
        if math.isfinite(number := kind(float(text))):
            return number
    except OverflowError:
        pass
    raise ValueError("this number is too large")


def number_value(text: str) -> Value:
    """A numeral, as Nemo reads it: an integer if it looks like one and fits in 64 bits."""
    if radix := _RADIX.get(text[:2]):
        number = int(text, radix)
        return number if number in LONG else Typed(text[2:], "xsd:integer")
    numeral = text.rstrip("fd")
    if "." not in numeral and (parts := _DECIMAL.fullmatch(numeral)) and len(parts[2]) < 20:
        number = int(f"{parts[1]}0{parts[2]}")
        if number in LONG:
            return number
    return floating(numeral, Single if text.endswith("f") else float)


def typed_value(content: str, datatype: str) -> Value:
    """The value of `"content"^^<datatype>`. Raises ValueError where the type has no such value."""
    kind = datatype.removeprefix(XSD) if datatype.startswith(XSD) else ""
    if kind == "string":
        return Text(content)
    if kind == "boolean":
        if content not in ("true", "false", "1", "0"):
            raise ValueError("a boolean is `true` or `false`")
        return content in ("true", "1")
    if kind == "double":
        return float(content) if content in ("INF", "-INF", "NaN") else floating(content)
    if kind == "float" and _FLOATING.fullmatch(content):
        return floating(content, Single)
    if kind == "decimal" or kind in _INTEGER_TYPES:
        return _decimal_value(content, kind)
    return Typed(content, datatype)


def _decimal_value(content: str, kind: str) -> Value:
    parts = _DECIMAL.fullmatch(content)
    low, high = _INTEGER_TYPES.get(kind, (-math.inf, math.inf))
    if not parts or (kind != "decimal" and parts[3] is not None) or not low <= Decimal(content) <= high:
        raise ValueError(f"this is not a value of the type xsd:{kind}")
    whole = parts[1].strip("+") + (parts[2] or "0")
    if fraction := (parts[3] or "").rstrip("0"):
        return Typed(f"{whole}.{fraction}", f"{XSD}decimal")
    if len(whole) <= 20 and (int(whole) in LONG or (kind == "unsignedLong" and int(whole) < 2**64)):
        return int(whole)
    return Typed(whole, f"{XSD}integer")
