"""Every format on damaged files, and on proofs that are deep."""

import json
import random
from contextlib import suppress

import numpy as np
import pytest

from msoc.datalog.load import load_program
from msoc.engines.repairs import validate
from msoc.errors import MsocError
from msoc.formats.names import JSON_FORMATS
from tests.formats.support import SAMPLES, read, written

SCRAPS = [
    b'"',
    b"\\",
    b",",
    b":",
    b"[",
    b"]",
    b"{",
    b"}",
    b"(",
    b")",
    b"<",
    b"0",
    b"-",
    b" ",
    b"\0",
    b"\xff",
    b"\\u",
]
VALUES = [None, True, 0, 1, 99, -1, 1.5, "", "p(a)", "1 < 2", "Asserted", "(R9)", [], [0], ["p(a)"], {}, [{}]]


def with_bytes_damaged(data, chance):
    start = chance.randrange(len(data))
    other = chance.randrange(len(data))
    patch = chance.choice([b"", chance.choice(SCRAPS), data[other : other + chance.randrange(40)]])
    return data[:start] + patch + data[start + chance.choice([0, 1, 1, 5, 40]) :]


def with_values_damaged(data, chance):
    parsed, _ = json.JSONDecoder().raw_decode(data.decode().replace("\\;", ";"))
    places, pending = [], [parsed]
    for holder in pending:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        places += [(holder, key) for key in keys]
        pending += [holder[key] for key in keys if isinstance(holder[key], dict | list)]
    (holder, key), (donor, donors_key) = chance.choice(places), chance.choice(places)
    holder[key] = chance.choice([chance.choice(VALUES), json.loads(json.dumps(donor[donors_key]))])
    if chance.random() < 0.2:
        del holder[key]
    return json.dumps(parsed).encode()


def assert_sound(proofs):
    """What kernels rely on."""
    parents = np.repeat(np.arange(proofs.node_count), np.diff(proofs.child_start))
    assert ((proofs.children >= 0) & (proofs.children < parents)).all()
    assert len(proofs) and 0 <= proofs.roots.min() <= proofs.roots.max() < proofs.node_count
    assert set(proofs.args.tolist()) <= set(range(len(proofs.symbols)))
    assert set(proofs.rule.tolist()) <= set(range(-1, len(proofs.citations)))
    assert np.diff(proofs.arg_start).tolist() == [len(proofs.forms[form].arguments) for form in proofs.form]
    assert not np.diff(proofs.child_start)[proofs.rule < 0].any()


@pytest.mark.parametrize("damage", [with_bytes_damaged, with_values_damaged])
@pytest.mark.parametrize("format", JSON_FORMATS)
def test_a_damaged_file_is_refused_or_sound(format, damage):
    clean = written(validate(read(SAMPLES / "routes.v1.json"), load_program(SAMPLES / "routes.rls")), format)
    chance, refused = random.Random(format), 0
    for _ in range(300):
        try:
            proofs = read(damage(clean, chance))
        except MsocError:
            refused += 1
            continue
        assert_sound(proofs)
        with suppress(MsocError):
            written(proofs, chance.choice(JSON_FORMATS))
    assert 0 < refused < 300


@pytest.mark.parametrize("format", JSON_FORMATS)
def test_a_deep_chain_goes_out_and_comes_back(format):
    length = 30_000
    nodes = [{"fact": "p(0)"}]
    for n in range(length):
        nodes += [
            {"fact": f"e({n}, {n + 1})"},
            {"fact": f"p({n + 1})", "rule": "s", "children": [2 * n, 2 * n + 1]},
        ]
    chain = read(
        {"msoc": 1, "rules": {"s": "p(?y) :- p(?x), e(?x, ?y) ."}, "nodes": nodes, "roots": [2 * length]}
    )
    data = written(chain, format)
    again = read(data)
    assert len(data) < 1000 * length
    assert list(again.symbols) == list(chain.symbols)
    assert np.array_equal(again.args, chain.args)
    assert np.array_equal(again.children, chain.children)
