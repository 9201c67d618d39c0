"""Turns the leaves that an engine shows as given, although a rule derived them, into steps again.

Usually one step fits such a fact, and the fact tells all its values. If several steps fit, or if the head of
a rule that Nemo merged into an import drops a column, the data decide: the facts that a Soufflé program
determines, or the imported table.
"""

from __future__ import annotations

import logging
from typing import cast

import numpy as np

from msoc.datalog.builtins import is_trusted
from msoc.datalog.literals import variables_in
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom, Literal
from msoc.errors import Diagnostic, InputError
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.batch import concatenate
from msoc.proofs.build import ProofBuilder
from msoc.proofs.dag import first_proof_with
from msoc.proofs.model import NO_RULE, Proofs
from msoc.validation.citations import atoms_of
from msoc.validation.diagnosis import place_of
from msoc.validation.hidden_rules import Step, hidden_rules

_MERGED = (
    "Nemo merged the rule into an import, and msoc found no row for it in a local CSV, TSV or DSV file",
    "`@output` on the predicate of the rule's body makes Nemo keep the step",
)


def with_hidden_steps(proofs: Proofs, program: Program) -> tuple[Proofs, Ints] | None:
    """Validated proofs with such leaves as steps, and each old node's new number. None if there are none.

    The result is bound, but has to be validated again. Raises `InputError` for a fact that is surely derived,
    but not known how.
    """
    if not (heads := hidden_rules(program).by_head):
        return None
    is_suspect = np.array([isinstance(it, Atom) and it.predicate in heads for it in proofs.forms], np.bool_)
    leaves = np.flatnonzero(is_suspect[proofs.form] & (proofs.rule == NO_RULE)).tolist()
    steps = _Chooser(proofs, program).steps_at(leaves)
    return _with_steps(proofs, program, steps) if steps else None


