"""Prints the spec that undoes a change."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from msoc.datalog.printing import show_rule
from msoc.datalog.program import Program, Rule
from msoc.rewriting.change import Change, Variant
from msoc.rewriting.dependencies import pruned
from msoc.spec.printing import show_comment, show_name, show_predicate, show_string
from msoc.templating import render


def render_spec(
    before: Program, change: Change, step: str, source: str, target: str, outputs: Sequence[str]
) -> str:
    """`source` and `target` name the files with the program after and before the step."""
    return render(
        f"undo/{change.template}.mso.j2",
        **change.details,
        step=step,
        source=show_string(source),
        target=show_string(target),
        outputs=outputs,
        has_other_rules=not set(before.rules).isdisjoint(pruned(change.program, outputs).rules),
        inventing=[rule for rule in pruned(change.program, outputs).rules if rule.existentials],
        rules={rule.name: rule for rule in change.program.rules},
        comment=show_comment,
        predicates=lambda predicates: ", ".join(map(show_predicate, predicates)),
        name=lambda rule: show_name(rule.name),
        names=lambda rules: ", ".join(show_name(rule.name) for rule in rules),
        quote=lambda label, rule: show_comment(f"  {label}  {rule.name}: {show_rule(rule, alone=True)}"),
        renamed=_renamed,
        moves=_moves,
    )


def _renamed(variants: Iterable[Variant]) -> Iterable[tuple[Rule, list[Rule]]]:
    """Each original rule with its variants of another name."""
    copies = defaultdict(list)
    for variant in variants:
        if variant.rule.name != variant.original.name:
            copies[variant.original].append(variant.rule)
    return copies.items()


def _moves(variants: Iterable[Variant]) -> list[tuple[tuple[int, int], list[Rule]]]:
    """The rules that share an old and a new position, so that they can share a clause."""
    rules = defaultdict(list)
    for variant in variants:
        for move in variant.positions.items():
            rules[move].append(variant.rule)
    return [(move, rules[move]) for move in sorted(rules)]
