"""The same work on many files. One that fails does not cost the others."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from msoc.api.destinations import STANDARD_STREAM, writing_to
from msoc.errors import InputError, LimitError, MsocError

_Result = TypeVar("_Result")
_SUFFIXES = {"text": ".txt", "dot": ".dot", "graphml": ".graphml", "html": ".html", "leaves": ".leaves"}
_COMPRESSED = re.compile(r"\.(gz|xz|bz2|zip)$")

OUT_OF_MEMORY = "out of memory; with lower --max-... limits, msoc refuses such work before it gets this far"


def each_file(
    work: Callable[[int], _Result], paths: Sequence[str], jobs: int
) -> Iterator[_Result | MsocError]:
    """What `work` gives for the index of each path, or why it failed, in order."""
    attempt = partial(_attempt, work, paths)
    if jobs == 1 or len(paths) == 1:
        yield from map(attempt, range(len(paths)))
        return

    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(jobs)  # kernels release the interpreter lock
    try:
        yield from pool.map(attempt, range(len(paths)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a long file


def _attempt(work: Callable[[int], _Result], paths: Sequence[str], index: int) -> _Result | MsocError:
    if len(paths) > 1:
        logging.getLogger("msoc").info("file %d of %d: %s", index + 1, len(paths), paths[index])
    try:
        return work(index)
    except MsocError as error:
        return error.with_traceback(None)  # whose frames would keep the file's arrays alive
    except MemoryError:
        return LimitError(OUT_OF_MEMORY)


def output_paths(paths: Sequence[str], directory: Path, format: str | None) -> list[Path]:
    """A file in `directory` for each input, named after it. A second `a.json` becomes `a.2.json`."""
    suffix = _SUFFIXES.get(format or "", ".json")
    stems = [_stem(path) for path in paths]
    reserved = {stem.casefold() for stem in stems}  # some file systems ignore case
    copies: dict[str, int] = {}
    outputs = []
    for stem in stems:
        key = stem.casefold()
        copy = copies.get(key, 0) + 1
        while copy > 1 and f"{key}.{copy}" in reserved:
            copy += 1
        copies[key] = copy
        outputs.append(directory / (f"{stem}.{copy}{suffix}" if copy > 1 else stem + suffix))

    inputs = {os.path.realpath(path) for path in paths}
    for output in outputs:
        if os.path.realpath(output) in inputs:
            raise InputError(f"{output} is an input, and an output would overwrite it; choose another folder")
    return outputs


def make_room_for(output: Path) -> Path:
    with writing_to(output.parent):
        output.parent.mkdir(parents=True, exist_ok=True)
    return output


def _stem(path: str) -> str:
    return "stdin" if path == STANDARD_STREAM else Path(_COMPRESSED.sub("", Path(path).name)).stem
