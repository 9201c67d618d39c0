"""Built-in leaves, proofs that are already bound, messages, and real files."""

from dataclasses import replace

import numpy as np
import pytest

from msoc.api.reading import read_proofs
from msoc.datalog.load import load_program
from msoc.engines.repairs import validate, validate_with_map
from msoc.errors import InvalidProof
from msoc.fitting.citations import cited_program
from msoc.proofs.merge import merge
from msoc.proofs.model import Citation
from msoc.proofs.sizes import unfolded_sizes
from tests.proofs.samples import LINEAR, Tree, chain, cite, program_of, proofs_of, step, trees_of
from tests.real_data import DATA, real_file

PROGRAM = program_of("""
    half: h(?x) :- ?x < 9, n(?x), ?y = 10 / ?x, ~m(?y) .
    size: s(?x) :- n(?x), ?y = STRLEN(?x), ?y > 1 .
    guess: g(?x) :- n(?x), ?y = RAND(), ?y < ?x .
""")
HALF = step("h(3)", "half", "3 < 9", "n(3)", "3 = 10 / 3", "~m(3)")


def bound(*trees):
    """As an engine hands them over: `rule` indexes the program."""
    proofs = proofs_of(*trees)
    numbers = [PROGRAM.rule_index[citation.name] for citation in proofs.citations]
    return replace(proofs, rule=np.array([*numbers, -1], np.int32)[proofs.rule], program=PROGRAM)


@pytest.mark.parametrize(
    "children", [["n(3)"], ["n(3)", "19 = 19", "~m(7)"], ["4 < 9", "n(3)", "a = a", "b = b"]]
)
def test_what_a_file_says_of_built_ins_is_ignored(children):
    validated = validate(proofs_of(step("h(3)", "half", *children)), PROGRAM)
    assert (trees_of(validated), validated.node_count) == ([HALF], 5)
    assert validated.program is PROGRAM
    assert [citation.name for citation in validated.citations] == ["half", "size", "guess"]


def test_values_that_only_built_ins_have_are_computed():
    validated = validate(proofs_of(step('s("ab")', "size", 'n("ab")'), step("h(2)", "half", "n(2)")), PROGRAM)
    assert trees_of(validated) == [
        step('s("ab")', "size", 'n("ab")', '2 = STRLEN("ab")', "2 > 1"),
        step("h(2)", "half", "2 < 9", "n(2)", "5 = 10 / 2", "~m(5)"),
    ]


def test_a_function_that_cannot_be_evaluated_is_trusted_with_one_warning(caplog):
    validated = validate(proofs_of(step("g(1)", "guess", "n(1)"), step("g(2)", "guess", "n(2)")), PROGRAM)
    validate(validated, PROGRAM)
    assert [message for message in caplog.messages if "trust" in message] == [
        "cannot evaluate `RAND` in rule `guess`, so what the proof says of it is taken on trust"
    ]


def test_a_bound_step_may_leave_out_its_built_in_leaves():
    whole = bound(HALF)
    assert validate(whole, PROGRAM).children is whole.children
    assert trees_of(validate(bound(step("h(3)", "half", "n(3)")), PROGRAM)) == [HALF]
    gapped = replace(whole, children=np.array([-1, 1, 2, -1], np.int32))
    validated, renumbered = validate_with_map(gapped, PROGRAM)
    assert (trees_of(validated), renumbered.tolist()) == ([HALF], [-1, 0, 2, -1, 4])
    assert trees_of(validate(merge(gapped)[0], PROGRAM)) == [HALF]


@pytest.mark.parametrize(
    ("children", "reason"),
    [
        ([0, -1, 2, 3], r"premise 2 is missing, but n\(3\) is expected"),
        ([2, 1, 2, 3], "premise 1 is 3 = 10 / 3, but 3 < 9 is expected"),
        ([0, 4, 2, 3], "not derived before this step"),
    ],
)
def test_a_bound_step_has_its_children_checked(children, reason):
    with pytest.raises(InvalidProof, match=reason) as error:
        validate(replace(bound(HALF), children=np.array(children, np.int32)), PROGRAM)
    assert error.value.node == 4


