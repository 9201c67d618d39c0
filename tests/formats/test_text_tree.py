"""Nemo's text tree: the lines that are read without the parser must mean the same."""

import pytest

from benchmarks.cliffs import NEMO_VALUES
from msoc.engines.nemo.proofs import text_tree
from tests.formats.support import contents, read

TREE = """\
 top: r({0}, {1}) :- r({0}, {0}), ~closed({0}, _), http://x.org/e({0}, {1}), {0} != {1} .
 ├─ loop: r({0}, {0}) :- q(), isInteger(1), n({0}) .
 │  ├─ q() :- ~n({1}) .
 │  └─ n({0}) :- ~closed({0}), m({0}), 1 < 2 .
 │     └─ m({0})
 └─ http://x.org/e({0}, {1})
"""


@pytest.mark.parametrize("kind", NEMO_VALUES)
def test_plain_lines_are_read_as_the_parser_reads_them(monkeypatch, kind):
    text, parsed, step = TREE.format(*map(NEMO_VALUES[kind], (1, 2))), [], text_tree._step
    monkeypatch.setattr(
        text_tree, "_step", lambda line, *rest: parsed.append(line.number) or step(line, *rest)
    )
    proofs = read(text)
    assert sorted(parsed) == [1, 2]
    monkeypatch.setattr(text_tree._PlainLines, "atoms", lambda *_: None)
    assert contents(read(text)) == contents(proofs)
