"""GraphML as Nemo writes it for Evonne: edges lead from premises to a rule, and on to the conclusion.

As in Nemo's JSON, each fact has one derivation, and built-ins are no premises.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import BinaryIO

from msoc.formats.drawing.printable import Drawing, write_lines
from msoc.formats.json_writing.collapse import collapse
from msoc.proofs.model import NO_RULE, Proofs


def write(proofs: Proofs, stream: BinaryIO) -> None:
    write_lines(_lines(proofs), stream)


def _lines(proofs: Proofs) -> Iterator[str]:
    drawing = Drawing(proofs)
    first, kept = (nodes.tolist() for nodes in collapse(proofs))
    vertex_of = {node: vertex for vertex, node in enumerate(kept)}
    steps = [node for node in kept if drawing.rule[node] != NO_RULE]

    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for key in ("type", "element"):
        yield f'  <key id="{key}" for="node" attr.name="{key}" attr.type="string" />'
    yield '  <graph edgedefault="directed">'
    for vertex, node in enumerate(kept):
        yield _vertex(vertex, "axiom", drawing.facts[node])
    edges = []
    for vertex, node in enumerate(steps, len(kept)):
        yield _vertex(vertex, "DLRule", drawing.rule_texts[drawing.rule[node]] or drawing.rule_label(node))
        premises = (first[child] for child in drawing.children[node] if not drawing.is_builtin(child))
        edges += [(vertex, vertex_of[node]), *((vertex_of[premise], vertex) for premise in premises)]
    for number, (source, target) in enumerate(edges):
        yield f'    <edge id="e{number}" source="n{source}" target="n{target}" />'
    yield "  </graph>"
    yield "</graphml>"


def _vertex(number: int, kind: str, element: str) -> str:
    return f"""\
    <node id="n{number}">
      <data key="type">{kind}</data>
      <data key="element">{escape(element, quote=False)}</data>
    </node>"""
