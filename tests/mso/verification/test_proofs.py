"""Specs that are right, each for a reason of its own, and what stays open."""

import shlex

import pytest

from msoc import verify
from msoc.datalog.load import load_program
from msoc.explaining.derive import derive_spec
from msoc.limits import Limits
from msoc.mso.spec.load import load_spec
from msoc.mso.verification.sentences.obligations import Property
from msoc.rewriting.steps import rewrite
from tests.mso.verification.judging import (
    CHAIN,
    COPY,
    DECLARED,
    SKIPS_BUILTINS,
    TRACED,
    across,
    assert_proved,
    between,
    shipped,
    spec_of,
    statuses,
)
from tests.paths import SPECS
from tests.real_data import real_file

EXAMPLES = SPECS.parent / "examples"


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.mso")), ids=lambda path: path.stem)
def test_shipped_specs(path):
    assert "warning" not in str(assert_proved(load_spec(path)))


@pytest.mark.parametrize("name", ["galen/el_folded.mso", "closure/to_linear.mso"])
def test_specs_for_real_proofs(name):
    assert_proved(load_spec(real_file(name)))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("rewriting/*.rls")), ids=lambda path: path.stem)
def test_specs_that_rewrite_writes(path):
    command = shlex.split(path.read_text(encoding="utf-8").partition("\n")[0].lstrip("% "))
    at = command.index("--output")
    for spec in rewrite(load_program(path), command[3:at], [command[at + 1]]).specs:
        assert_proved(spec)


def test_the_spec_that_derive_writes():
    programs = (load_program(EXAMPLES / "magic" / name) for name in ("trips.rls", "trips.magic.rls"))
    assert_proved(spec_of(derive_spec(*programs)))


@pytest.mark.parametrize("name", ["bushy_to_linear", "counter", "filter", "folding", "projection"])
def test_with_all_arguments_filled_in(name):
    assert_proved(shipped(name, ("\n  arg ", "\n  % arg ")))


@pytest.mark.parametrize(
    ("first", "last"),
    [("?x = a", "r(a, ?y)"), ("?x < 5", "r(?x, ?y), ?x < 5"), ("~bad(?x)", "r(?x, ?y), ~bad(?x)")],
)
def test_a_filled_in_argument_that_comes_from_any_depth(first, last):
    assert_proved(spec_of(TRACED.format(first=first, last=last)))


def test_filled_in_arguments_that_change_places_at_each_step():
    source = """
        base: p(?x) :- e(?x, ?u) .  turn: p(?y) :- p(?x), f(?x, ?y) .  swap: p(?y) :- p(?x), g(?x, ?y) .
        top: out(?x) :- p(?x) ."""
    target = """
        base: p(?x, ?u, ?u, ?u, ?u) :- e(?x, ?u) .
        turn: p(?y, ?d, ?a, ?b, ?c) :- p(?x, ?a, ?b, ?c, ?d), f(?x, ?y) .
        swap: p(?y, ?a, ?d, ?c, ?b) :- p(?x, ?a, ?b, ?c, ?d), g(?x, ?y) .
        top: out(?x) :- p(?x, ?a, ?a, ?c, ?d) ."""
    assert_proved(between(source, target, f"output out; {COPY}"))


def test_a_wrong_guess_where_no_example_is_small_enough_to_learn_from():
    source = "top: p(?x) :- q(?x, ?y) . q: q(?x, ?y) :- e(?x, ?y) ."
    target = "top: p(?x) :- q(?y, ?x, new) . q: q(?y, ?x, new) :- e(?x, ?y) ."
    assert verify(between(source, target, f"output p; {COPY}"), limits=Limits(max_steps=1)).exit_code == 0


