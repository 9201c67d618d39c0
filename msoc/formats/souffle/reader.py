"""Reading Soufflé's answers, of which a file may hold several in a row."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Literal
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError, PartlyRead
from msoc.formats.dag_building.facts import DROPPED, quote, read_facts
from msoc.formats.dag_building.ordering import Steps, assemble, children_first
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.formats.souffle.listing import likely_rule, read_listing, rule_name, rule_of
from msoc.formats.souffle.plain import in_plain_terms
from msoc.formats.souffle.printed_leaves import negations_agree, with_value_leaves
from msoc.formats.souffle.subproofs import Label, joined
from msoc.formats.souffle.tuples import spelling
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.kernels.texts import mismatches
from msoc.proofs.model import NO_RULE, Citation, Proofs

# Soufflé dresses up as an axiom what it did not find, and `explainnegation` marks each premise with ✓ or x.
_NO_EXCUSE = rb"(?!(?:Tuple|Relation|Subproof) not found\xff)[^\xff]*+(?<! x)(?<! \xe2\x9c\x93)"


def read(document: Document, program: Program | None = None) -> Proofs:
    """`program` is the one that Soufflé ran, or the nearest at hand. Raises `PartlyRead`."""
    answers = _Answers(document)
    if program and not answers.listing:
        with suppress(InvalidProof, _OtherRules):
            return answers.under_likely_rules(program)
    return answers.result(answers.proofs(answers.citations, program))


class _OtherRules(Exception):
    """The steps of a text tree are not those of the program's rules."""


