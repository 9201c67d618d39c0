"""From a question to a checked proof, by way of the program's own engine."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from msoc.api.inputs import PathName, ProgramLike, load_program
from msoc.api.keep_going import OnError
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Dialect, Program
from msoc.errors import InputError, Source
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation

DEFAULT_LIMIT = 20


def why(
    program: ProgramLike,
    facts: str | Iterable[str],
    *,
    limit: int = DEFAULT_LIMIT,
    magic: bool = False,
    open_aggregates: bool = False,
    import_dir: PathName | None = None,
    fact_dir: PathName | None = None,
    souffle: PathName | None = None,
    options: EngineOptions = NO_OPTIONS,
    origins: bool = False,
    on_error: OnError = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Explanation:
    """Run the program's engine, and give a proof under `program` for each of these facts.

    A fact is written as in the program. With variables or `_` it stands for the first `limit` that match. One
    that does not hold raises `Rejected`; with `on_error` it goes there, and the other proofs are returned.
    """
    texts = [facts] if isinstance(facts, str) else list(facts)
    if not texts or not all(isinstance(text, str) for text in texts):
        raise InputError("give at least one fact, as a string such as 'path(a, ?x)'")
    if limit < 1:
        raise InputError(f"limit must be at least 1, not {limit}")
    folder = _data_folder(import_dir, fact_dir)

    from msoc.api.asking import Inquiry, Setting
    from msoc.engines.questions import parse_question

    loaded, binary = _with_engine(program, souffle, options)
    questions = [parse_question(text, loaded) for text in texts]
    setting = Setting(loaded, binary, folder, magic, open_aggregates, origins, limits)
    result = Inquiry(setting).answer(questions, limit, on_error)
    name = _name_of(program)
    return replace(result, input=result.input.replaced(name=name), output=result.output.replaced(name=name))


def _data_folder(import_dir: PathName | None, fact_dir: PathName | None) -> Path | None:
    """Each engine has its own name for it, and either will do."""
    given = {os.fspath(folder) for folder in (import_dir, fact_dir) if folder is not None}
    if len(given) > 1:
        raise InputError("--import-dir and -F both say where the data is; give one of them")
    for folder in given:
        if not os.path.isdir(folder):
            raise InputError(f"cannot read the data in {folder}: there is no such folder")
        return Path(folder).absolute()
    return None


def _with_engine(
    program: ProgramLike, souffle: PathName | None, options: EngineOptions
) -> tuple[Program, str]:
    """The program and, if it is Soufflé's, the binary. That tells the word size with which to read it."""
    is_surely_souffle = isinstance(program, str | os.PathLike) and Path(program).suffix == ".dl"
    if not (is_surely_souffle and os.path.isfile(_name_of(program))):
        loaded = load_program(program, options=options)
        if loaded.dialect is Dialect.NEMO:
            return loaded, ""
        if isinstance(program, str | os.PathLike) and not os.path.isfile(program):
            program = loaded  # a pipe can be read only once

    from msoc.datalog.words import with_word_size
    from msoc.engines.souffle.prompt import find_binary, word_size_of

    binary = find_binary(souffle)
    bits = options.word_size or word_size_of(binary)
    loaded = load_program(program, options=replace(options, word_size=bits))
    return (with_word_size(loaded, bits) if bits and not loaded.word_size else loaded), binary


def _name_of(program: ProgramLike) -> str:
    if isinstance(program, Program):
        return next((rule.span.source.name for rule in program.rules if rule.span), "<program>")
    return program.name if isinstance(program, Source) else os.fspath(program)
