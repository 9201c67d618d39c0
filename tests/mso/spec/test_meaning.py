"""What docs/language.md says, sentence by sentence, on both engines."""

import pytest

from msoc.errors import InputError, Source
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.spec.load import parse_query, parse_spec
from tests.engines import both_engines
from tests.outlines import assert_outline, from_outline, outline

pytestmark = both_engines


def spec_of(source, target="", rest=""):
    return parse_spec(Source("test.mso", f"source {{ {source} }}\ntarget {{ {target} }}\n{rest}"))


RULES = """
    self: s(?c, ?c) :- init(?c) .
    told: s(?c, ?e) :- s(?c, ?d), sub(?d, ?e), ?d = ?e, ~off(?e, k) .
    split: one(?c), two(?c) :- s(?c, ?d), on() .
    unused: one(m) .
"""
PROOF = """
    two(k) by split.2
      s(k, k) by told
        s(k, k) by self
          init(k)
        sub(k, k)
      on()
"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("child[2](x, y)", "/1/2 /1; /2 /"),
        ("child(x, y) and root(y)", "/1 /; /2 /"),
        ("child[9](x, y) or arg[9](x, d) or arg[99999999999999](x, d)", ""),
        ("rule(x)", "/; /1; /1/1"),
        ("rule[split, self](x)", "/; /1/1"),
        ("rule[split.1](x)", ""),
        ("pred[s, on, off](x)", "/1; /1/1; /2"),
        ("leaf(x)", "/1/1/1; /1/2; /1/3; /1/4; /2"),
        ("x < y and rule[told](y) and rule(x)", "/1/1 /1"),
        ("x <= y and rule[told](x)", "/1 /; /1 /1"),
        ("left(x, y) and pred[sub](y)", "/1/1 /1/2; /1/1/1 /1/2"),
        ("true", "."),
        # Every value is k, but there are four elements: ?c, ?e, and the program's k and m.
        ("const[m](d) or true", "k; k; k; m"),
        ("exists d. arg[1](x, d) and arg[2](x, d)", "/1/1"),
        ("exists d, r. root(r) and arg[1](r, d) and arg(x, d)", "/; /1; /1/1; /1/1/1; /1/2; /1/3"),
        ("exists d. const[k](d) and arg[2](x, d)", "/1/4"),
        ("const[m](d) and not exists x. arg(x, d)", "m"),
        ("exists X. x in X and forall y. y in X -> root(y) or exists p. child[1](y, p) and p in X",
         "/; /1; /1/1; /1/1/1"),
        ("exists D, E. D subset E and D != E and (forall d. d in E <-> arg(x, d)) and exists d. d in D",
         "/1; /1/2; /1/3; /1/4"),
    ],
)  # fmt: skip
def test_formulas(engine, formula, expected):
    spec = spec_of(RULES)
    answers = engine.answers(spec, from_outline(PROOF, spec.source), parse_query(spec, formula))
    assert "; ".join(" ".join(answer.values.values()) or "." for answer in answers) == expected


def test_a_lone_fact_may_have_any_predicate(engine):
    spec = spec_of(RULES)
    query = parse_query(spec, "exists x. arg[4](x, d) and not const[k](d)")
    answers = engine.answers(spec, from_outline("wide(1, 2, 3, k)", spec.source), query)
    assert [answer.values for answer in answers] == [{"d": "k"}]


PATH = "base: r(?x) :- s(?x) . step: r(?y) :- r(?x), e(?x, ?y) ."
WALK = """
    r(2) by step
      r(1) by base
        s(1)
      e(1, 2)
