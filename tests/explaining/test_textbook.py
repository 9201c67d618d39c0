"""Each file of `textbook` has a program, and after `% rewritten` what an optimiser makes of it."""

import re
from itertools import product
from pathlib import Path
from random import Random

import nmo_python
import pytest

import msoc
from msoc.datalog.arities import arities
from msoc.datalog.printing import PROGRAM_NOTATION, show_program
from msoc.errors import Source
from msoc.limits import DEFAULT_LIMITS
from msoc.mso.reference.transform import transform
from msoc.mso.spec.load import parse_spec
from msoc.proofs.compare import same_proofs
from msoc.proofs.sizes import unfolded_sizes
from tests.explaining.support import program

TEXTBOOK = Path(__file__).parent / "textbook"
FILES = sorted(TEXTBOOK.glob("*.rls"))


def programs(path):
    return map(program, path.read_text().split("% rewritten"))


def nemo_proofs(original, rewritten, outputs):
    """The two largest, on each of two sparse random databases."""
    random = Random(0)
    stated = {fact.predicate for fact in original.facts}
    inputs = {name: it for name, it in arities(original).items() if name not in original.derived | stated}
    terms = [*original.constants, *(term for fact in original.facts for term in fact.arguments)]
    constants = list(dict.fromkeys(map(PROGRAM_NOTATION.constant, terms)))
    rules = show_program(rewritten) + "".join(f"@output {name} .\n" for name in outputs)
    found = 0
    for _ in range(40):
        values = list(dict.fromkeys([*constants, "1", "2", "3", "4"]))
        rows = (
            f"{name}({', '.join(row)}) .\n"
            for name, arity in inputs.items()
            for row in product(values, repeat=arity)
            if random.random() < 1.5 / len(values) ** max(arity - 1, 1)
        )
        engine = nmo_python.NemoEngine(nmo_python.load_string(rules + "".join(rows)))
        engine.reason()
        facts = sorted(
            f"{name}({', '.join(str(it).strip('<>') for it in row)})"
            for name in outputs
            for row in engine.result(name)
        )
        if facts:
            proofs = msoc.validate(rewritten, msoc.read([engine.trace(fact) for fact in facts]))
            largest = unfolded_sizes(proofs)[proofs.roots].argsort(kind="stable")[-2:]
            yield msoc.validate(rewritten, msoc.read([engine.trace(facts[at]) for at in largest]))
            if (found := found + 1) == 2:
                return
    pytest.fail("Nemo derives too little to try the spec on")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_spec_and_the_homomorphism_take_nemos_proofs_back_alike(path):
    original, rewritten = programs(path)
    spec = parse_spec(Source("derived.mso", msoc.derive(original, rewritten)))
    for proofs in nemo_proofs(original, rewritten, sorted(spec.outputs)):
        by_spec = transform(spec, msoc.validate(spec.source, proofs), DEFAULT_LIMITS)
        mirrored = msoc.explain(original, proofs, rewritten=rewritten, method="homomorphism").output
        goals = [proofs.fact(root) for root in proofs.roots]
        for output in (by_spec, mirrored):
            valid = msoc.validate(original, output)
            assert [valid.fact(root) for root in valid.roots] == goals
        assert same_proofs(by_spec, mirrored)


@pytest.mark.parametrize(
    ("name", "views"),
    [
        ("context_transformation", ["mc(?c, ?z) means p(?z, ?w) -> p(?c, ?w)", "ac(?c, ?y) means p(?c, ?y)"]),
        ("filter_then_projection", ["far(?y) means r(?x, ?y), ?x > 1"]),
    ],
)
def test_no_case_and_no_literal_of_a_view_is_needless(name, views):
    spec = msoc.derive(*programs(TEXTBOOK / f"{name}.rls"))
    assert re.findall(r"% (.* means .*)\.", spec) == views
