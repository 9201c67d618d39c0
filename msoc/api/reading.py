"""Reading proofs in any format, which is recognised by content."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from importlib import import_module
from itertools import chain
from threading import Thread
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from msoc.datalog.program import Program
from msoc.errors import Diagnostic, InputError
from msoc.formats.json_reading.document import Document
from msoc.formats.json_reading.scanning import scan_document
from msoc.formats.json_reading.source import Reading, chunks_of_bytes, chunks_of_file, size_of_file
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import Proofs

if TYPE_CHECKING:
    from concurrent.futures import Future

_IN_MEMORY = "<proof>"
# The module that reads a file with this key. The first that fits is taken.
_READERS = {
    "msoc": "formats.native",
    "finalConclusion": "engines.nemo.proofs.trace_json",
    "inferences": "engines.nemo.proofs.trace_json",
    "proof": "engines.souffle.proofs.reader",
    "trees": "formats.certifying.reader",
    "graph": "formats.certifying.reader",
}
_JSON_START = re.compile(rb"\s*+[\[{]")
_FILE_KEY = re.compile(rf'"(?:nodes|{"|".join(_READERS)})"\s*:'.encode())
_LIVE_KEY = re.compile(rb'"(?:subtraces|fact)"\s*:')
_NEMO_BRANCH = re.compile("^ (?:├|└)─ ".encode(), re.MULTILINE)
_SWITCH_SECONDS = 1e-4

_Rest: TypeAlias = Callable[[Program | None], Proofs]
"""What is left of reading a file once all is done that needs no program."""
_begun: dict[str, Future[_Rest]] = {}


class NamedBytes(NamedTuple):
    """The content of a file that lies elsewhere."""

    name: str
    content: bytes


def read_proofs(source: Any, *, limits: Limits = DEFAULT_LIMITS, program: Program | None = None) -> Proofs:
    """The proofs in a file (`-` is standard input), its bytes or parsed JSON, or traces from nemo-python.

    They have no cycle and lack no premise, but are not yet validated. Only a trace needs the `program`.
    """
    if isinstance(source, str | os.PathLike):
        path = os.fsdecode(source)
        begun = _begun.pop(path, None)
        return (begun.result() if begun else _scan_file(path, limits))(program)
    if _is_parsed_file(source) or (isinstance(source, list) and source and all(map(_is_parsed_file, source))):
        source = _serialised(source)
    if isinstance(source, bytes | bytearray | memoryview):
        source = NamedBytes(_IN_MEMORY, bytes(source))
    if isinstance(source, NamedBytes):
        chunks = chunks_of_bytes(source.content, source.name, limits.max_bytes, _reading_for)
        return _scan(chunks, source.name, len(source.content))(program)

    from msoc.engines.nemo.proofs.live import read_traces

    return read_traces(source, program)


@contextmanager
def reading_ahead(path: str, limits: Limits) -> Iterator[None]:
    """Scans this file on another thread, while the caller loads what it needs before `read_proofs`."""
    from concurrent.futures import Future

    def scan(scanned: Future[_Rest]) -> None:
        try:
            scanned.set_result(_scan_file(path, limits))
        except Exception as error:
            scanned.set_exception(error)

    # Between kernels the scan needs the interpreter's lock, which the caller would keep for milliseconds.
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        _begun[path] = Future()
        Thread(target=copy_context().run, args=(scan, _begun[path]), daemon=True).start()
        yield
    finally:
        sys.setswitchinterval(usual_interval)
        _begun.pop(path, None)


def _is_parsed_file(source: Any) -> bool:
    return isinstance(source, dict) and not source.keys().isdisjoint(_READERS)


def _serialised(parsed: Any) -> bytes:
    try:
        return json.dumps(parsed).encode()
    except RecursionError:
        raise InputError("this dict is too deep for Python's json; pass the file or its bytes") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"this dict is not JSON: {error}") from None


def _reading_for(head: bytes) -> Reading | None:
    if head.lstrip().startswith((b"{", b"[")) and not head.startswith(b'{ "proof":'):
        return None
    from msoc.engines.souffle.proofs import console

    return console.reading_for(head)


def _scan_file(path: str, limits: Limits) -> _Rest:
    name = "<stdin>" if path == "-" else path
    return _scan(chunks_of_file(path, name, limits.max_bytes, _reading_for), name, size_of_file(path))


def _scan(chunks: Iterator[bytes], name: str, size: int) -> _Rest:
    """Nemo's trees are read whole, and all else as a stream."""
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    is_json = _JSON_START.match(head)
    if is_json and not _FILE_KEY.search(head) and _LIVE_KEY.search(head):
        from msoc.engines.nemo.proofs.live import read_dumped as read_whole
    elif not is_json and _NEMO_BRANCH.search(head):
        from msoc.engines.nemo.proofs.text_tree import read_text as read_whole
    else:
        return partial(_read, scan_document(chunks, name, size))
    content = b"".join(chunks)

    def read(program: Program | None) -> Proofs:
        proofs = read_whole(content.decode(errors="replace"), name, program)
        return _read(scan_document([content], name, size), program) if proofs is None else proofs

    return read


def _read(document: Document, program: Program | None) -> Proofs:
    keys = {document.texts[key] for key in set(document.keys("document").tolist())}
    reader = next((module for key, module in _READERS.items() if key in keys), None)
    if reader is None:
        if document.is_empty:
            raise InputError(f"{document.name} is empty")
        note = (
            f"a proof file is a JSON object with one of the keys {', '.join(f'`{key}`' for key in _READERS)}"
        )
        raise InputError(Diagnostic(f"{document.name} is in no proof format that msoc knows", notes=(note,)))
    if len(document.values("file", "*")) > 1 and reader not in (
        "engines.souffle.proofs.reader",
        "engines.nemo.proofs.trace_json",
    ):
        raise InputError(f"{document.name} holds several JSON objects; give each a file of its own")
    read = import_module(f"msoc.{reader}").read
    return read(document, program) if reader == "engines.souffle.proofs.reader" else read(document)
