"""Printing one JSON record per node, by pasting together pieces of text that Python has prepared."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cache
from typing import BinaryIO, NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Constant, Literal, fill
from msoc.kernels.jit import Bytes, Ints, Longs, inlined, kernel, subroutine
from msoc.kernels.primitives import copy_bytes
from msoc.kernels.threads import ahead
from msoc.proofs.model import Proofs

BUFFER_BYTES = 1 << 16
_LARGE_BUFFER_BYTES = 1 << 20
LEFT_OUT = -1

_ZERO = ord("0")
_BETWEEN_RECORDS, _BETWEEN_CHILDREN, _FIRST_FRAME = range(3)


class Texts(NamedTuple):
    """Text `i` is `text[start[i]:start[i + 1]]`."""

    text: Bytes
    start: Longs


class FactPrinter(NamedTuple):
    """A node's fact is its form's pieces, from `first_piece[form]` on, with its constants between them."""

    pieces: Texts
    first_piece: Ints
    constants: Texts
    form: Ints
    arg_start: Ints
    args: Ints


class Frame(NamedTuple):
    """What a record has around its fact and its children."""

    before_fact: str
    before_children: str
    after_children: str


class Children(IntEnum):
    """How a record refers to its children."""

    NOT_AT_ALL = 0
    BY_NUMBER = 1
    BY_FACT = 2


def pack(texts: Iterable[str]) -> Texts:
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    start = np.array([0, *map(len, encoded)], np.int64).cumsum()
    return Texts(np.frombuffer(bytearray().join(encoded), np.uint8), start)


def joined(first: Texts, second: Texts) -> Texts:
    if len(second.start) == 1:
        return first
    text = np.concatenate([first.text[: first.start[-1]], second.text])
    return Texts(text, np.concatenate([first.start, first.start[-1] + second.start[1:]]))


def quoted(text: str) -> str:
    """A JSON string."""
    return json.dumps(text, ensure_ascii=False)


def escaped(texts: Texts, escapes: Texts | None = None) -> Texts:
    """The texts as they stand inside a JSON string, or with each byte as `escapes` has it."""
    escapes = escapes or _json_escapes()
    length = _escaped_length(texts.text[: texts.start[-1]], escapes.start)
    if length == texts.start[-1]:
        return texts
    result = Texts(np.empty(length, np.uint8), np.zeros(len(texts.start), np.int64))
    _escape(texts, escapes, result)
    return result


def escape_table(escape: Callable[[str], str]) -> Texts:
    """What stands for each byte, given what stands for a letter of ASCII. That is never another letter."""
    ascii = pack(escape(chr(byte)) for byte in range(128))
    text = np.concatenate([ascii.text, np.arange(128, 256).astype(np.uint8)])
    return Texts(text, np.concatenate([ascii.start, ascii.start[-1] + np.arange(1, 129)]))


@cache
def _json_escapes() -> Texts:
    return escape_table(lambda letter: quoted(letter)[1:-1])


@kernel
def _escaped_length(text: Bytes, start: Longs) -> int:
    length = 0
    for byte in text:
        length += start[byte + 1] - start[byte]
    return length


@kernel
def _escape(texts: Texts, escapes: Texts, result: Texts) -> None:
    to = 0
    for number in range(len(texts.start) - 1):
        for at in range(texts.start[number], texts.start[number + 1]):
            byte = texts.text[at]
            if escapes.start[byte + 1] - escapes.start[byte] == 1:
                result.text[to], to = byte, to + 1
            else:
                to = put(result.text, to, escapes, byte)
        result.start[number + 1] = to


def pieces_around(
    form: Literal,
    dialect: Dialect = Dialect.NEMO,
    escape: Callable[[str], str] = lambda text: quoted(text)[1:-1],
) -> list[str]:
    """What a JSON string with a fact of this form has around the constants."""
    pieces = list(map(escape, _cut(form, dialect)))
    pieces[0] = '"' + pieces[0]
    pieces[-1] += '"'
    return pieces


def _cut(form: Literal, dialect: Dialect) -> list[str]:
    """Cut at a mark that the form's own text lacks."""
    mark = "\0" * (show_literal(form, dialect).count("\0") + 1)
    return show_literal(fill(form, (Constant(mark),) * len(form.arguments)), dialect).split(mark)


