"""`permute:RULE:2,1,3` reorders a body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.program import Program, Rule
from msoc.rewriting.change import Change
from msoc.rewriting.rules import with_replacements


def permute(program: Program, rules: Sequence[Rule], order: Sequence[int]) -> Change:
    """`order` lists old positions in their new order. Those that it leaves out come last."""
    return Change(with_replacements(program, {rule.name: [_permuted(rule, order)] for rule in rules}))


def _permuted(rule: Rule, order: Sequence[int]) -> Rule:
    order = [*order, *(old for old in range(1, len(rule.body) + 1) if old not in order)]
    return replace(rule, body=tuple(rule.body[old - 1] for old in order))
