"""Validation on random programs and slightly damaged proofs, against a plain recursive checker."""

from collections import Counter
from itertools import product
from random import Random

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from msoc.checking.comparisons import TruthValue, truths
from msoc.datalog.builtins import holds, solve
from msoc.datalog.load import parse_fact
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Variable
from msoc.datalog.values import Iri, Single, Text, Typed, constant_of
from msoc.engines.repairs import validate, validate_with_map
from msoc.errors import InvalidProof
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import Citation
from tests.proofs.samples import Tree, program_of, proofs_of, tree_at, trees_of

ARITIES = {"n": 0, "p": 1, "q": 2}
VALUES = ("0", "1", "2", "a")


def random_atom(random, terms):
    predicate = random.choice("nppqq")
    return f"{predicate}({', '.join(random.choices(terms, k=ARITIES[predicate]))})"


def random_rule(random):
    body = [random_atom(random, ("?x", "?y", "?x", "?y", "1")) for _ in range(random.randrange(3))]
    terms = [variable for variable in ("?x", "?y") if variable in "".join(body)] + ["1"]
    for _ in range(random.randrange(3)):
        one, other = random.choices(terms, k=2)
        operator = random.choice(("=", "!=", "<", ">="))
        builtin = random.choice((f"{one} {operator} {other}", f"~q({one}, {other})", f"?z = {one} / {other}"))
        body.insert(random.randint(0, len(body)), builtin)
        terms += ["?z"] * builtin.startswith("?z =")
    heads = ", ".join(random_atom(random, terms) for _ in range(random.choice((1, 1, 2)) if body else 1))
    return f"{heads} :- {', '.join(body)} ." if body else f"{heads} ."


def random_tree(random, program, fact, depth):
    """Steps are instances of their rules, but their comparisons may be false, and a few are damaged."""
    rules = [rule for rule in program.rules if match(rule.head, fact) is not None]
    if not rules or not depth:
        return Tree(show_literal(fact), random.choice((None, Citation())))
    rule = random.choice(rules)
    binding = {it: Constant(random.choice(VALUES)) for it in rule.variables} | match(rule.head, fact)
    atoms = [instance(literal, binding) for literal in rule.body if isinstance(literal, Atom)]
    if random.random() < 0.1:
        atoms[random.randint(0, len(atoms)) :] = [parse_fact(random_atom(random, VALUES), Dialect.NEMO)]
    children = [random_tree(random, program, atom, depth - 1) for atom in atoms]
    if children and random.random() < 0.2:
        children.insert(random.randint(0, len(children)), Tree("19 = 20"))
    cited = random.choice((Citation(rule.name), Citation(rule.group or rule.name), Citation()))
    return Tree(show_literal(fact), cited, tuple(children))


def checked(tree, program):
    """The validated tree, or None."""
    if tree.rule is None:
        return as_given(tree.fact, program)
    premises = [checked(child, program) for child in tree.children if child.fact != "19 = 20"]
    if None in premises:
        return None
    for rule in program.rules:
        if tree.rule.name in (None, rule.name, rule.group) and (found := applied(rule, tree.fact, premises)):
            return found
    return as_given(tree.fact, program) if tree.rule == Citation() and not premises else None


def consistent(tree, program):
    """The tree, or None if it negates a fact that it has or that the program states."""
    pending, facts = [tree], {show_literal(it.head) for it in program.rules if not it.body}
    for node in pending:
        pending += node.children
        facts.add(node.fact)
    return None if any(f"~{fact}" in facts for fact in facts) else tree


def as_given(fact, program):
    """A leaf is a step where a named fact states it, or else a rule derives it from true comparisons."""
    rules = [rule for rule in program.rules if all(isinstance(it, Comparison) for it in rule.body)]
    steps = (applied(rule, fact, []) for rule in sorted(rules, key=lambda rule: bool(rule.body)))
    return next(filter(None, steps), Tree(fact))


def applied(rule, fact, premises):
    atoms = [literal for literal in rule.body if isinstance(literal, Atom)]
    if len(atoms) != len(premises):
        return None
    binding = {}
    for atom, text in zip([rule.head, *atoms], [fact, *(premise.fact for premise in premises)], strict=True):
        if (binding := match(atom, parse_fact(text, Dialect.NEMO), binding)) is None:
            return None
    binding = solve(rule, binding, Dialect.NEMO)
    body, remaining = [instance(literal, binding) for literal in rule.body], iter(premises)
    if len(binding) < len(rule.variables):
        return None
    if any(isinstance(it, Comparison) and not holds(it, Dialect.NEMO) for it in body):
        return None
    return Tree(
        fact,
        rule.name,
        tuple(next(remaining) if isinstance(it, Atom) else Tree(show_literal(it)) for it in body),
    )


