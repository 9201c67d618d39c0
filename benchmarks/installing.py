"""Fresh installations of msoc. This module needs nothing but Python, pip and git."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import REPOSITORY, SPECS, Row, Setting, process, require

# Runs the command line, and fails if a kernel runs as Python or is compiled.
_MACHINE_CODE_ONLY = """
import sys, msoc.kernels.uncompiled as python_tier
from msoc.cli.process import console
del python_tier.call
sys.modules["numba"] = None
console()
"""


def clone(folder: Path) -> Path:
    """The files of the working tree, and nothing that earlier runs left in it."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in filter(None, os.fsdecode(subprocess.check_output(listing, cwd=REPOSITORY)).split("\0")):
        if (REPOSITORY / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, folder / name)
    return folder


class Installation:
    """A new virtual environment, with an empty cache of msoc's."""

    def __init__(self, folder: Path) -> None:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        self.folder, self.python = folder, folder / "bin" / "python"
        settings = ("PYTHONPATH", "MSOC_", "NUMBA_")
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(settings)
        }
        self.environment["MSOC_CACHE_DIR"] = str(folder / "cache")

    def run(self, *arguments: object) -> subprocess.CompletedProcess[bytes]:
        """Python, where no checkout can be imported in its place."""
        return subprocess.run([self.python, *map(str, arguments)], cwd=self.folder, env=self.environment)

    def pip(self, *arguments: object) -> float:
        start = time.perf_counter()
        done = self.run("-m", "pip", "--quiet", "--disable-pip-version-check", *arguments)
        require(done.returncode == 0, f"pip can {arguments}")
        return time.perf_counter() - start


def routes(setting: Setting) -> Iterator[Row]:
    """From a git URL and from a wheel, to the very first run, and out again."""
    from benchmarks import throughput

    scratch, source = setting.scratch, throughput.million_nodes(setting.scratch)
    script = throughput.script_on(source, scratch / "theirs.json", repeats=3)
    by_git, by_wheel = Installation(scratch / "git"), Installation(scratch / "wheel")
    by_wheel.pip("wheel", "--no-deps", "--wheel-dir", scratch, clone(scratch / "clone"))
    [wheel] = scratch.glob("*.whl")
    plain, building = by_wheel.pip("install", wheel), by_git.pip("install", f"git+{REPOSITORY.as_uri()}")
    yield Row(
        "installing from a git URL, less installing the wheel", "a minute", building - plain, 60, at_most=1
    )

    jobs = [[SPECS / "bushy_to_linear.mso", source]]
    if setting.galen.exists():
        jobs.append([setting.galen / "el_folded.mso", setting.galen / "el_folded.trace.json.gz"])
    for route, own in (("a git URL", by_git), ("a wheel", by_wheel)):
        output = ["-o", scratch / "ours.json"]
        first = process([own.folder / "bin" / "msoc", "run", *jobs[0], *output], 1, own.environment)
        yield Row(
            f"1M nodes, the first run from {route}", "the script", first.seconds, script.seconds, at_most=1
        )
        for job in jobs:
            done = own.run("-c", _MACHINE_CODE_ONLY, "run", *job, *output)
            require(done.returncode == 0, "the installation has all the machine code")
        own.pip("uninstall", "--yes", "msoc-datalog")
        is_gone = "import importlib.util, sys; sys.exit(bool(importlib.util.find_spec('msoc')))"
        require(own.run("-c", is_gone).returncode == 0, "uninstalling leaves nothing to import")
