"""The folder of `--keep`: the parsed program, the tables of each run, and their indexes.

Each is one file, which is written atomically, mapped into memory, and checked against its checksum. It says
what it was made from. A file that is damaged or outdated counts as missing, and no other file is touched.
"""

from __future__ import annotations

import hashlib
import io
import json
import logging
import mmap
import os
import pickle
import re
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from msoc.datalog.program import Program
from msoc.engines.data_files import shown
from msoc.engines.tables import Contents, ListedMatches
from msoc.errors import InputError
from msoc.files import atomic_write
from msoc.garbage import without_collecting
from msoc.kernels.symbols import Symbols, TextTable

_log = logging.getLogger("msoc")
_MAGIC = b"msoc: kept data\n"
_OWN_FILE = re.compile(r"\.?msoc-(?P<run>[0-9a-f]{16})(?:-[0-9a-f]{16})?\.kept(?:\.[0-9a-f]+\.tmp)?")
_ALIGNMENT = 64
_CLOCK_TICK_NANOSECONDS = 2_100_000_000
"""The coarsest that file systems have. A file that is younger can change without a new time."""


class Fingerprint(NamedTuple):
    path: str
    status: Sequence[int]
    """Empty if the status does not show whether the file has changed."""
    digest: str
    """Empty for a missing file."""

    @staticmethod
    def of(path: Path) -> Fingerprint:
        now, status = time.time_ns(), status_of(path)
        is_settled = status and max(status[:2]) < now - _CLOCK_TICK_NANOSECONDS
        return Fingerprint(str(path.absolute()), status if is_settled else [], _digest_of_file(path))

    def holds(self) -> bool:
        path = Path(self.path)
        return bool(self.status and self.status == status_of(path)) or self.digest == _digest_of_file(path)


def status_of(path: Path) -> list[int]:
    with suppress(OSError):
        status = path.stat()
        return [status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino, status.st_dev]
    return []


def _digest_of_file(path: Path) -> str:
    with suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:16]


class Origin(NamedTuple):
    """What something was made from."""

    settings: Mapping[str, str]
    """Digests, by what a message calls each."""
    files: Sequence[Fingerprint]


class _Entry(NamedTuple):
    header: dict[str, Any]
    arrays: list[NDArray[Any]]


