"""What shows only in a process of its own."""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from msoc.cli import messages
from msoc.progress import report
from tests import paths

MSOC = [sys.executable, "-m", "msoc"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.mark.parametrize(
    "words",
    [
        ["--help"],
        ["run", "broken.mso", "proof.json"],
        ["run", paths.TO_LINEAR, "absent.json"],
        ["verify", "broken.mso"],
        ["query", paths.TO_LINEAR, "proof.json", "root("],
        ["explain", "broken.rls", "proof.json"],
        ["show", "proof.json", "--program", "broken.rls"],
    ],
)
def test_help_and_syntax_errors_import_neither_numba_nor_numpy(cli, words):
    Path("broken.mso").write_text("source { p(?x) :- q(?x) . } target {")
    Path("broken.rls").write_text("p(?x) :- ")
    done = subprocess.run([sys.executable, "-X", "importtime", *MSOC[1:], *words], text=True, **PIPES)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == (0 if words == ["--help"] else 2)
    assert "msoc.cli.main" in imported
    assert not imported & {"numba", "numpy"}


def test_an_ascii_locale_gets_utf8_and_a_closed_pipe_ends_quietly(cli):
    paths.save(paths.linear(['"grün"', *paths.stops(5000)]), Path("long.json"))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    command = [*MSOC, "show", "long.json", "--to", "text", "--full", "--quiet"]
    with subprocess.Popen(command, env=os.environ | ascii_only, **PIPES) as process:
        assert process.stdout.readline().decode() == 'r("grün", v5000)  [step]\n'
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_ends_quietly_and_leaves_no_file(cli):
    before = set(os.listdir())
    command = [*MSOC, "run", paths.TO_LINEAR, "-", "proof.json", "-o", "out.json", "--jobs", "2", "--verbose"]

    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stdin=subprocess.PIPE, preexec_fn=as_from_a_terminal, **PIPES) as process:
        assert any(b"file 1 of 2" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), set(os.listdir())) == (130, before)
        assert b"Traceback" not in process.stderr.read()


def test_progress_follows_work_that_logs_nothing_more(monkeypatch):
    done, printed = [0], queue.SimpleQueue()
    monkeypatch.setattr(messages, "PROGRESS_SECONDS", 0.01)
    monkeypatch.setattr(messages, "_print", printed.put)
    with messages.messages(quiet=False, verbose=False):
        report(lambda: f"{done[0]} done")
        assert printed.get(timeout=10) == "... 0 done"
        done[0] = 7
        assert printed.get(timeout=10) == "... 7 done"


def test_only_long_work_shows_progress(capsys, monkeypatch):
    log = logging.getLogger("msoc")
    with messages.messages(quiet=False, verbose=False):
        log.info("brief")
        log.warning("told")
        log.warning("told")
    assert capsys.readouterr().err == "note: told\n"

    shown = threading.Event()
    monkeypatch.setattr(messages, "PROGRESS_SECONDS", 0.01)
    monkeypatch.setattr(messages, "_print", lambda text: text == "... long" and shown.set())
    with messages.messages(quiet=False, verbose=False):
        log.info("long")
        assert shown.wait(10)