def test_validation_agrees_with_the_oracle():
    verdicts = Counter()
    for seed in range(500):
        random = Random(seed)
        program = program_of(" ".join(f"r{number}: {random_rule(random)}" for number in range(5)))
        facts = [parse_fact(random_atom(random, VALUES), Dialect.NEMO) for _ in range(2)]
        trees = [random_tree(random, program, fact, 2) for fact in facts]
        proofs, expected = proofs_of(*trees), [checked(tree, program) for tree in trees]
        if None not in expected:
            expected = [consistent(tree, program) for tree in expected]
        verdicts[None in expected] += 1
        if None in expected:
            with pytest.raises(InvalidProof) as error:
                validate(proofs, program)
            assert error.value.proof == expected.index(None), seed
            continue
        validated, renumbered = validate_with_map(proofs, program)
        assert trees_of(validated) == expected, seed
        assert all(validated.fact(new) == proofs.fact(old) for old, new in enumerate(renumbered) if new >= 0)
        again, renumbered = validate_with_map(validated, program)
        assert renumbered.tolist() == list(range(validated.node_count))
        assert [tree_at(again, root) for root in validated.roots] == expected
    assert min(verdicts[True], verdicts[False]) > 100


NUMBERS = (0, 1, -1, 7, -7, 2, 2**31 - 1, -(2**31), 2**31, 2**32 - 1, 3_037_000_500, 10**18 - 1, 2**63 - 1)
DOUBLES = (1.0, 0.0, -0.0, 0.1, 2.5, 1e18, 1e308, Single(0.1))
CONSTANTS = [constant_of(value) for value in (*NUMBERS, *DOUBLES, Text("1"), Text('"'), Text("1", "en"))]
ONLY_NEMOS = [constant_of(value) for value in (Iri("a-b"), Typed("1", "t"), True)]
OPAQUE = [Constant(text) for text in ("F(1)", '"a" + F("b")', "<a b> + F(<c d>)")]
X, Y = Variable("x"), Variable("y")
EXPRESSIONS = st.recursive(
    st.sampled_from([X, Y]),
    lambda parts: st.builds(Call, st.sampled_from(["+", "-", "*", "/", "REM"]), st.tuples(parts, parts)),
    max_leaves=3,
)


@settings(max_examples=60)
@example("!=", X, Y, Dialect.SOUFFLE)
@example("!=", X, Y, Dialect.NEMO)
@example("=", X, Call("/", (Y, X)), Dialect.NEMO)
@example("<=", X, Y, Dialect.SOUFFLE)
@given(st.sampled_from(["=", "!=", "<", "<=", ">", ">="]), EXPRESSIONS, EXPRESSIONS, st.sampled_from(Dialect))
def test_comparisons_in_bulk_agree_with_single_ones(operator, left, right, dialect):
    constants = CONSTANTS + ONLY_NEMOS * (dialect is Dialect.NEMO)
    comparison, symbols = Comparison(operator, left, right), Symbols.of(it.text for it in constants)
    pairs = list(product(range(len(symbols)), repeat=2))[:: 1 if (left, right) == (X, Y) else 5]
    xs, ys = (np.array(column, np.int32) for column in zip(*pairs, strict=True))
    grounds = [instance(comparison, {X: Constant(symbols[x]), Y: Constant(symbols[y])}) for x, y in pairs]
    expected = [
        {True: TruthValue.TRUE, False: TruthValue.FALSE, None: TruthValue.TRUSTED}[holds(it, dialect)]
        for it in grounds
    ]
    assert truths(comparison, {X: xs, Y: ys}, len(pairs), symbols, dialect).tolist() == expected


@pytest.mark.parametrize("opaque", OPAQUE)
def test_an_unknown_value_may_equal_anything(opaque):
    symbols, values = Symbols.of([opaque.text, "a"]), {X: np.array([0], np.int32), Y: np.array([1], np.int32)}
    for operator in ("=", "!="):
        assert truths(Comparison(operator, X, Y), values, 1, symbols, Dialect.NEMO) == [TruthValue.TRUSTED]