class _Answers:
    def __init__(self, document: Document) -> None:
        self.document, self.name = document, document.name
        self.roots, self.listing = document.required("document", "proof"), read_listing(document)
        self.failures: dict[int, MsocError] = {}
        """By the position of the answer among those that are no subproofs."""

        # Despite its name, `premises` holds the conclusion.
        conclusion, axiom = document.optional("step", "premises"), document.optional("step", "axiom")
        child_start, children = document.lists("step", "children")
        is_axiom = axiom != ABSENT
        if (unclear := is_axiom == (conclusion != ABSENT)).any():
            raise document.error("step", unclear.argmax(), "must have either `premises` or `axiom`")
        if (unclear := is_axiom & (np.diff(child_start) > 0)).any():
            raise document.error("step", unclear.argmax(), "is an axiom, but has children")
        self.text = np.maximum(conclusion, axiom)

        self.faults = self._excuses()
        """By the position of the answer in the file."""
        is_read = (
            ~np.isin(self._answer_of(np.arange(len(self.text))), list(self.faults))
            if self.faults
            else slice(None)
        )
        if len(self.faults) == len(self.roots):
            raise PartlyRead(None, self.faults)
        self.text = np.where(is_read, self.text, self.text[is_read][0]) if self.faults else self.text
        self.facts, (fact,) = read_facts(document, spelling(self.listing.arities()), self.text)
        is_atom = np.array([isinstance(form, Atom) for form in self.facts.forms] + [False])[
            self.facts.form[fact]
        ]
        if not is_atom[self.roots].all() or not (is_atom | is_axiom).all():
            message = f"{self.name} explains a constraint or a negation, but msoc takes only proofs of facts"
            raise InputError(message)
        is_axiom[np.isin(self._answer_of(np.arange(len(self.text))), list(self.faults))] = True
        self.steps = Steps(fact, np.full(len(fact), NO_RULE, np.int32), child_start, children)
        self.citations = self._cite(rows.where(~is_axiom))

    def _answer_of(self, steps: Ints | Sequence[int]) -> Ints:
        """Steps are numbered as the file opens them, so those of an answer follow its root."""
        return np.searchsorted(self.roots, steps, "right").astype(np.int32) - 1

    def _excuses(self) -> dict[int, MsocError]:
        excuses = list(mismatches(self.document.texts, _NO_EXCUSE))
        faults: dict[int, MsocError] = {}
        for step in rows.where(np.isin(self.text, excuses)).tolist() if excuses else ():
            answer, excuse = int(self._answer_of([step])[0]), self.document.texts[self.text[step]]
            if excuse.endswith("not found"):
                problem = f"Soufflé answered `{excuse}`"
            else:
                fact = quote(self.document.texts[self.text[self.roots[answer]]])
                problem = f"it is the answer to `explainnegation`, which shows why {fact} does not hold"
            faults[answer] = InputError(f"{self._place(answer)} holds no proof: {problem}")
        return faults

    def _place(self, answer: int) -> str:
        return f"{self.name}: answer {answer} (counting from 0)" if len(self.roots) > 1 else self.name

    def _cite(self, derived: Ints) -> list[Citation]:
        """Fill in `steps.rule`. The citations gain the rules that steps use but the file does not list."""
        labels = self.document.optional("step", "rule-number")
        pairs, pair = rows.distinct_pairs(self.facts.form[self.steps.fact[derived]], labels[derived])
        citations, names = dict(self.listing.citations), []
        for number, (form, label) in enumerate(pairs):
            head = self.facts.forms[form]
            assert isinstance(head, Atom)
            names.append(name := "" if label == ABSENT else rule_name(self.document, head.predicate, label))
            citations.setdefault(name, Citation(name or None))
            if error := self.listing.unreadable.get(name):
                self.faults |= dict.fromkeys(self._answer_of(derived[pair == number]).tolist(), error)
        for name in self.listing.unreadable.keys() - citations.keys():
            error = self.listing.unreadable[name]
            logging.getLogger("msoc").warning("%s\n  no step uses this rule, so it is left out", error)
        index = {name: number for number, name in enumerate(citations)}
        self.steps.rule[derived] = np.array([index[name] for name in names], np.int32)[pair]
        return list(citations.values())

    def under_likely_rules(self, program: Program) -> Proofs:
        """A text tree names its rules only by their numbers in the program as Soufflé changed it."""
        from msoc.validation.validate import validate

        citations = []
        for number, citation in enumerate(self.citations):
            premises = self._printed_literals(int(np.argmax(self.steps.rule == number)))
            if not (rule := likely_rule(program, citation.name or "", premises)):
                raise _OtherRules
            citations.append(Citation(citation.name, (rule,)))
        if proofs := self.proofs(citations, program, are_guessed=True):
            validate(proofs, program)
        return self.result(proofs)

    def _printed_literals(self, step: int) -> list[Literal]:
        children = self.steps.children[self.steps.child_start[step] : self.steps.child_start[step + 1]]
        forms = self.facts.form[self.steps.fact[children]].tolist()
        return [self.facts.forms[form] for form in forms if form != DROPPED]

    def proofs(
        self, citations: list[Citation], program: Program | None, *, are_guessed: bool = False
    ) -> Proofs | None:
        """The answers that are whole proofs. The others go to `failures`."""
        labels = enumerate(self.document.optional("document", "subproof").tolist())
        typed = {answer: self.document.texts[label] for answer, label in labels if label != ABSENT}
        rules = list(map(rule_of, citations))
        whole = joined(self.steps, self.roots, self.facts, rules, typed, self.faults)
        faults = {answer: self._cut(answer, it) for answer, it in whole.open_labels.items()} | self.faults
        asked = [answer for answer in range(len(self.roots)) if answer not in whole.subproofs]
        self.failures = {at: faults[answer] for at, answer in enumerate(asked) if answer in faults}
        roots = self.roots[[answer for answer in asked if answer not in faults]]
        if not len(roots):
            return None

        steps = self.steps._replace(children=whole.children)
        if are_guessed and not negations_agree(steps, self.facts, rules):
            raise _OtherRules
        steps, facts = with_value_leaves(
            steps, self.facts, rules, lambda step: self.document.texts[self.text[step]]
        )
        steps, roots = children_first(steps, roots, facts, self.name)
        fields = {"name": self.name, "format": "souffle", "dialect": Dialect.SOUFFLE}
        return in_plain_terms(
            assemble(steps, roots, facts, citations, **fields), program, are_typed=are_guessed
        )

    def _cut(self, answer: int, label: Label) -> MsocError:
        message = f"{self._place(answer)}: the proof is cut short at `subproof {label}`"
        notes = (
            "raise `setdepth` before `explain`, for example: setdepth 1000000",
            f"or add the answer to `subproof {label}` to the file",
        )
        return InputError(Diagnostic(message, notes=notes))

    def result(self, proofs: Proofs | None) -> Proofs:
        if self.failures or proofs is None:
            raise PartlyRead(proofs, self.failures)
        return proofs
