"""Compressed proof files, which are recognised by their first bytes."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import IO, cast

from msoc.errors import InputError, LimitError

CHUNK = 1 << 19
# A stream that grows this much, to this size, is measured before any more of it is kept.
_SUSPICIOUS_RATIO = 50
_SUSPICIOUS_SIZE = 1 << 22


def bounded(chunks: Iterator[bytes], name: str, max_bytes: int) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > max_bytes:
            raise too_large(name, max_bytes)
        yield chunk


def too_large(name: str, max_bytes: int) -> LimitError:
    return LimitError(f"{name} is larger than {max_bytes:,} bytes; raise the limit with --max-bytes")


def decompressed(compressed: bytes, kind: str, name: str, max_bytes: int) -> Iterator[bytes]:
    """`kind` is what `text.compression_of` calls the file."""

    def inflate(stream: io.BytesIO) -> Iterator[bytes]:
        with _open(stream, kind, name) as inner:
            yield from bounded(iter(lambda: inner.read(CHUNK), b""), f"{name}, decompressed,", max_bytes)

    # The trailer is no more than a hint: it wraps around at 4 GiB, and a damaged file has none.
    said_to_be_large = kind == "gzip" and int.from_bytes(compressed[-4:], "little") > max_bytes
    stream, size, measured = io.BytesIO(compressed), 0, False
    try:
        for chunk in inflate(stream):
            yield chunk
            size += len(chunk)
            explodes = size > max(_SUSPICIOUS_SIZE, _SUSPICIOUS_RATIO * stream.tell())
            if not measured and (said_to_be_large or explodes):
                measured = all(inflate(io.BytesIO(compressed)))
    except _damage() as error:
        cause = "it is cut short" if isinstance(error, EOFError) else str(error)
        raise InputError(f"{name} is a damaged {kind} file: {cause}") from None


def _open(stream: io.BytesIO, kind: str, name: str) -> IO[bytes]:
    if kind == "zstd":
        raise InputError(f"{name} is compressed with zstd; pipe it through `zstd -dc`, and read `-`")
    if kind != "zip":
        return cast(IO[bytes], import_module({"bzip2": "bz2", "xz": "lzma"}.get(kind, kind)).open(stream))

    from zipfile import ZipFile

    archive = ZipFile(stream)
    files = [it for it in archive.infolist() if not it.is_dir() and not it.filename.startswith("__MACOSX/")]
    if len(files) != 1:
        raise InputError(f"{name} is a zip of {len(files)} files; unpack it, and name the proofs")
    if files[0].flag_bits & 1:
        raise InputError(f"{name} is a zip with a password; unpack it first")
    return archive.open(files[0])


def _damage() -> tuple[type[Exception], ...]:
    from lzma import LZMAError
    from zipfile import BadZipFile

    return OSError, EOFError, ValueError, NotImplementedError, zlib.error, LZMAError, BadZipFile
