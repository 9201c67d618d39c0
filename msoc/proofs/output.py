"""Does an output prove what its input proves, from nothing but what the input assumes?"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Comparison, Literal, Negation
from msoc.errors import InvalidProof
from msoc.interning import Rows, find_row, intern_row, new_rows
from msoc.jit import Flags, Ints, kernel
from msoc.proofs.build import ProofBuilder
from msoc.proofs.comparisons import Truth, truths
from msoc.proofs.dag import Dag, dag_of, visit
from msoc.proofs.instances import grouped
from msoc.proofs.misfits import InvalidNode, invalid_node
from msoc.proofs.model import NO_RULE, Proofs

_UNKNOWN = -1
"""The number of a fact that the input lacks."""
_FREE = -2
"""In place of a number: this node need not be a leaf of the input."""


def check_output(output: Proofs, input: Proofs, *, pooled: bool = False) -> None:
    """Raise `InvalidProof` unless each validated output has its input's fact and only its input's leaves.

    A fact that the output's program states and a comparison that is true need not come from the input. With
    `pooled`, a leaf may come from any proof of the input.
    """
    if len(output) != len(input):
        raise InvalidProof(f"{output.name} holds {len(output)} proofs, but {input.name} holds {len(input)}")
    _check_roots(output, input)
    _check_leaves(output, input, pooled)


def _check_roots(output: Proofs, input: Proofs) -> None:
    facts = _Facts(input, input.roots)
    wrong = facts.find(output, output.roots) != facts.numbers
    if wrong.any():
        proof = int(np.argmax(wrong))
        node, expected = (
            int(output.roots[proof]),
            show_literal(input.fact(input.roots[proof]), output.dialect),
        )
        reason = (
            f"the root is {show_literal(output.fact(node), output.dialect)}, but the input proves {expected}"
        )
        raise invalid_node(output, node, reason, proof=proof)


def _check_leaves(output: Proofs, input: Proofs, pooled: bool) -> None:
    given, leaves = _leaves(input), _leaves(output)
    leaves = leaves[~_evaluates_to_true(output, leaves)]
    facts = _Facts(input, given)
    supplies, needs = (
        np.full(input.node_count, _UNKNOWN, np.int32),
        np.full(output.node_count, _FREE, np.int32),
    )
    supplies[given], needs[leaves] = facts.numbers, facts.find(output, leaves)
    if output.program is not None and (stated := _stated_facts(output.program)):
        needs[leaves[stated.find(output, leaves) != _UNKNOWN]] = _FREE
    last_supplier = np.zeros(len(given), np.int32)
    pool = max(1, len(input)) if pooled else 1
    proof, node = _first_foreign_leaf(_side(input, supplies), _side(output, needs), pool, last_supplier)
    if node >= 0:
        raise _foreign_leaf(output, node, proof)


def _foreign_leaf(output: Proofs, node: int, proof: int) -> InvalidNode:
    fact = output.fact(node)
    shown = show_literal(fact, output.dialect)
    if isinstance(fact, Atom):
        reason = f"the leaf {shown} is neither a leaf of the input proof nor a fact that the program states"
    elif isinstance(fact, Negation):
        reason = f"the negated atom {shown} is not a leaf of the input proof"
    else:
        reason = f"the comparison {shown} cannot be evaluated, and is not a leaf of the input proof"
    return invalid_node(output, node, reason, proof=proof)


def _leaves(proofs: Proofs) -> Ints:
    return np.flatnonzero(proofs.rule == NO_RULE).astype(np.int32)


def _evaluates_to_true(proofs: Proofs, leaves: Ints) -> Flags:
    is_comparison = np.array([isinstance(form, Comparison) for form in proofs.forms], np.bool_)
    true = np.zeros(proofs.node_count, np.bool_)
    if is_comparison.any():
        dialect = proofs.program.dialect if proofs.program else proofs.dialect
        for number, nodes in grouped(leaves[is_comparison[proofs.form[leaves]]], proofs.form):
            if isinstance(form := proofs.forms[number], Comparison):
                values = {
                    it: proofs.args[proofs.arg_start[nodes] + at] for at, it in enumerate(form.arguments)
                }
                true[nodes] = truths(form, values, len(nodes), proofs.symbols, dialect) == Truth.TRUE
    return true[leaves]


class _Facts:
    """The facts at some nodes, numbered, so that those of other proofs can be looked up."""

    def __init__(self, proofs: Proofs, nodes: Ints) -> None:
        self._symbols = proofs.symbols
        self._forms: dict[Literal, int] = {}
        self._rows = new_rows(len(nodes), len(nodes) + len(proofs.args))
        forms = [self._forms.setdefault(form, len(self._forms)) for form in proofs.forms]
        self.numbers = self._number(proofs, dag_of(proofs), nodes, forms, add=True)

    def find(self, proofs: Proofs, nodes: Ints) -> Ints:
        dag = dag_of(proofs)
        if not (proofs.symbols.starts_with(self._symbols) or self._symbols.starts_with(proofs.symbols)):
            dag = dag._replace(args=self._symbols.find(proofs.symbols)[proofs.args])
        forms = [self._forms.get(form, _UNKNOWN) for form in proofs.forms]
        return self._number(proofs, dag, nodes, forms, add=False)

    def _number(self, proofs: Proofs, dag: Dag, nodes: Ints, forms: list[int], *, add: bool) -> Ints:
        row, numbers = np.empty(1 + _width(proofs), np.int32), np.empty(len(nodes), np.int32)
        _number_facts(dag, nodes, np.array(forms, np.int32), self._rows, add, row, numbers)
        return numbers


def _width(proofs: Proofs) -> int:
    return max((len(form.arguments) for form in proofs.forms), default=0)


@lru_cache(maxsize=8)
def _stated_facts(program: Program) -> _Facts | None:
    """A rule with an empty body states its head too."""
    builder = ProofBuilder()
    named = [rule.head for rule in program.rules if not rule.body and not rule.variables]
    stated = builder.build([builder.leaf(fact) for fact in (*program.facts, *named)])
    return _Facts(stated, stated.roots) if len(stated) else None


@kernel
def _number_facts(
    dag: Dag, nodes: Ints, forms: Ints, rows: Rows, add: bool, row: Ints, numbers: Ints
) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        row[0], arity = forms[dag.form[node]], dag.arg_start[node + 1] - dag.arg_start[node]
        for position in range(arity):
            row[1 + position] = dag.args[dag.arg_start[node] + position]
        numbers[index] = intern_row(rows, row[: 1 + arity]) if add else find_row(rows, row[: 1 + arity])


class _Side(NamedTuple):
    dag: Dag
    roots: Ints
    fact: Ints
    stamps: Ints
    found: Ints


def _side(proofs: Proofs, fact: Ints) -> _Side:
    size = proofs.node_count
    return _Side(dag_of(proofs), proofs.roots, fact, np.zeros(size, np.int32), np.empty(size, np.int32))


@kernel
def _first_foreign_leaf(input: _Side, output: _Side, pool: int, last_supplier: Ints) -> tuple[int, int]:
    """The proof and the node, or -1 twice. Each `pool` proofs in a row share their leaves."""
    for first in range(0, len(input.roots), pool):
        stamp = first + 1
        for proof in range(first, first + pool):
            for at in range(visit(input.dag, input.roots[proof], stamp, input.stamps, input.found, 0)):
                if input.fact[input.found[at]] != _UNKNOWN:
                    last_supplier[input.fact[input.found[at]]] = stamp
        for proof in range(first, first + pool):
            for at in range(visit(output.dag, output.roots[proof], stamp, output.stamps, output.found, 0)):
                needed = output.fact[output.found[at]]
                if needed != _FREE and (needed == _UNKNOWN or last_supplier[needed] != stamp):
                    return proof, output.found[at]
    return -1, -1
