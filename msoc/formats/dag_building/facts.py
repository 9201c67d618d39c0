"""The facts of a file, from their texts to forms and numbered constants."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Constant, Literal, fill, form_of
from msoc.errors import Diagnostic, InputError, MsocError
from msoc.formats.dag_building.constants import respell
from msoc.formats.dag_building.splitting import HOLE, Pieces, split_facts
from msoc.formats.json_reading.document import Document
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.kernels.symbols import Symbols, new_texts
from msoc.kernels.texts import with_room_for
from msoc.kernels.threads import allowed_threads, threads

DROPPED = -1
"""The form of a fact that its format tells nothing useful about."""
_UNREAD = -2

_BYTES_PER_CALL = 1 << 19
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
    """The facts that these columns of texts spell, and the columns as facts. Equal facts get one number."""
    is_fact = np.zeros(len(document.texts), np.bool_)
    for column in columns:
        is_fact[column] = True
    texts = rows.where(is_fact)
    skeletons, skeleton, constants, arg_start, args = _split(document.texts, texts, spelling)

    forms: dict[Literal, int] = {}
    form_of_skeleton = [_read_skeleton(text, spelling, forms) for text in _encoded(skeletons)]
    symbols, symbol = respell(constants, spelling.parse_constant, is_souffles=spelling.is_souffles)
    form, args = np.array(form_of_skeleton, np.int32)[skeleton], symbol[args]
    form[np.searchsorted(arg_start, np.flatnonzero(args < 0), "right") - 1] = _UNREAD
    facts = Facts(symbols, tuple(forms), form, arg_start, args)

    unread = rows.where(form == _UNREAD)
    number = rows.starts(is_fact)
    if len(unread):
        literals = (_read_fact(document.texts[text], spelling, document.name) for text in texts[unread])
        number[texts[unread]] = len(facts) + np.arange(len(unread))
        facts = _extended(facts, literals)
    respelt = not np.array_equal(symbol, np.arange(len(symbol)))
    if len(unread) or respelt or len(forms) < len(skeletons):
        number[texts] = facts.first_equal()[number[texts]]
    return facts, [number[column] for column in columns]


class _Split(NamedTuple):
    skeletons: Symbols
    skeleton: Ints
    """That of each text."""
    constants: Symbols
    arg_start: Ints
    args: Ints


def _split(table: Symbols, texts: Ints, spelling: Spelling) -> _Split:
    jobs = min(allowed_threads(), 1 + len(texts) // _FACTS_PER_THREAD)
    if jobs == 1:
        return _split_alone(table, texts, spelling)
    with threads(jobs) as each:
        parts = list(each(lambda part: _split_alone(table, part, spelling), np.array_split(texts, jobs)))
    skeletons, new_skeleton = Symbols.union([part.skeletons for part in parts])
    constants, new_constant = Symbols.union([part.constants for part in parts])
    return _Split(
        skeletons,
        _joined(new_skeleton, [part.skeleton for part in parts]),
        constants,
        rows.starts(np.concatenate([np.diff(part.arg_start) for part in parts])),
        _joined(new_constant, [part.args for part in parts]),
    )


def _joined(renumbering: Sequence[Ints], numbers: Sequence[Ints]) -> Ints:
    """The first part's numbers never change."""
    others = (new[old] for new, old in zip(renumbering[1:], numbers[1:], strict=True))
    return np.concatenate([numbers[0], *others])


def _split_alone(table: Symbols, texts: Ints, spelling: Spelling) -> _Split:
    """In parts, so that the room set aside for the worst case stays small."""
    offset = np.concatenate([[0], np.cumsum(np.diff(table.start)[texts])])
    cuts = np.searchsorted(offset, np.arange(_BYTES_PER_CALL, offset[-1], _BYTES_PER_CALL)).tolist()
    skeletons, constants = new_texts(0, 0), new_texts(len(texts), int(offset[-1]))
    skeleton, arg_start = np.empty(len(texts), np.int32), np.zeros(len(texts) + 1, np.int32)
    args, is_souffles = [], spelling.is_souffles
    for first, last in pairwise([0, *cuts, len(texts)]):
        length = int(offset[last] - offset[first])
        most_args = (length + last - first) // 2
        skeletons = with_room_for(skeletons, last - first, length)
        constants = with_room_for(constants, most_args, length)
        pieces = Pieces(skeleton[first:last], arg_start[first + 1 : last + 1], np.empty(most_args, np.int32))
        draft = np.empty(length, np.uint8)
        split_facts(
            table.text, table.start, texts[first:last], is_souffles, skeletons, constants, draft, pieces
        )
        pieces.arg_end[:] += arg_start[first]
        args.append(pieces.args[: arg_start[last] - arg_start[first]].copy())
    return _Split(Symbols(skeletons), skeleton, Symbols(constants), arg_start, np.concatenate(args))


def _encoded(table: Symbols) -> Iterable[bytes]:
    return (table.text[begin:end].tobytes() for begin, end in pairwise(table.start))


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
