import tempfile

import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder. No run may leave a temporary file."""
    work, temporary = tmp_path / "work", tmp_path / "temporary"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    yield work
    assert not list(temporary.iterdir())
