"""GraphML as Nemo writes it for Evonne: edges lead from premises to a rule, and on to the conclusion.

As in Nemo's JSON, each fact has one derivation, and built-ins are no premises.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from html import escape
from typing import BinaryIO

from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from msoc.formats.drawing.printable import printable, write_lines
from msoc.formats.json_writing.collapse import collapse
from msoc.proofs.model import NO_RULE, Citation, Proofs


def write(proofs: Proofs, stream: BinaryIO) -> None:
    write_lines(_lines(proofs), stream)


def _lines(proofs: Proofs) -> Iterator[str]:
    dialect = (proofs.program or proofs).dialect
    first, kept = (nodes.tolist() for nodes in collapse(proofs))
    vertex_of = {node: vertex for vertex, node in enumerate(kept)}
    steps = {
        node: rule for node, rule in zip(kept, proofs.rule[kept].tolist(), strict=True) if rule != NO_RULE
    }
    rules = {rule: _rule_text(proofs.citations[rule], dialect) for rule in set(steps.values())}

    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for key in ("type", "element"):
        yield f'  <key id="{key}" for="node" attr.name="{key}" attr.type="string" />'
    yield '  <graph edgedefault="directed">'
    for vertex, node in enumerate(kept):
        yield _vertex(vertex, "axiom", f"{show_literal(proofs.fact(node), dialect)}.")
    edges = []
    for vertex, (node, rule) in enumerate(steps.items(), len(kept)):
        yield _vertex(vertex, "DLRule", rules[rule])
        edges.append((vertex, vertex_of[node]))
        for child in proofs.children_of(node).tolist():
            if isinstance(proofs.forms[proofs.form[child]], Atom):
                edges.append((vertex_of[first[child]], vertex))
    for number, (source, target) in enumerate(edges):
        yield f'    <edge id="e{number}" source="n{source}" target="n{target}" />'
    yield "  </graph>"
    yield "</graphml>"


def _rule_text(citation: Citation, dialect: Dialect) -> str:
    if not citation.readings:
        return citation.name or ""
    return re.sub(r" ?\n +", " ", show_rule(citation.readings[0], dialect))


def _vertex(number: int, kind: str, element: str) -> str:
    return f"""\
    <node id="n{number}">
      <data key="type">{kind}</data>
      <data key="element">{escape(printable(element), quote=False)}</data>
    </node>"""
