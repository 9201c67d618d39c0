"""A proof file as chunks of UTF-8, whether it is gzipped or in another Unicode encoding."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain

from msoc.errors import InputError, LimitError
from msoc.text import GZIP_MAGIC, cannot_read, encoding_of

_CHUNK = 1 << 18
# A gzip stream that grows this much, to this size, is measured before any more of it is kept.
_SUSPICIOUS_RATIO = 50
_SUSPICIOUS_SIZE = 1 << 22


def size_of_file(path: str) -> int:
    """0 where it cannot be told."""
    return os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0


def chunks_of_file(path: str, name: str, max_bytes: int) -> Iterator[bytes]:
    """The text of a file, or of standard input for `-`."""
    if size_of_file(path) > max_bytes:
        raise _too_large(name, max_bytes)
    return _chunks_of_file(path, name, max_bytes)


def _chunks_of_file(path: str, name: str, max_bytes: int) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            yield from _text(iter(lambda: stream.read(_CHUNK), b""), name, max_bytes)
    except (OSError, ValueError) as error:
        raise cannot_read(name, error) from None


def chunks_of_bytes(data: bytes, name: str, max_bytes: int) -> Iterator[bytes]:
    if len(data) > max_bytes:
        raise _too_large(name, max_bytes)
    return _text((data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK)), name, max_bytes)


def _text(chunks: Iterator[bytes], name: str, max_bytes: int) -> Iterator[bytes]:
    head, chunks = _peek(_bounded(chunks, name, max_bytes))
    if head.startswith(GZIP_MAGIC):
        head, chunks = _peek(_decompressed(b"".join(chunks), name, max_bytes))
    return _as_utf8(chunks, encoding_of(head), name)


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = next(chunks, b"")
    return head, chain([head], chunks)


def _bounded(chunks: Iterator[bytes], name: str, max_bytes: int) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > max_bytes:
            raise _too_large(name, max_bytes)
        yield chunk


def _too_large(name: str, max_bytes: int) -> LimitError:
    return LimitError(f"{name} is larger than {max_bytes:,} bytes; raise the limit with --max-bytes")


def _decompressed(compressed: bytes, name: str, max_bytes: int) -> Iterator[bytes]:
    def inflate(stream: io.BytesIO) -> Iterator[bytes]:
        with gzip.open(stream) as unzipped:
            yield from _bounded(iter(lambda: unzipped.read(_CHUNK), b""), f"{name}, decompressed,", max_bytes)

    # The trailer is no more than a hint: it wraps around at 4 GiB, and a damaged file has none.
    said_to_be_large = int.from_bytes(compressed[-4:], "little") > max_bytes
    stream, size, measured = io.BytesIO(compressed), 0, False
    try:
        for chunk in inflate(stream):
            yield chunk
            size += len(chunk)
            explodes = size > max(_SUSPICIOUS_SIZE, _SUSPICIOUS_RATIO * stream.tell())
            if not measured and (said_to_be_large or explodes):
                measured = all(inflate(io.BytesIO(compressed)))
    except (OSError, EOFError, zlib.error) as error:
        cause = "it is cut short" if isinstance(error, EOFError) else str(error)
        raise InputError(f"{name} is a damaged gzip file: {cause}") from None


def _as_utf8(chunks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    offset = 0
    try:
        for chunk in chunks:
            offset += len(chunk)
            is_plain = encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]
            yield chunk if is_plain else decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        place = offset - len(error.object) + error.start + 1
        before = error.object[max(0, error.start - 30) : error.start].decode(error.encoding, "ignore")
        raise InputError(
            f"{name}: byte {place:,} (0x{error.object[error.start]:02x}, after {before!r}) is not "
            f"{encoding.removesuffix('-sig').upper()} text; save the file as UTF-8"
        ) from None
