import io

import pytest

from msoc.api.reading import read_proofs
from msoc.api.writing import write_proofs
from msoc.engines.repairs import validate
from msoc.errors import InvalidProof, Rejected, Source
from msoc.limits import Limits
from msoc.mso.reference.check import check
from msoc.mso.reference.transform import transform
from msoc.mso.spec.load import load_spec, parse_spec
from tests import paths
from tests.engines import AUTOMATA
from tests.outlines import from_outline

RULES = "{ one: r(?x) :- e(?x, ?y) .  two: r(?x) :- e(?x, ?y) .  twice: t(?x) :- r(?x), r(?x) . }"
COPY = "component m(x) { rule * if rule[*](x); child * = m(c) if child[*](c, x); }"
IDENTITY = parse_spec(Source("identity.mso", f"source {RULES} target {RULES} {COPY}"))
VIA_B, VIA_C = (f"r(a) by one\n  e(a, {end})\n" for end in "bc")


def twice(*premises):
    return "t(a) by twice\n" + "".join(f"  {line}\n" for line in "".join(premises).splitlines())


def judge(before, after, format="msoc"):
    output = from_outline(after, IDENTITY.target, format=format)
    return check(IDENTITY, from_outline(before, IDENTITY.source), output)


def written(proofs, format):
    stream = io.BytesIO()
    write_proofs(proofs, stream, format)
    return read_proofs(stream.getvalue())


@pytest.mark.parametrize("format", ["msoc", "nemo", "souffle", "tree", "graph", "ograph"])
@pytest.mark.parametrize("name", ["filter", "counter"])
def test_the_right_output_passes_in_any_format(name, format):
    spec, proofs = load_spec(paths.SPECS / f"{name}.mso"), read_proofs(paths.SPECS / f"{name}.json")
    output = transform(spec, validate(proofs, spec.source))
    assert check(spec, proofs, written(output, format)).compared


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (VIA_B, VIA_C, "leaf"),
        (VIA_B + VIA_C, VIA_B + VIA_B, "leaf"),
        (VIA_B, twice(VIA_B, VIA_B), "root"),
        (VIA_B, VIA_B + VIA_B, "2 proofs"),
    ],
)
def test_an_invalid_output(before, after, words):
    with pytest.raises(InvalidProof, match=words):
        judge(before, after)


def test_a_valid_output_that_is_another_proof():
    with pytest.raises(Rejected, match="valid, but proof 0 is not") as caught:
        judge(twice(VIA_B, VIA_C), twice(VIA_B, VIA_B))
    assert caught.value.diagnostics[0].notes == (
        "found r(a) by rule `one` from e(a, b)",
        "expected r(a) by rule `one` from e(a, c)",
    )


@pytest.mark.parametrize("format", ["msoc", "nemo"])
def test_another_rule_is_another_proof(format):
    with pytest.raises(Rejected, match="by rule `two`"):
        judge(VIA_B, VIA_B.replace("one", "two"), format)


@pytest.mark.parametrize("format", ["nemo", "graph"])
def test_a_file_with_one_derivation_of_each_fact(format):
    proofs = from_outline(VIA_B + VIA_C + twice(VIA_C, VIA_B), IDENTITY.source)
    assert check(IDENTITY, proofs, written(proofs, format)).compared


def test_a_large_input_is_only_validated():
    spec, long, short = load_spec(paths.TO_LINEAR), paths.stops(200), paths.stops(2)
    limits = Limits(max_steps=20_000)
    verdict = check(spec, read_proofs(paths.bushy(long)), read_proofs(paths.linear(long)), limits)
    assert not verdict.compared
    assert "too large" in str(verdict)
    assert check(spec, read_proofs(paths.bushy(short)), read_proofs(paths.linear(short)), limits).compared


def test_the_galen_proofs_are_not_too_large(shared):
    spec = load_spec(shared / "data/galen/el_folded.mso")
    proofs = validate(read_proofs(shared / "data/galen/el_folded.trace.json.gz"), spec.source)
    assert check(spec, proofs, AUTOMATA.transform(spec, proofs)) == (300, 300)
