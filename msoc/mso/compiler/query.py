"""All answers to a formula, by automaton."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.mso.compiler.planning import Planner
from msoc.mso.compiler.questions import sees_constants
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.forest import Forest
from msoc.mso.encoding.unfolding import Encoder
from msoc.mso.runtime.answers.circuit import Answers
from msoc.mso.runtime.answers.machine import LazyMachine, Machine, TooManyStates
from msoc.mso.runtime.answers.passes import Finder, forest_for
from msoc.mso.runtime.interpreter import TooManyTuples, too_many_tuples
from msoc.mso.runtime.listing import listed
from msoc.mso.spec.answers import Answer
from msoc.mso.spec.core import And, IsRoot, Query, Spec, Var
from msoc.proofs.model import NO_RULE, Proofs

log = logging.getLogger("msoc")

_FIRST_PARTS = [4**power for power in range(7)]
"""An automaton on demand is slow until it has most of its states, so it starts on few proofs at a time."""
_ROOT = Var("the root")
_FEW_STATES = 32
"""Unlike a spec, a query is compiled on every call, so less is spent on building automata whole."""


def answers(spec: Spec, proofs: Proofs, query: Query, limits: Limits = DEFAULT_LIMITS) -> list[Answer]:
    return [answer for part in answers_by_part(spec, proofs, query, limits) for answer in part]


def answers_by_part(spec: Spec, proofs: Proofs, query: Query, limits: Limits) -> Iterator[Iterator[Answer]]:
    """In order, each part of the batch as soon as it is done. `proofs` are validated against the source."""
    log.info("building the automaton of the formula")
    lone_facts = proofs.roots[proofs.rule[proofs.roots] == NO_RULE]
    alphabet = Alphabet(spec.source, [proofs.forms[form] for form in set(proofs.form[lone_facts].tolist())])
    encoder = Encoder(alphabet, with_constants=sees_constants([query.formula], query.variables))
    unfolding = encoder.measure(proofs, limits)
    finder = Finder(machine_for(query, alphabet, limits))
    ends = _FIRST_PARTS if isinstance(finder.machine, LazyMachine) else []
    runs = np.split(np.arange(len(proofs), dtype=np.int32), ends)
    parts = [part for run in runs for part in unfolding.parts(run)][::-1]
    while parts:
        part = parts.pop()
        log.info("answered on %d of %d proofs", part[0], len(proofs))
        try:
            forest = forest_for([finder], unfolding, part)
            found = _within_limits(finder, forest, query, limits)
        except (TooManyTuples, TooManyStates) as error:
            if len(part) == 1:
                raise
            # The limits are for one proof. Running out of states takes long, so that is not tried on halves.
            parts += np.array_split(part, 2 if isinstance(error, TooManyTuples) else len(part))[::-1]
        else:
            yield listed(forest, query.variables, found)


def machine_for(query: Query, alphabet: Alphabet, limits: Limits) -> Machine | LazyMachine:
    planner = Planner(alphabet, limits, _FEW_STATES)
    if query.variables:
        return planner.machine(query.formula, query.variables)
    # A sentence has no variable to place, so it is given one.
    return planner.machine(And((query.formula, IsRoot(_ROOT)), span=query.formula.span), [_ROOT])


def _within_limits(finder: Finder, forest: Forest, query: Query, limits: Limits) -> Answers:
    found = finder.answers(forest)
    if found.count > limits.max_tuples:
        raise too_many_tuples("the query", found.count, forest, limits, query.formula.span)
    return found
