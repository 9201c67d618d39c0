"""Prints the spec that undoes a change."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import jinja2

from msoc.datalog.printing import show_rule
from msoc.datalog.program import Rule
from msoc.files import resource
from msoc.reversal.rewriting.change import Change, Variant
from msoc.spec.printing import show_comment, show_name, show_predicate, show_string


def render_spec(change: Change, step: str, source: str, target: str, outputs: Sequence[str]) -> str:
    """`source` and `target` name the files with the program after and before the step."""
    template = _environment().get_template(f"{change.template}.mso.j2")
    rules = {rule.name: rule for rule in change.program.rules}
    return template.render(
        change.details, step=step, source=source, target=target, outputs=outputs, rules=rules
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource("templates") / "undo"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "comment": show_comment,
        "string": show_string,
        "predicate": show_predicate,
        "name": lambda rule: show_name(rule.name),
        "names": lambda rules: ", ".join(show_name(rule.name) for rule in rules),
        "quoted": lambda rule, label: show_comment(f"  {label}  {rule.name}: {show_rule(rule)}"),
        "renamed": _renamed,
        "moves": _moves,
    }
    return environment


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
