"""Stated facts as rules without a body, so that a view can rely on their values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom


def with_named_facts(program: Program, facts: Iterable[Atom]) -> Program:
    """The program with a last rule for each of these facts: `seed_1`, `seed_2`, … for those of `seed`."""
    named = dict.fromkeys(facts)
    if not named:
        return program
    taken = {*program.rule_index, *(rule.group for rule in program.rules)}
    numbers: Counter[str] = Counter()
    rules = []
    for fact in named:
        stem = "_".join(re.findall(r"[A-Za-z]+\d*", fact.predicate)) or "fact"
        numbers[stem] += 1
        while f"{stem}_{numbers[stem]}" in taken:
            numbers[stem] += 1
        rules.append(Rule(f"{stem}_{numbers[stem]}", fact, ()))
    unnamed = tuple(fact for fact in program.facts if fact not in named)
    return replace(program, rules=(*program.rules, *rules), facts=unnamed)