@pytest.mark.parametrize(
    ("source", "target", "exit_code"),
    [
        (DECLARED + "p(x + 1, y) :- e(x, y).", DECLARED + "p(x + 1, y) :- e(x, y).", 0),
        (DECLARED + 'p(x, y) :- e(x, y), y != "a", x < 3.', 'p(?x, ?y) :- e(?x, ?y), ?y != "a", ?x < 3 .', 0),
        (DECLARED + 'p(x, y) :- e(x, y), y < "b".', 'p(?x, ?y) :- e(?x, ?y), ?y < "b" .', 1),
        (DECLARED + "p(x + 1, y) :- e(x, y).", "p(?x + 1, ?y) :- e(?x, ?y) .", 3),
        ("p(?x + 1, ?y) :- e(?x, ?y) .", DECLARED + "p(x + 1, y) :- e(x, y).", 3),
    ],
    ids=["one engine", "integers", "order of symbols", "overflow in the source", "overflow in the target"],
)
def test_a_comparison_carries_over_only_where_the_engines_agree(tmp_path, source, target, exit_code):
    verdict = verify(across(tmp_path, source, target))
    assert verdict.exit_code == exit_code
    assert ("that Nemo and Soufflé agree" in str(verdict)) == (exit_code == 3)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("p(?x) :- e(?x), ?v = ?x + 2, ?v < 9 .", "p(?x) :- e(?x), ?v = ?x + 3, ?v < 9 ."),
        ("p(?x) :- e(?x), ?v = ?x + 2, ?x < 9 .", "p(?x) :- e(?x), ?v = ?x + 2, ?v < 9 ."),
        ("p(?x) :- e(?x, 7) .", "p(?x) :- e(?x, ?y), ?v = ?y + 2, ?v < 9 ."),
        ("p(STRLEN(?x)) :- e(?x) .", "p(STRLEN(?x)) :- e(?x) ."),  # It cannot count every script's letters.
    ],
)
def test_a_computed_value_that_may_not_fit_is_not_proved(source, target):
    assert verify(between(source, target, SKIPS_BUILTINS)).exit_code != 0


def test_rules_that_take_a_child_from_many_different_positions():
    width = 13
    atoms = [f"e{at}(?x)" for at in range(width)]
    source = " ".join(f"r{at}: p(?x) :- {', '.join(atoms)}, f{at}() ." for at in range(width))
    target = " ".join(f"r{at}: p(?x) :- {atom} ." for at, atom in enumerate(atoms))
    clauses = (f"child 1 = main(c) if rule[r{at}](x) and child[{at + 1}](c, x);" for at in range(width))
    assert_proved(
        between(source, target, f"component main(x) {{ rule * if rule[*](x); {' '.join(clauses)} }}")
    )


def test_faults_that_the_root_does_not_reach():
    guards = "guard: g(?x) :- r(?x), g(?x) . seed: g(?x) :- s(?x) ."
    components = """
        output r;
        def Junk(x) := exists g. pred[g](g) and x <= g;
        component main(x) {
          root if root(x);
          rule * if rule[*](x);
          child 1 = main(c) if rule[base](x) and not Junk(x) and child[1](c, x);
          child 1 = main(x) if rule[base](x) and Junk(x);
          child * = main(c) if rule[step](x) and child[*](c, x) and not pred[g](c);
        }"""
    assert_proved(between(CHAIN.replace("e(?x, ?y)", "e(?x, ?y), g(?y)") + guards, CHAIN, components))


def test_edges_that_go_both_ways_and_form_no_cycle():
    source = "top: p() :- a(), b(), c() . a: a() :- e() . b: b() :- e() . c: c() :- e() ."
    target = "top: p() :- q() . more: q() :- q() . last: q() :- e() ."
    components = """
        output p;
        component main(x) {
          rule top  if root(x);
          rule more if rule[a, c](x);
          rule last if rule[b](x);
          child 1 = main(c) if root(x) and rule[a](c) or rule[a](x) and rule[c](c);
          child 1 = main(c) if rule[c](x) and rule[b](c) or rule[b](x) and child(c, x);
        }"""
    assert_proved(between(source, target, components))


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("p(?x) :- e(?x, ?y), ?x = ?y .", "p(?x) :- e(?x, ?x) ."),
        ("p(?x) :- e(?x, ?y), ?x = a, ?y = a .", "p(a) :- e(?x, ?x) ."),
        ("p(?x) :- e(?x, ?x) .", "p(?y) :- e(?x, ?z), ?y = ?z ."),
        ("p(?x) :- e(?x, ?y), 5 > ?y .", "p(?x) :- e(?x, ?y), ?y < 5 ."),
        ("p(?x) :- e(?x, 3) .", "p(?x) :- e(?x, ?y), ?y < 5 ."),
        ("p(?x + 1) :- e(?x, ?y) .", "p(?x + 1) :- e(?x, ?y) ."),
        ("p(?x) :- e(?x, ?y), ?v = ?x + 2, ?v < 9 .", "p(?x) :- e(?x, ?y), 9 > ?w, ?w = ?x + 2 ."),
        (
            "p(?x) :- e(?x, ?y), ?x * 2 < ?y, ?v = ?x + 2, ?w = ?v * ?v .",
            "p(?x) :- e(?x, ?y), ?b = ?a * ?a, ?a = ?x + 2 .",
        ),
        ("p(?x) :- e(?x, 2) .", "p(?x) :- e(?x, ?y), ?v = ?y + 2, ?v < 9 ."),
        ("p(3) :- e(?x, 2) .", "p(?y + 1) :- e(?x, ?y) ."),
    ],
)
def test_what_follows_from_the_built_ins(source, target):
    assert_proved(between(source, target, SKIPS_BUILTINS))


