"""The command itself, and what its page shows."""

import re
import shlex

import pytest

from msoc.cli.main import main
from tests.mso.verification.judging import TRACED
from tests.paths import SPECS


@pytest.mark.parametrize("path", sorted(SPECS.glob("faulty/*.mso")), ids=lambda path: path.stem)
@pytest.mark.parametrize("engine", ["automata", "reference"])
def test_run_fails_on_the_saved_counterexample_for_the_same_reason(path, engine, tmp_path, capfd):
    saved = str(tmp_path / "failing.json")
    assert main(["verify", str(path), "--counterexample", saved, "--quiet"]) == 1
    report = capfd.readouterr().out
    assert main(["run", str(path), saved, "--engine", engine, "--quiet"]) == 1
    assert capfd.readouterr().err.splitlines()[0].removeprefix("error: ") in report


@pytest.mark.parametrize(
    ("last", "options", "exit_code"),
    [("?x < 5", [], 0), ("?x <", [], 2), ("?x / 1 < 7", [], 3), ("?x < 5", ["--max-states", "2"], 3)],
)
def test_only_a_refutation_saves_a_counterexample(last, options, exit_code, tmp_path):
    spec, saved = tmp_path / "test.mso", tmp_path / "failing.json"
    spec.write_text(TRACED.format(first="?x < 5", last=f"r(?x, ?y), {last}"), encoding="utf-8")
    assert main(["verify", str(spec), "--counterexample", str(saved), *options]) == exit_code
    assert not saved.exists()


def test_the_example_in_the_manual(tmp_path, monkeypatch, capfd):
    page = (SPECS.parent / "docs" / "verify.md").read_text(encoding="utf-8")
    command, shown = re.search(r"\$ msoc (.*?) +# exit code 1\n(.*?)```", page, re.DOTALL).groups()
    monkeypatch.chdir(SPECS.parent)
    arguments = [str(tmp_path / it) if it.endswith(".json") else it for it in shlex.split(command)]
    assert main(arguments) == 1
    assert capfd.readouterr().out == shown
