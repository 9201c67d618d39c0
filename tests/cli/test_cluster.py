"""`run --scheduler` on a real cluster of processes, on loopback."""

import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from msoc.api import cluster
from tests import paths
from tests.paths import TO_LINEAR

cloudpickle = pytest.importorskip("cloudpickle")
distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


class DiesOnce(distributed.WorkerPlugin):
    """Kills the first worker that finishes a second file, before it can hand that over."""

    def __init__(self, evidence):
        self.evidence, self.finished = evidence, 0

    def transition(self, key, start, finish, **_):
        self.finished += finish == "memory"
        if self.finished == 2 and not self.evidence.exists():
            self.evidence.touch()
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """It starts before a test changes directory, so the test's relative paths mean nothing to the workers."""
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    options = {"n_workers": 2, "threads_per_worker": 1, "local_directory": tmp_path_factory.mktemp("dask")}
    with distributed.LocalCluster(**options, **LOOPBACK) as local, local.get_client() as client:
        yield client


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_killed_worker_and_a_bad_file_cost_no_other_result(client, cli, tmp_path):
    spec = TO_LINEAR.read_text()
    Path("spec.mso").write_text(
        'source "bushy.rls"; target "linear.rls";\n' + spec[spec.index("output r;") :]
    )
    files = [paths.save(paths.bushy(paths.stops(edges)), Path(f"{edges}/p.json")) for edges in range(1, 13)]
    files[3:3] = [paths.save(paths.broken(), Path("bad.json"))]
    assert cli("run", "spec.mso", *files, "-o", "here").code == 1

    client.register_plugin(DiesOnce(tmp_path / "killed"), name="dies")
    code, _, err = cli("run", "spec.mso", *files, "-o", "there", "--scheduler", client.scheduler.address)
    client.unregister_worker_plugin("dies")
    assert (tmp_path / "killed").exists()
    assert (code, err.count("error:")) == (1, 1)
    assert "bad.json" in err
    assert len(contents("there")) == 12
    assert contents("there") == contents("here")


def test_files_that_cannot_be_sent_or_read_are_named(client, cli):
    Path("noise.json").write_text("{]")
    files = ["absent.json", "noise.json", "proof.json"]
    code, _, err = cli(
        "run", TO_LINEAR, *files, "-o", "out", "--to", "text", "--scheduler", client.scheduler.address
    )
    assert code == 2
    assert "absent.json" in err
    assert "noise.json" in err
    assert list(contents("out")) == ["proof.txt"]


def test_a_scheduler_that_goes_away_leaves_no_client_waiting(cli, monkeypatch):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as local:
        submit = cluster._submit
        monkeypatch.setattr(cluster, "_submit", lambda *arguments: (submit(*arguments), local.close())[0])
        code, _, err = cli(
            "run", TO_LINEAR, "proof.json", "-o", "out", "--scheduler", local.scheduler_address
        )
    assert code == 2
    assert "no workers" in err
    assert "scheduler" in err.partition("error:")[2]


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, err = cli("run", TO_LINEAR, "proof.json", "-o", "out", "--scheduler", address)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in err
    assert not Path("out").exists()


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = cli("run", TO_LINEAR, "proof.json", "-o", "out", "--scheduler", "unused")
    assert code == 2
    assert "[cluster]" in err
