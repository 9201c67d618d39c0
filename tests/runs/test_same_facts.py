"""The tables are those of the engine alone, whatever is asked.

MSOC_SEEDS=N tries N programs, and proves each fact.
"""

import os
import re
import subprocess
from pathlib import Path

import nmo_python
import pytest

import msoc
from msoc.engines.runs import Runs
from tests.runs.helpers import needs_souffle, save, texts
from tests.runs.random_programs import nemo_program, souffle_program

MANY = int(os.environ.get("MSOC_SEEDS", 0))
SEEDS = range(MANY or 10)


@needs_souffle
@pytest.mark.parametrize("seed", SEEDS)
def test_souffle_alone_derives_the_same(folder, seed):
    files, outputs = souffle_program(seed)
    save(files)
    subprocess.run(["souffle", "p.dl"], check=True, capture_output=True)
    runs = Runs("p.dl")
    for name in outputs:
        tables = runs.tables([name], cut=True)
        ours = sorted("\t".join(row).replace('"', "") for row in texts(tables, tables.rows(name)))
        assert (ours, tables.doubts) == (sorted(Path(f"{name}.csv").read_text().splitlines()), ())
    if MANY:
        prove_all("p.dl", outputs)


@pytest.mark.parametrize("seed", SEEDS)
def test_nemo_alone_derives_the_same(folder, seed):
    files, outputs = nemo_program(seed, folder)
    save(files)
    alone = nmo_python.NemoEngine(nmo_python.load_string(files["p.rls"]))
    alone.reason()
    for name in outputs:
        tables = Runs("p.rls").tables([name], cut=True)
        assert (shape(texts(tables, tables.rows(name))), tables.doubts) == (
            shape(list(alone.result(name))),
            (),
        )
    if MANY:
        prove_all("p.rls", outputs)


def prove_all(program, outputs):
    with msoc.reason(program) as results:
        for facts in filter(None, map(results.facts, outputs)):
            assert [root.fact for root in msoc.roots(results.why(facts))] == [fact.fact for fact in facts]


def shape(rows):
    """Each null is replaced by the rows that it stands in."""

    def masked(row, own):
        return tuple("*" if cell == own else re.sub(r"_:\d+", "_", cell) for cell in row)

    def described(cell):
        return str(sorted(masked(row, cell) for row in rows if cell in row)) if cell[0] == "_" else cell

    return sorted(tuple(map(described, row)) for row in rows)
