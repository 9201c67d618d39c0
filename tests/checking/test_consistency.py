"""Proofs whose steps all fit their rules, but which no run of an engine can give."""

import shutil
from collections import Counter

import pytest

import msoc
from benchmarks.damaged_proofs import verdicts
from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof
from msoc.fitting.citations import cited_program
from msoc.fitting.fit import fit_steps
from msoc.fitting.outputs import check_output
from msoc.proofs.model import Citation
from tests.proofs.samples import Tree, program_of, proofs_of, step, trees_of

NULLS = """
    a: a(?x, !n) :- p(?x) .
    b: b(?x, !n) :- p(?x) .
    two: two(?x, !m, !n) :- p(?x) .
    pair: l(?x, !n), r(?y, !n), s(?x, !m) :- e(?x, ?y) .
    twins: t(?x, !m), t(?x, !n) :- p(?x) .
    ends: u(?x, !n), u(?y, !n) :- e(?x, ?y) .
    sum: sum(?x, #sum(?y)) :- e(?x, ?y) .
    a(9, z) .
"""


def together(rules, *premises):
    """A program and a proof whose last step has these premises."""
    facts = [premise if isinstance(premise, str) else premise.fact for premise in premises]
    atoms = (f"{it.partition('(')[0]}({', '.join('_' * (it.count(',') + 1))})" for it in facts)
    return proofs_of(step("all(0)", "all", *premises)), program_of(
        f"{rules} all: all(0) :- {', '.join(atoms)} ."
    )


def by(rule, fact, premise="p(1)"):
    return step(fact, rule, premise)


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        (by("a", "a(1, _:0)"), by("b", "b(1, _:1)"), None),
        (by("a", "a(1, _:0)"), by("a", "a(1, _:0)"), None),
        (by("a", "a(1, _:0)"), by("b", "b(1, _:0)"), "_:0 is invented twice: by rule `a`"),
        (by("a", "a(1, _:0)"), by("a", "a(2, _:0)", "p(2)"), "invented twice"),
        (by("a", "a(1, _:0)"), by("a", "a(1, _:1)"), "one null for the same values"),
        (by("a", "a(1, _:0)"), "b(1, _:0)", r"the given b\(1, _:0\) has it"),
        (by("a", "a(1, _:0)"), "a(1, z)", r"a\(1, z\) is given and satisfies its head"),
        (by("a", "a(1, _:0)"), "a(2, z)", None),
        (by("a", "a(9, _:0)", "p(9)"), "p(1)", r"a\(9, z\) is given"),
        (by("two", "two(1, _:0, _:1)"), by("two", "two(1, _:1, _:0)"), "invented twice"),
        (by("two", "two(1, _:0, _:1)"), by("two", "two(1, _:0, _:2)"), "one null for the same values"),
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "r(2, _:0)", "e(1, 2)"), None),
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "l(1, _:1)", "e(1, 3)"), None),
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "s(1, _:0)", "e(1, 2)"), "invented twice"),
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "l(3, _:0)", "e(3, 2)"), "invented twice"),
        (by("twins", "t(1, _:0)"), by("twins", "t(1, _:1)"), None),
        (by("twins", "t(1, _:0)"), by("twins", "t(2, _:0)", "p(2)"), "invented twice"),
        (by("ends", "u(1, _:0)", "e(1, 2)"), by("ends", "u(2, _:0)", "e(1, 2)"), None),
        (by("sum", "sum(1, 5)", "e(1, 2)"), by("sum", "sum(2, 6)", "e(2, 2)"), None),
        (
            by("sum", "sum(1, 5)", "e(1, 2)"),
            by("sum", "sum(1, 6)", "e(1, 3)"),
            "aggregates one group to both",
        ),
    ],
)
def test_nulls_and_aggregates(one, other, reason, caplog):
    proofs, program = together(NULLS, one, other)
    if reason:
        with pytest.raises(InvalidProof, match=reason):
            validate(proofs, program)
    else:
        stored = msoc.read(msoc.show(validate(proofs, program), "msoc").encode())
        validate(stored, cited_program(stored))
        assert not caplog.text


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "r(4, _:0)", "e(3, 4)")),
        (by("pair", "l(1, _:0)", "e(1, 2)"), by("pair", "l(1, _:1)", "e(1, 2)")),
        (by("ends", "u(1, _:0)", "e(1, 2)"), by("ends", "u(1, _:1)", "e(1, 2)")),
    ],
)
def test_premises_that_nemo_may_have_mixed_up_are_only_doubted(one, other, caplog):
    validate(*together(NULLS, one, other))
    assert "Nemo may show the premises of another null" in caplog.text


def test_heads_that_are_alike_have_no_more_nulls_than_variables():
    with pytest.raises(InvalidProof, match="too many nulls"):
        validate(*together(NULLS, *(by("twins", f"t(1, _:{null})") for null in range(3))))


def test_the_proofs_of_a_file_may_come_from_several_runs():
    program, good = program_of(NULLS), [by("a", "a(1, _:0)"), by("b", "b(1, _:0)"), by("a", "a(1, _:1)")]
    assert len(validate(proofs_of(*good), program)) == 3
    with pytest.raises(InvalidProof, match="proof 3") as error:
        validate(proofs := proofs_of(*good, by("a", "a(9, _:0)", "p(9)")), program)
    assert error.value.node == proofs.roots[3]


