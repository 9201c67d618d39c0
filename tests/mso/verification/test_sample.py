"""`msoc sample`."""

from pathlib import Path

import pytest

import msoc
from msoc.proofs.sizes import unfolded_sizes
from tests.paths import SPECS, TO_LINEAR
from tests.real_data import DATA


def sizes(proofs):
    return unfolded_sizes(proofs)[proofs.roots].tolist()


def identity(rules):
    clauses = "rule * if rule[*](x); child * = main(c) if child[*](c, x);"
    return msoc.Source(
        "same.mso", f"source {{ {rules} }} target {{ {rules} }} output out; component main(x) {{ {clauses} }}"
    )


@pytest.mark.parametrize(
    "spec", [*SPECS.glob("*.mso"), DATA / "galen/el_folded.mso"], ids=lambda p: Path(p).stem
)
def test_samples_are_inputs_on_which_check_accepts_the_output(spec):
    proofs = msoc.sample(spec, size=14, count=4, seed=3)
    assert len(proofs) == 4
    assert tuple(msoc.check(spec, msoc.show(proofs, "msoc").encode(), msoc.run(spec, proofs).output)) == (
        4,
        4,
    )


def test_a_seed_repeats_its_proofs_and_another_does_not():
    first, again, other = (
        msoc.show(msoc.sample(TO_LINEAR, size=40, seed=seed), "msoc") for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("spec", [TO_LINEAR, DATA / "galen/el_folded.mso"], ids=["closure", "galen"])
def test_proofs_have_about_the_size(spec):
    assert all(270 <= size <= 330 for size in sizes(msoc.sample(spec, size=300, count=3)))


def test_constants_and_comparisons_are_obeyed(caplog):
    spec = identity(
        "at(start, ?n) :- seed(?n), ?n > 2 . at(next, ?m) :- at(?where, ?n), ?m = ?n + 1, ?m < 7 . "
        "out(?n) :- at(next, ?n) ."
    )
    assert max(sizes(msoc.sample(spec, size=200, count=3))) <= 13
    assert "the largest proof that was found" in caplog.text


def test_every_rule_turns_up():
    proofs = msoc.sample(DATA / "galen/el_folded.mso", size=60, count=10)
    assert set(proofs.rule.tolist()) >= set(range(len(proofs.program.rules)))


@pytest.mark.parametrize(
    ("rules", "cause"),
    [("out(?x) :- out(?x) .", "has a proof"), ("out(?x) :- n(?x), ?x < 1, ?x > 2 .", "no values were found")],
)
def test_a_program_without_proofs_is_refused(rules, cause):
    with pytest.raises(msoc.InputError, match=cause):
        msoc.sample(identity(rules))


def test_a_root_that_can_only_be_a_database_fact_is_passed_over():
    spec = identity("out(a, b) . out(?x, ?x) :- e(?x) .")
    assert sizes(msoc.sample(spec, size=2, count=5)) == [2] * 5
    assert msoc.verify(spec).exit_code == 0
    with pytest.raises(msoc.InputError, match="has a proof"):
        msoc.sample(identity("out(a) . other(?x) :- out(?x) ."))