def fact_printer(
    proofs: Proofs, pieces_of: Callable[[Literal], list[str]] = pieces_around, constants: Texts | None = None
) -> FactPrinter:
    pieces = [pieces_of(form) for form in proofs.forms]
    first_piece = np.array([0, *map(len, pieces)]).cumsum(dtype=np.int32)
    flat = pack(piece for own in pieces for piece in own)
    constants = constants or escaped(Texts(proofs.symbols.text, proofs.symbols.start))
    return FactPrinter(flat, first_piece, constants, proofs.form, proofs.arg_start, proofs.args)


class RecordWriter:
    """Writes lists of records of the same proofs. `number` says what children are called, or LEFT_OUT."""

    def __init__(
        self, stream: BinaryIO, proofs: Proofs, facts: FactPrinter, number: Ints, comma: str
    ) -> None:
        self._stream = stream
        self._facts = facts
        self._graph = _Graph(proofs.rule, proofs.child_start, proofs.children, number)
        self._comma = comma

    def write(self, nodes: Ints, frames: Sequence[Frame], children: Children, between: str) -> None:
        """`frames` has one frame for leaves and then one for each rule, or just one for all nodes."""
        pieces = pack([between, self._comma, *(piece for frame in frames for piece in frame)])
        for block in ahead(self._blocks(nodes, pieces, children)):
            self._stream.write(block.data)

    def _blocks(self, nodes: Ints, pieces: Texts, children: Children) -> Iterator[Bytes]:
        room, done = BUFFER_BYTES, 0
        while done < len(nodes):
            buffer = np.empty(room, np.uint8)
            reached, length = _print(self._facts, self._graph, pieces, int(children), nodes, done, buffer)
            yield buffer[:length]
            if reached == done or room < _LARGE_BUFFER_BYTES:
                room *= 4
            else:
                logging.getLogger("msoc").info("wrote %d of %d nodes", done, len(nodes))
            done = reached


class _Graph(NamedTuple):
    rule: Ints
    child_start: Ints
    children: Ints
    number: Ints


@kernel
def _print(
    facts: FactPrinter, graph: _Graph, pieces: Texts, children: int, nodes: Ints, done: int, buffer: Bytes
) -> tuple[int, int]:
    """Print whole records from `nodes[done]` on. Returns the first index that is left, and the length."""
    length, last_frame = 0, len(pieces.start) - 4
    for index in range(done, len(nodes)):
        node = nodes[index]
        frame = min(_FIRST_FRAME + 3 * (graph.rule[node] + 1), last_frame)
        at = put(buffer, length, pieces, _BETWEEN_RECORDS) if index else length
        at = put_fact(buffer, put(buffer, at, pieces, frame), facts, node)
        at = first_child = put(buffer, at, pieces, frame + 1)
        for edge in range(graph.child_start[node], graph.child_start[node + 1]):
            child = graph.children[edge]
            if children == Children.NOT_AT_ALL or graph.number[child] == LEFT_OUT:
                continue
            if at > first_child:
                at = put(buffer, at, pieces, _BETWEEN_CHILDREN)
            if children == Children.BY_FACT:
                at = put_fact(buffer, at, facts, child)
            else:
                at = _put_number(buffer, at, graph.number[child])
        at = put(buffer, at, pieces, frame + 2)
        if at > len(buffer):
            return index, length
        length = at
    return len(nodes), length


@inlined
def put(buffer: Bytes, at: int, texts: Texts, number: int) -> int:
    """Returns the place after the text. What does not fit is measured, but not written."""
    begin = texts.start[number]
    length = texts.start[number + 1] - begin
    if at + length <= len(buffer):
        copy_bytes(buffer, at, texts.text, begin, length)
    return at + length


@inlined
def put_fact(buffer: Bytes, at: int, facts: FactPrinter, node: int) -> int:
    piece = facts.first_piece[facts.form[node]]
    at = put(buffer, at, facts.pieces, piece)
    for place in range(facts.arg_start[node], facts.arg_start[node + 1]):
        piece += 1
        at = put(buffer, put(buffer, at, facts.constants, facts.args[place]), facts.pieces, piece)
    return at


@subroutine
def _put_number(buffer: Bytes, at: int, number: int) -> int:
    end, bound = at + 1, 10
    while bound <= number:
        end, bound = end + 1, bound * 10
    if end <= len(buffer):
        for place in range(end - 1, at - 1, -1):
            buffer[place] = _ZERO + number % 10
            number //= 10
    return end
