"""The facts below opened aggregates, for the `msoc` format."""

from __future__ import annotations

import json

import numpy as np

from msoc.formats.drawing.opened import AggregatePlace, opened
from msoc.proofs.batch import concatenate
from msoc.proofs.model import Explanation, Proofs


def with_ranges(proofs: Proofs, explanation: Explanation) -> tuple[Proofs, str]:
    """The proofs with the nodes that prove those facts, and the key `aggregates` that points to them."""
    known = opened(proofs, explanation)
    below, ranges = known.below, known.ranges
    whole = concatenate([proofs, below]) if below else proofs
    nodes = {whole.fact(root): root for root in whole.roots[len(proofs) :].tolist()}
    names = {place.rule for place in ranges}
    rules = [number for number, citation in enumerate(whole.citations) if citation.name in names]
    entries = []
    for step in np.flatnonzero(np.isin(whole.rule, rules)).tolist():
        for leaf in whole.children_of(step).tolist():
            rule = whole.citations[whole.rule[step]].name or ""
            if found := ranges.get(AggregatePlace(rule, whole.fact(step), whole.fact(leaf))):
                facts = [[nodes[fact] for fact in match] for match in found.first]
                entries.append(
                    json.dumps({"step": step, "leaf": leaf, "matches": found.matches, "facts": facts})
                )
    listed = ",\n  ".join(entries)
    return whole.replaced(roots=proofs.roots), f' "aggregates": [\n  {listed}\n ],\n'
