"""Formats that name premises by their facts: finding the one inference of each fact."""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.formats.dag_building.facts import Facts
from msoc.formats.dag_building.ordering import Steps
from msoc.kernels import rows
from msoc.kernels.jit import Bytes, Ints, Longs, inlined, kernel, subroutine


class Inferences(NamedTuple):
    conclusion: Ints
    rule: Ints
    premise_start: Ints
    premises: Ints


def link(inferences: Inferences, facts: Facts, name: str) -> tuple[Steps, Ints]:
    """The inferences as steps, and the step of each fact: `~fact` where it has none."""
    conclusion = inferences.conclusion
    step = np.arange(-1, -1 - len(facts), -1, dtype=np.int32)
    if _enter(conclusion, step):
        _choose(inferences, facts, step, name)
    children = rows.picked(step, inferences.premises)
    return Steps(conclusion, inferences.rule, inferences.premise_start, children), step


@kernel
def _enter(conclusion: Ints, step: Ints) -> bool:
    """Returns whether some fact has several inferences."""
    is_repeated = False
    for inference in range(len(conclusion)):
        is_repeated |= step[conclusion[inference]] >= 0
        step[conclusion[inference]] = inference
    return is_repeated


class _Contents(NamedTuple):
    """What orders inferences: their rule, and then the texts of their premises."""

    inferences: Inferences
    form_rank: Ints
    """For each fact."""
    arg_start: Ints
    args: Ints
    text: Bytes
    text_start: Longs


def _choose(inferences: Inferences, facts: Facts, step: Ints, name: str) -> None:
    """Among different inferences of a fact, take one of least height, so that no avoidable cycle arises.

    Ties go by content, because the order of the inferences must not matter.
    """
    conclusion, rule, start, premises = inferences
    different = rows.where(rows.first_equal(start, premises, conclusion, rule) == np.arange(len(conclusion)))
    contested = different[np.bincount(conclusion[different])[conclusion[different]] > 1]
    if not len(contested):
        return
    form_rank = np.argsort(np.argsort([show_literal(form) for form in facts.forms])).astype(np.int32)
    symbols = facts.symbols
    contents = _Contents(
        inferences,
        form_rank.take(facts.form, mode="clip"),
        facts.arg_start,
        facts.args,
        symbols.text,
        symbols.start,
    )
    named = _choose_by_content(contents, contested, step)
    user_start = rows.starts(np.bincount(premises, minlength=len(facts)).astype(np.int32))
    users = rows.owners(start)[np.argsort(premises)]
    waiting, height = np.diff(start), np.full(len(facts), -1, np.int32)
    _choose_by_height(contents, user_start, users, waiting, height, np.empty(len(conclusion), np.int32), step)
    logging.getLogger("msoc").warning(
        "%s has several inferences of %s; for each such fact, the one with the lowest proof is used",
        name,
        facts.quote(conclusion[named]),
    )


@kernel
def _choose_by_content(contents: _Contents, contested: Ints, step: Ints) -> int:
    """For the facts that have no height. Returns the first inference of all."""
    first = contested[0]
    for inference in contested:
        fact = contents.inferences.conclusion[inference]
        if _order(contents, inference, step[fact]) < 0:
            step[fact] = inference
        if _order(contents, inference, first) < 0:
            first = inference
    return first


@kernel
def _choose_by_height(
    contents: _Contents, user_start: Ints, users: Ints, waiting: Ints, height: Ints, ready: Ints, step: Ints
) -> None:
    """Breadth first from the leaves: an inference is ready once it waits for no more premises."""
    conclusion, count = contents.inferences.conclusion, 0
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
        if height[fact] == level and _order(contents, inference, step[fact]) < 0:
            step[fact] = inference
        if height[fact] < 0:
            height[fact], step[fact] = level, inference
            for place in range(user_start[fact], user_start[fact + 1]):
                waiting[users[place]] -= 1
                if not waiting[users[place]]:
                    ready[count] = users[place]
                    count += 1


@subroutine
def _order(contents: _Contents, one: int, other: int) -> int:
    """Negative if one inference comes before the other, and zero if they are equal."""
    _, rule, start, premises = contents.inferences
    length, other_length = start[one + 1] - start[one], start[other + 1] - start[other]
    order = rule[one] - rule[other]
    for offset in range(min(length, other_length)):
        if not order:
            order = _order_of_facts(contents, premises[start[one] + offset], premises[start[other] + offset])
    return order if order else length - other_length


@inlined
def _order_of_facts(contents: _Contents, one: int, other: int) -> int:
    if contents.form_rank[one] != contents.form_rank[other]:
        return contents.form_rank[one] - contents.form_rank[other]
    start, text = contents.text_start, contents.text
    for offset in range(contents.arg_start[one + 1] - contents.arg_start[one]):
        left = contents.args[contents.arg_start[one] + offset]
        right = contents.args[contents.arg_start[other] + offset]
        if left != right:
            length, other_length = start[left + 1] - start[left], start[right + 1] - start[right]
            for at in range(min(length, other_length)):
                if text[start[left] + at] != text[start[right] + at]:
                    return -1 if text[start[left] + at] < text[start[right] + at] else 1
            return length - other_length
    return 0
