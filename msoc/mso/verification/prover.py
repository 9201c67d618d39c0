"""Works through the obligations. A false alarm leads to better guesses, or else to a more exact attempt."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from heapq import merge
from itertools import chain, islice
from typing import NamedTuple

from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Comparison
from msoc.limits import Limits
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.spec.core import Spec
from msoc.mso.verification.builtins import constraints_of
from msoc.mso.verification.emptiness.grammar import Skeleton
from msoc.mso.verification.emptiness.search import Emptiness
from msoc.mso.verification.emptiness.witnesses import Variety
from msoc.mso.verification.samples.enumeration import one_with_each_rule
from msoc.mso.verification.samples.examples import Example
from msoc.mso.verification.samples.trial import Failure, Skipped, Trial
from msoc.mso.verification.sentences.argument_values import ArgumentValues
from msoc.mso.verification.sentences.bindings import local_terms
from msoc.mso.verification.sentences.cycles import cycle_obligation
from msoc.mso.verification.sentences.guesses import Guess, Learner, Situation, safe_guesses
from msoc.mso.verification.sentences.obligations import Attempt, Obligation
from msoc.mso.verification.sentences.output_formulas import ComponentNodes
from msoc.mso.verification.sentences.wrong_facts import WrongFacts
from msoc.mso.verification.sentences.wrong_shape import shape_obligations

_VARIETY = Variety(4)
_MOST_TRIALS = 40
_MOST_REPEATS = 128
_MOST_REPEATED_RULES = 6
_MOST_NODES_TRIED = 5_000
_PATIENCE = 4
"""False alarms correct the guesses rule by rule. After this many examples, all rules are studied at once."""


class Obstacle(Enum):
    FAILURE = "the spec fails, this way or another"
    LIMIT = "an automaton is too large"
    FALSE_ALARM = "the last attempt has witnesses, and the spec is right on those that were tried"


class Doubt(NamedTuple):
    """An obligation that is not discharged."""

    obligation: Obligation
    obstacle: Obstacle
    least_size: int
    """No smaller proof makes the spec go wrong this way."""
    alarm: Attempt | None = None
    """The most exact attempt that has witnesses."""


class Verifier:
    def __init__(
        self, spec: Spec, families: Sequence[ComponentNodes], search: Emptiness, trial: Trial, limits: Limits
    ) -> None:
        self.failures: list[Failure] = []
        self._spec, self._families, self._search, self._trial = spec, families, search, trial
        self._learner = Learner(spec, limits)
        self._guesses = self._learner.guesses()
        self._studied: set[Skeleton] = set()
        self._has_failed: dict[Skeleton, bool] = {}

    def doubts(self) -> list[Doubt]:
        obligations = chain(
            shape_obligations(self._families), [cycle_obligation(self._families, self._search)]
        )
        doubts = [doubt for obligation in obligations if (doubt := self._examine(obligation))]
        while True:
            self._guesses = self._learner.guesses()
            about_facts = list(self._doubts_about_facts(self._guesses, learning=True))
            if not self._has_learnt():
                break
        if about_facts and not self.failures and self._has_local_terms():
            spelt_out = list(self._doubts_about_facts(self._guesses, learning=False, spells_out=True))
            about_facts = min(about_facts, spelt_out, key=len)
        guesses_may_hinder = self._learner.has_given_up or any(
            it.obstacle is Obstacle.LIMIT for it in about_facts
        )
        if about_facts and guesses_may_hinder and not self.failures:
            traced = list(self._doubts_about_facts(safe_guesses(self._spec), learning=False))
            about_facts = min(about_facts, traced, key=len)
        return doubts + about_facts

    def _has_local_terms(self) -> bool:
        dialect, rules = self._spec.target.dialect, (rule for it in self._families for rule in it.rules)
        return self._spec.source.dialect is dialect and any(local_terms(rule, dialect) for rule in rules)

    def _doubts_about_facts(
        self, guesses: Mapping[Situation, Guess], learning: bool, spells_out: bool = False
    ) -> Iterator[Doubt]:
        """Stops early when the guesses change. All obligations must be discharged under the same ones."""
        logging.getLogger("msoc").info("checking the facts of the output")
        values = ArgumentValues(self._spec, guesses, self._search)
        facts = [WrongFacts(self._spec, family, values, spells_out=spells_out) for family in self._families]
        for obligation in chain(*(it.of_heads() for it in facts), *(it.others() for it in facts)):
            if self._has_learnt():
                return
            yield from filter(None, [self._examine(obligation, learning)])

    def _examine(self, obligation: Obligation, learning: bool = False) -> Doubt | None:
        obstacle, least_size, last = Obstacle.LIMIT, 0, None
        for number, attempt in enumerate(obligation.attempts):
            try:
                witnesses = self._witnesses(attempt)
            except TooLarge:
                obstacle = Obstacle.LIMIT
                continue
            if not witnesses:
                return None
            obstacle, least_size, last = Obstacle.FALSE_ALARM, max(least_size, len(witnesses[0])), attempt
            if learning:
                self._study(witnesses)
            if learning and self._has_learnt():
                return Doubt(obligation, obstacle, least_size)
            if self._fails_on(witnesses[0]) or any(it.size <= least_size for it in self.failures):
                obstacle = Obstacle.FAILURE
                # The verdict is settled. A second attempt may still clear this line of the report cheaply.
                if number or any(it.property is obligation.property for it in self.failures):
                    break
        # The comparisons of a larger proof may be easier to satisfy.
        if last and obstacle is not Obstacle.FAILURE:
            others = islice(self._more_witnesses([last], [_VARIETY]), _MOST_TRIALS)
            obstacle = Obstacle.FAILURE if any(map(self._fails_on, others)) else obstacle
        return Doubt(obligation, obstacle, least_size, last)

    def try_deep_proofs(self, doubts: Sequence[Doubt], max_size: int | None) -> None:
        """A counter may pass its bound only after many steps. So each recursive rule is repeated."""
        source = self._spec.source
        if not constraints_of(source) and not constraints_of(self._spec.target):
            return
        logging.getLogger("msoc").info("trying ever deeper proofs")
        kinds = [at for at, rule in enumerate(source.rules) if relations_of(source).is_recursive(rule)]
        kinds.sort(key=lambda at: -sum(isinstance(it, Comparison) for it in source.rules[at].body))
        varieties = [Variety(_MOST_REPEATS, kind) for kind in kinds[:_MOST_REPEATED_RULES]]
        nodes = 0
        for witness in self._more_witnesses([it.alarm for it in doubts if it.alarm], varieties):
            nodes += len(witness) * (witness not in self._has_failed)
            if nodes > _MOST_NODES_TRIED or (max_size is not None and len(witness) > max_size):
                return
            if self._fails_on(witness):
                return

    def _witnesses(self, attempt: Attempt) -> list[Skeleton]:
        return sorted((it for violation in attempt() for it in self._search.witnesses(violation)), key=len)

    def _more_witnesses(
        self, attempts: Sequence[Attempt], varieties: Sequence[Variety]
    ) -> Iterator[Skeleton]:
        """Small ones first, for as long as no limit is passed."""
        with suppress(TooLarge):
            violations = (violation for attempt in attempts for violation in attempt())
            found = (self._search.more_witnesses(it, variety) for it in violations for variety in varieties)
            yield from merge(*chain.from_iterable(found), key=len)

    def _study(self, skeletons: Iterable[Skeleton]) -> None:
        for skeleton in skeletons:
            if skeleton not in self._studied and not self._learner.has_given_up:
                self._studied.add(skeleton)
                self._learner.learn(Example(self._spec, self._search.grammar.alphabet, skeleton).general())
                if len(self._studied) == _PATIENCE:
                    self._study(one_with_each_rule(self._search.grammar))

    def _has_learnt(self) -> bool:
        return self._learner.guesses() != self._guesses

    def _fails_on(self, witness: Skeleton) -> bool:
        if witness not in self._has_failed:
            self._has_failed[witness] = False
            with suppress(Skipped):
                if failure := self._trial.run(witness):
                    self.failures.append(failure)
                    self._has_failed[witness] = True
        return self._has_failed[witness]
