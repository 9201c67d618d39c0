"""A proof file as chunks of UTF-8, whether it is compressed or in another Unicode encoding."""

from __future__ import annotations

import codecs
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from typing import TypeAlias

from msoc.errors import InputError
from msoc.formats.json_reading.compression import CHUNK, bounded, decompressed, too_large
from msoc.text import cannot_read, compression_of, encoding_of

Reading: TypeAlias = Callable[[Iterator[bytes], str], Iterator[bytes]]
"""Makes JSON in UTF-8 of the chunks of the file with this name, which may have stray bytes."""
ReadingFor: TypeAlias = Callable[[bytes], Reading | None]
"""By the start of a file. None takes it as it is."""


def size_of_file(path: str) -> int:
    """0 where it cannot be told."""
    return os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0


def chunks_of_file(
    path: str, name: str, max_bytes: int, reading_for: ReadingFor = lambda _: None
) -> Iterator[bytes]:
    """The text of a file, or of standard input for `-`."""
    if size_of_file(path) > max_bytes:
        raise too_large(name, max_bytes)
    return _chunks_of_file(path, name, max_bytes, reading_for)


def _chunks_of_file(path: str, name: str, max_bytes: int, reading_for: ReadingFor) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            yield from _text(iter(lambda: stream.read(CHUNK), b""), name, max_bytes, reading_for)
    except (OSError, ValueError) as error:
        raise cannot_read(name, error) from None


def chunks_of_bytes(
    data: bytes, name: str, max_bytes: int, reading_for: ReadingFor = lambda _: None
) -> Iterator[bytes]:
    if len(data) > max_bytes:
        raise too_large(name, max_bytes)
    return _text(
        (data[start : start + CHUNK] for start in range(0, len(data), CHUNK)), name, max_bytes, reading_for
    )


def _text(chunks: Iterator[bytes], name: str, max_bytes: int, reading_for: ReadingFor) -> Iterator[bytes]:
    head, chunks = _peek(bounded(chunks, name, max_bytes))
    if kind := compression_of(head):
        head, chunks = _peek(decompressed(b"".join(chunks), kind, name, max_bytes))
    if (encoding := encoding_of(head)) != "utf-8":
        head, chunks = _peek(_as_utf8(chunks, encoding, name))
    if reading := reading_for(head):
        return reading(chunks, name)
    return _as_utf8(chunks, encoding, name) if encoding == "utf-8" else chunks


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = next(chunks, b"")
    return head, chain([head], chunks)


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
