"""Aggregates and `range`, which Soufflé calls generators: their values come from no premise.

The rule has `@generator_0 = count : { … }`, and the step has the leaf `3 = 3`, in machine words. Once
those are read, each step of such a rule has one built-in leaf for each generator, in the rule's
order, with the value on its left.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.signatures import SOUFFLE_PREFIX
from msoc.datalog.souffle.declarations import NO_DECLARATIONS
from msoc.datalog.souffle.floats import from_word
from msoc.datalog.souffle.functors import RANGE
from msoc.datalog.souffle.inference import Columns
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Variable,
    WrittenAtom,
)
from msoc.datalog.values import constant_of, known_value
from msoc.engines.souffle.proofs.listing import column_types, rule_of
from msoc.engines.souffle.proofs.tuples import NO_VALUE
from msoc.fitting.completion import completed
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import Proofs

SINGLE = re.compile(r"__agg_single[0-9]*")
"""The relation into which Soufflé moves an aggregate that shares no variable with its rule."""

_CONVERSIONS = {SOUFFLE_PREFIX["to_float"]: "float", SOUFFLE_PREFIX["to_unsigned"]: "unsigned"}


def as_generator(literal: Literal) -> Comparison | None:
    """The literal with its value on the left, if it is a generator's equality."""
    if isinstance(literal, Comparison) and literal.operator == "=":
        for turned in (literal, literal.mirrored()):
            source = turned.right
            is_range = isinstance(source, Call) and source.function == RANGE
            if (is_range or isinstance(source, Aggregate)) and isinstance(turned.left, Variable | Constant):
                return turned
    return None


def generators(rule: Rule | None) -> list[Comparison]:
    return [generator for generator in map(as_generator, rule.body) if generator] if rule else []


def value_leaf(value: Expression) -> Comparison:
    return Comparison("=", value, value)


def premises_and_values(proofs: Proofs, step: int) -> tuple[list[int], list[Constant]]:
    children = proofs.children_of(step).tolist()
    leaves = (proofs.fact(it) for it in children if isinstance(proofs.forms[proofs.form[it]], Comparison))
    values = [leaf.arguments[0] for leaf in leaves]
    premises = [it for it in children if isinstance(proofs.forms[proofs.form[it]], Atom)]
    return premises, [value for value in values if isinstance(value, Constant)]


def binding_of(proofs: Proofs, step: int, rule: Rule, premises: Sequence[int]) -> dict[Variable, Constant]:
    """What the step's facts say of its variables. Whether they agree is for validation to find out."""
    binding: dict[Variable, Constant] = {}
    atoms = (literal for literal in rule.body if isinstance(literal, Atom))
    for atom, node in zip((rule.head, *atoms), (step, *premises), strict=False):
        binding = match(atom, proofs.fact(node), binding) or binding
    return binding


def steps_with_generators(proofs: Proofs) -> Iterator[tuple[int, Rule]]:
    rules = {at: rule for at, it in enumerate(proofs.citations) if (rule := rule_of(it)) and generators(rule)}
    return ((step, rules[int(proofs.rule[step])]) for step in nodes_citing(proofs, list(rules)))


def with_generator_leaves(proofs: Proofs, program: Program | None) -> Proofs:
    """Each generator's leaf becomes its instance, such as `3 = count : { flight("VIE", _) }`."""
    if not (steps := list(steps_with_generators(proofs))):
        return proofs
    declarations, bits = (
        (program and program.declarations) or NO_DECLARATIONS,
        program.word_size if program else None,
    )
    columns = {
        name: [declarations.primitive(it or "") for it in types]
        for name, types in column_types(proofs, declarations).items()
    }
    children: dict[int, list[int | Literal]] = {}
    for step, rule in steps:
        premises, words = premises_and_values(proofs, step)
        binding = binding_of(proofs, step, rule, premises)
        for generator, word in zip(generators(rule), words, strict=False):
            value = _value(word, _kind(generator.right, rule.body, columns), bits)
            if isinstance(generator.left, Variable) and value != NO_VALUE:
                binding.setdefault(generator.left, value)
        binding = completed(rule, binding, (), Dialect.SOUFFLE)
        leaves = (instance(generator, binding) for generator in generators(rule))
        kept = (
            it
            for it in proofs.children_of(step).tolist()
            if not isinstance(proofs.forms[proofs.form[it]], Comparison)
        )
        children[step] = [
            *kept,
            *(value_leaf(NO_VALUE) if variables_in(it.arguments) else it for it in leaves),
        ]
    return with_children(proofs, children)


def _value(word: Constant, kind: str | None, bits: int | None) -> Constant:
    number = known_value(word)
    if type(number) is not int:
        return word
    if kind == "float":
        # As a double, a word that fits 32 bits would be denormal or no number.
        return constant_of(from_word(number, 32 if -(2**31) <= number < 2**31 else 64))
    if kind != "unsigned" or number >= 0:
        return word
    return NO_VALUE if bits is None and number >= -(2**31) else constant_of(number % 2 ** (bits or 64))


def _kind(expression: Expression, body: Sequence[WrittenAtom | Literal], columns: Columns) -> str | None:
    """The primitive type of a number, where something tells it. A variable has that of its column."""
    match expression:
        case Aggregate("mean"):
            return "float"
        case Aggregate("sum" | "min" | "max", [target], inner):
            return _kind(target, (*inner, *body), columns)
        case Call(function, operands, word):
            bounds = (_kind(operand, body, columns) for operand in operands if function == RANGE)
            return word.kind or _CONVERSIONS.get(function) or next(filter(None, bounds), None)
        case Constant():
            return "float" if isinstance(known_value(expression), float) else None
    atoms = (literal for literal in body if not isinstance(literal, Comparison))
    typed = (
        pair for it in atoms for pair in zip(operands_of(it), columns.get(it.predicate, ()), strict=False)
    )
    return next((kind for operand, kind in typed if operand == expression), None)
