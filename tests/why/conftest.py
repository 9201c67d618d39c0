import re
import shlex
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from msoc.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def roots(self):
        trees = self.out.partition("\nRules used:")[0].splitlines()
        return [line.split("  ")[0] for line in trees if re.match(r"[^\s│├└%(]+\(", line)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder. No test may leave a temporary file."""
    work, temporary = tmp_path / "work", tmp_path / "temporary"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield work
    assert not list(temporary.iterdir())


@pytest.fixture
def why(folder, capsys):
    """Saves a program under this name, and runs the command on it."""

    def call(name, text, *words):
        Path(name).write_text(text, encoding="utf-8")
        return Outcome(main(["why", name, *map(str, words)]), *capsys.readouterr())

    return call


@pytest.fixture
def script(tmp_path):
    """Makes a program that runs this command, with its own arguments after it."""

    def make(*command):
        path = tmp_path / "engine"
        path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
        path.chmod(0o755)
        return path

    return make
