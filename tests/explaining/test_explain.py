from pathlib import Path

import pytest

import msoc
from msoc.api.reading import read_proofs
from msoc.datalog.load import load_program, parse_fact, parse_rule
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof, Rejected, Source
from msoc.explaining.derive import derive_spec
from msoc.explaining.explain import explain
from msoc.fitting.citations import cited_program
from msoc.proofs.build import ProofBuilder
from msoc.proofs.compare import same_proofs
from msoc.proofs.model import Citation
from msoc.proofs.sizes import unfolded_sizes
from tests.explaining.support import outline, program, traced, tree
from tests.real_data import DATA

EXAMPLE = Path(__file__).parents[2] / "examples" / "magic"
METHODS = ["homomorphism", "rederive"]


def tree_size(proofs):
    return unfolded_sizes(proofs)[proofs.roots].sum()


@pytest.mark.parametrize("method", METHODS)
def test_the_example(method):
    explanation = explain(
        load_program(EXAMPLE / "trips.rls"), read_proofs(EXAMPLE / "proof.json"), method=method
    )
    assert explanation.method == method
    assert outline(explanation.output) == tree("""
        trip(faro) by answer
          route(dresden, faro) by change
            flight(dresden, munich)
            route(munich, faro) by change
              flight(munich, lisbon)
              route(lisbon, faro) by direct
                flight(lisbon, faro)
          beach(faro)
    """)


def test_the_spec_derived_for_the_example_is_proved():
    spec = derive_spec(load_program(EXAMPLE / "trips.rls"), load_program(EXAMPLE / "trips.magic.rls"))
    assert msoc.verify(Source("trips.mso", spec)).exit_code == 0


def test_the_example_is_what_nemo_proves():
    rewritten = load_program(EXAMPLE / "trips.magic.rls")
    saved, fresh = read_proofs(EXAMPLE / "proof.json"), traced(rewritten, "", "trip(faro)")
    assert same_proofs(validate(saved, rewritten), validate(fresh, rewritten))


@pytest.mark.parametrize("method", METHODS)
def test_origins(method):
    original = program("base: r(?x, ?y) :- e(?x, ?y) .  step: r(?x, ?y) :- r(?x, ?z), r(?z, ?y) .")
    proofs = traced(program("r(?x, ?y) :- e(?x, ?z), e(?z, ?y) ."), "e(a, b) . e(b, c) .", "r(a, c)")
    assert explain(original, proofs, method=method).origins is None
    found = explain(original, proofs, method=method, origins=True)
    pairs = {
        (show_literal(found.output.fact(new)), show_literal(found.input.fact(old)))
        for new, old in found.origins
    }
    inner = ["r(a, c)", "r(a, c)"] if method == "homomorphism" else ["e(a, b)", "e(b, c)"]
    same = {(fact, fact) for fact in ("r(a, c)", "e(a, b)", "e(b, c)")}
    assert pairs == same | set(zip(["r(a, b)", "r(b, c)"], inner, strict=True))


@pytest.mark.parametrize("method", METHODS)
def test_souffles_labels_come_off_leaves_too(method):
    builder = ProofBuilder()

    def node(fact, rule=None, *children):
        literal = parse_fact(fact, Dialect.SOUFFLE)
        if rule is None:
            return builder.leaf(literal)
        return builder.step(literal, Citation(None, parse_rule(rule, Dialect.SOUFFLE)), children)

    given = node("p(1)", "p(@var0) :- @split_in.p(@var0).", node("@split_in.p(1)"))
    copied = node(
        "@poscopy_1.@interm_in.p.{b}(1)",
        "@poscopy_1.@interm_in.p.{b}(x) :- @magic.@poscopy_1.@interm_in.p.{b}(x), p(x).",
        node("@magic.@poscopy_1.@interm_in.p.{b}(1)"),
        given,
    )
    inner = node(
        "@interm_out.q.{f}(1)",
        "@interm_out.q.{f}(x) :- @poscopy_1.@interm_in.p.{b}(x), !@neglabel.n(x).",
        copied,
    )
    root = node("q(1)", "q(@query_x0) :- @interm_out.q.{f}(@query_x0).", inner)
    original = program(".decl p, q, n(x: number)\n.input p\nq(x) :- p(x), !n(x).", "rules.dl")
    output = explain(original, builder.build([root], dialect=Dialect.SOUFFLE), method=method).output
    assert outline(output) == "q(1) by 1\n  p(1)\n  ~n(1)"


@pytest.mark.parametrize("method", METHODS)
def test_an_adorned_root_is_explained_under_its_own_name(method, caplog):
    proofs = traced(program("r_bf(?x, ?y) :- m(?x), e(?x, ?y) ."), "m(a) . e(a, b) .", "r_bf(a, b)")
    output = explain(program("base: r(?x, ?y) :- e(?x, ?y) ."), proofs, method=method).output
    assert outline(output) == "r(a, b) by base\n  e(a, b)"
    assert "taking `r_bf` for the original's `r`" in caplog.text


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fact", ["e(a, b)", "unheard(a)", "r_bf(a, b)"])
def test_a_database_fact_explains_itself(method, fact):
    builder = ProofBuilder()
    proofs = builder.build([builder.leaf(parse_fact(fact, Dialect.NEMO))])
    assert outline(explain(program("r(?x, ?y) :- e(?x, ?y) ."), proofs, method=method).output) == fact


