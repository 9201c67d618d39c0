"""Specs from text, and the reference evaluator as the judge of a verdict."""

from contextlib import suppress
from itertools import islice

import pytest

from msoc import verify
from msoc.errors import LimitError, Source
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.reference.transform import transform
from msoc.mso.spec.faults import SpecFault
from msoc.mso.spec.load import load_spec, parse_spec
from msoc.mso.verification.emptiness.grammar import ProofGrammar
from msoc.mso.verification.samples.enumeration import Enumeration
from msoc.mso.verification.samples.examples import Example
from msoc.mso.verification.sentences.obligations import Property
from msoc.proofs.sizes import unfolded_sizes
from tests.paths import SPECS
from tests.strategies import random_proofs

COPY = "component main(x) { rule * if rule[*](x); child * = main(c) if child[*](c, x); }"
SKIPS_BUILTINS = COPY.replace("main(x) {", "main(x) if pred[p, e](x) {")
CHAIN = "base: r(?x) :- s(?x) . step: r(?y) :- r(?x), e(?x, ?y) . "
DECLARED = ".decl e(x: number, y: symbol)\n.input e\n.decl p(x: number, y: symbol)\n"
TRACED = """
source {{
  base: r1(?y)  :- e(?x, ?y), {first} .
  step: r1(?y)  :- r1(?z), e(?z, ?y) .
  last: out(?y) :- r1(?y) .
}}
target {{
  base: r(?x, ?y) :- e(?x, ?y) .
  step: r(?x, ?y) :- r(?x, ?z), e(?z, ?y) .
  last: out(?y)   :- {last} .
}}
output out;
component main(x) {{
  rule * if rule[*](x);
  child 1 = main(c) if child[1](c, x);
  child 2 = main(c) if rule[step](x) and child[2](c, x);
}}"""
"""The start of a path is tested at the first step, and again at the last, where it is filled in."""


def spec_of(text):
    return parse_spec(Source("test.mso", text))


def between(source, target, components=COPY):
    return spec_of(f"source {{ {source} }} target {{ {target} }} {components}")


def across(folder, source, target, components=COPY):
    """A program that declares its relations is Soufflé's."""
    statements = []
    for role, text in (("source", source), ("target", target)):
        name = f"{role}.dl" if ".decl" in text else f"{role}.rls"
        (folder / name).write_text(text, encoding="utf-8")
        statements.append(f'{role} "{name}";')
    (folder / "test.mso").write_text("\n".join([*statements, components]), encoding="utf-8")
    return load_spec(folder / "test.mso")


def shipped(name, *replacements):
    text = (SPECS / f"{name}.mso").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return spec_of(text)


def size_of(proof):
    return int(unfolded_sizes(proof)[proof.roots[0]])


def statuses(verdict):
    lines = str(verdict).splitlines()
    return {goal: line.split()[0] for goal in Property for line in lines if line.endswith(goal.value)}


def assert_proved(spec):
    verdict = verify(spec)
    assert (verdict.exit_code, verdict.counterexample) == (0, None), str(verdict)
    assert {Property.AGREEMENT: "proved"} | statuses(verdict) == dict.fromkeys(Property, "proved")
    return verdict


def assert_refuted(spec, fault, size):
    """With no help from the bounded search."""
    verdict = verify(spec, max_size=0)
    assert verdict.exit_code == 1, str(verdict)
    with pytest.raises(SpecFault) as raised:
        transform(spec, verdict.counterexample)
    assert (raised.value.fault, size_of(verdict.counterexample)) == (fault, size)
    assert f"A smallest counterexample has {size} node" in str(verdict)
    return verdict


def small_proofs(rng, spec, max_nodes):
    """The first few of the grammar, and some that were derived without it."""
    grammar = ProofGrammar(spec, DEFAULT_LIMITS.max_states)
    enumeration = Enumeration(grammar)
    skeletons = (skeleton for size in range(1, max_nodes + 1) for skeleton in enumeration.skeletons(size))
    listed = [Example(spec, grammar.alphabet, skeleton).concrete() for skeleton in islice(skeletons, 12)]
    derived = [
        random_proofs(rng, spec.source, max_nodes=max_nodes, predicates=spec.outputs) for _ in range(3)
    ]
    return [proof for proof in listed + derived if proof is not None]


def assert_reference_agrees(rng, spec, verdict):
    """It fails on the counterexample, and on no proof that the verdict rules out."""
    right_up_to = 12 if verdict.exit_code == 0 else 0
    if verdict.exit_code == 1:
        with pytest.raises(SpecFault):
            transform(spec, verdict.counterexample)
        if "A smallest counterexample" in str(verdict):
            right_up_to = size_of(verdict.counterexample) - 1
    for proof in small_proofs(rng, spec, right_up_to) if right_up_to else []:
        with suppress(LimitError):
            transform(spec, proof)