@pytest.mark.parametrize(
    ("negated", "fact", "is_valid"),
    [
        ("q(?x, 2)", "q(1, 2)", False),
        ("q(?x, 2)", "q(1, 3)", True),
        ("q(?x, _)", "q(1, 3)", False),
        ("q(_, ?x)", "q(1, 3)", True),
        ("q(?y, ?y)", "q(7, 7)", False),
        ("q(?y, ?y)", "q(7, 8)", True),
    ],
)
@pytest.mark.parametrize("is_stated", [False, True])
def test_a_negated_atom_must_match_no_known_fact(negated, fact, is_valid, is_stated):
    rules = f"n: n(?x) :- p(?x), ~{negated} . {f'{fact} .' * is_stated}"
    proofs, program = together(rules, by("n", "n(1)"), "p(1)" if is_stated else fact)
    if is_valid:
        validate(proofs, program)
    else:
        with pytest.raises(InvalidProof, match="states" if is_stated else "same proof") as error:
            validate(proofs, program)
        assert proofs.fact(error.value.node).predicate == "n"


def test_a_pruned_or_rounded_fact_refutes_nothing():
    rules = ".decl p, n, q(x: {0}) .input p\nn(x) :- p(x), !q(x). q({1}). {2}"
    validate(
        proofs_of(by("1", "n(0.5)", "p(0.5)")), program_of(rules.format("float", 0.5, ""), Dialect.SOUFFLE)
    )
    pruned, plain = (rules.format("number", 1, it) for it in ("q(2). q(x) <= q(y) :- x < y.", ""))
    validate(proofs_of(by("1", "n(1)")), program_of(pruned, Dialect.SOUFFLE))
    with pytest.raises(InvalidProof):
        validate(proofs_of(by("1", "n(1)")), program_of(plain, Dialect.SOUFFLE))


def test_a_choice_is_made_once_and_taken_on_trust(caplog):
    rules = ".decl e, all(x: number, y: number) .input e .decl c(x: number, y: number) choice-domain x\n"
    program = program_of(f"{rules} c(x, y) :- e(x, y). all(y, z) :- c(_, y), c(_, z).", Dialect.SOUFFLE)
    first = by("1", "c(1, 2)", "e(1, 2)")
    validate(proofs_of(step("all(2, 3)", "2", first, by("1", "c(2, 3)", "e(2, 3)"))), program)
    assert "choice-domain may drop facts of `c`" in caplog.text
    with pytest.raises(InvalidProof, match=r"excludes one of c\(1, 2\) and c\(1, 3\)"):
        validate(proofs_of(step("all(2, 3)", "2", first, by("1", "c(1, 3)", "e(1, 3)"))), program)


def test_an_aggregate_of_souffles_has_one_value():
    rules = "c: c(?x, ?n) :- p(?x), ?n = count : { e(?x, _) } ."
    validate(*together(rules, by("c", "c(1, 2)"), by("c", "c(2, 3)", "p(2)")))
    with pytest.raises(InvalidProof, match=r"3 = count.*the same proof has 2 = count"):
        validate(*together(rules, by("c", "c(1, 2)"), by("c", "c(1, 3)")))


@pytest.mark.parametrize(
    ("rules", "facts", "chosen"),
    [
        ("n(?x) :- p(?x), ~q(?x) . n(?x) :- p(?x), ~r(?x) . q(1) .", ["n(1)"], ["2"]),
        ("a(?x, !n) :- p(?x) . a(?x, !n), b(!n) :- p(?x) .", ["a(1, _:0)", "b(_:0)"], ["2.1", "2.2"]),
    ],
)
def test_a_step_that_names_no_rule_gets_one_that_does_not_clash(rules, facts, chosen):
    (tree,) = trees_of(validate(*together(rules, *(Tree(it, Citation(), (Tree("p(1)"),)) for it in facts))))
    assert [child.rule for child in tree.children] == chosen


def test_an_output_must_be_consistent_too():
    proofs, rule = proofs_of(by("1", "n(1)")), "n(?x) :- p(?x), ~q(?x) ."
    output = fit_steps(proofs, program_of(f"{rule} q(1) ."))[0]
    with pytest.raises(InvalidProof, match=r"(?s)the program states q\(1\).*in the output"):
        check_output(output, validate(proofs, program_of(rule)))


@pytest.mark.parametrize(("engine", "seeds"), [("nemo", 8), ("souffle", 1)])
def test_the_engine_derives_what_a_damaged_but_valid_proof_proves(engine, seeds):
    if engine == "souffle" and not shutil.which("souffle"):
        pytest.skip("needs Soufflé")
    outcomes = [outcome for seed in range(seeds) for outcome in verdicts(engine, seed)]
    assert [evidence for kind, evidence in outcomes if kind == "wrong"] == []
    counts = Counter(kind for kind, _ in outcomes)
    assert min(counts["refused"], counts["confirmed"]) >= 4 * seeds
