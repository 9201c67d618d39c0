"""Compiles a spec unless its tables are on disk. Whatever is wrong with the cache only costs time."""

from __future__ import annotations

from contextlib import suppress

from msoc.files import atomic_write, cache_directory
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.compiler.storage import key_of, pack, unpack
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.spec.core import Spec


def compile_spec(spec: Spec, limits: Limits = DEFAULT_LIMITS) -> Evaluator:
    # The limit is part of the key, so that a spec past it is refused whether or not it was cached.
    key = f"{key_of(spec)}-{limits.max_states}"
    path = cache_directory() / "automata" / key
    with suppress(OSError):
        if tables := unpack(path.read_bytes(), key, spec.text):
            return Evaluator(spec, tables)

    from msoc.mso.compiler.clauses import build_tables

    tables = build_tables(spec, limits)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as stream:
            stream.write(pack(tables, key))
    return Evaluator(spec, tables)
