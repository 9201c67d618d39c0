"""Each way to be wrong, with the size of its smallest counterexample."""

import pytest

from msoc import verify
from msoc.limits import Limits
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.spec.faults import Fault, SpecFault
from msoc.mso.verification.sentences.obligations import PROPERTY_OF, Property
from tests.mso.verification.judging import (
    CHAIN,
    COPY,
    SKIPS_BUILTINS,
    TRACED,
    assert_refuted,
    between,
    shipped,
    size_of,
    spec_of,
    statuses,
)
from tests.outlines import assert_outline


def copy_with(clauses, more=""):
    return between(CHAIN, CHAIN, COPY.replace("}", f"{clauses} }} {more}"))


@pytest.mark.parametrize(
    ("name", "fault", "size", "line"),
    [
        ("ambiguous_child", Fault.TWO_CHILDREN, 8, 18),
        ("missing_child", Fault.MISSING_CHILD, 4, 23),
        ("wrong_argument", Fault.NOT_AN_INSTANCE, 5, 26),
    ],
)
def test_the_faulty_specs(name, fault, size, line):
    spec = shipped(f"faulty/{name}")
    verdict = assert_refuted(spec, fault, size)
    assert statuses(verdict)[PROPERTY_OF[fault]] == "refuted"
    with pytest.raises(SpecFault) as raised:
        compile_spec(spec).transform(verdict.counterexample)
    assert f"test.mso:{line}:3" in str(raised.value)
    assert str(verdict).endswith(str(raised.value))


def test_the_constants_are_readable():
    assert_outline(
        verify(shipped("faulty/wrong_argument")).counterexample,
        """
        r(a, c) by step
          r(a, b) by base
            e(a, b)
          r(b, c) by base
            e(b, c)
        """,
    )


def test_what_rests_on_a_refuted_property_is_not_called_proved():
    found = list(statuses(verify(shipped("faulty/missing_child"))).values())
    assert found == ["proved", "proved", "refuted", "proved*", "proved*", "proved*", "proved*"]


def test_one_failure_leaves_the_other_properties_decided():
    assert statuses(verify(shipped("faulty/wrong_argument")))[Property.ONE_ROOT] == "proved"


@pytest.mark.parametrize(
    ("clauses", "fault", "size"),
    [
        ("rule base if rule[step](x);", Fault.TWO_RULES, 4),
        ("child 2 = main(c) if rule[step](x) and child(c, x);", Fault.TWO_CHILDREN, 4),
        ("arg 1 = d if arg(x, d);", Fault.TWO_ARGUMENTS, 4),
        ("root if rule[step](x);", Fault.NO_ROOT, 2),
        ("root if rule(x);", Fault.TWO_ROOTS, 4),
        ("child 2 = main(c) if rule[base](x) and child(c, x);", Fault.EXTRA_CHILD, 2),
        ("child 1 = main(x) if pred[e](x);", Fault.EXTRA_CHILD, 4),
        ("arg 1 = d if rule(x) and exists r. root(r) and arg[1](r, d);", Fault.NOT_AN_INSTANCE, 4),
        ("arg 2 = d if pred[e](x) and arg[1](x, d);", Fault.FOREIGN_LEAF, 4),
        ("root if rule[base](x);", Fault.WRONG_ROOT, 4),
        ("root if pred[s](x);", Fault.FOREIGN_LEAF, 2),
    ],
)
def test_a_clause_too_many(clauses, fault, size):
    assert_refuted(copy_with(clauses), fault, size)


def test_a_leaf_of_two_kinds():
    components = "component main(x) { rule 1 if root(x); child * = main(c) if child(c, x); }"
    assert_refuted(between("p(?x) :- e(?x) .", "p(?x) :- e(?x), f(?x) .", components), Fault.LEAF_KINDS, 2)


def test_a_leaf_without_an_argument_to_copy():
    assert_refuted(between("p(?x) :- e(?x) .", "p(?x) :- e(?x, ?y) ."), Fault.MISSING_ARGUMENT, 2)


def test_a_child_with_another_predicate():
    source = "top: p(?x) :- q(?x) . q: q(?x) :- e(?x) ."
    assert_refuted(
        between(source, source.replace("- q(", "- p("), f"output p; {COPY}"), Fault.NOT_AN_INSTANCE, 3
    )


def test_a_root_with_another_predicate():
    assert_refuted(between("p() :- e() .", "q() :- e() ."), Fault.WRONG_ROOT, 2)


@pytest.mark.parametrize("kind", ["?x < 5", "~g(?x)", "?x = ?x"])
def test_a_built_in_leaf_is_no_database_fact(kind):
    source = f"p(?x) :- e(?x), {kind} ."
    assert_refuted(between(source, "p(?x) :- e(?x), f(?x) ."), Fault.FOREIGN_LEAF, 3)


def test_a_database_fact_is_no_built_in_leaf():
    assert_refuted(between("p(?x) :- e(?x), f(?x) .", "p(?x) :- e(?x), ~f(?x) ."), Fault.FOREIGN_LEAF, 3)


def test_a_cycle_of_two_steps():
    components = """
        component main(x) {
          root if root(x);
          rule * if rule[*](x);
          child 1 = main(c) if child[1](c, x) and not (rule[base](c) and not root(x));
          child 1 = main(r) if root(r) and r != x and exists c. child[1](c, x) and rule[base](c);
          child 2 = main(c) if child[2](c, x);
        }"""
    assert_refuted(between(CHAIN, CHAIN, components), Fault.CYCLE, 6)


