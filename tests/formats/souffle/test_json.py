import gzip
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from msoc.datalog.load import load_program
from msoc.datalog.values import Text, constant_of
from msoc.engines.repairs import validate
from msoc.errors import InputError, LimitError
from msoc.limits import Limits
from msoc.proofs.sizes import unfolded_sizes
from tests.formats.support import SAMPLES, path_trace, program, read, refusal, trees, written
from tests.real_data import DATA


def answer(conclusion, axioms, *rules):
    children = [{"axiom": axiom} for axiom in axioms]
    return {
        "proof": {"premises": conclusion, "rule-number": "(R1)", "children": children},
        "rules": [{"rule-number": "(R1)", "rule": rule} for rule in rules],
    }


def values_read(arguments, arity):
    variables = ",".join(f"x{i}" for i in range(arity))
    proofs = read(answer("p()", [f"e({arguments})"], f"p() :- \n   e({variables})."))
    return [term.text for term in proofs.fact(0).arguments]


@pytest.mark.parametrize(
    "name",
    ["ancestors.plain", "ancestors_inline", "levels.plain", "levels.magic", "points_to.plain"],
)
def test_the_writer_gives_back_souffles_own_bytes(name):
    data = (DATA / "souffle" / f"{name}.json").read_bytes()
    assert written(read(data), "souffle") == data


def test_a_deep_proof_is_read_and_written():
    path = DATA / "souffle" / "chain.deep.json.gz"
    assert written(read(path), "souffle") == gzip.decompress(path.read_bytes())


@pytest.mark.parametrize("name", ["ancestors.magic", "points_to.magic"])
def test_only_the_table_indices_of_symbols_differ(name):
    data = (DATA / "souffle" / f"{name}.json").read_bytes()
    index = re.compile(rb'"([0-9]+) = \1"')
    assert index.sub(b"", written(read(data), "souffle")) == index.sub(b"", data)


def test_rules_are_numbered_as_souffle_numbers_the_program():
    folder = DATA / "souffle"
    proofs = validate(read(folder / "levels.plain.json"), load_program(folder / "levels.dl"))
    theirs = (folder / "levels.plain.json").read_bytes()
    assert written(proofs, "souffle").split(b'"rules"')[0] == theirs.split(b'"rules"')[0]


def test_what_a_real_file_says():
    folder = DATA / "souffle"
    proofs = read(folder / "ancestors.plain.json")
    assert [citation.name for citation in proofs.citations] == [
        "ancestor.1",
        "ancestor.2",
        "answer.1",
        "early.1",
    ]
    assert trees(proofs)[0][2] == ('early("cy")', 'born("cy", 1899)')
    assert [tree[0] for tree in trees(read(folder / "levels.plain.json"))] == ["middle(3)", "middle(4)"]
    assert trees(read(folder / "points_to.plain.json"))[0][0] == 'leaks("new Ljava/lang/String;")'
    assert "setdepth" in refusal(InputError, folder / "chain.truncated.json")
    assert "Tuple not found" in refusal(InputError, folder / "chain.not_found.json")


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ('"a, b", 1', ['"a, b"', "1"]),
        ('"say "hi"", "x"', [r'"say \"hi\""', '"x"']),
        ('"a", "b"', [r'"a\", \"b"']),
        ('"a", "b", 7', [r'"a\", \"b"', "7"]),
        ('"5"", "6""', [r'"5\""', r'"6\""']),
        ('"C:\\", "(\t)"', [r'"C:\\"', '"(\t)"']),
        (
            "-1, 4294967295, 1.500000",
            ["-1", "4294967295", '"1.5"^^<http://www.w3.org/2001/XMLSchema#double>'],
        ),
        ("record #3, 1", ["<record #3>", "1"]),
    ],
)
def test_the_arity_tells_where_a_symbol_ends(arguments, values):
    assert values_read(arguments, len(values)) == values


@given(st.lists(st.text('a1", \\;)', max_size=5) | st.integers(0, 9), min_size=1, max_size=3))
def test_a_tuple_is_read_right_or_called_ambiguous(values):
    printed = ", ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    try:
        found = values_read(printed, len(values))
    except InputError as error:
        assert "ambiguous" in str(error)
        assert any(isinstance(value, str) and '"' in value and "," in value for value in values)
    else:
        assert found == [
            constant_of(Text(value) if isinstance(value, str) else value).text for value in values
        ]


