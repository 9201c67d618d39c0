"""Plain Python and machine code give the same results, and can take turns on one table."""

import os
import subprocess
import sys
from random import Random
from typing import NamedTuple

import numpy as np
import pytest

from msoc.kernels.interning import Full, intern_row, intern_triple, mix, new_rows, new_triples
from msoc.kernels.jit import Kernel, kernel
from msoc.kernels.primitives import copy_bytes, find_any, same_bytes, word_at
from msoc.kernels.symbols import Symbols

TIERS = ("python", "compiled")


@pytest.fixture
def use(monkeypatch):
    return lambda tier: monkeypatch.setattr(Kernel, "tier", tier)


@kernel
def _intern(rows, triples, row):
    return intern_row(rows, row), intern_triple(triples, row[0], row[1], row[2]), mix(row[0] << 32, row[1])


@pytest.mark.parametrize(("first", "second"), [TIERS, TIERS[::-1]])
def test_one_tier_finds_what_the_other_has_stored(use, first, second):
    random = Random(0)
    texts = list({"".join(random.choices("aé\x7f€", k=random.randrange(20))): 0 for _ in range(300)})
    keys = np.random.default_rng(0).integers(-(2**31), 2**31, (300, 3), np.int32)
    rows, triples = new_rows(300, 900), new_triples(300)
    use(first)
    symbols, stored = Symbols.of(texts), [_intern(rows, triples, key) for key in keys]
    use(second)
    assert symbols.find(texts[::-1]).tolist() == list(range(len(texts)))[::-1]
    assert [_intern(rows, triples, key) for key in keys] == stored
    with pytest.raises(Full):
        _intern(rows, triples, np.zeros(3, np.int32))


class _Weighted(NamedTuple):
    table: np.ndarray
    weight: float


@kernel
def _last_row(weighted, factor, negated):
    total = 0
    for cell in weighted.table[len(weighted.table) - 1]:
        total += cell * factor
    return -total if negated else total, total * weighted.weight, total > 0


@pytest.mark.parametrize("tier", TIERS)
def test_arguments_may_change_their_types_from_call_to_call(use, tier):
    use(tier)
    table = np.array([[1, 2], [100, 120]])
    assert _last_row(_Weighted(table, 0.5), 2, False) == (440, 220.0, True)
    assert _last_row(_Weighted(table.astype(np.int8), 0.5), np.int32(2), np.True_) == (-440, 220.0, True)
    assert _last_row(_Weighted(table.T, 2.0), -1, False) == (-122, -244.0, False)


@pytest.fixture
def script(tmp_path):
    """Runs a kernel in a process of its own. Gives its result, and whether it compiled and imported numba."""

    def run(factor=2, cells=10, tier="", preamble=""):
        callee = f"from msoc.kernels.jit import subroutine\n@subroutine\ndef scaled(x): return {factor} * x\n"
        (tmp_path / "callee.py").write_text(callee)
        main = f"""{preamble}
import sys, pathlib, numpy
from callee import scaled
from msoc.kernels import jit, machine_code
machine_code.FOLDER = pathlib.Path({str(tmp_path / "code")!r})
@jit.kernel
def outer(cells): return scaled(len(cells)) + 1
print(outer(numpy.zeros({cells}, bool)), "numba" in sys.modules)
"""
        (tmp_path / "main.py").write_text(main)
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "MSOC_KERNELS": tier}
        done = subprocess.run([sys.executable, tmp_path / "main.py"], capture_output=True, text=True, env=env)
        result, imported = done.stdout.split() or pytest.fail(done.stderr)
        return int(result), "compiles" in done.stderr, imported == "True"

    return run


def test_only_large_work_is_compiled_and_only_once(script):
    assert script() == (21, False, False)
    assert script(cells=10**8) == (2 * 10**8 + 1, True, True)
    assert script(cells=10**8) == (2 * 10**8 + 1, False, False)


def test_machine_code_is_made_again_when_a_callee_changes_or_its_file_is_damaged(script, tmp_path):
    assert script(2, tier="compiled")[:2] == (21, True)
    [stored] = tmp_path.glob("code/*.kernel")
    assert script(3, tier="compiled")[:2] == (31, True)
    stored.write_bytes(stored.read_bytes()[:-100])
    assert script(2, tier="compiled")[:2] == (21, True)


def test_an_unknown_numba_is_used_through_its_public_api(script, tmp_path):
    unknown = "from msoc.kernels import compiling; compiling.KNOWN_VERSIONS.clear()"
    assert script(tier="compiled", preamble=unknown)[:2] == (21, True)
    assert script(tier="compiled", preamble=unknown)[:2] == (21, False)
    assert list(tmp_path.glob("__pycache__/main.outer*.nbc"))


def test_an_index_out_of_bounds_is_found_on_request(tmp_path):
    main = "from msoc.kernels.jit import kernel, np; kernel(lambda cells, at: cells[at])(np.ones(2), -1)"
    env = {**os.environ, "MSOC_KERNELS": "compiled", "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, "-c", main], capture_output=True, text=True, env=env)
    assert "IndexError" in done.stderr


@kernel
def _bytewise(data, copy, at, end):
    copy_bytes(copy, 1, data, at, end - at)
    return find_any(data, at, end, 0, 200, 93), word_at(data, at), same_bytes(data, at, data, at + 1, 1)


@pytest.mark.parametrize("tier", TIERS)
def test_primitives_at_every_offset_and_length(use, tier):
    use(tier)
    data = np.random.default_rng(0).integers(90, 210, 200, np.uint8)
    for at in range(0, 140, 3):
        for end in range(at, at + 50):
            copy, part = np.zeros(52, np.uint8), data[at:end].tolist()
            first = at + next((offset for offset, byte in enumerate(part) if byte in (200, 93)), len(part))
            word = data[at : at + 8].view("<i8")[0]
            assert _bytewise(data, copy, at, end) == (first, word, data[at] == data[at + 1])
            assert copy.tolist() == [0, *part, *[0] * (51 - len(part))]
