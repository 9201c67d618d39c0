import os
import random
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from msoc.datalog.load import load_program, parse_fact, parse_rule
from msoc.datalog.nemo import syntax as nemo_syntax
from msoc.datalog.printing import show_literal, show_program, show_rule
from msoc.datalog.program import Dialect
from msoc.errors import InputError, LimitError, Source
from tests.datalog.examples import NEMO_PROGRAM, SOUFFLE_PROGRAM, nemo, souffle

ROUNDS = int(os.environ.get("MSOC_FUZZ_ROUNDS", 300))
READERS = {Dialect.NEMO: (nemo, NEMO_PROGRAM), Dialect.SOUFFLE: (souffle, SOUFFLE_PROGRAM)}
ODDITIES = [
    "\0",
    "²",
    "٣",
    "9" * 5000,
    "1e999",
    '"""',
    "/*",
    "\\",
    "_",
    "()",
    "\n#if",
    "\n#define a a a\n",
    "$x",
]


def mutants(text, rounds):
    rng, tokens = random.Random(text), re.findall(r'"[^"]*"|[?$]?\w+|\s+|:-|.', text)
    for _ in range(rounds):
        changed = list(tokens)
        for _ in range(rng.choice([1, 1, 2, 4])):
            at = rng.randrange(len(changed) + 1)
            changed[at : at + rng.choice([0, 1, 1, 3])] = rng.choices(
                tokens + ODDITIES, k=rng.choice([0, 1, 1, 2])
            )
        yield "".join(changed)


@pytest.mark.parametrize("dialect", Dialect)
def test_a_damaged_program_loads_or_is_refused(dialect):
    read, text = READERS[dialect]
    loaded = 0
    for mutant in mutants(text, ROUNDS):
        with suppress(InputError):
            loaded += bool(show_program(read(mutant)))
    assert 0 < loaded < ROUNDS


@pytest.mark.parametrize("dialect", Dialect)
def test_a_damaged_rule_or_fact_loads_or_is_refused(dialect):
    read, text = READERS[dialect]
    program, loaded = read(text), 0
    samples = [(parse_rule, show_rule(rule, dialect)) for rule in program.rules]
    samples += [
        (parse_fact, show_literal(literal, dialect)) for literal in (*program.facts, *program.literals)
    ]
    for parse, sample in dict.fromkeys(samples):
        for mutant in mutants(sample, ROUNDS // 10):
            with suppress(InputError):
                parse(mutant, dialect)
                loaded += 1
    assert loaded > 0


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (nemo, "p(" + "(" * 10**6),
        (nemo, "p(" + "ABS(" * 101 + "1" + ")" * 102 + "."),
        (nemo, "p(" + "1 + " * 200 + "1) ."),
        (nemo, "p(" + "1 + " * 10**6),
        (nemo, "@parameter $a = $a . p($a) ."),
        (nemo, "".join(f"@parameter $a{n} = $a{n + 1} + $a{n + 1} ." for n in range(40))),
        (nemo, "p(1), " * 400 + "p(1) :- " + "e(1), " * 400 + "."),
        (souffle, "p(" + "[" * 10**6),
        (souffle, ".comp A { .init a = A } .init a = A"),
        (souffle, ".comp A : A {} .init a = A"),
        (souffle, "".join(f"#define A{n} A{n + 1} A{n + 1}\n" for n in range(40)) + "A0"),
    ],
    ids=lambda value: getattr(value, "__name__", None) or value[:20],
)
def test_limits(read, text):
    with pytest.raises(LimitError):
        read(text)


def test_nesting_up_to_the_limit_works():
    assert show_literal(nemo("p(" + "ABS(" * 100 + "-1" + ")" * 101 + ".").facts[0]) == "p(1)"
    (rule,) = souffle("p(" + "-(" * 100 + "x" + ")" * 101 + " :- e(x).").rules
    assert parse_rule(show_rule(rule))[0].body == rule.body


def test_a_file_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "loop.dl").write_text('#include "loop.dl"\n')
    with pytest.raises(LimitError, match="include itself"):
        load_program(tmp_path / "loop.dl")


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: b"", lambda data: data[::-1]])
def test_damaged_parser_tables_change_nothing(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("MSOC_CACHE_DIR", str(tmp_path))
    source = Source("test.rls", NEMO_PROGRAM)
    tree = replace(nemo_syntax.PROGRAM).parse(source)
    (tables,) = tmp_path.glob("grammars/*")
    assert replace(nemo_syntax.PROGRAM).parse(source) == tree
    tables.write_bytes(damage(tables.read_bytes()))
    assert replace(nemo_syntax.PROGRAM).parse(source) == tree


def test_an_unwritable_cache_changes_nothing(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MSOC_CACHE_DIR", str(tmp_path / "file"))
    source = Source("test.rls", NEMO_PROGRAM)
    assert replace(nemo_syntax.PROGRAM).parse(source) == nemo_syntax.PROGRAM.parse(source)


def test_every_rule_file_in_a_checkout_loads_and_prints():
    if not (folder := os.environ.get("MSOC_NEMO_CHECKOUT")):
        pytest.skip("MSOC_NEMO_CHECKOUT names no folder")
    paths = sorted(Path(folder).rglob("*.rls"))
    assert paths
    for path in paths:
        program = load_program(path)
        again = nemo(show_program(program))
        assert (again.rules, again.facts) == (program.rules, program.facts), path
