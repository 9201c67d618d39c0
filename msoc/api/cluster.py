"""`run` on a Dask cluster. Everything travels as bytes, so workers need no shared file system."""

from __future__ import annotations

import logging
import os
import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msoc.api.destinations import STANDARD_STREAM
from msoc.api.remote import Job, Reply, identity
from msoc.api.scheduler import connected, thread_count
from msoc.errors import InputError, LimitError, MsocError
from msoc.formats.json_reading.compression import too_large
from msoc.text import cannot_read

_POLL_SECONDS = 0.01
_COUNT_SECONDS = 2  # workers come and go
_FILES_PER_THREAD = 2

# A function would travel as bytecode, which crashes another version of Python. Text runs on any, so a worker
# can say what it has before it unpickles anything.
_TASK = """(
    remote.transform(job, name, content)
    if (remote := __import__("msoc.api.remote").api.remote).identity() == wanted
    else remote.identity()
)"""

log = logging.getLogger("msoc")


def run_on_cluster(address: str, job: Job, paths: Sequence[str]) -> Iterator[tuple[int, Reply]]:
    """The index of each path with what became of it, as they arrive."""
    with connected(address) as client:
        if not thread_count(client):
            log.warning("the scheduler at %s has no workers; waiting for one", address)
        work = _Work(client, job, paths)
        yield from work.replies()
    for index in sorted(work.unfinished()):
        yield index, _failure(InputError(f"not done: the scheduler at {address} went away"))


class _Work:
    """A worker that dies takes all its files along. These suspects then run one at a time, with no others."""

    def __init__(self, client: Any, job: Job, paths: Sequence[str]) -> None:
        self._client, self._paths = client, paths
        self._job, self._max_bytes = pickle.dumps(job), job.running["limits"].max_bytes
        self._waiting = deque(range(len(paths)))
        self._suspects: deque[int] = deque()
        self._running: dict[Any, int] = {}
        self._alone: set[int] = set()
        self._standard_input: bytes | None = None

    def unfinished(self) -> list[int]:
        return [*self._running.values(), *self._suspects, *self._waiting]

    def replies(self) -> Iterator[tuple[int, Reply]]:
        next_count = time.monotonic()
        # Dask's own ways to wait never return once the scheduler is gone.
        while (self._running or self._waiting or self._suspects) and self._client.status == "running":
            if time.monotonic() >= next_count:
                room = _FILES_PER_THREAD * max(1, thread_count(self._client))
                next_count = time.monotonic() + _COUNT_SECONDS
            if finished := next((future for future in self._running if future.done()), None):
                index = self._running.pop(finished)
                reply = self._collect(finished, index)
            elif self._waiting and len(self._running) < room:
                reply = self._submit(index := self._waiting.popleft())
            elif self._suspects and not self._running:
                self._alone.add(index := self._suspects.popleft())
                reply = self._submit(index)
            else:
                time.sleep(_POLL_SECONDS)
                continue
            if reply:
                yield index, reply

    def _submit(self, index: int) -> Reply | None:
        path = self._paths[index]
        log.info("file %d of %d: %s", index + 1, len(self._paths), path)
        name = "<stdin>" if path == STANDARD_STREAM else path
        try:
            # As an argument the content stays with the scheduler. Scattered, it would die with its worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                given = {"wanted": identity(), "job": self._job, "name": name, "content": self._content(path)}
                future = self._client.submit(eval, _TASK, given, pure=False)
        except MsocError as error:
            return _failure(error)
        except Exception as error:
            return _failure(InputError(f"the cluster did not take it: {error}"))
        self._running[future] = index
        return None

    def _collect(self, future: Any, index: int) -> Reply | None:
        from distributed import KilledWorker

        try:
            result = future.result()
        except KilledWorker:
            if index not in self._alone:
                self._suspects.append(index)
                return None
            return _failure(LimitError("it kills each worker that takes it; give the workers more memory"))
        except ImportError as error:
            raise _mismatch(f"no msoc that works ({error})") from None
        except Exception as error:
            if future.cancelled() and index not in self._alone:  # the scheduler is going
                self._suspects.append(index)
                return None
            return _failure(InputError(f"the cluster gave no result: {type(error).__name__}: {error}"))
        finally:
            future.release()
        if isinstance(result, str):
            raise _mismatch(f"msoc {result}")
        return pickle.loads(result)

    def _content(self, path: str) -> bytes:
        try:
            if path == STANDARD_STREAM:
                self._standard_input = self._standard_input or sys.stdin.buffer.read(self._max_bytes + 1)
                return self._standard_input
            if os.path.getsize(path) > self._max_bytes:
                raise too_large(path, self._max_bytes)
            return Path(path).read_bytes()
        except OSError as error:
            raise cannot_read(path, error) from None


def _mismatch(found: str) -> InputError:
    return InputError(f"a worker has {found}, and this is msoc {identity()}; install the same everywhere")


def _failure(error: MsocError) -> Reply:
    return Reply(error, [], [])
