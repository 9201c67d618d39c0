"""Lets Soufflé judge an explanation: its facts, negations and aggregates must hold when the program runs.

Each claim becomes a rule `holds(7) :- claim.` that is added to the program. Soufflé then runs it without
provenance and without magic sets, so neither its proofs nor msoc's reading of them has a say.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from benchmarks.souffle_answers import Answer, run_souffle
from msoc.datalog.literals import aggregate_of, operands_of, parts_in, with_operands
from msoc.datalog.notation import SouffleRule
from msoc.datalog.printing import with_named_ties
from msoc.datalog.program import WrittenRule
from msoc.datalog.records import parts_of
from msoc.datalog.signatures import RECORD
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Literal, Wildcard, WrittenAtom
from msoc.datalog.values import NIL, Text, known_value

MOST_CLAIMS = 300
"""For one program. Soufflé's time grows with the square of their number."""

_HOLDS = "msoc_claim_holds"
_HEADER_LINES = 3
_ERROR = re.compile(r"^Error: .* in file claims\.dl at line (\d+)", re.MULTILINE)


class _Source(SouffleRule):
    def constant(self, constant: Constant) -> str:
        value = known_value(constant)
        return json.dumps(value.content, ensure_ascii=False) if isinstance(value, Text) else constant.text


def claim_of(literal: Literal) -> str | None:
    """As a program would write it. None for a plain comparison, whose types would be lost.

    A proof does not show floats and some records in full. In a fact they become `_`, and a negation or an
    aggregate with one is not judged.
    """
    if isinstance(literal, Atom):
        return _Source().literal(WrittenAtom(literal.predicate, tuple(map(_pattern, literal.arguments))))
    constants = (it for it in parts_in(operands_of(literal)) if isinstance(it, Constant))
    is_exact = Wildcard() not in parts_in(map(_pattern, constants))
    if not is_exact or (isinstance(literal, Comparison) and not aggregate_of(literal)):
        return None
    named = with_named_ties(WrittenRule((), (with_operands(literal, _pattern),))).body[0]
    return _Source().literal(named)


def _pattern(term: Expression) -> Expression:
    if not isinstance(term, Constant):
        return term
    if (parts := parts_of(term)) is not None:
        return Call(RECORD, tuple(map(_pattern, parts)))
    return term if term == NIL or isinstance(known_value(term), int | Text) else Wildcard()


def verdicts(answer: Answer, claims: Iterable[str]) -> dict[str, bool]:
    """Whether each holds, but for those that Soufflé will not take. The verdicts are kept with the answer."""
    asked = list(dict.fromkeys(claims))[:MOST_CLAIMS]
    digest = hashlib.sha256(json.dumps([answer.program.name, asked]).encode()).hexdigest()
    kept = answer.proof.parent / f"verdicts_{digest[:16]}.json"
    if not kept.exists():
        kept.write_text(json.dumps(_ask(answer.program, answer.facts, asked)))
    return json.loads(kept.read_text())


def _ask(program: Path, facts: Path, claims: list[str]) -> dict[str, bool]:
    while claims:
        header = f'#include "{program}"\n.decl {_HOLDS}(claim: number)\n.output {_HOLDS}(IO=stdout)\n'
        rules = "".join(f"{_HOLDS}({at}) :- {claim}.\n" for at, claim in enumerate(claims))
        run = run_souffle(["-F", facts, "claims.dl"], files={"claims.dl": header + rules})
        if run and (
            table := re.search(rf"^{_HOLDS}\n(?:claim\n)?=+\n([0-9\n]*)=+$", run.stdout, re.MULTILINE)
        ):
            return {claim: str(at) in table[1].split() for at, claim in enumerate(claims)}
        refused = {int(line) - _HEADER_LINES - 1 for line in _ERROR.findall(run.stderr if run else "")}
        if refused.isdisjoint(range(len(claims))):
            break
        claims = [claim for at, claim in enumerate(claims) if at not in refused]
    return {}
