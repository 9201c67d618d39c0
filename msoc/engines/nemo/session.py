"""One run of Nemo: the other end of `worker.py`."""

from __future__ import annotations

import logging
import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msoc.datalog.load import parse_constant
from msoc.datalog.terms import Constant
from msoc.datalog.values import Iri, constant_of
from msoc.engines.child import Child, EngineError, engine_error
from msoc.errors import Diagnostic

Trace = dict[str, Any]

TRACE_BYTES = 2**28
"""Nemo gives a proof as a tree, which may be exponential in its facts. Past this growth, it is stopped."""
_INSTALL = "install it with msoc's extra `nemo`, or by itself: pip install nemo-python"


class Session:
    def __init__(self, scratch: Path) -> None:
        worker = Path(__file__).with_name("worker.py")
        self._child = Child("Nemo", [sys.executable, "-P", worker], scratch)

    def close(self) -> None:
        self._child.close()

    def reason(self, program: str, import_dir: Path) -> None:
        try:
            self._call("starting", "load", [os.path.abspath(folder) for folder in sys.path])
        except EngineError as error:
            message = "a Nemo program needs the package nemo-python, which cannot be loaded:"
            raise EngineError(Diagnostic(message, notes=(*error.diagnostics[0].notes, _INSTALL))) from None
        self._call("running the program", "reason", program, str(import_dir))

    def table(self, predicate: str, export: Path) -> tuple[list[Constant], bytes]:
        """The distinct values, and their numbers row by row, in 32 bits each."""
        texts, cells = self._call(f"listing the facts of `{predicate}`", "table", predicate, export)
        return list(map(_constant, texts)), cells

    def traces(self, facts: Sequence[str]) -> Iterator[Trace | None]:
        """As `NemoTrace.dict` gives them, but with equal subtraces as one object.

        Nemo works on the next fact while the caller reads one.
        """
        nodes: list[Trace] = []
        self._child.send(pickle.dumps(("traces", facts, TRACE_BYTES)))
        for fact in facts:
            new, root = self._answer(f"tracing {fact}")
            for node in new:
                if "subtraces" in node:
                    node["subtraces"] = [nodes[number] for number in node["subtraces"]]
                nodes.append(node)
            yield None if root is None else nodes[root]

    def _call(self, doing: str, *request: object) -> Any:
        self._child.send(pickle.dumps(request))
        return self._answer(doing)

    def _answer(self, doing: str) -> Any:
        logging.getLogger("msoc").info("Nemo is %s", doing)
        try:
            succeeded, result = pickle.load(self._child.answers)
        except (EOFError, pickle.UnpicklingError):
            raise self._child.failure(doing) from None
        if not succeeded:
            raise engine_error(f"Nemo failed while {doing}", result)
        return result


def _constant(text: str) -> Constant:
    if text.startswith("<"):
        return constant_of(Iri(text[1:-1]))
    return Constant(text) if text.startswith("_:") else parse_constant(text)
