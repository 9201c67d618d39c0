"""All that msoc has worked out about one run, and the way from its facts to checked proofs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import PurePath
from typing import TYPE_CHECKING

from msoc.asking.building import build_chosen
from msoc.asking.checks import is_identity_test
from msoc.asking.functors import functor_values
from msoc.asking.inlined import missing_rows, with_rows
from msoc.asking.instances import Instances
from msoc.asking.inventions import Inventions
from msoc.asking.joins import Joins
from msoc.asking.model import Fact, Model
from msoc.asking.questions import Question
from msoc.asking.ranges import ranges_in
from msoc.asking.search import ProofSearch, Unproved
from msoc.datalog.literals import aggregate_of
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Negation
from msoc.datalog.values import Unknown
from msoc.errors import Diagnostic, InputError
from msoc.fitting.fit import fit
from msoc.formats.drawing.labels import VALUE, best_label, label_patterns
from msoc.formats.drawing.opened import AggregatePlace, OpenedExplanation, Range
from msoc.formats.drawing.printable import printable
from msoc.formats.drawing.spelling import spelling_of
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import Proofs

if TYPE_CHECKING:
    from msoc.engines.tables import Tables

_log = logging.getLogger("msoc")
_RULES_NAMED = 3


class Inquiry:
    def __init__(
        self, tables: Tables, limits: Limits = DEFAULT_LIMITS, program: Program | None = None
    ) -> None:
        """With `program`, proofs are under its rules. It must derive all facts of the tables."""
        self.model = Model(tables, program)
        self.program, self._limits = self.model.program, limits
        self.joins = Joins(self.model)
        self.instances = Instances(self.joins, Inventions(self.joins).is_true)
        self.search = ProofSearch(self.instances, limits)

    def completed_for(self, questions: Sequence[Question]) -> Inquiry:
        """The tables have only the used facts of an `inline` relation, so others are worked out."""
        tables, rows = self.model.tables, list[Atom]()
        for question in questions if self.program.dialect is Dialect.SOUFFLE else ():
            if question.atom.predicate not in tables.partial:
                continue
            if not question.is_ground:
                _log.warning("of the facts that match %s, msoc knows those that rules used", question.shown)
            if not question.facts(self.joins, 1)[1]:
                try:
                    rows += missing_rows(question.atom, self.joins) or ()
                except Unknown:
                    note = (
                        "the engine never holds all of this inline relation, and no rule has used such a fact"
                    )
                    raise InputError(
                        Diagnostic(f"msoc cannot tell about {question.shown}", notes=(note,))
                    ) from None
        return Inquiry(with_rows(tables, rows), self._limits) if rows else self

    def proofs(self, facts: Sequence[Fact]) -> Proofs:
        """Raises `Unproved`."""
        _log.info("searching for proofs")
        return build_chosen(self.instances, facts, self.search.chosen)

    def explanation(self, proofs: Proofs, *, open_aggregates: bool = False) -> OpenedExplanation:
        """The checker, which knows nothing of the tables, judges every step once more."""
        valid = fit(proofs, self.program)
        listed = (self.program.rules[rule].body[at] for rule, at in self.model.recorded if rule in valid.rule)
        result = OpenedExplanation(
            valid,
            valid,
            "engine",
            checked=not any(map(aggregate_of, listed)),
            place_of=self._place_of,
            captions=functor_values(valid, self.joins),
        )
        return self._opened(result) if open_aggregates else result

    def labels(self, name: str, prefixes: Mapping[str, str]) -> Callable[[Constant], str | None]:
        model = self.model
        patterns = [it for it in label_patterns(name, self.program, prefixes) if it.predicate in model.tables]

        @cache
        def label_of(value: Constant) -> str | None:
            facts = (fact for pattern in patterns for fact in model.like(instance(pattern, {VALUE: value})))
            return best_label(model.values.constant(model.cells(fact)[-1]) for fact in facts)

        return label_of

    def worth_listing(self, failure: Unproved) -> set[int]:
        """The rules that may have instances after all, if the engine lists the values of their built-ins."""
        return {
            rule
            for rule in failure.rules
            for at, literal in enumerate(self.program.rules[rule].body)
            if isinstance(literal, Comparison)
            and not is_identity_test(literal, self.model)
            and (rule, at) not in self.model.recorded
        }

    def refusal(self, failure: Unproved) -> InputError:
        fact = self.model.atom(failure.fact)
        spelt = printable(spelling_of(self.program).literal(fact))
        rules = [self.program.rules[rule] for rule in self.instances.rules_for(fact.predicate)]
        rules.sort(key=lambda rule: not self._has_ignored_negation(rule))
        places = list(dict.fromkeys(str(rule.span or rule.name) for rule in rules))
        notes = [f"the rule at {place} does not give it" for place in places[:_RULES_NAMED]]
        if rules and self._has_ignored_negation(rules[0]):
            notes.append("Nemo ignores a negated atom that has no variable of a positive atom")
        message = f"the engine has the fact {spelt}, but msoc finds no proof of it in the engine's results"
        return InputError(Diagnostic(message, rules[0].span if rules else None, tuple(notes)))

    def _place_of(self, fact: Atom) -> str | None:
        """The engine may have run a rewritten program, which states the fact elsewhere."""
        span = self.program.place_of(fact)
        return f"{PurePath(span.source.name).name}:{span.line}" if span else self.model.tables.place(fact)

    def _has_ignored_negation(self, rule: Rule) -> bool:
        negations = (literal for literal in rule.body if isinstance(literal, Negation))
        return self.program.dialect is Dialect.NEMO and any(not it.arguments for it in negations)

    def _opened(self, result: OpenedExplanation) -> OpenedExplanation:
        """The proofs of the facts below an aggregate may have aggregates in turn."""
        ranges, layers, proved = dict[AggregatePlace, Range](), [result.output], dict[Fact, None]()
        for layer in layers:  # grows on the way
            found = dict(ranges_in(layer, self.joins, ranges))
            ranges |= found
            shown = (self.model.find(fact) for it in found.values() for match in it.first for fact in match)
            if facts := [fact for fact in dict.fromkeys(shown) if fact is not None and fact not in proved]:
                proved |= dict.fromkeys(facts)
                layers.append(self.proofs(facts))
        if len(layers) == 1:
            return replace(result, ranges=ranges)
        below = layers[1] if len(layers) == 2 else self.proofs(list(proved))
        return replace(result, ranges=ranges, below=fit(below, self.program))
