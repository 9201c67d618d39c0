import re

import pytest

from msoc.datalog.terms import form_of
from msoc.errors import InputError, LimitError, Rejected
from msoc.explaining.explain import explain
from msoc.explaining.output_nodes import ints
from msoc.explaining.rederivation.evaluation import new_chart
from msoc.explaining.rederivation.plan import plan_for
from msoc.limits import Limits
from tests.explaining.support import claims, outline, program, traced, tree

BASE = "base: r(?x, ?y) :- e(?x, ?y) ."
CLOSURES = {
    "left": BASE + "step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .",
    "right": BASE + "step: r(?x, ?y) :- e(?x, ?z), r(?z, ?y) .",
    "bushy": BASE + "step: r(?x, ?y) :- r(?x, ?z), r(?z, ?y) .",
    "bushy, base case last": "step: r(?x, ?y) :- r(?z, ?y), r(?x, ?z) ." + BASE,
}
LINEAR = program(CLOSURES["left"])


def path(length):
    return [f"e({node}, {node + 1})" for node in range(length)]


def test_a_proof_without_a_homomorphism_is_derived_again(caplog):
    careless = program(BASE + "step: r(?x, ?y) :- e(?x, ?z), r(?w, ?y) .")
    proofs = traced(careless, "e(a, b) . e(b, c) .", "r(a, c)")
    explanation = explain(LINEAR, proofs)
    assert explanation.method == "rederive"
    assert "no homomorphism: rule `step` has no template" in caplog.text
    assert outline(explanation.output) == tree("""
        r(a, c) by step
          r(a, b) by base
            e(a, b)
          e(b, c)
    """)
    with pytest.raises(Rejected, match="rule `step` has no template"):
        explain(LINEAR, proofs, method="homomorphism")


@pytest.mark.parametrize("rules", CLOSURES)
@pytest.mark.parametrize("goal", ["r(0, 2000)", "out(2000)"])
def test_a_path_takes_linearly_many_facts(rules, goal):
    original = program(CLOSURES[rules] + "out(?y) :- r(?x, ?y), start(?x) .")
    output = explain(
        original, claims((goal, ["start(0)", *path(2000)])), limits=Limits(max_facts=30_000)
    ).output
    assert (output.rule < 0).sum() == 2000 + goal.startswith("out")


def test_the_limit_counts_for_each_proof():
    proofs = claims(*[("r(0, 20)", path(20))] * 50)
    assert len(explain(LINEAR, proofs, limits=Limits(max_facts=200)).output) == 50
    with pytest.raises(LimitError, match=r"r\(0, 20\) takes more than 20 facts(.|\n)*--max-facts"):
        explain(LINEAR, proofs, limits=Limits(max_facts=20))


def test_a_batch_may_outgrow_its_tables_and_its_output():
    original = program("pair: p(?x, ?y) :- n(?x), n(?y) .  any: out(?z) :- p(?x, ?y), k(?z), ?x > ?y + 148 .")
    numbers = [f"n({number})" for number in range(150)]
    small = ["n(0)", "n(149)"]
    output = explain(original, claims(("out(a)", ["k(a)", *small]), ("out(b)", ["k(b)", *numbers]))).output
    assert outline(output, 0).replace("(a)", "(b)") == outline(output, 1)

    counter = program("n(0) .  up: n(?x + 1) :- n(?x) .")
    assert explain(counter, claims(("n(3)", []), ("n(500)", []))).output.node_count == 1001


def test_each_proof_has_only_its_own_leaves():
    proofs = claims(("r(0, 2)", path(2)), ("r(0, 2)", path(1)))
    with pytest.raises(Rejected, match=r"proof 1: r\(0, 2\) does not follow"):
        explain(LINEAR, proofs)


