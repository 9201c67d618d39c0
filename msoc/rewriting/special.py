"""What the steps that name a rule may do to one with an aggregate or an existential variable.

Such a rule sees its body's matches only through the variables of its head. So its body may be reordered, and
part of it moved to a helper. An aggregate must see all matches at once, so its rule cannot be split.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.lowering import as_written, lower
from msoc.datalog.matching import same_rule
from msoc.datalog.program import Program, Rule, WrittenRule
from msoc.datalog.relations import AGGREGATE, EXISTENTIAL, relations_of
from msoc.errors import Diagnostic, Rejected
from msoc.rewriting.rules import with_replacements

_STEPS = {AGGREGATE: ("permute", "extract"), EXISTENTIAL: ("permute", "extract", "unfold")}


def with_special_rules_rejoined(step: str, named: Sequence[Rule], before: Program, after: Program) -> Program:
    """`after`, where the heads of each special rule among the `named` are one written rule again."""
    special = relations_of(before).special_rules
    for rule in named:
        if feature := special.get(rule.name):
            heads = [it.name for it in before.rules if (it.group or it.name) == (rule.group or rule.name)]
            if step not in _STEPS.get(feature, ()) or (step == "unfold" and len(heads) > 1):
                raise _refusal(rule, f"has {feature}, so it must stay as it is")
            if step != "unfold":
                members = [after.rules[after.rule_index[name]] for name in heads]
                after = with_replacements(after, {it.name: [it] for it in _joined(members, feature)})
    return after


def _joined(members: Sequence[Rule], feature: str) -> list[Rule]:
    alone = [as_written(replace(member, written=None))[0] for member in members]
    written = WrittenRule(tuple(it.heads[0] for it in alone), alone[0].body)
    if not all(map(same_rule, lower(written), members)):
        raise _refusal(members[0], f"has {feature}, so its heads must stay together, with their terms")
    return [replace(member, written=written) for member in members]


def _refusal(rule: Rule, reason: str) -> Rejected:
    return Rejected(Diagnostic(f"rule `{rule.name}` {reason}", rule.span))
