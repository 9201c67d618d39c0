import json

import pytest

from msoc.datalog.load import load_program
from msoc.engines.repairs import validate
from msoc.errors import InputError, InvalidProof
from msoc.fitting.citations import cited_program
from tests.formats.support import SAMPLES, path_trace, read, refusal, trees, written

FORMATS = ["tree", "graph", "ograph"]


def atom(symbol, *terms):
    return {"symbol": symbol, "terms": [{"variable" if t.startswith("?") else "constant": t} for t in terms]}


def steps_in(file):
    """Each (conclusion, premises) that the checker looks at."""
    if "trees" in file:
        pending = list(file["trees"])
        for tree in pending:
            pending += tree["node"]["children"]
        return [(t["node"]["label"], [c["node"]["label"] for c in t["node"]["children"]]) for t in pending]
    edges = file["graph"]["edges"]
    if "label" in edges[0]:
        return [(e["label"], [edges[:i][p]["label"] for p in e["predecessors"]]) for i, e in enumerate(edges)]
    vertices = [edge["vertex"] for edge in edges]
    assert all(vertices.index(edge["vertex"]) == i for i, edge in enumerate(edges))
    assert all(p in vertices[:i] for i, edge in enumerate(edges) for p in edge["predecessors"])
    return [(edge["vertex"], edge["predecessors"]) for edge in edges]


def is_instance(rule, atoms):
    patterns, binding = [rule["head"], *rule["body"]], {}
    if [(p["symbol"], len(p["terms"])) for p in patterns] != [(a["symbol"], len(a["terms"])) for a in atoms]:
        return False
    pairs = [
        pair
        for p, a in zip(patterns, atoms, strict=True)
        for pair in zip(p["terms"], a["terms"], strict=True)
    ]
    return all((binding.setdefault(t["variable"], v) if "variable" in t else t) == v for t, v in pairs)


def is_accepted(file):
    """The checker's test, made stricter: a leaf too must be an instance of a rule."""
    return all(
        any(is_instance(rule, [head, *body]) for rule in file["program"]) for head, body in steps_in(file)
    )


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("own_program", [False, True])
def test_the_toy_verdicts(shared, format, own_program):
    folder = shared / "data" / "closure"

    def judge(verdict):
        proofs = read(folder / f"toy.{verdict}.{format}.json")
        return validate(proofs, cited_program(proofs) if own_program else load_program(folder / "bushy.rls"))

    assert judge("valid").format == format
    with pytest.raises(InvalidProof):
        judge("invalid")


def test_a_real_tree_is_the_trace_that_it_was_made_from(shared):
    folder = shared / "data" / "closure"
    proofs = read(folder / "one_fact.tree.json")
    assert trees(validate(proofs, cited_program(proofs))) == trees(read(folder / "one_fact.nemo.json"))


@pytest.mark.parametrize("format", FORMATS)
def test_output_suits_the_checker_and_reads_back(format, caplog):
    rules = load_program(SAMPLES / "routes.rls")
    proofs = validate(read(SAMPLES / "routes.v1.json"), rules)
    data = written(proofs, format)
    assert "`base`, `step`" in caplog.text
    assert is_accepted(json.loads(data))
    assert not is_accepted(json.loads(data.replace(b'"symbol": "sink"', b'"symbol": "source"', 1)))
    assert trees(validate(read(data), rules)) == trees(proofs)
    assert trees(read(written(read(data), format))) == trees(read(data))


@pytest.mark.parametrize("format", ["graph", "ograph"])
def test_roots_are_written_only_where_they_are_not_the_sinks(format):
    assert set(json.loads(written(read(path_trace()), format))) == {"graph", "program"}
    several = read(path_trace() | {"finalConclusion": ["r(b, c)", "r(a, c)", "r(b, c)"]})
    assert trees(read(written(several, format))) == trees(several)


def graph(*edges):
    return {"graph": {"edges": [{"vertex": vertex, "predecessors": before} for vertex, *before in edges]}}


def test_entries_of_one_vertex_add_up():
    p, q, e, f = (atom(symbol, "a") for symbol in "pqef")
    assert trees(read(graph([p, e], [p, f], [p, e]))) == [("p(a)", "e(a)", "f(a)")]
    assert [tree[0] for tree in trees(read(graph([q], [p, q], [q, e])))] == ["q(a)", "p(a)"]


def test_a_cycle_beside_the_proof_is_found():
    p, q, e = (atom(symbol) for symbol in "pqe")
    assert "cycle" in refusal(InvalidProof, graph([p, e], [q, q]))
    assert "cycle" in refusal(InvalidProof, graph([q, q]))


def test_any_text_is_a_constant():
    proofs = read(graph([atom("p", "a", "<a>", "7", "1 + 2", "two words", "")]))
    assert trees(proofs) == ['p(a, a, 7, "1 + 2", "two words", "")']


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"trees": []}, "no conclusion"),
        ({"trees": [{}]}, "has no `node`"),
        (graph(), "no conclusion"),
        (graph([atom("p", "?x")]), "has a variable"),
        (graph([atom("p"), 0]), "`predecessors` must be atoms"),
        (graph([{"symbol": "p", "terms": [{}]}]), "either `constant` or `variable`"),
    ],
)
def test_malformed_files(content, message):
    assert message in refusal(InputError, content)
