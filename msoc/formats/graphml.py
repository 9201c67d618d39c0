"""GraphML for Evonne: edges lead from premises to a rule, and on to the conclusion.

Evonne reads one tree, in which every fact has a rule. So a fact that is used twice is written twice, and
several proofs get a common root. As in Nemo's JSON, each fact has one derivation and no built-ins.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from html import escape
from itertools import count
from typing import BinaryIO, NamedTuple

from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, LimitError
from msoc.formats.drawing.printable import counted, printable, write_lines
from msoc.formats.json_writing.collapse import collapse
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import NO_RULE, Citation, Proofs

_ASSERTED = "Asserted Conclusion"
"""Evonne knows a leaf by this rule."""


class _Inference(NamedTuple):
    fact: str
    rule: str
    premises: list[int]


def write(proofs: Proofs, stream: BinaryIO, limits: Limits = DEFAULT_LIMITS) -> None:
    inferences = _inferences(proofs)
    sizes: list[int] = []
    for inference in inferences:
        sizes.append(min(1 + sum(sizes[it] for it in inference.premises), limits.max_nodes + 1))
    if sizes and sizes[-1] > limits.max_nodes:
        message = f"{proofs.name}: as one tree, which Evonne needs, this has over {limits.max_nodes:,} nodes"
        notes = ("raise --max-nodes, or use --to html or --to dot, which draw a shared subproof once",)
        raise LimitError(Diagnostic(message, notes=notes))
    write_lines(_lines(inferences), stream)


def _inferences(proofs: Proofs) -> list[_Inference]:
    """Premises first, and the root last."""
    dialect = (proofs.program or proofs).dialect
    first, kept = (nodes.tolist() for nodes in collapse(proofs))
    number = {node: position for position, node in enumerate(sorted(kept))}
    rules = [_element(_rule_text(citation, dialect)) for citation in proofs.citations]
    is_atom = [isinstance(form, Atom) for form in proofs.forms]
    inferences = [
        _Inference(
            _element(f"{show_literal(proofs.fact(node), dialect)}."),
            _ASSERTED if proofs.rule[node] == NO_RULE else rules[proofs.rule[node]],
            [number[first[child]] for child in proofs.children_of(node) if is_atom[proofs.form[child]]],
        )
        for node in number
    ]
    roots = list(dict.fromkeys(number[first[root]] for root in proofs.roots if first[root] in number))
    if len(roots) > 1:
        inferences.append(_Inference(counted(len(roots), "answer"), "Each of these is proved", roots))
    return inferences


def _lines(inferences: list[_Inference]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for key in ("type", "element"):
        yield f'  <key id="{key}" for="node" attr.name="{key}" attr.type="string" />'
    yield '  <graph edgedefault="directed">'
    pending: list[tuple[_Inference, int | None]] = [(root, None) for root in inferences[-1:]]
    for fact in count(0, 2):
        if not pending:
            break
        inference, user = pending.pop()
        yield _vertex(fact, "axiom", inference.fact)
        yield _vertex(fact + 1, "DLRule", inference.rule)
        if user is not None:
            yield _edge(fact, user)
        yield _edge(fact + 1, fact)
        pending += [(inferences[premise], fact + 1) for premise in reversed(inference.premises)]
    yield "  </graph>"
    yield "</graphml>"


def _rule_text(citation: Citation, dialect: Dialect) -> str:
    """Never empty, since Evonne would not take that for text."""
    if not citation.readings:
        return citation.name or "a rule"
    return re.sub(r" ?\n +", " ", show_rule(citation.readings[0], dialect))


def _element(text: str) -> str:
    return escape(printable(text), quote=False)


def _vertex(number: int, kind: str, element: str) -> str:
    return f"""\
    <node id="n{number}">
      <data key="type">{kind}</data>
      <data key="element">{element}</data>
    </node>"""


def _edge(source: int, target: int) -> str:
    return f'    <edge id="e{source}" source="n{source}" target="n{target}" />'
