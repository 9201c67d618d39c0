"""Views with a hole, on proofs too large for a spec's reference evaluator, and among random rewritings."""

import pytest

import msoc
from benchmarks.deriving import proofs_taken_back, verdict_on_mutant
from benchmarks.rewritings import REVERSALS, rewritten_pair
from benchmarks.workloads import SPLITS, paths
from msoc.datalog.terms import Atom, Constant
from msoc.errors import LimitError, Rejected, Source
from msoc.mso.spec.load import parse_spec
from msoc.proofs.build import ProofBuilder
from tests.explaining.support import outline, program, traced, tree
from tests.explaining.test_textbook import TEXTBOOK, programs

BASE = "base: r(?x, ?y) :- e(?x, ?y) ."
LEFT, RIGHT, BUSHY = (
    program(f"{BASE} step: r(?x, ?y) :- {body} .")
    for body in ("r(?x, ?z), e(?z, ?y)", "e(?x, ?z), r(?z, ?y)", "r(?x, ?z), r(?z, ?y)")
)


def fact(predicate, *values):
    return Atom(predicate, tuple(Constant(str(value)) for value in values))


@pytest.mark.parametrize("original", [LEFT, RIGHT], ids=["left", "right"])
@pytest.mark.parametrize("shape", SPLITS)
def test_a_long_path_is_mirrored_with_no_more_nodes_than_the_result_has(original, shape):
    proof, limits = paths(1000, shape), msoc.Limits(max_nodes=1)
    output = msoc.explain(original, proof, rewritten=BUSHY, method="homomorphism", limits=limits).output
    assert output.fact(output.roots[0]) == fact("r", 0, 1000)
    assert output.node_count == 2 * 1000


def doubling(times):
    """A loop that is walked 2 ** times times."""
    builder = ProofBuilder()
    node = builder.step(fact("r", 0, 0), "base", [builder.leaf(fact("e", 0, 0))])
    for _ in range(times):
        node = builder.step(fact("r", 0, 0), "step", [node, node])
    return builder.build([node])


def test_a_shared_proof_with_a_hole_is_copied_up_to_the_limit():
    output = msoc.explain(LEFT, doubling(6), rewritten=BUSHY, method="homomorphism").output
    assert output.node_count == 2**6 + 1
    with pytest.raises(LimitError, match="--max-nodes"):
        msoc.explain(LEFT, doubling(80), rewritten=BUSHY, method="homomorphism")
    with pytest.raises(LimitError, match="--max-nodes"):
        msoc.explain(
            LEFT, doubling(6), rewritten=BUSHY, method="homomorphism", limits=msoc.Limits(max_nodes=40)
        )
    assert msoc.explain(LEFT, doubling(80), rewritten=BUSHY).method == "rederive"


def test_a_hole_that_one_step_fills_twice_is_mirrored_but_gets_no_spec():
    original = program("""
        last: way(?x, ?y) :- door(?x, ?y) .
        on:   way(?x, ?y) :- hall(?x, ?z), way(?z, ?y) .
        ask:  two(?y, ?z) :- start(?x), way(?x, ?y), way(?x, ?z), ?y != ?z .
    """)
    rewritten = program("""
        seen(?x) :- start(?x) .
        seen(?z) :- seen(?x), hall(?x, ?z) .
        both: two(?y, ?z) :- seen(?x), door(?x, ?y), door(?x, ?z), ?y != ?z .
    """)
    with pytest.raises(Rejected, match="rule `both` needs two copies"):
        msoc.derive(original, rewritten)
    proof = traced(rewritten, "start(a) . hall(a, b) . hall(b, c) . door(c, d) . door(c, e) .", "two(d, e)")
    half = "  way(a, {0}) by on\n    hall(a, b)\n    way(b, {0}) by on\n      hall(b, c)\n"
    half += "      way(c, {0}) by last\n        door(c, {0})\n"
    assert outline(msoc.explain(original, proof, method="homomorphism").output) == tree(
        f"two(d, e) by ask\n  start(a)\n{half.format('d')}{half.format('e')}  d != e"
    )


def test_a_test_on_what_comes_through_the_hole_forbids_turning_round():
    original = program(f"{BASE} step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y), ?x < ?z .")
    with pytest.raises(Rejected, match="the rewriting is unsound"):
        msoc.derive(original, BUSHY)


@pytest.mark.parametrize("kind", REVERSALS)
def test_a_random_reversal_takes_nemos_proofs_back(kind):
    original, rewritten = rewritten_pair(3, [], 0, kind, renames_all=True)
    spec = parse_spec(Source("derived.mso", msoc.derive(original, rewritten, output="out")))
    assert proofs_taken_back(spec, original, rewritten)


@pytest.mark.parametrize("name", ["bushy_for_left_linear", "separable_recursion"])
def test_the_spec_of_a_reversal_is_proved(name):
    spec = msoc.derive(*programs(TEXTBOOK / f"{name}.rls"))
    assert msoc.verify(Source("derived.mso", spec)).exit_code == 0


@pytest.mark.parametrize(
    "step",
    ["seen(?x) :- seen(?z), hall(?x, ?z)", "seen(?z) :- seen(?x), hall(?w, ?z)", "seen(?z) :- hall(?x, ?z)"],
)
def test_nemo_confirms_the_database_for_a_slip_in_a_reversal(step):
    original, _ = programs(TEXTBOOK / "right_linear_factoring.rls")
    mutant = program(f"seen(?x) :- start(?x) . {step} . ends(?y) :- seen(?x), door(?x, ?y) .")
    assert verdict_on_mutant(original, mutant, "ends") == "a database that Nemo confirms"


def test_a_view_is_not_guessed_from_a_derivation_that_uses_a_premise_twice():
    original, rewritten = rewritten_pair(0, [], 0, "separable recursion")
    assert "means r(1, 1, ?y0, ?y1)." in msoc.derive(original, rewritten, output="out")
