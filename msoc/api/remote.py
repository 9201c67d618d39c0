"""What a worker of a cluster is sent, what it does, and what it sends back."""

from __future__ import annotations

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from msoc.api.inputs import read
from msoc.api.results import write
from msoc.api.run import run
from msoc.api.specs import CompiledSpec, Engine, compile
from msoc.errors import MsocError, Source
from msoc.limits import Limits
from msoc.spec.core import Spec
from msoc.spec.load import parse_spec


class SpecText(NamedTuple):
    """All that it takes to load a spec."""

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


class Task:
    """No dataclass or tuple, which Dask would take apart in search of other tasks."""

    def __init__(self, job: Job, name: str, content: bytes) -> None:
        self.job, self.name, self.content = job, name, content


class Reply(NamedTuple):
    outcome: bytes | MsocError
    notes: list[str]


def transform(task: Task) -> Reply:
    job, limits, stream = task.job, task.job.limits, io.BytesIO()
    with _warnings_of_this_thread() as notes:
        try:
            proofs = replace(read(task.content, limits=limits), name=task.name)
            origins = job.format == "html"
            result = run(
                _loaded(job), proofs, engine=job.engine, check=job.check, origins=origins, limits=limits
            )
            write(result, stream, job.format, limits=limits)
        except MsocError as error:
            # Subclasses may hold what does not pickle.
            plain = MsocError(str(error))
            plain.exit_code = error.exit_code
            return Reply(plain, notes)
    return Reply(stream.getvalue(), notes)


@lru_cache(maxsize=8)
def _loaded(job: Job) -> CompiledSpec | tuple[Spec, ...]:
    specs = tuple(parse_spec(spec.text, dict(spec.included).__getitem__) for spec in job.specs)
    return specs if job.engine == "reference" else compile(specs, limits=job.limits)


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
