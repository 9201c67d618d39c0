"""The `msoc` format, which loses nothing."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from msoc.datalog.literals import aggregate_of
from msoc.datalog.printing import show_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.signatures import RECORD
from msoc.datalog.terms import Comparison
from msoc.errors import Diagnostic, InputError
from msoc.formats.dag_building.facts import quote, read_facts
from msoc.formats.dag_building.nemo_syntax import NEMO_SPELLING, read_rule
from msoc.formats.dag_building.ordering import Steps, assemble, check_indices, check_roots
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.formats.json_reading.schema import ANY_KEY
from msoc.formats.json_writing.records import Children, Frame, RecordWriter, fact_printer, quoted
from msoc.formats.json_writing.rules import bound, can_bind, citations_of, used_citations
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints
from msoc.proofs.model import NO_RULE, Citation, Explanation, Proofs

VERSION = 3
"""Version 2 adds aggregates, records and existential rules. Version 3 adds algebraic data types, the joins of
lattices and opened aggregates. A file gets the first version that holds its proofs."""
_BRANCH = re.compile(r'(?:[^"<]|"(?:[^"\\]|\\.)*+"|<(?!\$))*+<\$')


def read(document: Document) -> Proofs:
    _check_version(document)
    document.check("document", "nodes")
    facts, (fact,) = read_facts(document, NEMO_SPELLING, document.required("node", "fact"))
    child_start, children = document.lists("node", "children")
    citations, rule = _citations(document, np.diff(child_start) > 0)
    steps, roots = Steps(fact, rule, child_start, children), document.values("document", "roots")
    check_roots(roots, len(fact), document.name)
    check_indices(steps, facts, document.name, "node")
    return assemble(
        steps, roots, facts, citations, name=document.name, format="msoc", dialect=_dialect(document)
    )


def _check_version(document: Document) -> None:
    version = document.required("document", "msoc")[0]
    if not 1 <= version <= VERSION:
        message = (
            f"{document.name} is in version {version} of the msoc format; this release reads 1 to {VERSION}"
        )
        raise InputError(Diagnostic(message, notes=("upgrade msoc-datalog",) if version > VERSION else ()))


def _dialect(document: Document) -> Dialect:
    text = document.optional("document", "dialect")[0]
    try:
        return Dialect.NEMO if text == ABSENT else Dialect(document.texts[text])
    except ValueError:
        raise InputError(f"{document.name}: `dialect` must be `nemo` or `souffle`") from None


def _citations(document: Document, has_children: Flags) -> tuple[list[Citation], Ints]:
    """The listed rules, then those that nodes only name; and the citation of each node."""
    if len(document.values("document", "rules", "listed rule")):
        raise InputError(f"{document.name}: `rules` must be an object from names to rules")
    texts, names, cited = document.texts, document.keys("rule table"), document.optional("node", "rule")
    rule_texts = document.values("rule table", ANY_KEY)
    if len(names) != len(rule_texts):
        raise InputError(f"{document.name}: each value of `rules` must be a string")
    citations: dict[int, Citation] = {}
    for name, text in zip(names.tolist(), rule_texts, strict=True):
        citation = Citation(texts[name], read_rule(texts[text], document.name))
        if citations.setdefault(name, citation) != citation:
            raise InputError(f"{document.name}: two rules are named {quote(texts[name])}")
    for name in rows.renumber(cited[cited != ABSENT], len(texts))[0].tolist():
        citations.setdefault(name, Citation(texts[name]))
    index = np.full(len(texts) + 1, NO_RULE, np.int32)
    index[list(citations)] = np.arange(len(citations))
    rule = index[cited]
    if (unnamed := has_children & (cited == ABSENT)).any():
        rule[unnamed] = len(citations)
        citations[ABSENT] = Citation()
    return list(citations.values()), rule


def write(proofs: Proofs, stream: BinaryIO, explanation: Explanation | None = None) -> None:
    aggregates = ""
    if explanation and getattr(explanation, "ranges", None):
        from msoc.formats.ranges import with_ranges

        proofs, aggregates = with_ranges(proofs, explanation)
    if proofs.program is None and proofs.format != "msoc" and can_bind(proofs):
        proofs, _ = bound(proofs, "msoc")
    citations = citations_of(proofs)
    dialect = proofs.program.dialect if proofs.program else proofs.dialect
    version = 3 if aggregates else _version_for(proofs, citations)
    stream.write(f'{{"msoc": {version},\n'.encode())
    if dialect is not Dialect.NEMO:
        stream.write(f' "dialect": "{dialect.value}",\n'.encode())
    stream.write(f' "rules": {{{_rule_table(proofs, citations, version)}}},\n "nodes": [\n'.encode())

    frames = [Frame('  {"fact": ', "", "}")]
    for citation in citations:
        rule = "" if citation.name is None else f', "rule": {quoted(citation.name)}'
        frames.append(Frame('  {"fact": ', f'{rule}, "children": [', "]}"))
    nodes = np.arange(proofs.node_count, dtype=np.int32)
    RecordWriter(stream, proofs, fact_printer(proofs), nodes, ", ").write(
        nodes, frames, Children.BY_NUMBER, ",\n"
    )
    stream.write(f'\n ],\n{aggregates} "roots": {proofs.roots.tolist()}}}\n'.encode())


def _version_for(proofs: Proofs, citations: list[Citation]) -> int:
    has_record = (proofs.symbols.text[proofs.symbols.start[:-1]] == ord("["))[proofs.args].any()
    used = [rule for index in used_citations(proofs) for rule in citations[index].readings]
    if (proofs.program or proofs).dialect is Dialect.SOUFFLE:
        values = np.unique(proofs.args).tolist() if b"<$" in proofs.symbols.text.tobytes() else ()
        joins = (citations[index].name or "" for index in used_citations(proofs))
        if any(_BRANCH.match(proofs.symbols[it]) for it in values) or any(
            it.endswith("_lub") for it in joins
        ):
            return 3
    return 2 if has_record or any(map(_needs_version_2, used)) else 1


def _needs_version_2(rule: Rule) -> bool:
    return bool(rule.existentials) or any(
        aggregate_of(literal) or (isinstance(literal, Comparison) and RECORD in literal.functions)
        for literal in rule.body
    )


def _rule_table(proofs: Proofs, citations: list[Citation], version: int) -> str:
    """A program's rule that this version cannot hold is left out: no step uses it."""
    entries = []
    for citation in citations:
        rules = citation.readings
        if citation.name is None or not rules:
            continue
        if proofs.program and (rules[0].unsupported or (version == 1 and _needs_version_2(rules[0]))):
            continue
        entries.append(f"\n  {quoted(citation.name)}: {quoted(show_rule(rules[0], alone=len(rules) == 1))}")
    return ",".join(entries) + "\n " * bool(entries)
