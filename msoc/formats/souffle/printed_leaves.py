"""What is of use in the built-in leaves that Soufflé prints.

Validation rebuilds them from the rule, so most are dropped. A constraint shows two machine words, and a
negated atom has a dummy value for each `_`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from msoc.datalog.lowering import as_written
from msoc.datalog.matching import match
from msoc.datalog.notation import is_souffle_test
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Negation, Variable, form_of
from msoc.formats.dag_building.facts import DROPPED, Facts
from msoc.formats.dag_building.ordering import Steps
from msoc.formats.souffle.generators import NO_VALUE, as_generator, generators, value_leaf
from msoc.kernels import rows
from msoc.proofs.editing import joined
from msoc.proofs.model import NO_RULE

_EQUALITY = re.compile(r"\s*(-?[0-9]{1,20}) = \1\s*")


def with_value_leaves(
    steps: Steps, facts: Facts, rules: Sequence[Rule | None], text_of: Callable[[int], str]
) -> tuple[Steps, Facts]:
    """Steps with their positive premises, and after those a leaf with the word of each generator.

    A step without a rule keeps its negated atoms, since nothing could rebuild them.
    """
    is_atom = np.array([isinstance(form, Atom) for form in facts.forms] + [False])[facts.form[steps.fact]]
    is_kept = is_atom[steps.children]
    if None in rules:
        has_no_rule = np.array([rule is None for rule in rules] + [False])[steps.rule]
        is_kept |= has_no_rule[rows.owners(steps.child_start)] & (
            facts.form[steps.fact[steps.children]] != DROPPED
        )
    child_start, children = rows.keep(steps.child_start, steps.children, is_kept)

    places = {at: _places(rule) for at, rule in enumerate(rules) if rule and generators(rule)}
    if not places:
        return steps._replace(child_start=child_start, children=children), facts
    words: dict[str, int] = {}
    owners, leaves = [], []
    for step in rows.where(np.isin(steps.rule, list(places))).tolist():
        texts = (text_of(child) for child in _children(steps, step) if not is_atom[child])
        printed = [equality[1] for text in texts if (equality := _EQUALITY.fullmatch(text))]
        equalities, own = places[int(steps.rule[step])]
        for place in own:
            word = printed[place] if place is not None and len(printed) == equalities else NO_VALUE.text
            owners.append(step)
            leaves.append(len(steps.fact) + words.setdefault(word, len(words)))

    symbols, values = facts.symbols.extended(words)
    new = np.arange(len(words))
    arg_start = joined(facts.arg_start, facts.arg_start[-1] + 2 * (new + 1))
    forms, form = (
        (*facts.forms, form_of(value_leaf(NO_VALUE))),
        joined(facts.form, [len(facts.forms)] * len(new)),
    )
    lengths = np.diff(child_start) + np.bincount(owners, minlength=len(steps.fact))
    return Steps(
        fact=joined(steps.fact, len(facts) + new),
        rule=joined(steps.rule, [NO_RULE] * len(new)),
        child_start=rows.starts(joined(lengths, [0] * len(new))),
        children=np.insert(children, child_start[joined(owners) + 1], leaves),
    ), Facts(symbols, forms, form, arg_start, joined(facts.args, np.repeat(values, 2)))


def _places(rule: Rule) -> tuple[int, list[int | None]]:
    """How many equalities Soufflé prints for a step of the rule, and which of them is each generator's.

    The lowered body begins with the written one. Only a rule from a listing has the order of the proof.
    """
    written = len(as_written(rule)[0].body)
    equalities = [
        at
        for at, it in enumerate(rule.body[:written])
        if isinstance(it, Comparison) and it.operator == "=" and not is_souffle_test(it)
    ]
    is_in_order = rule.span is None or len(equalities) == 1
    own = [at for at, literal in enumerate(rule.body) if as_generator(literal)]
    return len(equalities), [equalities.index(at) if at in equalities and is_in_order else None for at in own]


def negations_agree(steps: Steps, facts: Facts, rules: Sequence[Rule | None]) -> bool:
    """Whether each step's rule negates the atoms that the step shows."""
    negating = [
        at for at, it in enumerate(rules) if it and any(isinstance(part, Negation) for part in it.body)
    ]
    for step in rows.where(np.isin(steps.rule, negating)).tolist():
        rule = rules[steps.rule[step]]
        assert rule
        printed = [steps.fact[node] for node in (step, *_children(steps, step))]
        shown = [facts.literal(fact) for fact in printed if facts.form[fact] != DROPPED]
        pairs = list(
            zip((it for it in (rule.head, *rule.body) if not isinstance(it, Comparison)), shown, strict=False)
        )
        binding: dict[Variable, Constant] = {}
        for literal, fact in pairs:
            if isinstance(literal, Atom):
                binding = match(literal, fact, binding) or binding
        for literal, fact in pairs:
            if isinstance(literal, Negation) and isinstance(fact, Negation):
                for term, value in zip(literal.operands, fact.operands, strict=False):
                    if (
                        isinstance(term, Variable | Constant)
                        and binding.get(term, term if isinstance(term, Constant) else value) != value
                    ):
                        return False
    return True


def _children(steps: Steps, step: int) -> list[int]:
    return steps.children[steps.child_start[step] : steps.child_start[step + 1]].tolist()
