"""The folders of `cases`, each through the real command. `cases/README.md` describes them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from msoc.datalog.load import parse_fact
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom
from tests.real_data import DATA, real_file

CASES = Path(__file__).parent / "cases"
FOLDERS = sorted(str(file.parent.relative_to(CASES)) for file in CASES.rglob("case.toml"))

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the scripts are bash")


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    """A folder for the PATH, whose `msoc` and `python` are those under test."""
    folder = tmp_path_factory.mktemp("bin")
    for name, words in (("python", ""), ("msoc", "-m msoc")):
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {words} "$@"\n')
        (folder / name).chmod(0o755)
    return folder


def data_for(script):
    """The folder that has all the files that the script names. That of other people's data has ours too."""
    folders = {real_file(name).parents[1] for name in re.findall(r"\$DATA/(\w+/[\w.]+\w)", script)}
    return next(iter(folders - {DATA}), DATA)


@pytest.mark.parametrize("name", FOLDERS)
def test_case(name, commands, tmp_path):
    case = tomllib.loads((CASES / name / "case.toml").read_text("utf-8"))
    asks_souffle = re.search(r"msoc (why|why-not|repair) \S+\.dl", case["script"])
    if asks_souffle and not shutil.which("souffle"):
        pytest.skip("needs Soufflé")
    env = os.environ | {
        "PATH": f"{commands}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(CASES.parents[1]),
        "DATA": str(data_for(case["script"])),
    }
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", case["script"]],
        cwd=shutil.copytree(CASES / name, tmp_path / "case"),
        env=env,
        input="",
        capture_output=True,
        text=True,
        timeout=120 + case.get("seconds", 120),
    )
    said = done.stdout + done.stderr
    assert done.returncode == case.get("exit", 0), done.stderr
    assert not [pattern for pattern in case.get("says", []) if not re.search(pattern, said)], said
    assert not [pattern for pattern in [*case.get("never", []), "Traceback"] if re.search(pattern, said)], (
        said
    )
    if "lines" in case:
        assert len(done.stdout.splitlines()) == case["lines"]
    if case.keys() & {"roots", "leaves", "derived"}:
        check_proof(case, json.loads(done.stdout))


def check_proof(case, proof):
    nodes = proof["nodes"]
    if "roots" in case:
        for pattern, root in zip(case["roots"], proof["roots"], strict=True):
            assert re.fullmatch(pattern, nodes[root]["fact"])
    for pattern in case.get("derived", []):
        assert any(re.fullmatch(pattern, node["fact"]) for node in nodes if "rule" in node), pattern
    if "leaves" in case:
        for fact in (node["fact"] for node in nodes if "rule" not in node):
            is_given = isinstance(parse_fact(fact, Dialect.NEMO), Atom)
            assert not is_given or any(re.fullmatch(pattern, fact) for pattern in case["leaves"]), fact
