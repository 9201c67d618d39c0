"""Asks Soufflé to explain facts of its own test programs, and keeps the answers in a folder.

Each test has its expected relations as `.csv` files, and some of their rows are the questions. The prompt
can name only symbols and natural numbers, so any other fact is reached through a rule that is added for it.
"""

from __future__ import annotations

import json
import re
import resource
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

SUITES = ("evaluation", "example", "provenance", "semantic", "syntactic")
MODES = {"plain": (), "magic": ("-m", "*")}
_RELATIONS_PER_PROGRAM = 4
_SECONDS = 6
_MEMORY = 2 << 30
_LARGEST_ANSWER = 20_000_000
_DECLARATION = re.compile(r"^  ([\w.]+)\((.*)\) ", re.MULTILINE)
_INPUT = re.compile(r'^ +IO (\S+) \(.*operation="input"', re.MULTILINE)


class Answer(NamedTuple):
    """A proof as Soufflé printed it."""

    name: str
    program: Path
    proof: Path
    facts: Path
    """The folder of the program's input."""
    inputs: tuple[str, ...]
    """The relations that Soufflé reads."""


def answers(checkout: Path, folder: Path, names: Sequence[str] = ()) -> Iterator[Answer]:
    """Soufflé is run only on the programs that the folder does not have yet."""
    for suite in SUITES:
        for test in sorted((checkout.resolve() / "tests" / suite).iterdir()):
            program, kept = test / f"{test.name}.dl", folder.resolve() / suite / test.name
            is_wanted = not names or any(name in f"{suite}/{test.name}" for name in names)
            if not is_wanted or not program.is_file() or not any(test.glob("*.csv")):
                continue
            facts, inputs = test / "facts" if (test / "facts").is_dir() else test, kept / "inputs.json"
            if not inputs.exists():
                kept.mkdir(parents=True, exist_ok=True)
                inputs.write_text(json.dumps(_collect(program, facts, kept)))
            for proof in sorted(kept.glob("*-*.json")):
                asked = kept / "asking.dl" if "asking" in proof.name else program
                name = f"{suite}/{test.name}/{proof.stem}"
                yield Answer(name, asked, proof, facts, tuple(json.loads(inputs.read_text())))


def _collect(program: Path, facts: Path, kept: Path) -> list[str]:
    """Write the answers, and give the relations that the program reads."""
    machine = run.stdout if (run := run_souffle(["--show=initial-ram", program])) else ""
    columns = {
        relation: re.findall(r"[^,:]+:(.):", attributes)
        for relation, attributes in _DECLARATION.findall(machine.partition("END DECLARATION")[0])
    }
    questions = list(_questions(program.parent, columns))
    direct = [fact for fact, can_be_named in questions if can_be_named]
    others = [fact for fact, can_be_named in questions if not can_be_named]
    rules = [
        f".decl asked{at}(i: number)\n.output asked{at}\nasked{at}(1) :- {fact}.\n"
        for at, fact in enumerate(others)
    ]
    if rules:
        (kept / "asking.dl").write_text(f'#include "{program}"\n{"".join(rules)}')
    for kind, source, goals in (
        ("direct", program, direct),
        ("asking", kept / "asking.dl", [f"asked{at}(1)" for at in range(len(rules))]),
    ):
        for mode, flags in MODES.items():
            prompt = "".join(
                f"output {kept}/{mode}-{kind}-{at}.json\nexplain {goal}\n" for at, goal in enumerate(goals)
            )
            script = f"setdepth 100000\nformat json\n{prompt}output\nexit\n"
            if not goals or not run_souffle(["-t", "explain", "-F", facts, *flags, source], script):
                break
    for answer in kept.glob("*-*.json"):
        if answer.stat().st_size > _LARGEST_ANSWER or not _is_proof(answer.read_bytes()):
            answer.unlink()
    return _INPUT.findall(machine)


def _is_proof(answer: bytes) -> bool:
    return answer.endswith(b"\n]\n}\n") and not re.search(rb'"axiom": "\w+ not found"', answer)


def _questions(test: Path, columns: dict[str, list[str]]) -> Iterator[tuple[str, bool]]:
    """The middle fact of some relations, and the last too where they are few."""
    tables = [table for table in sorted(test.glob("*.csv")) if table.stem in columns and table.stat().st_size]
    chosen = tables[:: -(-len(tables) // _RELATIONS_PER_PROGRAM) or 1]
    for table in chosen:
        rows, types = table.read_text(errors="replace").splitlines(), columns[table.stem]
        places = [len(rows) // 2, len(rows) - 1] if len(chosen) <= 2 else [len(rows) // 2]
        for row in dict.fromkeys(rows[place] for place in places):
            cells = row.split("\t") if types else []
            if len(cells) == len(types):
                terms = list(map(_term, cells, types))
                can_be_named = bool(terms) and all(re.fullmatch(r'[0-9]+|".*"', term) for term in terms)
                yield f"{table.stem}({', '.join(terms)})", can_be_named


def _term(cell: str, kind: str) -> str:
    if kind == "s":
        return "_" if re.search(r'["\\\ufffd]', cell) else f'"{cell}"'
    return cell if kind in "iu" else "_"


def run_souffle(
    arguments: list[object], script: str = "", files: Mapping[str, str] = {}
) -> subprocess.CompletedProcess[str] | None:
    """None if it runs out of time. It runs in a folder that has these files, and is then thrown away."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in files.items():
            Path(scratch, name).write_text(text)
        try:
            run = subprocess.run(
                ["souffle", "--wno=all", *map(str, arguments)],
                input=script,
                capture_output=True,
                text=True,
                errors="replace",
                cwd=scratch,
                timeout=10 * _SECONDS,
                preexec_fn=_limit,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return None
    return None if run.returncode == -signal.SIGKILL else run


def _limit() -> None:
    """Processor time decides, so that a busy machine gets the same answers."""
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
