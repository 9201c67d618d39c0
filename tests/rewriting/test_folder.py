import json
from pathlib import Path

import pytest

from msoc.errors import InputError
from msoc.rewriting.folder import load_specs
from msoc.rewriting.steps import rewrite
from tests.rewriting.engines import parse

PROGRAM = "k: out(?x) :- a(?x), b(?x), c(?x) ."


def write(directory, *steps):
    rewrite(parse(PROGRAM), steps, ["out"]).write(directory)


def spec_names(directory):
    return [Path(spec.text.name).name for spec in load_specs(directory)]


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_the_specs_come_last_step_first(tmp_path):
    write(tmp_path / "a" / "b", *["permute:k:2,3,1"] * 10, "extract:k:1")
    expected = ["11-extract.mso", *(f"{number}-permute.mso" for number in range(10, 0, -1))]
    assert spec_names(tmp_path / "a" / "b") == expected
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["b"]


def test_a_second_run_removes_its_stale_files_and_no_others(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, "permute:k:2,3,1", "extract:k:1")
    (tmp_path / "3-mine.mso").write_text("mine too")
    write(tmp_path, "extract:k:1,2")
    assert spec_names(tmp_path) == ["1-extract.mso"]
    ours = {"original.rls", "program.rls", "1-extract.mso", "rewrite.json"}
    assert set(contents(tmp_path)) == ours | {"notes.txt", "3-mine.mso"}


@pytest.mark.parametrize("name", ["program.rls", "original.rls", "rewrite.json", "1-extract.mso"])
def test_a_file_of_the_users_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"{name} was not written by `msoc rewrite`"):
        write(tmp_path, "extract:k:1")
    assert contents(tmp_path) == {name: b"{}"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="not a folder"):
        write(tmp_path / "out", "extract:k:1")


def failing_on(name, method):
    def failing(path, *arguments):
        if path.name == name:
            raise OSError("no space left")
        return method(path, *arguments)

    return failing


def test_a_failed_write_changes_nothing(tmp_path, monkeypatch):
    write(tmp_path, "extract:k:1")
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "write_bytes", failing_on("program.rls", Path.write_bytes))
    for directory in (tmp_path, tmp_path / "new"):
        with pytest.raises(OSError, match="no space"):
            write(directory, "permute:k:2,3,1")
    assert contents(tmp_path) == before


def test_a_mix_of_two_runs_is_refused_until_a_third_mends_it(tmp_path, monkeypatch):
    write(tmp_path, "extract:k:1")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing_on("1-extract.mso", Path.replace))
        with pytest.raises(OSError, match="no space"):
            write(tmp_path, "extract:k:2")
    with pytest.raises(InputError, match="did not finish"):
        load_specs(tmp_path)
    write(tmp_path, "permute:k:2,3,1")
    assert spec_names(tmp_path) == ["1-permute.mso"]


@pytest.mark.parametrize("text", [None, "", "[]", '{"msoc-rewrite": 1, "specs": [1], "files": []}'])
def test_a_folder_without_a_usable_manifest(tmp_path, text):
    if text is not None:
        (tmp_path / "rewrite.json").write_text(text)
    with pytest.raises(InputError, match="not a folder that `msoc rewrite` wrote"):
        load_specs(tmp_path)


def test_a_manifest_cannot_claim_a_file_outside(tmp_path):
    (tmp_path / "mine.rls").write_text("mine")
    (tmp_path / "out").mkdir()
    manifest = {"msoc-rewrite": 1, "specs": [], "files": ["../mine.rls"]}
    (tmp_path / "out" / "rewrite.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="was not written by"):
        write(tmp_path / "out", "extract:k:1")
    assert (tmp_path / "mine.rls").read_text() == "mine"