class KeptFolder:
    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep results in {path}: {(error.strerror or '').lower()}") from None
        self._path = path

    def program(self, path: Path, settings: str, read: Callable[[], Program]) -> Program:
        """Parsed anew only if one of its files has changed."""
        key = digest("program")
        entry, current = self._read(key), {"the options": digest(str(path), str(path.absolute()), settings)}
        if entry and not _change(entry.header, current):
            with suppress(Exception), without_collecting():
                return _ProgramUnpickler(io.BytesIO(entry.arrays[0].data)).load()
        started = time.time_ns()
        program = read()
        text = program.declarations and program.declarations.text
        files = [path, *map(Path, text.sought if text else ())]
        origin = Origin(current, list(map(Fingerprint.of, files)))
        if all(max(status_of(file)[:2], default=0) < started for file in files):
            with suppress(RecursionError), without_collecting():
                self._write(key, origin, {}, [np.frombuffer(pickle.dumps(program), np.uint8)])
        return program

    def run(self, key: str, settings: Mapping[str, str]) -> tuple[Contents, str] | None:
        """The tables and their token, if a run would still give them. Otherwise it says why not."""
        entry = self._read(key)
        reason = _change(entry.header, settings) if entry else "they are damaged"
        if reason or not entry:
            if self._file(key).exists():
                _log.warning("the results in %s cannot be used, since %s", self._path, reason)
            return None
        header, arrays = entry
        values = Symbols(TextTable(*arrays[: len(TextTable._fields)]))
        tables = dict(zip(map(tuple, header["tables"]), arrays[len(TextTable._fields) :], strict=True))
        listings = [ListedMatches(*listing) for listing in header["listings"]]
        contents = Contents(values, tables, listings, frozenset(header["partial"]), tuple(header["doubts"]))
        return contents, header["token"]

    def tasks(self, settings: Mapping[str, str]) -> Iterator[Any]:
        """What each run with these settings was for, as `keep_run` was told. `run` checks all else."""
        for path in sorted(self._path.glob(f"msoc-{'?' * 16}.kept")):
            with suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as stream:
                header = json.loads(stream.readline()) if stream.readline() == _MAGIC else {}
                if header["settings"] == settings and header["code"] == _own_code():
                    yield header["task"]

    def keep_run(self, key: str, task: object, origin: Origin, contents: Contents) -> str:
        """Gives a token, by which an index belongs to just these tables."""
        for path in self._path.iterdir():
            if (own := _OWN_FILE.fullmatch(path.name)) and own["run"] == key:
                with suppress(OSError):
                    path.unlink()
        header: dict[str, Any] = {
            "task": task,
            "token": os.urandom(8).hex(),
            "tables": list(contents.tables),
            "listings": contents.listings,
            "partial": sorted(contents.partial),
            "doubts": contents.doubts,
        }
        self._write(key, origin, header, [*contents.values.table_with_room(0, 0), *contents.tables.values()])
        return header["token"]

    def array(self, run: str, token: str, name: str, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        key, settings = f"{run}-{digest(name)}", {"the tables": token}
        if (entry := self._read(key)) and not _change(entry.header, settings):
            return entry.arrays[0]
        self._write(key, Origin(settings, []), {}, [array := make()])
        return array

    def _file(self, key: str) -> Path:
        return self._path / f"msoc-{key}.kept"

    def _write(
        self, key: str, origin: Origin, more: Mapping[str, Any], arrays: Sequence[NDArray[Any]]
    ) -> None:
        shapes = [(array.dtype.str, array.shape) for array in arrays]
        header = {**more, **origin._asdict(), "code": _own_code(), "shapes": shapes}
        parts = [_MAGIC + json.dumps(header).encode() + b"\n", *map(_bytes_of, arrays)]
        try:
            with atomic_write(self._file(key)) as stream:
                checksum = 0
                for part in parts:
                    for piece in (part, bytes(-len(part) % _ALIGNMENT)):
                        stream.write(piece)
                        checksum = zlib.crc32(piece, checksum)
                stream.write(checksum.to_bytes(4))
        except OSError as error:
            _log.warning("cannot keep results in %s: %s", self._path, (error.strerror or "").lower())

    def _read(self, key: str) -> _Entry | None:
        with suppress(OSError, ValueError, KeyError, TypeError), self._file(key).open("rb") as stream:
            data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY)
            if data.readline() != _MAGIC or zlib.crc32(memoryview(data)[:-4]).to_bytes(4) != data[-4:]:
                return None
            header, arrays = json.loads(data.readline()), list[NDArray[Any]]()
            offset = data.tell()
            for dtype, shape in header["shapes"]:
                offset += -offset % _ALIGNMENT
                arrays.append(np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape))
                offset += arrays[-1].nbytes
            return _Entry(header, arrays)
        return None


def _bytes_of(array: NDArray[Any]) -> Any:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _change(header: Mapping[str, Any], settings: Mapping[str, str]) -> str | None:
    """What has changed since a file was written."""
    if header["code"] != _own_code():
        return "another version of msoc made them"
    for name, setting in settings.items():
        if header["settings"].get(name) != setting:
            return f"{name} changed"
    files: Iterable[Fingerprint] = (Fingerprint(*file) for file in header["files"])
    return next((f"{shown(Path(file.path))} changed" for file in files if not file.holds()), None)


@cache
def _own_code() -> str:
    """Changes with the code that makes or numbers what is kept."""
    package = Path(__file__).parents[1]
    folders = ("datalog", "engines", "asking", "kernels")
    files = sorted(file for folder in folders for file in (package / folder).rglob("*.py"))
    return digest([(status.st_mtime_ns, status.st_size) for status in map(os.stat, files)])


class _ProgramUnpickler(pickle.Unpickler):
    """Makes only the plain objects of a program, so that a folder from elsewhere cannot run code."""

    _MODULES = re.compile(
        r"msoc\.datalog\.(program|terms|souffle\.declarations|souffle\.preprocessor\.places)|msoc\.errors"
    )

    def find_class(self, module: str, name: str) -> Any:
        if self._MODULES.fullmatch(module) and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a program")