def test_a_leaf_with_arguments_from_two_leaves_that_an_equality_joins():
    components = """
        component main(x) if pred[p, e](x) { rule 1 if root(x); child 1 = leaf(c) if child[2](c, x); }
        component leaf(x) { arg 1 = d if exists e. pred[e](e) and arg[1](e, d); }"""
    assert_proved(between("p(?z) :- e(?x), f(?y, ?z), ?x = ?y .", "p(?z) :- f(?y, ?z) .", components))


def test_a_leaf_that_the_target_states():
    components = """
        component main(x) {
          rule 1 if root(x);
          child 1 = main(c) if child(c, x);
          child 2 = fact(x) if root(x);
        }
        component fact(x) { arg 1 = d if const[a](d); }"""
    assert_proved(between("p(?x) :- e(?x, a) .", "p(?x) :- e(?x, ?y), f(?y) . f(a) .", components))


def test_a_constant_that_only_the_target_has():
    source = "top: p(?x) :- q(?x) . q: q(?x) :- e(?x) ."
    assert_proved(between(source, "top: p(?x) :- q(?x, new) . q: q(?x, new) :- e(?x) .", f"output p; {COPY}"))


def test_a_comparison_that_follows_only_by_nonlinear_arithmetic_stays_open():
    verdict = verify(spec_of(TRACED.format(first="?x * ?x < 5", last="r(?x, ?y), ?x < 7")), max_size=9)
    assert (verdict.exit_code, verdict.counterexample) == (3, None)
    assert statuses(verdict)[Property.LEAVES] == "open"
    assert "not shown: ?x < 7 of rule `last`" in str(verdict)
    assert "only searched, on proofs of up to 9 nodes" in str(verdict)
    assert "right on 3 proofs, with a few choices of values" in str(verdict)


def test_a_fault_that_needs_contradictory_comparisons_stays_open():
    verdict = verify(between("p(?x) :- e(?x), ?x < 1, ?x > 2 .", "p(?x) :- f(?x) ."))
    assert (verdict.exit_code, verdict.counterexample) == (3, None)


def test_a_path_among_pairs_stays_open():
    text = TRACED.format(first="?x < 5", last="r(?x, ?y), ?x < 5")
    text = text.replace("main(x) {", "main(x, y) if x = y {").replace("main(c)", "main(c, c)")
    verdict = verify(spec_of(text), max_size=8)
    assert verdict.exit_code == 3
    assert [goal for goal, status in statuses(verdict).items() if status == "open"] == [Property.LEAVES]
    assert "paths among tuples" in str(verdict)


@pytest.mark.parametrize("max_states", [1, 4, 8])
def test_the_limit_on_states_leaves_it_open(max_states):
    verdict = verify(shipped("bushy_to_linear"), limits=Limits(max_states=max_states), max_size=5)
    assert verdict.exit_code == 3
    assert "--max-states" in str(verdict)


def test_a_clause_that_never_holds():
    verdict = assert_proved(shipped("filter", ("  arg *", "  child 3 = main(c) if child[3](c, x);\n  arg *")))
    assert str(verdict).startswith(
        "warning: test.mso:20:3: this clause never holds\n 20 |   child 3 = main(c)"
    )
    assert str(verdict).count("warning") == 1


def test_a_component_without_nodes():
    verdict = assert_proved(
        between(CHAIN, CHAIN, COPY + "component idle(x) if root(x) and leaf(x) { rule base; }")
    )
    assert "component `idle` never has a node" in str(verdict)
    assert str(verdict).count("warning") == 1


def test_a_program_without_proofs():
    assert "has no proof" in str(assert_proved(between("p(?x) :- p(?x) .", "p(?x) :- e(?x) .")))
