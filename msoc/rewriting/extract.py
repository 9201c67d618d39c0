"""`extract:RULE:3,4,5` moves body literals into a new helper predicate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import aggregate_of
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Call, Comparison, Literal
from msoc.errors import Rejected
from msoc.rewriting.change import Change
from msoc.rewriting.rules import FreshNames, identifier, variables, with_replacements


def extract(program: Program, rules: Sequence[Rule], positions: Sequence[int]) -> Change:
    """The heads of one written rule share a helper."""
    sharing: defaultdict[tuple[Literal, ...], list[Rule]] = defaultdict(list)
    for rule in rules:
        sharing[tuple(rule.body[position - 1] for position in positions)].append(rule)

    rule_names, predicate_names = FreshNames.for_rules(program), FreshNames.for_predicates(program)
    replacements: dict[str, list[Rule]] = defaultdict(list)
    helpers = []
    for moved, users in sharing.items():
        _require_safe(moved)
        name = f"helper_{identifier(users[0].group or users[0].name)}"
        outside = {it for user in users for it in variables(user.head, *_rest(user, positions))}
        shared = tuple(variable for variable in variables(*moved) if variable in outside)
        helper = Rule(rule_names.fresh(name), Atom(predicate_names.fresh(name), shared), moved)
        helpers.append(helper)
        replacements[users[0].name].append(helper)
        for user in users:
            replacements[user.name].append(replace(user, body=(helper.head, *_rest(user, positions))))
    return Change(with_replacements(program, replacements), helpers)


def _rest(rule: Rule, positions: Sequence[int]) -> list[Literal]:
    return [literal for position, literal in enumerate(rule.body, 1) if position not in positions]


def _require_safe(moved: tuple[Literal, ...]) -> None:
    for literal in moved:
        if isinstance(aggregate_of(literal), Call):
            raise Rejected(
                f"`{show_literal(literal)}` ranges over the whole body, so it must stay in its rule"
            )
    unsafe = unsafe_variables(Rule("", Atom("", ()), moved))
    computed = [each.left for each in moved if isinstance(each, Comparison) and each.operator == "="]
    if unsafe:
        variable = min(unsafe, key=computed.__contains__)
        needy = next(literal for literal in moved if variable in literal.arguments)
        raise Rejected(
            f"`{show_literal(needy)}` needs a value for ?{variable.name}; move an atom that gives it too"
        )
