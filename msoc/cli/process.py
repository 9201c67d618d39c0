"""What only a whole process may do: signals, the garbage collector, and leaving."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from msoc.files import remove_drafts

_SIGNALLED = 128
"""A shell's exit code for a process that a signal ended, less the signal's number."""


class _Terminated(KeyboardInterrupt):
    """Unwinds like Ctrl-C, so that no half-written file and no engine is left behind."""


def console() -> NoReturn:
    # Importing and parsing make many objects and no garbage.
    gc.set_threshold(200_000, 20, 20)
    # msoc does no linear algebra, and each idle BLAS thread costs start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BytesIO())  # closed by the caller
    sys.unraisablehook = _leave_if_interrupted
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:  # `nohup` keeps its meaning
            signal.signal(number, _terminate)
    try:
        from msoc.cli.main import main

        code = main()
    except KeyboardInterrupt as interrupt:
        code = _code_for(interrupt)
    _leave(code)


def _terminate(number: int, _: object) -> NoReturn:
    raise _Terminated(number)


def _code_for(interrupt: BaseException) -> int:
    return _SIGNALLED + (interrupt.args[0] if isinstance(interrupt, _Terminated) else signal.SIGINT)


def _leave_if_interrupted(unraisable: sys.UnraisableHookArgs) -> None:
    """Python would print and then ignore a Ctrl-C that lands in one of LLVM's callbacks."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _leave(_code_for(unraisable.exc_value))
    sys.__unraisablehook__(unraisable)


def _leave(code: int) -> NoReturn:
    """Without the interpreter's clean-up, which is slow after numba and complains of a closed pipe."""
    remove_drafts()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)
