"""Joins and the search on random programs, judged by trying every assignment."""

import random
from itertools import product

import numpy as np
import pytest

import msoc
from msoc.asking import search
from msoc.asking.inquiry import Inquiry
from msoc.asking.model import Table
from msoc.asking.replay import Replay
from msoc.datalog.builtins import holds
from msoc.datalog.matching import instance
from msoc.datalog.terms import Atom, Constant, Negation, Variable
from msoc.engines.data_files import Database
from msoc.engines.tables import Contents, Tables
from msoc.kernels.symbols import Symbols

pytestmark = pytest.mark.kernels

DOMAIN = [Constant(str(number)) for number in range(4)]
ARITIES = {"e": 2, "f": 1, "p": 2, "q": 2, "r": 1}
BUILTINS = [
    "?x != ?y",
    "?x < ?y",
    "?y = ?x + 1",
    "?x = 2 * ?y",
    "?y = 3 - ?x",
    "?x = ?y",
    "~f(?x)",
    "~e(?y, _)",
]


def random_program(draw):
    def atom(predicate, terms):
        return f"{predicate}({', '.join(draw.choices(terms, k=ARITIES[predicate]))})"

    facts = [atom(name, "0123") for name in "eeeeeffpr"]
    rules = ["p(?x, ?y) :- e(?x, ?y)", "q(?x, ?x) :- f(?x)", "r(?x) :- q(?x, 0)"]
    for _ in range(4):
        body = [
            atom(name, ["?x", "?y", "?z"] * 3 + ["1"])
            for name in draw.choices("epppqqr", k=draw.randint(1, 3))
        ]
        known = [it for it in ("?x", "?y", "?z") if it in "".join(body)]
        body += draw.sample(BUILTINS, draw.randint(0, 1)) if known[:2] == ["?x", "?y"] else []
        rules.append(f"{atom(draw.choice('pqr'), [*known, *known, '2'])} :- {', '.join(body)}")
    return msoc.load_program(msoc.Source("p.rls", " .\n".join([*facts, *rules, ""])))


def true_instances(program, facts):
    def is_true(literal):
        if isinstance(literal, Negation):
            return not any(
                it.predicate == literal.predicate and it.arguments[0] == literal.operands[0] for it in facts
            )
        return literal in facts if isinstance(literal, Atom) else holds(literal, program.dialect)

    for number, rule in enumerate(program.rules):
        for values in product(DOMAIN, repeat=len(rule.variables)):
            binding = dict(zip(rule.variables, values, strict=True))
            if all(is_true(instance(literal, binding)) for literal in rule.body):
                yield instance(rule.head, binding), number, values


def inquiry_of(program, facts):
    def rows(atoms, name):
        cells = sorted(
            {tuple(int(it.text) for it in atom.arguments) for atom in atoms if atom.predicate == name}
        )
        return np.array(cells, np.int32).reshape(len(cells), len(cells[0]) if cells else ARITIES[name])

    names = {literal.predicate for literal in program.literals if isinstance(literal, Atom | Negation)}
    tables = {("rows", name): rows(facts, name) for name in names}
    tables |= {("given", name): rows(program.facts, name) for name in names}
    values = Symbols.of(map(str, range(1 + max(int(table.max(initial=0)) for table in tables.values()))))
    return Inquiry(Tables(program, Contents(values, tables), Database(program, lambda _: ())))


def least_model(program):
    facts = set(program.facts)
    while new := {fact for fact, *_ in true_instances(program, facts)} - facts:
        facts |= new
    return facts


