"""The answers in a file as Soufflé printed them: with all their leaves, cut or not, proofs or excuses."""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from msoc.datalog.terms import Atom
from msoc.engines.souffle.proofs.generators import generators
from msoc.engines.souffle.proofs.listing import Listing, read_listing, rule_name, rule_of
from msoc.engines.souffle.proofs.tuples import spelling
from msoc.errors import InputError, MsocError, PartlyRead
from msoc.formats.dag_building.facts import Facts, quote, read_facts
from msoc.formats.dag_building.ordering import Steps
from msoc.formats.json_reading.document import ABSENT, Document
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints
from msoc.kernels.texts import ending_with
from msoc.proofs.model import NO_RULE, Citation

# Soufflé dresses up as an axiom what it did not find, and `explainnegation` marks each premise with ✓ or x.
_EXCUSES = ("Tuple not found", "Relation not found", "Subproof not found", " x", " ✓")


class PrintedAnswers(NamedTuple):
    """Steps are numbered as the file opens them, so those of an answer follow its root."""

    name: str
    steps: Steps
    facts: Facts
    roots: Ints
    citations: list[Citation]
    lists_rules: bool
    labels: dict[int, str]
    """For an answer to `subproof p(3)` whose command the file shows: `p(3)`."""
    faults: dict[int, MsocError]
    """The answers that are of no use."""

    def holds(self, kind: type) -> Flags:
        """For each step, whether its fact is of this kind. A garbled leaf is of none."""
        is_kind = np.array([isinstance(form, kind) for form in self.facts.forms] + [False])
        return is_kind[self.facts.form[self.steps.fact]]


def read_answers(document: Document) -> PrintedAnswers:
    roots, listing = document.required("document", "proof"), read_listing(document)
    # Despite its name, `premises` holds the conclusion.
    conclusion, axiom = document.optional("step", "premises"), document.optional("step", "axiom")
    child_start, children = document.lists("step", "children")
    is_step = axiom == ABSENT
    if (unclear := is_step == (conclusion == ABSENT)).any():
        raise document.error("step", unclear.argmax(), "must have either `premises` or `axiom`")
    if (unclear := ~is_step & (np.diff(child_start) > 0)).any():
        raise document.error("step", unclear.argmax(), "is an axiom, but has children")

    text = np.maximum(conclusion, axiom)
    if faults := _excuses(document, roots, text):
        if len(faults) == len(roots):
            raise PartlyRead(None, faults)
        is_read = ~np.isin(_answers_of(roots, np.arange(len(text), dtype=np.int32)), list(faults))
        text[~is_read], is_step[~is_read] = text[roots[is_read[roots]][0]], False  # any fact will do there
    with_words = not listing or any(generators(rule_of(it)) for it in listing.citations.values())
    facts, (fact,) = read_facts(document, spelling(listing.arities(), with_words), text)
    steps = Steps(fact, np.full(len(fact), NO_RULE, np.int32), child_start, children)
    typed = enumerate(document.optional("document", "subproof").tolist())
    labels = {answer: document.texts[label] for answer, label in typed if label != ABSENT}
    answers = PrintedAnswers(document.name, steps, facts, roots, [], bool(listing), labels, faults)
    is_atom = answers.holds(Atom)
    if not is_atom[roots].all() or not is_atom[is_step].all():
        message = f"{document.name} explains a constraint or a negation, but msoc takes only proofs of facts"
        raise InputError(message)
    _cite(document, listing, answers, rows.where(is_step))
    return answers


def place_of(name: str, roots: Ints, answer: int) -> str:
    return f"{name}: answer {answer} (counting from 0)" if len(roots) > 1 else name


def _answers_of(roots: Ints, steps: Ints) -> Ints:
    return np.searchsorted(roots, steps, "right").astype(np.int32) - 1


def _excuses(document: Document, roots: Ints, text: Ints) -> dict[int, MsocError]:
    excuses = np.concatenate([ending_with(document.texts, ending.encode()) for ending in _EXCUSES])
    steps = rows.where(np.isin(text, excuses))
    faults: dict[int, MsocError] = {}
    for step, answer in zip(steps, _answers_of(roots, steps).tolist(), strict=True):
        if (excuse := document.texts[text[step]]).endswith("not found"):
            problem = f"Soufflé answered `{excuse}`"
        else:
            fact = quote(document.texts[text[roots[answer]]])
            problem = f"it is the answer to `explainnegation`, which shows why {fact} does not hold"
        faults[answer] = InputError(f"{place_of(document.name, roots, answer)} holds no proof: {problem}")
    return faults


def _cite(document: Document, listing: Listing, answers: PrintedAnswers, derived: Ints) -> None:
    """Fill in the citations, with those that the file does not list, and the one of each derived step."""
    steps, facts = answers.steps, answers.facts
    labels = document.optional("step", "rule-number")
    pairs, pair = rows.distinct_pairs(facts.form[steps.fact[derived]], labels[derived])
    citations, names = dict(listing.citations), []
    for number, (form, label) in enumerate(pairs):
        head = facts.forms[form]
        assert isinstance(head, Atom)
        names.append(name := "" if label == ABSENT else rule_name(document, head.predicate, label))
        citations.setdefault(name, Citation(name or None))
        if error := listing.unreadable.get(name):
            users = _answers_of(answers.roots, derived[pair == number])
            answers.faults.update(dict.fromkeys(users.tolist(), error))
    for name, error in listing.unreadable.items():
        if name not in citations:
            logging.getLogger("msoc").warning("%s\n  no step uses this rule, so it is left out", error)
    index = {name: number for number, name in enumerate(citations)}
    steps.rule[derived] = np.array([index[name] for name in names], np.int32)[pair]
    answers.citations.extend(citations.values())
