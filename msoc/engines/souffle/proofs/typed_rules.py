"""Gives the rules that Soufflé lists their types, and the aggregates in them their bodies."""

from __future__ import annotations

from dataclasses import replace

from msoc.datalog.arities import arities
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.program import Program
from msoc.datalog.souffle.declarations import NO_DECLARATIONS
from msoc.datalog.souffle.inference import typed
from msoc.engines.souffle.proofs.aggregate_bodies import with_whole_aggregates
from msoc.engines.souffle.proofs.listing import casts_its_head, column_types, rule_of
from msoc.proofs.model import Proofs


def with_typed_rules(proofs: Proofs, program: Program | None) -> Proofs:
    """Soufflé lists `1` where a declaration makes that `1.0`, and one `/` for three kinds of division."""
    declarations = (program and program.declarations) or NO_DECLARATIONS
    listed = {at: rule for at, rule in enumerate(map(rule_of, proofs.citations)) if rule}
    if program and listed and all(rule.span for rule in listed.values()):
        return proofs  # they are the program's own
    before = [as_written(rule)[0] for rule in listed.values()]
    columns = column_types(proofs, declarations)
    after = with_whole_aggregates(before, arities(program)) if program else before
    citations = list(proofs.citations)
    for (at, rule), old, new in zip(listed.items(), before, after, strict=True):
        if (new := typed(new, columns, declarations, program.word_size if program else None)) is not old:
            lowered = replace(lower(new)[0], name=rule.name, written=old if casts_its_head(old) else new)
            citations[at] = replace(citations[at], readings=(lowered,))
    return proofs.replaced(citations=tuple(citations))
