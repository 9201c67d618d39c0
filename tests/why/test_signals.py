"""An engine that never ends does not outlive msoc."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("nmo_python")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are looked up in /proc")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda it: it.name)
def test_a_signal_ends_both(tmp_path, monkeypatch, number):
    (tmp_path / "p.rls").write_text("n(0) . n(?x + 1) :- n(?x) .")
    (data := tmp_path / "data").mkdir()
    monkeypatch.setenv("TMPDIR", str(data))
    command = [sys.executable, "-m", "msoc", "why", tmp_path / "p.rls", "n(5)", "--import-dir", data, "-q"]
    # A shell's background job inherits an ignored SIGINT.
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as msoc:
        try:
            [nemo] = eventually(Path(f"/proc/{msoc.pid}/task/{msoc.pid}/children").read_text).split()
            eventually(lambda: Path(f"/proc/{nemo}/cwd").resolve() == data)
            msoc.send_signal(number)
            assert msoc.stderr.read() == b""
        finally:
            msoc.kill()
    eventually(lambda: not is_running(nemo))
    if number != signal.SIGKILL:
        assert not list(data.iterdir())
