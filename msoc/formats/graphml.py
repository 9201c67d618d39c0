"""GraphML as Nemo writes it for Evonne: edges lead from premises to a rule, and on to the conclusion."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import BinaryIO

from msoc.formats.drawing import Drawing, write_lines
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Proofs


def write(proofs: Proofs, stream: BinaryIO) -> None:
    write_lines(_lines(Drawing(merge(proofs)[0])), stream)


def _lines(drawing: Drawing) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for key in ("type", "element"):
        yield f'  <key id="{key}" for="node" attr.name="{key}" attr.type="string" />'
    yield '  <graph edgedefault="directed">'

    vertex_of: dict[int, int] = {}
    edges: list[tuple[int, int]] = []
    vertex = 0
    for node, fact in enumerate(drawing.facts):
        if drawing.is_builtin(node):  # Nemo lists only positive atoms as premises
            continue
        vertex_of[node] = vertex
        yield _vertex(vertex, "axiom", fact)
        vertex += 1
        if drawing.rule[node] != NO_RULE:
            yield _vertex(
                vertex, "DLRule", drawing.rule_texts[drawing.rule[node]] or drawing.rule_label(node)
            )
            edges.append((vertex, vertex_of[node]))
            edges.extend((vertex_of[child], vertex) for child in drawing.children[node] if child in vertex_of)
            vertex += 1

    for number, (source, target) in enumerate(edges):
        yield f'    <edge id="e{number}" source="n{source}" target="n{target}" />'
    yield "  </graph>"
    yield "</graphml>"


def _vertex(number: int, kind: str, element: str) -> str:
    return (
        f'    <node id="n{number}">\n'
        f'      <data key="type">{kind}</data>\n'
        f'      <data key="element">{escape(element, quote=False)}</data>\n'
        "    </node>"
    )
