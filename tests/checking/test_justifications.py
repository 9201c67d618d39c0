import re
from pathlib import Path

import pytest

import msoc
from msoc.checking.leaves import Justification, justification
from msoc.datalog.load import parse_fact
from tests.proofs.samples import program_of


def test_the_manual_lists_every_justification():
    page = (Path(__file__).parents[2] / "docs" / "trust.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([A-Z_]+)` \| (.*) \| (yes|no) \|$", page, re.MULTILINE)
    assert listed == [(way.name, way.description, "yes" if way.is_trusted else "no") for way in Justification]


@pytest.mark.parametrize(("leaf", "warns"), [("read(1)", False), ("own(1)", False), ("own(2)", True)])
def test_a_leaf_that_souffle_cannot_be_given_gets_a_warning(leaf, warns, caplog):
    program = msoc.Source("p.dl", ".decl read, own(x: number)\n.input read\nown(1).")
    msoc.validate(program, {"msoc": 1, "nodes": [{"fact": leaf}], "roots": [0]})
    assert ("neither states it nor reads its relation" in caplog.text) == warns


@pytest.mark.parametrize(
    ("leaf", "name"),
    [
        ("p(1)", "STATED"),
        ("p(2)", "DATABASE"),
        ("~p(2)", "ABSENT"),
        ("1 < 2", "TRUE"),
        ("2 = count : { p(_) }", "AGGREGATED"),
        ("1 < RAND()", "UNDECIDED"),
    ],
)
def test_the_justification_of_a_leaf(leaf, name):
    assert justification(parse_fact(leaf), program_of("p(1) .")) is Justification[name]
