"""`magic:GOAL` makes the rules derive only what the goal asks for.

A demand is a predicate with the arguments that are known when it is called: `r` with `bf`. It gets a guard
predicate that holds those values, and a guarded copy of each rule. The copies all derive the predicate
under its own name, so stated and imported facts need no rules to carry them over.
"""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from msoc.datalog.matching import unify
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable
from msoc.errors import Diagnostic, Rejected
from msoc.fixpoints import reachable, until_stable
from msoc.rewriting.change import Change
from msoc.rewriting.protection import protected
from msoc.rewriting.rules import (
    FreshNames,
    atoms,
    identifier,
    most_general,
    rule_instance,
    variables,
    with_replacements,
)


class Demand(NamedTuple):
    predicate: str
    pattern: str
    """`b` for each bound argument and `f` for each free one."""

    @classmethod
    def of(cls, atom: Atom, bound: Collection[Term]) -> Demand:
        known = (isinstance(term, Constant) or term in bound for term in atom.arguments)
        return cls(atom.predicate, "".join("b" if is_known else "f" for is_known in known))

    def guard(self, predicate: str, atom: Atom) -> Atom:
        pairs = zip(atom.arguments, self.pattern, strict=True)
        return Atom(predicate, tuple(term for term, mode in pairs if mode == "b"))


class BodyCall(NamedTuple):
    """A body atom, the head of its rule, and the literals that are evaluated before it."""

    demand: Demand
    atom: Atom
    head: Atom
    before: tuple[Literal, ...]


def magic(program: Program, outputs: Collection[str], goals: Sequence[Atom]) -> Change:
    """Of an output that has goals, only the facts that match one must stay."""
    asked = dict.fromkeys(goal.predicate for goal in goals)
    for predicate in asked:
        if predicate not in outputs:
            note = f"give a goal for one of them, or `--output {predicate}`"
            raise Rejected(Diagnostic(f"`{predicate}` is not among the outputs", notes=(note,)))
    relevant = relevant_part(program, outputs)
    whole = protected(relevant, (output for output in outputs if output not in asked))
    needed_by = relations_of(relevant).needed_by
    # Guards would change the order in which facts come, and with it the nulls that a rule invents.
    before_nulls = needed_by(rule.head.predicate for rule in relevant.rules if rule.existentials)
    change = _Guarding(relevant, goals, whole, before_nulls).change(program)
    # A guard below a negation depends on a rule above it.
    if any(relations_of(change.program).unstratified()):
        change = _Guarding(relevant, goals, whole, needed_by(whole)).change(program)
    for predicate in asked:
        if predicate in whole:
            logging.getLogger("msoc").warning(
                "`%s` %s, so it is derived in full", predicate, whole[predicate]
            )
    return change


