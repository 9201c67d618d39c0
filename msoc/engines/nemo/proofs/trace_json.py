"""Nemo's trace JSON: a list of inferences, one for each fact.

The current layout has a rule's text under `rule` and its name under `ruleName`. The old one has the
text under `ruleName`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import BinaryIO

import numpy as np

from msoc.datalog.builtins import sentence
from msoc.datalog.matching import match, rule_key
from msoc.datalog.printing import show_rule
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError, PartlyRead
from msoc.formats.dag_building.facts import Facts, read_facts
from msoc.formats.dag_building.inferences import Inferences, link
from msoc.formats.dag_building.nemo_syntax import NEMO_SPELLING, read_rule
from msoc.formats.dag_building.ordering import assemble, children_first
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.formats.json_writing.collapse import collapse
from msoc.formats.json_writing.records import Children, Frame, RecordWriter, fact_printer, quoted
from msoc.formats.json_writing.rules import bound, citations_of, cites_texts
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints
from msoc.kernels.threads import together
from msoc.proofs.model import NO_RULE, Citation, Proofs

_ASSERTED = "Asserted"
_POSITION = re.compile(r"[0-9]+")


def read(document: Document) -> Proofs:
    """Several traces in a row are read each for itself: they may derive one fact in different ways."""
    name = document.name
    goal_start, goals = document.lists("document", "finalConclusion")
    document.check("document", "inferences")
    if not len(goals):
        raise _no_conclusion(name)
    (start, premises), conclusion, texts, names = together(
        document.count("inference"),
        lambda: document.lists("inference", "premises"),
        lambda: document.required("inference", "conclusion"),
        lambda: document.optional("inference", "rule"),
        lambda: document.optional("inference", "ruleName"),
    )
    has_premises = start[1:] > start[:-1]
    (citations, rule, unreadable), (facts, (goals, conclusion, premises)) = together(
        len(conclusion),
        partial(_citations, document, texts, names, has_premises),
        partial(read_facts, document, NEMO_SPELLING, goals, conclusion, premises),
    )
    if (wrong := (rule == NO_RULE) & has_premises).any():
        raise InvalidProof(f"{name}: {facts.quote(conclusion[wrong.argmax()])} is asserted, but has premises")
    sentences = _sentences(document, facts, conclusion, [*citations, Citation()], rule)
    if len(goal_start) > 2:
        trace = rows.owners(document.lists("document", "inferences")[0])
        owners = (rows.owners(goal_start), trace, trace[rows.owners(start)])
        facts, (goals, conclusion, premises) = _kept_apart(facts, (goals, conclusion, premises), owners)
    steps, step_of = link(Inferences(conclusion, rule, start, premises), facts, name)

    def proofs_of(roots: Ints) -> Proofs:
        if roots.min() < 0:
            raise InvalidProof(f"{name}: the final conclusion {facts.quote(~roots.min())} has no inference")
        ordered, roots = children_first(steps, roots, facts, name)
        for cited, error in unreadable.items():
            if cited in ordered.rule:
                raise error
        return assemble(ordered, roots, facts, citations, name=name, format="nemo", sentences=sentences)

    return _good_proofs(proofs_of, step_of[goals], np.diff(goal_start), name)


def _no_conclusion(name: str) -> InputError:
    note = "Nemo writes such a trace when it did not derive the fact that was asked for"
    message = f"{name} has no conclusion: `finalConclusion` is empty or missing"
    return InputError(Diagnostic(message, None, (note,)))


def _kept_apart(facts: Facts, columns: Sequence[Ints], traces: Sequence[Ints]) -> tuple[Facts, list[Ints]]:
    """A copy of each fact for each trace that has it, and the columns as such copies."""
    pairs = np.concatenate(traces, dtype=np.int64) * len(facts) + np.concatenate(columns)
    distinct, copy = np.unique(pairs, return_inverse=True)
    original = (distinct % len(facts)).astype(np.int32)
    copies = Facts(
        facts.symbols, facts.forms, facts.form[original], *rows.take(facts.arg_start, facts.args, original)
    )
    return copies, np.split(copy.astype(np.int32), np.cumsum([len(column) for column in columns[:-1]]))


def _good_proofs(proofs_of: Callable[[Ints], Proofs], roots: Ints, counts: Ints, name: str) -> Proofs:
    """Raises `PartlyRead` if a root has no proof or a trace has no root. `counts` has each trace's roots."""
    is_answered = np.repeat(counts > 0, np.maximum(counts, 1))
    failures: dict[int, MsocError] = dict.fromkeys(
        np.flatnonzero(~is_answered).tolist(), _no_conclusion(name)
    )
    positions, pending = np.flatnonzero(is_answered), [np.arange(len(roots))]
    while pending:
        part = pending.pop()
        try:
            proofs = proofs_of(roots[part])
            if not failures and len(part) == len(roots):
                return proofs
        except MsocError as error:
            if len(roots) == len(counts) == 1:
                raise
            if len(part) == 1:
                failures[int(positions[part[0]])] = error
            else:
                pending += np.array_split(part, 2)
    good = roots[~np.isin(positions, list(failures))]
    raise PartlyRead(proofs_of(good) if len(good) else None, failures)


