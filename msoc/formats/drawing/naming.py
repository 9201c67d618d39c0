"""What a drawing calls each value: by a prefix, a label, the step that made it, or in hexadecimal."""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

from msoc.datalog.notation import NemoTrace
from msoc.datalog.program import Dialect
from msoc.datalog.records import parts_of
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Iri, Text, constant_of, known_value
from msoc.formats.drawing.labels import label_patterns, labels_among
from msoc.formats.drawing.outline import Outline
from msoc.formats.drawing.printable import printable, value_in_order
from msoc.formats.drawing.spelling import innermost, spelling_of, spelt_record
from msoc.proofs.model import NO_RULE

MANY_NULLS = 5
"""Fewer are easily told apart by their numbers, by which a question can name them."""
_UNSHOWN_NULLS = 10
_LONG_START = 24
_LONGEST_START = 400
_LEAST_SAVING = 200
"""In characters. A prefix that saves fewer is not worth its line in the legend."""
_MOST_PREFIXES = 9
_IRI_BREAK = re.compile(r"[/#:](?=[^/#:])")
_STRING_BREAK = re.compile(r"[/#:\\|](?=[^/#:\\| ])|\.(?=[A-Za-z_])")
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*")
_DULL_WORDS = frozenset(("http", "https", "www", "org", "com", "net", "owl", "rdf", "ttl"))


