"""What users stored with commit 2970229 still opens, and gives what it gave then."""

import json

import pytest

import msoc
from msoc.proofs.compare import same_proofs
from tests.real_data import DATA

RELEASED = DATA / "released"


@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_a_rewrite_folder_undoes_its_steps(engine):
    explanation = msoc.run(RELEASED / "folder", RELEASED / "rewritten_proof.json", engine=engine)
    stored = msoc.validate(explanation.output.program, RELEASED / "original_proof.json")
    assert same_proofs(explanation.output, stored)


@pytest.mark.parametrize("name", ["rewritten_proof.json", "original_proof.json"])
def test_a_proof_is_read_whole(name):
    assert json.loads(msoc.show(RELEASED / name, "msoc")) == json.loads((RELEASED / name).read_bytes())
