"""Proofs that a path exists, as documents in the `msoc` format, for `specs/bushy_to_linear.mso`."""

import json
from itertools import pairwise
from pathlib import Path

SPECS = Path(__file__).parent.parent / "specs"
TO_LINEAR = SPECS / "bushy_to_linear.mso"

BASE = "r(?x, ?y) :- e(?x, ?y) ."
BUSHY = {"base": BASE, "step": "r(?x, ?y) :- r(?x, ?z), r(?z, ?y) ."}
LINEAR = {"base": BASE, "step": "r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."}


def program_text(rules):
    return "".join(f'#[name("{name}")] {rule}\n' for name, rule in rules.items())


class Document:
    def __init__(self, rules):
        self.rules, self.nodes = rules, []

    def add(self, fact, rule=None, *children):
        self.nodes.append(
            {"fact": fact, "rule": rule, "children": list(children)} if rule else {"fact": fact}
        )
        return len(self.nodes) - 1

    def edge(self, start, end):
        return self.add(f"r({start}, {end})", "base", self.add(f"e({start}, {end})"))

    def halved(self, stops):
        if len(stops) == 2:
            return self.edge(*stops)
        middle = len(stops) // 2
        halves = self.halved(stops[: middle + 1]), self.halved(stops[middle:])
        return self.add(f"r({stops[0]}, {stops[-1]})", "step", *halves)

    def of(self, *roots):
        return {"msoc": 1, "rules": self.rules, "nodes": self.nodes, "roots": list(roots)}


def stops(edges):
    return [f"v{number}" for number in range(edges + 1)]


def bushy(*paths):
    """A balanced proof for each sequence of stops."""
    document = Document(BUSHY)
    return document.of(*(document.halved(path) for path in paths))


def linear(path):
    document = Document(LINEAR)
    node = document.edge(path[0], path[1])
    for start, end in pairwise(path[1:]):
        node = document.add(f"r({path[0]}, {end})", "step", node, document.add(f"e({start}, {end})"))
    return document.of(node)


def doubling(levels):
    """Unfolds to more than 2^levels nodes."""
    document = Document(BUSHY)
    node = document.edge("a", "a")
    for _ in range(levels):
        node = document.add("r(a, a)", "step", node, node)
    return document.of(node)


def broken():
    """Its halves do not meet."""
    document = Document(BUSHY)
    return document.of(document.add("r(a, d)", "step", document.edge("a", "b"), document.edge("c", "d")))


def mixed():
    """Proofs of r(a, c), r(a, d) and r(x, z), of which the second is broken."""
    document = Document(BUSHY)
    bad = document.add("r(a, d)", "step", document.edge("a", "b"), document.edge("c", "d"))
    return document.of(document.halved("abc"), bad, document.halved("xyz"))


def save(document, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document), encoding="utf-8")
    return path


def root_facts(text):
    document = json.loads(text)
    return [document["nodes"][root]["fact"] for root in document["roots"]]
