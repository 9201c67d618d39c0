"""Evaluator modules: a spec and its automata as one Python file.

A module holds its spec's texts beside the tables. A release that would build other tables finds that the
stored ones are not its own and compiles the texts again, so modules outlive every change to the automata.
"""

from __future__ import annotations

import base64
import binascii
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msoc.compiler.cache import compile_spec
from msoc.compiler.storage import key_of, pack, unpack
from msoc.errors import InputError, Source
from msoc.limits import Limits
from msoc.runtime.evaluator import Evaluator
from msoc.spec.load import parse_spec

FORMAT = 1

_LINE = 96
_ONCE_COMPILED = Limits(max_states=30_000)
"""The spec passed its author's limit, which may have been higher than the default."""


def render_module(evaluator: Evaluator) -> str:
    from msoc.templating import render

    spec = evaluator.spec
    tables = base64.b64encode(pack(evaluator.tables, key_of(spec))).decode()
    return render(
        "evaluator.py.j2",
        format=FORMAT,
        name=_literal(Path(spec.text.name).name),
        text=_lines(spec.text.text),
        programs=[(_literal(path), _lines(source.text)) for path, source in spec.included.items()],
        sizes=[(_literal(label), span and span.line, states) for label, span, states in evaluator.sizes],
        tables=[tables[start : start + _LINE] for start in range(0, len(tables), _LINE)],
    )


def restore(format: int, name: str, text: str, programs: Mapping[str, str], tables: str) -> Evaluator:
    if format > FORMAT:
        raise InputError(f"the evaluator of {name} has format {format}, so it needs a newer release of msoc")
    spec = parse_spec(Source(name, text), lambda path: Source(path, programs[path]))
    with suppress(binascii.Error):
        if stored := unpack(base64.b64decode(tables), key_of(spec)):
            return Evaluator(spec, stored)
    return compile_spec(spec, _ONCE_COMPILED)


def _lines(text: str) -> list[str]:
    return [_literal(line) for line in text.splitlines(keepends=True) or [""]]


def _literal(text: str) -> str:
    """Users' text enters a module only through here."""
    return ascii(text)
