"""Files that take the place of other people's data, under the same names.

The closure proofs have the shapes and sizes of the real ones. The ontology is random, and Nemo finds
its proofs.
"""

import gzip
import json
import random
import shutil
from itertools import combinations

import pytest

import msoc

BASE = "trans(?X, ?Y) :- edge(?X, ?Y) ."
BUSHY = "trans(?X, ?Z) :- trans(?X, ?Y), trans(?Y, ?Z) ."
DOUBLING = "trans(?X, ?Z) :- t(?X, ?Y), u(?X, ?Y), edge(?Y, ?Z) ."


def write_closure(folder):
    for name, trace in (
        ("one_fact", _trace([("trans", 0, 1000)], _halving)),
        ("all_facts", _trace([("trans", *ends) for ends in combinations(range(101), 2)], _halving)),
        ("exponential", _trace([("trans", 0, 20)], _doubling)),
    ):
        (folder / f"{name}.nemo.json").write_text(json.dumps(trace, separators=(",", ":")))
    msoc.write(msoc.read(folder / "one_fact.nemo.json"), folder / "one_fact.tree.json", "tree")
    toy = msoc.read(_trace([("trans", "a", "b"), ("trans", 0, 3)], _halving))
    for format in ("tree", "graph", "ograph"):
        valid = msoc.show(toy, format)
        (folder / f"toy.valid.{format}.json").write_text(valid)
        (folder / f"toy.invalid.{format}.json").write_text(_with_an_edge_turned(valid))


def _with_an_edge_turned(text):
    def turn(fields):
        if fields.get("symbol") == "edge" and fields["terms"][0] == {"constant": "a"}:
            fields["terms"].reverse()
        return fields

    return json.dumps(json.loads(text, object_hook=turn))


def _halving(predicate, start, end):
    if predicate == "edge":
        return "Asserted", []
    if start == "a" or end == start + 1:
        return BASE, [("edge", start, end)]
    middle = (start + end) // 2
    return BUSHY, [("trans", start, middle), ("trans", middle, end)]


def _doubling(predicate, start, end):
    if predicate in "tu":
        return f"{predicate}(?X, ?Y) :- trans(?X, ?Y) .", [("trans", start, end)]
    if predicate == "edge" or end == 1:
        return _halving(predicate, start, end)
    return DOUBLING, [("t", start, end - 1), ("u", start, end - 1), ("edge", end - 1, end)]


def _trace(goals, step_of):
    """In Nemo's old layout and order: depth first, the last premise first, each fact once."""
    spelt = "{}({}, {})".format
    inferences, pending = {}, [*goals[1:], goals[0]]
    while pending:
        if (fact := pending.pop()) not in inferences:
            rule, premises = step_of(*fact)
            inferences[fact] = {
                "ruleName": rule,
                "conclusion": spelt(*fact),
                "premises": [spelt(*premise) for premise in premises],
            }
            pending += premises
    return {"finalConclusion": [spelt(*goal) for goal in goals], "inferences": list(inferences.values())}


def write_galen(folder):
    nemo = pytest.importorskip("nmo_python")
    text = (folder / "el_folded.rls").read_text() + "".join(_ontology(random.Random(0)))
    engine = nemo.NemoEngine(nemo.load_string(text))
    engine.reason()
    facts = sorted(f"mainSubClassOf({', '.join(row)})" for row in engine.result("mainSubClassOf"))
    traces = [engine.trace(fact) for fact in random.Random(0).sample(facts, 300)]
    trace = msoc.show(msoc.validate(folder / "el_folded.rls", traces), "nemo")
    (folder / "el_folded.trace.json.gz").write_bytes(gzip.compress(trace.encode()))


def _ontology(chance):
    """Each class is defined as an earlier one that has a part, as most of Galen's are."""

    def fact(predicate, *names):
        return f"{predicate}({', '.join(f'<http://example.org/{name}>' for name in names)}) .\n"

    yield from (fact("subProp", *roles) for roles in (("has", "has"), ("owns", "owns"), ("owns", "has")))
    for number in range(60):
        name, both, some = f"class{number}", f"and{number}", f"some{number}"
        yield fact("isMainClass", name)
        yield from (fact("isSubClass", each) for each in (name, both, some))
        if number:
            kind, part = (f"class{chance.randrange(min(number, 12))}" for _ in range(2))
            yield fact("conj", both, kind, some)
            yield fact("exists", some, chance.choice(["has", "owns"]), part)
            yield fact("subClassOf", name, both)
            yield fact("subClassOf", both, name)


def fill(folder, ours):
    """Makes `folder` from our own files of its name, and what stands in for the rest."""
    shutil.copytree(ours / folder.name, folder)
    {"closure": write_closure, "galen": write_galen}[folder.name](folder)
