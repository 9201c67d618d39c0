"""Aggregates, records, nulls, components and named facts: in both engines, in `check` and in `verify`."""

import pytest

import msoc
from msoc.mso.spec.faults import Fault, SpecFault
from tests.engines import both_engines
from tests.mso.verification.judging import COPY, across, assert_proved, assert_refuted, between, spec_of
from tests.outlines import assert_outline, from_outline, outline

WITH_ARGUMENTS = COPY.replace("}", "arg * = d if arg[*](x, d); }")
SUM = "sum: total(?g, #sum(?n)) :- item(?g, ?n) ."
NULL = "new: has(?x, !v) :- person(?x) .  use: out(?x) :- has(?x, ?y) ."
NULL_PROOF = "out(a) by use\n  has(a, _:1) by new\n    person(a)"
COUNT = """
    .decl e(x: symbol, y: symbol)  .decl copy(x: symbol, y: symbol)  .decl f(x: symbol)
    .decl p(x: symbol, n: number)  .input e, f
    p(x, n) :- f(x), n = count : { e(x, _) }, !e(x, x).
    copy(x, y) :- e(x, y).
"""
LISTS = """
    .type List = [head: number, tail: List]
    .decl e(x: number)  .decl list(l: List)  .decl first(x: number)  .input e
    list([x, nil]) :- e(x).
    list([x, l]) :- list(l), e(x).
    first(x) :- list([x, _]).
"""
INSTANCES = """
    .comp Graph { .decl edge(x: symbol, y: symbol)  .decl path(x: symbol, y: symbol)  .input edge
                  path(x, y) :- edge(x, y). }
    .init g = Graph  .init h = Graph
"""


def fault_of(engine, spec, proof):
    with pytest.raises(SpecFault) as raised:
        engine.transform(spec, from_outline(proof, spec.source))
    return raised.value.fault


@both_engines
@pytest.mark.parametrize(
    ("program", "components", "proof"),
    [
        (SUM, COPY, "total(a, 7) by sum\n  item(a, 3)"),
        (NULL, WITH_ARGUMENTS, NULL_PROOF),
        ("k: p(?x) :- f(?x), ~e(?x, ?m), ?m > 5 .", COPY, "p(a) by k\n  f(a)"),
        (COUNT, COPY, 'p("a", 2) by 1\n  f("a")\n  2 = count : { e("a", _) }'),
        (
            LISTS,
            COPY,
            "first(2) by 3\n  list([2, [1, nil]]) by 2\n    list([1, nil]) by 1\n      e(1)\n    e(2)",
        ),
        (INSTANCES, f"output g.path; {COPY}", 'g.path("a", "b") by 1\n  g.edge("a", "b")'),
    ],
    ids=["sum", "null", "filtered negation", "count", "records", "components"],
)
def test_a_copy_keeps_the_proof_and_is_proved(engine, program, components, proof, tmp_path):
    spec = across(tmp_path, program, program, components)
    given = from_outline(
        proof.replace("g.", "<g.").replace("path(", "path>(").replace("edge(", "edge>("), spec.source
    )
    output = engine.transform(spec, given)
    assert outline(output) == outline(given)
    assert msoc.check(spec, msoc.show(given, "msoc").encode(), msoc.show(output, "msoc").encode()).compared
    assert_proved(spec)


@both_engines
def test_no_child_gives_a_null(engine):
    spec = between(NULL, NULL)
    assert fault_of(engine, spec, NULL_PROOF) is Fault.MISSING_ARGUMENT
    assert_outline(
        assert_refuted(spec, Fault.MISSING_ARGUMENT, 2).counterexample, "has(a, _:1) by new\n  person(a)"
    )


@both_engines
def test_an_existential_variable_takes_only_a_null(engine):
    spec = between(NULL.replace("!v", "?x"), NULL, WITH_ARGUMENTS)
    assert fault_of(engine, spec, NULL_PROOF.replace("_:1", "a")) is Fault.NOT_AN_INSTANCE
    assert_refuted(spec, Fault.NOT_AN_INSTANCE, 2)


