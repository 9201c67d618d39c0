"""What the author should know even of a spec that is proved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msoc.errors import Diagnostic, Span
from msoc.mso.automata.automaton import TooLarge
from msoc.mso.spec.core import ChildClause, Formula, Spec
from msoc.mso.verification.emptiness.search import Emptiness
from msoc.mso.verification.logic import TRUE
from msoc.mso.verification.sentences.output_formulas import VALUE, ComponentNodes


def warnings_about(spec: Spec, families: Sequence[ComponentNodes], search: Emptiness) -> Iterator[Diagnostic]:
    for rule in spec.source.rules:
        if rule.unsupported:
            message = f"rule `{rule.name}` has {rule.unsupported}; proofs that use it are not considered"
            yield Diagnostic(message, rule.span)
    yield from _idle_parts(families, search)


def _idle_parts(families: Sequence[ComponentNodes], search: Emptiness) -> Iterator[Diagnostic]:
    def never(alternatives: Iterable[Formula]) -> bool:
        try:
            return not any(map(search.is_possible, alternatives))
        except TooLarge:
            return False

    if never([TRUE]):
        yield Diagnostic("the source program has no proof of an output predicate, so any spec is right")
        return
    for family in families:
        x = family.nodes("x")
        if never([family.domain(x)]):
            yield Diagnostic(f"component `{family.component.name}` never has a node", family.component.span)
            continue
        # The copies of a clause with `*` have one span, and it is enough that one of them holds.
        written: defaultdict[Span | None, list[Formula]] = defaultdict(list)
        for clause in family.component.clauses:
            if isinstance(clause, ChildClause):
                written[clause.span].append(family.edge_by(clause)(x, family.child_in(clause).nodes("y")))
            else:
                written[clause.span].append(family.clause(clause, x, *(VALUE for _ in clause.named)))
        yield from (
            Diagnostic("this clause never holds", span) for span, copies in written.items() if never(copies)
        )
