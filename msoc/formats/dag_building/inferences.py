"""Formats that name premises by their facts: finding the one inference of each fact."""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.formats.dag_building.facts import Facts
from msoc.formats.dag_building.ordering import Steps
from msoc.kernels import rows
from msoc.kernels.jit import Ints, kernel


class Inferences(NamedTuple):
    conclusion: Ints
    rule: Ints
    premise_start: Ints
    premises: Ints


def link(inferences: Inferences, facts: Facts, name: str) -> tuple[Steps, Ints]:
    """The inferences as steps, and the step of each fact: `~fact` where it has none."""
    conclusion = inferences.conclusion
    step = ~np.arange(len(facts), dtype=np.int32)
    step[conclusion] = np.arange(len(conclusion))
    if np.count_nonzero(step >= 0) < len(conclusion):
        _choose(inferences, facts, step, name)
    return Steps(conclusion, inferences.rule, inferences.premise_start, step[inferences.premises]), step


def _choose(inferences: Inferences, facts: Facts, step: Ints, name: str) -> None:
    """Among different inferences of a fact, take one of least height, so that no avoidable cycle arises."""
    conclusion, rule, start, premises = inferences
    first = rows.first_equal(start, premises, conclusion, rule)
    different = rows.where(first == np.arange(len(first)))
    contested = different[np.bincount(conclusion[different])[conclusion[different]] > 1].tolist()
    if not contested:
        return

    def content(inference: int) -> tuple[int, list[str]]:
        own = premises[start[inference] : start[inference + 1]]
        return rule[inference], [show_literal(facts.literal(premise)) for premise in own]

    # Ties go by content, because the order of the inferences must not matter.
    contested.sort(key=content)
    rank = np.zeros(len(conclusion), np.int32)
    rank[contested] = np.arange(len(contested))
    step[conclusion[contested[::-1]]] = contested[::-1]
    user_start = rows.starts(np.bincount(premises, minlength=len(facts)).astype(np.int32))
    users = rows.owners(start)[np.argsort(premises)]
    waiting, height = np.diff(start), np.full(len(facts), -1, np.int32)
    ready = np.empty(len(conclusion), np.int32)
    _lowest(conclusion, rank[first], user_start, users, waiting, height, ready, step)
    logging.getLogger("msoc").warning(
        "%s has several inferences of %s; for each such fact, the one with the lowest proof is used",
        name,
        facts.quote(conclusion[contested[0]]),
    )


@kernel
def _lowest(
    conclusion: Ints,
    rank: Ints,
    user_start: Ints,
    users: Ints,
    waiting: Ints,
    height: Ints,
    ready: Ints,
    step: Ints,
) -> None:
    """Breadth first from the leaves: an inference is ready once it waits for no more premises."""
    count = 0
    for inference in range(len(conclusion)):
        if not waiting[inference]:
            ready[count] = inference
            count += 1
    done, level, level_end = 0, 0, count
    while done < count:
        if done == level_end:
            level, level_end = level + 1, count
        inference, fact = ready[done], conclusion[ready[done]]
        done += 1
        if height[fact] == level and rank[inference] < rank[step[fact]]:
            step[fact] = inference
        if height[fact] < 0:
            height[fact], step[fact] = level, inference
            for place in range(user_start[fact], user_start[fact + 1]):
                waiting[users[place]] -= 1
                if not waiting[users[place]]:
                    ready[count] = users[place]
                    count += 1
