"""Compiling every kernel ahead of time, on every core.

Run as a program, which is what the build does, it prints the files that hold the machine code.
"""

from __future__ import annotations

import gc
import logging
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from msoc.kernels.jit import Kernel
from msoc.kernels.machine_code import MachineCode
from msoc.kernels.signatures import declared_signature

log = logging.getLogger("msoc")

_PACKAGE = Path(__file__).parent.parent
_MOST_WORKERS = 8


def all_kernels() -> list[Kernel]:
    """Found by their decorator, so that no module with an optional dependency is imported in vain."""
    paths = sorted(path for path in _PACKAGE.rglob("*.py") if b"\n@kernel" in path.read_bytes())
    names = [".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts) for path in paths]
    return [
        value
        for name in names
        for value in vars(import_module(name)).values()
        if isinstance(value, Kernel) and value.function.__module__ == name
    ]


def precompile() -> list[Path]:
    """Compiles what is missing. Gives the files of object code, of which an unknown numba makes none."""
    kernels = all_kernels()
    missing = [kernel.function for kernel in kernels if not _code_of(kernel).stored()]
    if missing:
        _compile_on_every_core(missing)
    return [stored[0] for kernel in kernels if (stored := _code_of(kernel).stored())]


def _compile_on_every_core(functions: list[Callable[..., Any]]) -> None:
    """The kernels of a module go to one process, since they share subroutines."""
    by_module = {
        module: [function.__name__ for function in group]
        for module, group in groupby(functions, lambda function: function.__module__)
    }
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ProcessPoolExecutor(min(cores, len(by_module), _MOST_WORKERS), get_context("spawn"))
    try:
        tasks = {pool.submit(_compile, module, names): module for module, names in by_module.items()}
        for done, task in enumerate(as_completed(tasks), 1):
            task.result()
            log.info("compiled %d of %d modules: %s", done, len(tasks), tasks[task])
    finally:
        pool.shutdown(cancel_futures=True)


def _compile(module: str, names: list[str]) -> None:
    gc.set_threshold(200_000, 20, 20)  # numba makes many objects and little garbage
    for name in names:
        _code_of(getattr(import_module(module), name)).store()


def _code_of(kernel: Kernel) -> MachineCode:
    return kernel.code_for(declared_signature(kernel.function))


if __name__ == "__main__":
    print(*precompile(), sep="\n")
