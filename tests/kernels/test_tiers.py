"""Plain Python and machine code give the same results, and can take turns on one table."""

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
