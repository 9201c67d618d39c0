"""What a derived spec says of itself: the views, and the templates of several steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from msoc.datalog.matching import instance
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.cases import Case
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.explaining.homomorphism.template import Hole, HoleFilling, ProofContext, Template, nodes_of
from msoc.explaining.homomorphism.views import atom_view, readable_names, show_meaning
from msoc.explaining.homomorphism.wording import view_as_rule
from msoc.mso.spec.printing import show_name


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
                guards.append(PROGRAM_NOTATION.predicate(predicate))
            elif len(own) > 1 or case.view != atom_view(predicate, len(like.arguments)):
                head, body = view_as_rule(case.view, like)
                meaning = show_meaning(body.values(), head, PROGRAM_NOTATION.literal) or "nothing"
                which = f" in case {case.number}" if len(own) > 1 else ""
                yield f"{PROGRAM_NOTATION.literal(head)} means {meaning}{which}."
    if guards:
        yield f"Nothing in an output comes from the facts of {', '.join(guards)}."


def outlines(homomorphism: Homomorphism) -> Iterator[tuple[str, list[str]]]:
    """Rules whose templates have a hole, or a step below a step, with those as indented trees."""
    for step, _, templates in sorted(homomorphism.transitions, key=lambda it: it.step.production.number or 0):
        if step.production.number is not None:
            for root in templates:
                body = root.children[0] if isinstance(root, ProofContext) else root
                if isinstance(body, HoleFilling) or any(_is_notable(child) for child in body.children):
                    rule = step.production.rule
                    yield show_name(rule.name), list(_outline(body, rule, homomorphism.target))


def _is_notable(node: Template) -> bool:
    return node.rule is not None or isinstance(node, Hole | HoleFilling)


def _outline(root: Template, rule: Rule, target: Program) -> Iterator[str]:
    names = readable_names((node.fact for node in nodes_of([root])), rule.variables)
    shown, stack = set(), [(root, 1)]
    while stack:
        node, depth = stack.pop()
        children: tuple[Template, ...] = ()
        if node in shown:
            reason = "as above"
        elif node.rule is not None:
            reason, children = f"by {show_name(target.rules[node.rule].name)}", node.children
        elif isinstance(node, HoleFilling) and (premise := node.children[0].premise):
            reason, children = f"by child {premise.position + 1}", node.children[1:]
        elif node.premise:
            reason = f"from child {node.premise.position + 1}"
        elif isinstance(node, Hole):
            reason = "the hole"
        else:
            reason = "stated" if isinstance(node.fact, Atom) else "built-in"
        yield f"{'  ' * depth}{PROGRAM_NOTATION.literal(instance(node.fact, names))}   {reason}"
        if children:
            shown.add(node)
            stack += [(child, depth + 1) for child in reversed(children)]
