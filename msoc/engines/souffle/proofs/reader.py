"""Reading Soufflé's answers, of which a file may hold several in a row."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Comparison, Negation
from msoc.engines.repairs import repaired, souffle_repairs
from msoc.engines.souffle.proofs.answers import PrintedAnswers, place_of, read_answers
from msoc.engines.souffle.proofs.generators import generators
from msoc.engines.souffle.proofs.likely_rules import likely_citations, require_fit
from msoc.engines.souffle.proofs.listing import rule_of
from msoc.engines.souffle.proofs.printed_comparisons import with_value_leaves
from msoc.engines.souffle.proofs.subproofs import SubproofLabel, joined
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError, PartlyRead
from msoc.formats.dag_building.ordering import Steps, assemble, children_first
from msoc.formats.json_reading.document import Document
from msoc.kernels import rows
from msoc.proofs.model import Proofs


def read(document: Document, program: Program | None = None) -> Proofs:
    """`program` is the one that Soufflé ran, or the nearest at hand. Raises `PartlyRead`."""
    answers = read_answers(document)
    proofs, failures = _under_likely_rules(answers, program) or _proofs(answers, program)
    if failures or proofs is None:
        raise PartlyRead(proofs, failures)
    return proofs


def _under_likely_rules(
    answers: PrintedAnswers, program: Program | None
) -> tuple[Proofs | None, dict[int, MsocError]] | None:
    if program and not answers.lists_rules and (citations := likely_citations(answers, program)):
        with suppress(InvalidProof):
            proofs, failures = _proofs(answers._replace(citations=citations), program)
            return proofs and require_fit(proofs, program), failures
    return None


def _proofs(answers: PrintedAnswers, program: Program | None) -> tuple[Proofs | None, dict[int, MsocError]]:
    """The whole proofs, and the failures by their positions among the answers that are no subproofs."""
    whole = joined(answers)
    faults = {answer: _cut(answers, answer, it) for answer, it in whole.open_labels.items()} | answers.faults
    asked = [answer for answer in range(len(answers.roots)) if answer not in whole.subproofs]
    failures = {at: faults[answer] for at, answer in enumerate(asked) if answer in faults}
    if len(failures) == len(asked):
        return None, failures

    roots = answers.roots[[answer for answer in asked if answer not in faults]]
    steps = _with_useful_leaves(answers, answers.steps._replace(children=whole.children))
    steps, roots = children_first(steps, roots, answers.facts, answers.name)
    fields = {"name": answers.name, "format": "souffle", "dialect": Dialect.SOUFFLE}
    proofs = with_value_leaves(
        assemble(steps, roots, answers.facts, answers.citations, **fields), answers.lists_rules
    )
    return repaired(proofs, souffle_repairs().of_printing, program), failures


def _with_useful_leaves(answers: PrintedAnswers, steps: Steps) -> Steps:
    """Validation rebuilds the others from the rules. Negated atoms are read only if none are listed."""
    is_kept = (answers.holds(Atom) | answers.holds(Negation))[steps.children]
    if any(generating := [bool(generators(rule_of(citation))) for citation in answers.citations]):
        has_values = np.array([*generating, False])[steps.rule[rows.owners(steps.child_start)]]
        is_kept |= has_values & answers.holds(Comparison)[steps.children]
    return Steps(steps.fact, steps.rule, *rows.keep(steps.child_start, steps.children, is_kept))


def _cut(answers: PrintedAnswers, answer: int, label: SubproofLabel) -> MsocError:
    message = f"{place_of(answers.name, answers.roots, answer)}: the proof is cut short at `subproof {label}`"
    notes = (
        "raise `setdepth` before `explain`, for example: setdepth 1000000",
        f"or add the answer to `subproof {label}` to the file",
    )
    return InputError(Diagnostic(message, notes=notes))
