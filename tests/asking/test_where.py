"""The smallest proof that satisfies a sentence, judged by the reference evaluator on all small proofs."""

import random
from collections import Counter, defaultdict
from functools import cache
from unittest.mock import patch

import pytest

import msoc
from msoc.asking import where
from msoc.asking.instances import Instance
from msoc.asking.where import FactGrammar, ProductSearch
from msoc.datalog.terms import Atom, form_of
from msoc.engines.repairs import validate
from msoc.errors import InputError, LimitError, Source
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.compiler.planning import Planner
from msoc.mso.reference.query import answers
from msoc.mso.spec.core import Query
from msoc.mso.spec.load import parse_sentence, parse_spec
from msoc.mso.spec.printing import show_name
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE
from tests import strategies
from tests.random_formulas import FormulaWriter

MOST_NODES, MOST_PROOFS = 10, 40


def grammar_of(proofs):
    """Their steps, put together in all ways. Values are few, so facts recur, also below themselves.

    Here a fact is its atom, and the `values` of an instance are all its children.
    """
    instances, given = defaultdict(dict), {}
    for node in range(proofs.node_count):
        fact, children = proofs.fact(node), tuple(map(proofs.fact, proofs.children_of(node)))
        if proofs.rule[node] != NO_RULE:
            premises = tuple(child for child in children if isinstance(child, Atom))
            instances[fact][Instance(fact, int(proofs.rule[node]), premises, children)] = None
        elif isinstance(fact, Atom):
            given[fact] = form_of(fact)
    return FactGrammar(proofs.program, proofs.fact(proofs.roots[0]), dict(instances), given)


def small_trees(grammar):
    """All of each size, from the smallest up, until they are many. A tree is (fact, rule, children)."""

    @cache
    def trees(fact, size):
        found = [(fact, None, ())] * (size == 1 and (fact in grammar.given or not isinstance(fact, Atom)))
        for step in grammar.instances.get(fact, ()):
            found += [(fact, step.rule, children) for children in rows(step.values, size - 1)]
        return found

    def rows(facts, size):
        if not facts:
            return [()] * (size == 0)
        parts = ((trees(facts[0], own), rows(facts[1:], size - own)) for own in range(1, size + 1))
        return [(first, *rest) for firsts, rests in parts for first in firsts for rest in rests]

    found = []
    for size in range(1, MOST_NODES + 1):
        found += trees(grammar.goal, size)
        if len(found) > MOST_PROOFS:
            break
    return found, size


def tree_of(search, pair):
    fact, step, premises = search.derivations[pair]
    below = (tree_of(search, premise) for premise in premises)
    children = (
        tuple(next(below) if isinstance(it, Atom) else (it, None, ()) for it in step.values) if step else ()
    )
    return fact, step and step.rule, children


def size_of(tree):
    return 1 + sum(map(size_of, tree[2]))


def satisfying(spec, sentence, trees):
    builder = ProofBuilder()

    def add(tree):
        fact, rule, children = tree
        return (
            builder.leaf(fact)
            if rule is None
            else builder.step(fact, spec.source.rules[rule].name, map(add, children))
        )

    proofs = validate(builder.build_bound(list(map(add, trees)), spec.source), spec.source)
    return [trees[answer.proof] for answer in answers(spec, proofs, Query((), sentence))]


def random_case(rng):
    """A fact with several small proofs."""
    while True:
        text = strategies.random_program_text(rng)
        spec = parse_spec(Source("random.mso", f"source {{\n{text}}}\ntarget {{ }}"))
        grammar = grammar_of(strategies.random_proofs(rng, spec.source, count=12, derived_leaves=True))
        if len(small_trees(grammar)[0]) > 3:
            return spec, grammar


def random_sentences(rng, program):
    """Most random sentences hold on all proofs of a fact or on none, so these get parts that differ."""
    one, other = (show_name(rng.choice(program.rules).name) for _ in range(2))
    telling = [
        f"exists x. rule[{one}](x) and not root(x)",
        f"exists x, y. x < y and rule[{one}](x) and rule[{other}](y)",
        "exists x, y, d. left(x, y) and rule(y) and arg(x, d) and arg(y, d)",
        "exists x, r, d. root(r) and leaf(x) and arg[1](x, d) and not arg(r, d)",
        "exists x, y, z. child[1](x, y) and y < z and not leaf(x)",
    ]
    first, second, third = rng.sample(telling, 3)
    return f"({first}) <-> ({second})", f"({third}) <-> {FormulaWriter(rng, program).formula([], 2)}"


