"""Tables as bytes, for the cache and for evaluator modules."""

from __future__ import annotations

import hashlib
import json
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from msoc.files import resource
from msoc.runtime.answers.machine import Machine
from msoc.runtime.tables import Search, Tables
from msoc.spec.core import Spec


def key_of(spec: Spec) -> str:
    """A hash of all that the tables depend on: the spec's texts, and the code that makes and reads them."""
    texts = [spec.text.text, {path: source.text for path, source in spec.included.items()}]
    return hashlib.sha256(_code_hash() + json.dumps(texts).encode()).hexdigest()


@cache
def _code_hash() -> bytes:
    """Of the whole package, so that no file can be forgotten when code is added or moved."""
    files = [*Path(__file__).parent.parent.rglob("*.py"), *resource("grammar").glob("*.lark")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).digest()


def pack(tables: Tables, key: str) -> bytes:
    def plain(machine: Machine) -> list[Any]:
        return [field.tolist() if isinstance(field, np.ndarray) else field for field in machine]

    searches = [(plain(search.machine), list(search.clauses.items())) for search in tables.searches]
    body = zlib.compress(json.dumps([searches, list(map(plain, tables.domains)), tables.states]).encode())
    return _seal(body, key) + body


def unpack(packed: bytes, key: str) -> Tables | None:
    """None if the bytes are damaged, or were packed under another key."""

    def machine(
        transitions: list[int], nodes: list[list[int]], accepting: list[bool], *numbers: int
    ) -> Machine:
        arrays = (
            np.array(transitions, np.int32),
            np.array(nodes, np.int32).reshape(-1, 3),
            np.array(accepting),
        )
        return Machine(*arrays, *numbers)

    seal, body = packed[:32], packed[32:]
    if seal != _seal(body, key):
        return None
    searches, domains, states = json.loads(zlib.decompress(body))
    return Tables(
        tuple(Search(machine(*fields), {tag: tuple(at) for tag, at in tags}) for fields, tags in searches),
        tuple(machine(*fields) for fields in domains),
        tuple(map(tuple, states)),
    )


def _seal(body: bytes, key: str) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
