"""Does an output prove what its input proves, from nothing but what the input assumes?"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum
from functools import cache, lru_cache
from threading import Lock
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from msoc.checking.comparisons import TruthValue, truths
from msoc.checking.faults import InvalidNode, invalid_node
from msoc.checking.steps import grouped
from msoc.datalog.builtins import holds
from msoc.datalog.literals import aggregate_of
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Literal, Negation
from msoc.errors import InvalidProof
from msoc.kernels.jit import Flags, Ints, kernel
from msoc.proofs.build import ProofBuilder
from msoc.proofs.dag import Dag, dag_of, first_proof_with, nodes_below, put_fact_of, visit
from msoc.proofs.model import NO_RULE, Proofs
from msoc.proofs.sharing import SharedDag, equal_node, new_shared_dag


class Justification(Enum):
    """Every way in which a leaf can be justified, and whether it is taken on trust.

    The trusted leaves of an input are its assumptions. `consistency` refuses those that the proof itself or
    the program contradicts. An output has no assumptions of its own.
    """

    TRUE = "a comparison that is evaluated", False
    STATED = "a fact that the program states", False
    OF_THE_INPUT = "in an output, a leaf of the input", False

    DATABASE = "in an input, a fact of the database", True
    ABSENT = "in an input, a negated atom", True
    AGGREGATED = "in an input, the value of an aggregate", True
    UNDECIDED = "in an input, a comparison with a function or a value that msoc does not know", True
    ENTAILED = "in an output, a built-in that is found to follow from the input", True

    def __init__(self, description: str, is_trusted: bool) -> None:
        self.description, self.is_trusted = description, is_trusted


Entailment: TypeAlias = Callable[[Iterable[Literal]], Callable[[Literal], bool]]
"""For the facts and built-ins of an input, a test of whether a built-in of the output follows from them."""


def justification(leaf: Literal, program: Program) -> Justification:
    """Why this leaf of a valid proof holds."""
    if isinstance(leaf, Atom):
        return Justification.STATED if relations_of(program).surely_has(leaf) else Justification.DATABASE
    if isinstance(leaf, Negation):
        return Justification.ABSENT
    if aggregate_of(leaf):
        return Justification.AGGREGATED
    return Justification.TRUE if holds(leaf, program.dialect) else Justification.UNDECIDED


_UNKNOWN = -1
"""The number of a fact that the input lacks."""
_NO_LEAF = -2
"""In place of a number: a step, or a leaf that need not come from the input."""


def check_leaves(output: Proofs, input: Proofs, entailment: Entailment, *, pooled: bool = False) -> None:
    """Raise `InvalidProof` unless each validated output has its input's fact and only its input's leaves.

    A fact that the output's program states and a comparison that is true need not come from the input, and a
    negation or an aggregate may follow from the input's. With `pooled`, a leaf may come from any proof of the
    input, which must then be validated too.
    """
    if len(output) != len(input):
        raise InvalidProof(f"{output.name} holds {len(output)} proofs, but {input.name} holds {len(input)}")
    trusted, true = _comparisons(output)
    leaves = _Leaves(input, comparisons=trusted)
    dag, forms = leaves.translated(output)
    if (proof := _first_other_root(dag_of(input), input.roots, dag, output.roots, forms)) >= 0:
        raise _other_root(output, input, proof)
    needs = leaves.find(dag, forms)
    needs[true] = _NO_LEAF  # TRUE
    if (is_stated := stated_leaves(output)) is not None:
        needs[is_stated] = _NO_LEAF  # STATED
    is_separate = not pooled and (len(input) > 1 or input.program is None)

    def first_foreign_leaf() -> tuple[int, int]:
        if is_separate:
            last_supplier = np.zeros(leaves.count, np.int32)
            return _first_foreign_leaf(_side(input, leaves.numbers), _side(output, needs), last_supplier)
        foreign = (needs == _UNKNOWN).nonzero()[0]  # validation left only what the roots reach
        return (first_proof_with(output, foreign[0]), int(foreign[0])) if len(foreign) else (-1, -1)

    proof, node = first_foreign_leaf()  # OF_THE_INPUT
    if node >= 0 and output.program and not isinstance(output.fact(node), Atom):
        is_assumed = np.array([not isinstance(it, Atom) for it in output.forms])[output.form] & (
            needs != _NO_LEAF
        )
        _check_assumptions(output, input, is_assumed, entailment, pooled)
        needs[is_assumed] = _NO_LEAF  # ENTAILED
        proof, node = first_foreign_leaf()
    if node >= 0:
        raise _foreign_leaf(output, node, proof)


def stated_leaves(proofs: Proofs) -> Flags | None:
    """For each node, whether it is a leaf that the program states. None if the program states nothing."""
    stated = proofs.program and _stated_facts(proofs.program)
    return stated.find(*stated.translated(proofs)) >= 0 if stated else None


def _check_assumptions(
    output: Proofs, input: Proofs, is_assumed: Flags, entailment: Entailment, pooled: bool
) -> None:
    """The slow way, for outputs with a built-in leaf that the input does not have letter for letter."""
    input_fact, output_fact = cache(input.fact), cache(output.fact)
    for part in [slice(None)] if pooled else [slice(at, at + 1) for at in range(len(input))]:
        nodes = nodes_below(output, output.roots[part])[0]
        if assumed := nodes[is_assumed[nodes]].tolist():
            follows = entailment(map(input_fact, nodes_below(input, input.roots[part])[0].tolist()))
            for node in assumed:
                if not follows(output_fact(node)):
                    raise _foreign_leaf(
                        output, node, first_proof_with(output, node) if pooled else part.start
                    )


def _other_root(output: Proofs, input: Proofs, proof: int) -> InvalidNode:
    found, expected = (show_literal(it.fact(it.roots[proof]), output.dialect) for it in (output, input))
    reason = f"the root is {found}, but the input proves {expected}"
    return invalid_node(output, int(output.roots[proof]), reason, proof=proof)


def _foreign_leaf(output: Proofs, node: int, proof: int) -> InvalidNode:
    fact = output.fact(node)
    shown = show_literal(fact, output.dialect)
    if isinstance(fact, Atom):
        reason = f"the leaf {shown} is neither a leaf of the input proof nor a fact that the program states"
    elif isinstance(fact, Negation):
        reason = f"the negated atom {shown} is not a leaf of the input proof"
    elif aggregate_of(fact):
        reason = f"the aggregate {shown} is not a leaf of the input proof"
    else:
        reason = f"the comparison {shown} cannot be evaluated, and is not a leaf of the input proof"
    return invalid_node(output, node, reason, proof=proof)


def _comparisons(proofs: Proofs) -> tuple[bool, Ints]:
    """Whether any comparison has to be trusted, and the leaves with those that validation found true."""
    dialect = proofs.program.dialect if proofs.program else proofs.dialect
    is_comparison = [isinstance(form, Comparison) for form in proofs.forms]
    if not any(is_comparison):
        return False, np.empty(0, np.int32)
    leaves = np.flatnonzero(np.array(is_comparison)[proofs.form]).astype(np.int32)
    true = [leaves[:0]]
    for number, nodes in grouped(leaves, proofs.form):
        form, start = cast(Comparison, proofs.forms[number]), proofs.arg_start[nodes]
        values = {variable: proofs.args[start + at] for at, variable in enumerate(form.arguments)}
        true.append(nodes[truths(form, values, len(nodes), proofs.symbols, dialect) != TruthValue.TRUSTED])
    return sum(map(len, true)) < len(leaves), np.concatenate(true)


class _Leaves:
    """The distinct facts at the leaves of some proofs, numbered."""

    def __init__(self, proofs: Proofs, *, comparisons: bool = False) -> None:
        self._symbols = proofs.symbols
        forms = enumerate(proofs.forms)
        self._forms = {form: at for at, form in forms if comparisons or not isinstance(form, Comparison)}
        # A fact that is looked up is first written after the last one.
        spare = max((len(form.arguments) for form in proofs.forms), default=0)
        self._facts = new_shared_dag(proofs.node_count + 1, len(proofs.args) + spare, 0, len(proofs.symbols))
        self._lock = Lock()
        self.numbers = np.empty(proofs.node_count, np.int32)
        self.count = _number_leaves(*self.translated(proofs), self._facts, 0, True, self.numbers)

    def translated(self, proofs: Proofs) -> tuple[Dag, Ints]:
        """Other proofs with the symbols of these, and the number here of each of their forms."""
        dag = dag_of(proofs)
        if not proofs.symbols.starts_with(self._symbols):
            dag = dag._replace(args=self._symbols.find(proofs.symbols)[proofs.args])
        return dag, np.array([self._forms.get(form, _UNKNOWN) for form in proofs.forms], np.int32)

    def find(self, dag: Dag, forms: Ints) -> Ints:
        numbers = np.empty(len(dag.form), np.int32)
        with self._lock:
            _number_leaves(dag, forms, self._facts, self.count, False, numbers)
        return numbers


@lru_cache(maxsize=8)
def _stated_facts(program: Program) -> _Leaves | None:
    """A rule with an empty body states its head too."""
    builder = ProofBuilder()
    named = [rule.head for rule in program.rules if not rule.body and not rule.variables]
    stated = builder.build([builder.leaf(fact) for fact in (*program.facts, *named)])
    return _Leaves(stated) if len(stated) else None


@kernel
def _number_leaves(dag: Dag, forms: Ints, facts: SharedDag, count: int, add: bool, numbers: Ints) -> int:
    for node in range(len(numbers)):
        if dag.rule[node] != NO_RULE:
            numbers[node] = _NO_LEAF
        elif forms[dag.form[node]] == _UNKNOWN:
            numbers[node] = _UNKNOWN
        else:
            put_fact_of(facts.dag, count, forms[dag.form[node]], dag, node)
            facts.dag.rule[count], facts.dag.child_start[count + 1] = NO_RULE, 0
            numbers[node] = equal_node(facts, count, add)
            if numbers[node] == count and add:
                count += 1
            elif numbers[node] == count:
                numbers[node] = _UNKNOWN
    return count


@kernel
def _first_other_root(input: Dag, input_roots: Ints, output: Dag, output_roots: Ints, forms: Ints) -> int:
    for proof in range(len(input_roots)):
        given, root = input_roots[proof], output_roots[proof]
        if forms[output.form[root]] != input.form[given]:
            return proof
        for at in range(input.arg_start[given + 1] - input.arg_start[given]):
            if output.args[output.arg_start[root] + at] != input.args[input.arg_start[given] + at]:
                return proof
    return -1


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
def _first_foreign_leaf(input: _Side, output: _Side, last_supplier: Ints) -> tuple[int, int]:
    """The proof and the node, or -1 twice."""
    for proof in range(len(input.roots)):
        stamp = proof + 1
        for at in range(visit(input.dag, input.roots[proof], stamp, input.stamps, input.found, 0)):
            if input.fact[input.found[at]] >= 0:
                last_supplier[input.fact[input.found[at]]] = stamp
        for at in range(visit(output.dag, output.roots[proof], stamp, output.stamps, output.found, 0)):
            needed = output.fact[output.found[at]]
            if needed != _NO_LEAF and (needed == _UNKNOWN or last_supplier[needed] != stamp):
                return proof, output.found[at]
    return -1, -1