@pytest.mark.parametrize("few_states", [100, 12])
def test_the_proof_satisfies_the_sentence_and_no_smaller_one_does(few_states, seeds=range(5)):
    outcomes = Counter()
    for seed in seeds:
        rng = random.Random(f"{seed} {few_states}")
        spec, grammar = random_case(rng)
        trees, complete_up_to = small_trees(grammar)
        for text in random_sentences(rng, spec.source):
            for written in (text, f"not ({text})"):
                sentence, about = parse_sentence(spec.source, written), f"{spec.text.text}\n{written}"
                try:
                    with patch.object(Planner.__init__, "__defaults__", (few_states,)):
                        search = ProductSearch(grammar, sentence, DEFAULT_LIMITS)
                    root, sizes = search.smallest(), list(map(size_of, satisfying(spec, sentence, trees)))
                    found = root and tree_of(search, root)
                    assert not found or satisfying(spec, sentence, [found]), about
                except LimitError:
                    continue
                if sizes:
                    assert found and size_of(found) == sizes[0], about
                else:
                    assert not found or size_of(found) > complete_up_to, about
                outcomes[
                    "none" if not found else "larger" if size_of(found) > size_of(trees[0]) else "least"
                ] += 1
    assert outcomes.keys() == {"none", "larger", "least"}


def cycle():
    """`r(a)` is given, and follows from itself and `e(a)`."""
    spec = parse_spec(Source("cycle.mso", "source { again: r(?x) :- r(?x), e(?x) . } target { }"))
    r, e = (Atom(predicate, (strategies.VALUES[0],)) for predicate in "re")
    instances = {r: [Instance(r, 0, (r, e), (r, e))]}
    return FactGrammar(spec.source, r, instances, {r: form_of(r), e: form_of(e)})


THREE_DEEP = "exists x, y, z. x < y and y < z and rule[again](x)"


def test_a_fact_may_stand_below_itself():
    grammar = cycle()
    search = ProductSearch(grammar, parse_sentence(grammar.program, THREE_DEEP), DEFAULT_LIMITS)
    assert size_of(tree_of(search, search.smallest())) == 7


def test_a_limit_is_no_answer():
    grammar = cycle()
    with pytest.raises(LimitError, match="--max-facts"):
        ProductSearch(grammar, parse_sentence(grammar.program, THREE_DEEP), Limits(max_facts=3)).smallest()


@pytest.mark.parametrize(
    ("text", "message"),
    [("leaf(x)", "`x` is free"), ("exists x. rule[agian](x)", "again"), ("exists", "expected")],
)
def test_what_is_no_sentence(text, message):
    with pytest.raises(InputError, match=message):
        parse_sentence(cycle().program, text)


def test_part_of_the_instances_gives_the_smallest_proof_or_a_note(monkeypatch, caplog):
    """The step by `turn` is the fact's last instance, after the nine by `more`."""
    pytest.importorskip("nmo_python")
    monkeypatch.setattr(where, "FEW_INSTANCES", 3)
    monkeypatch.setattr(where, "_ENOUGH_INSTANCES", 6)
    edges = " ".join(f"e({one}, {other}) ." for one in range(9) for other in range(9))
    rules = """#[name("one")] r(?x, ?y) :- e(?x, ?y) .
        #[name("more")] r(?x, ?z) :- r(?x, ?y), r(?y, ?z) .
        #[name("turn")] r(?x, ?y) :- r(?y, ?x) ."""
    with msoc.reason(Source("all.rls", f"{edges}\n{rules}")) as results:

        def size_and_note(formula):
            caplog.clear()
            return results.why(
                "r(0, 1)", where=formula
            ).output.node_count, "may have a smaller" in caplog.text

        assert size_and_note("true") == (2, True)
        assert size_and_note("exists x. rule[turn](x)") == (3, False)
        monkeypatch.setattr(where, "_ENOUGH_INSTANCES", 14)
        assert size_and_note("true") == (2, False)
