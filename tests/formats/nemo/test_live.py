import pytest

import msoc
from msoc.engines.repairs import validate
from msoc.errors import InputError, InvalidProof
from tests.formats.support import program, read, refusal, trees

nemo = pytest.importorskip("nmo_python")

RULES = r'''
e(a, b) . e(b, "c, (d)") . n(1) . label(a, "grün"@de) .
odd(1.5, 0.1f, true, "x"^^<http://x.org/type>, "a\\b", """q"r""", <http://x.org/a>, -3) .
#[name("base")] r(?x, ?y) :- e(?x, ?y), ?x = a .
r(?x, ?y) :- r(?x, ?z), e(?z, ?y), ~blocked(?y) .
s(?x + 1, STRLEN(?l)) :- n(?x), label(_, ?l) .
u(?x), w(?l), w(?x) :- label(?x, ?l) .
both(?x) :- u(?x), w(?x), w("grün"@de) .
copy(?a, ?b, ?c, ?d, ?e, ?f, ?g, ?h) :- odd(?a, ?b, ?c, ?d, ?e, ?f, ?g, ?h) .
top(?h) :- copy(_, _, _, _, _, _, _, ?h) .
count(#count(?x)) :- n(?x) .
'''
LABEL = 'label(a, "grün"@de)'


def engine_for(rules):
    engine = nemo.NemoEngine(nemo.load_string(rules))
    engine.reason()
    return engine


@pytest.fixture(scope="module")
def trace():
    return engine_for(RULES).trace


def test_traces_are_valid_proofs_of_their_facts(trace):
    goals = ['r(a, "c, (d)")', "s(2, 4)", "both(a)", "top(-3)", "n(1)"]
    proofs = read([trace(goal) for goal in goals])
    assert [
        tree if isinstance(tree, str) else tree[0] for tree in trees(validate(proofs, program(RULES)))
    ] == goals
    assert "base" in [citation.name for citation in proofs.citations]
    assert (
        trees(read(trace("s(2, 4)"))) == trees(read(trace("s(2, 4)").dict())) == [("s(2, 4)", "n(1)", LABEL)]
    )


def test_the_rule_above_tells_which_head_fired(trace):
    assert trees(read(trace("both(a)"))) == [
        ("both(a)", ("u(a)", LABEL), ("w(a)", LABEL), ('w("grün"@de)', LABEL))
    ]


def test_at_the_root_the_caller_must_tell(trace):
    assert "which head" in refusal(InputError, trace("w(a)"))
    assert trees(read({"w(a)": trace("w(a)")})) == [("w(a)", LABEL)]
    assert "another fact" in refusal(InvalidProof, {"w(b)": trace("w(a)")})


def test_what_is_no_proof(trace):
    assert "did not derive" in refusal(InputError, trace("n(2)"))
    assert "no trace" in refusal(InputError, [])
    assert "is no proof" in refusal(InputError, {"rule": "p(a) :- q(a) .", "subtraces": 3})


@pytest.mark.parametrize(
    ("rules", "goal"),
    [
        ("a(1, 2) . b(1, 10) . c(?x, ?y * 5) :- a(?x, ?z), b(?x, ?v), ?y = ?z + ?v, ?y > 10 .", "c(1, 60)"),
        ("n(1) . n(2) . s(?z) :- n(?x), n(?x + 1), ?y = ?x * 2, ?z = ?y + 1 .", "s(3)"),
        ("p(2, 2) . s(?y + 1, 0) :- p(2, ?y), ?y < 3, ~g(1, ?z), p(?z, ?w) .", "s(3, 0)"),
        ("n(1) . n(3) . a(?x), b(?x + 1) :- n(?x), n(?x + 2) . c(?x) :- b(?x) .", "c(2)"),
        ("@parameter $t = 7 . n(1) . s(?x) :- n(?x), ?x < $t .", "s(1)"),
        ("@parameter $t = 7 . n(1) . s(?y) :- n(?x), ?y = ?x + $t .", "s(8)"),
    ],
)
def test_computed_values_that_nemo_mixes_up(rules, goal):
    proofs = read(engine_for(rules).trace(goal))
    assert trees(validate(proofs, program(rules)))[0][0] == goal


def test_a_value_that_msoc_cannot_compute_comes_from_nemo():
    assignment = {"?x": 1, "?y": 9, "?_HEAD_1": 2}
    step = {
        "rule": "s(?x + 1, ?y) :- n(?x), ?y = $t .",
        "assignment": assignment,
        "subtraces": [{"fact": "n(1)"}],
    }
    assert trees(read(step)) == [("s(2, 9)", "n(1)")]


def test_a_chain_is_not_too_deep():
    node = {"fact": "p(0)"}
    for n in range(3000):
        subtraces = [node, {"fact": f"e({n}, {n + 1})"}]
        node = {
            "rule": "p(?y) :- p(?x), e(?x, ?y) .",
            "assignment": {"?x": n, "?y": n + 1},
            "subtraces": subtraces,
        }
    assert read(node).node_count == 6001


def test_a_shared_subproof_is_walked_once():
    node = {"fact": "p(0)"}
    for n in range(100):
        node = {
            "rule": "p(?x + 1) :- p(?x), p(?x) .",
            "assignment": {"?x": n},
            "subtraces": [node, dict(node)],
        }
    assert read(node).node_count == 101


@pytest.mark.parametrize("goal", ["p(true)", 'p("""q"r""")', "p(1.5)"])
def test_a_goal_is_spelt_as_for_the_engine(goal):
    trace = engine_for(f"e{goal[1:]} . e(0) . p(?x), p(0) :- e(?x) .").trace(goal)
    [(fact, premise)] = trees(read({goal: trace}))
    assert fact == f"p{premise[1:]}"


def test_brackets_that_nemo_does_not_print_change_no_fact():
    rules = "e(1, 2, 3) . p(?a - (?b - ?c)) :- e(?a, ?b, ?c) . q(?x) :- p(?x) ."
    assert trees(read(engine_for(rules).trace("q(2)"))) == [("q(2)", ("p(2)", "e(1, 2, 3)"))]


@pytest.mark.parametrize(
    ("rules", "goal"),
    [
        ("@parameter $t = 7 . n(1) . p(?x, $t) :- n(?x) .", "p(1, 7)"),
        ("e(9, 5, 3) . p(?y, ?a - (?b - ?c)) :- e(?a, ?b, ?c), ?y = ?a - (?b + ?c) .", "p(1, 7)"),
    ],
)
def test_the_program_supplies_what_a_trace_lacks(rules, goal):
    original, trace = program(rules), engine_for(rules).trace(goal)
    for proofs in (msoc.validate(original, trace), msoc.explain(original, trace)):
        assert msoc.roots(proofs)[0].fact == goal