class _Guarding:
    def __init__(
        self, program: Program, goals: Sequence[Atom], whole: Collection[str], untouched: Collection[str]
    ) -> None:
        """All facts of the `whole` predicates are asked for. The rules of the `untouched` get no guards."""
        self._program, self._goals = program, goals
        special = relations_of(program).special_rules
        self._rules: dict[str, list[Rule]] = {}
        """Those that may be guarded."""
        for rule in program.rules:
            if rule.name not in special and rule.head.predicate not in untouched:
                self._rules.setdefault(rule.head.predicate, []).append(rule)
        self._demands = self._all_demands(whole)

    def change(self, before: Program) -> Change:
        """`before` still has the rules that no output needs. Their names are not given anew."""
        rule_names, predicate_names = FreshNames.for_rules(before), FreshNames.for_predicates(before)
        guards = {
            demand: predicate_names.fresh(f"magic_{identifier(demand.predicate)}_{demand.pattern}")
            for demand in self._demands
            if "b" in demand.pattern
        }
        replacements = self._guarded_rules(guards, rule_names)
        derivations = dict.fromkeys(self._guard_derivations(guards))
        rules = [Rule(rule_names.fresh(head.predicate), head, body) for head, body in derivations if body]
        seeds = [head for head, body in derivations if not body]
        program = with_replacements(self._program, replacements)
        program = replace(program, rules=(*rules, *program.rules), facts=(*program.facts, *seeds))
        return Change(program, [Rule("", most_general(head), ()) for head, _ in derivations])

    def _all_demands(self, whole: Iterable[str]) -> list[Demand]:
        """All that the goals lead to. A predicate asked for with nothing bound has no other demand."""
        unbound = dict.fromkeys(it for it in whole if it in self._rules)

        def settled(demands: Iterable[Demand]) -> Iterator[Demand]:
            for predicate, pattern in demands:
                if predicate in self._rules:
                    if "b" not in pattern:
                        unbound[predicate] = None
                    yield Demand(predicate, "f" * len(pattern) if predicate in unbound else pattern)

        def called(demand: Demand) -> Iterator[Demand]:
            rules = self._rules[demand.predicate]
            return settled(call.demand for rule in rules for call in _calls(rule, demand))

        first = [Demand.of(it, ()) for it in (*self._goals, *(self._rules[it][0].head for it in unbound))]
        for _ in until_stable(lambda: len(unbound)):
            demands = reachable(settled(first), called)
        return demands

    def _guarded_rules(self, guards: Mapping[Demand, str], names: FreshNames) -> dict[str, list[Rule]]:
        copies, replacements = Counter(demand.predicate for demand in guards), defaultdict(list)
        for demand, guard in guards.items():
            for rule in self._rules[demand.predicate]:
                guarded = replace(rule, body=(demand.guard(guard, rule.head), *rule.body))
                if copies[demand.predicate] > 1:
                    guarded = replace(guarded, name=names.fresh(f"{rule.name}_{demand.pattern}"), group=None)
                replacements[rule.name].append(guarded)
        return replacements

    def _guard_derivations(self, guards: Mapping[Demand, str]) -> Iterator[tuple[Atom, tuple[Literal, ...]]]:
        """The head and body of each rule for a guard. Where no atom comes before a call, it is a fact."""
        for goal in self._goals:
            if (first := Demand.of(goal, ())) in guards:
                yield first.guard(guards[first], goal), ()
        for demand in self._demands:
            for call in (it for rule in self._rules[demand.predicate] for it in _calls(rule, demand)):
                if call.demand in guards:
                    head = call.demand.guard(guards[call.demand], call.atom)
                    asked = [demand.guard(guards[demand], call.head)] if demand in guards else []
                    if head not in (body := (*asked, *call.before)):
                        yield head, body if atoms(body) else ()


def _calls(rule: Rule, demand: Demand) -> Iterator[BodyCall]:
    """The atoms from left to right, but those with a bound argument first.

    A computed value binds nothing: a demand for `?n - 1` could go on for ever.
    """
    rule = _without_plain_equalities(rule)
    bound = set(variables(demand.guard("", rule.head)))
    waiting = atoms(rule.body)
    done: list[Atom] = []
    while waiting:
        atom = next((atom for atom in waiting if "b" in Demand.of(atom, bound).pattern), waiting[0])
        builtins = (literal for literal in rule.body if not isinstance(literal, Atom))
        checks = (builtin for builtin in builtins if bound.issuperset(variables(builtin)))
        yield BodyCall(Demand.of(atom, bound), atom, rule.head, (*done, *checks))
        waiting.remove(atom)
        done.append(atom)
        bound.update(variables(atom))


def _without_plain_equalities(rule: Rule) -> Rule:
    """`r(?x, ?y), ?x = a` asks for `r(a, ?y)`."""
    for position in reversed(range(len(rule.body))):
        match rule.body[position]:
            case Comparison("=", Variable() | Constant() as left, Variable() | Constant() as right):
                if (unifier := unify(Atom("=", (left,)), Atom("=", (right,)))) is not None:
                    body = (*rule.body[:position], *rule.body[position + 1 :])
                    rule = rule_instance(replace(rule, body=body), unifier)
    return rule
