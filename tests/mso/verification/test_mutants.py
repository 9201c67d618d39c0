"""Right specs with random mistakes: the reference evaluator must bear out every verdict."""

import random
import re
from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msoc import verify
from msoc.errors import InputError
from tests.mso.verification.judging import assert_reference_agrees, spec_of
from tests.paths import SPECS
from tests.strategies import random_spec

INTERCHANGEABLE = (
    r"\?\w+|(?<=[(= ])a(?=[,)]| \.)",
    r"(?<=[\[ ])\d(?=[\] ])",
    r"(?<=rule\[)\w+|(?<=rule )\w+",
    r"(?<=[( ])[a-z](?=[,)])",
    r"\b(?:and|or)\b",
    r"\b\w+(?=\(\?)",
)
DROPPABLE = (r"(?m)^  (?:rule|child|arg|root).*\n", r"\bnot ", r", \w+\(\?[^)]*\)", r", \?\w+ \S+ \??\w+")


def mutant(rng, text):
    """Of the programs or of the clauses. It parses."""
    text = re.sub(r"(?m)^%.*\n", "", text)
    while True:
        changed = text
        for _ in range(rng.choice([1, 1, 2])):
            pattern = rng.choice(INTERCHANGEABLE + DROPPABLE)
            if matches := list(re.finditer(pattern, changed)):
                old, new = rng.choice(matches), "" if pattern in DROPPABLE else rng.choice(matches)[0]
                changed = changed[: old.start()] + new + changed[old.end() :]
        with suppress(InputError):
            if changed != text:
                return spec_of(changed)


def is_decidable(spec):
    is_unary = all(len(component.variables) == 1 for component in spec.components)
    return is_unary and not re.search(r"[<>~]|!=|[-+*/] \d", spec.text.text.partition("\ndef ")[0])


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.mso")), ids=lambda path: path.stem)
def test_mutants_of_a_shipped_spec(path):
    rng, exit_codes = random.Random(path.stem), Counter()
    for _ in range(12):
        spec = mutant(rng, path.read_text(encoding="utf-8"))
        verdict = verify(spec, max_size=9)
        assert_reference_agrees(rng, spec, verdict)
        assert verdict.exit_code != 3 or not is_decidable(spec), f"{spec.text.text}\n{verdict}"
        exit_codes[verdict.exit_code] += 1
    assert exit_codes[1] > 0


@settings(max_examples=25)
@given(st.randoms(use_true_random=True))
def test_random_specs(rng):
    spec = random_spec(rng)
    assert_reference_agrees(rng, spec, verify(spec, max_size=6))


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_random_specs_with_a_changed_program_or_clause(rng):
    spec = mutant(rng, random_spec(rng, mistakes=0).text.text)
    assert_reference_agrees(rng, spec, verify(spec, max_size=6))