def _citations(
    document: Document, texts: Ints, names: Ints, has_premises: Flags
) -> tuple[list[Citation], Ints, dict[int, MsocError]]:
    """The rules, sorted so that the order of the inferences does not show; and that of each inference.

    A rule that cannot be read has a number past the last, and an error under that number.
    """
    # A leaf needs no word about its rule, while a step without one cites any rule.
    texts[(texts == ABSENT) & (names == ABSENT) & has_premises] = ABSENT - 1
    pairs, pair = rows.distinct_pairs(texts, names)
    cited: list[Citation | MsocError | None] = []
    for text, name in pairs:
        try:
            cited.append(_citation(document, text, name))
        except MsocError as error:
            cited.append(error)
    citations = sorted(dict.fromkeys(it for it in cited if isinstance(it, Citation)), key=_order)
    errors = dict(enumerate((it for it in cited if isinstance(it, MsocError)), len(citations)))
    index: dict[object, int] = {it: number for number, it in enumerate((*citations, *errors.values()))}
    return (
        citations,
        rows.picked(np.array([index.get(it, NO_RULE) for it in cited], np.int32), pair, pair),
        errors,
    )


def _sentences(
    document: Document, facts: Facts, conclusion: Ints, citations: list[Citation], rule: Ints
) -> dict[Hashable, str] | None:
    if not len(document.values("inference", "ruleDisplay")):
        return None
    displays = document.optional("inference", "ruleDisplay")
    if not len(displayed := np.flatnonzero((displays != ABSENT) & (rule < len(citations)))):
        return None
    keys = [list(map(rule_key, citation.readings)) for citation in citations]
    return {
        (facts.literal(conclusion[at]), key): document.texts[displays[at]]
        for at in displayed.tolist()
        for key in keys[rule[at]]
    }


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
    (first, kept), facts = together(proofs.node_count, lambda: collapse(proofs), lambda: fact_printer(proofs))
    keys = [f'"rule":"{_ASSERTED}"', *(_rule_keys(citation, proofs) for citation in citations_of(proofs))]
    framed = proofs
    if displays := dict(_displays(proofs, kept)):  # each of these steps gets a frame of its own
        framed = proofs.replaced(rule=proofs.rule.copy())
        framed.rule[list(displays)] = len(keys) - 1 + np.arange(len(displays))
        keys += [f'{keys[proofs.rule[node] + 1]},"ruleDisplay":{quoted(it)}' for node, it in displays.items()]
    frames = [Frame(f'{{{own},"conclusion":', ',"premises":[', "]}") for own in keys]
    records = RecordWriter(stream, framed, facts, first, ",")
    stream.write(b'{"finalConclusion":[')
    records.write(proofs.roots, [Frame("", "", "")], Children.NOT_AT_ALL, ",")
    stream.write(b'],"inferences":[')
    records.write(kept, frames, Children.BY_FACT, ",")
    stream.write(b"]}\n")


def _displays(proofs: Proofs, nodes: Ints) -> Iterator[tuple[int, str]]:
    """The sentence of each step that has one: by its rule's `#[display]`, or as the input had it."""
    rules = [it.readings[0] if it.readings else None for it in citations_of(proofs)]
    may_have = [rule is not None and (rule.display is not None or bool(proofs.sentences)) for rule in rules]
    for node in nodes[np.array([*may_have, False])[proofs.rule[nodes]]].tolist() if any(may_have) else ():
        rule, text = rules[proofs.rule[node]], None
        assert rule
        if rule.display is not None:
            facts = map(proofs.fact, (node, *proofs.children_of(node)))
            bindings = map(match, (rule.head, *rule.body), facts)
            text = sentence(rule, {name: it for found in bindings for name, it in (found or {}).items()})
        if text is None:
            text = (proofs.sentences or {}).get((proofs.fact(node), rule_key(rule)))
        if text is not None:
            yield node, text


def _rule_keys(citation: Citation, proofs: Proofs) -> str:
    if not citation.readings:
        return ""
    rule = citation.readings[0]
    name = (rule.group or rule.name) if proofs.program else citation.name
    # A rule that is called by its position has no name in Nemo.
    named = f',"ruleName":{quoted(name)}' if name and not _POSITION.fullmatch(name) else ""
    return f'"rule":{quoted(show_rule(rule))}{named}'
