"""What a program says of each relation: where its facts come from, and which other relations decide them.

A relation is *open* if the database may add facts to it, *pruned* if the engine may drop facts that it has
derived, and *closed* if it holds exactly what the program states and derives. Only of a closed relation do
the rules tell both what it has and what it lacks. Whoever needs to know any of this asks here.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from functools import cached_property, lru_cache

from msoc.datalog.literals import is_assumed, predicates_in
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom
from msoc.fixpoints import reachable, strongly_connected

EXISTENTIAL, AGGREGATE = "an existential variable", "an aggregate"
_PRUNINGS = ("lattice", "subsumption", "choice-domain", "limitsize")


class Extent(Enum):
    OPEN = "open"
    CLOSED = "closed"
    PRUNED = "pruned"
    """It may take input too."""


@lru_cache(maxsize=64)
def relations_of(program: Program) -> Relations:
    return Relations(program)


class Relations:
    """Every question may name any predicate, also one that the program does not mention."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def extent(self, predicate: str) -> Extent:
        if self.pruning(predicate):
            return Extent.PRUNED
        return Extent.OPEN if self.takes_input(predicate) else Extent.CLOSED

    def takes_input(self, predicate: str) -> bool:
        """Nemo's caller may add facts to any predicate. Soufflé reads only those with `.input`."""
        program = self.program
        is_declared = program.dialect is Dialect.SOUFFLE and predicate in program.column_types
        return not is_declared or predicate in program.imported

    def pruning(self, predicate: str) -> str | None:
        """`lattice`, `subsumption`, `choice-domain` or `limitsize`, if one of them drops its facts."""
        return next((feature for feature in _PRUNINGS if self.has(predicate, feature)), None)

    def choices(self, predicate: str) -> Sequence[tuple[int, ...]]:
        """For each choice domain, its columns."""
        declarations = self.program.declarations
        relation = declarations.relations.get(predicate) if declarations else None
        return relation.choices if relation else ()

    def has(self, predicate: str, qualifier: str) -> bool:
        declarations = self.program.declarations
        return declarations is not None and declarations.has(predicate, qualifier)

    def rules(self, predicate: str) -> Sequence[Rule]:
        return self._rules.get(predicate, ())

    def stated(self, predicate: str) -> Collection[Atom]:
        """Its facts in the program, with or without a name, in order."""
        return self._stated.get(predicate, ())

    def surely_has(self, fact: Atom) -> bool:
        """Whether the fact is stated and stays, whatever the database."""
        return fact in self.stated(fact.predicate) and not self.pruning(fact.predicate)

    def derivations(self, predicate: str) -> Sequence[Rule] | None:
        """Its rules, and its facts as rules, if each of its facts follows by one of them from final facts."""
        if predicate not in self._derivations:
            rules = self.rules(predicate)
            # A lattice joins values into new ones.
            has_others = self.takes_input(predicate) or self.has(predicate, "lattice")
            is_known = not has_others and not any(it.unsupported or self._may_see_dropped(it) for it in rules)
            named = {rule.head for rule in rules if not rule.body}
            facts = (Rule("", fact, ()) for fact in self.stated(predicate) if fact not in named)
            self._derivations[predicate] = (*rules, *facts) if is_known else None
        return self._derivations[predicate]

    def _may_see_dropped(self, rule: Rule) -> bool:
        """Within one recursion, a rule uses facts that are pruned later."""
        pruned = filter(self.pruning, used_by(rule))
        return any(self.stratum(name) == self.stratum(rule.head.predicate) for name in pruned)

    def definition(self, predicate: str) -> Sequence[Rule] | None:
        """The `derivations`, if it also keeps all that they give."""
        return None if self.pruning(predicate) else self.derivations(predicate)

    def uses(self, predicate: str) -> Collection[str]:
        """The predicates that decide its facts directly."""
        return self._uses.get(predicate, ())

    def needed_by(self, predicates: Iterable[str]) -> set[str]:
        """These predicates, and all that they depend on."""
        return set(reachable(predicates, self.uses))

    def strata(self, predicates: Iterable[str]) -> list[list[str]]:
        """What these predicates need, in groups that depend on each other, each after all that it uses."""
        return strongly_connected({name: self.uses(name) for name in reachable(predicates, self.uses)})

    def stratum(self, predicate: str) -> int:
        """Equal for derived predicates that depend on each other, and else higher than that of any that it
        depends on. It is 0 without rules."""
        return self._strata.get(predicate, 0)

    def is_recursive(self, rule: Rule) -> bool:
        """Whether a premise depends on the head."""
        own = self.stratum(rule.head.predicate)
        return any(isinstance(it, Atom) and self.stratum(it.predicate) == own for it in rule.body)

    def unstratified(self) -> Iterator[str]:
        """The predicates that are negated or aggregated in a rule that they depend on."""
        for rule in self.program.rules:
            own = self.stratum(rule.head.predicate)
            for literal in rule.body:
                if is_assumed(literal) or self.special_rules.get(rule.name) == AGGREGATE:
                    yield from (name for name in predicates_in(literal) if self.stratum(name) == own)

    @cached_property
    def special_rules(self) -> Mapping[str, str]:
        """The rules that do more than derive their head from each match of their body, with their features.

        The heads of such a rule belong together, since they share its nulls. So they all count.
        """
        rules = self.program.rules
        features = {
            rule.group or rule.name: rule.unsupported or (EXISTENTIAL if rule.existentials else AGGREGATE)
            for rule in rules
            if rule.unsupported or rule.is_replayed
        }
        return {rule.name: feature for rule in rules if (feature := features.get(rule.group or rule.name))}

    @cached_property
    def _rules(self) -> dict[str, list[Rule]]:
        by_head = defaultdict(list)
        for rule in self.program.rules:
            by_head[rule.head.predicate].append(rule)
        return by_head

    @cached_property
    def _stated(self) -> dict[str, dict[Atom, None]]:
        named = (rule.head for rule in self.program.rules if not rule.body and not rule.variables)
        by_predicate: dict[str, dict[Atom, None]] = defaultdict(dict)
        for fact in (*self.program.facts, *named):
            by_predicate[fact.predicate][fact] = None
        return by_predicate

    @cached_property
    def _derivations(self) -> dict[str, Sequence[Rule] | None]:
        return {}

    @cached_property
    def _uses(self) -> dict[str, dict[str, None]]:
        uses: dict[str, dict[str, None]] = defaultdict(dict)
        heads: dict[str, dict[str, None]] = defaultdict(dict)
        for rule in self.program.rules:
            uses[rule.head.predicate].update(dict.fromkeys(used_by(rule)))
            if rule.name in self.special_rules:
                heads[rule.group or rule.name][rule.head.predicate] = None
        if declared := self.program.declarations:
            for predicate, consulted in declared.consulted.items():
                uses[predicate].update(dict.fromkeys(sorted(consulted)))
        for together in heads.values():
            for predicate in together:
                uses[predicate].update({other: None for other in together if other != predicate})
        return uses

    @cached_property
    def _strata(self) -> dict[str, int]:
        derived = (group for group in self.strata(self._uses) if group[0] in self._uses)
        return {name: number for number, group in enumerate(derived, 1) for name in group}


def used_by(rule: Rule) -> list[str]:
    """The predicates of its body, also those that are negated or aggregated."""
    return [predicate for literal in rule.body for predicate in predicates_in(literal)]


def relevant_part(program: Program, outputs: Collection[str]) -> Program:
    """Without the rules that no output depends on."""
    needed = relations_of(program).needed_by(outputs)
    return replace(program, rules=tuple(rule for rule in program.rules if rule.head.predicate in needed))
