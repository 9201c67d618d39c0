"""A `map` on threads. Kernels release the interpreter's lock, so they run side by side."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import islice
from typing import Any, TypeAlias, TypeVar

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
_Item = TypeVar("_Item")

_jobs = ContextVar("jobs", default=1)
_ITEMS_AHEAD = 4
_CELLS_WORTH_A_THREAD = 200_000


@contextmanager
def allowing_threads(jobs: int) -> Iterator[None]:
    """Reading and writing may use so many threads meanwhile."""
    token = _jobs.set(jobs)
    try:
        yield
    finally:
        _jobs.reset(token)


def allowed_threads() -> int:
    return _jobs.get()


def ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """The same items. If there are many and a thread is allowed, it makes the next while these are used."""
    return _ahead(items) if allowed_threads() > 1 else items


def _ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    yield from islice(items, _ITEMS_AHEAD)
    if (following := next(items, None)) is not None:
        yield from _on_another_thread(following, items)


def _on_another_thread(first: _Item, items: Iterator[_Item]) -> Iterator[_Item]:
    from concurrent.futures import ThreadPoolExecutor

    thread = ThreadPoolExecutor(1)
    try:
        pending = deque(thread.submit(next, items, None) for _ in range(_ITEMS_AHEAD))
        yield first
        while (following := pending.popleft().result()) is not None:
            pending.append(thread.submit(next, items, None))
            yield following
    finally:
        thread.shutdown(wait=False, cancel_futures=True)  # it may be waiting for standard input


def together(cells: int, *calls: Callable[[], Any]) -> list[Any]:
    """The results of independent passes over so many cells. Of several errors, the first call's is raised."""
    if allowed_threads() == 1 or cells <= _CELLS_WORTH_A_THREAD:
        return [call() for call in calls]
    with threads(min(allowed_threads(), len(calls))) as each:
        return list(each(lambda task: task(), [partial(copy_context().run, call) for call in calls]))


@contextmanager
def threads(jobs: int) -> Iterator[Mapper]:
    """Results come in order. Unlike `Executor.map`, it works only a little ahead, which bounds memory."""
    if jobs == 1:
        yield map
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        pending: deque[Future[Any]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    with ThreadPoolExecutor(jobs) as pool:
        yield each
