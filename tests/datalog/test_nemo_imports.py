"""The rows of imported tables, as msoc and as Nemo read them."""

from pathlib import Path

import pytest

from msoc.datalog.load import parse_program
from msoc.datalog.nemo.imports import imported_facts
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.errors import Source

TABLE = '''name,size
a,1
 b c ,-07
<http://x.org/a>,1.50
"""q""",1e3
"x,y",+3
"""l""@en",2.0

"""5""^^<http://www.w3.org/2001/XMLSchema#double>",89490200001234567891
back\\slash,
short
é,.5
'''


def facts_of(text):
    return list(imported_facts(parse_program(Source("rules.rls", text)), "t", 2, Path()))


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "format = (string, int)",
        "format = (any, double), limit = 4",
        "ignore_headers = true, quoting = false",
    ],
)
def test_msoc_reads_the_rows_that_nemo_does(settings, tmp_path, monkeypatch):
    nemo = pytest.importorskip("nmo_python")
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(TABLE, encoding="utf-8")
    text = f'@import t :- csv {{ resource = "t.csv", {settings} }} . @output t, u . u(?x) :- t(?x, ?y) .'
    engine = nemo.NemoEngine(nemo.load_string(text))
    engine.reason()
    facts = [PROGRAM_NOTATION.literal(fact) for fact in set(facts_of(text))]
    assert len(facts) == len(list(engine.result("t"))) > 2
    assert [fact for fact in facts if engine.trace(fact) is None] == []


@pytest.mark.parametrize("source", ['csv { resource = "t.conf" }', 'rdf { resource = "t.csv" }', "json {}"])
def test_nothing_but_a_table_is_read(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("t.csv", "t.conf", "t.json"):
        Path(name).write_text("a,b\n")
    assert facts_of("@import t :- csv {} .") and not facts_of(f"@import t :- {source} .")
