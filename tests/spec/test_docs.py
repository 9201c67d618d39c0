"""Follows the tutorial as a reader would, and compares what the commands print."""

import re
import shlex
from pathlib import Path

from msoc.cli.main import main
from msoc.errors import Source
from msoc.spec.load import parse_spec
from tests.engines import REFERENCE
from tests.outlines import assert_outline, from_outline

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"(?:`(?P<file>[\w.]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)


def blocks(page):
    return list(BLOCK.finditer((DOCS / page).read_text(encoding="utf-8")))


def test_the_tutorial(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    commands = []
    for block in blocks("tutorial.md"):
        if block["kind"] != "console":
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
            continue
        for line, shown in re.findall(r"^\$ msoc (.*)\n((?:[^$].*\n)*)", block["text"], re.MULTILINE):
            command, _, exit_code = line.partition("# exit code ")
            assert main([*shlex.split(command), "--quiet"]) == int(exit_code or 0), line
            pattern = re.escape(shown).replace(re.escape("…\n"), ".*")
            assert re.fullmatch(pattern, printed := "".join(capfd.readouterr()), re.DOTALL), printed
            commands.append(command.split()[0])
    assert set(commands) == {"show", "query", "run", "verify", "compile"}


def test_the_example_in_the_language_reference():
    spec = parse_spec(Source("example.mso", blocks("language.md")[0]["text"]))
    proof = from_outline("r(a, c) by step\n  e(b, c)\n  r(a, b) by base\n    e(a, b)", spec.source)
    assert_outline(
        REFERENCE.transform(spec, proof), "r(a, c) by step\n  r(a, b) by base\n    e(a, b)\n  e(b, c)"
    )
