import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from msoc.datalog.options import EngineOptions
from msoc.engines import kept
from msoc.engines.nemo.driver import NemoDriver
from msoc.engines.runs import Runs, Setup
from msoc.engines.souffle.driver import SouffleDriver
from msoc.errors import InputError
from tests.runs.helpers import needs_souffle, save, shown

NEMO = {"p.rls": "@parameter $k = 1 . @import e :- csv{} . r(?x, $k) :- e(?x), e(?x) .", "e.csv": "a\n"}


@pytest.fixture
def ask(folder, monkeypatch):
    """Gives the facts of `r` through the kept folder, and whether the engine ran."""
    runs = []
    for driver in (NemoDriver, SouffleDriver):
        monkeypatch.setattr(driver, "run", lambda *it, run=driver.run: runs.append(1) or run(*it))

    def call(program="p.rls", **setup):
        runs.clear()
        return shown(Runs(program, Setup(keep=Path("kept"), **setup)).tables(["r"], cut=True), "r"), bool(
            runs
        )

    return call


def test_results_are_used_until_something_changes(ask, caplog, monkeypatch):
    monkeypatch.setattr(kept, "_CLOCK_TICK_NANOSECONDS", 0)
    save(NEMO)
    assert [ask(), ask(), caplog.text] == [("r(a, 1)", True), ("r(a, 1)", False), ""]
    save(NEMO)
    assert ask() == ("r(a, 1)", False)

    before = os.stat("e.csv")
    save({"e.csv": "b\n"})
    os.utime("e.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert ask() == ("r(b, 1)", True)
    save({"p.rls": NEMO["p.rls"].replace("1", "2")})
    assert ask() == ("r(b, 2)", True)
    options = EngineOptions(parameters={"k": "3"})
    assert ask(options=options) == ("r(b, 3)", True)
    assert ask(options=options, data={"e": [7]}) == ("r(7, 3)", True)
    reasons = [record.getMessage().partition("since ")[2] for record in caplog.records]
    assert reasons == ["e.csv changed", "the program changed", "the options changed", "the data changed"]


def test_a_kept_run_serves_each_predicate_that_it_holds(ask):
    save({**NEMO, "p.rls": NEMO["p.rls"] + " s(?x) :- r(?x, _) . t(b) . @output t ."})
    Runs("p.rls", Setup(keep=Path("kept"))).tables(["s"])
    assert ask() == ("r(a, 1)", False)


@needs_souffle
def test_includes_libraries_and_the_binary_count(ask, caplog):
    wrapper = '#!/bin/sh\nexec souffle "$@"\n'
    program = '.functor f(x: number): number .decl r(x: number)\n#include "facts.dl"\n'
    save({"p.dl": program, "lib/facts.dl": "r(1).", "engine": wrapper})
    os.chmod("engine", 0o755)
    setup = {"options": EngineOptions(include=["lib"]), "souffle": "./engine"}
    assert [ask("p.dl", **setup), ask("p.dl", **setup)] == [("r(1)", True), ("r(1)", False)]
    changes = [
        {"lib/facts.dl": "r(2)."},
        {"facts.dl": "r(3)."},
        {"libfunctors.so": "x"},
        {"engine": wrapper + "#"},
    ]
    for change, fact in zip(changes, ["r(2)", "r(3)", "r(3)", "r(3)"], strict=True):
        save(change)
        assert ask("p.dl", **setup) == (fact, True)


@pytest.mark.parametrize("damage", [lambda data: data[:-70], lambda data: data[:-70] + b"\xff" + data[-69:]])
def test_damage_costs_only_a_run_and_other_files_stay(ask, caplog, damage):
    save({**NEMO, "kept/notes.txt": "mine"})
    ask()
    save({path: damage(path.read_bytes()) for path in Path("kept").glob("*.kept")})
    assert [ask(), ask()] == [("r(a, 1)", True), ("r(a, 1)", False)]
    assert "damaged" in caplog.text
    assert Path("kept/notes.txt").read_text() == "mine"


def test_an_index_is_kept_with_just_its_tables(folder):
    def index(fill):
        return (
            Runs("p.rls", Setup(keep=Path("kept"))).tables(["r"]).cached("by 0", lambda: np.full(3, fill))[0]
        )

    save(NEMO)
    assert (index(1), index(2)) == (1, 1)
    save({"e.csv": "b\n"})
    assert (index(3), len(list(Path("kept").iterdir()))) == (3, 3)


def test_a_kept_program_is_not_parsed_again_and_cannot_run_code(folder):
    save(NEMO)
    program = Runs("p.rls").program
    store = kept.KeptFolder(Path("kept"))
    store.program(Path("p.rls"), "", lambda: program)
    assert store.program(Path("p.rls"), "", pytest.fail).rules == program.rules

    class Trap:
        declarations = None

        def __reduce__(self):
            return os.mkdir, ("sprung",)

    assert pickle.dumps(Trap())
    store.program(Path("p.rls"), "other", Trap)
    assert store.program(Path("p.rls"), "other", lambda: program) is program
    assert not Path("sprung").exists()


def test_a_file_is_no_folder(folder):
    save(NEMO)
    with pytest.raises(InputError, match=r"cannot keep results in e\.csv"):
        Runs("p.rls", Setup(keep=Path("e.csv")))
