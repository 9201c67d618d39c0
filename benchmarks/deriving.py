"""Which rewritings `derive` finds a spec for, and whether an unsound one ever gets one.

    python -m benchmarks.deriving [--seeds N] [--verify] [KIND...]

Each spec must take Nemo's proofs back. Each mutant's verdict is judged by running both programs in Nemo.
"""

from __future__ import annotations

import argparse
import logging
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import product
from random import Random

from nmo_python import NemoEngine, load_string

import msoc
from benchmarks.rewritings import OWN_STEPS, REVERSALS, TEXTBOOK, VALUES, mutated, parsed, rewritten_pair
from msoc.datalog.arities import arities
from msoc.datalog.printing import show_program
from msoc.datalog.program import Program
from msoc.mso.spec.core import Spec
from msoc.mso.spec.load import parse_spec

KINDS = {name: ([rewriter], 1) for name, rewriter in (OWN_STEPS | TEXTBOOK).items()} | {
    "2 own steps": (list(OWN_STEPS.values()), 2),
    "5 own steps": (list(OWN_STEPS.values()), 5),
    "3 of any kind": (list((OWN_STEPS | TEXTBOOK).values()), 3),
    **{name: ([], 0, name) for name in REVERSALS},
    **{f"{name} and 1 more": (list((OWN_STEPS | TEXTBOOK).values()), 1, name) for name in REVERSALS},
}
_UNSOUND = re.compile(r"only the rewritten program derives (.*) from (?:this|an empty) database")
_DATABASES, _PROOFS = 12, 4


class NemoFails(Exception):
    """It refuses the program, or crashes."""


def _engine(program: Program, database: str) -> NemoEngine:
    # Without these lines Nemo drops the rules that no output needs.
    outputs = "".join(f"@output {name} .\n" for name in program.derived)
    try:
        engine = NemoEngine(load_string(show_program(program) + outputs + database))
        engine.reason()
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # Nemo's panics are no `Exception`
        raise NemoFails(error) from None
    return engine


def _facts(engine: NemoEngine, predicate: str) -> set[str]:
    return {
        f"{predicate}({', '.join(str(it).strip('<>') for it in row)})" for row in engine.result(predicate)
    }


def _databases(original: Program, rewritten: Program) -> Iterator[str]:
    random = Random(0)
    stated = {fact.predicate for fact in original.facts}
    inputs = {name: it for name, it in arities(original).items() if name not in original.derived | stated}
    constants = [it.text for it in dict.fromkeys((*original.constants, *rewritten.constants))]
    for _ in range(_DATABASES):
        values = list(dict.fromkeys([*random.sample(constants, min(3, len(constants))), *VALUES]))
        density = random.uniform(0.15, 0.7)
        yield "".join(
            f"{name}({', '.join(row)}) .\n"
            for name, arity in inputs.items()
            for row in product(values, repeat=arity)
            if random.random() < density / max(arity - 1, 1)
        )


def proofs_taken_back(spec: Spec, original: Program, rewritten: Program) -> int:
    """How many of Nemo's proofs were tried. Raises if `run` or `explain` fails on one."""
    outputs = sorted(spec.outputs)
    for database in _databases(original, rewritten):
        engine = _engine(rewritten, database)
        if facts := [it for name in outputs for it in sorted(_facts(engine, name))[-_PROOFS:]]:
            proofs = msoc.read({fact: engine.trace(fact) for fact in facts})
            msoc.validate(original, msoc.run(spec, proofs))
            msoc.explain(original, proofs, rewritten=rewritten, method="homomorphism")
            return len(facts)
    return 0


def _differ(original: Program, rewritten: Program, outputs: list[str]) -> bool:
    for database in _databases(original, rewritten):
        before, after = _engine(original, database), _engine(rewritten, database)
        if any(_facts(after, name) - _facts(before, name) for name in outputs):
            return True
    return False


def verdict_on_mutant(original: Program, mutant: Program, output: str) -> str:
    """It starts with `WRONG` where Nemo contradicts `derive`."""
    try:
        text = msoc.derive(original, mutant, output=output)
    except msoc.Rejected as refusal:
        last = refusal.diagnostics[-1]
        if not (claim := _UNSOUND.search(last.message)):
            is_unsound = _differ(original, mutant, [output])
            return f"no spec and no database, {'unsound' if is_unsound else 'no difference seen'}"
        before, after = (_facts(_engine(it, "\n".join(last.notes)), output) for it in (original, mutant))
        return "a database that Nemo confirms" if claim[1] in after - before else "WRONG database"
    if _differ(original, mutant, [output]):
        return "WRONG spec, with a warning" if "on trust" in text else "WRONG spec"
    return "a spec, no difference seen"


def _outcomes(original: Program, rewritten: Program, *, verifies: bool) -> Iterator[str]:
    try:
        text = msoc.derive(original, rewritten, output="out")
    except msoc.Rejected as refusal:
        yield "WRONG database" if _UNSOUND.search(refusal.diagnostics[-1].message) else "no spec"
        return
    yield "a spec"
    spec = parse_spec(msoc.Source("derived.mso", text))
    if verifies:
        yield {0: "proved", 1: "WRONG by verify", 3: "undecided"}[msoc.verify(spec).exit_code]
    if proofs_taken_back(spec, original, rewritten):
        yield "ran on Nemo's proofs"


def _pairs(kind: str, seeds: range) -> Iterator[tuple[int, Program, Program]]:
    """For every other seed, all predicates lose their names but the inputs and the output."""
    for seed in seeds:
        if pair := rewritten_pair(seed, *KINDS[kind], renames_all=seed % 2 == 1):
            yield seed, *pair


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.deriving", description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--seeds", type=int, default=100, help="how many programs to draw for each kind")
    parser.add_argument("--verify", action="store_true", help="prove each spec too")
    parser.add_argument("--mutants", type=int, default=0, help="judge so many of each rewriting instead")
    options = parser.parse_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)
    report = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nemo prints the predicates that it makes up

    total = Counter[str]()
    for kind in options.kinds or KINDS:
        counts = Counter[str]()
        for seed, original, rewritten in _pairs(kind, range(options.seeds)):
            for outcome in _all_outcomes(original, rewritten, Random(seed), options):
                counts[outcome] += 1
                if outcome.startswith(("WRONG", "no spec", "undecided")):
                    print(f"{kind}, seed {seed}: {outcome}", file=sys.stderr)
        print(f"{kind}: {_listed(counts)}", file=report)
        total += counts
    print(f"all: {_listed(total)}", file=report)
    return int(any(outcome.startswith("WRONG") for outcome in total))


def _all_outcomes(
    original: Program, rewritten: Program, random: Random, options: argparse.Namespace
) -> Iterator[str]:
    try:
        if not options.mutants:
            yield from _outcomes(original, rewritten, verifies=options.verify)
    except NemoFails:
        yield "Nemo fails"
    except msoc.MsocError as error:
        yield f"WRONG: {error}"
    for _ in range(options.mutants):
        try:
            yield verdict_on_mutant(original, parsed(show_program(mutated(random, rewritten))), "out")
        except (NemoFails, msoc.InputError):
            yield "no usable program"


def _listed(counts: Counter[str]) -> str:
    return "; ".join(f"{number} {outcome}" for outcome, number in counts.most_common())


if __name__ == "__main__":
    sys.exit(main())
