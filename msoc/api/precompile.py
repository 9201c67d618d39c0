"""Compiling every kernel ahead of time. A kernel is compiled for the arguments it gets, so this runs them."""

from __future__ import annotations

import json
import logging

from msoc.api.explain import explain
from msoc.api.inputs import read
from msoc.api.judging import verify
from msoc.api.query import query
from msoc.api.results import show
from msoc.api.run import run
from msoc.api.specs import load_specs
from msoc.api.validate import validate
from msoc.errors import Source
from msoc.files import resource
from msoc.formats.names import FORMATS, JSON_FORMATS


def precompile() -> None:
    from msoc.kernels.jit import Kernel

    tier, Kernel.tier = Kernel.tier, "compiled"
    try:
        use_every_kernel()
    finally:
        Kernel.tier = tier


def use_every_kernel() -> None:
    log = logging.getLogger("msoc")
    log.addFilter(_is_progress)
    try:
        for name in ("bushy_to_linear", "counter", "filter", "folding"):
            _use_on_example(name)
        _use_on_rare_input()
        _use_on_shared_proof()
    finally:
        log.removeFilter(_is_progress)


def _is_progress(record: logging.LogRecord) -> bool:
    """Notes would be about the examples."""
    return record.levelno < logging.WARNING


def _use_on_example(name: str) -> None:
    [spec] = load_specs(resource("specs") / f"{name}.mso")
    proofs = read(resource("specs") / f"{name}.json")
    for origins in (False, True):
        explanation = run(spec, proofs, origins=origins)
        explain(spec.target, proofs, method="rederive", origins=origins)
        explain(spec.source, proofs, method="homomorphism", origins=origins)
    for format in FORMATS:
        written = show(explanation, format)
        if format in JSON_FORMATS:
            read(written.encode())
    query(spec, proofs, "exists d. x < y and arg(x, d) and arg(y, d)")
    verify(spec)


def _use_on_rare_input() -> None:
    """A batch that is taken apart, with two inferences of one fact."""
    from msoc.proofs.batch import select

    rules = {"e(1)": "p(?x) :- e(?x), ?x < 2 .", "f(1)": "p(?x) :- f(?x) ."}
    inferences = [{"conclusion": "p(1)", "rule": rule, "premises": [leaf]} for leaf, rule in rules.items()]
    inferences += [{"conclusion": leaf} for leaf in rules]
    trace = json.dumps({"finalConclusion": ["p(1)", "p(1)"], "inferences": inferences}).encode()
    program = Source("rules", " ".join(rules.values()))
    explain(program, select(validate(program, trace), [0]))


def _use_on_shared_proof() -> None:
    """One that is too large to unfold, and a formula whose automaton is too large to build."""
    rules = "base: r(?x) :- e(?x), ?x < ?x + 1 . step: r(?x) :- r(?x), r(?x) ."
    clauses = "rule * if rule[*](x); child * = copy(c) if child[*](c, x); arg * = d if arg[*](x, d);"
    spec = Source("spec", f"source {{ {rules} }} target {{ {rules} }} component copy(x) {{ {clauses} }}")

    def doubling(levels: int) -> dict[str, object]:
        nodes = [{"fact": "e(1)"}, {"fact": "r(1)", "rule": "base", "children": [0]}]
        nodes += [{"fact": "r(1)", "rule": "step", "children": [at, at]} for at in range(1, levels + 1)]
        return {"msoc": 1, "nodes": nodes, "roots": [levels + 1, 1]}

    for origins in (False, True):
        run(spec, doubling(40), origins=origins)
    query(spec, doubling(40), "root(y) and child(x, y)")
    chain = "".join(f"exists u{at + 1}. child(u{at}, u{at + 1}) and " for at in range(24))
    query(spec, doubling(2), f"exists u0. u0 <= x and {chain} rule[base](u24)")