class Naming:
    """The same names serve all these outlines, of which the last is the result."""

    def __init__(self, outlines: Sequence[Outline]) -> None:
        self._outlines, self._view = outlines, outlines[-1].view
        prefixes = {name: iri for outline in outlines for name, iri in outline.program.prefixes.items()}
        self._program = replace(outlines[-1].program, prefixes=prefixes)
        self._uses = _uses_of_values(outlines)
        self.invented = {} if self._view.full else self._shared_starts()
        """The prefixes that nobody gave."""
        self.spelling = spelling_of(self._program, {**self._view.prefixes, **self.invented})
        self.makers = self._makers()
        """For each null that an existential rule made, its outline and step."""
        self.made_nulls = self._made_nulls()
        """Those that are shown, and a few more from which they were made."""
        self.nulls = {} if self._view.full else self._null_names()
        """The new names, for the nulls that have one."""
        self.labels = self._labels(self._view.labels) if self._view.labels is not None else {}

    def name(self, value: Constant, *, is_hex: bool = False, is_labelled: bool = True) -> str:
        if value.text.startswith("["):
            return spelt_record(
                value,
                lambda it: self.name(it, is_hex=is_hex and it in self.unsigned, is_labelled=is_labelled),
            )
        if is_labelled and value in self.labels:
            return self.labels[value]
        if is_hex and value.text.isdecimal():
            return f"0x{int(value.text):x}"
        return self.nulls.get(value) or spelt(self.spelling, value)

    def is_called(self, value: Constant, wanted: str) -> bool:
        """By any spelling, with or without its quotes or brackets, or by the last segment of an IRI."""
        spellings = {value.text, self.name(value), self.name(value, is_hex=True, is_labelled=False)}
        for added in ({}, self._view.prefixes):
            spellings.add(spelt(spelling_of(self._program, added), value))
        if isinstance(known := known_value(value), Text | Iri):
            spellings.add(known.content)
        if isinstance(known, Iri):
            spellings.add(re.split("[/#:]", known.content)[-1])
        spellings.add(self.labels.get(value, "").strip("\u2039\u203a\u200e") or value.text)
        return wanted.rstrip("\u200e") in {spelling.rstrip("\u200e") for spelling in spellings}

    @cached_property
    def unsigned(self) -> set[Constant]:
        """The numbers in unsigned columns and fields, or without declarations, all from 0 up."""
        if not (declarations := self._program.declarations):
            return {value for value in self._uses if value.text.isdecimal()}
        pending = {
            (outline.symbols[value], type)
            for outline in self._outlines
            for node in range(outline.proofs.node_count)
            if isinstance(atom := outline.forms[outline.form[node]][0], Atom)
            for value, type in zip(
                outline.args[node], declarations.columns.get(atom.predicate, ()), strict=False
            )
        }
        found = set()
        while pending:
            value, type = pending.pop()
            if declarations.primitive(type) == "unsigned":
                found.add(value)
            elif parts := parts_of(value):
                fields = zip(parts, declarations.field_types(parts, type), strict=False)
                pending.update((part, field) for part, field in fields if field)
        return found

    def _shared_starts(self) -> dict[str, str]:
        """Takes the start that saves most, again and again."""
        spelling = spelling_of(self._program, self._view.prefixes)
        sharers: dict[str, dict[Constant, int]] = defaultdict(dict)
        for value, uses in (self._uses + self._uses_of_predicates()).items():
            if len(value.text) > _LONG_START and spelling.constant(value).startswith(('"', "<")):
                for start in _starts_of(value):
                    sharers[start][value] = uses
        candidates = {start: values for start, values in sharers.items() if len(values) > 1}
        saved: Counter[Constant] = Counter()

        def saving(start: str) -> int:
            """Beyond what shorter starts save. It takes `_LONG_START // 2` more to be worth another name."""
            gains = ((len(start) - saved[value], uses) for value, uses in candidates[start].items())
            total = sum((gain - 4) * uses for gain, uses in gains if gain >= _LONG_START // 2)
            return total if len(candidates[start]) > 2 else total * 2 // 3

        invented: dict[str, str] = {}
        while candidates and len(invented) < _MOST_PREFIXES:
            if saving(start := max(candidates, key=saving)) < _LEAST_SAVING:
                break
            for value in candidates.pop(start):
                saved[value] = max(saved[value], len(start))
            invented[_name_for(start, {*invented, *self._program.prefixes, *self._view.prefixes})] = start
        # Longer starts may have taken all the values of an earlier one.
        return {
            name: start
            for name, start in invented.items()
            if any(saved[it] == len(start) for it in sharers[start])
        }

    def _uses_of_predicates(self) -> Counter[Constant]:
        """Nemo's are IRIs too."""
        uses: Counter[Constant] = Counter()
        for outline in self._outlines if self._program.dialect is Dialect.NEMO else ():
            for form, times in Counter(outline.form[node] for node in outline.shown).items():
                for atom in outline.forms[form]:
                    if isinstance(atom, Atom):
                        uses[constant_of(Iri(atom.predicate))] += times
        return uses

    def _makers(self) -> dict[Constant, tuple[Outline, int]]:
        makers: dict[Constant, tuple[Outline, int]] = {}
        for outline in reversed(self._outlines):
            rules = outline.program.rules
            inventing = {rule for rule in set(outline.rule) - {NO_RULE} if rules and rules[rule].existentials}
            for step in (node for node, rule in enumerate(outline.rule) if rule in inventing):
                values = outline.values(step)
                for variable in rules[outline.rule[step]].existentials:
                    if (null := outline.symbols[values[variable]]).text.startswith("_:"):
                        makers.setdefault(null, (outline, step))
        return makers

    def _null_names(self) -> dict[Constant, str]:
        """By the predicate that each was made for, and numbered in the order of reading."""
        sources = {}
        for null in self.made_nulls:
            outline, step = self.makers[null]
            sources[null] = outline.program.rules[outline.rule[step]].head.predicate
        sources |= self._blank_nodes()
        if len(sources) < MANY_NULLS:
            return {}
        asked = {it.symbols[value] for it in self._outlines for root in it.roots for value in it.args[root]}
        names: dict[Constant, str] = {}
        numbers: Counter[str] = Counter()
        for null in (null for null in sources if null not in asked):
            stem = (re.findall(r"[^\W\d_]\w*", sources[null]) or ["null"])[-1]
            stem += "_" * stem[-1].isdecimal()
            numbers[stem] += 1
            names[null] = f"_:{stem}{numbers[stem]}"
        return names

    def _blank_nodes(self) -> dict[Constant, str]:
        """The numbered nulls of the data, each with a predicate that has it, or a property that it has."""
        blanks = dict.fromkeys(
            (it for it in self._uses if re.fullmatch("_:[0-9]+", it.text) and it not in self.makers), ""
        )
        for outline in self._outlines[-1:] if blanks else ():
            for leaf in (node for node in range(outline.proofs.node_count) if outline.rule[node] == NO_RULE):
                if isinstance(atom := outline.forms[outline.form[leaf]][0], Atom):
                    values = [outline.symbols[value] for value in outline.args[leaf]]
                    if len(values) == 3 and values[0] in blanks and isinstance(known_value(values[1]), Iri):
                        blanks[values[0]] = values[1].text
                    blanks |= {value: atom.predicate for value in values if blanks.get(value) == ""}
        return {blank: source for blank, source in blanks.items() if source}

    def _made_nulls(self) -> list[Constant]:
        nulls = [value for value in self._uses if value in self.makers]
        known, most = set(nulls), len(nulls) + _UNSHOWN_NULLS
        for null in nulls:
            outline, step = self.makers[null]
            for value in map(outline.symbols.__getitem__, outline.args[step]):
                if value in self.makers and value not in known and len(nulls) < most:
                    known.add(value)
                    nulls.append(value)
        return nulls

    def _labels(self, name: str) -> dict[Constant, str]:
        """A label that several values have is followed by the value."""
        result = self._outlines[-1]
        patterns = label_patterns(name, result.program, self._view.prefixes)
        if not result.program.rules:
            patterns.append(Atom(name, (Constant(""), Constant(""))))
        predicates = {pattern.predicate for pattern in patterns}
        own = (result.literal(node) for node in range(result.proofs.node_count))
        facts = (
            *result.program.facts,
            *(it for it in own if isinstance(it, Atom) and it.predicate in predicates),
        )
        stated, label_of = labels_among(facts, patterns), result.known.label_of
        labels = {it: label for it in self._uses if (label := (label_of and label_of(it)) or stated.get(it))}
        if not labels:
            logging.getLogger("msoc").warning("`%s` gives none of the proof's values a label", name)
        bearers = Counter(labels.values())
        return {
            value: value_in_order(f"\u2039{printable(label)}\u203a")
            + (f"={self.name(value, is_labelled=False)}" if bearers[label] > 1 else "")
            for value, label in labels.items()
        }


def spelt(spelling: NemoTrace, value: Constant) -> str:
    return value_in_order(printable(spelling.expression(value)))


def _uses_of_values(outlines: Sequence[Outline]) -> Counter[Constant]:
    """How often each is shown, also within records, in the order of reading."""
    uses: Counter[Constant] = Counter()
    for outline in reversed(outlines):
        symbols: Counter[int] = Counter()
        pending, seen = outline.roots[::-1], set()
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                symbols.update(outline.args[node])
                pending += reversed(outline.children(node))
        for symbol, times in symbols.items():
            for value in innermost(outline.symbols[symbol]):
                uses[value] += times
    return uses


def _starts_of(value: Constant) -> Iterator[str]:
    match known_value(value):
        case Iri(content):
            breaks = _IRI_BREAK
        case Text(content, ""):
            breaks = _STRING_BREAK
        case _:
            return
    yield from (content[: it.end()] for it in breaks.finditer(content, _LONG_START - 1, _LONGEST_START))


def _name_for(start: str, taken: set[str]) -> str:
    """Its last telling word."""
    words = [word for word in _WORD.findall(start) if len(word) > 2 and word.lower() not in _DULL_WORDS]
    stem = words[-1][:8] if words else "p"
    return next(name for number in count(1) if (name := f"{stem}{number if number > 1 else ''}") not in taken)
