import gzip
import re
import subprocess
import sys
from pathlib import Path

import pytest

import msoc
from msoc.datalog.load import parse_fact
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.datalog.values import Iri, Text, constant_of
from msoc.engines.process import EngineError
from msoc.engines.runs import Runs, Setup
from msoc.errors import InputError, LimitError
from msoc.limits import Limits
from tests.runs.endpoint import endpoint
from tests.runs.helpers import facts, save, shown, texts

COPY = "@import cell :- csv{} . seen(?x) :- cell(?x) ."
REACH = "@import e :- csv{} . e(c, d) . r(?x, ?y) :- e(?x, ?y) . r(?x, ?z) :- r(?x, ?y), e(?y, ?z) ."


def tables_of(program, *predicates, files=None, **setup):
    save({"p.rls": program, **(files or {})})
    return Runs("p.rls", Setup(**setup)).tables(predicates)


def test_each_cell_stays_the_value_that_nemo_made_of_it(folder):
    values = {
        "<12>": Iri("12"),
        "12": 12,
        "-7": -7,
        "_:0": Iri("_:0"),
        '"<""a"">"': Iri('"a"'),
        '"""a"""': Text("a"),
        '"""""a"""""': Text('"a"'),
        '"two\nlines, \\n"': Text("two\nlines, \\n"),
        "<a> . evil(1) . <b>": Iri("a> . evil(1) . <b"),
        "<>": Iri(""),
        "é": Iri("é"),
        "a-1": Iri("a-1"),
        '"""a""@en"': Text("a", "en"),
    }
    tables = tables_of(COPY, "seen", files={"cell.csv": "\n".join(values)})
    constants = list(map(constant_of, values.values()))
    assert texts(tables, tables.rows("seen")) == sorted((constant.text,) for constant in constants)
    assert all(parse_fact(f"p({it.text})").arguments == (it,) for it in constants)
    again = tables_of(COPY, "seen", data={"cell": [(constant,) for constant in constants]})
    assert shown(again, "seen") == shown(tables, "seen")


def test_a_database_fact_has_its_place_and_a_dropped_row_its_reason(folder):
    program = '@import age :- csv{resource = "age.csv.gz", format = (any, int), ignore_headers = true} .\n'
    program += "age(cy, 3) . @import kg :- ntriples{} . p(?x) :- age(?x, _), kg(_, _, _) ."
    rows = b"who,age\r\nann,7\r\n\r\nbob,old\r<dee>,+9\r\neli\r\nann,7"
    triples = "<urn:a> <urn:p> <urn:b> .\n<urn:a> <urn:p> <urn:c> .\n"
    tables = tables_of(program, "p", files={"age.csv.gz": gzip.compress(rows), "kg.nt": triples})
    asked = facts("age(ann, 7)", "age(dee, 9)", "age(cy, 3)", "kg(<urn:a>, <urn:p>, <urn:c>)")
    assert list(map(tables.place, asked)) == ["age.csv.gz:2", "age.csv.gz:5", "p.rls:2", "kg.nt:2"]
    assert tables.dropped("age") == [
        ("age.csv.gz:4", ("bob", "old"), "its cell 2 is no `int`"),
        ("age.csv.gz:6", ("eli",), "it has 1 cell, not 2"),
    ]
    assert shown(tables, "age") == "age(ann, 7) age(cy, 3) age(dee, 9)"


@pytest.mark.parametrize(
    "rule", ["t(?y, ?p, ?x) :- t(?x, ?p, ?y) .", "t(?x, !q, ?x) :- t(?x, <urn:p>, ?y) ."]
)
def test_imported_facts_are_told_from_derived_ones(folder, rule):
    tables = tables_of("@import t :- ntriples{} . " + rule, "t", files={"t.nt": "_:a <urn:p> <urn:b> .\n"})
    ((subject, *rest),) = texts(tables, tables.given("t"))
    assert (subject[:2], rest, len(tables.rows("t"))) == ("_:", ["<urn:p>", "<urn:b>"], 2)


