"""Where results go. A file is written whole or not at all."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, cast

from msoc.api.inputs import PathName
from msoc.errors import InputError
from msoc.files import atomic_write

STANDARD_STREAM = "-"


def is_standard_output(path: PathName) -> bool:
    return os.fspath(path) in (STANDARD_STREAM, "/dev/stdout")


@contextmanager
def writing_to(path: PathName) -> Iterator[None]:
    """Turns the system's refusal into an error that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if is_standard_output(path) else os.fspath(path)
        raise InputError(f"cannot write {name}: {(error.strerror or str(error)).lower()}") from None


@contextmanager
def open_output(path: PathName) -> Iterator[BinaryIO]:
    """A stream into `path`, compressed if that ends in `.gz`, `.xz` or `.bz2`."""
    suffix = Path(path).suffix.lower()
    with writing_to(path), _open(path) as stream:
        if suffix == ".gz":
            import gzip

            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=stream, mtime=0) as compressed:
                yield cast(BinaryIO, compressed)
        elif suffix in (".xz", ".bz2"):
            with import_module("lzma" if suffix == ".xz" else "bz2").open(stream, "wb") as compressed:
                yield cast(BinaryIO, compressed)
        else:
            yield stream


def write_bytes(content: bytes, path: PathName = STANDARD_STREAM) -> None:
    with open_output(path) as stream:
        stream.write(content)


def write_text(text: str, path: PathName = STANDARD_STREAM) -> None:
    """As UTF-8, whatever the locale."""
    write_bytes(text.encode(errors="backslashreplace"), path)


def require_writable(path: PathName) -> None:
    """Refuse now, rather than after long work."""
    if not is_standard_output(path) and not _is_written_in_place(path):
        with writing_to(path):
            _replaceable(path)


@contextmanager
def _open(path: PathName) -> Iterator[BinaryIO]:
    if is_standard_output(path):
        if sys.stdout is None:
            raise _refusal(errno.EBADF)
        sys.stdout.flush()
        if isinstance(sys.stdout.buffer, io.RawIOBase):
            # Under PYTHONUNBUFFERED a write may take only a part. A buffered stream writes the rest.
            with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
                yield stream
        else:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    elif _is_written_in_place(path):
        with open(path, "ab") as stream:
            yield stream
    else:
        target = _replaceable(path)
        with atomic_write(target) as stream:
            with suppress(OSError):
                os.chmod(stream.name, stat.S_IMODE(target.stat().st_mode))
            yield stream


def _is_written_in_place(path: PathName) -> bool:
    """Devices, pipes and the names of open descriptors cannot be replaced by a new file."""
    if os.fspath(path).startswith(("/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _replaceable(path: PathName) -> Path:
    """The file behind any symbolic links."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise _refusal(errno.EISDIR)
    if not stat.S_ISDIR(target.parent.stat().st_mode):
        raise _refusal(errno.ENOTDIR)
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise _refusal(errno.EACCES)
    return target


def _refusal(code: int) -> OSError:
    return OSError(code, os.strerror(code))
