"""The layout of every JSON format that msoc reads, and the scanner's table for it.

One schema serves all formats, because a file's format is known only once its keys have been seen.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

TEXT = "text"
INDEX = "index"
KEYS = "keys"
"""Not a kind of value: the column of an object's own keys."""
MISFIT = "misfit"
"""Not a kind of value: the column of the places where a value had none of the kinds that its key allows."""
ANY_KEY = "*"

# For each shape of object, what its keys may hold: `[x]` is a list of x, and `|` separates alternatives.
SHAPES = {
    "skipped": {},
    "file": {ANY_KEY: "[document]"},
    "document": {
        "msoc": INDEX,
        "dialect": TEXT,
        "rules": "rule table|[listed rule]",
        "nodes": "[node]",
        "roots": "[index]",
        "finalConclusion": "[text]",
        "inferences": "[inference]",
        "proof": "step",
        "subproof": TEXT,
        "trees": "[tree]",
        "graph": "graph",
        "program": "[rule]",
    },
    # msoc
    "rule table": {ANY_KEY: TEXT},
    "node": {"fact": TEXT, "rule": TEXT, "children": "[index]"},
    # Nemo
    "inference": {
        "rule": TEXT,
        "ruleName": TEXT,
        "ruleDisplay": TEXT,
        "conclusion": TEXT,
        "premises": "[text]",
    },
    # Soufflé
    "step": {"premises": TEXT, "axiom": TEXT, "rule-number": TEXT, "children": "[step]"},
    "listed rule": {"rule-number": TEXT, "rule": TEXT},
    # CertifyingDatalog
    "tree": {"node": "tree node"},
    "tree node": {"label": "atom", "children": "[tree]"},
    "graph": {"edges": "[edge]"},
    "edge": {"vertex": "atom", "label": "atom", "predecessors": "[atom]|[index]"},
    "rule": {"head": "atom", "body": "[atom]"},
    "atom": {"symbol": TEXT, "terms": "[term]"},
    "term": {"constant": TEXT, "variable": TEXT},
}
_WITH_KEYS = ("document", "rule table")

SHAPE_NUMBER = {shape: number for number, shape in enumerate(SHAPES)}
SKIPPED, FILE = SHAPE_NUMBER["skipped"], SHAPE_NUMBER["file"]
KNOWN_KEYS = tuple(dict.fromkeys(key for keys in SHAPES.values() for key in keys if key != ANY_KEY))
OTHER_KEY = len(KNOWN_KEYS)


class JsonToken(IntEnum):
    KEY = 0
    TEXT = 1
    INDEX = 2
    OBJECT = 3
    LIST = 4
    NULL = 5
    OTHER = 6
    BAD = 7


class ValueColumn(NamedTuple):
    """All values of one kind that objects of one shape have under one key."""

    shape: str
    key: str
    kind: str


# What the scanner does with a token, where that is not to add it to a column.
SKIP = -1
ENTER = -2
# What a column holds, where that is not objects of some shape.
SCALARS = -1
PLACES = -2


def kinds_of(shape: str, key: str) -> list[tuple[str, bool]]:
    """Each kind of value that the key may hold, and whether in a list."""
    return [(choice.strip("[]"), choice.startswith("[")) for choice in SHAPES[shape][key].split("|")]


def _tables() -> tuple[dict[ValueColumn, int], np.ndarray, np.ndarray]:
    columns: dict[ValueColumn, int] = {}
    actions = np.full((len(SHAPES), OTHER_KEY + 1, 2, len(JsonToken)), SKIP, np.int32)

    def column(shape: str, key: str, kind: str) -> int:
        return columns.setdefault(ValueColumn(shape, key, kind), len(columns))

    for shape, keys in SHAPES.items():
        for key in keys:
            entry = actions[SHAPE_NUMBER[shape], slice(None) if key == ANY_KEY else KNOWN_KEYS.index(key)]
            entry[..., JsonToken.TEXT :] = column(shape, key, MISFIT)
            entry[..., 0, JsonToken.NULL] = SKIP
            for kind, in_list in kinds_of(shape, key):
                token = {TEXT: JsonToken.TEXT, INDEX: JsonToken.INDEX}.get(kind, JsonToken.OBJECT)
                entry[..., int(in_list), token] = column(shape, key, kind)
                if in_list:
                    entry[..., 0, JsonToken.LIST] = ENTER
    actions[FILE, :, 1, JsonToken.LIST] = ENTER  # a list of documents is as good as documents in a row
    for shape in _WITH_KEYS:
        actions[SHAPE_NUMBER[shape], :, 0, JsonToken.KEY] = column(shape, ANY_KEY, KEYS)
    contents = [PLACES if kind == MISFIT else SHAPE_NUMBER.get(kind, SCALARS) for _, _, kind in columns]
    return columns, actions, np.array(contents, np.int32)


# ACTIONS[shape, key, in a list, token] is a column, SKIP or ENTER.
# CONTENTS[column] is a shape, SCALARS or PLACES.
COLUMNS, ACTIONS, CONTENTS = _tables()
