"""The rules whose steps an engine may show as given facts, and the steps by them that fit a fact.

Engines load a named fact as data. Soufflé prints what a rule without positive atoms derives as an axiom.
Nemo may merge a rule over one imported atom into the import, and a rewriting may first have made one such
rule of a chain.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from msoc.datalog.builtins import solve_exactly
from msoc.datalog.literals import is_assumed, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Literal
from msoc.validation.citations import atoms_of
from msoc.validation.completion import Binding, completed, is_refuted, with_inverses


class Step(NamedTuple):
    rule: Rule
    leaves: tuple[Literal, ...]
    """One for each position of the body. A column that the head drops is still a variable."""

    @property
    def is_ground(self) -> bool:
        return not any(variables_in(leaf.arguments) for leaf in self.leaves)


class HiddenRules:
    def __init__(self, program: Program) -> None:
        self._program = program
        self.by_head: dict[str, list[Rule]] = defaultdict(list)
        usable = [rule for rule in program.rules if not rule.unsupported and not rule.is_replayed]
        for rule in [*(it for it in usable if not atoms_of(it)), *self._mergeable(usable)]:
            self.by_head[rule.head.predicate].append(rule)

    def _mergeable(self, rules: list[Rule]) -> list[Rule]:
        """Breadth first from the imports, so that no chain has a cycle."""
        program, found = self._program, []
        sources = program.imported - program.outputs if program.dialect is Dialect.NEMO else frozenset()
        single = [
            it for it in rules if sources and len(atoms_of(it)) == 1 and not any(map(is_assumed, it.body))
        ]
        reached: frozenset[str] = frozenset()
        while sources:
            level = [
                rule
                for rule in single
                if (source := atoms_of(rule)[0].predicate) in sources
                and rule.head.predicate not in (source, *reached)
            ]
            found += level
            sources = frozenset(rule.head.predicate for rule in level) - program.imported
            reached |= sources | program.imported
        return found

    @cached_property
    def stated(self) -> frozenset[Atom]:
        return frozenset(fact for fact in self._program.facts if fact.predicate in self.by_head)

    @cached_property
    def derived_openly(self) -> frozenset[str]:
        """The predicates that have other rules too."""
        rules = self._program.rules
        return frozenset(
            it.head.predicate for it in rules if it not in self.by_head.get(it.head.predicate, ())
        )

    def steps_to(self, fact: Atom) -> list[Step]:
        """The steps that may have derived this fact."""
        steps, dialect = [], self._program.dialect
        for rule in self.by_head[fact.predicate]:
            if (binding := match(rule.head, fact)) is None:
                continue
            if atoms_of(rule):
                binding = with_inverses(rule, solve_exactly(rule, binding, dialect), dialect)
            elif len(binding := completed(rule, binding, (), dialect)) < len(rule.variables):
                continue
            if not is_refuted(rule, binding, dialect):
                steps.append(_step(rule, binding))
        return steps

    def imported_steps(self, rule: Rule, facts: Collection[Literal]) -> dict[Literal, Step]:
        """For each of these facts, the step by this merged rule from the first row that gives it."""
        from msoc.datalog.nemo.imports import imported_facts

        (atom,), steps = atoms_of(rule), dict[Literal, Step]()
        folder = Path(rule.span.source.name).parent if rule.span else Path()
        for row in imported_facts(self._program, atom.predicate, len(atom.arguments), folder):
            if (binding := match(atom, row)) is None:
                continue
            binding = solve_exactly(rule, binding, Dialect.NEMO)
            is_wanted = (fact := instance(rule.head, binding)) in facts and fact not in steps
            if (
                is_wanted
                and len(binding) == len(rule.variables)
                and not is_refuted(rule, binding, Dialect.NEMO)
            ):
                steps[fact] = _step(rule, binding)
                if len(steps) == len(facts):
                    break
        return steps


@lru_cache(maxsize=32)
def hidden_rules(program: Program) -> HiddenRules:
    return HiddenRules(program)


def _step(rule: Rule, binding: Binding) -> Step:
    return Step(rule, tuple(instance(literal, binding) for literal in rule.body))