@pytest.mark.parametrize("seed", range(25))
def test_instances_proofs_and_replays_on_a_random_program(seed, monkeypatch):
    program = random_program(random.Random(seed))
    atoms = least_model(program)
    inquiry = inquiry_of(program, atoms)
    model, instances = inquiry.model, inquiry.instances
    facts = sorted(map(model.find, atoms))
    found = [
        (model.atom(fact), it.rule, tuple(instances.binding(it).values()))
        for fact in facts
        for it in instances.of(fact)
    ]
    assert sorted(found, key=repr) == sorted(true_instances(program, atoms), key=repr)

    monkeypatch.setattr(search, "_EFFORT_ALONE", 10**9 if seed % 2 else 0)
    monkeypatch.setattr(search, "_FUEL_PER_EFFORT", 1 + seed // 4)
    monkeypatch.setattr(search, "_FUEL_PER_INSTANCE", 0)
    random.Random(seed).shuffle(facts)
    proofs = inquiry.explanation(inquiry.proofs(facts)).output
    assert [proofs.fact(root) for root in proofs.roots] == list(map(model.atom, facts))
    leaves = {proofs.fact(node) for node in np.flatnonzero(proofs.rule < 0)}
    assert {leaf for leaf in leaves if isinstance(leaf, Atom)} == set(program.facts)

    for fact in facts:
        if recursion := model.recursion(model.predicate(fact)):
            replay = Replay(instances, recursion)
            replay.advance(10**9, fact)
            assert replay.has_settled(fact)
            assert (replay.instance(fact) is None) == model.is_given(fact)


def numbers(text, atoms):
    program = msoc.load_program(msoc.Source("p.rls", text))
    facts = [Atom(name, tuple(Constant(str(it)) for it in values)) for name, *values in atoms]
    return inquiry_of(program, [*program.facts, *facts]), facts


def test_facts_that_only_support_each_other_get_no_proof():
    inquiry, facts = numbers(
        "e(0, 0) . p(?x, ?y) :- e(?x, ?y) . p(?x, ?y) :- p(?y, ?x) .", [("p", 1, 2), ("p", 2, 1)]
    )
    with pytest.raises(search.Unproved):
        inquiry.proofs([inquiry.model.find(facts[0])])


@pytest.mark.parametrize("term", ["?x + 1", "?x * 1 + 1"])
def test_a_counter_does_not_try_its_whole_table_at_each_step(term, monkeypatch):
    monkeypatch.setattr(search, "_EFFORT_ALONE", 10**9)
    inquiry, facts = numbers(f"r(0) . r({term}) :- r(?x) .", [("r", it) for it in range(300)])
    assert inquiry.proofs([inquiry.model.find(facts[-1])]).node_count == 2 * 300 - 1
    assert inquiry.joins.effort < 10 * 300


def test_a_dense_recursion_is_replayed_rather_than_searched():
    size = 40
    edges = " ".join(f"e({it}, {(it + 1) % size}) ." for it in range(size))
    rules = "p(?x, ?y) :- e(?x, ?y) . p(?x, ?z) :- p(?x, ?y), p(?y, ?z) ."
    inquiry, _ = numbers(edges + rules, [("p", *pair) for pair in product(range(size), repeat=2)])
    goal = inquiry.model.find(Atom("p", (Constant("1"), Constant("0"))))
    assert inquiry.explanation(inquiry.proofs([goal])).output.node_count == 3 * (size - 1) - 1
    assert inquiry.joins.effort < size**3 / 10


def test_the_atom_with_the_fewest_rows_comes_first_for_the_values_at_hand():
    many = [("e", 0, it) for it in range(200)] + [("q", it, 1) for it in range(200)]
    inquiry, _ = numbers("p(?x, ?z) :- e(?x, ?y), q(?y, ?z) .", [*many, ("e", 2, 5), ("q", 7, 3)])
    for x, z, y in (("0", "3", "7"), ("2", "1", "5")):
        given = {Variable("x"): Constant(x), Variable("z"): Constant(z)}
        assert [
            it[Variable("y")].text for it in inquiry.joins.matches(inquiry.program.rules[0].body, given)
        ] == [y]
    assert inquiry.joins.effort < 20


def test_a_search_past_its_limit_is_refused():
    rules = "e(0, 0) . p(?x, ?y) :- e(?x, ?y) . p(?x, ?z) :- p(?x, ?y), p(?y, ?z) ."
    inquiry, facts = numbers(rules, [("p", *pair) for pair in product(range(1, 30), repeat=2)])
    limited = search.ProofSearch(inquiry.instances, msoc.Limits(max_facts=1000))
    with pytest.raises(msoc.LimitError, match="--max-facts"):
        limited.prove(inquiry.model.find(facts[0]))


def test_an_index_that_is_made_in_parts_has_every_row(monkeypatch):
    monkeypatch.setattr("msoc.asking.model._ROWS_IN_CACHE", 7)
    rows = np.random.default_rng(0).integers(0, 9, (100, 2), np.int32)
    table = Table("t", rows)
    for value in range(9):
        found = [row for row in table.candidates((1,), [value], [0]) if rows[row, 1] == value]
        assert found == np.flatnonzero(rows[:, 1] == value).tolist()
