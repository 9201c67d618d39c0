"""The child process in which Nemo runs, since it can panic, fill the memory, or never end.

It is run as a script, and imports nothing of msoc. It reads pickled requests `(method, *arguments)` for a
`Worker`, and answers each with `(True, result)` or `(False, Nemo's words)`. A generator answers many times.
"""

from __future__ import annotations

import csv
import os
import pickle
import sys
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

Node = dict[str, Any]

_XSD = "http://www.w3.org/2001/XMLSchema#"
_QUOTING = str.maketrans({"\\": "\\\\", '"': '\\"', "\r": "\\r", "\n": "\\n"})


class Worker:
    def __init__(self) -> None:
        self._nemo: Any = None
        self._engine: Any = None

    def load(self, search_path: list[str]) -> None:
        sys.path[:] = search_path
        self._nemo = import_module("nmo_python")

    def reason(self, program: str, folder: str) -> None:
        os.chdir(folder)
        self._engine = self._nemo.NemoEngine(self._nemo.load_string(program))
        self._engine.reason()

    def table(self, predicate: str, export: Path) -> tuple[list[str], bytes]:
        """The distinct values, and their numbers row by row."""
        numbers: dict[str, int] = {}
        cells, floats = array("i"), []
        for row in self._engine.result(predicate):
            for value in row:
                if type(value) is float:
                    floats.append(len(cells))
                    cells.append(0)
                else:
                    cells.append(
                        numbers.setdefault(value if type(value) is str else _spelt(value), len(numbers))
                    )
        if floats:  # Only an export tells a float from a double.
            self._engine.write_result(predicate, self._nemo.NemoOutputManager(str(export.parent), True))
            csv.field_size_limit(2**31 - 1)
            with export.open(encoding="utf-8", newline="") as stream:
                fields = [field for row in csv.reader(stream) for field in row]
            for cell in floats:
                cells[cell] = numbers.setdefault(fields[cell], len(numbers))
        return list(numbers), cells.tobytes()

    def traces(self, facts: list[str], extra_bytes: int) -> Iterator[tuple[list[Node], int | None]]:
        """For each fact the nodes that no earlier one had, children first, and the number of its root.

        Nodes are numbered through all answers, and name their subtraces by number.
        """
        known: dict[object, int] = {}
        for fact in facts:
            with _bounded_memory(extra_bytes):
                nodes = [trace.dict()] if (trace := self._engine.trace(fact)) else []
            for node in nodes:  # grows on the way, so that parents come before their children
                nodes += node.get("subtraces", ())
            new, numbers = [], dict[int, int]()
            for node in reversed(nodes):
                if (key := node.get("fact") or _flattened(node, numbers)) not in known:
                    known[key] = len(known)
                    new.append(node)
                numbers[id(node)] = known[key]
            yield new, numbers[id(nodes[0])] if nodes else None


@contextmanager
def _bounded_memory(extra_bytes: int) -> Iterator[None]:
    """Lets the process grow to twice its size, and by this much more. Only Linux enforces that."""
    if sys.platform != "linux":
        yield
        return
    import resource

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or 2 * size + extra_bytes < soft:
        resource.setrlimit(resource.RLIMIT_AS, (2 * size + extra_bytes, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def _flattened(step: Node, numbers: dict[int, int]) -> object:
    """Makes the step fit for pickling, and gives what equal steps have in common."""
    step["subtraces"] = tuple([numbers[id(child)] for child in step["subtraces"]])
    values = step["assignment"]
    for name, value in values.items():
        if not isinstance(value, str | int | float):
            values[name] = _spelt(value)
    return step["rule"], step.get("name"), step["subtraces"], frozenset(values.items())


def _spelt(value: Any) -> str:
    if isinstance(value, bool):
        return f'"{str(value).lower()}"^^<{_XSD}boolean>'
    if isinstance(value, int):
        return str(value)
    text = f'"{value.value().translate(_QUOTING)}"'
    return f"{text}@{value.language()}" if value.language() else f"{text}^^<{value.datatype()}>"


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo prints a line for each existential rule

    def answer(*message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    worker = Worker()
    with suppress(EOFError):
        while True:
            method, *arguments = pickle.load(sys.stdin.buffer)
            try:
                result = getattr(worker, method)(*arguments)
                for part in result if isinstance(result, Iterator) else [result]:
                    answer(True, part)
            except BaseException as error:  # a panic is no `Exception`
                answer(False, str(error) or type(error).__name__)


if __name__ == "__main__":
    serve()
