"""Aggregates and `range`, which Soufflé calls generators: their values come from no premise.

The rule has `@generator_0 = count : { … }`, and the step has the leaf `3 = 3`, in machine words. While a
proof is read, each step of such a rule has one built-in leaf for each generator, in the rule's order, with
the value on its left.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from msoc.datalog.builtins import solve
from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.signatures import SOUFFLE_PREFIX
from msoc.datalog.souffle.floats import from_word
from msoc.datalog.terms import Aggregate, Atom, Call, Comparison, Constant, Expression, Literal, Variable
from msoc.datalog.values import constant_of, known_value
from msoc.formats.souffle.listing import rule_of
from msoc.proofs.editing import nodes_citing, with_children
from msoc.proofs.model import Proofs

NO_VALUE = Constant("<no value>")
"""In place of a value that the file does not give."""

_CONVERSIONS = {SOUFFLE_PREFIX["to_float"]: "float", SOUFFLE_PREFIX["to_unsigned"]: "unsigned"}


def as_generator(literal: Literal) -> Comparison | None:
    """The literal with its value on the left, if it is a generator's equality."""
    if isinstance(literal, Comparison) and literal.operator == "=":
        for turned in (literal, literal.mirrored()):
            source = turned.right
            is_range = isinstance(source, Call) and source.function == SOUFFLE_PREFIX["range"]
            if (is_range or isinstance(source, Aggregate)) and isinstance(turned.left, Variable | Constant):
                return turned
    return None


def generators(rule: Rule | None) -> list[Comparison]:
    return (
        [literal for literal in rule.body if isinstance(literal, Comparison) and as_generator(literal)]
        if rule
        else []
    )


def value_leaf(value: Expression) -> Comparison:
    return Comparison("=", value, value)


def premises_and_values(proofs: Proofs, step: int) -> tuple[list[int], list[Constant]]:
    children = proofs.children_of(step).tolist()
    leaves = (proofs.fact(it) for it in children if isinstance(proofs.forms[proofs.form[it]], Comparison))
    values = [(as_generator(leaf) or leaf).arguments[0] for leaf in leaves]
    premises = [it for it in children if isinstance(proofs.forms[proofs.form[it]], Atom)]
    return premises, [value for value in values if isinstance(value, Constant)]


def binding_of(proofs: Proofs, step: int, rule: Rule, premises: Sequence[int]) -> dict[Variable, Constant]:
    """What the step's facts say of its variables. Whether they agree is for validation to find out."""
    binding: dict[Variable, Constant] = {}
    atoms = (literal for literal in rule.body if isinstance(literal, Atom))
    for atom, node in zip((rule.head, *atoms), (step, *premises), strict=False):
        binding = match(atom, proofs.fact(node), binding) or binding
    return binding


def with_generator_leaves(proofs: Proofs, columns: Mapping[str, Sequence[str | None]], bits: int) -> Proofs:
    """Each generator's leaf becomes its instance, such as `3 = count : { flight("VIE", _) }`."""
    rules = {at: rule for at, it in enumerate(proofs.citations) if generators(rule := rule_of(it)) and rule}
    children: dict[int, list[int | Literal]] = {}
    for step in nodes_citing(proofs, list(rules)):
        rule = rules[int(proofs.rule[step])]
        premises, words = premises_and_values(proofs, step)
        binding = binding_of(proofs, step, rule, premises)
        for generator, word in zip(map(as_generator, generators(rule)), words, strict=False):
            if generator and isinstance(generator.left, Variable) and word != NO_VALUE:
                kind = _kind(generator.right, rule.body, columns)
                binding.setdefault(generator.left, _value(word, kind, bits))
        binding = solve(rule, binding, Dialect.SOUFFLE)
        leaves = (instance(generator, binding) for generator in generators(rule))
        children[step] = [
            *premises,
            *(value_leaf(NO_VALUE) if variables_in(it.arguments) else it for it in leaves),
        ]
    return with_children(proofs, children) if children else proofs


def _value(word: Constant, kind: str | None, bits: int) -> Constant:
    number = known_value(word)
    if type(number) is not int:
        return word
    if kind == "float":
        # As a double, a word that fits 32 bits would be denormal or no number.
        return constant_of(from_word(number, 32 if -(2**31) <= number < 2**31 else 64))
    return constant_of(number % 2**bits) if kind == "unsigned" else word


def _kind(
    expression: Expression, body: Sequence[object], columns: Mapping[str, Sequence[str | None]]
) -> str | None:
    """`float` or `unsigned`, if the expression is one. A variable has the type of its column."""
    match expression:
        case Aggregate("count"):
            return None
        case Aggregate(function, targets, inner):
            return (
                "float"
                if function == "mean"
                else _kind(targets[-1], (*inner, *body), columns)
                if targets
                else None
            )
        case Call(function, operands, word):
            inside = (
                _kind(operand, body, columns) for operand in operands if function == SOUFFLE_PREFIX["range"]
            )
            return word.kind or _CONVERSIONS.get(function) or next(filter(None, inside), None)
        case Constant():
            return "float" if isinstance(known_value(expression), float) else None
    for literal in body:
        if isinstance(literal, Comparison):
            continue
        for operand, kind in zip(operands_of(literal), columns.get(literal.predicate, ()), strict=False):
            if operand == expression:
                return kind
    return None
