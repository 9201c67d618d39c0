"""Short ways to read, write and look at proofs."""

import io
import json
from pathlib import Path

import pytest

from msoc.api.reading import read_proofs
from msoc.api.writing import write_proofs
from msoc.datalog.load import parse_program
from msoc.datalog.printing import show_literal
from msoc.errors import Source

SAMPLES = Path(__file__).parent / "samples"
BASE = "r(?x, ?y) :- e(?x, ?y) ."
STEP = "r(?x, ?y) :- r(?x, ?z), r(?z, ?y) ."


def read(content, **options):
    return read_proofs(content.encode() if isinstance(content, str) else content, **options)


def written(proofs, format, **options):
    stream = io.BytesIO()
    write_proofs(proofs, stream, format, **options)
    return stream.getvalue()


def program(text):
    return parse_program(Source("program", text))


def facts(proofs):
    return [show_literal(proofs.fact(node)) for node in range(proofs.node_count)]


def trees(proofs):
    """Each proof as nested tuples of facts; a leaf is just its fact."""
    nodes = []
    for node, fact in enumerate(facts(proofs)):
        nodes.append(fact if proofs.rule[node] < 0 else (fact, *(nodes[c] for c in proofs.children_of(node))))
    return [nodes[root] for root in proofs.roots]


def contents(proofs):
    """All that a reader decides, numbering included."""
    arrays = (proofs.form, proofs.rule, proofs.arg_start, proofs.args, proofs.child_start, proofs.children)
    return list(proofs.symbols), proofs.forms, proofs.citations, [a.tolist() for a in (*arrays, proofs.roots)]


def inference(conclusion, rule="Asserted", *premises):
    return {"rule": rule, "conclusion": conclusion, "premises": list(premises)}


def trace(goals, *inferences):
    return {"finalConclusion": goals, "inferences": list(inferences)}


def path_trace():
    return trace(
        ["r(a, c)"],
        inference("r(a, c)", STEP, "r(a, b)", "r(b, c)"),
        inference("r(b, c)", BASE, "e(b, c)"),
        inference("e(b, c)"),
        inference("r(a, b)", BASE, "e(a, b)"),
        inference("e(a, b)"),
    )


def leaves(*texts):
    """A file in which each fact is its own proof."""
    return json.dumps({"msoc": 1, "nodes": [{"fact": t} for t in texts], "roots": list(range(len(texts)))})


def refusal(kind, content, **options):
    """The message with which the content is refused."""
    with pytest.raises(kind) as caught:
        read(content, **options)
    return str(caught.value)