def test_a_bound_built_in_leaf_must_be_true():
    with pytest.raises(InvalidProof, match="is false here: 4 = 10 / 3"):
        validate(bound(step("h(3)", "half", "3 < 9", "n(3)", "4 = 10 / 3", "~m(4)")), PROGRAM)


def test_equal_built_in_leaves_are_one_node():
    validated = validate(proofs_of(*[step("h(3)", "half", "n(3)")] * 2), PROGRAM)
    assert validated.node_count == 2 + 2 + 3


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        (step("h(9)", "half", "n(9)"), r"its comparison \?x < 9 is false here: 9 < 9"),
        (step("h(0)", "half", "n(0)"), r"the variable `y` has no value in \?y = 10 / 0"),
        (step("h(1)", "half", "n(2)"), r"premise 1 is n\(2\), but n\(1\) is expected"),
        (step("h(1)", "half", *["n(1)"] * 9), "needs 1 premise, and the step has 9"),
        (step("h(1, 1)", "half", "n(1)"), r"its head is h\(\?x\)"),
        (step("h(1)", "hafl", "n(1)"), "(?s)`hafl`, which the program lacks.*did you mean `half`"),
        (step("h(1)", cite("h(?x) :- n(?x) ."), "n(1)"), "nearest is `half`"),
        (
            step("h(1)", cite("h(?x) :- n(?y) .", "half"), "n(2)"),
            "the file's text for it is not in the program",
        ),
        (step("n(1)", Citation(), "n(1)"), "no rule of the program derives such a fact"),
        (Tree("1 = 1"), "is a built-in"),
    ],
)
def test_a_message_names_the_file_the_proof_and_the_cause(tree, reason):
    with pytest.raises(InvalidProof, match=reason) as error:
        validate(proofs_of(HALF, tree, name="in.json"), PROGRAM)
    assert str(error.value).startswith(f"in.json: proof 1, for {tree.fact}: {tree.fact} ")


def test_a_leaf_has_no_premises():
    proofs = chain(1)
    with pytest.raises(InvalidProof, match="has premises, but no rule"):
        validate(replace(proofs, rule=np.full(2, -1, np.int32)), program_of(LINEAR))


def test_a_long_chain_gets_all_its_built_in_leaves():
    program = program_of(LINEAR.replace("e(?z, ?y)", "e(?z, ?y), ?w = ?y * 2, ?z < ?w"))
    validated = validate(chain(50_000), program)
    assert validated.node_count == 4 * 50_000 - 2
    assert validated.fact(validated.roots[0] - 1).arguments[1].text == "100000"


@pytest.mark.parametrize(
    ("rules", "trace", "nodes"),
    [
        ("closure/bushy.rls", "closure/all_facts.nemo.json", 510_050),
        ("closure/bushy.rls", "closure/one_fact.nemo.json", 2_999),
        ("galen/el_folded.rls", "galen/el_folded.trace.json.gz", None),
        ("nemo/features.rls", "nemo/features.json", 24),
        ("souffle/ancestors.dl", "souffle/ancestors.plain.json", 9),
        ("souffle/points_to.dl", "souffle/points_to.plain.json", 23),
        ("souffle/levels.dl", "souffle/levels.plain.json", 33),
    ],
)
def test_real_proofs_hold_under_their_programs_and_their_own_rules(rules, trace, nodes):
    proofs = read_proofs(real_file(trace))
    nodes = nodes or unfolded_sizes(proofs)[proofs.roots].sum()  # these rules have no built-ins to add
    for program in (load_program(real_file(rules)), cited_program(proofs)):
        validated = validate(proofs, program)
        assert unfolded_sizes(validated)[validated.roots].sum() == nodes


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("broken_join", r"premise 2 is r\(d, c\), but r\(b, c\) is expected"),
        ("false_filter", "false here: b = a"),
    ],
)
def test_real_faults_are_named(name, reason):
    proofs = read_proofs(DATA / "bad" / f"{name}.json")
    with pytest.raises(InvalidProof, match=reason):
        validate(proofs, cited_program(proofs))
