"""`run` on a Dask cluster. Everything travels as bytes, so workers need no shared file system."""

from __future__ import annotations

import logging
import os
import sys
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msoc.api.batch import make_room_for
from msoc.api.destinations import STANDARD_STREAM, write_bytes
from msoc.api.remote import Job, Reply, Task, transform
from msoc.errors import InputError, LimitError, MsocError
from msoc.text import cannot_read

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.01
_COUNT_SECONDS = 2  # workers come and go
_FILES_PER_THREAD = 2

log = logging.getLogger("msoc")


def run_on_cluster(
    address: str, job: Job, paths: Sequence[str], outputs: Sequence[Path]
) -> Iterator[tuple[str, MsocError]]:
    """Writes each output as it arrives, and yields each path that failed, with the reason."""
    waiting = deque(zip(paths, outputs, strict=True))
    running: dict[Any, tuple[str, Path]] = {}
    next_count = time.monotonic()
    with _connected(address) as client:
        # Dask's own ways to wait never return once the scheduler is gone.
        while (waiting or running) and client.status == "running":
            if time.monotonic() >= next_count:
                room = _FILES_PER_THREAD * max(1, _threads(client))
                next_count = time.monotonic() + _COUNT_SECONDS
            finished = next((future for future in running if future.done()), None)
            try:
                if finished is not None:
                    path, output = running.pop(finished)
                    write_bytes(_result(finished), make_room_for(output))
                elif waiting and len(running) < room:
                    path, output = waiting.popleft()
                    log.info("file %d of %d: %s", len(paths) - len(waiting), len(paths), path)
                    running[_submit(client, Task(job, path, _content(path, job)))] = (path, output)
                else:
                    time.sleep(_POLL_SECONDS)
            except MsocError as error:
                yield path, error
    for path, _ in [*running.values(), *waiting]:
        yield path, InputError(f"not done: the scheduler at {address} went away")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run `pip install ".[cluster]"` in a clone of msoc'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    # Each failure gets a message of ours. Dask would add tracebacks.
    dask_log = logging.getLogger("distributed.client")
    was_disabled, dask_log.disabled = dask_log.disabled, True
    try:
        if not _threads(client):
            log.warning("the scheduler at %s has no workers; waiting for one", address)
        yield client
    finally:
        if client.status == "running":
            client.close()
        dask_log.disabled = was_disabled


def _threads(client: Any) -> int:
    return client.scheduler_info().get("total_threads", 0)


def _content(path: str, job: Job) -> bytes:
    try:
        if path == STANDARD_STREAM:
            return sys.stdin.buffer.read(job.limits.max_bytes + 1)
        if os.path.getsize(path) > job.limits.max_bytes:
            raise LimitError(f"{path} is larger than {job.limits.max_bytes:,} bytes (--max-bytes)")
        return Path(path).read_bytes()
    except OSError as error:
        raise cannot_read(path, error) from None


def _submit(client: Any, task: Task) -> Any:
    try:
        # As an argument the content stays with the scheduler. Scattered, it would die with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(transform, task, pure=False)
    except Exception as error:
        raise InputError(f"the cluster did not take it: {error}") from None


def _result(future: Any) -> bytes:
    try:
        reply: Reply = future.result()
    except Exception as error:
        raise InputError(f"the cluster gave no result: {type(error).__name__}: {error}") from None
    finally:
        future.release()
    for note in reply.notes:
        log.warning("%s", note)
    if isinstance(reply.outcome, MsocError):
        raise reply.outcome
    return reply.outcome
