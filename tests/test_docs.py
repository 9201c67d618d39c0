"""Follows the manual as a reader would, and compares what the commands print."""

import re
import shlex
from pathlib import Path

import pytest

from msoc.cli.main import main
from msoc.errors import Source
from msoc.mso.spec.load import parse_spec
from tests.engines import REFERENCE
from tests.outlines import assert_outline, from_outline

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:`(?P<file>[\w.]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)


def blocks(page):
    return list(BLOCK.finditer((DOCS / page).read_text(encoding="utf-8")))


def replay(session, capfd, *flags):
    """Runs the msoc commands of a console block, and yields their names. `…` stands for any lines."""
    for line, shown in re.findall(r"^\$ msoc (.*)\n((?:(?!\$).*\n)*)", session, re.MULTILINE):
        command, _, exit_code = line.partition("# exit code ")
        assert main([*shlex.split(command), *flags]) == int(exit_code or 0), line
        out, err = capfd.readouterr()
        pattern = re.escape(shown).replace(re.escape("…\n"), ".*")
        assert any(re.fullmatch(pattern, it, re.DOTALL) for it in (out + err, err + out)), out + err
        yield command.split()[0]


def test_the_tutorial(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    commands = []
    for block in blocks("tutorial.md"):
        if block["kind"] == "console":
            commands += replay(block["text"], capfd, "--quiet")
        else:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
    assert set(commands) == {"show", "query", "run", "verify", "compile"}


@pytest.mark.parametrize(
    "page", ["why", "debugging", "specs", "showing", "explain", "derive", "proofs", "verify"]
)
def test_a_page_shows_what_its_commands_print(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == 0
    capfd.readouterr()
    sessions = (block["text"] for block in blocks(f"{page}.md") if block["kind"] == "console")
    assert [command for session in sessions for command in replay(session, capfd)]


def test_the_example_in_the_language_reference():
    spec = parse_spec(Source("example.mso", blocks("language.md")[0]["text"]))
    proof = from_outline("r(a, c) by step\n  e(b, c)\n  r(a, b) by base\n    e(a, b)", spec.source)
    assert_outline(
        REFERENCE.transform(spec, proof), "r(a, c) by step\n  r(a, b) by base\n    e(a, b)\n  e(b, c)"
    )
