"""What users stored with a release still opens, and gives what it gave then."""

import json
import runpy

import pytest

import msoc
from msoc.proofs.compare import same_proofs
from tests.real_data import DATA

FIRST = DATA / "released"
SECOND = FIRST / "382974a"
SECONDS_OPTIONS = msoc.EngineOptions(parameters={"most": "50"})
ENGINES = ["automata", "reference"]


def is_stored(explanation, path):
    return same_proofs(explanation.output, msoc.validate(explanation.output.program, path))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("release", "options"), [(FIRST, msoc.EngineOptions()), (SECOND, SECONDS_OPTIONS)])
def test_a_rewrite_folder_undoes_its_steps(release, options, engine):
    explanation = msoc.run(
        release / "folder", release / "rewritten_proof.json", engine=engine, options=options
    )
    assert is_stored(explanation, release / "original_proof.json")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_spec_gives_the_same_output(engine):
    explanation = msoc.run(SECOND / "counter.mso", SECOND / "counter_input.json", engine=engine)
    assert is_stored(explanation, SECOND / "counter_output.json")


def test_an_evaluator_module_keeps_its_programs_and_options():
    module = runpy.run_path(str(SECOND / "evaluator_module.txt"))
    assert is_stored(module["run"](SECOND / "permuted_proof.json"), SECOND / "original_proof.json")


@pytest.mark.parametrize(
    "path",
    [*FIRST.glob("*.json"), *SECOND.glob("*.json")],
    ids=lambda path: str(path.relative_to(FIRST)),
)
def test_a_proof_is_read_whole(path):
    assert json.loads(msoc.show(path, "msoc")) == json.loads(path.read_bytes())


@pytest.mark.parametrize(
    ("program", "root"), [("shifts.rls", "needed(<http://example.org/ann>)"), ("legs.dl", 'exits("a", 2)')]
)
def test_a_proof_in_format_2_holds_under_its_program(program, root):
    proof = (SECOND / program).with_suffix(".json")
    assert json.loads(proof.read_bytes())["msoc"] == 2
    assert [node.fact for node in msoc.roots(msoc.validate(SECOND / program, proof))] == [root]
