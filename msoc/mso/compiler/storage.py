"""Tables as bytes, for the cache and for evaluator modules."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from base64 import b64decode, b64encode
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from msoc.errors import Source, Span
from msoc.files import resource
from msoc.kernels.jit import Flags, Ints
from msoc.mso.automata.automaton import Automaton
from msoc.mso.automata.define import Field
from msoc.mso.automata.on_demand.explorer import Expression
from msoc.mso.automata.on_demand.join import Bound, Join, Operand
from msoc.mso.automata.on_demand.whole import Whole
from msoc.mso.encoding.arguments import Argument
from msoc.mso.runtime.answers.machine import LazyMachine, Machine
from msoc.mso.runtime.tables import ClauseSearch, SpecTables, Survey
from msoc.mso.spec.core import Spec

_CELL = "<i4"
"""A module may be written on one machine and run on another."""


def key_of(spec: Spec) -> str:
    """A hash of all that the tables depend on: the spec's text, its rules, and the code that makes them."""
    contents = repr((spec.text.text, spec.source.rules, spec.target.rules))
    return hashlib.sha256(_code_hash() + contents.encode(errors="backslashreplace")).hexdigest()


@cache
def _code_hash() -> bytes:
    """Of the whole package, so that no file can be forgotten when code is added or moved."""
    digest = hashlib.sha256()
    for top in (Path(__file__).parents[2], resource("grammar")):
        for folder, folders, names in os.walk(top):  # in a third of the time that `Path.rglob` takes
            folders[:] = sorted(set(folders) - {"__pycache__", "data"})
            for name in sorted(name for name in names if name.endswith((".py", ".lark"))):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    digest.update(file.read())
    return digest.digest()


def pack(tables: SpecTables, key: str) -> bytes:
    packer = _Packer()
    searches = [
        (packer.machine(machine), list(clauses.items()), list(positions.items()))
        for machine, clauses, positions in tables.searches
    ]
    domains = [packer.machine(machine) for machine in tables.domains]
    return _sealed([packer.expressions, searches, domains, tables.states, tables.sees_constants], key)


def unpack(packed: bytes, key: str, text: Source) -> SpecTables | None:
    """None if the bytes are damaged, or were packed under another key. `text` is the spec's."""
    if not (plain := _unsealed(packed, key)):
        return None
    expressions, searches, domains, states, sees_constants = plain
    unpacker = _Unpacker(expressions, text)
    return SpecTables(
        tuple(
            ClauseSearch(unpacker.machine(machine), {tag: tuple(at) for tag, at in clauses}, dict(positions))
            for machine, clauses, positions in searches
        ),
        tuple(map(unpacker.machine, domains)),
        tuple(map(tuple, states)),
        sees_constants,
    )


def pack_survey(survey: Survey, key: str) -> bytes:
    packer = _Packer()
    parts = [[(component, packer.machine(machine)) for component, machine in part] for part in survey]
    return _sealed([packer.expressions, *parts], key)


def unpack_survey(packed: bytes, key: str, text: Source) -> Survey | None:
    if not (plain := _unsealed(packed, key)):
        return None
    expressions, *parts = plain
    unpacker = _Unpacker(expressions, text)
    return Survey(*(tuple((component, unpacker.machine(it)) for component, it in part) for part in parts))


def _sealed(plain: list[Any], key: str) -> bytes:
    body = zlib.compress(json.dumps(plain).encode())
    return _seal(body, key) + body


def _unsealed(packed: bytes, key: str) -> Any:
    seal, body = packed[:32], packed[32:]
    return json.loads(zlib.decompress(body)) if seal == _seal(body, key) else None


def _seal(body: bytes, key: str) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


class _Packer:
    """Lists each expression once, after its operands, which it names by their numbers."""

    def __init__(self) -> None:
        self.expressions: list[list[Any]] = []
        self._numbers: dict[Expression, int] = {}

    def machine(self, machine: Machine | LazyMachine) -> list[Any]:
        if isinstance(machine, Machine):
            return ["whole", _texts(machine), *machine[3:]]
        tags = machine.tag_bits, machine.tags, list(machine.tags_by_kind.items())
        return ["on demand", self._number(machine.join), machine.max_states, *tags]

    def _number(self, expression: Expression) -> int:
        if expression not in self._numbers:
            self.expressions.append(self._plain(expression))
            self._numbers[expression] = len(self.expressions) - 1
        return self._numbers[expression]

    def _plain(self, expression: Expression) -> list[Any]:
        match expression:
            case Whole(automaton, label_bits, elements):
                return ["whole", _texts(automaton), automaton.sinks, label_bits, elements]
            case Argument(index, links, local_slots, span):
                return ["argument", index, links, local_slots, span and (span.start, span.end)]
        assert isinstance(expression, Join)
        operands = [(self._number(it.expression), it.tracks, it.negated) for it in expression.operands]
        span = expression.span
        return ["join", operands, expression.free, expression.bound, span and (span.start, span.end)]


class _Unpacker:
    def __init__(self, expressions: list[list[Any]], text: Source) -> None:
        self._text = text
        self._expressions: list[Any] = []
        for plain in expressions:
            self._expressions.append(self._expression(plain))

    def machine(self, plain: list[Any]) -> Machine | LazyMachine:
        if plain[0] == "whole":
            return Machine(*_arrays(*plain[1]), *plain[2:])
        _, join, max_states, tag_bits, tags, by_kind = plain
        return LazyMachine(self._expressions[join], max_states, tag_bits, tags, dict(by_kind))

    def _expression(self, plain: list[Any]) -> Expression:
        match plain:
            case ["whole", tables, sinks, label_bits, elements]:
                return Whole(Automaton(*_arrays(*tables), tuple(sinks)), label_bits, elements)
            case ["argument", index, links, local_slots, place]:
                fields = tuple(Field(*link) for link in links)
                return Argument(index, fields, local_slots, place and Span(self._text, *place))
        _, listed, free, bound, place = plain
        operands = tuple(Operand(self._expressions[at], tuple(tracks), flip) for at, tracks, flip in listed)
        return Join(operands, free, tuple(Bound(*it) for it in bound), place and Span(self._text, *place))


def _texts(tables: Automaton | Machine) -> list[str]:
    arrays = tables.transitions, tables.nodes, tables.accepting
    return [b64encode(array.astype(_CELL).tobytes()).decode() for array in arrays]


def _arrays(*texts: str) -> tuple[Ints, Ints, Flags]:
    transitions, nodes, accepting = (np.frombuffer(b64decode(text), _CELL).astype(np.int32) for text in texts)
    return transitions, nodes.reshape(-1, 3), accepting != 0
