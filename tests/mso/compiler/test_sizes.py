"""Automata stay small where a naive alphabet or order of work would blow up."""

import pytest

import msoc
from benchmarks.workloads import many_rules
from msoc.mso.compiler import pruning
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.spec.load import parse_spec
from tests import paths

SETS = [f"X{number}" for number in range(8)]
NEXT = dict(zip(SETS, SETS[1:] + SETS[:1], strict=True))

REPEATS = """self: s(?c, ?c) :- init(?c) .
told: s(?c, ?e) :- s(?c, ?d), sub(?d, ?e), ~off(?e, k) .
unused: s(m, m) ."""
REPEATS_SPEC = msoc.Source("s.mso", f"source {{ {REPEATS} }} target {{ {REPEATS} }} component main(x) {{}}")
REPEATS_PROOF = {
    "msoc": 1,
    "nodes": [
        {"fact": "init(a)"},
        {"fact": "s(a, a)", "rule": "self", "children": [0]},
        {"fact": "sub(a, b)"},
        {"fact": "s(a, b)", "rule": "told", "children": [1, 2]},
    ],
    "roots": [3],
}


def test_eight_sets_count_the_depth():
    start = " and not ".join(f"r in {name}" for name in SETS)
    steps = " and ".join(f"(v in {this} <-> w in {following})" for this, following in NEXT.items())
    formula = f"""exists {", ".join(SETS)}.
        (forall r. root(r) -> {start}) and (forall v, w. child(w, v) -> {steps})
        and x in X2 and not exists y. left(y, x)"""
    proof = paths.Document(paths.BUSHY)
    node = proof.edge("v0", "v1")
    for end in range(2, 12):
        node = proof.add(f"r(v0, v{end})", "step", node, proof.edge(f"v{end - 1}", f"v{end}"))
    found = msoc.query(paths.TO_LINEAR, proof.of(node), formula)
    assert [answer.values["x"] for answer in found] == ["/1" * 2, "/1" * 10]


def test_two_hundred_rules_cost_no_states_and_few_runs():
    text, proof = many_rules(200)
    evaluator = compile_spec(parse_spec(msoc.Source("many.mso", text)))
    assert max(states for _, _, states in evaluator.sizes) <= 6
    assert len(evaluator.tables.searches) == 1
    [root] = msoc.roots(msoc.run(evaluator.spec, proof))
    assert [child.fact for child in root.children] == ["p4(0, 4)", "e5(4, 5)"]


@pytest.mark.parametrize("few", [pruning._FEW_STATES, -1000], ids=["as needed", "always"])
@pytest.mark.parametrize(
    "formula",
    ["exists x. arg(x, d)", "forall x. leaf(x) -> arg(x, d)", "exists d. arg(x, d) and arg[2](y, d)"],
)
def test_pruning_changes_no_answer(monkeypatch, few, formula):
    monkeypatch.setattr(pruning, "_FEW_STATES", few)
    expected = msoc.query(REPEATS_SPEC, REPEATS_PROOF, formula, engine="reference")
    assert msoc.query(REPEATS_SPEC, REPEATS_PROOF, formula) == expected


WIDE = """chain: l(?e, ?s, ?d) :- l(?e, ?p, ?c), l(?c, ?q, ?d), sub(?p, ?u), sub(?q, ?v), pair(?u, ?v, ?s) .
first: l(?e, ?s, ?d) :- edge(?e, ?s, ?d) ."""
WIDE_SPEC = msoc.Source("w.mso", f"source {{ {WIDE} }} target {{ {WIDE} }} component main(x) {{}}")
WIDE_PROOF = {
    "msoc": 1,
    "nodes": [
        {"fact": "edge(a, p, b)"},
        {"fact": "l(a, p, b)", "rule": "first", "children": [0]},
        {"fact": "edge(b, q, c)"},
        {"fact": "l(b, q, c)", "rule": "first", "children": [2]},
        *({"fact": fact} for fact in ("sub(p, u)", "sub(q, v)", "pair(u, v, s)")),
        {"fact": "l(a, s, c)", "rule": "chain", "children": [1, 3, 4, 5, 6]},
    ],
    "roots": [7],
}


@pytest.mark.parametrize(
    "formula",
    [
        "exists x. leaf(x) and arg(x, d)",
        "exists d. arg(x, d) and arg(y, d)",
        "exists y. child(x, y) and forall d. arg(x, d) -> arg(y, d)",
    ],
)
def test_any_argument_of_wide_rules_stays_within_a_low_limit(formula):
    expected = msoc.query(WIDE_SPEC, WIDE_PROOF, formula, engine="reference")
    assert expected
    assert msoc.query(WIDE_SPEC, WIDE_PROOF, formula, limits=msoc.Limits(max_states=600)) == expected


def test_the_limit_points_at_the_subformula():
    costly = " and ".join(f"leaf({name})" for name in "abcdefg")
    formula = f"root(x) or (rule(x) <-> {costly})"
    with pytest.raises(msoc.LimitError, match="the limit is 100 states") as caught:
        msoc.query(paths.TO_LINEAR, paths.bushy("ab"), formula, limits=msoc.Limits(max_states=100))
    assert caught.value.diagnostics[0].span.text == costly
