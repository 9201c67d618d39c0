"""Which rule a step belongs to."""

from dataclasses import replace

import pytest

from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import InputError, InvalidProof
from msoc.fitting.citations import cited_program
from msoc.proofs.model import Citation
from tests.proofs.samples import Tree, cite, program_of, proofs_of, step, trees_of

PROGRAM = program_of("""
    p(?x) :- e(?x, ?y), ?x = a .
    p(?x) :- e(?x, ?y) .
    twin: p(?x) :- e(?x, ?y) .
    split: q(?x), p(?x), p(?y) :- e(?x, ?y) .
    both: p(?x) :- ?x != ?y, ~q(?y), e(?x, ?y) .
    join: p(?x) :- e(?x, ?y), q(?y) .
    seed: q(s) .
    pair: c((?x, 1)) :- p(?x) .
""")


@pytest.mark.parametrize(
    ("fact", "citation", "rule"),
    [
        ("p(a)", cite("p(?U):-e(?U,?V)."), "2"),
        ("p(a)", cite("p(?x) :- e(?x, ?y) .", "1"), "2"),
        ("p(a)", cite("p(?x) :- e(?x, ?y) .", "twin"), "twin"),
        ("p(a)", cite("p(?x) :- e(?x, ?y) .", "split.2"), "split.2"),
        ("p(a)", cite("q(?x), p(?x), p(?y) :- e(?x, ?y) ."), "split.2"),
        ("p(b)", cite("q(?x), p(?x), p(?y) :- e(?x, ?y) ."), "split.3"),
        ("p(a)", cite("p(?y) :- e(?y, ?x), ~q(?x), ?y != ?x ."), "both"),
        ("p(a)", cite("p(?x) :- e(?x, b) .", "twin"), "twin"),
        ("p(a)", Citation("twin"), "twin"),
        ("p(b)", Citation("split"), "split.3"),
        ("p(a)", Citation(), "1"),
        ("p(b)", Citation(), "split.3"),
    ],
)
def test_a_step_gets_the_rule_that_the_file_identifies(fact, citation, rule):
    assert trees_of(validate(proofs_of(step(fact, citation, "e(a, b)")), PROGRAM))[0].rule == rule


def test_a_rule_whose_comparison_is_false_does_not_fit():
    proofs = proofs_of(*(step(f"p({x})", Citation(), f"e({x}, b)") for x in "cac"))
    assert [tree.rule for tree in trees_of(validate(proofs, PROGRAM))] == ["2", "1", "2"]


def test_a_node_that_cites_nothing_can_turn_out_a_leaf_or_a_named_fact():
    proofs = proofs_of(Tree("q(s)", Citation()), Tree("q(t)", Citation()), Tree("q(s)"))
    assert trees_of(validate(proofs, PROGRAM)) == [Tree("q(s)", "seed"), Tree("q(t)"), Tree("q(s)", "seed")]
    with pytest.raises(InvalidProof, match=r"its head is q\(s\)"):
        validate(proofs_of(Tree("q(t)", "seed")), PROGRAM)


def test_nemo_keeps_the_order_of_atoms_so_another_order_is_another_rule():
    proofs = proofs_of(step("p(a)", cite("p(?x) :- q(?y), e(?x, ?y) ."), "q(b)", "e(a, b)"))
    with pytest.raises(InvalidProof, match=r"(?s)cites a rule that the program lacks.*nearest is"):
        validate(proofs, PROGRAM)


SOUFFLE = program_of(
    """
    .decl e(x: number, y: number)
    .decl q(x: number)
    .decl p(x: number)
    p(z) :- e(x, y), z = y, x < 7.
    p(z) :- e(x, y), z = y, x < 3, 1 < 2.
    p(z) :- e(x, y), z = x + y, q(y).
    p(x) :- q(x), q(_), e(x, w), w = 2.
    p(x) :- q(y), e(x, x), q(x), y = x.
    """,
    Dialect.SOUFFLE,
)


