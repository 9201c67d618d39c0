"""Derive each proof's fact again, from that proof's leaves and the program's own facts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Comparison, Negation
from msoc.errors import Diagnostic, LimitError, Rejected
from msoc.explaining.names import arities
from msoc.explaining.output_nodes import as_proofs, ints, new_nodes, refilled
from msoc.explaining.rederivation.batch import DONE, OUT_OF_NODES, PAST_LIMIT, Input, derive_all
from msoc.explaining.rederivation.computed_values import Oracle
from msoc.explaining.rederivation.plan import COMPUTABLE_TAG, plan_for
from msoc.explaining.rederivation.search import NONE, PROOF, REQUESTS, STATED_ROWS, Search, new_search
from msoc.kernels.interning import with_room
from msoc.kernels.jit import Ints
from msoc.limits import Limits
from msoc.proofs.dag import dag_of, nodes_below
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Proofs

_FIRST_ROOM = 1 << 14


def rederive(program: Program, proofs: Proofs, limits: Limits) -> Proofs:
    """Proofs of the same facts under the program. Raises `Rejected` for a fact that does not follow."""
    return _Rederivation(program, proofs, limits).run()


class _Rederivation:
    def __init__(self, program: Program, proofs: Proofs, limits: Limits) -> None:
        self.program, self.proofs, self.limits = program, proofs, limits
        self.plan = plan_for(
            program, tuple(proofs.forms[form] for form in np.unique(proofs.form[proofs.roots]))
        )
        symbols, self.constants = proofs.symbols.extended(self.plan.constants)
        self.oracle = Oracle(self.plan, symbols, program.dialect)
        self.made = new_nodes(*(64 + 2 * len(array) for array in (proofs.form, proofs.args, proofs.children)))
        self.roots = np.empty(len(proofs), np.int32)
        self.proof = 0

    def run(self) -> Proofs:
        with_room(self._derive_rest, _FIRST_ROOM + 8 * self.proofs.node_count // max(len(self.proofs), 1))
        return self._finished()

    def _finished(self) -> Proofs:
        roots, symbols = self.roots[: self.proof], self.oracle.symbols
        return as_proofs(self.made, roots, symbols, self.plan.facts, self.program, like=self.proofs)

    def _derive_rest(self, room: int) -> None:
        search = new_search(room, self.plan, self.constants, self.limits.max_facts)
        search.counters[PROOF] = self.proof
        given = self._input()
        facts = self.plan.stated.copy()
        facts[facts < 0] = self.constants[~facts[facts < 0]]
        while (status := self._resume(search, given, facts)) != DONE:
            if status == PAST_LIMIT:
                raise self._past_limit()
            if status == OUT_OF_NODES:
                self._make_room(search)
                facts = ints([])
            elif not len(facts := self._answers(search)):
                raise self._does_not_follow()

    def _resume(self, search: Search, given: Input, facts: Ints) -> int:
        try:
            return derive_all(search, self.plan.tables, given, facts, self.made, self.roots)
        finally:  # finished proofs stay finished when the tables are full
            if self.proof < search.counters[PROOF]:
                self.proof, self.oracle.cost = int(search.counters[PROOF]), 0

    def _make_room(self, search: Search) -> None:
        """Proofs that share a DAG share most of their output too, so merging often frees enough."""
        finished = self._finished()
        merged, _ = merge(finished)
        self.roots[: self.proof] = merged.roots
        self.made = refilled(self.made, merged, 1 if 4 * merged.node_count < finished.node_count else 2)
        search.node[: search.counters[STATED_ROWS]] = NONE  # the nodes have new numbers

    def _answers(self, search: Search) -> Ints:
        """The true comparisons that the search is waiting for."""
        cells: list[int] = []
        for question in _take_requests(search):
            cells += self.oracle.answer(question)
            if self.oracle.cost > self.limits.max_facts:
                raise self._past_limit()
        return ints(cells)

    def _input(self) -> Input:
        proofs = self.proofs
        # Only validation rebuilds and checks comparisons. Without it they are as the engine garbled them.
        usable = [
            form if proofs.program or not isinstance(form, Comparison) else None for form in proofs.forms
        ]
        return Input(
            dag=dag_of(proofs),
            roots=proofs.roots,
            fact_tags=ints([self.plan.facts.get(form, NONE) if form else NONE for form in usable]),
            goal_tags=ints([self.plan.goals.get(form, NONE) for form in proofs.forms]),
            stamps=np.zeros(proofs.node_count, np.int32),
            reached=np.empty(proofs.node_count, np.int32),
        )

    def _past_limit(self) -> LimitError:
        message = f"re-deriving {self._goal()} takes more than {self.limits.max_facts:,} facts"
        notes = ["raise the limit with --max-facts"]
        if self.oracle.computed:
            notes.insert(0, "the original rules keep computing new values, and may never stop")
        return LimitError(Diagnostic(f"{self._place()}: {message}", notes=tuple(notes)))

    def _does_not_follow(self) -> Rejected:
        message = f"{self._goal()} does not follow from the proof's leaves under the original rules"
        verdict = "the rewriting is unsound: from these leaves it derives what the original does not"
        verdict = f"so {verdict}" if self.proofs.program else f"so the proof is invalid, or {verdict}"
        doubts = list(dict.fromkeys(self._doubts()))
        notes = [f"the rewriting may still be sound: {doubt}" for doubt in doubts] or [verdict]
        return Rejected(Diagnostic(f"{self._place()}: {message}", notes=(*notes, *self._foreign_leaves())))

    def _doubts(self) -> Iterator[str]:
        """Why a failure to derive the fact says nothing about the rewriting."""
        for rule in self.plan.rules:
            if rule.unsupported:
                yield f"rule `{rule.name}` has {rule.unsupported}, and was left out"
        leaves = [self.proofs.forms[form] for form in self._leaf_forms()]
        if any(isinstance(form, Negation) for form in (*self.plan.facts, *leaves)):
            yield "there is negation, and a negated atom holds only where the proof has it as a leaf"
        for tag, (form, _) in self.plan.patterns.items():
            is_open = self.plan.tables.kind[tag] != COMPUTABLE_TAG or tag in self.oracle.undecided
            if isinstance(form, Comparison) and is_open:
                yield "a built-in that msoc cannot evaluate holds only where the proof has it as a leaf"

    def _foreign_leaves(self) -> Iterator[str]:
        known = arities(self.program)
        leaves = (self.proofs.forms[form] for form in self._leaf_forms())
        foreign = [
            it for it in leaves if isinstance(it, Atom) and known.get(it.predicate) != len(it.arguments)
        ]
        if foreign:
            names = ", ".join(f"`{form.predicate}/{len(form.arguments)}`" for form in foreign)
            yield f"the proof has leaves of {names}, which the original does not mention"

    def _leaf_forms(self) -> list[int]:
        nodes, _ = nodes_below(self.proofs, self.proofs.roots[self.proof : self.proof + 1])
        return np.unique(self.proofs.form[nodes[self.proofs.rule[nodes] == NO_RULE]]).tolist()

    def _goal(self) -> str:
        return show_literal(self.proofs.fact(self.proofs.roots[self.proof]), self.program.dialect)

    def _place(self) -> str:
        return f"{self.proofs.name}: proof {self.proof}" if len(self.proofs) > 1 else self.proofs.name


def _take_requests(search: Search) -> Iterator[tuple[int, ...]]:
    start, items = search.questions.start, search.questions.items
    count, search.counters[REQUESTS] = search.counters[REQUESTS], 0
    for row in search.requests[:count].tolist():
        yield tuple(items[start[row] : start[row + 1]].tolist())
