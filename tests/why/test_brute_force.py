"""Fixes, repairs and justifications on small random databases, judged by trying all subsets."""

import operator
import os
import random
from functools import cache
from itertools import combinations, product

import pytest

import msoc
from msoc.asking import alternatives, remedies

pytest.importorskip("nmo_python")

SEEDS = range(int(os.environ.get("MSOC_TEST_SEEDS", "16")))
VALUES = (1, 2, 3)
ARITY = {"e": 2, "a": 1, "b": 1, "p": 2, "q": 1, "r": 1, "s": 2}
GIVEN = ("e", "a", "b")
STRATA = (("p", "q"), ("r",), ("s",))
ORDERS = {"<": operator.lt, "!=": operator.ne}
ALL_GIVEN = [(name, *row) for name in GIVEN for row in product(VALUES, repeat=ARITY[name])]


def random_rules(chance, *, negates):
    """Each is a head, atoms, negated atoms and comparisons."""
    rules, lower = [], list(GIVEN)
    for stratum in STRATA:
        for head, usable in [
            *((name, lower) for name in stratum),
            *((name, [*lower, *stratum]) for name in stratum),
        ]:
            atoms = [random_atom(chance, usable, "xyz") for _ in range(chance.randint(1, 2))]
            bound = sorted({variable for atom in atoms for variable in atom[1:]})
            negated = [random_atom(chance, lower, bound)] if negates and chance.random() < 0.5 else []
            compares = len(bound) > 1 and chance.random() < 0.2
            tests = [(chance.choice(list(ORDERS)), *chance.sample(bound, 2))] if compares else []
            rules.append((random_atom(chance, [head], bound), atoms, negated, tests))
        lower += stratum
    return rules


def random_atom(chance, predicates, variables):
    predicate = chance.choice(predicates)
    return predicate, *chance.choices(variables, k=ARITY[predicate])


def spelt(atom):
    return f"{atom[0]}({', '.join(f'?{term}' if isinstance(term, str) else str(term) for term in atom[1:])})"


def text_of(rules, database):
    lines = [f"{spelt(fact)} ." for fact in sorted(database)]
    for head, atoms, negated, tests in rules:
        body = [
            *map(spelt, atoms),
            *(f"~{spelt(atom)}" for atom in negated),
            *(f"?{x} {op} ?{y}" for op, x, y in tests),
        ]
        lines.append(f"{spelt(head)} :- {', '.join(body)} .")
    return "\n".join(lines)


def judge(rules):
    """A function from a database to all facts. It tries every rule with every choice of values."""

    @cache
    def ground(values):
        steps = [set() for _ in STRATA]
        for (head, atoms, negated, tests), row in product(rules, product(values, repeat=3)):
            binding = dict(zip("xyz", row, strict=True))
            if all(ORDERS[op](binding[x], binding[y]) for op, x, y in tests):
                (fact,), needed, lacked = (
                    [(name, *map(binding.get, terms)) for name, *terms in part]
                    for part in ([head], atoms, negated)
                )
                level = next(at for at, stratum in enumerate(STRATA) if head[0] in stratum)
                steps[level].add((fact, frozenset(needed), frozenset(lacked)))
        return steps

    @cache
    def model(database):
        facts = set(database)
        for steps in ground(frozenset({*VALUES, *(value for fact in database for value in fact[1:])})):
            while new := {
                f for f, needed, lacked in steps if f not in facts and needed <= facts and not lacked & facts
            }:
                facts |= new
        return facts

    return model


def minimal_sets(items, is_enough, largest):
    found = []
    for chosen in (
        frozenset(subset) for size in range(1, largest + 1) for subset in combinations(items, size)
    ):
        if not any(smaller <= chosen for smaller in found) and is_enough(chosen):
            found.append(chosen)
    return found


def parsed(text):
    predicate, _, rest = text.partition("(")
    return predicate, *map(int, rest[:-1].split(", "))


