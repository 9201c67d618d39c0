"""The checker by itself: it must refuse what a faulty search might hand it."""

import pytest

from msoc.checking.steps import check_steps
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof
from msoc.fitting.builtin_leaves import BuiltinSolver
from tests.proofs.samples import program_of, proofs_of, step

PROGRAM = program_of("a: p(?x, ?x + 1, !n) :- e(?x, 7), ?x < 5, ~q(?x) . b: r(?x) :- p(?x, ?y, ?n) .")


def test_no_single_cell_of_a_valid_proof_can_change():
    valid = validate(proofs_of(step("r(1)", "b", step("p(1, 2, _:0)", "a", "e(1, 7)"))), PROGRAM)
    assert check_steps(valid).undecided == []
    choices = {
        "args": range(len(valid.symbols)),
        "rule": range(-1, 4),
        "children": range(-1, valid.node_count),
        "roots": range(valid.node_count),
    }
    for field, values in choices.items():
        for cell, own in enumerate(getattr(valid, field).tolist()):
            for value in set(values) - {own}:
                changed = getattr(valid, field).copy()
                changed[cell] = value
                assert check_steps(valid.replaced(**{field: changed})) is None, (field, cell, value)


@pytest.mark.parametrize(("fact", "premise"), [("p(6, 7, _:0)", "e(6, 7)"), ("p(1, 2, a)", "e(1, 7)")])
def test_the_checker_has_the_last_word(fact, premise, monkeypatch):
    monkeypatch.setattr(BuiltinSolver, "_true_ones", lambda self, group: group)
    with pytest.raises(InvalidProof, match="the checker refuses"):
        validate(proofs_of(step(fact, "a", premise)), PROGRAM)
