"""A run of the engine under magic sets. Predicates keep their names, so its tables serve both programs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from msoc.asking.inquiry import Inquiry
from msoc.asking.questions import Question
from msoc.datalog.arities import arities
from msoc.datalog.binding import unsafe_variables
from msoc.datalog.load import parse_program
from msoc.datalog.program import Dialect, Program
from msoc.datalog.relations import relations_of, relevant_part
from msoc.datalog.terms import Atom, Constant, Term
from msoc.datalog.values import LONG, Iri, Text, known_value
from msoc.engines.runs import Runs, Setup, order_matters
from msoc.errors import Rejected, Source
from msoc.mso.spec.core import Spec
from msoc.rewriting.magic import magic
from msoc.rewriting.souffle_text import souffle_text
from msoc.rewriting.steps import rewrite_for_goals


def obstacle_to_magic(program: Program, questions: Sequence[Question]) -> str | None:
    """Why magic sets could change the answer, or cannot be had."""
    relations, asked = relations_of(program), {question.atom.predicate for question in questions}
    needed = sorted(relations.needed_by(asked))
    if feature := order_matters(program, asked) or next(filter(None, map(relations.pruning, needed)), None):
        return f"the results depend on {feature}"
    if any(
        it.kind == "import" and it.predicate in needed and "sparql" in it.text for it in program.directives
    ):
        return "they would change what an endpoint is asked"
    if any(question.error or len(question.readings) > 1 for question in questions):
        return "a question can be read in several ways"
    values = (
        term for question in questions for term in question.atom.arguments if isinstance(term, Constant)
    )
    if program.dialect is Dialect.NEMO and not all(map(_is_plain, values)):
        return "Nemo may not take a value of the question, once imported, for the same value"
    if any(rule.unsupported or unsafe_variables(rule) for rule in relevant_part(program, asked).rules):
        return "a rule cannot be rewritten"
    return None


def _is_plain(constant: Constant) -> bool:
    value = known_value(constant)
    if isinstance(value, Text):
        return not value.language
    return type(value) in (Iri, float) or (type(value) is int and value in LONG)


class MagicRun:
    """The goals' values reach the engine as data, never as text of its program. May raise `Rejected`."""

    def __init__(self, program: Program, goals: Sequence[Atom], setup: Setup) -> None:
        asked = list(dict.fromkeys(goal.predicate for goal in goals))
        # A spec would need an argument for each nullary atom, and the tables then fit only one program.
        has_spec = program.dialect is Dialect.NEMO and all(arities(program).values())
        self._rewriting = rewrite_for_goals(program, goals) if has_spec else None
        rewritten = self._rewriting.program if self._rewriting else magic(program, asked, goals).program
        stated, seeds = set(program.facts), defaultdict[str, list[tuple[Term, ...]]](list)
        for fact in rewritten.facts:
            if fact not in stated:
                seeds[fact.predicate].append(fact.arguments)
        rewritten = replace(rewritten, facts=tuple(fact for fact in rewritten.facts if fact in stated))
        if program.dialect is Dialect.SOUFFLE:
            rewritten = parse_program(
                Source("magic.dl", souffle_text(rewritten, asked)), options=setup.options
            )
        runs, self._limits = Runs(rewritten, replace(setup, data={**setup.data, **seeds})), setup.limits
        self.tables = runs.tables(asked, cut=True)
        self.original = Inquiry(self.tables, self._limits, program)
        guards = (Atom(name, row) for name, rows in seeds.items() for row in rows if name in self.tables)
        if any(self.original.model.find(guard) is None for guard in guards):
            raise Rejected("the engine cannot read a value of the question as data")

    @cached_property
    def rewritten(self) -> Inquiry:
        return Inquiry(self.tables, self._limits)

    @cached_property
    def specs(self) -> tuple[Spec, ...]:
        """From the rewritten program to the author's. There may be none."""
        return tuple(self._rewriting.specs) if self._rewriting else ()