def test_an_import_that_no_rule_reads_and_a_predicate_without_arguments(folder):
    program = "@import e :- tsv{} . on() . lit() :- on(), ~off() ."
    tables = tables_of(program, "e", "lit", files={"e.tsv": "a\tb\n"})
    assert [shown(tables, name) for name in ("e", "lit", "off")] == ["e(a, b)", "lit()", ""]


def test_a_changed_database_gets_a_run_of_its_own(folder):
    save({"p.rls": REACH, "e.csv": "a,b\nb,c\n"})
    runs = Runs("p.rls")
    changed = runs.changed(["r"], added=facts("e(d, 1)", "r(x, a)"), removed=facts("e(b, c)", "e(c, d)"))
    assert shown(changed, "r") == "r(a, b) r(d, 1) r(x, a) r(x, b)"
    assert shown(changed, "r", "given") == "r(x, a)"
    assert len(runs.tables(["r"]).rows("r")) == 6


def test_tables_past_the_limit_are_refused(folder):
    with pytest.raises(LimitError, match="over 8 rows, the limit of --max-facts"):
        tables_of(REACH, "r", files={"e.csv": "a,b\nb,c\n"}, limits=Limits(max_facts=8))


def test_rows_from_python_replace_the_import(folder):
    tables = tables_of(REACH, "e", data={"e": [(1, "x"), [Iri("a"), 2.5], (True, 2**70)]})
    assert len(tables.rows("e")) == 4
    assert {'"x"', "a", "1"} < set(tables.values)
    with pytest.raises(InputError, match="row 2 of the data of `e`: expected 2 values, but found 1"):
        tables_of(REACH, "e", data={"e": [(1, 2), (3,)]})
    with pytest.raises(InputError, match="no such predicate"):
        tables_of(REACH, "e", data={"f": []})


def test_the_engine_lists_what_it_is_asked_to(folder):
    save({"p.rls": "n(1) . n(2) . n(3) . big(?x + 1) :- n(?x), ?x > 1 . top(#max(?x)) :- n(?x) . top(0) ."})
    tables = Runs("p.rls").tables(["big", "top"], record=[0, 1])
    listed = {key: texts(tables, it.rows) for key, it in tables.recorded.items()}
    assert listed == {(0, 1): [("2", "3"), ("3", "4")], (0, 2): [("2", "3"), ("3", "4")], (1, 1): [("3",)]}


def test_msoc_says_so_where_nemo_alone_derives_other_facts(folder, caplog):
    program = "@import t :- csv{} . same(?x) :- t(?x, ?y, ?y) . @output same ."
    assert not tables_of(program, "same", files={"t.csv": "1,2,2\n"}).doubts
    assert shown(tables_of(program, "same", files={"t.csv": "1,2,2\n4,5,6\n"}), "same") == "same(1)"
    assert "Nemo alone derives other facts of `same`" in caplog.text


def test_a_predicate_that_no_output_needs_is_a_run_of_its_own(folder, caplog):
    program = "s(a) . t(?x, !n), u(!n) :- s(?x) . u(b) :- s(a) . v(?x) :- u(?x) . @output t ."
    save({"p.rls": program})
    runs = Runs("p.rls")
    assert (runs.tables(["t"]).partial, caplog.text) == ({"u"}, "")
    assert len(runs.tables(["v"]).rows("v")) == 2
    assert "own run does not hold all of `v`" in caplog.text


def test_no_export_is_written_and_an_error_has_nemos_words(folder):
    tables_of('p(1) . q(?x) :- p(?x) . @export q :- csv{resource = "out.csv"} .', "q")
    assert [path.name for path in Path().iterdir()] == ["p.rls"]
    with pytest.raises(EngineError, match=r"(?s)Nemo failed while running.*cell\.csv.*--import-dir"):
        tables_of(COPY, "seen")
    with pytest.raises(EngineError, match="standard input"):
        tables_of('@import p :- csv{resource = ""} . q(?x) :- p(?x) .', "q")


