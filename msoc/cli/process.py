"""What only a whole process may do: signals, the garbage collector, and leaving."""

from __future__ import annotations

import gc
import io
import os
import sys
from contextlib import suppress
from typing import NoReturn

INTERRUPTED = 130


def console() -> NoReturn:
    # Importing numba makes many objects and no garbage.
    gc.set_threshold(200_000, 20, 20)
    # msoc does no linear algebra, and each idle BLAS thread costs start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BytesIO())  # closed by the caller
    sys.unraisablehook = _leave_if_interrupted
    try:
        from msoc.cli.main import main

        code = main()
    except KeyboardInterrupt:
        code = INTERRUPTED
    _leave(code)


def _leave_if_interrupted(unraisable: sys.UnraisableHookArgs) -> None:
    """Python would print and then ignore a Ctrl-C that lands in one of LLVM's callbacks."""
    if unraisable.exc_type is KeyboardInterrupt:
        _leave(INTERRUPTED)
    sys.__unraisablehook__(unraisable)


def _leave(code: int) -> NoReturn:
    """Without the interpreter's clean-up, which is slow after numba and complains of a closed pipe."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)
