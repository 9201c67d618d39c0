"""Bytes to text, however an editor or a shell has encoded them."""

from __future__ import annotations

import codecs
import os
import re

from msoc.errors import Diagnostic, InputError, LimitError, Source
from msoc.limits import MAX_SOURCE_BYTES

_COMPRESSION = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<xz>\xfd7zXZ)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P))"
    rb"|(?P<zip>PK(?:\x03\x04|\x05\x06))|(?P<zstd>\x28\xb5\x2f\xfd)"
)
_SWAPPED = "are the arguments swapped?"
_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+"')
_CONTENT = re.compile(r'\n|:-|\{\s*+"')

# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Without a mark, the zero bytes of a first character in ASCII tell the encoding.
_ZEROS = (("x000", "utf-32-le"), ("000x", "utf-32-be"), ("x0", "utf-16-le"), ("0x", "utf-16-be"))


def compression_of(data: bytes) -> str | None:
    """The name of the tool that compressed a file that starts with these bytes."""
    found = _COMPRESSION.match(data)
    return found.lastgroup if found else None


def encoding_of(data: bytes) -> str:
    """The codec for a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    shape = "".join("x" if byte else "0" for byte in data[:4])
    return next((encoding for zeros, encoding in _ZEROS if shape.startswith(zeros)), "utf-8")


def decode(data: bytes, name: object) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, without its byte-order mark."""
    encoding = encoding_of(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        family = encoding.removesuffix("-sig").upper()
        raise InputError(
            f"{name}:{line}: the byte 0x{error.object[error.start]:02x} is not {family} text; "
            "save the file as UTF-8"
        ) from None


def read_source(path: str | os.PathLike[str]) -> Source:
    """A program or a spec."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as stream:
            data = stream.read(MAX_SOURCE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise cannot_read(name, error) from None
    if len(data) > MAX_SOURCE_BYTES:
        raise LimitError(
            f"{name} is larger than {MAX_SOURCE_BYTES:,} bytes, the limit for a program or a spec"
        )
    if compression_of(data):
        raise InputError(f"{name} is compressed, as only proofs may be; {_SWAPPED}")
    return normalised(Source(name, decode(data, name)))


def normalised(source: Source) -> Source:
    """Without a byte-order mark, and with every line ending in `\\n`."""
    text = source.text.removeprefix("\ufeff").replace("\r\n", "\n")
    return Source(source.name, text if "\n" in text else text.replace("\r", "\n"))


def refuse_json(source: Source, wanted: str) -> None:
    """One message for a proof in the wrong place, instead of a syntax error for each of its lines."""
    if _JSON.match(source.text):
        raise InputError(f"{source.name} holds JSON, but {wanted} was expected; {_SWAPPED}")


def cannot_read(name: str, error: OSError | ValueError) -> InputError:
    if _CONTENT.search(name):
        note = "a `str` is a path: pass a spec or a program as `Source(name, text)`, and a proof as bytes"
        return InputError(Diagnostic(f"there is no file whose name starts {name[:40]!r}", notes=(note,)))
    cause = getattr(error, "strerror", None) or str(error)
    return InputError(f"cannot read {name}: {cause.lower()}")
