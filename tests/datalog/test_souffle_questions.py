"""What it takes to ask Soufflé about a fact: the part of the program that it needs, and its spelling."""

import shutil
import subprocess

import pytest

import msoc
from msoc.datalog.load import parse_program
from msoc.datalog.options import EngineOptions
from msoc.datalog.printing import show_expression
from msoc.datalog.program import Dialect
from msoc.datalog.souffle.excerpt import excerpt
from msoc.datalog.souffle.goals import parse_goal, read_value, spell
from msoc.errors import InputError, Source
from tests.datalog.examples import souffle

PROGRAM = """#define LOW 2
.pragma "magic-transform" "*"
.type Shape = Dot {} | Line {length: number}
.comp Graph<T> {
    .decl edge, path(a: T, b: T) output
    path(a, b) :- /// no doc comment
        edge(a, b).
    .decl loop(a: T)
    loop(a) :- path(a, a).
}
.init g = Graph<number>
.decl start, other, banned(x: number)
start(1). other(7). start(2). banned(3).
g.edge(x, x + 1) :- start(x), !banned(x).
.decl far(x: number) inline
far(y) :- g.path(_, y), y > LOW, 0 < count : { start(_) }.
.decl shape(s: Shape) .input shape, other .output shape
.decl best(x: number) btree_delete
best(x), other(autoinc()) :- shape($Line(x)).
best(x) <= best(y) :- x < y.
.decl one(x: number) choice-domain x
one(x) :- best(x).
"""


def test_an_excerpt_has_only_what_its_relations_depend_on():
    part = excerpt(souffle(PROGRAM), ["far"])
    assert part.relations == {"far", "g.path", "g.edge", "start", "banned"}
    assert not part.obstacles
    assert '#line 16 "test.dl"\nfar(y) :- g.path(_, y), y > 2,' in part.text
    program = souffle(part.text)
    assert (program.derived, program.imported, program.outputs) == ({"far", "g.path", "g.edge"}, set(), set())
    assert [fact.predicate for fact in program.facts] == ["start", "start", "banned"]


@pytest.mark.skipif(not shutil.which("souffle"), reason="needs Soufflé")
def test_souffle_runs_an_excerpt(tmp_path):
    (tmp_path / "part.dl").write_text(excerpt(souffle(PROGRAM), ["far"]).text + ".output far\n")
    subprocess.run(["souffle", "--no-preprocessor", "part.dl"], cwd=tmp_path, capture_output=True, check=True)
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv")} == {"far.csv": "3\n"}


def test_what_souffle_cannot_explain_is_named_with_its_place():
    part = excerpt(souffle(PROGRAM), ["one"])
    assert sorted((span.line, feature) for span, feature in part.obstacles) == [
        (17, "an algebraic data type"),
        (19, "an algebraic data type"),
        (19, "autoinc()"),
        (20, "subsumption"),
        (21, "choice-domain"),
    ]
    assert souffle(part.text).imported == {"shape"}


TYPES = """.comp C { .type List = [name: symbol, weight: float, rest: List] .decl p(l: List, u: unsigned) }
    .init c = C"""


def test_a_goal_is_typed_by_its_relation():
    record, number = parse_goal('c.p([cat("a", "b"), 2, [x, 0.5, nil]], 0 - 1).', souffle(TYPES)).operands
    assert show_expression(record, Dialect.SOUFFLE).replace(" ", "") == '["ab",2.000000,[x,0.500000,nil]]'
    assert spell(number) == str(2**64 - 1)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ("c.q(nil, 1)", "did you mean `c.p`"),
        ("c.p(nil)", r"are \(l: c.List, u: unsigned\)"),
        ("c.p([1, 2], 1)", "with 2 fields is no value of the type `c.List`"),
        ("c.p([1, 2, nil], 1)", "`1` is no value of the type `symbol`"),
        ("c.p(nil, -1)", "`-1` is no value of the type `unsigned`"),
        ("c.p(nil, x + 1)", "cannot have variables"),
        ("c.p(nil, 1 / 0)", "has no value"),
        ("c.p(nil 1)", "but found `1`"),
    ],
)
def test_a_goal_that_does_not_fit_is_refused(goal, cause):
    with pytest.raises(InputError, match=cause):
        parse_goal(goal, souffle(TYPES))


def test_a_value_that_souffle_wrote_is_the_one_that_was_asked_for():
    program = parse_program(Source("test.dl", TYPES), options=EngineOptions(word_size=32))
    written = r'["a, \"b\" ]\ c", 0.100000001, ["", 2.00000002e-07, nil]]'
    spelt = r'["a, \"b\" ]\\ c", 0.1, ["", 0.0000002, nil]]'
    value = read_value(written, "c.List", program, exact=True)
    assert spell(value) == spelt
    assert parse_goal(f"c.p({spelt}, _)", program).operands[0] == value
    assert spell(read_value(written, "c.List", program)) == spelt.replace("0.0000002", "0.0")


def test_a_long_list_needs_no_recursion():
    written = "[" * 1050 + "nil" + "]" * 1050
    assert spell(read_value(written, "L", souffle(".type L = [rest: L]"))) == written


CASTS = """.type Even <: number .type Name <: symbol
    .decl n(x: number, s: symbol) n(1, "a"). n(2, "b").
    .decl p(x: Even, s: Name) p(as(x * 2, Even), t) :- n(x, s), as(s, Name) = t.
    .decl q(x: number) q(x) :- p(y, _), y = as(x, Even)."""


def test_a_cast_that_reaches_a_head_gets_a_conversion():
    text = excerpt(souffle(CASTS), ["q"]).text
    assert "p( to_number(as(x * 2, Even)), t) :- n(x, s),  to_string(as(s, Name)) = t." in text
    assert "q(x) :- p(y, _), y = as(x, Even)." in text


@pytest.mark.skipif(not shutil.which("souffle"), reason="needs Soufflé")
def test_souffle_then_gives_the_right_premise(tmp_path):
    (tmp_path / "casts.dl").write_text(CASTS)
    assert msoc.show(msoc.why(tmp_path / "casts.dl", 'p(4, "b")'), "leaves").strip() == 'n(2, "b")'