def test_an_ambiguous_tuple_shows_its_readings():
    message = refusal(InputError, answer("p()", ['e("a", "b", "c")'], "p() :- e(x,y)."))
    assert '"a"  and  "b", "c"' in message
    assert '"a", "b"  and  "c"' in message


def test_every_kind_of_builtin_leaf_is_dropped():
    leaves = ["e(1)", "!f(1)", "3 != 4", "-1 <= 2", 'contains("a", "a"b")', 'not_match("a", "b")']
    assert trees(read(answer("p(1)", leaves, "p(x) :- e(x)."))) == [("p(1)", "e(1)")]


def test_an_unreadable_rule_matters_only_if_it_is_used(caplog):
    assert len(read(answer("p(1)", ["e(1)"], "p(x) :- e(x).", "q(x) :- ]."))) == 1
    assert "q(x) :- ]." in caplog.text
    assert "cannot read the rule" in refusal(InputError, answer("q(1)", ["e(1)"], "q(x) :- ]."))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"proof": {"axiom": "1 < 2"}}, "only proofs of facts"),
        ({"proof": {"children": []}}, "either `premises` or `axiom`"),
        ({"proof": {"premises": "p(1)", "rule-number": "one"}}, "no rule number"),
        (answer("p(1)", ["e(1, 2)"], "p(x) :- e(x)."), "give `e` 1 arguments"),
        (answer("p(1)", ["e(1)"], "p(x) :- e(x).", "p(x) :- f(x)."), "two rules as `p.1`"),
    ],
)
def test_malformed_answers(content, message):
    assert message in refusal(InputError, content)


def test_proofs_from_nemo_read_back():
    rules = load_program(SAMPLES / "routes.rls")
    proofs = validate(read(SAMPLES / "routes.v1.json"), rules)
    assert trees(validate(read(written(proofs, "souffle")), rules)) == trees(proofs)


@pytest.mark.parametrize(
    "body", ["e(?x), e(?x), e(_), e(_)", "e(?x), isString(?x)", 'e(?x), UCASE(?x) = "AB", CUSTOM(?x) + 1 > 2']
)
def test_what_souffle_would_not_write_reads_back(body):
    rules = program(f"p(?x) :- {body} .")
    step = {"fact": 'p("ab")', "children": [0] * body.count("e(")}
    proofs = validate(read({"msoc": 1, "nodes": [{"fact": 'e("ab")'}, step], "roots": [1]}), rules)
    assert trees(validate(read(written(proofs, "souffle")), rules)) == trees(proofs)


@pytest.mark.parametrize("name", ["count", "sum", "min", "as", "nil", "true", "cat", "match", "@f"])
def test_a_predicate_may_have_the_name_of_a_keyword(name):
    rules = program(f"<{name}>(?x) :- e(?x) .")
    nodes = [{"fact": "e(1)"}, {"fact": f"<{name}>(1)", "children": [0]}]
    proofs = validate(read({"msoc": 1, "nodes": nodes, "roots": [1]}), rules)
    assert trees(validate(read(written(proofs, "souffle")), rules)) == trees(proofs)


@pytest.mark.parametrize("constraint", ["@f(x) < 3", "3 > @f(x)", "(@f(x)+1) < 3"])
def test_a_users_functor_may_start_a_constraint(constraint):
    rule = f"p(x) :- e(x), {constraint}."
    rules = program(f".decl p, e(x: number)\n.functor f(number): number\n{rule}")
    assert trees(validate(read(answer("p(1)", ["e(1)", "2 < 3"], rule)), rules))[0][:2] == ("p(1)", "e(1)")


def test_a_constraint_shows_the_values_of_its_sides():
    given = answer("p(2)", ["e(2)", "5 > 4"], "p(x) :- \n   e(x),\n   ((x*2)+1) > 4.")
    assert json.loads(written(read(given), "souffle")) == given


@pytest.mark.parametrize("format", ["souffle", "tree"])
def test_a_large_unfolding_is_refused(format):
    assert unfolded_sizes(read(written(read(path_trace()), format, limits=Limits(max_nodes=5))))[-1] == 5
    with pytest.raises(LimitError, match="5 nodes"):
        written(read(path_trace()), format, limits=Limits(max_nodes=4))
