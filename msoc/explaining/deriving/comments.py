"""What a derived spec says of itself: the views, and the templates of several steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.cases import Case
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.explaining.homomorphism.template import Template
from msoc.explaining.homomorphism.views import atom_view
from msoc.explaining.homomorphism.wording import view_as_rule


def view_lines(homomorphism: Homomorphism) -> Iterator[str]:
    """One for each case, but none for a predicate that means just itself."""
    cases: dict[str, dict[Case, None]] = defaultdict(dict)
    for transition in homomorphism.transitions:
        cases[transition.case.predicate][transition.case] = None
    guards = []
    for predicate, own in cases.items():
        for case in own:
            like = case.witness.production.rule.head
            if len(own) == 1 and not case.view.literals:
                guards.append(predicate)
            elif len(own) > 1 or case.view != atom_view(predicate, len(like.arguments)):
                head, body = view_as_rule(case.view, like)
                meaning = ", ".join(map(PROGRAM_NOTATION.literal, body.values())) or "nothing"
                which = f" in case {case.number}" if len(own) > 1 else ""
                yield f"{PROGRAM_NOTATION.literal(head)} means {meaning}{which}."
    if guards:
        yield f"Nothing in an output comes from the facts of {', '.join(guards)}."


def outlines(homomorphism: Homomorphism) -> Iterator[tuple[str, list[str]]]:
    """Rules whose templates have a step below a step, each with those templates as indented trees."""
    for step, _, templates in sorted(homomorphism.transitions, key=lambda it: it.step.production.number or 0):
        if step.production.number is not None:
            for root in templates:
                if any(child.rule is not None for child in root.children):
                    yield step.production.rule.name, list(_outline(root, homomorphism.target))


def _outline(root: Template, target: Program) -> Iterator[str]:
    shown, stack = set(), [(root, 1)]
    while stack:
        node, depth = stack.pop()
        if node.rule is not None:
            reason = "as above" if node in shown else f"by {target.rules[node.rule].name}"
        elif node.premise:
            reason = f"from child {node.premise.position + 1}"
        else:
            reason = "stated" if isinstance(node.fact, Atom) else "built-in"
        yield f"{'  ' * depth}{PROGRAM_NOTATION.literal(node.fact)}   {reason}"
        if node.rule is not None and node not in shown:
            shown.add(node)
            stack += [(child, depth + 1) for child in reversed(node.children)]