@both_engines
def test_a_null_comes_only_from_the_rule_that_invents_it(engine):
    program = "new: has(?x, !v) :- person(?x) .  use: out(?y) :- has(?x, ?y) ."
    spec = between(program, "new: has(?x, ?x) :- person(?x) .  use: out(!y) :- person(?x) .", """
        output out;
        component main(x) if root(x) or leaf(x) {
          rule use if root(x);  child 1 = main(c) if root(x) and leaf(c);  arg * = d if arg[*](x, d);
        }""")  # fmt: skip
    assert fault_of(engine, spec, NULL_PROOF.replace("out(a)", "out(_:1)")) is Fault.FOREIGN_STEP
    assert_refuted(spec, Fault.FOREIGN_STEP, 3)


@both_engines
def test_an_aggregate_over_fewer_matches_is_another(engine):
    components = """
        component main(x) {
          rule sum if root(x);  child 1 = main(c) if child[1](c, x);  child 2 = main(c) if child[3](c, x);
        }"""
    spec = between(SUM.replace("?n) .", "?n), large(?n) ."), SUM, components)
    assert fault_of(engine, spec, "total(a, 7) by sum\n  item(a, 3)\n  large(3)") is Fault.FOREIGN_STEP
    assert_refuted(spec, Fault.FOREIGN_STEP, 4)


@both_engines
def test_an_aggregate_and_a_negation_over_a_copy_come_back(engine, tmp_path):
    components = """
        output p;
        component main(x) if pred[p, f](x) {
          rule 1 if root(x);  child 1 = main(c) if child[1](c, x);  arg * = d if arg[*](x, d);
        }"""
    target = COUNT.replace("e(x, _)", "copy(x, _)").replace("!e(", "!copy(")
    spec = across(tmp_path, COUNT, target, components)
    output = engine.transform(spec, from_outline('p("a", 2) by 1\n  f("a")', spec.source))
    assert '2 = count : { copy("a", _) }' in outline(output)
    assert_proved(spec)
    assert_refuted(
        across(tmp_path, COUNT, COUNT.replace("e(x, _)", "e(_, x)"), components), Fault.FOREIGN_LEAF, 4
    )


def test_a_counterexample_with_nested_records(tmp_path):
    components = COPY.replace("child[*](c, x)", "child[*](c, x) and not (rule[2](x) and rule[2](c))")
    verdict = assert_refuted(across(tmp_path, LISTS, LISTS, components), Fault.TWO_ROOTS, 9)
    assert "nil]]]" in outline(verdict.counterexample)


SEEDED = "seed: from(a) .  from(b) .  k: out(?y) :- from(a), e(a, ?y) ."
SEED_ONLY = """
    output out;
    component main(x) {
      rule k if root(x) and exists s. child[1](s, x) and rule[seed](s);
      child 1 = main(c) if child[2](c, x);
    }"""


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_a_leaf_that_is_a_named_fact_is_a_step_for_run_as_for_verify(engine):
    spec = between(SEEDED, "k: out(?y) :- e(a, ?y) .", SEED_ONLY)
    nodes = [{"fact": "from(a)"}, {"fact": "e(a, c)"}, {"fact": "out(c)", "rule": "k", "children": [0, 1]}]
    output = msoc.run(spec, {"msoc": 1, "nodes": nodes, "roots": [2]}, engine=engine).output
    assert_outline(output, "out(c) by k\n  e(a, c)")
    assert_proved(spec)


def test_check_takes_a_named_fact_of_the_target_for_the_leaf_that_it_was():
    spec = between("k: p(?x) :- s(?x) .", "seed: s(a) .  k: p(?x) :- s(?x) .")
    proof = {
        "msoc": 1,
        "nodes": [{"fact": "s(a)"}, {"fact": "p(a)", "rule": "k", "children": [0]}],
        "roots": [1],
    }
    assert msoc.check(spec, proof, proof).compared


@both_engines
def test_a_block_can_compute_as_souffle(engine):
    rule = 'k: p(?x) :- e(?x), ?x < "b" .'  # Nemo has no order on strings
    spec = spec_of(f"source souffle {{ {rule} }} target souffle {{ {rule} }} {COPY}")
    assert len(engine.transform(spec, from_outline('p("a") by k\n  e("a")', spec.source))) == 1
    spec = spec_of(f"source souffle {{ {rule} }} target {{ {rule} }} {COPY}")
    assert fault_of(engine, spec, 'p("a") by k\n  e("a")') is Fault.FALSE_COMPARISON
