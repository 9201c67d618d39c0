"""The JSON scanner: a pushdown automaton that stops at the end of a chunk and goes on with the next.

It checks the syntax, and emits one event for each value that the schema asks for. It only finds and hashes
texts. `columns` numbers them, which can happen on another thread while the next chunk is scanned.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from msoc.formats.json_reading.schema import ENTER, OTHER_KEY, PLACES, SKIP, SKIPPED, JsonToken
from msoc.formats.json_reading.tokens import BAD, index_value, string_end, unescape, word_end, word_token
from msoc.kernels.jit import Bytes, Ints, Ints2D, Ints4D, Longs, kernel
from msoc.kernels.symbols import TextTable, find_text, hash_of

MAX_SKIPPED_DEPTH = 10_000
"""How deep JSON may nest inside a value that is no part of a proof. Proofs themselves nest without bound."""

_QUOTE, _COMMA, _COLON, _NEWLINE, _SPACE, _TAB, _RETURN = b'",:\n \t\r'
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_LARGEST = 2**31 - 1


class Stop(IntEnum):
    """Why the scanner returned."""

    CHUNK_USED = 0
    PAUSED = 1
    UNEXPECTED = 2
    LINE_BREAK = 3
    BAD_ESCAPE = 4
    TOO_DEEP = 5


# What may come next. A FIRST_ state also allows the closing bracket.
VALUE, FIRST_VALUE, KEY, FIRST_KEY, COLON, COMMA = range(6)
# The cells of `Scanner.cursor`. LINE_START is relative to the chunk, and may lie before it.
AT, DEPTH, EXPECTED, LINE, LINE_START, SKIPPED_DEPTH = range(6)
# The cells of a frame. A list's frame repeats the shape, owner and key of the object that holds it.
SHAPE, OWNER, CURRENT_KEY, IN_LIST = range(4)


class Scanner(NamedTuple):
    actions: Ints4D
    contents: Ints
    cursor: Longs
    frames: Ints2D
    known_keys: TextTable
    objects: Ints
    """How many objects of each shape have begun. They are numbered in that order."""


class Events(NamedTuple):
    """Object number `owner[i]` has `value[i]` in `column[i]`. For a misfit these are its line and column."""

    column: Bytes
    owner: Ints
    value: Ints


class Spans(NamedTuple):
    """The value of event `event[i]` is the text `chunk[begin[i]:end[i]]`. Its cell holds the hash."""

    event: Ints
    begin: Ints
    end: Ints


@kernel
def scan(chunk: Bytes, scanner: Scanner, events: Events, spans: Spans) -> tuple[int, int, int]:
    """Read as many tokens as `events` has room for. Returns a `Stop` and the numbers of events and spans."""
    cursor, frames = scanner.cursor, scanner.frames
    at, depth, expected = cursor[AT], cursor[DEPTH], cursor[EXPECTED]
    stop, count, texts = Stop.PAUSED, 0, 0
    for _ in range(len(events.column)):
        while at < len(chunk) and chunk[at] <= _SPACE:
            if chunk[at] == _NEWLINE:
                cursor[LINE] += 1
                cursor[LINE_START] = at + 1
            elif chunk[at] != _SPACE and chunk[at] != _TAB and chunk[at] != _RETURN:
                break
            at += 1
        if at == len(chunk):
            stop = Stop.CHUNK_USED
            break
        byte, shape, in_list = chunk[at], frames[depth, SHAPE], frames[depth, IN_LIST]

        if byte == _COMMA and expected == COMMA:
            at, expected = at + 1, VALUE if in_list else KEY
            continue
        if byte == _COLON and expected == COLON:
            at, expected = at + 1, VALUE
            continue
        may_close = depth > 0 and expected in (COMMA, FIRST_VALUE, FIRST_KEY)
        if may_close and byte == (_CLOSE_LIST if in_list else _CLOSE_OBJECT):
            cursor[SKIPPED_DEPTH] -= shape == SKIPPED
            at, depth = at + 1, depth - 1
            expected = COMMA if depth else VALUE
            continue
        if expected >= COLON or (expected >= KEY and byte != _QUOTE):
            stop = Stop.UNEXPECTED
            break

        end, escaped = at + 1, False
        if byte == _QUOTE:
            end, escaped = string_end(chunk, at + 1)
            token = JsonToken.KEY if expected >= KEY else JsonToken.TEXT
        elif byte == _OPEN_OBJECT:
            token = JsonToken.OBJECT
        elif byte == _OPEN_LIST:
            token = JsonToken.LIST
        else:
            end = word_end(chunk, at)
            token = word_token(chunk, at, end)
        if end > len(chunk):
            stop = Stop.CHUNK_USED
            break
        if end == BAD or token == JsonToken.BAD:
            stop = Stop.LINE_BREAK if end == BAD else Stop.UNEXPECTED
            break

        value = 0
        action = scanner.actions[shape, frames[depth, CURRENT_KEY], in_list, token.value]
        if byte == _QUOTE and (action != SKIP or (token == JsonToken.KEY and shape != SKIPPED)):
            last = unescape(chunk, at + 1, end - 1) if escaped else end - 1
            if last == BAD:
                stop = Stop.BAD_ESCAPE
                break
            if token == JsonToken.KEY:
                known = find_text(scanner.known_keys, chunk, at + 1, last)
                frames[depth, CURRENT_KEY] = OTHER_KEY if known < 0 else known
            if action >= 0 and scanner.contents[action] != PLACES:
                spans.event[texts], spans.begin[texts], spans.end[texts] = count, at + 1, last
                texts, value = texts + 1, hash_of(chunk, at + 1, last)
        elif token == JsonToken.INDEX:
            value = index_value(chunk, at, end)

        owner, inner = frames[depth, OWNER], SKIPPED
        if action >= 0:
            if scanner.contents[action] == PLACES:
                owner, value = min(cursor[LINE], _LARGEST), min(at - cursor[LINE_START] + 1, _LARGEST)
            elif token == JsonToken.OBJECT:
                inner = scanner.contents[action]
                value = scanner.objects[inner]
                scanner.objects[inner] += 1
            events.column[count], events.owner[count], events.value[count] = action, owner, value
            count += 1

        if token == JsonToken.KEY:
            expected = COLON
        elif token == JsonToken.OBJECT or token == JsonToken.LIST:
            if action == ENTER:
                inner, value = shape, owner
            cursor[SKIPPED_DEPTH] += inner == SKIPPED
            if cursor[SKIPPED_DEPTH] > MAX_SKIPPED_DEPTH:
                stop = Stop.TOO_DEEP
                break
            depth += 1
            frames[depth, SHAPE], frames[depth, OWNER] = inner, value
            frames[depth, CURRENT_KEY] = frames[depth - 1, CURRENT_KEY]
            frames[depth, IN_LIST] = token == JsonToken.LIST
            expected = FIRST_VALUE if token == JsonToken.LIST else FIRST_KEY
        else:
            expected = COMMA if depth else VALUE
        at = end
        if at < len(chunk) and chunk[at] == (_COLON if expected == COLON else _COMMA) and expected >= COLON:
            at, expected = at + 1, VALUE if in_list or expected == COLON else KEY  # saves a round
    cursor[AT], cursor[DEPTH], cursor[EXPECTED] = at, depth, expected
    return stop.value, count, texts
