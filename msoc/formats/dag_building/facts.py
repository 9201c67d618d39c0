"""The facts of a file, from their texts to forms and numbered constants."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Constant, Literal, fill, form_of
from msoc.errors import Diagnostic, InputError, MsocError
from msoc.formats.dag_building.constants import respell
from msoc.formats.dag_building.splitting import HOLE, FactTexts, Pieces, split_facts
from msoc.formats.json_reading.document import Document
from msoc.kernels import rows
from msoc.kernels.jit import Bytes, Flags, Ints, Longs, kernel
from msoc.kernels.symbols import Symbols, new_texts
from msoc.kernels.texts import with_room_for
from msoc.kernels.threads import allowed_threads, threads

DROPPED = -1
"""The form of a fact that its format tells nothing useful about."""
_UNREAD = -2
_NO_FACT = "\ud800"
"""A skeleton that no text of UTF-8 has."""

_BYTES_PER_CALL = 1 << 17
_FACTS_PER_THREAD = 100_000
_QUOTED_LENGTH = 200


@dataclass(frozen=True)
class Spelling:
    """How a format writes facts. Both parsers raise an `MsocError` on what they cannot read."""

    parse_fact: Callable[[str], Literal | None]
    parse_constant: Callable[[str], Constant]
    is_souffles: bool = False
    """Whether strings have no escapes, and `record #1` is one constant."""


@dataclass(frozen=True)
class Facts:
    """Fact `i` is `forms[form[i]]` with the values `args[arg_start[i]:arg_start[i + 1]]`."""

    symbols: Symbols
    forms: tuple[Literal, ...]
    form: Ints
    arg_start: Ints
    args: Ints

    def __len__(self) -> int:
        return len(self.form)

    def literal(self, fact: int | np.integer) -> Literal:
        values = self.args[self.arg_start[fact] : self.arg_start[fact + 1]]
        return fill(self.forms[self.form[fact]], tuple(Constant(self.symbols[value]) for value in values))

    def quote(self, fact: int | np.integer) -> str:
        return quote(show_literal(self.literal(fact)))

    def first_equal(self) -> Ints:
        return rows.first_equal(self.arg_start, self.args, self.form)


def quote(text: str) -> str:
    """A text from a file, cut to a length that suits a message, and with no control character."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:_QUOTED_LENGTH])
    return f"`{shown}{'…' * (len(text) > _QUOTED_LENGTH)}`"


def unreadable(name: str, what: str, text: str, error: MsocError) -> InputError:
    cause = error.diagnostics[0]
    message = f"{name}: cannot read the {what} {quote(text)}: {cause.message}"
    return type(error)(Diagnostic(message, None, cause.notes))  # type: ignore[return-value]


def read_facts(document: Document, spelling: Spelling, *columns: Ints) -> tuple[Facts, list[Ints]]:
    """The facts that these columns of texts spell, and the columns as facts. Equal facts get one number.

    A fact starts with the number of its text, so a file that spells each in one way needs no renumbering.
    """
    texts = document.texts
    is_fact = np.zeros(len(texts), np.bool_)
    for column in columns:
        _mark(column, is_fact)
    skeletons, skeleton, constants, arg_start, args = _split(texts, is_fact, spelling)

    forms: dict[Literal, int] = {}
    form_of_skeleton = [DROPPED, *(_read_skeleton(text, spelling, forms) for text in _encoded(skeletons)[1:])]
    form = rows.picked(np.array(form_of_skeleton, np.int32), skeleton, skeleton)
    symbols, symbol = respell(constants, spelling.parse_constant, is_souffles=spelling.is_souffles)
    is_respelt = not np.array_equal(symbol, np.arange(len(symbol), dtype=np.int32))
    if is_respelt:
        rows.picked(symbol, args, args)
        form[np.searchsorted(arg_start, np.flatnonzero(args < 0), "right") - 1] = _UNREAD
    facts = Facts(symbols, tuple(forms), form, arg_start, args)
    if not is_respelt and len(forms) == len(skeletons) - 1:
        return facts, list(columns)

    number, unread = np.arange(len(texts), dtype=np.int32), rows.where(form == _UNREAD)
    if len(unread):
        number[unread] = len(facts) + np.arange(len(unread))
        facts = _extended(facts, (_read_fact(texts[text], spelling, document.name) for text in unread))
    rows.picked(facts.first_equal(), number, number)
    return facts, [rows.picked(number, column) for column in columns]


@kernel
def _mark(numbers: Ints, flags: Flags) -> None:
    for number in numbers:
        flags[number] = True


class _Split(NamedTuple):
    skeletons: Symbols
    """The first stands for the texts that are no facts."""
    skeleton: Ints
    """That of each text."""
    constants: Symbols
    arg_start: Ints
    args: Ints