"""
RULES_KEPT, CHILDREN_KEPT = "rule * if rule[*](x);", "child * = m(c) if child[*](c, x);"
COPY = RULES_KEPT + CHILDREN_KEPT


def run(engine, clauses, target=PATH, rest="", proof=WALK, source=PATH):
    spec = spec_of(source, target, f"component m(x) {{ {clauses} }} {rest}")
    return engine.transform(spec, from_outline(proof, spec.source))


def with_step(body):
    return f"base: r(?x) :- s(?x) . step: r(?y) :- r(?x), e(?x, ?y){body} ."


@pytest.mark.parametrize(
    ("clauses", "rest"),
    [
        (COPY, ""),
        (COPY + COPY + "arg * = d if arg[*](x, d); arg 1 = d if arg[1](x, d);", ""),
        (COPY + "arg 2 = d if rule(x) and arg[1](x, d); arg 7 = d if arg[1](x, d);", ""),
        (COPY + "child 1 = none(c);", "component none(x) if false {}"),
        (COPY + "root if root(x);", "component spare(x) { rule step; child 3 = spare(x); }"),
        (
            "rule base if rule[base](x); child 1 = m(c) if rule[base](x) and child(c, x);",
            "component top { root; rule step; child * = m(c) if exists r. root(r) and child[*](c, r); }",
        ),
    ],
    ids=["filled in", "alternatives", "beyond the arity", "outside the domain", "unreached", "no variables"],
)
def test_ways_to_write_the_identity(engine, clauses, rest):
    assert_outline(run(engine, clauses, rest=rest), WALK)


def test_builtin_leaves_are_filled_in(engine):
    output = run(engine, COPY, with_step(", ?z = ?x + 5, ?z > ?y"))
    assert [line.strip() for line in outline(output).splitlines()][4:] == ["6 = 1 + 5", "6 > 2"]


def test_a_leaf_has_the_predicate_that_its_parent_asks_for(engine):
    output = run(engine, COPY, "t(1). base: r(?x) :- t(?x) . step: r(?y) :- r(?x), e(?x, ?y) .")
    assert_outline(output, WALK.replace("s(1)", "t(1)"))


def test_a_root_without_a_rule_is_a_leaf(engine):
    assert_outline(run(engine, "root if root(x);", PATH + " r(2)."), "r(2)")


def test_a_database_fact_is_its_own_output(engine):
    assert_outline(run(engine, "", proof="e(1, 2)\nr(3)"), "e(1, 2)\nr(3)")


def test_equal_subproofs_are_merged(engine):
    twice = "both: r(?x) :- s(?x), s(?x) ."
    assert run(engine, COPY, twice, source=twice, proof="r(1) by both\n  s(1)\n  s(1)").node_count == 2


def test_a_proof_of_another_predicate_is_unusable(engine):
    with pytest.raises(InputError, match=r"r\(2\), whose predicate is not an output"):
        run(engine, COPY, rest="output out;", source=PATH + " last: out() :- r(?x) .")


FIRST_LEAF = "child 3 = m(c) if root(x) and pred[s](c);"


@pytest.mark.parametrize(
    ("fault", "clauses", "target", "rest"),
    [
        (Fault.TWO_RULES, COPY + "rule base if root(x);", PATH, ""),
        (Fault.TWO_RULES, COPY + "root if root(x);", PATH, "component spare { rule base; rule step; }"),
        (Fault.TWO_CHILDREN, COPY + "child 1 = m(c) if child(c, x);", PATH, ""),
        (Fault.TWO_ARGUMENTS, COPY + "arg 1 = d if arg(x, d);", PATH, ""),
        (Fault.NO_ROOT, CHILDREN_KEPT, PATH, ""),
        (Fault.NO_ROOT, COPY + "root if false;", PATH, ""),
        (Fault.TWO_ROOTS, RULES_KEPT, PATH, ""),
        (Fault.TWO_ROOTS, COPY + "root if rule(x);", PATH, ""),
        (Fault.EXTRA_CHILD, COPY + FIRST_LEAF, PATH, ""),
        (Fault.EXTRA_CHILD, COPY + "child 1 = m(c) if pred[e](x) and pred[s](c);", PATH, ""),
        (Fault.MISSING_CHILD, COPY, with_step(", s(?x)"), ""),
        (Fault.LEAF_KINDS, COPY + FIRST_LEAF, with_step(", t(?x)"), ""),
        (Fault.CYCLE, COPY + "root if root(x); child 3 = m(x) if root(x);", with_step(", r(?y)"), ""),
        (Fault.MISSING_ARGUMENT, COPY, PATH.replace("s(?x)", "e(?x, ?w)"), ""),
        (Fault.NOT_AN_INSTANCE, COPY, PATH.replace("e(?x, ?y)", "e(?y, ?x)"), ""),
        (Fault.NOT_AN_INSTANCE, COPY, PATH.replace("base: r", "base: q"), ""),
        (
            Fault.NOT_AN_INSTANCE,
            COPY + "arg 1 = d if root(x) and exists l. pred[s](l) and arg(l, d);",
            PATH,
            "",
        ),
        (Fault.FALSE_COMPARISON, COPY, with_step(", ?x > ?y"), ""),
        (Fault.FOREIGN_LEAF, COPY, PATH.replace("s(?x)", "t(?x)"), ""),
        (Fault.FOREIGN_LEAF, COPY, with_step(", ~off(?x)"), ""),
        (Fault.WRONG_ROOT, COPY + "root if rule[base](x);", PATH, ""),
    ],
)
def test_faults(engine, fault, clauses, target, rest):
    with pytest.raises(SpecFault) as caught:
        run(engine, clauses, target, rest)
    assert caught.value.fault is fault
    assert str(caught.value).startswith("test.mso:3:")
    assert "expected" in str(caught.value)


def test_arguments_that_are_equal_by_chance_are_two(engine):
    with pytest.raises(SpecFault, match="equal by chance"):
        run(engine, COPY + "arg 1 = d if arg(x, d);", proof=WALK.replace("2", "1"))
