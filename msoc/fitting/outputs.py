"""Checking an output against its input, where a rewriting has changed what the input takes on trust.

The checker compares roots and leaves. Here are the two judgements that it cannot make by itself, because
they compare rules of different programs. A built-in may follow from those of the input (`entailment.py`).
And a step that invents a null or has one of Nemo's aggregates is not justified by its premises, so it must
repeat a step of the input, by a rule that is alike.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from msoc.checking.consistency import check_consistency, makes_claims
from msoc.checking.faults import InvalidNode, invalid_node
from msoc.checking.leaves import check_leaves
from msoc.datalog.isomorphism import embeddings
from msoc.datalog.literals import variables_in
from msoc.datalog.matching import atoms_of, match, rule_key
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Constant, Literal, Term
from msoc.errors import InvalidProof
from msoc.proofs.model import Proofs


def check_output(output: Proofs, input: Proofs, *, pooled: bool = False) -> None:
    """Raise `InvalidProof` unless each fitted output has its input's fact, and assumes no more than that.

    With `pooled`, a leaf may come from any proof of the input, which must then be validated too.
    """

    def entailment(given: Iterable[Literal]) -> Callable[[Literal], bool]:
        from msoc.fitting.entailment import Assumptions

        assert output.program
        return Assumptions(output.program, input.program).given(given).implies

    check_leaves(output, input, entailment, pooled=pooled)
    check_claims(output, input)


def check_claims(output: Proofs, input: Proofs) -> None:
    """The part of `check_output` that looks beyond single leaves."""
    if output.program and makes_claims(output.program):
        _check_replayed_steps(output, input)
        try:
            check_consistency(output)
        except InvalidNode as error:  # no single clause of a spec is to blame
            (diagnostic,) = error.diagnostics
            note = "this is in the output, so the rewriting changed the result, or the input assumes too much"
            raise InvalidProof(replace(diagnostic, notes=(note,))) from None


class _Replayed(NamedTuple):
    node: int
    fact: Literal
    rule: Rule

    @property
    def nulls(self) -> list[Term]:
        pairs = zip(self.rule.head.arguments, self.fact.arguments, strict=True)
        return [value for term, value in pairs if term in self.rule.existentials]


@lru_cache(maxsize=32)
def _has_replayed(program: Program) -> bool:
    return any(rule.is_replayed for rule in program.rules)


def _check_replayed_steps(output: Proofs, input: Proofs) -> None:
    program = output.program
    if not program or not _has_replayed(program):
        return
    inventing, aggregating = defaultdict(list), defaultdict(list)
    for step in _replayed_steps(input):
        aggregating[step.fact.arguments].append(step)
        for null in step.nulls:
            inventing[null].append(step)
    doubted: dict[str, None] = {}
    for step in _replayed_steps(output):
        name, shown = step.rule.name, show_literal(step.fact)
        for null in step.nulls:
            if not any(_invents_alike(step, given, program) for given in inventing[null]):
                assert isinstance(null, Constant)
                reason = f"rule `{name}` invents {null.text} in {shown}, but not in the input proof"
                raise invalid_node(output, step.node, reason)
        if not step.nulls:
            verdicts = {_aggregates_alike(step.rule, it.rule) for it in aggregating[step.fact.arguments]}
            if verdicts <= {False}:
                reason = (
                    f"the input proof does not derive {shown} by an aggregate over the body of rule `{name}`"
                )
                raise invalid_node(output, step.node, reason)
            if True not in verdicts:
                doubted[name] = None
    for name in doubted:
        message = "the input has the aggregate of rule `%s` over other predicates, which are taken to agree"
        logging.getLogger("msoc").warning(message, name)


def may_repeat(rule: Rule, given: Rule, program: Program) -> bool:
    """Whether an output step of `rule` passes wherever the input has one of `given` with its arguments."""
    if not given.is_replayed or len(rule.head.arguments) != len(given.head.arguments):
        return False
    if not rule.existentials:
        return _aggregates_alike(rule, given) is not False
    ours, theirs = (_Replayed(0, given.head, it) for it in (rule, given))
    return set(ours.nulls) <= set(theirs.nulls) and _invents_alike(ours, theirs, program)


def _replayed_steps(proofs: Proofs) -> Iterator[_Replayed]:
    cited = [[it for it in citation.readings if it.is_replayed] for citation in proofs.citations]
    for node in np.flatnonzero(np.array([*map(bool, cited), False])[proofs.rule]).tolist():
        fact = proofs.fact(node)
        for rule in cited[proofs.rule[node]]:
            # The predicate at a root may have been given its name in the original.
            if match(Atom("", rule.head.arguments), Atom("", fact.arguments)) is not None:
                yield _Replayed(node, fact, rule)


def _invents_alike(step: _Replayed, given: _Replayed, program: Program) -> bool:
    """Whether both steps are by one rule, which may have been rewritten, and say the same of the null."""
    ours, theirs = (sorted(map(repr, it.fact.arguments)) for it in (step, given))
    if len(ours) == len(theirs) and ours != theirs:
        return False
    if twins := _rules_like(given.rule, program):
        return step.rule in twins
    if given.rule.head.predicate in program.derived:
        return step.rule.head.predicate == given.rule.head.predicate
    return ours == theirs


@lru_cache(maxsize=256)
def _rules_like(rule: Rule, program: Program) -> list[Rule]:
    """The existential rules that have its text or else, unless that is just a position, its name."""
    existential = [it for it in program.rules if it.existentials]
    same_text = [it for it in existential if rule_key(it) == rule_key(rule)]
    return same_text or [it for it in existential if it.name == rule.name and not it.name[0].isdigit()]


@lru_cache(maxsize=256)
def _aggregates_alike(rule: Rule, given: Rule) -> bool | None:
    """Whether a group has the same matches under both. None if that depends on what other rules derive."""
    ours, theirs = ((Atom("", it.head.arguments), *dict.fromkeys(it.body)) for it in (rule, given))
    for places in embeddings(ours, theirs):
        # What speaks only of the group, such as a magic guard, keeps all of its matches or none.
        others = (literal for place, literal in enumerate(theirs) if place not in places)
        if all(set(variables_in(it.arguments)) <= set(given.head.arguments) for it in others):
            return True
    own, other = ({atom.predicate for atom in atoms_of(it)} for it in (rule, given))
    return False if given.existentials or own <= other or other <= own else None
