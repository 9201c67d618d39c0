"""Orders facts for people: by their values, or by how near they come to a pattern."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

import numpy as np
from numpy.typing import NDArray

from msoc.asking.model import Model, Table
from msoc.datalog.terms import Atom, Constant, Term
from msoc.datalog.values import known_value
from msoc.kernels import rows as ragged
from msoc.kernels.jit import Ints, Longs

_COMPARED_CLOSELY = 300
_COMPARED_CHARACTERS = 200
_COMPARED_NUMBERS = 200_000
_VALUES_AT_ONCE = 100_000
_LOWER_CASE = np.frombuffer(bytes(range(256)).lower(), np.uint8).astype(np.uint16)


def order_of(term: Term) -> tuple[bool, float, str]:
    """Numbers by their size and other values by their text, so that no engine's order shows."""
    number = _number(term)
    return number is None, number or 0, term.text if isinstance(term, Constant) else ""


def first_in_order(model: Model, table: Table, rows: Longs, limit: int | None) -> Longs:
    """Sorts column by column, and drops the rows that can no longer be among the first."""
    rank = np.zeros(len(rows), np.int64)
    for column in range(table.arity if len(rows) > 1 else 0):
        used, cells = _distinct(table.rows[rows, column])
        keys = [order_of(Constant(model.values.symbols[value])) for value in used.tolist()]
        rank = rank * len(used) + np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[cells]
        if limit is not None and limit < len(rows):
            kept = rank <= np.partition(rank, limit - 1)[limit - 1]
            rows, rank = rows[kept], rank[kept]
        rank = np.unique(rank, return_inverse=True)[1]
    return rows[np.argsort(rank)][:limit]


def nearest(model: Model, pattern: Atom, count: int) -> list[Atom]:
    """The facts that have most of the pattern's constants. Among those, similar spellings come first."""
    table = model.table(pattern.predicate)
    given = {at: it for at, it in enumerate(pattern.arguments[: table.arity]) if isinstance(it, Constant)}
    rough = np.zeros(table.held, np.float32)
    for column, constant in given.items():
        used, cells = _distinct(table.rows[: table.held, column])
        rough += (
            _rough_likeness(model, constant, used) + len(given) * (used == model.values.number(constant))
        )[cells]
    rows = np.arange(table.held)
    if table.held > _COMPARED_CLOSELY:
        rows = np.argpartition(-rough, _COMPARED_CLOSELY)[:_COMPARED_CLOSELY]
    facts = [model.atom(table.first + row) for row in first_in_order(model, table, rows, None).tolist()]

    def closeness(fact: Atom) -> tuple[int, float]:
        pairs = [(constant, fact.arguments[at]) for at, constant in given.items()]
        return sum(bare(ours) == bare(theirs) for ours, theirs in pairs), sum(_likeness(*it) for it in pairs)

    return sorted(facts, key=closeness, reverse=True)[:count]


def similar_value(model: Model, asked: Constant) -> Constant | None:
    """The value of the run that this one is most likely a misspelling of."""
    values = np.arange(len(model.values.symbols), dtype=np.int32)
    close = np.argsort(-_rough_likeness(model, asked, values))[:_COMPARED_CLOSELY].tolist()
    candidates = (value for value in map(model.values.constant, close) if _likeness(asked, value) > 0.6)
    return max(candidates, key=lambda value: _likeness(asked, value), default=None)


def is_slip(first: Term, second: Term) -> bool:
    """Whether they differ at most in their kind, their case, or two letters of a longer name."""
    ours, theirs = bare(first).strip(), bare(second).strip()
    same = sum(block.size for block in SequenceMatcher(None, ours, theirs).get_matching_blocks())
    is_near = len(ours) + len(theirs) - 2 * same <= 2 and len(re.findall(r"[^\W\d]*$", ours)[0]) > 3
    return ours == theirs or (is_near and re.findall(r"\d", ours) == re.findall(r"\d", theirs))


def _distinct(cells: Ints) -> tuple[Ints, Ints]:
    """The distinct values, and which of them each cell has."""
    if len(cells) * 16 < cells.max(initial=0):
        return np.unique(cells, return_inverse=True)  # type: ignore[return-value]
    is_used = np.bincount(cells) > 0
    return ragged.where(is_used), ragged.starts(is_used)[cells]


def _rough_likeness(model: Model, asked: Constant, values: Ints) -> NDArray[np.float32]:
    """From 0 to 1, for each value: how many of its pairs of letters the asked one has (Dice's measure)."""
    symbols = model.values.symbols
    if _number(asked) is not None and len(values) <= _COMPARED_NUMBERS:
        numbers = (Constant(symbols[value]) for value in values.tolist())
        if _number(Constant(symbols[values[0]]) if len(values) else asked) is not None:
            return np.array([_likeness(asked, number) for number in numbers], np.float32)
    letters = _LOWER_CASE[np.frombuffer(bare(asked).encode(errors="surrogatepass"), np.uint8)]
    has_pair, likeness = np.zeros(2**16, bool), np.zeros(len(values), np.float32)
    has_pair[letters[:-1] << 8 | letters[1:]] = True
    for begin in range(0, len(values), _VALUES_AT_ONCE):
        part = values[begin : begin + _VALUES_AT_ONCE]
        start, end = symbols.start[part], symbols.start[part + 1]
        text = _LOWER_CASE[symbols.text[start[0] : end[-1]]]
        shared = ragged.starts(has_pair[text[:-1] << 8 | text[1:]])
        hits = np.minimum(shared[end - start[0] - 1] - shared[start - start[0]], len(letters))
        likeness[begin : begin + len(part)] = 2 * hits / (end - start + len(letters))
    return likeness


def _number(term: Term) -> float | None:
    value = known_value(term) if isinstance(term, Constant) else None
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and value == value
    return value if is_number else None  # type: ignore[return-value]


def bare(term: Term) -> str:
    """A name, a string and a number that look alike are easily confused."""
    text = term.text if isinstance(term, Constant) else ""
    return text.partition("^^<")[0].strip('"<>').casefold()


def _likeness(asked: Term, found: Term) -> float:
    """From 0 to 1."""
    first, second = _number(asked), _number(found)
    if first is not None and second is not None:
        return 1.0 if first == second else 1 / (1 + abs(first - second))
    ours, theirs = (bare(term)[-_COMPARED_CHARACTERS:] for term in (asked, found))
    return SequenceMatcher(None, ours, theirs).ratio()
