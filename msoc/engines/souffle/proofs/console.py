"""All that Soufflé prints at its prompt, reduced to its answers as JSON.

Between the answers stand prompts, typed commands, printed rules, the lines of `.printsize` and the tables of
`-D-`. Each line that is left out leaves its line break, so messages give the lines of the file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from msoc.datalog.souffle.stray_bytes import decoded
from msoc.engines.souffle.proofs.text_trees import LEAF, RULE_LINE, quoted, tree_as_json
from msoc.errors import Diagnostic, InputError
from msoc.formats.json_reading.source import Reading

_ANSWER = re.compile(rb'\{\s*"proof":')
_END_OF_ANSWER = re.compile(rb"\n\}[ \t\r]*\n")
_PROMPTS = re.compile(rb"(?:Enter command > |Pick a (?:rule number|value for \S+): )*")
_SUBPROOF_COMMAND = re.compile(rb"subproof +([^\s(]+) *\( *([0-9]+) *\)\s*")
_TABLE_BORDER = b"=" * 15
_SIGNS = re.compile(
    rb'\{ "proof":\s|-\(R[0-9]+\)|Enter command > |\A(?:-{15}\r?\n|[\w.]+\t[0-9]+\r?\n| {1000})'
    rb'|\A(?:(?:Tuple|Relation) not found|[\w.?]+\((?:["0-9-].*)?\))\r?\n'
)


def is_console_output(head: bytes) -> bool:
    """Whether a file that begins like this is Soufflé's own text."""
    return bool(_SIGNS.search(head))


def reading_for(head: bytes) -> Reading | None:
    return answers_as_json if is_console_output(head) else None


def answers_as_json(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """An answer that follows the command `subproof p(3)` gets that label under the key `subproof`."""
    text, session = _Text(chunks), _Session(name)
    while (line := text.line()) is not None:
        line = line[_PROMPTS.match(line).end() :]  # type: ignore[union-attr]
        if session.is_in_table or not (answer := _ANSWER.search(line)):
            yield session.take(line.rstrip(b"\r\n")) + b"\n"
        else:
            yield session.finish_tree() + session.opening() + _as_text(line[answer.start() + 1 :])
            if not line.rstrip().endswith(b"}"):
                yield from map(_as_text, text.rest_of_answer())
    yield session.finish_tree()
    if not session.has_answer:
        note = "lines must end in a line feed, and a proof is the answer to a command such as `explain p(1)`"
        raise InputError(Diagnostic(f"{name} looks like Soufflé's output, but has no proof", notes=(note,)))


def _as_text(piece: bytes) -> bytes:
    return piece if piece.isascii() else decoded(piece).encode()


class _Text:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._buffer = b""
        self._at = 0

    def line(self) -> bytes | None:
        pieces = []
        while (end := self._buffer.find(b"\n", self._at)) < 0:
            pieces.append(self._buffer[self._at :])
            if not self._refill(b""):
                return b"".join(pieces) or None
        pieces.append(self._buffer[self._at : end + 1])
        self._at = end + 1
        return b"".join(pieces)

    def rest_of_answer(self) -> Iterator[bytes]:
        """In large pieces, up to the first line that is just a closing brace."""
        while not (end := _END_OF_ANSWER.search(self._buffer, self._at)):
            last = max(self._at, self._buffer.rfind(b"\n", 0, -1))  # no piece ends inside a letter or the end
            yield self._buffer[self._at : last]
            if not self._refill(self._buffer[last:]):
                yield self._buffer
                self._buffer = b""
                return
        yield self._buffer[self._at : end.end()]
        self._at = end.end()

    def _refill(self, kept: bytes) -> bool:
        chunk = next(self._chunks, None)
        self._buffer, self._at = kept + (chunk or b""), 0
        return chunk is not None


class _Session:
    """Gathers text trees, in which lines of facts and lines of rules alternate."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._tree: list[bytes] = []
        self._label = b""
        self.is_in_table = self.has_answer = False

    def take(self, line: bytes) -> bytes:
        """The JSON of the tree that this line shows to be finished, if any."""
        if line.rstrip() == _TABLE_BORDER or self.is_in_table:
            self.is_in_table ^= line.rstrip() == _TABLE_BORDER
            self._tree = [] if len(self._tree) == 1 else self._tree
            return self.finish_tree()
        if len(self._tree) % 2 == 0 or RULE_LINE.search(line):
            self._tree.append(line)
            return b""
        finished, self._tree = self.finish_tree(), [line]
        return finished

    def finish_tree(self) -> bytes:
        tree, self._tree = self._tree, []
        if len(tree) == 1 and (command := _SUBPROOF_COMMAND.fullmatch(tree[0])):
            self._label = b"%b(%d)" % (command[1], int(command[2]))
            return b""
        if not tree or (len(tree) == 1 and not _is_answer(tree[0])):
            return b""
        return b'%b"proof":%b}' % (self.opening(), tree_as_json(tree, self._name))

    def opening(self) -> bytes:
        label, self._label, self.has_answer = self._label, b"", True
        return b'{"subproof":%b,' % quoted(label) if label else b"{"


def _is_answer(line: bytes) -> bool:
    """A database fact is its own tree, and so is an excuse."""
    return bool(
        RULE_LINE.search(line) or (line.rstrip().endswith((b")", b"found")) and LEAF.fullmatch(line.rstrip()))
    )
