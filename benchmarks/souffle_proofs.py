"""How many of Soufflé's proofs for its own test programs `explain` handles, and whether any comes out wrong.

    python -m benchmarks.souffle_proofs CHECKOUT [--answers DIR] [NAME...]

Asking Soufflé takes minutes. `--answers` keeps what it said, so that a later run needs no Soufflé.
"""

from __future__ import annotations

import argparse
import logging
import re
import sys
import tempfile
from collections import Counter
from functools import lru_cache
from pathlib import Path

import msoc
from benchmarks.souffle_answers import Answer, answers
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.records import is_record, is_unknown_record
from msoc.datalog.terms import Atom
from msoc.datalog.values import Text, known_value

TARGET = 0.98
_ROOT = re.compile(r'"(?:premises|axiom)": "(.*)"[,}]')

_program = lru_cache(maxsize=2)(msoc.load_program)


def outcome(answer: Answer, method: str | None) -> tuple[str, str]:
    """The method that explains the proof, or else `refused` or `wrong` and the reason."""
    try:
        program = _program(answer.program)
        explanation = msoc.explain(program, answer.proof, method=method)
        # What a user gets is the file, so that must hold on its own.
        output = msoc.validate(program, msoc.show(explanation, "msoc").encode())
    except msoc.MsocError as error:
        reason = error.diagnostics[0]
        text = "; ".join((reason.message, *reason.notes[:1])).replace(f"{answer.proof}: ", "")
        return "refused", f"exit code {error.exit_code}: {text}"
    asked = _ROOT.search(answer.proof.read_text(errors="replace"))[1].replace('\\"', '"').replace("\\;", ";")
    if (root := show_literal(output.fact(output.roots[0]), Dialect.SOUFFLE)) != asked:
        return "wrong", f"the root is {root}, not {asked}"
    for node in range(explanation.output.node_count):
        fact = explanation.output.fact(node)
        if (
            explanation.output.rule[node] < 0
            and isinstance(fact, Atom)
            and not _is_given(fact, program, answer)
        ):
            return "wrong", f"{show_literal(fact, Dialect.SOUFFLE)} is shown as a database fact"
    return explanation.method, ""


def _is_given(fact: Atom, program: msoc.Program, answer: Answer) -> bool:
    """Whether the program states the fact, or Soufflé read it. Only a relation with rules is looked up."""
    if any(_may_be(fact, stated) for stated in program.facts if stated.predicate == fact.predicate):
        return True
    if fact.predicate not in answer.inputs:
        return False
    file = answer.facts / f"{fact.predicate}.facts"
    if fact.predicate not in program.derived or not file.exists():
        return True
    values = (known_value(term) for term in fact.arguments)
    row = "\t".join(value.content if isinstance(value, Text) else str(value) for value in values)
    return row in file.read_text(errors="replace").splitlines()


def _may_be(fact: Atom, stated: Atom) -> bool:
    pairs = zip(fact.arguments, stated.arguments, strict=True)
    return all(ours == theirs or (is_unknown_record(ours) and is_record(theirs)) for ours, theirs in pairs)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.souffle_proofs", description=__doc__)
    parser.add_argument("checkout", type=Path, help="Soufflé's source, with its tests")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only the proofs with one of these in their name"
    )
    parser.add_argument("--answers", type=Path, metavar="DIR", help="keep Soufflé's answers here")
    parser.add_argument("--method", choices=("homomorphism", "rederive"))
    options = parser.parse_intermixed_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)

    counts: dict[str, Counter[str]] = {"plain": Counter(), "magic": Counter()}
    with tempfile.TemporaryDirectory() as scratch:
        for answer in answers(options.checkout, options.answers or Path(scratch)):
            if not options.names or any(name in answer.name for name in options.names):
                kind, reason = outcome(answer, options.method)
                counts[answer.proof.name.partition("-")[0]][kind] += 1
                if reason:
                    print(f"{kind} {answer.name}: {reason[:300]}", flush=True)
    counts["all"] = total = counts["plain"] + counts["magic"]
    kinds = ("homomorphism", "rederive", "refused", "wrong")
    print(f"\n| proofs | count | {' | '.join(kinds)} | explained |\n|{' --- |' * 7}")
    for mode, found in counts.items():
        share = (found["homomorphism"] + found["rederive"]) / max(found.total(), 1)
        print(
            f"| {mode} | {found.total()} | {' | '.join(str(found[kind]) for kind in kinds)} | {share:.1%} |"
        )
    return int(bool(total["wrong"]) or share < TARGET)


if __name__ == "__main__":
    sys.exit(main())
