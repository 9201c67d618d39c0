"""The specs that `rewrite` and `derive` write never unfold a proof."""

from pathlib import Path

import pytest

import msoc
from msoc.api.specs import load_specs
from msoc.datalog.matching import instance
from msoc.datalog.terms import Atom, Constant
from msoc.mso.compiler.sharing import reasons_to_unfold
from msoc.proofs.build import ProofBuilder
from msoc.proofs.sizes import unfolded_sizes

TEXTBOOK = Path(__file__).parents[2] / "explaining" / "textbook"

PATHS = """
base: r(?x, ?y) :- e(?x, ?y) .
step: r(?x, ?w) :- r(?x, ?y), e(?y, ?z), r(?z, ?w), ?x = ?w .
"""
TWO_CASES = """
base: r(?x) :- s(?x) .
by_e: r(?y) :- r(?x), e(?x, ?y), r(?x) .
by_f: r(?y) :- r(?x), f(?x, ?y), r(?x) .
on_e: next(?y) :- r(?x), e(?x, ?y), r(?x) .
on_f: next(?y) :- r(?x), f(?x, ?y), r(?x) .
"""


def tallest(program, predicate, value):
    """Every rule in turn, again and again, on one value and on the latest proofs of its premises."""
    builder, value = ProofBuilder(), Constant(value)
    latest = {fact: builder.leaf(fact) for fact in program.facts}
    for rule in program.rules * 130:
        binding = dict.fromkeys(rule.variables, value)
        head, *body = (instance(it, binding) for it in (rule.head, *rule.body) if isinstance(it, Atom))
        if head in latest and not any(atom.predicate in program.derived for atom in body):
            continue
        if all(atom in latest or atom.predicate not in program.derived for atom in body):
            premises = [latest[atom] if atom in latest else builder.leaf(atom) for atom in body]
            latest[head] = builder.step(head, rule.name, premises)
    return builder.build([next(node for fact, node in latest.items() if fact.predicate == predicate)])


def assert_stays_shared(spec, predicate, value="a"):
    specs = load_specs(spec)
    proof = tallest(specs[0].source, predicate, value)
    assert unfolded_sizes(proof)[proof.roots[0]] > 2**60
    result = msoc.run(spec, proof, limits=msoc.Limits(max_nodes=1))
    output = msoc.validate(specs[-1].target, result.output)
    assert output.fact(output.roots[0]).arguments == proof.fact(proof.roots[0]).arguments
    assert output.node_count <= 3 * result.input.node_count
    assert not any(reasons_to_unfold(each, msoc.Limits()) for each in specs)


@pytest.mark.parametrize(
    ("program", "steps"),
    [
        (PATHS, ["permute:step:3,1,4,2"]),
        (PATHS, ["unfold:step:1"]),
        (PATHS, ["extract:step:1,2"]),
        (PATHS, ["magic:r(a, ?y)"]),
        (TWO_CASES, ["fold:by_e,by_f:next"]),
        (PATHS, ["permute:step:2,1,3,4", "extract:step:1,2", "magic:r(a, ?y)"]),
    ],
)
def test_the_steps_of_rewrite(tmp_path, program, steps):
    msoc.rewrite(msoc.Source("original.rls", program), steps, output="r", directory=tmp_path)
    assert_stays_shared(tmp_path, "r")


def test_a_derived_spec_with_hidden_variables():
    original, rewritten = (TEXTBOOK / "supplementary_bushy.rls").read_text().split("% rewritten")
    text = msoc.derive(msoc.Source("original.rls", original), msoc.Source("rewritten.rls", rewritten))
    assert_stays_shared(msoc.Source("derived.mso", text), "mine", "me")
