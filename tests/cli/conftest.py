from typing import NamedTuple

import pytest

from msoc.cli.main import main
from tests import paths


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command, in this process, in a folder with two programs and a proof."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bushy.rls").write_text(paths.program_text(paths.BUSHY))
    (tmp_path / "linear.rls").write_text(paths.program_text(paths.LINEAR))
    paths.save(paths.bushy("abcd"), tmp_path / "proof.json")

    def call(*words):
        return Outcome(main([str(word) for word in words]), *capsys.readouterr())

    return call
