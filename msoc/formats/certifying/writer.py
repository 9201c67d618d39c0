"""Writing files for CertifyingDatalog's checker, each with its program inside.

The checker knows plain Datalog only, and every predicate of a proof must occur in the program.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from msoc.datalog.matching import atoms_of
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom, Literal, Variable
from msoc.formats.json_writing import trees
from msoc.formats.json_writing.collapse import collapse, is_atom
from msoc.formats.json_writing.records import LEFT_OUT, Children, Frame, RecordWriter, fact_printer, quoted
from msoc.formats.json_writing.rules import bound
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.limits import Limits
from msoc.proofs.model import Proofs

_NAMED_RULES = 10


def write_trees(proofs: Proofs, stream: BinaryIO, limits: Limits) -> None:
    proofs, program = _without_builtins(proofs, "tree")
    trees.refuse_large_trees(proofs, "tree", limits)
    frame = Frame('{"node": {"label": ', ', "children": [', "]}}")
    stream.write(b'{"trees": [\n')
    trees.write_trees(stream, proofs, fact_printer(proofs, _pieces), [frame], ", ", ",\n")
    stream.write(b"\n],\n")
    _finish(proofs, program, rows.where(is_atom(proofs)), stream)


def write_graph(proofs: Proofs, stream: BinaryIO) -> None:
    proofs, program = _without_builtins(proofs, "graph")
    first, kept = collapse(proofs)
    _write_edges(proofs, program, first, np.sort(kept), "vertex", stream)


def write_ordered_graph(proofs: Proofs, stream: BinaryIO) -> None:
    proofs, program = _without_builtins(proofs, "ograph")
    nodes = np.arange(proofs.node_count, dtype=np.int32)
    _write_edges(proofs, program, nodes, nodes[is_atom(proofs)], "label", stream)


def _without_builtins(proofs: Proofs, format: str) -> tuple[Proofs, Program]:
    proofs, program = bound(proofs, format)
    log = logging.getLogger("msoc")
    # The rules that no step uses are written too, and the checker's completeness test reads them.
    if names := _names(rule for rule in program.rules if len(atoms_of(rule)) < len(rule.body)):
        log.warning(
            "the %s format has no comparisons or negations, so its checker misses those of the rules %s, "
            "and its completeness check (-c) judges other rules than yours",
            format,
            names,
        )
    if names := _names(rule for rule in program.rules if _has_computed_head(rule)):
        log.warning("the checker's -c refuses the rules %s, whose heads have computed values", names)
    if names := _names(rule for rule in program.rules if rule.unsupported):
        log.warning("the %s format cannot hold the rules %s, so they are left out", format, names)
    return trees.with_children(proofs, is_atom(proofs)[proofs.children]), program


def _names(rules: Iterable[Rule]) -> str:
    names = [f"`{rule.name}`" for rule in rules]
    more = f" and {len(names) - _NAMED_RULES:,} more" if len(names) > _NAMED_RULES else ""
    return ", ".join(names[:_NAMED_RULES]) + more


def _has_computed_head(rule: Rule) -> bool:
    bound = {term for atom in atoms_of(rule) for term in atom.arguments}
    return any(isinstance(term, Variable) and term not in bound for term in rule.head.arguments)


def _write_edges(
    proofs: Proofs, program: Program, stand_in: Ints, kept: Ints, key: str, stream: BinaryIO
) -> None:
    """`stand_in` gives the kept node that is written for each node."""
    position = np.full(proofs.node_count, LEFT_OUT, np.int32)
    position[kept] = np.arange(len(kept))
    number = position[stand_in]
    records = RecordWriter(stream, proofs, fact_printer(proofs, _pieces), number, ", ")
    frame = Frame(f'{{"{key}": ', ', "predecessors": [', "]}")
    stream.write(b'{"graph": {"edges": [\n')
    records.write(kept, [frame], Children.BY_FACT if key == "vertex" else Children.BY_NUMBER, ",\n")
    stream.write(b"\n]},\n")
    _, children = rows.take(proofs.child_start, proofs.children, kept)
    sinks = np.flatnonzero(np.bincount(number[children], minlength=len(kept)) == 0)
    if not np.array_equal(sinks, number[proofs.roots]):
        stream.write(f'"roots": {number[proofs.roots].tolist()},\n'.encode())
    _finish(proofs, program, kept, stream)


def _finish(proofs: Proofs, program: Program, written: Ints, stream: BinaryIO) -> None:
    """Write the program: its rules, and as facts the leaves among the written nodes."""
    rules = [_rule(rule) for rule in program.rules if not rule.unsupported]
    childless = written[np.diff(proofs.child_start)[written] == 0]
    form = proofs.form[childless]
    first = rows.first_equal(*rows.take(proofs.arg_start, proofs.args, childless), form)
    leaves = childless[first == np.arange(len(first))]
    stream.write(('"program": [\n' + ",\n".join(rules) + ",\n" * bool(rules and len(leaves))).encode())
    records = RecordWriter(stream, proofs, fact_printer(proofs, _pieces), proofs.form, "")
    records.write(leaves, [Frame('{"head": ', ', "body": [', "]}")], Children.NOT_AT_ALL, ",\n")
    stream.write(b"\n]}\n")


def _rule(rule: Rule) -> str:
    return f'{{"head": {_atom(rule.head)}, "body": [{", ".join(map(_atom, atoms_of(rule)))}]}}'


def _atom(atom: Atom) -> str:
    terms = (
        f'{{"variable": {quoted("?" + term.name)}}}'
        if isinstance(term, Variable)
        else f'{{"constant": {quoted(term.text)}}}'
        for term in atom.arguments
    )
    return f'{{"symbol": {quoted(atom.predicate)}, "terms": [{", ".join(terms)}]}}'


def _pieces(form: Literal) -> list[str]:
    if not isinstance(form, Atom):
        return []
    opening = f'{{"symbol": {quoted(form.predicate)}, "terms": ['
    if not form.arguments:
        return [opening + "]}"]
    return [opening + '{"constant": "', *['"}, {"constant": "'] * (len(form.arguments) - 1), '"}]}']
