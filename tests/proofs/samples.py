"""Programs and proofs for the tests of `msoc.proofs`, and their plain Python counterpart: nested tuples."""

from typing import NamedTuple

import numpy as np

from msoc.datalog.load import parse_fact, parse_program, parse_rule
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom, Constant, form_of
from msoc.errors import Source
from msoc.kernels.symbols import Symbols
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE, Citation, Proofs


class Tree(NamedTuple):
    fact: str
    rule: object = None
    children: tuple = ()


def step(fact, rule, *children):
    """A child that is a string is a leaf."""
    return Tree(fact, rule, tuple(Tree(child) if isinstance(child, str) else child for child in children))


def program_of(text, dialect=Dialect.NEMO):
    return parse_program(Source("rules", text), dialect)


def cite(text, name=None, dialect=Dialect.NEMO):
    return Citation(name, parse_rule(text, dialect))


def proofs_of(*trees, **fields):
    builder = ProofBuilder()

    def add(tree):
        fact, children = parse_fact(tree.fact, Dialect.NEMO), [add(child) for child in tree.children]
        return builder.leaf(fact) if tree.rule is None else builder.step(fact, tree.rule, children)

    return builder.build([add(tree) for tree in trees], **fields)


def tree_at(proofs, node):
    rule = None if proofs.rule[node] == NO_RULE else proofs.citations[proofs.rule[node]].name
    children = tuple(tree_at(proofs, child) for child in proofs.children_of(node))
    return Tree(show_literal(proofs.fact(node)), rule, children)


def trees_of(proofs):
    return [tree_at(proofs, root) for root in proofs.roots]


def subtrees(tree):
    return [tree, *(below for child in tree.children for below in subtrees(child))]


def random_dag(random, size=12):
    """Few facts and rules, so that subproofs are often equal. No program makes sense of it."""
    builder = ProofBuilder()
    for node in range(size):
        fact = Atom(
            random.choice("pq"), tuple(Constant(random.choice("ab")) for _ in range(random.randrange(3)))
        )
        if node and random.random() < 0.6:
            builder.step(fact, random.choice("rs"), random.choices(range(node), k=random.randrange(3)))
        else:
            builder.leaf(fact)
    return builder.build(random.choices(range(size), k=random.randint(1, 4)))


LINEAR = "base: r(?x, ?y) :- e(?x, ?y) . step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."


def chain(length):
    """The proof of `r(0, length)` under `LINEAR`: node 2i is the edge from i, and node 2i + 1 its step."""
    edges = np.arange(length, dtype=np.int32)
    child_counts = np.tile([0, 2], length)
    child_counts[1] = 1
    return Proofs(
        Symbols.of(map(str, range(length + 1))),
        tuple(form_of(parse_fact(fact, Dialect.NEMO)) for fact in ("e(a, b)", "r(a, b)")),
        (Citation("base"), Citation("step")),
        form=np.tile(np.array([0, 1], np.int32), length),
        rule=(child_counts - 1).astype(np.int32),
        arg_start=2 * np.arange(2 * length + 1, dtype=np.int32),
        args=np.stack([edges, edges + 1, 0 * edges, edges + 1], axis=1).ravel(),
        child_start=np.append(0, child_counts.cumsum()).astype(np.int32),
        children=np.arange(2 * length - 1, dtype=np.int32),
        roots=np.array([2 * length - 1], np.int32),
    )
