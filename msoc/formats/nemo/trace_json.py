"""Nemo's trace JSON: a list of inferences, one for each fact.

The current layout has a rule's text under `rule` and its name under `ruleName`. The old one has the
text under `ruleName`.
"""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from msoc.datalog.printing import show_rule
from msoc.errors import Diagnostic, InputError, InvalidProof
from msoc.formats.dag_building.facts import read_facts
from msoc.formats.dag_building.inferences import Inferences, link
from msoc.formats.dag_building.nemo_syntax import NEMO_SPELLING, read_rule
from msoc.formats.dag_building.ordering import assemble, children_first
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.formats.json_writing.collapse import collapse
from msoc.formats.json_writing.records import Children, Frame, RecordWriter, fact_printer, quoted
from msoc.formats.json_writing.rules import bound, citations_of, cites_texts
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints
from msoc.proofs.model import NO_RULE, Citation, Proofs

_ASSERTED = "Asserted"
_POSITION = re.compile(r"[0-9]+")


def read(document: Document) -> Proofs:
    name = document.name
    document.check("document", "inferences")
    goals = document.values("document", "finalConclusion")
    if not len(goals):
        note = "Nemo writes such a trace when it did not derive the fact that was asked for"
        raise InputError(
            Diagnostic(f"{name} has no conclusion: `finalConclusion` is empty or missing", None, (note,))
        )
    start, premises = document.lists("inference", "premises")
    conclusion = document.required("inference", "conclusion")
    citations, rule = _citations(document, np.diff(start) > 0)
    facts, (goals, conclusion, premises) = read_facts(document, NEMO_SPELLING, goals, conclusion, premises)
    if (wrong := (rule == NO_RULE) & (np.diff(start) > 0)).any():
        raise InvalidProof(f"{name}: {facts.quote(conclusion[wrong.argmax()])} is asserted, but has premises")
    steps, step_of = link(Inferences(conclusion, rule, start, premises), facts, name)
    roots = step_of[goals]
    if roots.min() < 0:
        raise InvalidProof(f"{name}: the final conclusion {facts.quote(~roots.min())} has no inference")
    steps, roots = children_first(steps, roots, facts, name)
    return assemble(steps, roots, facts, citations, name=name, format="nemo")


def _citations(document: Document, has_premises: Flags) -> tuple[list[Citation], Ints]:
    """The rules, sorted so that the order of the inferences does not show; and that of each inference."""
    texts, names = document.optional("inference", "rule"), document.optional("inference", "ruleName")
    # A leaf needs no word about its rule, while a step without one cites any rule.
    texts[(texts == ABSENT) & (names == ABSENT) & has_premises] = ABSENT - 1
    pairs, pair = rows.distinct_pairs(texts, names)
    cited = [_citation(document, text, name) for text, name in pairs]
    citations = sorted(dict.fromkeys(citation for citation in cited if citation), key=_order)
    index: dict[Citation | None, int] = {citation: number for number, citation in enumerate(citations)}
    return citations, np.array([index.get(citation, NO_RULE) for citation in cited], np.int32)[pair]


def _citation(document: Document, text_number: int, name_number: int) -> Citation | None:
    if text_number == name_number == ABSENT:
        return None
    text, name = (document.texts[number] if number >= 0 else None for number in (text_number, name_number))
    if text is None and name and (":-" in name or name.rstrip().endswith(".") or name.strip() == _ASSERTED):
        text, name = name, None
    if text is None:
        return Citation(name)
    return None if text.strip() == _ASSERTED else Citation(name, read_rule(text, document.name))


def _order(citation: Citation) -> tuple[int, str, str]:
    """Rules with short bodies first, as people write them."""
    if not citation.readings:
        return 0, "", citation.name or ""
    return len(citation.readings[0].body), show_rule(citation.readings[0]), citation.name or ""


def write(proofs: Proofs, stream: BinaryIO) -> None:
    if not cites_texts(proofs):
        proofs, _ = bound(proofs, "nemo")
    first, kept = collapse(proofs)
    keys = [f'"rule":"{_ASSERTED}"', *(_rule_keys(citation, proofs) for citation in citations_of(proofs))]
    frames = [Frame(f'{{{own},"conclusion":', ',"premises":[', "]}") for own in keys]
    records = RecordWriter(stream, proofs, fact_printer(proofs), first, ",")
    stream.write(b'{"finalConclusion":[')
    records.write(proofs.roots, [Frame("", "", "")], Children.NOT_AT_ALL, ",")
    stream.write(b'],"inferences":[')
    records.write(kept, frames, Children.BY_FACT, ",")
    stream.write(b"]}\n")


def _rule_keys(citation: Citation, proofs: Proofs) -> str:
    if not citation.readings:
        return ""
    rule = citation.readings[0]
    name = (rule.group or rule.name) if proofs.program else citation.name
    # A rule that is called by its position has no name in Nemo.
    named = f',"ruleName":{quoted(name)}' if name and not _POSITION.fullmatch(name) else ""
    return f'"rule":{quoted(show_rule(rule))}{named}'
