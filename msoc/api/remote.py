"""What a worker of a cluster is sent, what it does, and what it sends back."""

from __future__ import annotations

import hashlib
import io
import logging
import pickle
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import msoc
from msoc.api.batch import OUT_OF_MEMORY
from msoc.api.inputs import ProofLike
from msoc.api.reading import NamedBytes
from msoc.api.results import write
from msoc.api.run import run
from msoc.api.specs import SpecLike, compile
from msoc.errors import LimitError, MsocError
from msoc.mso.spec.core import Spec
from msoc.proofs.model import Explanation


class Job(NamedTuple):
    """What to do with each file."""

    specs: tuple[Spec, ...]
    running: Mapping[str, Any]
    """The keywords of `run`."""
    writing: Mapping[str, Any] | None
    """The keywords of `write`. Without them the explanation itself comes back, to be joined with others."""
    keep_going: bool


class Reply(NamedTuple):
    outcome: bytes | Explanation | MsocError
    left_out: list[MsocError]
    notes: list[str]


@cache
def identity() -> str:
    """What client and worker must share. Two commits can have one version, so the code is hashed too."""
    files = sorted(Path(msoc.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()
    return f"{msoc.__version__} ({digest[:8]}) on Python {sys.version_info.major}.{sys.version_info.minor}"


def transform(pickled_job: bytes, name: str, content: bytes) -> bytes:
    """A pickled `Reply`."""
    left_out: list[MsocError] = []
    outcome: bytes | Explanation | MsocError
    with _warnings_of_this_thread() as notes:
        try:
            job, spec = _loaded(pickled_job)
            proof = cast("ProofLike", NamedBytes(name, content))  # which is not part of the public API
            outcome = run(spec, proof, on_error=left_out.append if job.keep_going else None, **job.running)
            if job.writing is not None:
                write(outcome, stream := io.BytesIO(), **job.writing)
                outcome = stream.getvalue()
        except MsocError as error:
            outcome = _plain(error)
        except MemoryError:
            outcome = LimitError(OUT_OF_MEMORY)
    return pickle.dumps(Reply(outcome, list(map(_plain, left_out)), notes))


@lru_cache(maxsize=8)
def _loaded(pickled_job: bytes) -> tuple[Job, SpecLike]:
    job = pickle.loads(pickled_job)
    is_compiled = job.running["engine"] != "reference"
    return job, compile(job.specs, limits=job.running["limits"]) if is_compiled else job.specs


def _plain(error: MsocError) -> MsocError:
    """Subclasses may hold what does not pickle."""
    plain = MsocError(*map(str, error.diagnostics))
    plain.exit_code = error.exit_code
    return plain


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[str]]:
    notes: list[str] = []
    thread = threading.get_ident()

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                notes.append(record.getMessage())

    log, keeper = logging.getLogger("msoc"), Keeper(logging.WARNING)
    log.addHandler(keeper)
    try:
        yield notes
    finally:
        log.removeHandler(keeper)