def test_a_fact_of_a_predicate_that_the_original_lacks():
    proofs = traced(program("reachd(?x) :- e(?x, ?y) ."), "e(a, b) .", "reachd(a)")
    with pytest.raises(Rejected, match=r"`reachd/1`, which the original lacks(.|\n)*`reached`"):
        explain(program("reached(?x) :- e(?x, ?y) ."), proofs)


def test_the_input_is_validated():
    rules = program("base: r(?x, ?y) :- e(?x, ?y) .")
    builder = ProofBuilder()
    leaves = [builder.leaf(parse_fact("e(a, b)", Dialect.NEMO))]
    proofs = builder.build([builder.step(parse_fact("r(b, a)", Dialect.NEMO), "base", leaves)])
    with pytest.raises(InvalidProof):
        explain(rules, proofs, rewritten=rules)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("file", "size"),
    [
        ("ancestors.magic.json", 9),
        ("ancestors.plain.json", 9),
        ("ancestors_inline.json", 9),
        ("chain.deep.json.gz", 1401),
        ("levels.magic.json", 19),
        ("levels.plain.json", 14 + 19),
        ("points_to.magic.json", 23),
        ("points_to.plain.json", 23),
    ],
)
def test_souffles_proofs(file, size, method):
    folder = DATA / "souffle"
    original = load_program(folder / f"{file.partition('.')[0]}.dl")
    assert tree_size(explain(original, read_proofs(folder / file), method=method).output) == size


@pytest.mark.parametrize("name", ["ancestors", "points_to"])
def test_undoing_magic_sets_gives_the_proof_that_souffle_finds_without_them(name):
    folder = DATA / "souffle"
    original = load_program(folder / f"{name}.dl")
    explanation = explain(original, read_proofs(folder / f"{name}.magic.json"))
    assert explanation.method == "homomorphism"
    assert same_proofs(explanation.output, validate(read_proofs(folder / f"{name}.plain.json"), original))


@pytest.mark.parametrize(
    "file", ["ancestors.magic.json", "ancestors_inline.json", "levels.magic.json", "points_to.magic.json"]
)
def test_the_automata_of_a_derived_spec_undo_souffles_rewriting(file):
    folder = DATA / "souffle"
    original, proofs = load_program(folder / f"{file.partition('.')[0]}.dl"), read_proofs(folder / file)
    spec = Source("derived.mso", derive_spec(original, cited_program(proofs)))
    assert same_proofs(msoc.run(spec, proofs).output, explain(original, proofs).output)


@pytest.mark.parametrize("method", METHODS)
def test_an_exponential_proof_is_not_unfolded(shared, method):
    folder = shared / "data" / "closure"
    proofs = read_proofs(folder / "exponential.nemo.json")
    assert tree_size(explain(load_program(folder / "linear.rls"), proofs, method=method).output) == 40


def test_galen(shared):
    folder = shared / "data" / "galen"
    explanation = explain(load_program(folder / "el.rls"), read_proofs(folder / "el_folded.trace.json.gz"))
    assert (explanation.method, len(explanation.output)) == ("homomorphism", 300)
    back = explain(load_program(folder / "el_folded.rls"), explanation.output)
    assert (back.method, len(back.output)) == ("homomorphism", 300)


@pytest.mark.parametrize("method", METHODS)
def test_a_trace_names_the_parameters_of_the_original(method):
    rule = "small(?x) :- n(?x), ?x < $limit ."
    inferences = [
        {"rule": rule, "conclusion": "small(3)", "premises": ["n(3)"]},
        {"rule": "Asserted", "conclusion": "n(3)", "premises": []},
    ]
    proofs = read_proofs({"finalConclusion": ["small(3)"], "inferences": inferences})
    output = explain(program(f"@parameter $limit = 5 . {rule}"), proofs, method=method).output
    assert outline(output) == "small(3) by 1\n  n(3)\n  3 < 5"


@pytest.mark.parametrize("method", METHODS)
def test_the_original_has_the_brackets_that_nemo_does_not_print(method):
    inferences = [
        {"rule": "p(?x - ?y - 1) :- n(?x, ?y) .", "conclusion": "p(4)", "premises": ["n(5, 2)"]},
        {"rule": "Asserted", "conclusion": "n(5, 2)", "premises": []},
    ]
    proofs = read_proofs({"finalConclusion": ["p(4)"], "inferences": inferences})
    output = explain(program("less: p(?x - (?y - 1)) :- n(?x, ?y) ."), proofs, method=method).output
    assert outline(output).startswith("p(4) by less\n  n(5, 2)")


def test_the_original_has_the_types_that_souffle_does_not_print():
    original = program(".decl p, n(x: float)\np(x / 2) :- n(x), x > 1.", "rules.dl")
    leaves = [{"axiom": "@magic.p.{f}()"}, {"axiom": "n(3.000000)"}]
    proofs = read_proofs(
        {
            "proof": {"premises": "p.{f}(1.500000)", "rule-number": "(R1)", "children": leaves},
            "rules": [{"rule-number": "(R1)", "rule": "p.{f}((x/2)) :- @magic.p.{f}(), n(x), x > 1."}],
        }
    )
    output = msoc.explain(original, proofs, method="homomorphism").output
    assert show_literal(output.fact(output.roots[0]), Dialect.SOUFFLE) == "p(1.500000)"
