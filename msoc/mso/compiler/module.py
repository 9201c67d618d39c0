"""Evaluator modules: a spec and its automata as one Python file.

A module holds its spec's texts beside the tables. A release that would build other tables finds that the
stored ones are not its own and compiles the texts again, so modules outlive every change to the automata.
"""

from __future__ import annotations

import base64
import binascii
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msoc.datalog.options import EngineOptions
from msoc.errors import InputError, Source
from msoc.mso.compiler.cache import compile_spec, evaluator_of
from msoc.mso.compiler.storage import key_of, pack, unpack
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.spec.load import parse_spec

FORMAT = 1

_LINE = 96


def render_module(evaluator: Evaluator) -> str:
    from msoc.templating import render

    spec = evaluator.spec
    tables = base64.b64encode(pack(evaluator.tables, key_of(spec))).decode()
    return render(
        "evaluator.py.j2",
        format=FORMAT,
        options=[(name, _literal(value)) for name, value in _given(spec.options).items()],
        name=_literal(Path(spec.text.name).name),
        text=_lines(spec.text.text),
        programs=[(_literal(path), _lines(source.text)) for path, source in spec.included.items()],
        sizes=[(_literal(label), span and span.line, states) for label, span, states in evaluator.sizes],
        tables=[tables[start : start + _LINE] for start in range(0, len(tables), _LINE)],
    )


def restore(
    format: int, name: str, text: str, programs: Mapping[str, str], tables: str, options: EngineOptions
) -> Evaluator:
    if format > FORMAT:
        raise InputError(f"the evaluator of {name} has format {format}, so it needs a newer release of msoc")
    spec = parse_spec(Source(name, text), lambda path: Source(path, programs[path]), options=options)
    with suppress(binascii.Error):
        if stored := unpack(base64.b64decode(tables), key_of(spec), spec.text):
            return evaluator_of(spec, stored)
    return compile_spec(spec)


def _given(options: EngineOptions) -> dict[str, object]:
    """Those that are set, as plain values."""
    plain = {
        "parameters": dict(options.parameters),
        "macros": dict(options.macros),
        "include": [os.path.abspath(folder) for folder in options.include],
        "word_size": options.word_size,
    }
    return {name: value for name, value in plain.items() if value}


def _lines(text: str) -> list[str]:
    return [_literal(line) for line in text.splitlines(keepends=True) or [""]]


def _literal(text: object) -> str:
    """Users' text enters a module only through here."""
    return ascii(text)
