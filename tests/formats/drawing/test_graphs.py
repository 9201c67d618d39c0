import json
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import msoc
from msoc.proofs.batch import concatenate
from tests import paths
from tests.formats.drawing import samples

GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
ASSERTED = "Asserted Conclusion"
AWKWARD = r'"</data>]]> &amp; \\N \\ \" -> } <b>"'


def graphml(document):
    root = ElementTree.fromstring(msoc.show(document, "graphml"))
    assert {key.get("id") for key in root.iter(f"{GRAPHML}key")} == {"type", "element"}
    nodes = {
        node.get("id"): tuple(node.find(f"*[@key='{key}']").text for key in ("type", "element"))
        for node in root.iter(f"{GRAPHML}node")
    }
    edges = [
        (nodes[edge.get("source")][1], nodes[edge.get("target")][1]) for edge in root.iter(f"{GRAPHML}edge")
    ]
    return sorted(nodes.values()), sorted(edges)


def test_graphml_has_nemos_axioms_and_rules_and_no_builtins():
    rule = "s(?x) :- n(?x), ?x < 5 ."
    document = paths.Document({"small": rule})
    nodes, edges = graphml(document.of(document.add("s(3)", "small", document.add("n(3)"))))
    assert nodes == [("DLRule", ASSERTED), ("DLRule", rule), ("axiom", "n(3)."), ("axiom", "s(3).")]
    assert edges == [(ASSERTED, "n(3)."), ("n(3).", rule), (rule, "s(3).")]


def test_graphml_has_one_derivation_of_each_fact():
    nodes, _ = graphml(paths.doubling(70))
    assert nodes == [
        ("DLRule", ASSERTED),
        ("DLRule", paths.BASE),
        ("axiom", "e(a, a)."),
        ("axiom", "r(a, a)."),
    ]


def test_text_stays_text_in_graphml():
    nodes, _ = graphml(paths.linear([AWKWARD, '"\x01"']))
    assert ("axiom", f'e({AWKWARD}, "\\u0001").') in nodes


def test_dot_has_a_box_for_each_subproof_and_an_arrow_for_each_premise():
    dot = msoc.show(paths.doubling(70), "dot")
    assert (dot.count("[label="), dot.count(" -> ")) == (72, 141)
    assert 'label="r(a, a)\\n[base]"' in dot


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is absent")
@pytest.mark.parametrize("content", [r"</b>]]> &amp; \N \l -> } <b>", "ü" * 9000], ids=["markup", "long"])
def test_graphviz_draws_text_as_it_is(content):
    document = paths.Document({})
    dot = msoc.show(document.of(document.add(f"e({json.dumps(content, ensure_ascii=False)})")), "dot")
    svg = subprocess.run(["dot", "-Tsvg"], input=dot.encode(), capture_output=True, check=True).stdout
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    assert [text.text for text in texts] == [f'e("{content}")']


def test_graphml_is_one_tree_within_the_limit():
    both = concatenate([samples.shared(), samples.flows()])
    root = ElementTree.fromstring(msoc.show(both, "graphml", limits=msoc.Limits(max_nodes=13)))
    kinds = {node.get("id"): node[0].text for node in root.iter(f"{GRAPHML}node")}
    edges = [(edge.get("source"), edge.get("target")) for edge in root.iter(f"{GRAPHML}edge")]
    assert len(dict(edges)) == len(edges) == len(kinds) - 1 == 25
    assert all(kinds[source] != kinds[target] for source, target in edges)
    assert {node for node, kind in kinds.items() if kind == "axiom"} <= set(dict(edges).values())
    with pytest.raises(msoc.LimitError, match="over 12 nodes"):
        msoc.show(both, "graphml", limits=msoc.Limits(max_nodes=12))


def test_dot_marks_a_wrong_step():
    assert '[label="✗ r(a, d)\\n[step]\\nwrong: r(a, d) ' in msoc.show(paths.broken(), "dot")