GRAPH = "a p b, b p c, x p y, b q z, c r z"
OVER_SPARQL = {
    "recursion": "r(u:a) . r(?y) :- r(?x), kg(?x, u:p, ?y) .",
    "merged": "r(?z) :- kg(u:a, u:p, ?y), kg(?y, u:p, ?z) .",
    "wildcard": "s(u:b) . r(?x) :- s(?x), kg(?x, u:q, _) .",
    "negation": "s(u:a) . s(u:b) . r(u:k) . r(?y) :- s(?x), kg(?x, u:p, ?y), ~kg(?y, u:q, u:z) .",
    "aggregate": "s(u:b) . r(#count(?y)) :- s(?x), kg(?x, ?p, ?y) .",
}


def over(url, rules):
    query = 'query = "SELECT ?s ?p ?o WHERE { ?s ?p ?o }"'
    return f"@prefix u: <urn:> . @import kg :- sparql{{endpoint = <{url}>, {query}}} . {rules} @output r ."


@pytest.mark.parametrize("kind", OVER_SPARQL)
def test_an_endpoint_sends_no_more_than_to_nemo_alone(folder, kind):
    with endpoint(GRAPH) as (url, sent):
        tables = tables_of(over(url, OVER_SPARQL[kind]), "r")
        ours = sorted(sent)
        sent.clear()
        script = "import nmo_python as n; e = n.NemoEngine(n.load_file('p.rls')); e.reason()\n"
        script += "print(sorted((str(value),) for value, in e.result('r')))"
        alone = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert (ours, f"{texts(tables, tables.rows('r'))}\n") == (sorted(sent), alone)
    assert tables.partial == {"kg"}
    assert 0 < len(tables.rows("kg")) < 3
    assert [texts(tables, it.rows) for it in tables.recorded.values()] == [[("<urn:c>",)]] * (
        kind == "negation"
    )


@pytest.mark.parametrize(
    ("kind", "fact", "leaves"),
    [
        ("recursion", "r(u:c)", "kg(u:a, u:p, u:b) kg(u:b, u:p, u:c) r(u:a)"),
        ("merged", "r(u:c)", "kg(u:a, u:p, u:b) kg(u:b, u:p, u:c)"),
        ("negation", "r(u:c)", "kg(u:b, u:p, u:c) s(u:b)"),
        ("prefix", "r(u:z)", "link(u:c, u:z)"),
    ],
)
def test_the_fetched_rows_are_the_leaves(folder, kind, fact, leaves):
    with endpoint(GRAPH) as (url, _):
        link = f'@import link :- sparql{{endpoint = <{url}>, query = "SELECT ?s ?o WHERE {{ ?s u:r ?o }}"}} .'
        save({"p.rls": over(url, OVER_SPARQL.get(kind, link + "r(?y) :- link(?x, ?y) ."))})
        found = msoc.show(msoc.why("p.rls", fact), "leaves")
    assert " ".join(sorted(re.sub(r"<urn:(\w)>", r"u:\1", found).splitlines())) == leaves


def test_a_question_about_an_endpoint_asks_for_just_its_facts(folder, caplog):
    with endpoint(GRAPH) as (url, sent):
        save({"p.rls": over(url, OVER_SPARQL["recursion"])})
        runs = Runs("p.rls", Setup(keep=Path("kept")))
        runs.tables(["r"])
        before = list(sent)
        runs.tables(["kg"], ask=facts("kg(<urn:a>, <urn:p>, <urn:b>)"))
        runs.tables(["kg"], ask=[Atom("kg", tuple(map(Variable, "spo")))])
        assert sent == before
        pattern = Atom("kg", (Constant("<urn:x>"), Variable("p"), Variable("o")))
        assert "kg(<urn:x>, <urn:p>, <urn:y>)" in shown(runs.tables(["kg"], ask=[pattern]), "kg")
        assert not any("<urn:z>" in row for row in sent)
    assert "may have changed, so no results are kept" in caplog.text
