"""The compile cache, the kernel cache and evaluator modules."""

import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import msoc
from msoc.mso.compiler import clauses, storage
from tests import paths
from tests.outlines import outline
from tests.real_data import DATA
from tests.text_trees import tree

PROOF = paths.bushy("abcde")
EXPECTED = paths.linear("abcde")
FORMAT_1 = DATA / "released" / "evaluator_module.txt"


def is_right(explanation):
    return tree(explanation) == tree(EXPECTED)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MSOC_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "automata"


@pytest.fixture
def builds(monkeypatch):
    specs, build = [], clauses.build_tables
    monkeypatch.setattr(
        clauses, "build_tables", lambda spec, limits: specs.append(spec) or build(spec, limits)
    )
    return specs


def test_a_spec_is_compiled_once_wherever_it_lies(cache, builds, tmp_path):
    (tmp_path / "copy.mso").write_bytes(paths.TO_LINEAR.read_bytes())
    assert is_right(msoc.run(paths.TO_LINEAR, PROOF))
    assert is_right(msoc.run(tmp_path / "copy.mso", PROOF))
    assert len(builds) == 1


def test_a_change_to_a_named_program_is_noticed(cache, tmp_path):
    spec = tmp_path / "same.mso"
    spec.write_text(
        'source "p.rls"; target "p.rls";'
        "component main(x) { rule * if rule[*](x); child * = main(c) if child[*](c, x); }"
    )
    for rules in (paths.BUSHY, dict(reversed(paths.BUSHY.items()))):
        (tmp_path / "p.rls").write_text(paths.program_text(rules))
        assert tree(msoc.run(spec, PROOF)) == tree(PROOF)


def test_a_change_to_code_in_any_folder_changes_the_key(tmp_path, monkeypatch):
    package = shutil.copytree(
        Path(msoc.__file__).parent, tmp_path / "msoc", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(storage, "__file__", str(package / "mso" / "compiler" / "storage.py"))
    hashes = [storage._code_hash.__wrapped__()]
    for folder in sorted(file.parent for file in package.rglob("__init__.py")):
        (folder / "added.py").write_text("pass")
        hashes.append(storage._code_hash.__wrapped__())
    assert len(set(hashes)) == len(hashes) > 10


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "another spec's"])
def test_a_damaged_entry_is_replaced(cache, builds, damage):
    msoc.compile(paths.SPECS / "counter.mso")
    [other] = cache.iterdir()
    msoc.compile(paths.TO_LINEAR)
    [entry] = set(cache.iterdir()) - {other}
    good = entry.read_bytes()
    flipped = good[:-9] + bytes([good[-9] ^ 1]) + good[-8:]
    entry.write_bytes({"empty": b"", "cut": good[:-5], "flipped": flipped}.get(damage, other.read_bytes()))
    assert is_right(msoc.run(paths.TO_LINEAR, PROOF))
    assert (entry.read_bytes(), len(builds)) == (good, 3)


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.parent.write_text("a file where the folder should be")
    assert is_right(msoc.run(paths.TO_LINEAR, PROOF))


def test_runs_at_once_share_a_cache(cache):
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: is_right(msoc.run(paths.TO_LINEAR, PROOF)), range(8)))
    assert len(list(cache.iterdir())) == 1


def test_the_limit_holds_for_a_cached_spec(cache):
    msoc.compile(paths.TO_LINEAR)
    with pytest.raises(msoc.LimitError):
        msoc.compile(paths.TO_LINEAR, limits=msoc.Limits(max_states=5))


def module_at(path, text):
    path.write_text(text, encoding="utf-8")
    return runpy.run_path(str(path))


def test_a_module_runs_from_its_own_tables(tmp_path, monkeypatch, builds):
    text = msoc.compile(paths.TO_LINEAR).module()
    monkeypatch.setenv("MSOC_CACHE_DIR", str(tmp_path / "empty"))
    builds.clear()
    assert is_right(module_at(tmp_path / "evaluator.py", text)["run"](PROOF))
    assert not builds


def test_a_stored_module_of_format_1_opens():
    assert is_right(runpy.run_path(str(FORMAT_1))["run"](PROOF))


def test_a_module_of_a_later_format_is_refused(tmp_path):
    with pytest.raises(msoc.InputError, match="newer release"):
        module_at(tmp_path / "evaluator.py", FORMAT_1.read_text().replace("load(1,", "load(2,"))


def test_users_text_stays_text_in_a_module(tmp_path):
    nasty = "% \"\"\" ''' \\ {{ 1 }} \u2028 ü\n"
    (tmp_path / "it's.rls").write_text(nasty + paths.program_text(paths.BUSHY), encoding="utf-8")
    written = paths.TO_LINEAR.read_text()
    spec = tmp_path / 'a"""\nraise SystemExit #.mso'
    spec.write_text(nasty + 'source "it\'s.rls";\n' + written[written.index("target {") :], encoding="utf-8")
    module = module_at(tmp_path / "evaluator.py", msoc.compile(spec).module())
    (tmp_path / "it's.rls").unlink()
    assert (module["NAME"], module["TEXT"]) == (spec.name, spec.read_text(encoding="utf-8"))
    assert outline(module["run"](PROOF).output) == outline(msoc.run(paths.TO_LINEAR, PROOF).output)
