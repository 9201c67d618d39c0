"""The Galen ontology, from a checkout of knowsys/nemo-examples, and proofs that Nemo finds in it."""

from __future__ import annotations

import random
import shutil
from pathlib import Path
from typing import Any

import nmo_python

import msoc
from benchmarks.measuring import REPOSITORY

OUTPUT = "mainSubClassOf"
PROOFS = 300


def prepare(checkout: Path, folder: Path) -> Path:
    """A folder with the ontology's tables, both programs, the spec, and `el_folded.trace.json.gz`."""
    shutil.copytree(REPOSITORY / "tests/data/galen", folder)
    tables = checkout / "examples/owl-el/from-preprocessed-csv/data"
    for table in (tables if tables.is_dir() else checkout).glob("*.csv.gz"):
        shutil.copy(table, folder)
    program = folder / "el_folded.rls"
    engine = engine_for(program, folder)
    engine.reason()
    traces = [engine.trace(fact) for fact in sample(facts_of(engine))]
    msoc.write(msoc.validate(program, traces), folder / "el_folded.trace.json.gz", "nemo")
    return folder


def engine_for(program: Path, tables: Path) -> Any:
    imports = (
        f'@import {table.name.partition(".")[0]} :- csv{{resource = "{table.resolve()}"}} .\n'
        for table in sorted(tables.glob("*.csv.gz"))
    )
    return nmo_python.NemoEngine(nmo_python.load_string(program.read_text("utf-8") + "".join(imports)))


def facts_of(engine: Any) -> list[str]:
    return sorted(f"{OUTPUT}({', '.join(row)})" for row in engine.result(OUTPUT))


def sample(facts: list[str]) -> list[str]:
    return random.Random(0).sample(facts, PROOFS)