def test_the_programs_own_facts_serve_every_proof():
    original = program(CLOSURES["left"] + "e(1, 2) .  r(7, 8) .")
    proofs = claims(
        ("r(0, 2)", ["e(0, 1)"]), ("r(1, 3)", ["e(2, 3)"]), ("r(7, 8)", []), ("r(7, 9)", ["e(8, 9)"])
    )
    output = explain(original, proofs).output
    assert outline(output, 1) == "r(1, 3) by step\n  r(1, 2) by base\n    e(1, 2)\n  e(2, 3)"
    assert outline(output, 2) == "r(7, 8)"
    assert outline(output, 3) == "r(7, 9) by step\n  r(7, 8)\n  e(8, 9)"


def test_a_fact_that_does_not_follow_shows_the_rewriting_unsound():
    proofs = traced(program("r(?y, ?x) :- e(?x, ?y), f(?x) ."), "e(a, b) . f(a) .", "r(b, a)")
    with pytest.raises(Rejected, match=r"r\(b, a\) does not follow(.|\n)*is unsound(.|\n)*`f/1`"):
        explain(LINEAR, proofs)


@pytest.mark.parametrize(
    ("original", "doubt"),
    [
        ("p(?x) :- n(?x), ~k(?x) .", r"the negation ~k\(1\) might help"),
        ("count: p(#count(?x)) :- n(?x) .", "rule `count` has an aggregate"),
        ("p(?x) :- n(?x), ?x = myFunction(?x) .", "cannot evaluate"),
    ],
)
def test_what_leaves_the_question_open_is_named(original, doubt):
    with pytest.raises(InputError, match=rf"cannot tell whether p\(1\) follows.*\n.*{doubt}") as refusal:
        explain(program(original), traced(program("p(?x) :- n(?x) ."), "n(1) .", "p(1)"))
    assert "unsound" not in str(refusal.value)


def test_a_negated_atom_holds_where_the_proof_has_it():
    rewritten = program("free(?x) :- n(?x), ~busy(?x) .  out(?y) :- free(?x), e(?x, ?y) .")
    original = program("last: out(?y) :- n(?x), e(?x, ?y), ~busy(?x) .")
    output = explain(original, traced(rewritten, "n(a) . e(a, b) . busy(b) .", "out(b)")).output
    assert outline(output) == "out(b) by last\n  n(a)\n  e(a, b)\n  ~busy(a)"


def test_a_file_without_rules_cannot_vouch_for_a_comparison():
    original = program("p(?x) :- n(?x), ?x < 5 .  p(?x) :- k(?x) .")
    assert "k(7)" in outline(explain(original, claims(("p(7)", ["n(7)", "7 < 5", "k(7)"]))).output)
    with pytest.raises(Rejected, match="does not follow"):
        explain(original, claims(("p(7)", ["n(7)", "7 < 5"])))


def test_values_are_computed_that_the_proof_lacks():
    original = program('twice: d(?x * 2) :- n(?x) .  name: out(CONCAT("n", STR(?y))) :- d(?y), ?y > 5 .')
    assert outline(explain(original, claims(('out("n6")', ["n(1)", "n(3)"]))).output).splitlines()[1:4] == [
        "  d(6) by twice",
        "    n(3)",
        "    6 = 3 * 2",
    ]


def test_an_endless_branch_does_not_hide_the_goal():
    original = program("n(?x + 2) :- n(?x) .  n(?x - 1) :- n(?x) .")
    assert outline(explain(original, claims(("n(-3)", ["n(0)"]))).output).count("by") == 3


def test_a_computed_question_does_not_make_a_finite_program_endless():
    with pytest.raises(Rejected, match="does not follow"):
        explain(program("p(?x) :- ?y = ?x + 1, p(?y), n(?x) ."), claims(("p(0)", ["n(0)"])))


@pytest.mark.parametrize("rules", ["n(0) .  n(?x + 1) :- n(?x) .", 'n("a") .  n(CONCAT(?x, ?x)) :- n(?x) .'])
def test_endless_arithmetic_meets_the_limit(rules):
    with pytest.raises(LimitError, match="keep computing new values"):
        explain(program(rules), claims(("n(-1)", [])), limits=Limits(max_facts=20_000))


