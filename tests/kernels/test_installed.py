"""The real kernels, as the wheel brings them."""

import gc
import os
import pkgutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

import msoc
from msoc.kernels.jit import Kernel
from msoc.kernels.precompiling import all_kernels

REPOSITORY = Path(__file__).parents[2]
RUN = ["run", REPOSITORY / "specs/bushy_to_linear.mso", REPOSITORY / "specs/bushy_to_linear.json"]


def test_the_build_finds_every_kernel():
    for module in pkgutil.walk_packages(msoc.__path__, "msoc."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    existing = {
        each for each in gc.get_objects() if type(each) is Kernel and each.__module__.startswith("msoc.")
    }
    assert len(existing) > 30
    assert existing == set(all_kernels())


def _msoc(arguments, folder, before="", **variables):
    """In a process that imports msoc from `folder`."""
    program = f"import sys; {before or 'pass'}; from msoc.cli.process import console; console()"
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("MSOC_", "NUMBA_"))}
    variables = kept | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, *arguments], cwd=folder, env=variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    notes = (line for line in done.stderr.decode().splitlines() if not line.startswith("..."))  # no progress
    return done.stdout, "\n".join(notes)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An editable install has compiled the kernels already, and the build takes those."""
    if os.environ.get("MSOC_KERNELS"):
        pytest.skip("the build is the same in every tier")
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=REPOSITORY, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder)
    return folder


def test_the_wheel_runs_as_machine_code_without_numba_and_writes_nothing_beside_itself(installed, tmp_path):
    files = set(installed.rglob("*"))
    assert len([path for path in files if path.suffix == ".kernel"]) == len(all_kernels())
    expected, _ = _msoc(RUN, REPOSITORY, MSOC_KERNELS="python", MSOC_CACHE_DIR=tmp_path / "python")
    only_stored = "sys.modules['numba'] = None; import msoc.kernels.uncompiled as tier; del tier.call"
    assert _msoc(RUN, installed, only_stored, MSOC_CACHE_DIR=tmp_path) == (expected, "")
    assert not (tmp_path / "grammars").exists()
    assert "ready" in _msoc(["precompile"], installed, only_stored, MSOC_CACHE_DIR=tmp_path)[1]

    # As on another processor: small work needs no code, and large work compiles into the cache.
    unfit = "import msoc.kernels.machine_code as code; code._toolchain = lambda: b'other'"
    assert _msoc(RUN, installed, unfit, MSOC_CACHE_DIR=tmp_path) == (expected, "")
    large = f"{unfit}; from msoc.kernels.rows import np, renumber; renumber(np.zeros(10**7, 'i4'), 1)"
    assert "without machine code" in _msoc(RUN, installed, large, MSOC_CACHE_DIR=tmp_path)[1]
    assert _msoc(RUN, installed, large, MSOC_CACHE_DIR=tmp_path) == (expected, "")
    assert set(installed.rglob("*")) == files


@pytest.mark.skipif(os.environ.get("MSOC_KERNELS") != "numba", reason="slow, so CI asks for it once")
def test_every_kernel_compiles_and_loads_again_through_numbas_public_api(tmp_path):
    spec = REPOSITORY / "specs/filter.mso"
    commands = [
        RUN,
        ["run", spec, spec.with_suffix(".json"), "--to", "msoc"],
        ["explain", REPOSITORY / "examples/magic/trips.rls", REPOSITORY / "examples/magic/proof.json"],
        ["verify", spec],
    ]
    public = {"MSOC_KERNELS": "numba", "MSOC_CACHE_DIR": tmp_path}
    _msoc(["precompile"], REPOSITORY, **public)
    assert len(list(tmp_path.glob("kernels/*"))) == len(all_kernels())
    for command in commands:
        expected = _msoc(command, REPOSITORY, MSOC_KERNELS="python", MSOC_CACHE_DIR=tmp_path / "python")
        assert _msoc(command, REPOSITORY, **public) == expected
