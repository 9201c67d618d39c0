"""Compiles a spec unless its tables are on disk. Whatever is wrong with the cache only costs time."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from msoc.errors import Source
from msoc.files import atomic_write, cache_directory
from msoc.limits import DEFAULT_LIMITS, Limits, given_or
from msoc.mso.compiler.storage import key_of, pack, pack_survey, unpack, unpack_survey
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.runtime.tables import SpecTables, Survey
from msoc.mso.spec.core import Spec

_Stored = TypeVar("_Stored")


def compile_spec(spec: Spec, limits: Limits = DEFAULT_LIMITS) -> Evaluator:
    return evaluator_of(spec, _cached("tables", spec, limits, _tables, pack, unpack), limits)


def evaluator_of(spec: Spec, tables: SpecTables, limits: Limits = DEFAULT_LIMITS) -> Evaluator:
    survey = partial(_cached, "survey", spec, limits, _survey, pack_survey, unpack_survey)
    return Evaluator(spec, tables, survey)


def _tables(spec: Spec, limits: Limits) -> SpecTables:
    from msoc.mso.compiler.clauses import build_tables

    return build_tables(spec, limits)


def _survey(spec: Spec, limits: Limits) -> Survey:
    from msoc.mso.compiler.survey import build_survey

    return build_survey(spec, limits)


def _cached(
    what: str,
    spec: Spec,
    limits: Limits,
    build: Callable[[Spec, Limits], _Stored],
    to_bytes: Callable[[_Stored, str], bytes],
    from_bytes: Callable[[bytes, str, Source], _Stored | None],
) -> _Stored:
    # The limit is part of the key, so that a spec past it is refused whether or not it was cached.
    key = f"{key_of(spec)}-{what}-{given_or(limits.max_states, 0)}"
    path = cache_directory() / "automata" / key
    with suppress(OSError):
        if stored := from_bytes(path.read_bytes(), key, spec.text):
            return stored
    built = build(spec, limits)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as stream:
            stream.write(to_bytes(built, key))
    return built
