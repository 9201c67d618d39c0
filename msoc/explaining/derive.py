"""Write the homomorphism between two programs as a spec."""

from __future__ import annotations

import logging
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from msoc.datalog.load import load_program
from msoc.datalog.matching import rule_key
from msoc.datalog.printing import PROGRAM_NOTATION, show_program
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Variable
from msoc.errors import InputError
from msoc.explaining.homomorphism.clauses import Layout
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism, by_names, with_homomorphism
from msoc.explaining.homomorphism.template import Template, can_apply
from msoc.explaining.names import arities
from msoc.rewriting.souffle import may_differ_in_nemo
from msoc.spec.printing import show_comment, show_predicate, show_string
from msoc.templating import render


def derive_spec(original: Program, rewritten: Program) -> str:
    """A spec for the proofs of each predicate that the rewritten program derives and the original has too."""
    likely = by_names(rewritten, original)
    heads = dict.fromkeys(rule.head.predicate for rule in rewritten.rules)
    outputs = [predicate for predicate in heads if likely.images.get(predicate) == predicate]
    if not outputs:
        raise NoHomomorphism(
            "the rewritten program derives no predicate of the original, so their proofs share no fact"
        )
    # No valid proof uses a rule with an unsupported feature, so one that the original has too can do no harm.
    shared = {rule_key(rule) for rule in original.rules if rule.unsupported}
    rules = [
        rule
        for rule in rewritten.rules
        if can_apply(rule, rewritten.dialect) and rule_key(rule) not in shared
    ]
    return with_homomorphism(
        partial(_spec, outputs=outputs, usable=set(rules)),
        likely,
        outputs={predicate: predicate for predicate in outputs},
        rules=rules,
        leaves=partial(_possible_leaves, rewritten),
    )


def _possible_leaves(program: Program, predicate: str) -> list[Atom]:
    """The stated facts, and one with variables if a database can bring any other."""
    facts = [fact for fact in program.facts if fact.predicate == predicate]
    if predicate in program.imported or not (facts or predicate in program.derived):
        facts.append(
            Atom(predicate, tuple(Variable(f"x{at + 1}") for at in range(arities(program)[predicate])))
        )
    return facts


def _needed_templates(
    homomorphism: Homomorphism, outputs: Sequence[str], usable: Container[Rule]
) -> dict[Rule, Template]:
    """The templates of the rules that the outputs depend on other than through guards, in program order."""
    rules = homomorphism.source.rules
    predicates, templates = list(outputs), {}
    for predicate in predicates:
        for index, rule in enumerate(rules):
            if rule.head.predicate == predicate and rule in usable:
                templates[index] = template = homomorphism.template(index)
                used = template.atoms_used(rule) if template else []
                predicates += dict.fromkeys(name for name, _ in used if name not in predicates)
    if lacking := [homomorphism.refusal(index) for index in sorted(templates) if templates[index] is None]:
        raise NoHomomorphism(*lacking)
    for predicate in predicates:
        if homomorphism.images[predicate] != predicate:
            for leaf in _possible_leaves(homomorphism.source, predicate):
                homomorphism.check_leaf(leaf)
    return {rules[index]: template for index in sorted(templates) if (template := templates[index])}


def _spec(homomorphism: Homomorphism, outputs: Sequence[str], usable: Container[Rule]) -> str:
    templates = _needed_templates(homomorphism, outputs, usable)
    source, target = _with_constants(homomorphism.source, templates.values()), homomorphism.target.program
    layout = Layout(source, target, templates)
    heads = dict.fromkeys(rule.head.predicate for rule in templates)
    source_text, target_text = _embedded(source, target)
    return render(
        "homomorphism.mso.j2",
        source=source_text,
        target=target_text,
        has_extra_rule=source is not homomorphism.source,
        outputs=[show_predicate(predicate) for predicate in outputs],
        renamed={name: homomorphism.images[name] for name in heads if homomorphism.images[name] != name},
        dropped=[rule.name for rule in homomorphism.source.rules if rule not in templates],
        outlines=_outlines(layout.templates, target),
        copy_edges=layout.copy_edges(),
        components=layout.components(),
        comment=show_comment,
    )


def _with_constants(source: Program, templates: Iterable[Template]) -> Program:
    """A formula can name only the constants of the source's rules, so give it a rule with those it lacks."""
    leaves = [
        node for root in templates for node in root.nodes[:-1] if node.rule is None and node.premise is None
    ]
    terms = dict.fromkeys(
        term for leaf in leaves if isinstance(leaf.fact, Atom) for term in leaf.fact.arguments
    )
    missing = tuple(term for term in terms if term not in source.constants)
    if not missing:
        return source
    taken = {*arities(source), *source.rule_index, *(rule.group for rule in source.rules)}
    name = next(name for length in count() if (name := "constants" + "_" * length) not in taken)
    return replace(source, rules=(*source.rules, Rule(name, Atom(name, missing), ())))


def _embedded(*programs: Program) -> list[str]:
    """What follows `source` and `target`. A block computes as Nemo does, and a `.dl` file as Soufflé does."""
    if any(map(may_differ_in_nemo, programs)):
        files = [file for program in programs if (file := _souffle_file(program))]
        if len(files) == len(programs):
            return [f"{show_string(str(file))};" for file in files]
        logging.getLogger("msoc").warning("the spec computes as Nemo does, which Soufflé may not")
    return [f"{{\n{_block(program)}\n}}" for program in programs]


def _souffle_file(program: Program) -> Path | None:
    """A rule may stand in an included file, or in a text that was never saved."""
    spans = [rule.span for rule in program.rules if rule.span and program.dialect is Dialect.SOUFFLE]
    for path in dict.fromkeys(Path(span.source.name) for span in spans):
        with suppress(InputError):
            if path.is_file() and load_program(path).rules == program.rules:
                return path.absolute()
    return None


def _block(program: Program) -> str:
    parameters = tuple(directive for directive in program.directives if directive.kind == "parameter")
    text = show_program(replace(program, directives=parameters)).rstrip("\n")
    constants = [*program.constants, *(term for fact in program.facts for term in fact.arguments)]
    spellings = [*program.rule_index, *map(PROGRAM_NOTATION.expression, constants)]
    # Indenting would change a string that spans lines.
    return text if any("\n" in spelling for spelling in spellings) else re.sub(r"(?m)^(?=.)", "  ", text)


def _outlines(templates: Mapping[Rule, Template], target: Program) -> dict[str, list[str]]:
    """The templates of several steps, as indented trees."""
    return {
        rule.name: list(_outline(root, target))
        for rule, root in templates.items()
        if any(child.rule is not None for child in root.children)
    }


def _outline(root: Template, target: Program) -> Iterator[str]:
    shown, stack = set(), [(root, 1)]
    while stack:
        node, depth = stack.pop()
        if node.rule is not None:
            reason = "as above" if node in shown else f"by {target.rules[node.rule].name}"
        elif node.premise is not None:
            reason = f"child {node.premise + 1}"
        else:
            reason = "stated" if isinstance(node.fact, Atom) else "built-in"
        yield f"{'  ' * depth}{PROGRAM_NOTATION.literal(node.fact)}   {reason}"
        if node not in shown:
            shown.add(node)
            stack += [(child, depth + 1) for child in reversed(node.children)]
