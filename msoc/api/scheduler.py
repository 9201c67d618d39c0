"""The connection to a Dask scheduler, whose failures become messages of ours."""

from __future__ import annotations

import asyncio
import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from msoc.errors import InputError

CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run `pip install ".[cluster]"` in a clone of msoc'
        ) from None
    with _without_dasks_tracebacks(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mismatched versions")  # each task names those that matter
        try:
            with ThreadPoolExecutor(1) as thread:  # the caller's may have an event loop already
                thread.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = str(error) or "it does not answer as one; is this the port of its web pages?"
            raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
        try:
            yield client
        finally:
            if client.status == "running":
                with suppress(Exception):
                    client.close()


def thread_count(client: Any) -> int:
    """0 too if the scheduler has just gone."""
    with suppress(Exception):
        return client.scheduler_info().get("total_threads", 0)
    return 0


async def _greet(address: str) -> None:
    """A client would wait for ever for a server that accepts the connection and says nothing."""
    from distributed import Security
    from distributed.comm import connect

    security = Security().get_connection_args("client")
    connection = await asyncio.wait_for(connect(address, CONNECT_SECONDS, **security), 1.2 * CONNECT_SECONDS)
    await connection.close()


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