def test_a_derived_predicate_has_leaves_only_where_facts_are_stated_or_imported():
    drops_leaves = COPY.replace("main(x) {", "main(x) if rule(x) or not pred[r](x) {")
    assert verify(between(CHAIN, CHAIN, drops_leaves)).exit_code == 0
    for given in ("r(z) .", '@import r :- csv{resource = "r.csv"} .'):
        assert_refuted(between(CHAIN + given, CHAIN, drops_leaves), Fault.MISSING_CHILD, 3)


@pytest.mark.parametrize(
    ("first", "last", "fault"),
    [
        ("?y = a", "r(a, ?y)", Fault.NOT_AN_INSTANCE),
        ("?x = b", "r(?x, ?y), ?x = a", Fault.FALSE_COMPARISON),
        ("?x < 5", "r(?x, ?y), ?x < 4", Fault.FALSE_COMPARISON),
        ("?x >= 100", "r(?x, ?y), ?x > 100", Fault.FALSE_COMPARISON),
        ("~bad(?y)", "r(?x, ?y), ~bad(?x)", Fault.FOREIGN_LEAF),
    ],
)
def test_a_filled_in_argument_that_does_not_fit(first, last, fault):
    assert_refuted(spec_of(TRACED.format(first=first, last=last)), fault, 4)


def test_values_that_are_equal_only_where_an_inequality_allows():
    spec = between("p(?x) :- e(?x, ?y) .", "p(?x) :- e(?x, ?y), ?x != ?y .", SKIPS_BUILTINS)
    assert_outline(assert_refuted(spec, Fault.FALSE_COMPARISON, 2).counterexample, "p(a) by 1\n  e(a, a)")


@pytest.mark.parametrize(
    ("tests", "size"),
    [
        ("?x > 0.5, ?x < 0.7", 4),
        ("?x * 3 = 51", 3),
        ("?x + ?y > 1000, ?x < 5", 4),
        ("?v = CONCAT(?x, ?y), ?v != ?x", 4),
        ('STRSTARTS(?x, "pre")', 3),
    ],
)
def test_values_are_found_that_make_the_comparisons_true(tests, size):
    spec = between(f"p(?x) :- e(?x, ?y), {tests} .", "p(?x) :- f(?x) .", SKIPS_BUILTINS)
    assert_refuted(spec, Fault.FOREIGN_LEAF, size)


def test_a_stated_fact_stands_for_any_values_unless_it_has_a_name():
    source, target, components = (
        "q(a) . r: p(?x) :- q(?x) .",
        "s(a) . r: p(?x) :- s(?x) .",
        f"output p; {COPY}",
    )
    verdict = assert_refuted(between(source, target, components), Fault.FOREIGN_LEAF, 2)
    assert_outline(verdict.counterexample, "p(b) by r\n  q(b)")
    assert verify(between(f"seed: {source}", target, components)).exit_code == 0


def test_a_search_with_one_choice_of_values_rules_out_no_smaller_proof():
    """The spec fails on `p(5) :- e(5)` too."""
    source = "small: p(?x) :- e(?x) . large: p(?x) :- e(?x), e(?x) ."
    spec = between(source, 'small: p(?x) :- e(?x), ?v = STR(?x), ?v != "5" .')
    verdict = verify(spec)
    assert size_of(verdict.counterexample) == 3
    assert "smallest" not in str(verdict)


def test_a_larger_proof_where_the_smallest_has_false_comparisons():
    source = "never: p(?x) :- e(?x), ?x < 1, ?x > 2 . maybe: p(?x) :- e(?x), e(?x), ?x > 1, ?x < 3 ."
    verdict = verify(between(source, "p(?x) :- e(?x) .", "component main(x) {}"), max_size=0)
    assert_outline(verdict.counterexample, "p(2) by maybe\n  e(2)\n  e(2)\n  2 > 1\n  2 < 3")
    assert "smallest" not in str(verdict)


@pytest.mark.parametrize("test", ["", ", ?y < ?x, ?y > 0", ", ?y = ?x + 2"])
def test_a_spec_that_is_wrong_only_on_large_proofs(test):
    macros = "def Up1(x, y) := child[1](x, y);" + "".join(
        f"def Up{2 * n}(x, y) := exists z. Up{n}(x, z) and Up{n}(z, y);" for n in (1, 2, 4, 8, 16, 32)
    )
    components = COPY.replace("child[*](c, x)", "child[*](c, x) and not exists r. root(r) and Up64(x, r)")
    program = CHAIN.replace("e(?x, ?y)", f"e(?x, ?y){test}")
    verdict = verify(between(program, program, macros + components))
    assert statuses(verdict)[Property.CHILDREN] == "refuted"
    assert size_of(verdict.counterexample) == 64 * (2 + test.count(",")) + 2
    assert "A smallest counterexample" in str(verdict)


def test_a_cycle_among_pairs():
    spec = shipped("counter", ("child[1](a, x) and", "a = x and"), ("rule done;", "rule done; root;"))
    assert_refuted(spec, Fault.CYCLE, 6)


def test_the_search_refutes_where_the_automata_are_too_large():
    verdict = verify(shipped("faulty/wrong_argument"), limits=Limits(max_states=4))
    assert (verdict.exit_code, size_of(verdict.counterexample)) == (1, 5)
    assert "A smallest counterexample" in str(verdict)
