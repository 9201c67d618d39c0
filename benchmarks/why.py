"""`msoc.why` beside a script that only has Nemo derive and trace the same facts."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import nmo_python

import msoc
from benchmarks.measuring import Row, Setting, in_turns, require, seconds

CLOSURE = "path(?x, ?y) :- edge(?x, ?y) .\npath(?x, ?z) :- path(?x, ?y), edge(?y, ?z) .\n"
GALEN_TABLES = ("conj", "exists", "isMainClass", "isSubClass", "subClassOf", "subProp", "subPropChain")
FACTS = 1000


def closure(setting: Setting) -> Iterator[Row]:
    """A random graph with 1,500 nodes and 3,000 edges, in which about 1.4 million pairs are connected."""
    draw = random.Random(0).randrange
    edges = setting.scratch / "edge.csv"
    edges.write_text("".join(f"{draw(1500)},{draw(1500)}\n" for _ in range(3000)))
    yield from _rows("a closure", setting.scratch / "closure.rls", _import("edge", edges) + CLOSURE, "path")


def galen(setting: Setting) -> Iterator[Row]:
    imports = "".join(_import(name, setting.galen / f"{name}.csv.gz") for name in GALEN_TABLES)
    text = (setting.galen / "el.rls").read_text(encoding="utf-8") + imports
    yield from _rows("Galen", setting.scratch / "el.rls", text, "mainSubClassOf")


def _rows(title: str, program: Path, text: str, predicate: str) -> Iterator[Row]:
    program.write_text(text, encoding="utf-8")
    rows = random.Random(0).sample(sorted(_derived(program).result(predicate)), FACTS)
    facts = [f"{predicate}({', '.join(map(str, row))})" for row in rows]
    for asked in (facts, facts[:1]):
        engine = partial(seconds, partial(_trace, program, asked), 1)
        theirs, ours = in_turns(3, engine, partial(_why, program, asked, magic=False))
        work = f"`why` on {title}, {len(asked):,} fact{'s' * (len(asked) > 1)}"
        yield Row(
            work, "Nemo deriving and tracing", ours, theirs, at_most=1.25 if len(asked) == FACTS else None
        )
        yield Row("the same with `--magic`", "the same", _why(program, asked, magic=True), theirs)


def _why(program: Path, facts: Sequence[str], *, magic: bool) -> float:
    def explain() -> None:
        result = msoc.why(program, facts, magic=magic)
        require(len(result.output) == len(facts) and msoc.show(result), "each fact has a proof")

    return seconds(explain, 1)


def _trace(program: Path, facts: Sequence[str]) -> None:
    engine = _derived(program)
    require(all(engine.trace(fact).dict() for fact in facts), "Nemo traces each fact")


def _derived(program: Path) -> nmo_python.NemoEngine:
    engine = nmo_python.NemoEngine(nmo_python.load_file(str(program)))
    engine.reason()
    return engine


def _import(predicate: str, file: Path) -> str:
    return f'@import {predicate} :- csv{{resource = "{file.absolute()}"}} .\n'