def sets_of(findings):
    sets = [frozenset(parsed(edit.fact) for edit in edits) for edits in findings.sets]
    assert list(map(len, sets)) == sorted(map(len, sets))
    return sets


def setting(seed, *, negates):
    chance = random.Random(seed)
    rules = random_rules(chance, negates=negates)
    # Each predicate has a fact, so that its values are known to be numbers.
    database = frozenset(
        chance.sample(ALL_GIVEN, 4) + [(name, *chance.choices(VALUES, k=ARITY[name])) for name in GIVEN]
    )
    goals = [
        (name, *row) for stratum in STRATA for name in stratum for row in product(VALUES, repeat=ARITY[name])
    ]
    chance.shuffle(goals)
    return msoc.reason(msoc.Source("p.rls", text_of(rules, database))), judge(rules), database, goals


@pytest.fixture(autouse=True)
def by_either_method(seed, monkeypatch):
    """Every other database is treated as if it were large."""
    for module in (alternatives, remedies) if seed // 4 % 2 else ():
        monkeypatch.setattr(module, "FEW_INSTANCES", 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_repairs_and_fixes(seed):
    results, model, database, goals = setting(seed, negates=seed % 4 > 0)
    with results:
        for goal in [goal for goal in goals if goal in model(database)][:6]:
            expected = minimal_sets(
                database, lambda gone, goal=goal: goal not in model(database - gone), len(database)
            )
            findings = results.repair(spelt(goal), limit=1000)
            assert set(sets_of(findings)) == set(expected), (goal, findings.notes)

        for goal in [goal for goal in goals if goal not in model(database)][:4]:
            expected = minimal_sets(
                ALL_GIVEN, lambda flipped, goal=goal: goal in model(database ^ flipped), 2
            )
            findings = results.why_not(spelt(goal), limit=12)
            found = sets_of(findings)
            for fix in found:
                assert goal in model(database ^ fix), (goal, fix)
                assert not any(smaller < fix for smaller in expected), (goal, fix)
            if expected:
                assert len(found[0]) == len(expected[0]) or len(found[0]) == 1, goal
            if findings.is_complete:
                assert set(expected) <= set(found), goal
            assert_marks_are_true(str(findings), model(database))


def assert_marks_are_true(text, facts):
    def holds(literal):
        if literal.startswith("~"):
            return not holds(literal[1:])
        if "(" not in literal:
            left, op, right = literal.split()
            return ORDERS[op](int(left), int(right))
        predicate, _, rest = literal[:-1].partition("(")
        terms = rest.split(", ")
        return any(
            fact[0] == predicate
            and all(
                term in ("_", str(value)) or (term[0] == "?" and len(set(fact[1:])) == 1)
                for term, value in zip(terms, fact[1:], strict=True)
            )
            for fact in facts
        )

    rows = [line.lstrip("│├└─ ").split("  ")[0] for line in text.splitlines()]
    marked = [(row[0] == "✓", row[2:]) for row in rows if row[:1] in ("✓", "✗")]
    assert marked
    assert [(mark, literal) for mark, literal in marked if holds(literal) != mark] == [], text


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_justifications_and_proofs_without_a_fact(seed):
    results, model, database, goals = setting(seed, negates=False)
    with results:
        for goal in [goal for goal in goals if goal in model(database)][:8]:
            expected = minimal_sets(database, lambda kept, goal=goal: goal in model(kept), len(database))
            found = [leaves(root) for root in msoc.roots(results.why(spelt(goal), proofs=1000))]
            assert (set(found), list(map(len, found))) == (set(expected), list(map(len, expected)))
            for banned in expected[0]:
                if goal in model(database - {banned}):
                    assert banned not in leaves(*msoc.roots(results.why(spelt(goal), without=spelt(banned))))
                else:
                    with pytest.raises(msoc.Rejected, match="no proof of"):
                        results.why(spelt(goal), without=spelt(banned))


def leaves(root):
    nodes = [root]
    for node in nodes:
        nodes += node.children
    return frozenset(parsed(node.fact) for node in nodes if node.rule is None and "(" in node.fact)
