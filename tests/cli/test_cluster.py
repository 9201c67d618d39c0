"""`run --scheduler` on a real cluster of processes, on loopback."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from msoc.api import cluster, remote, scheduler
from tests import paths
from tests.paths import TO_LINEAR

cloudpickle = pytest.importorskip("cloudpickle")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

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


class DiesOfLargeFiles(distributed.WorkerPlugin):
    """As if it ran out of memory, and so slowly that another file is waiting behind."""

    def setup(self, worker):
        def transform(job, name, content):
            if name == "large.json":
                time.sleep(0.3)
                os.kill(os.getpid(), signal.SIGKILL)
            return self.transform(job, name, content)

        self.transform, remote.transform = remote.transform, transform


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
        submit = cluster._Work._submit
        monkeypatch.setattr(
            cluster._Work, "_submit", lambda *arguments: (submit(*arguments), local.close())[0]
        )
        code, _, err = cli(
            "run", TO_LINEAR, "proof.json", "-o", "out", "--scheduler", local.scheduler_address
        )
    assert code == 2
    assert "no workers" in err
    assert "scheduler" in err.partition("error:")[2]


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.3)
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


@pytest.mark.parametrize(
    "words",
    [
        ["proof.json", "-o", "why.html"],
        ["proof.json", "other.json", "-o", "both.html"],
        ["other.json", "proof.json", "--to", "nemo"],
        ["cut.json"],
        ["mixed.json", "--keep-going"],
        ["proof.json", "other.json", "-o", "folder", "--max-states", "2"],
    ],
    ids=" ".join,
)
def test_a_cluster_says_and_writes_what_one_machine_does(client, cli, words):
    Path("cut.json").write_text(Path("proof.json").read_text()[:-20])
    paths.save(paths.bushy("xyz"), Path("other.json"))
    paths.save(paths.mixed(), Path("mixed.json"))

    def outcome(*more):
        said = cli("run", TO_LINEAR, *words, "--quiet", *more)
        pages = {page.name: page.read_bytes() for page in Path().glob("*.html")}
        for page in pages:
            Path(page).unlink()
        return said, pages

    assert outcome("--scheduler", client.scheduler.address) == outcome()


def test_a_worker_with_another_msoc_is_noticed(client, cli, monkeypatch):
    monkeypatch.setattr(cluster, "identity", lambda: "9.9 (0)")
    code, _, err = cli(
        "run", TO_LINEAR, *["proof.json"] * 3, "-o", "out", "--scheduler", client.scheduler.address
    )
    assert (code, err.count("error:")) == (2, 1)
    assert "this is msoc 9.9" in err
    assert not Path("out").exists()


def test_a_worker_on_another_python_is_named_and_is_sent_no_bytecode(client, cli, monkeypatch):
    sent, submit = [], distributed.Client.submit

    def watched(self, *task, **options):
        sent.append(cloudpickle.dumps(task))
        return submit(self, *task, **options)

    monkeypatch.setattr(distributed.Client, "submit", watched)
    here = f"on Python {sys.version_info.major}.{sys.version_info.minor}"
    monkeypatch.setattr(cluster, "identity", lambda: remote.identity().replace(here, "on Python 3.99"))
    code, _, err = cli("run", TO_LINEAR, "proof.json", "-o", "out", "--scheduler", client.scheduler.address)
    assert code == 2
    assert re.search(rf"a worker has msoc .* {here}, and this is msoc .* on Python 3.99", err)
    assert sent
    assert not any(b"CodeType" in task for task in sent)


def test_the_port_of_the_web_pages_is_no_scheduler(client, cli, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.5)
    address = f"tcp://127.0.0.1:{client.cluster.scheduler.http_server.port}"
    code, _, err = cli("run", TO_LINEAR, "proof.json", "--scheduler", address)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in err


def test_a_file_that_kills_its_worker_costs_no_other(cli, tmp_path):
    import dask

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    paths.save(paths.bushy("xyz"), Path("large.json"))
    options = {"n_workers": 1, "threads_per_worker": 2, "local_directory": tmp_path / "dask"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**options, **LOOPBACK) as local,
        local.get_client() as client,
    ):
        client.register_plugin(DiesOfLargeFiles())
        files = ["large.json", *["proof.json"] * 30]
        code, _, err = cli("run", TO_LINEAR, *files, "-o", "out", "--scheduler", local.scheduler_address)
    assert (code, err.count("error:")) == (2, 1)
    assert "large.json: it kills each worker" in err
    assert len(contents("out")) == 30


@pytest.fixture
def documented(tmp_path):
    """Starts `dask scheduler` or `dask worker` as the manual says, but on a free port."""
    manual = (paths.SPECS.parent / "docs" / "cluster.md").read_text()
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    started = []

    def start(role):
        [line] = re.findall(rf"^dask {role} .*(?= &$)", manual, re.MULTILINE)
        words = shlex.split(line.replace("8786", port))
        started.append(psutil.Popen([sys.executable, "-m", *words], stderr=subprocess.DEVNULL, cwd=tmp_path))
        return started[-1]

    start.address = f"tcp://127.0.0.1:{port}"
    yield start
    for process in started:
        if process.poll() is None:
            for each in [*process.children(recursive=True), process]:
                each.kill()


def test_the_documented_commands_listen_on_loopback_alone(documented, cli, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 60)
    started = [documented("scheduler"), documented("worker")]
    assert cli("run", TO_LINEAR, "proof.json", "--scheduler", documented.address).code == 0
    processes = [each for process in started for each in (process, *process.children(recursive=True))]
    listening = [it.laddr.ip for each in processes for it in each.net_connections() if it.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


def test_a_scheduler_that_is_killed_gives_no_traceback(documented, cli):
    process = documented("scheduler")
    distributed.Client(documented.address, timeout=60, set_as_default=False).close()
    command = [
        sys.executable,
        "-m",
        "msoc",
        "run",
        TO_LINEAR,
        "proof.json",
        "--scheduler",
        documented.address,
    ]
    env = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as run:
        assert any("no workers" in line for line in run.stderr)
        process.kill()
        said = run.stderr.read()
    assert run.returncode == 2
    assert said.splitlines() == [f"error: not done: the scheduler at {documented.address} went away"]
