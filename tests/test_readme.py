"""The README's examples, and the links of all pages."""

import re
import shlex
from pathlib import Path

import pytest

from msoc.cli.main import main

REPOSITORY = Path(__file__).parent.parent
README = (REPOSITORY / "README.md").read_text(encoding="utf-8")
PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]


def test_the_commands_run_and_the_first_prints_the_picture(monkeypatch, capfd):
    monkeypatch.chdir(REPOSITORY)
    printed = []
    for command in re.findall(r"^(?:pip install \S+ && )?msoc ((?:why|verify|run) .*)", README, re.MULTILINE):
        assert main(shlex.split(command)) == 0, command
        printed.append(capfd.readouterr().out)
    assert len(printed) == 3
    assert printed[0].startswith(README.split("```text\n")[1].split("⋮")[0])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def prose(page):
    return re.sub(r"```.*?```|`[^`\n]*\]\([^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
