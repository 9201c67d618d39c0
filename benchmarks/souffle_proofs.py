"""How many of Soufflé's proofs for its own test programs `explain` handles, and whether any comes out wrong.

    python -m benchmarks.souffle_proofs CHECKOUT [--answers DIR] [NAME...]

An answer is wrong if it has exit code 1, does not read back as a proof, proves another fact, shows a derived
fact as given, or has a fact, a negation or an aggregate that Soufflé denies when it runs the program.

Asking Soufflé takes minutes. `--answers` keeps what it said for a later run.
"""

from __future__ import annotations

import argparse
import logging
import re
import sys
import tempfile
from collections import Counter
from functools import lru_cache
from itertools import groupby, zip_longest
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import msoc
from benchmarks.souffle_answers import Answer, answers
from benchmarks.souffle_claims import MOST_CLAIMS, claim_of, verdicts
from msoc.datalog.literals import aggregate_of
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect
from msoc.datalog.records import is_record, is_unknown_record
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Text, known_value

TARGET = 0.98
_ROOT = re.compile(r'"(?:premises|axiom)": "(.*)"[,}]')

_program = lru_cache(maxsize=2)(msoc.load_program)


class Outcome(NamedTuple):
    kind: str
    """The method that explains the proof, or else `refused` or `wrong`."""
    reason: str = ""
    claims: tuple[str, ...] = ()
    """What Soufflé is to confirm, the negations and aggregates first."""
    unknown: int = 0
    """How many aggregates are shown without a value."""


def outcome(answer: Answer, method: str | None) -> Outcome:
    try:
        program = _program(answer.program)
        explanation = msoc.explain(program, answer.proof, method=method)
    except msoc.MsocError as error:
        return Outcome("wrong" if error.exit_code == 1 else "refused", _reason(error, answer))
    if fault := fault_of(explanation.output, program, answer):
        return Outcome("wrong", fault)
    facts = list(map(explanation.output.fact, range(explanation.output.node_count)))
    # A premise may be subsumed later, and is then in no table.
    pruning, root = relations_of(program).pruning, facts[explanation.output.roots[0]]
    facts = [it for it in facts if it is root or not (isinstance(it, Atom) and pruning(it.predicate))]
    values = (side for it in filter(aggregate_of, facts) for side in (it.left, it.right))
    unknown = sum(isinstance(side, Constant) and known_value(side) is None for side in values)
    claims = map(claim_of, sorted(facts, key=lambda fact: isinstance(fact, Atom))[:MOST_CLAIMS])
    return Outcome(explanation.method, claims=tuple(filter(None, claims)), unknown=unknown)


def _reason(error: msoc.MsocError, answer: Answer) -> str:
    reason = error.diagnostics[0]
    text = "; ".join((reason.message, *reason.notes[:1])).replace(f"{answer.proof}: ", "")
    return f"exit code {error.exit_code}: {text}"


def fault_of(output: msoc.Proofs, program: msoc.Program, answer: Answer) -> str | None:
    try:  # What a user gets is the file, so that must hold on its own.
        msoc.validate(program, msoc.show(output, "msoc").encode())
    except msoc.MsocError as error:
        return f"the written file is no proof: {_reason(error, answer)}"
    asked = _ROOT.search(answer.proof.read_text(errors="replace"))[1].replace('\\"', '"').replace("\\;", ";")
    if (root := show_literal(output.fact(output.roots[0]), Dialect.SOUFFLE)) != asked:
        return f"the root is {root}, not {asked}"
    for fact in (output.fact(node) for node in range(output.node_count) if output.rule[node] < 0):
        if isinstance(fact, Atom) and not _is_given(fact, program, answer):
            return f"{show_literal(fact, Dialect.SOUFFLE)} is shown as a database fact"
    return None


def judged(outcomes: dict[Answer, Outcome], tally: Counter[str]) -> dict[Answer, Outcome]:
    """The outcomes for one program, of which those with a claim that Soufflé denies are wrong."""
    claims = [it for row in zip_longest(*(it.claims for it in outcomes.values())) for it in row if it]
    holds = verdicts(next(iter(outcomes)), claims)
    tally.update(claims=len(set(claims)), judged=len(holds), aggregates=sum(" : {" in it for it in holds))
    tally.update(unknown=sum(it.unknown for it in outcomes.values()))
    denied = {at: [it for it in own.claims if holds.get(it) is False] for at, own in outcomes.items()}
    return outcomes | {at: Outcome("wrong", f"Soufflé denies {it[0]}") for at, it in denied.items() if it}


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
        "names", nargs="*", metavar="NAME", help="only the tests with one of these in their name"
    )
    parser.add_argument("--answers", type=Path, metavar="DIR", help="keep Soufflé's answers here")
    parser.add_argument("--method", choices=("homomorphism", "rederive"))
    options = parser.parse_intermixed_args()
    logging.getLogger("msoc").setLevel(logging.ERROR)

    counts: dict[str, Counter[str]] = {"plain": Counter(), "magic": Counter()}
    tally: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        asked = answers(options.checkout, options.answers or Path(scratch), options.names)
        for _, own in groupby(sorted(asked, key=attrgetter("program")), attrgetter("program")):
            for answer, it in judged({it: outcome(it, options.method) for it in own}, tally).items():
                counts[answer.proof.name.partition("-")[0]][it.kind] += 1
                if it.reason:
                    print(f"{it.kind} {answer.name}: {it.reason[:300]}", flush=True)
    counts["all"] = total = counts["plain"] + counts["magic"]
    kinds = ("homomorphism", "rederive", "refused", "wrong")
    print(f"\n| proofs | count | {' | '.join(kinds)} | explained |\n|{' --- |' * 7}")
    for mode, found in counts.items():
        share = (found["homomorphism"] + found["rederive"]) / max(found.total(), 1)
        print(
            f"| {mode} | {found.total()} | {' | '.join(str(found[kind]) for kind in kinds)} | {share:.1%} |"
        )
    print(f"\nSoufflé judged {tally['judged']:,} of {tally['claims']:,} facts, negations and aggregates.")
    print(f"Among them are {tally['aggregates']:,} values of aggregates; {tally['unknown']:,} are unknown.")
    return int(bool(total["wrong"]) or share < TARGET or not tally["judged"])


if __name__ == "__main__":
    sys.exit(main())