@pytest.mark.parametrize(
    ("text", "fact", "premises", "expected"),
    [
        ("p(y) :- e(x,y), x < 3.", "p(2)", ["e(1, 2)"], ("2", "e(1, 2)", "2 = 2", "1 < 3", "1 < 2")),
        ("p((x+y)) :- e(x,y), q(y).", "p(3)", ["e(1, 2)", "q(2)"], ("3", "e(1, 2)", "3 = 1 + 2", "q(2)")),
        ("p((x+y)) :- q(y), e(x,y).", "p(3)", ["q(2)", "e(1, 2)"], ("3", "e(1, 2)", "3 = 1 + 2", "q(2)")),
        (
            "p(x) :- e(x,2), q(+underscore_0), q(x).",
            "p(1)",
            ["e(1, 2)", "q(5)", "q(1)"],
            ("4", "q(1)", "q(5)", "e(1, 2)", "2 = 2"),
        ),
        ("p(x) :- e(x,x), q(x).", "p(1)", ["e(1, 1)", "q(1)"], ("5", "q(1)", "e(1, 1)", "q(1)", "1 = 1")),
    ],
)
def test_souffle_lists_rules_as_its_optimiser_left_them(text, fact, premises, expected):
    proofs = proofs_of(step(fact, cite(text, dialect=Dialect.SOUFFLE), *premises), dialect=Dialect.SOUFFLE)
    assert trees_of(validate(proofs, SOUFFLE)) == [step(fact, *expected)]


def test_souffle_does_not_invent_constraints():
    proofs = proofs_of(step("p(2)", cite("p(y) :- e(x,y), x < 5.", dialect=Dialect.SOUFFLE), "e(1, 2)"))
    with pytest.raises(InvalidProof, match="cites a rule that the program lacks"):
        validate(proofs, SOUFFLE)


@pytest.mark.parametrize("citation", [cite("c((?y, 1)) :- p(?y) ."), Citation("pair"), Citation()])
def test_a_step_of_an_unsupported_rule_is_unusable_input(citation):
    with pytest.raises(InputError, match="rule `pair`, which has a tuple"):
        validate(proofs_of(step("c(1)", citation, "p(a)")), PROGRAM)


def test_what_no_root_reaches_is_dropped_unchecked():
    proofs = proofs_of(step("p(a)", "nothing", "q(a)"), step("p(a)", "twin", "e(a, b)"))
    validated = validate(replace(proofs, roots=proofs.roots[1:]), PROGRAM)
    assert (validated.node_count, trees_of(validated)) == (2, [step("p(a)", "twin", "e(a, b)")])


def test_the_cited_program_has_unique_names_and_keeps_the_files():
    citations = [
        cite("p(?x) :- e(?x, ?y) ."),
        cite("p(?x) :- e(?x, b) .", "1"),
        cite("p(a) :- e(a, ?y) .", "1"),
        cite("q(?x), p(?x) :- e(?x, ?y) .", "split"),
    ]
    proofs = proofs_of(*(step("p(a)", cited, "e(a, b)") for cited in citations))
    proofs = replace(proofs, stated=(proofs.fact(0),))
    program = cited_program(proofs)
    assert [rule.name for rule in program.rules] == ["1_2", "1", "1_3", "split.1", "split.2"]
    assert program.facts == tuple(proofs.stated)
    assert [tree.rule for tree in trees_of(validate(proofs, program))] == ["1_2", "1", "1_3", "split.2"]


def test_nemo_prints_parameters_by_name_and_leaves_out_brackets():
    program = program_of("@parameter $t = 1 . one: p(?x - (?y - $t)) :- e(?x, ?y) .")
    proofs = proofs_of(step("p(0)", cite("p(?x - ?y - $t) :- e(?x, ?y) ."), "e(1, 2)"))
    assert trees_of(validate(proofs, program)) == [step("p(0)", "one", "e(1, 2)", "0 = 1 - (2 - 1)")]


def test_of_several_rules_the_message_names_the_one_that_comes_nearest():
    with pytest.raises(InvalidProof, match="rule `join`: the rule needs 2 premises, and the step has 3"):
        validate(proofs_of(step("p(a)", Citation(), "e(a, b)", "q(b)", "q(b)")), PROGRAM)
