"""Bytes to text, however an editor or a shell has encoded them."""

from __future__ import annotations

import codecs
import os

from msoc.errors import InputError, LimitError, Source
from msoc.limits import MAX_SOURCE_BYTES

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


def as_utf8(data: bytes, name: object) -> bytes:
    """The same text as valid UTF-8 without a mark: `data` itself, where it is that already."""
    if encoding_of(data) != "utf-8":
        return decode(data, name).encode()
    if not (data.isascii() or _is_utf8(data)):
        decode(data, name)
    return data


def _is_utf8(data: bytes, piece: int = 1 << 20) -> bool:
    """In pieces, because the whole text could take four times the memory of its bytes."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), piece):
            decoder.decode(data[start : start + piece], final=start + piece >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def read_source(path: str | os.PathLike[str]) -> Source:
    """A program or a spec, with every line ending in `\\n`."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as stream:
            data = stream.read(MAX_SOURCE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read {name}: {cause.lower()}") from None
    if len(data) > MAX_SOURCE_BYTES:
        raise LimitError(
            f"{name} is larger than {MAX_SOURCE_BYTES:,} bytes, the limit for a program or a spec"
        )
    text = decode(data, name).replace("\r\n", "\n")
    return Source(name, text if "\n" in text else text.replace("\r", "\n"))
