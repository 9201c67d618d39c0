"""Where results go, and in which format."""

import gzip
import json
import os
import sys
from pathlib import Path
from threading import current_thread

import pytest

import msoc
from msoc.api import reading
from tests import paths
from tests.paths import TO_LINEAR, root_facts


@pytest.fixture
def inputs(cli):
    """Three good files with one name, and an invalid one among them."""
    documents = {
        "a/p.json": paths.bushy("abc"),
        "bad.json": paths.broken(),
        "b/p.json": paths.bushy("klm", "xy"),
    }
    documents["p.2.json"] = paths.bushy("uvw")
    return [paths.save(document, Path(name)) for name, document in documents.items()]


@pytest.mark.parametrize(
    ("name", "start"),
    [("o.txt", "r(a, d)"), ("o.dot", "digraph"), ("o.graphml", "<?xml"), ("o.html", "<!DOCTYPE"), ("o", "{")],
)
def test_the_extension_chooses_the_format(cli, name, start):
    assert cli("run", TO_LINEAR, "proof.json", "-o", name)[:2] == (0, "")
    assert Path(name).read_text(encoding="utf-8").startswith(start)


def test_json_keeps_the_inputs_format_and_gz_compresses(cli):
    cli("show", "proof.json", "--to", "nemo", "-o", "trace.json")
    cli("run", TO_LINEAR, "trace.json", "-o", "out.json.gz")
    assert json.loads(gzip.decompress(Path("out.json.gz").read_bytes()))["finalConclusion"] == ["r(a, d)"]


def test_a_terminal_gets_text(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli("run", TO_LINEAR, "proof.json").out.startswith("r(a, d)  [step]")


@pytest.mark.parametrize("jobs", [1, 3])
def test_several_files_go_into_one_output_in_order(cli, inputs, jobs):
    code, out, err = cli("run", TO_LINEAR, *inputs, "--jobs", jobs)
    assert (code, root_facts(out)) == (1, ["r(a, c)", "r(k, m)", "r(x, y)", "r(u, w)"])
    assert "bad.json" in err
    assert "1 of 4 files failed" in err
    assert out == cli("run", TO_LINEAR, *inputs, "--jobs", 2).out


@pytest.mark.parametrize("command", [["run", TO_LINEAR], ["explain", "linear.rls"]])
def test_in_a_folder_each_file_has_its_own_output(cli, inputs, command):
    code, _, err = cli(*command, *inputs, "absent.json", "-o", "results")
    assert code == 2
    assert "bad.json" in err
    assert "absent.json" in err
    assert {path.name: root_facts(path.read_text()) for path in Path("results").iterdir()} == {
        "p.json": ["r(a, c)"],
        "p.3.json": ["r(k, m)", "r(x, y)"],
        "p.2.json": ["r(u, w)"],
    }


def test_origins_follow_their_files_into_one_page(cli, inputs):
    cli("run", TO_LINEAR, *inputs, "-o", "all.html")
    data = json.loads(
        Path("all.html").read_text("utf-8").split('application/json">')[1].split("</script>")[0]
    )

    def last_argument(side, node):
        return side["full"]["constants"][side["args"]["items"][side["args"]["start"][node + 1] - 1]]

    before, after = data["sides"]
    pairs = list(zip(data["origins"]["pairs"][::2], data["origins"]["pairs"][1::2], strict=True))
    assert len(pairs) == len(after["form"])
    assert all(last_argument(after, node) == last_argument(before, origin) for node, origin in pairs)


def test_a_folder_of_outputs_never_overwrites_an_input(cli):
    before = Path("proof.json").read_bytes()
    assert cli("run", TO_LINEAR, "proof.json", "-o", ".").code == 2
    assert Path("proof.json").read_bytes() == before


def test_a_failure_leaves_the_old_file_and_nothing_else(cli, monkeypatch):
    def fail_midway(proofs, stream, format, **_):
        stream.write(b"half")
        raise MemoryError

    monkeypatch.setattr("msoc.api.writing.write_proofs", fail_midway)
    Path("out.json").write_text("old")
    before = set(os.listdir())
    for command in (["run", TO_LINEAR], ["show"]):
        code, _, err = cli(*command, "proof.json", "-o", "out.json")
        assert (code, Path("out.json").read_text(), set(os.listdir())) == (2, "old", before)
        assert "out of memory" in err


def test_a_link_stays_a_link_and_a_private_file_private(cli):
    Path("real.json").touch(0o600)
    Path("link.json").symlink_to("real.json")
    cli("show", "proof.json", "-o", "link.json")
    assert Path("link.json").is_symlink()
    assert root_facts(Path("real.json").read_text()) == ["r(a, d)"]
    assert Path("real.json").stat().st_mode & 0o777 == 0o600


def test_devices_are_written_in_place(cli):
    assert cli("show", "proof.json", "-o", "/dev/stdout").out == msoc.show("proof.json", "msoc")
    assert cli("show", "proof.json", "-o", os.devnull)[:2] == (0, "")
    assert not Path(os.devnull).is_file()


@pytest.mark.parametrize("out", ["absent/out.json", "proof.json/out.json", ".", "x" * 300])
def test_an_unwritable_path_is_named(cli, out):
    code, _, err = cli("show", "proof.json", "-o", out)
    assert code == 2
    assert f"cannot write {out}: " in err


@pytest.mark.parametrize("damage", [lambda text: text, lambda text: text[:-5]])
def test_a_file_that_is_scanned_ahead_and_on_threads_gives_the_same(cli, monkeypatch, damage):
    Path("proof.json").write_text(damage(json.dumps(paths.bushy("abcdefgh", "xyz"))))
    expected = cli("run", TO_LINEAR, "proof.json", "--jobs", 1)
    for name in ("cli.files._LARGE_BYTES", "kernels.threads._CELLS_WORTH_A_THREAD"):
        monkeypatch.setattr(f"msoc.{name}", 0)
    monkeypatch.setattr("msoc.formats.dag_building.facts._FACTS_PER_THREAD", 5)
    monkeypatch.setattr("msoc.formats.dag_building.facts._BYTES_PER_CALL", 20)
    scanners, scan = [], reading._scan_file
    monkeypatch.setattr(
        reading, "_scan_file", lambda *given: scanners.append(current_thread()) or scan(*given)
    )
    assert cli("run", TO_LINEAR, "proof.json", "--jobs", 3) == expected
    assert len(scanners) == 1 and scanners != [current_thread()]