def test_a_wide_predicate_is_not_planned_for_every_pattern():
    x = [f"?x{column}" for column in range(18)]

    def w(terms):
        return f"w({', '.join(terms)})"

    original = program(f"""
        {w(x)} :- {w([*x[1:], x[0]])} .
        {w(x)} :- {w(["?y", *x[1:]])}, e(?y, ?x0) .
    """)
    proofs = claims((w("abaaaaaaaaaaaaaaaa"), [w("a" * 18), "e(a, b)"]))
    assert "e(a, b)" in outline(explain(original, proofs).output)


def test_a_homomorphism_needs_rules():
    with pytest.raises(InputError, match=r"lists no rules.*--rewritten"):
        explain(LINEAR, claims(("r(0, 1)", path(1))), method="homomorphism")


def test_many_proofs_of_stated_facts_share_their_output():
    original = program(CLOSURES["left"] + " . ".join(path(40)) + " .")
    output = explain(original, claims(*[(f"r(0, {1 + end % 40})", []) for end in range(200)])).output
    assert output.node_count == 80
    assert [len(outline(output, proof).splitlines()) for proof in (0, 39, 199)] == [2, 80, 80]


def test_many_tests_are_evaluated_together():
    original = program("out(a) :- n(?x), n(?y), ?x * ?y = 1591, ?x < ?y .")
    output = explain(
        original, claims(("out(a)", [f"n({it})" for it in range(60)])), limits=Limits(max_facts=60_000)
    )
    assert outline(output.output).splitlines()[1:3] == ["  n(37)", "  n(43)"]


def test_the_largest_tables_fit_in_three_gigabytes():
    wide = ", ".join(f"?x{column}" for column in range(30))
    rules = program(f"w({wide}) :- v({wide}) .")
    plan = plan_for(rules, (form_of(rules.rules[0].head),))
    room = 2**16
    arrays = (
        array
        for part in new_chart(room, plan, ints([]), 1)
        for array in (part if isinstance(part, tuple) else [part])
    )
    assert sum(array.nbytes for array in arrays) / room * Limits().max_facts < 3e9


def test_a_null_is_taken_from_the_step_that_invents_it():
    rules = "invent: has(?x, !y) :- n(?x) .  out(?x) :- {} ."
    proofs = traced(program(rules.format("has(?x, ?y), n(?x)")), "n(a) .", "out(a)")
    output = explain(program(rules.format("has(?x, ?y)")), proofs, method="rederive").output
    assert re.fullmatch(r"out\(a\) by 2\n  has\(a, _:\d+\) by invent\n    n\(a\)", outline(output))
    with pytest.raises(InputError, match="rule `invent` invents a null"):
        explain(program(rules.format("has(?x, ?y)")), claims(("out(a)", ["n(a)"])))


def test_an_aggregate_of_nemo_is_repeated_only_for_its_own_group():
    total = "sum: total(?g, #sum(?n)) :- item(?g, ?n) ."
    database = "item(a, 1) . item(a, 2) . item(b, 1) . item(b, 7) ."
    proofs = traced(program(total + "out(?s) :- total(a, ?s), item(b, 1), item(b, 7) ."), database, "out(3)")
    output = explain(program(total + "out(?s) :- total(?g, ?s) ."), proofs, method="rederive").output
    assert outline(output).splitlines()[1] == "  total(a, 3) by sum"
    with pytest.raises(InputError, match="cannot tell"):
        explain(program(total + "out(?s) :- total(b, ?s) ."), proofs)


def test_a_negation_of_the_database_does_not_hide_that_a_rewriting_is_unsound():
    proofs = traced(program("p(?x) :- n(?x), ~k(?x) ."), "n(1) .", "p(1)")
    with pytest.raises(Rejected, match="is unsound"):
        explain(program("p(?x) :- n(?x), m(?x), ~k(?x) ."), proofs)
