"""A file in which some proofs fail."""

from pathlib import Path

import pytest

import msoc
from tests import paths
from tests.paths import TO_LINEAR

COMMANDS = [["run", TO_LINEAR], ["explain", "linear.rls"]]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_failure_stops_its_file_and_offers_the_flag(cli, command):
    code, out, err = cli(*command, paths.save(paths.mixed(), Path("mixed.json")))
    assert (code, out) == (1, "")
    assert "--keep-going" in err
    assert "--keep-going" not in cli(*command, paths.save(paths.broken(), Path("one.json"))).err


@pytest.mark.parametrize("command", COMMANDS)
def test_the_others_are_written_in_order(cli, command):
    code, out, err = cli(*command, paths.save(paths.mixed(), Path("mixed.json")), "--keep-going")
    assert (code, paths.root_facts(out)) == (1, ["r(a, c)", "r(x, z)"])
    assert err.count("error:") == 1
    assert "proof 1 of mixed.json, for r(a, d)" in err
    assert "proof 0" not in err


def test_python_gets_each_failure():
    document, failures = paths.mixed(), []
    good, bad, _ = document["roots"]
    document["roots"] = [bad if number % 7 == 3 else good for number in range(20)]
    assert len(msoc.run(TO_LINEAR, document, on_error=failures.append).output) == 17
    assert all(isinstance(failure, msoc.InvalidProof) for failure in failures)
    assert all(f"proof {number} of" in str(it) for number, it in zip((3, 10, 17), failures, strict=True))


def test_the_last_failure_is_raised_if_no_proof_is_left():
    document, failures = paths.broken(), []
    document["roots"] *= 2
    with pytest.raises(msoc.InvalidProof, match="proof 1 of"):
        msoc.run(TO_LINEAR, document, on_error=failures.append)
    assert len(failures) == 1