def _split(texts: Symbols, is_fact: Flags, spelling: Spelling) -> _Split:
    """Each thread takes a range of texts and numbers for itself. The first one's numbers stay."""
    skeleton, arg_start = np.empty(len(texts), np.int32), np.zeros(len(texts) + 1, np.int32)
    jobs = min(allowed_threads(), 1 + len(texts) // _FACTS_PER_THREAD)
    ranges = [slice(len(texts) * job // jobs, len(texts) * (job + 1) // jobs) for job in range(jobs)]

    def split(own: slice) -> tuple[Symbols, Symbols, list[Ints]]:
        start = texts.start[own.start : own.stop + 1]
        return _split_range(texts.text, start, is_fact[own], spelling, skeleton[own], arg_start[1:][own])

    with threads(jobs) as each:
        own_skeletons, own_constants, own_args = zip(*each(split, ranges), strict=True)
    skeletons, new_skeletons = Symbols.union(own_skeletons)
    constants, new_constants = Symbols.union(own_constants)
    np.cumsum(arg_start, out=arg_start)
    args, filled = np.empty(arg_start[-1], np.int32), 0
    for own, new_skeleton, new_constant, blocks in zip(
        ranges, new_skeletons, new_constants, own_args, strict=True
    ):
        rows.picked(new_skeleton, skeleton[own], skeleton[own])
        for block in blocks:
            filled += len(rows.picked(new_constant, block, args[filled : filled + len(block)]))
    return _Split(skeletons, skeleton, constants, arg_start, args)


def _split_range(
    text: Bytes, start: Longs, is_fact: Flags, spelling: Spelling, skeleton: Ints, arity: Ints
) -> tuple[Symbols, Symbols, list[Ints]]:
    """The skeletons, constants and arguments. In blocks, so that the room for the worst case stays small."""
    cuts = np.searchsorted(start, np.arange(start[0] + _BYTES_PER_CALL, start[-1], _BYTES_PER_CALL)).tolist()
    skeletons, constants = Symbols.of([_NO_FACT]).table, new_texts(len(is_fact), int(start[-1] - start[0]))
    blocks, room = [], np.empty(0, np.int32)
    for first, last in pairwise([0, *cuts, len(is_fact)]):
        length = int(start[last] - start[first])
        most_args = (length + last - first) // 2
        skeletons = with_room_for(skeletons, last - first, length)
        constants = with_room_for(constants, most_args, length)
        room = room if len(room) >= most_args else np.empty(2 * most_args, np.int32)
        texts = FactTexts(text, start[first : last + 1], is_fact[first:last])
        pieces = Pieces(skeletons, constants, skeleton[first:last], arity[first:last], room)
        count = split_facts(texts, spelling.is_souffles, np.empty(length, np.uint8), pieces)
        blocks.append(room[:count].copy())
    return Symbols(skeletons), Symbols(constants), blocks


def _encoded(table: Symbols) -> list[bytes]:
    return [table.text[begin:end].tobytes() for begin, end in pairwise(table.start)]


def _read_skeleton(skeleton: bytes, spelling: Spelling, forms: dict[Literal, int]) -> int:
    """Parse it with numbers in the holes. They must come out as the fact's arguments, in order."""
    first, *rest = (piece.decode() for piece in skeleton.split(bytes([HOLE])))
    try:
        fact = spelling.parse_fact(first + "".join(f"{hole}{piece}" for hole, piece in enumerate(rest)))
    except MsocError:
        return _UNREAD
    if fact is None:
        return DROPPED
    if fact.arguments != tuple(Constant(str(hole)) for hole in range(len(rest))):
        return _UNREAD
    return forms.setdefault(form_of(fact), len(forms))


def _read_fact(text: str, spelling: Spelling, name: str) -> Literal | None:
    try:
        fact = spelling.parse_fact(text)
    except MsocError as error:
        raise unreadable(name, "fact", text, error) from None
    if fact is not None and not all(isinstance(term, Constant) for term in fact.arguments):
        raise InputError(f"{name}: the fact {quote(text)} has a variable")
    return fact


def _extended(facts: Facts, literals: Iterable[Literal | None]) -> Facts:
    forms = {form: number for number, form in enumerate(facts.forms)}
    form, lengths, values = [], [], []
    for literal in literals:
        form.append(DROPPED if literal is None else forms.setdefault(form_of(literal), len(forms)))
        arguments = [term.text for term in literal.arguments if isinstance(term, Constant)] if literal else []
        lengths.append(len(arguments))
        values += arguments
    symbols, args = facts.symbols.extended(values)
    return Facts(
        symbols,
        tuple(forms),
        np.concatenate([facts.form, form], dtype=np.int32),
        np.concatenate([facts.arg_start, facts.arg_start[-1] + np.cumsum(lengths)], dtype=np.int32),
        np.concatenate([facts.args, args]),
    )