class _Chooser:
    def __init__(self, proofs: Proofs, program: Program) -> None:
        self._proofs, self._program, self._hidden = proofs, program, hidden_rules(program)
        self._imported_too: dict[Literal, list[Step]] = {}

    def steps_at(self, leaves: list[int]) -> dict[int, Step]:
        facts = {node: cast(Atom, self._proofs.fact(node)) for node in leaves}
        options = {fact: steps for fact in dict.fromkeys(facts.values()) if (steps := self._options(fact))}
        chosen: dict[Literal, Step] = {
            fact: steps[0]
            for fact, steps in options.items()
            if len({step.leaves for step in steps}) == 1 and steps[0].is_ground
        }
        if len(chosen) < len(options):
            from msoc.validation.merged_imports import looked_up

            chosen |= looked_up({it: options[it] for it in options if it not in chosen}, self._program)
        for node, fact in facts.items():
            if fact in options and fact not in chosen:
                raise self._lost(node, options[fact])
        if self._imported_too:
            chosen |= self._derived_although_imported()
        return {node: chosen[fact] for node, fact in facts.items() if fact in chosen}

    def _options(self, fact: Atom) -> list[Step]:
        """The steps of which one derived the fact. None where it may well be given."""
        program, format = self._program, self._proofs.format
        steps = self._hidden.steps_to(fact)
        if named := [step for step in steps if not step.leaves]:
            return named[:1]
        if not steps or fact in self._hidden.stated:
            return []
        if certain := [step for step in steps if not any(map(self._is_doubtful, step.leaves))]:
            return [] if fact.predicate in program.imported else certain[:1]
        if program.dialect is Dialect.NEMO and format != "souffle":
            steps = [step for step in steps if atoms_of(step.rule)]
        if format not in ("nemo", "souffle") and fact.predicate in self._hidden.derived_openly:
            return []  # no engine hid this step, so it may be by any rule
        if format == "souffle" and self._may_be_folded(fact):
            return []
        if steps and fact.predicate in program.imported:
            self._imported_too[fact] = steps
            return []
        return self._possible(steps) if len(steps) > 1 else steps

    def _may_be_folded(self, fact: Atom) -> bool:
        """Soufflé turns a rule that it can evaluate into a fact. The doubtful steps may be false."""
        from msoc.validation.determined import follows_from_stated_facts

        whole, plain = (
            self._program.original or self._program,
            Atom(unlabelled(fact.predicate), fact.arguments),
        )
        return whole.dialect is Dialect.SOUFFLE and follows_from_stated_facts(plain, whole)

    def _possible(self, steps: list[Step]) -> list[Step]:
        """The first that surely holds by the facts that the program determines, or else all that may."""
        from msoc.validation.determined import verdict

        whole = self._program.original or self._program
        verdicts = [{verdict(leaf, whole) for leaf in it.leaves if self._is_doubtful(leaf)} for it in steps]
        if {True} in verdicts:
            return [steps[verdicts.index({True})]]
        return [step for step, found in zip(steps, verdicts, strict=True) if False not in found] or steps

    def _is_doubtful(self, leaf: Literal) -> bool:
        is_open = isinstance(leaf, Atom) or bool(variables_in(leaf.arguments))
        return is_open or is_trusted(leaf, self._program.dialect)

    def _derived_although_imported(self) -> dict[Literal, Step]:
        """Where the tables do not tell, a fact is refused if its rule was surely merged, and else doubted."""
        from msoc.validation.merged_imports import is_merged, settled

        program, options = self._program, self._imported_too
        is_nemos = (program.dialect, self._proofs.format) == (Dialect.NEMO, "nemo")
        derived, doubtful = settled(options, program) if is_nemos else ({}, options)
        for rule, fact in {it.rule: fact for fact, steps in doubtful.items() for it in steps}.items():
            message = (
                f"{self._proofs.name}: {self._show(fact)} is shown as given, "
                f"but the engine would show it so too if rule `{rule.name}` derived it"
            )
            if is_nemos and is_merged(rule, program):
                raise InputError(Diagnostic(message, rule.span, _MERGED))
            logging.getLogger("msoc").warning("%s", message)
        return derived

    def _lost(self, node: int, steps: list[Step]) -> InputError:
        names = " or ".join(f"`{step.rule.name}`" for step in steps[:5])
        premises = [leaf for step in steps for leaf in step.leaves if isinstance(leaf, Atom)]
        lost = "which" if len(steps) > 1 else f"the values of {self._show(premises[0])}"
        message = (
            f"{place_of(self._proofs, first_proof_with(self._proofs, node))}: the engine shows "
            f"{self._show(self._proofs.fact(node))} as given, but rule {names} derived it, "
            f"and the proof does not say {lost}"
        )
        return InputError(Diagnostic(message, steps[0].rule.span, _MERGED if premises else ()))

    def _show(self, literal: Literal) -> str:
        return show_literal(literal, self._program.dialect)


def _with_steps(proofs: Proofs, program: Program, steps: dict[int, Step]) -> tuple[Proofs, Ints]:
    """The steps must be in the order of their nodes. The new leaves come before all other nodes."""
    builder = ProofBuilder()
    leaves = [leaf for step in steps.values() for leaf in step.leaves]
    numbers = {leaf: builder.leaf(leaf) for leaf in dict.fromkeys(leaves)}
    added = builder.build([], program=program, dialect=proofs.dialect, name=proofs.name, format=proofs.format)
    whole = concatenate([added.replaced(citations=proofs.citations), proofs])
    nodes = np.fromiter(steps, np.int32) + len(numbers)
    rule, sizes = whole.rule.copy(), np.diff(whole.child_start)
    rule[nodes] = [program.rule_index[step.rule.name] for step in steps.values()]
    sizes[nodes] = [len(step.leaves) for step in steps.values()]
    places = np.repeat(whole.child_start[nodes], sizes[nodes])
    children = np.insert(whole.children, places, np.array([numbers[leaf] for leaf in leaves], np.int32))
    renumbered = np.arange(len(numbers), whole.node_count, dtype=np.int32)
    return whole.replaced(rule=rule, child_start=rows.starts(sizes), children=children), renumbered
