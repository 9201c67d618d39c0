"""`magic:GOAL` makes the rules derive only what the goal asks for.

A demand is a predicate with the arguments that are known when it is called: `r` with `bf`. It gets a guard
predicate that holds those values, and a guarded copy of each rule. The copies all derive the predicate
under its own name, so stated and imported facts need no rules to carry them over.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from msoc.datalog.matching import unify
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable
from msoc.errors import Diagnostic, Rejected
from msoc.fixpoints import until_stable
from msoc.rewriting.change import Change, Variant, shifted
from msoc.rewriting.dependencies import Dependencies, protected, pruned
from msoc.rewriting.rules import Names, atoms, identifier, rule_instance, variables, with_replacements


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


class Call(NamedTuple):
    """A body atom, the head of its rule, and the literals that are evaluated before it."""

    demand: Demand
    atom: Atom
    head: Atom
    before: tuple[Literal, ...]


def magic(program: Program, outputs: Collection[str], goal: Atom) -> Change:
    rule_names, predicate_names = Names.for_rules(program), Names.for_predicates(program)
    program = pruned(program, outputs)
    demands = _demands(program, goal, _directed_predicates(program, outputs, goal))
    guards = {
        demand: predicate_names.fresh(f"magic_{identifier(demand.predicate)}_{demand.pattern}")
        for demand in demands
        if "b" in demand.pattern
    }
    variants = list(_guarded_rules(program, guards, rule_names))
    replacements = defaultdict(list)
    for variant in variants:
        replacements[variant.original.name].append(variant.rule)

    derivations = dict.fromkeys(_guard_derivations(program, goal, demands, guards))
    rules = [Rule(rule_names.fresh(head.predicate), head, body) for head, body in derivations if body]
    seeds = [head for head, body in derivations if not body]
    program = with_replacements(program, replacements)
    program = replace(program, rules=(*rules, *program.rules), facts=(*program.facts, *seeds))
    return Change(program, "magic", {"variants": variants, "guards": list(guards.values())})


def _guarded_rules(program: Program, guards: Mapping[Demand, str], names: Names) -> Iterator[Variant]:
    copies = Counter(demand.predicate for demand in guards)
    for demand, rule in _demanded_rules(program, guards):
        guarded = replace(rule, body=(demand.guard(guards[demand], rule.head), *rule.body))
        if copies[demand.predicate] > 1:
            guarded = replace(guarded, name=names.fresh(f"{rule.name}_{demand.pattern}"), group=None)
        yield Variant(guarded, rule, shifted(len(rule.body), by=1))


def _guard_derivations(
    program: Program, goal: Atom, demands: Iterable[Demand], guards: Mapping[Demand, str]
) -> Iterator[tuple[Atom, tuple[Literal, ...]]]:
    """The head and body of each rule for a guard. Where no atom comes before a call, its guard is a fact."""
    if (first := Demand.of(goal, ())) in guards:
        yield first.guard(guards[first], goal), ()
    for demand, rule in _demanded_rules(program, demands):
        for call in _calls(rule, demand):
            if call.demand in guards:
                head = call.demand.guard(guards[call.demand], call.atom)
                asked = [demand.guard(guards[demand], call.head)] if demand in guards else []
                if head not in (body := (*asked, *call.before)):
                    yield head, body if atoms(body) else ()


def _directed_predicates(program: Program, outputs: Collection[str], goal: Atom) -> frozenset[str]:
    """Those that need not be derived in full. A guard under a negation would also break the strata."""
    if goal.predicate not in outputs:
        note = f"give a goal for one of them, or `--output {goal.predicate}`"
        raise Rejected(Diagnostic(f"`{goal.predicate}` is not among the outputs", notes=(note,)))
    dependencies = Dependencies(program)
    reasons = protected(program, (output for output in outputs if output != goal.predicate))
    for predicate, reason in reasons.items():
        if goal.predicate in dependencies.needed_by([predicate]):
            raise Rejected(f"all facts of `{goal.predicate}` are needed, since `{predicate}` {reason}")
    return program.derived - dependencies.needed_by(reasons)


def _demands(program: Program, goal: Atom, directed: Collection[str]) -> list[Demand]:
    """All that the goal leads to. A predicate that is asked for with nothing bound has no other demand."""
    unbound: set[str] = set()

    def settled(demand: Demand) -> Demand:
        predicate, pattern = demand
        if "b" not in pattern:
            unbound.add(predicate)
        return Demand(predicate, "f" * len(pattern)) if predicate in unbound else demand

    for _ in until_stable(lambda: len(unbound)):
        demands = [settled(Demand.of(goal, ()))]
        for demand, rule in _demanded_rules(program, demands):
            for call in _calls(rule, demand):
                if call.atom.predicate in directed and (found := settled(call.demand)) not in demands:
                    demands.append(found)
    return demands


def _demanded_rules(program: Program, demands: Iterable[Demand]) -> Iterator[tuple[Demand, Rule]]:
    """Also for the demands that are added on the way."""
    return (
        (demand, rule)
        for demand in demands
        for rule in program.rules
        if rule.head.predicate == demand.predicate
    )


def _calls(rule: Rule, demand: Demand) -> Iterator[Call]:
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
        yield Call(Demand.of(atom, bound), atom, rule.head, (*done, *checks))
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
