"""Writing proofs as Soufflé would have printed them, one answer after another."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO, cast

import numpy as np

from msoc.checking.comparisons import PLAIN, Columns, integers, is_integer
from msoc.checking.steps import grouped
from msoc.datalog.builtins import evaluate_or_spell
from msoc.datalog.literals import aggregate_of
from msoc.datalog.lowering import as_written
from msoc.datalog.notation import is_souffle_test
from msoc.datalog.printing import show_constant, show_literal, show_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.scoping import scoped
from msoc.datalog.souffle.floats import word_of
from msoc.datalog.terms import Aggregate, Atom, Comparison, Constant, Expression, Literal, Variable
from msoc.datalog.values import XSD, known_value
from msoc.engines.souffle.proofs.generators import as_generator
from msoc.engines.souffle.proofs.listing import rule_numbers
from msoc.engines.souffle.proofs.tuples import UNKNOWN_WORDS
from msoc.formats.dag_building.numerals import significant_end
from msoc.formats.json_writing.records import (
    FactPrinter,
    Frame,
    Texts,
    escape_table,
    escaped,
    fact_printer,
    joined,
    pack,
    pieces_around,
)
from msoc.formats.json_writing.rules import bound
from msoc.formats.json_writing.trees import refuse_large_trees, write_trees
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints, Longs, kernel
from msoc.kernels.primitives import copy_bytes, same_bytes
from msoc.kernels.symbols import Symbols
from msoc.limits import Limits
from msoc.proofs.model import Proofs

_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", '"': '\\"', "\n": "\\n", "\t": "\\t"})
_ANSWER = '{ "proof":\n'
# A form whose one argument is the whole text of a leaf.
_SPELT_OUT = Atom("", (Variable("0"),))

_QUOTE, _BACKSLASH = b'"\\'
_UNESCAPED = np.array(list(bytes.maketrans(b"nr", b"\n\r")), np.uint8)
_STARTS_NUMERAL = np.array([byte in b"-0123456789" for byte in range(256)])
_RECORD, _DOUBLE, _DECIMALS = (
    np.array(list(text.encode()), np.uint8) for text in ("<record #", f'"^^<{XSD}double>', ".000000")
)
_EXACT_WHOLE = len('"123456789')
"""With six decimals, these are the 15 digits that a double keeps."""


def write(proofs: Proofs, stream: BinaryIO, limits: Limits) -> None:
    proofs, program = bound(proofs, "souffle")
    rules = list(map(_as_listed, program.rules))
    proofs = _with_constraints_last(proofs, rules)
    refuse_large_trees(proofs, "souffle", limits)
    numbers = rule_numbers(program)
    frames = [Frame('\t{ "axiom": ', "", "}")] + [
        Frame('\t{ "premises": ', f',\n\t  "rule-number": "(R{number})",\n\t  "children": [\n', "\t]\n\t}")
        for number in numbers
    ]
    listed = sorted(
        (rule.head.predicate, number, _escaped(show_rule(rule, Dialect.SOUFFLE)))
        for rule, number in zip(rules, numbers, strict=True)
        if not rule.unsupported
    )
    entries = ",\n".join(
        f'\t{{ "rule-number": "(R{number})", "rule": "{text}"}}' for _, number, text in listed
    )
    ending = f',"rules": [\n{entries}\n]\n}}\n'
    facts = _fact_printer(proofs, program.dialect)
    if len(proofs):
        stream.write(_ANSWER.encode())
        write_trees(stream, proofs, facts, frames, ",\n", ending + _ANSWER)
        stream.write(ending.encode())


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _as_listed(rule: Rule) -> Rule:
    """Soufflé lists each aggregate as an equality of its own, and the match of a witness as premises."""
    has_aggregate = any(isinstance(aggregate_of(literal), Aggregate) for literal in rule.body)
    return replace(rule, written=scoped(as_written(rule)[0])) if has_aggregate else rule


def _printed_positions(rule: Rule) -> list[int]:
    """Constraints come last, and a computed term has no leaf."""
    written = range(len(as_written(rule)[0].body))
    return sorted(written, key=lambda position: isinstance(rule.body[position], Comparison))


def _with_constraints_last(proofs: Proofs, rules: list[Rule]) -> Proofs:
    by_rule = [[], *map(_printed_positions, rules)]
    start = rows.starts(np.array([len(positions) for positions in by_rule], np.int32))
    flat = np.array([position for positions in by_rule for position in positions], np.int32)
    child_start, position = rows.take(start, flat, proofs.rule + 1)
    children = proofs.children[proofs.child_start[rows.owners(child_start)] + position]
    return replace(proofs, child_start=child_start, children=children)


def _fact_printer(proofs: Proofs, dialect: Dialect) -> FactPrinter:
    special, texts = _comparison_texts(proofs, dialect)
    shown, place = _as_printed(proofs.symbols)
    constants = joined(shown, pack(texts))

    # Each comparison gets a new row of arguments, which holds just its text.
    row, form = np.arange(proofs.node_count, dtype=np.int32), proofs.form.copy()
    row[special], form[special] = proofs.node_count + np.arange(len(special)), len(proofs.forms)
    start = np.concatenate([proofs.arg_start, len(proofs.args) + 1 + np.arange(len(special))], dtype=np.int32)
    args = np.concatenate(
        [place[proofs.args], len(shown.start) - 1 + np.arange(len(special))], dtype=np.int32
    )
    arg_start, args = rows.take(start, args, row)
    printed = replace(proofs, forms=(*proofs.forms, _SPELT_OUT), form=form, arg_start=arg_start, args=args)
    return fact_printer(printed, _pieces, escaped(constants, escape_table(_escaped)))


def _as_printed(symbols: Symbols) -> tuple[Texts, Ints]:
    """`show_constant` of them all, and where each stands among these texts."""
    count = len(symbols)
    shown = Texts(np.empty(len(symbols.text), np.uint8), np.zeros(count + 1, np.int64))
    is_left = np.zeros(count, np.bool_)
    _print_constants(Texts(symbols.text, symbols.start), shown, is_left)
    left, place = rows.where(is_left), np.arange(count, dtype=np.int32)
    place[left] = count + np.arange(len(left))
    others = pack(show_constant(Constant(symbols[number]), Dialect.SOUFFLE) for number in left.tolist())
    return joined(shown, others), place


@kernel
def _print_constants(constants: Texts, shown: Texts, is_left: Flags) -> None:
    """A symbol loses its escapes, `<record #1>` its brackets, and a double gets six decimals if enough."""
    text, out, to = constants.text, shown.text, 0
    for number in range(len(is_left)):
        at, end = constants.start[number], constants.start[number + 1]
        if text[at] == _QUOTE and text[end - 1] == _QUOTE:
            first = at
            while at < end:
                is_left[number] |= text[at] == _QUOTE and first < at < end - 1  # a term, and no symbol
                is_escaped = text[at] == _BACKSLASH
                at += is_escaped
                out[to] = _UNESCAPED[text[at]] if is_escaped else text[at]
                at, to = at + 1, to + 1
        elif end - at > len(_RECORD) and same_bytes(text, at, _RECORD, 0, len(_RECORD)):
            at, end = at + 1, end - 1
        elif end - at > len(_DOUBLE) and same_bytes(text, end - len(_DOUBLE), _DOUBLE, 0, len(_DOUBLE)):
            stop, point, last = significant_end(text, at + 1, end)
            if (
                last < 0
                or stop != end - len(_DOUBLE)
                or (stop - point <= len(_DECIMALS) and point - at > _EXACT_WHOLE)
            ):
                is_left[number] = True
            elif stop - point <= len(_DECIMALS):
                copy_bytes(out, to + point - at - 1, _DECIMALS, 0, len(_DECIMALS))
                copy_bytes(out, to, text, at + 1, stop - at - 1)
                at, to = end, to + point - at - 1 + len(_DECIMALS)
        copy_bytes(out, to, text, at, end - at)
        shown.start[number + 1] = to = to + end - at


def _pieces(form: Literal) -> list[str]:
    return ['"', '"'] if form is _SPELT_OUT else pieces_around(form, Dialect.SOUFFLE, _escaped)


def _comparison_texts(proofs: Proofs, dialect: Dialect) -> tuple[Ints, list[str]]:
    """The leaves that are comparisons, and their texts. Those of integers and symbols are found in bulk."""
    compares = np.array([isinstance(form, Comparison) for form in proofs.forms], np.bool_)
    leaves, texts, table = [np.empty(0, np.int32)], list[str](), None
    for number, nodes in grouped(rows.where(compares[proofs.form]), proofs.form):
        form, start = cast(Comparison, proofs.forms[number]), proofs.arg_start[nodes]
        values = {variable: proofs.args[start + at] for at, variable in enumerate(form.arguments)}
        left, right = (
            _words(side, values, len(nodes), proofs.symbols, dialect) for side in (form.left, form.right)
        )
        is_done = is_integer(left) & is_integer(right) & (not (is_souffle_test(form) or as_generator(form)))
        texts += map(f"{{}} {form.operator} {{}}".format, left[is_done].tolist(), right[is_done].tolist())
        for node in nodes[~is_done].tolist():
            table = table or {text: index for index, text in enumerate(proofs.symbols)}
            texts.append(_leaf_text(proofs.fact(node), dialect, table))
        leaves += [nodes[is_done], nodes[~is_done]]
    return np.concatenate(leaves), texts


def _words(side: Expression, values: Columns, count: int, symbols: Symbols, dialect: Dialect) -> Longs:
    if not isinstance(side, Variable):
        return integers(side, values, count, symbols, dialect)
    numbers = integers(side, values, count, symbols, Dialect.NEMO)  # which reads larger ones
    is_numeral = _STARTS_NUMERAL[symbols.text[symbols.start[values[side]]]]
    return np.where((numbers == PLAIN) & ~is_numeral, values[side], numbers)


def _leaf_text(leaf: Literal, dialect: Dialect, table: dict[str, int]) -> str:
    """A comparison shows its sides as machine words: a float's bits, and a symbol's index into a table."""
    assert isinstance(leaf, Comparison)
    if is_souffle_test(leaf):
        return show_literal(leaf, Dialect.SOUFFLE)

    def printed(side: Expression) -> str:
        constant = evaluate_or_spell(side, dialect)
        number = known_value(constant)
        if isinstance(number, bool) or not isinstance(number, int | float):
            return str(table.setdefault(constant.text, len(table)))
        word = word_of(number, 64) if isinstance(number, float) else number
        return str(word - 2**64 if word >= 2**63 else word)

    if generator := as_generator(leaf):
        return (
            f"{printed(generator.left)} = {printed(generator.left)}"
            if known_value(generator.left) is not None
            else UNKNOWN_WORDS
        )
    return f"{printed(leaf.left)} {leaf.operator} {printed(leaf.right)}"
