"""The rewritten program as a proof file lists it, with what engines omit there taken from the original."""

from __future__ import annotations

from dataclasses import replace

from msoc.datalog.lowering import with_parameters
from msoc.datalog.matching import printed_key, rule_key
from msoc.datalog.program import Program, Rule
from msoc.formats.souffle.plain import with_types
from msoc.proofs.model import NO_RULE, Proofs
from msoc.validation.validate import cited_program


def listed_program(proofs: Proofs, original: Program) -> Program | None:
    """`None` if the proofs have steps, but no rules for them."""
    if proofs.program:
        return proofs.program
    listed = cited_program(proofs)
    if not listed.rules and (proofs.rule != NO_RULE).any():
        return None
    rules = [with_parameters(rule, original.parameters) for rule in listed.rules]
    if any("float" in kinds for kinds in original.column_types.values()):
        rules = [with_types(rule, original) for rule in rules]
    return replace(listed, rules=_with_brackets(rules, original), parameters=original.parameters)


def _with_brackets(rules: list[Rule], original: Program) -> tuple[Rule, ...]:
    """Nemo prints `a - (b - c)` as `a - b - c`, so a rule that prints as an original one is that one."""
    exact = set(map(rule_key, original.rules))
    alike = {printed_key(rule): rule for rule in original.rules}
    meant = (rule if rule_key(rule) in exact else alike.get(printed_key(rule), rule) for rule in rules)
    return tuple(replace(it, name=rule.name, group=rule.group) for it, rule in zip(meant, rules, strict=True))
