from msoc.datalog.load import parse_atom, parse_fact, parse_rule
from msoc.datalog.matching import match, printed_key, same_rule, unify
from msoc.datalog.program import Program
from msoc.datalog.terms import Constant, Variable

X, Y, Z = map(Variable, "xyz")
A, B = map(Constant, "ab")


def atom(text):
    return parse_atom(text, Program(()))


def rule(text):
    return parse_rule(text)[0]


def test_match_extends_a_copy_of_the_binding():
    binding = {X: A}
    assert match(atom("p(?x, ?y, b)"), atom("p(a, b, b)"), binding) == {X: A, Y: B}
    assert binding == {X: A}
    assert match(rule("p() :- ?x < ?y .").body[0], parse_fact("a < b")) == {X: A, Y: B}


def test_match_fails_on_any_difference():
    for fact in ("p(a, b, b)", "p(a, a, a)", "q(a, a, b)", "p(a, a)", "~p(a, a, b)"):
        assert match(atom("p(?x, ?x, b)"), parse_fact(fact)) is None


def test_the_unifier_is_resolved():
    assert unify(atom("p(?x, ?y, ?y)"), atom("p(?z, ?z, a)")) == {X: A, Y: A, Z: A}
    assert unify(atom("p(?x)"), atom("p(?y)")) == {Y: X}
    assert unify(atom("p(?x, ?x)"), atom("p(a, b)")) is None


def test_rules_are_the_same_up_to_a_renaming_only():
    assert same_rule(rule("p(?x) :- e(?x, _) ."), rule("p(?b) :- e(?b, ?a) ."))
    assert not same_rule(rule("p(?x) :- e(?x, ?y) ."), rule("p(?x) :- e(?x, ?x) ."))


def test_only_the_brackets_that_nemo_drops_are_ignored():
    written, printed, other = (
        rule(f"p({term}) :- e(?x) .") for term in ("?x - (1 - 2)", "?x - 1 - 2", "?x - 1 * 2")
    )
    assert not same_rule(written, printed)
    assert printed_key(written) == printed_key(printed) != printed_key(other)
    assert printed_key(rule("p((?x - 1) * 2) :- e(?x) .")) != printed_key(other)
