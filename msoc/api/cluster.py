"""`run` on a Dask cluster. Everything travels as bytes, so workers need no shared file system."""

from __future__ import annotations

import io
import logging
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from msoc.api.batch import make_room_for
from msoc.api.destinations import STANDARD_STREAM, write_bytes
from msoc.api.inputs import read
from msoc.api.results import write
from msoc.api.specs import CompiledSpec, Engine, compile, run
from msoc.errors import InputError, LimitError, MsocError, Source
from msoc.limits import Limits
from msoc.spec.core import Spec
from msoc.spec.load import parse_spec

CONNECT_SECONDS = 10
_FILES_PER_THREAD = 2

log = logging.getLogger("msoc")


class SpecText(NamedTuple):
    """All that a worker needs to load a spec."""

    text: Source
    included: tuple[tuple[str, Source], ...]

    @classmethod
    def of(cls, spec: Spec) -> SpecText:
        return cls(spec.text, tuple(spec.included.items()))


@dataclass(frozen=True)
class Job:
    """What to do with each file."""

    specs: tuple[SpecText, ...]
    engine: Engine
    check: bool
    format: str | None
    limits: Limits


def run_on_cluster(
    address: str, job: Job, paths: Sequence[str], outputs: Sequence[Path]
) -> Iterator[tuple[str, MsocError]]:
    """Writes each output as it arrives, and yields each path that failed, with the reason."""
    with _connect(address) as client:
        from distributed import as_completed

        running = as_completed(loop=client.loop)
        files: dict[Any, tuple[str, Path]] = {}

        def collect() -> Iterator[tuple[str, MsocError]]:
            future = next(running)
            path, output = files.pop(future)
            try:
                write_bytes(_result(future), make_room_for(output))
            except MsocError as error:
                yield path, error
            future.release()

        for number, (path, output) in enumerate(zip(paths, outputs, strict=True), 1):
            log.info("file %d of %d: %s", number, len(paths), path)
            try:
                future = _submit(client, job, path)
            except MsocError as error:
                yield path, error
                continue
            files[future] = (path, output)
            running.add(future)
            while len(files) > _FILES_PER_THREAD * max(1, client.scheduler_info().get("total_threads", 1)):
                yield from collect()
        while files:
            yield from collect()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: in msoc\'s folder, run `pip install ".[cluster]"`'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        log.warning("the scheduler at %s has no workers; waiting for one", address)
    return client


def _submit(client: Any, job: Job, path: str) -> Any:
    content = _content(path, job.limits)
    try:
        # As an argument the content stays with the scheduler. Scattered, it would die with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_transform, _File(job, path, content), pure=False)
    except Exception as error:
        raise InputError(f"the cluster did not take it: {error}") from None


def _content(path: str, limits: Limits) -> bytes:
    try:
        if path == STANDARD_STREAM:
            return sys.stdin.buffer.read()
        if Path(path).stat().st_size > limits.max_bytes:
            raise LimitError(f"{path} has more than {limits.max_bytes:,} bytes (--max-bytes)")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None


def _result(future: Any) -> bytes:
    try:
        reply: _Reply = future.result()
    except Exception as error:
        raise InputError(f"the cluster gave no result: {type(error).__name__}: {error}") from None
    for note in reply.notes:
        log.warning("%s", note)
    if isinstance(reply.outcome, MsocError):
        raise reply.outcome
    return reply.outcome


class _Reply(NamedTuple):
    outcome: bytes | MsocError
    notes: list[str]


class _File:
    """No dataclass or tuple, which Dask would take apart in search of other tasks."""

    def __init__(self, job: Job, name: str, content: bytes) -> None:
        self.job, self.name, self.content = job, name, content


def _transform(file: _File) -> _Reply:
    """Runs on a worker."""
    job, stream = file.job, io.BytesIO()
    with _warnings_of_this_thread() as notes:
        try:
            proofs = replace(read(file.content, limits=job.limits), name=file.name)
            origins = job.format == "html"
            result = run(_loaded(job), proofs, engine=job.engine, check=job.check, origins=origins, limits=job.limits)
            write(result, stream, job.format, limits=job.limits)
        except MsocError as error:
            # Subclasses may hold what does not pickle.
            plain = MsocError(str(error))
            plain.exit_code = error.exit_code
            return _Reply(plain, notes)
    return _Reply(stream.getvalue(), notes)


@lru_cache(maxsize=8)
def _loaded(job: Job) -> CompiledSpec | tuple[Spec, ...]:
    specs = tuple(parse_spec(spec.text, dict(spec.included).__getitem__) for spec in job.specs)
    return specs if job.engine == "reference" else compile(specs, limits=job.limits)


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[str]]:
    notes: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notes.append(record.getMessage())
        return False

    handler = logging.Handler(logging.WARNING)
    handler.addFilter(keep)
    log.addHandler(handler)
    try:
        yield notes
    finally:
        log.removeHandler(handler)
