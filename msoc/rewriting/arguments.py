"""Reads the rules, positions and predicates that a step names."""

from __future__ import annotations

from collections.abc import Sequence

from msoc.datalog.load import parse_atom
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Comparison
from msoc.errors import Diagnostic, InputError, suggestion
from msoc.rewriting.rules import mentioned_predicates

_LISTED_NAMES = 20


def rules_named(program: Program, name: str) -> list[Rule]:
    """One rule, or all that a written rule with several heads became."""
    rules = _lookup(program, name.strip())
    if not rules:
        known = list(
            dict.fromkeys(name for rule in program.rules for name in (rule.group, rule.name) if name)
        )
        raise _unknown(f"there is no rule `{name}`", name, known, "the rules at this point are")
    return rules


def rules_and_predicate(program: Program, text: str) -> tuple[list[Rule], str]:
    """Reads `RULE,RULE…:PRED`, where either side may have colons of its own."""
    splits = [
        (text[:index].split(","), text[index + 1 :]) for index, letter in enumerate(text) if letter == ":"
    ]
    fitting = (split for split in splits if all(_lookup(program, name.strip()) for name in split[0]))
    names, predicate = next(fitting, splits[0])
    rules = [rule for name in names for rule in rules_named(program, name)]
    if len({rule.name for rule in rules}) < len(rules):
        raise InputError("a rule is named twice")
    return rules, derived_predicate(program, predicate)


def derived_predicate(program: Program, text: str) -> str:
    """A predicate that heads a rule, given as a plain name, with a prefix or as an IRI."""
    text = text.strip()
    prefix, colon, local = text.partition(":")
    readings = [program.base + text, text.removeprefix("<").removesuffix(">")]
    if colon and prefix in program.prefixes:
        readings.insert(0, program.prefixes[prefix] + local)
    for reading in readings:
        if reading in program.derived:
            return reading
    is_input = not mentioned_predicates(program).isdisjoint(readings)
    message = f"no rule derives `{text}`" if is_input else f"there is no predicate `{text}`"
    raise _unknown(message, text, sorted(program.derived), "the derived predicates are")


def goal(program: Program, text: str) -> Atom:
    atom = parse_atom(text, program)
    derived_predicate(program, atom.predicate)
    arity = next(len(rule.head.arguments) for rule in program.rules if rule.head.predicate == atom.predicate)
    if len(atom.arguments) != arity:
        raise InputError(f"`{atom.predicate}` has arity {arity}, not {len(atom.arguments)}")
    return atom


def positions_in(rules: Sequence[Rule], text: str) -> list[int]:
    """Distinct body positions, from 1, that all these rules have."""
    positions = []
    for part in map(str.strip, text.split(",")):
        for rule in rules:
            if part not in map(str, range(1, len(rule.body) + 1)):
                raise _misplaced(f"rule `{rule.name}` has no body position `{part}`", rule)
        if int(part) in positions:
            raise _misplaced(f"position {part} is given twice", rules[0])
        positions.append(int(part))
    return positions


def order_of(rules: Sequence[Rule], text: str) -> list[int]:
    """All positions, except perhaps for equalities at the end, which may stand for computed terms."""
    order = positions_in(rules, text)
    for rule in rules:
        for position, literal in enumerate(rule.body, 1):
            is_equality = isinstance(literal, Comparison) and literal.operator == "="
            if position not in order and not (position > len(order) and is_equality):
                raise _misplaced(f"the new order leaves out position {position}", rule)
    return order


def _lookup(program: Program, name: str) -> list[Rule]:
    if name in program.rule_index:
        return [program.rules[program.rule_index[name]]]
    return [rule for rule in program.rules if rule.group == name]


def _unknown(message: str, name: str, known: Sequence[str], introduction: str) -> InputError:
    listed = ", ".join(known[:_LISTED_NAMES]) + (", …" if len(known) > _LISTED_NAMES else "")
    notes = (*suggestion(name, known), f"{introduction}: {listed}") if known else ()
    return InputError(Diagnostic(message, notes=notes))


def _misplaced(message: str, rule: Rule) -> InputError:
    body = tuple(f"{position}: {show_literal(literal)}" for position, literal in enumerate(rule.body, 1))
    return InputError(Diagnostic(message, notes=body))
