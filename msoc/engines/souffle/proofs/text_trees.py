"""The trees that Soufflé draws unless it is told `format json`.

    e(1, 2)
    ---(R1)
    r(1, 2)  e(2, 3) 1 < 3
    -------------------(R2)
            r(1, 3)

Lines of facts and lines of rules alternate, and columns count bytes. A rule's dashes span exactly its
premises above and its conclusion below. So what lies under no dashes is leaves, with a space between two.
"""

from __future__ import annotations

import json
import re
from bisect import bisect_left
from typing import NamedTuple

from msoc.datalog.souffle.stray_bytes import decoded
from msoc.errors import InputError

RULE_LINE = re.compile(rb"\A *+-*+\(R[0-9]++\)(?= |-|\Z)")
_RULE = re.compile(rb"-*+(\(R[0-9]++\))")
# A symbol is printed without escapes, so it ends at the first quote after which the fact can go on.
_ARGUMENT = rb'(?>".*?"(?=, ?|\)(?: |\Z))|[^",()]*+)'
LEAF = re.compile(
    rb"(?:-?[0-9]++ [!<=>]++ -?[0-9]++|[A-Z][a-z]++ not found"
    rb'|(?:subproof )?[^\s("]++\(%b(?:, ?%b)*+\))(?: (?:x|\xe2\x9c\x93))?(?= |\Z)' % (_ARGUMENT, _ARGUMENT)
)
_SPACES = re.compile(rb" *+")


class _Rule(NamedTuple):
    start: int
    end: int
    label: bytes
    line: int
    """Where its dashes are. Its conclusion is on the next line."""


def quoted(text: bytes) -> bytes:
    return json.dumps(decoded(text), ensure_ascii=False).encode()


def tree_as_json(lines: list[bytes], name: str) -> bytes:
    if len(lines) % 2 == 0 or RULE_LINE.search(lines[0]):
        raise InputError(f"{name}: a proof tree is cut short, at `{_excerpt(lines[-1])}`")
    rules = {
        at: [_Rule(*match.span(), match[1], at) for match in _RULE.finditer(lines[at])]
        for at in range(1, len(lines), 2)
    }
    pending = _premises(lines, rules, len(lines) - 1, 0, max(map(len, lines)), name)
    if len(pending) != 1:
        raise InputError(f"{name}: a proof tree must end in one fact, not in `{_excerpt(lines[-1])}`")
    pieces, steps = [], 0
    while pending:
        if isinstance(rule := pending.pop(), bytes):
            pieces.append(rule)
            continue
        fact = quoted(lines[rule.line + 1][rule.start : rule.end].strip())
        pieces.append(b'{"premises":%b,"rule-number":"%b","children":[' % (fact, rule.label))
        pending.append(b"]}")
        for place, premise in enumerate(
            _premises(lines, rules, rule.line - 1, rule.start, rule.end, name)[::-1]
        ):
            pending += [b",", premise] if place else [premise]
        steps += 1
    if steps < sum(map(len, rules.values())):
        raise InputError(f"{name}: the lines of the tree for `{_excerpt(lines[-1])}` are out of place")
    return b"".join(pieces)


def _premises(
    lines: list[bytes], rules: dict[int, list[_Rule]], line: int, start: int, end: int, name: str
) -> list[bytes | _Rule]:
    """What stands in these columns of a line of facts: the rule above a fact, or else a leaf as JSON."""
    above = rules.get(line - 1, [])
    found: list[bytes | _Rule] = []
    for rule in above[bisect_left(above, (start,)) : bisect_left(above, (end,))]:
        found += [*_leaves(lines[line][start : rule.start], name), rule]
        start = rule.end
    return found + _leaves(lines[line][start:end], name)


def _leaves(text: bytes, name: str) -> list[bytes]:
    leaves, at = [], 0
    while (at := _SPACES.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        if not (leaf := LEAF.match(text, at)):
            raise InputError(
                f"{name}: cannot read the proof tree at `{_excerpt(text[at:])}`; try `format json`"
            )
        leaves.append(b'{"axiom":%b}' % quoted(leaf[0]))
        at = leaf.end()
    return leaves


def _excerpt(line: bytes) -> str:
    return line.strip()[:80].decode(errors="replace")
