from dataclasses import replace
from itertools import product

import pytest
from hypothesis import assume, given, settings

from msoc.datalog.arities import arities
from msoc.datalog.matching import instance, unify
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Variable
from msoc.errors import Rejected
from msoc.explaining.explain import explain
from msoc.proofs.compare import same_proofs
from tests.explaining.support import by_derived_spec, claims
from tests.rewriting.engines import clingo_model
from tests.strategies import VALUES, _strategy, random_program, random_proofs


def substituted(rule, mapping):
    return Rule(rule.name, instance(rule.head, mapping), tuple(instance(part, mapping) for part in rule.body))


def unfolded(rng, rule, program, tag):
    """The rule with one atom replaced by the body of a rule that derives it, if there is one."""
    choices = []
    for (at, atom), other in product(enumerate(rule.body), program.rules):
        fresh = substituted(
            other, {variable: Variable(f"{variable.name}{tag}") for variable in other.variables}
        )
        if (unifier := unify(atom, fresh.head)) is not None:
            choices.append(
                substituted(replace(rule, body=(*rule.body[:at], *fresh.body, *rule.body[at + 1 :])), unifier)
            )
    return rng.choice(choices) if choices else rule


def random_rewriting(rng, program, rename):
    """Unfolds, permutes, names constants, adds guards, and renames all but the heads of copy rules."""

    def disguised(literal):
        if isinstance(literal, Atom) and literal.predicate in program.derived:
            return Atom(rename(literal), literal.arguments)
        return literal

    rules = [Rule("guard", Atom("guard", (Variable("x"),)), (Atom("seed", (Variable("x"),)),))]
    for number, rule in enumerate([*program.rules, *program.rules]):
        for tag in range(rng.choice([0, 0, 1, 2])):
            rule = unfolded(rng, rule, program, tag)
        body = list(rule.body)
        if body and rng.random() < 0.5:
            body = [
                part.substitute(lambda term: Variable("a") if term == Constant("a") else term)
                for part in body
            ]
            body.append(Comparison("=", Variable("a"), Constant("a")))
        if rng.random() < 0.5:
            body.append(Atom("guard", (Variable("g"),)))
        rng.shuffle(body)
        name = f"r{number + 1}"  # often the name of another rule of the original
        rules.append(Rule(name, disguised(rule.head), tuple(map(disguised, body))))
    for predicate in sorted(program.derived):
        head = Atom(predicate, tuple(Variable(f"x{at}") for at in range(arities(program)[predicate])))
        if disguised(head) != head:
            rules.append(Rule(f"copy_{predicate}", head, (disguised(head),)))
    return Program(tuple(rules))


@_strategy
def cases(rng, rename):
    original = random_program(rng)
    rewritten = random_rewriting(rng, original, rename)
    proofs = random_proofs(rng, rewritten, count=2, max_nodes=16, predicates=original.derived)
    assume(proofs is not None)
    return original, rewritten, proofs


def adorned(atom):
    return f"{atom.predicate}_{'b' * len(atom.arguments)}"


@settings(max_examples=60)
@given(cases(lambda atom: atom.predicate) | cases(adorned))
def test_a_derived_spec_and_its_homomorphism_give_the_same_proof(case):
    original, rewritten, proofs = case
    output = explain(original, proofs, method="homomorphism").output
    assert same_proofs(by_derived_spec(original, rewritten, proofs), output)


@settings(max_examples=40)
@given(cases(lambda atom: f"n{ord(atom.predicate)}"))
def test_both_methods_undo_a_renaming_without_hints(case):
    original, rewritten, proofs = case
    facts = [proofs.fact(root) for root in proofs.roots]
    outputs = [explain(original, proofs, method=method).output for method in ("homomorphism", "rederive")]
    for output in (*outputs, by_derived_spec(original, rewritten, proofs)):
        assert [output.fact(root) for root in output.roots] == facts


@_strategy
def judged_claims(rng):
    """A program, and some pairs of a goal and leaves that clingo finds true, and false."""
    rules = random_program(rng, negation=False)
    atoms = [
        Atom(name, values)
        for name, arity in arities(rules).items()
        for values in product(VALUES, repeat=arity)
    ]

    def database(density):
        return [
            atom for atom in atoms if rng.random() < density / (8 if atom.predicate in rules.derived else 1)
        ]

    original = replace(rules, facts=tuple(database(0.1)))
    goals = [atom for atom in atoms if atom.predicate in rules.derived]
    true, false = [], []
    for leaves in (database(0.5), database(0.2)):
        model = clingo_model(original, leaves)
        for goal in goals:
            (true if goal in model else false).append((goal, leaves))
    return original, true, rng.sample(false, min(4, len(false)))


@settings(max_examples=80)
@given(judged_claims())
def test_rederivation_agrees_with_clingo(case):
    original, true, false = case
    if true:
        output = explain(original, claims(*true)).output
        assert [output.fact(root) for root in output.roots] == [goal for goal, _ in true]
    for claim in false:
        with pytest.raises(Rejected, match="does not follow"):
            explain(original, claims(*true[:2], claim))
