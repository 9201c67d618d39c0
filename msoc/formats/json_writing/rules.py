"""The rules that a writer prints, for proofs that may not have been validated."""

from __future__ import annotations

import numpy as np

from msoc.datalog.program import Program
from msoc.errors import Diagnostic, InputError
from msoc.fitting.citations import cited_program
from msoc.fitting.fit import fit
from msoc.proofs.model import NO_RULE, Citation, Proofs


def used_citations(proofs: Proofs) -> list[int]:
    return np.flatnonzero(np.bincount(proofs.rule - NO_RULE)[1:]).tolist()


def cites_texts(proofs: Proofs) -> bool:
    """Whether the text of every step's rule is known."""
    return proofs.program is not None or all(proofs.citations[i].readings for i in used_citations(proofs))


def citations_of(proofs: Proofs) -> list[Citation]:
    if proofs.program is None:
        return list(proofs.citations)
    return [Citation(rule.name, (rule,)) for rule in proofs.program.rules]


def can_bind(proofs: Proofs) -> bool:
    """Whether the file's own rules cover its steps. A step that cites nothing may be by any of them."""
    lists_rules = any(citation.readings for citation in proofs.citations)
    used = (proofs.citations[index] for index in used_citations(proofs))
    return all(citation.readings or (lists_rules and citation.name is None) for citation in used)


def bound(proofs: Proofs, format: str) -> tuple[Proofs, Program]:
    """The proofs with each step tied to one rule, if need be by validation under their file's rules."""
    if proofs.program is not None:
        return proofs, proofs.program
    if not can_bind(proofs):
        message = f"{proofs.name} does not give the text of all its rules, which the {format} format needs"
        raise InputError(Diagnostic(message, notes=("supply the rules with --program",)))
    program = cited_program(proofs)
    return fit(proofs, program), program
