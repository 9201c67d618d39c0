"""When machine code is made, where it is kept, and what happens where it does not fit."""

import os
import subprocess
import sys

import pytest

UNKNOWN_NUMBA = "from msoc.kernels import compiling; compiling.KNOWN_VERSIONS.clear()"


@pytest.fixture
def script(tmp_path):
    """Runs a kernel in a process of its own. Gives its result, its notices, and whether it imported numba."""

    def run(factor=2, cells=10, tier="", preamble="", ending="", **variables):
        callee = f"from msoc.kernels.jit import subroutine\n@subroutine\ndef scaled(x): return {factor} * x\n"
        (tmp_path / "callee.py").write_text(callee)
        main = f"""{preamble}
import sys, pathlib, numpy
from callee import scaled
from msoc.kernels import jit, machine_code
machine_code.FOLDER = pathlib.Path({str(tmp_path / "code")!r})
@jit.kernel
def outer(cells): return scaled(len(cells)) + 1
cells = numpy.zeros({cells}, bool)
{ending}
print(outer(cells), "numba" in sys.modules)
"""
        (tmp_path / "main.py").write_text(main)
        variables |= {"MSOC_KERNELS": tier, "MSOC_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-B", tmp_path / "main.py"],
            capture_output=True,
            text=True,
            env=os.environ | variables,
            timeout=100,
        )
        result, imported = done.stdout.split() or pytest.fail(done.stderr)
        return int(result), done.stderr.count("compiles"), imported == "True"

    return run


def test_only_large_work_is_compiled_and_only_once(script):
    assert script() == (21, 0, False)
    assert script(cells=10**8) == (2 * 10**8 + 1, 1, True)
    assert script(cells=10**8) == (2 * 10**8 + 1, 0, False)


def test_code_is_made_again_for_another_callee_or_processor_or_a_damaged_file(script, tmp_path):
    assert script(2, tier="compiled") == (21, 1, True)
    [stored] = tmp_path.glob("code/*.kernel")
    assert script(3, tier="compiled") == (31, 1, True)
    other = "import os, numpy; own = os.uname(); os.uname = lambda: type(own)((*own[:4], 'other'))"
    assert script(2, tier="compiled", preamble=other) == (21, 1, True)
    stored.write_bytes(stored.read_bytes()[:-100])
    assert script(2, tier="compiled") == (21, 1, True)


def test_llvm_links_what_msoc_cannot_and_numba_what_neither_can(script):
    no_elf = "from msoc.kernels import linking; linking._link_plain_elf = lambda _: 0"
    assert script(tier="compiled", preamble=no_elf) == (21, 1, True)
    assert script(tier="compiled", preamble=no_elf) == (21, 0, False)
    assert script(tier="compiled", preamble=f"{no_elf}; linking._link_by_llvm = lambda _: 0") == (21, 1, True)


def test_an_unknown_numba_is_used_through_its_public_api(script, tmp_path):
    read_only = "outer(cells); cells.flags.writeable = False"
    assert script(tier="compiled", preamble=UNKNOWN_NUMBA, ending=read_only)[:2] == (21, 1)
    assert script(tier="compiled", preamble=UNKNOWN_NUMBA)[:2] == (21, 0)
    assert script(3, tier="compiled", preamble=UNKNOWN_NUMBA)[:2] == (31, 1)
    assert {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")} == {"cache"}


def test_a_numba_that_fails_costs_only_time(script):
    changed = "from msoc.kernels import pipeline; del pipeline.bare_dispatcher"
    assert script(tier="compiled", preamble=changed) == (21, 1, True)
    absent = "import sys; sys.modules['numba'] = None"
    assert script(3, cells=10**8, preamble=absent, ending="outer(cells)")[:2] == (3 * 10**8 + 1, 1)


FORK = """
import logging, os, signal, threading
started = threading.Event()
logging.getLogger("msoc").addFilter(lambda _: started.set() or True)
threading.Thread(target=outer, args=(cells,)).start()
started.wait()
if not os.fork():
    signal.alarm(60)
    os._exit(outer(cells.view("u1")))
assert os.waitstatus_to_exitcode(os.wait()[1]) == 21
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_child_that_is_forked_during_a_compilation_can_compile(script):
    assert script(tier="compiled", ending=FORK)[0] == 21


OUT_OF_BOUNDS = """
from msoc.kernels.primitives import *
@jit.kernel
def touch(way, data, at):
    if way == 0: return data[at + 7]
    if way == 1: return word_at(data, at)
    if way == 2: return find_any(data, at, at + 8, 1, 2, 3)
    if way == 3: copy_bytes(data, at, data, 0, 8)
    if way == 4: copy_bytes(data, 0, data, at, 8)
    return int(same_bytes(data, at * (way == 5), data, at * (way == 6), 8))
data = numpy.zeros(60, "u1")[20:40]
for jit.Kernel.tier in ("python", "compiled"):
    for way in range(7):
        touch(way, data, 12)
        for at in (13, -30):
            try: touch(way, data, at)
            except IndexError: continue
            sys.exit(f"{jit.Kernel.tier} let way {way} touch {at}")
"""


def test_cells_and_bytes_out_of_bounds_are_found_on_request(script):
    assert script(ending=OUT_OF_BOUNDS, NUMBA_BOUNDSCHECK="1")[0] == 21
