"""`permute:RULE:2,1,3` reorders a body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.program import Program, Rule
from msoc.rewriting.change import Change, Variant, closed_up
from msoc.rewriting.rules import with_replacements


def permute(program: Program, rules: Sequence[Rule], order: Sequence[int]) -> Change:
    """`order` lists old positions in their new order. Those that it leaves out come last."""
    variants = [_permuted(rule, order) for rule in rules]
    replacements = {variant.original.name: [variant.rule] for variant in variants}
    return Change(with_replacements(program, replacements), "permute", {"variants": variants})


def _permuted(rule: Rule, order: Sequence[int]) -> Variant:
    order = [*order, *(old for old in range(1, len(rule.body) + 1) if old not in order)]
    body = tuple(rule.body[old - 1] for old in order)
    return Variant(replace(rule, body=body), rule, closed_up(order))
