"""Steps that an engine shows as given facts.

Engines load a named fact as data. Soufflé prints what a rule without positive atoms derives as an axiom, and
Nemo may merge a rule over one imported atom into the import. Each such leaf becomes a step again.

The head of a merged rule usually tells the row that it came from. Where it drops a column, or where several
rules fit, the row is looked up in the imported table.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from msoc.datalog.builtins import is_trusted, solve_exactly
from msoc.datalog.literals import is_assumed, variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Literal
from msoc.errors import Diagnostic, InputError
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.batch import concatenate
from msoc.proofs.build import ProofBuilder
from msoc.proofs.dag import first_proof_with
from msoc.proofs.model import NO_RULE, Proofs
from msoc.validation import determined
from msoc.validation.citations import atoms_of
from msoc.validation.completion import completed, is_refuted, with_inverses
from msoc.validation.diagnosis import place_of


class _Step(NamedTuple):
    rule: int
    leaves: tuple[Literal, ...]
    """One for each position of the body. A column that the head drops is still a variable."""


class _Hidden:
    """The rules of a program whose steps an engine may hide, by the predicate of their head."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.rules: dict[str, list[int]] = defaultdict(list)
        for number, rule in enumerate(program.rules):
            if (
                not rule.unsupported
                and not rule.is_replayed
                and (not atoms_of(rule) or self._may_merge(rule))
            ):
                self.rules[rule.head.predicate].append(number)

    def _may_merge(self, rule: Rule) -> bool:
        atom, *others = atoms_of(rule)
        return (
            self.program.dialect is Dialect.NEMO
            and atom.predicate in self.program.imported
            and atom.predicate not in self.program.outputs
            and atom.predicate != rule.head.predicate
            and not others
            and not any(map(is_assumed, rule.body))
        )

    @cached_property
    def stated(self) -> frozenset[Atom]:
        return frozenset(fact for fact in self.program.facts if fact.predicate in self.rules)

    def imported_steps(self, number: int, facts: Collection[Literal]) -> dict[Literal, _Step]:
        """For each of these facts, the step by this rule from the first row that gives it."""
        from msoc.datalog.nemo.imports import imported_facts

        rule, steps = self.program.rules[number], dict[Literal, _Step]()
        (atom,) = atoms_of(rule)
        folder = Path(rule.span.source.name).parent if rule.span else Path()
        for row in imported_facts(self.program, atom.predicate, len(atom.arguments), folder):
            if (binding := match(atom, row)) is None:
                continue
            binding = solve_exactly(rule, binding, Dialect.NEMO)
            if (fact := instance(rule.head, binding)) in facts and fact not in steps:
                step = _Step(number, tuple(instance(literal, binding) for literal in rule.body))
                if _is_ground(step) and not is_refuted(rule, binding, Dialect.NEMO):
                    steps[fact] = step
            if len(steps) == len(facts):
                break
        return steps

    def steps_to(self, fact: Atom) -> list[_Step]:
        """The steps that may have derived this fact."""
        steps, dialect = [], self.program.dialect
        for number in self.rules[fact.predicate]:
            rule = self.program.rules[number]
            if (binding := match(rule.head, fact)) is None:
                continue
            if atoms_of(rule):
                binding = with_inverses(rule, solve_exactly(rule, binding, dialect), dialect)
            elif len(binding := completed(rule, binding, (), dialect)) < len(rule.variables):
                continue
            if not is_refuted(rule, binding, dialect):
                steps.append(_Step(number, tuple(instance(literal, binding) for literal in rule.body)))
        return steps


@lru_cache(maxsize=32)
def _hidden(program: Program) -> _Hidden:
    return _Hidden(program)


def with_hidden_steps(proofs: Proofs) -> tuple[Proofs, Ints] | None:
    """Validated proofs with such leaves as steps, and each old node's new number. None if there are none.

    The result is bound, but has to be validated again. Raises `InputError` for a fact of an engine's proof
    that is surely derived, but not known how.
    """
    assert proofs.program
    hidden = _hidden(proofs.program)
    if not hidden.rules:
        return None
    is_suspect = np.array([isinstance(it, Atom) and it.predicate in hidden.rules for it in proofs.forms])
    leaves = np.flatnonzero(is_suspect[proofs.form] & (proofs.rule == NO_RULE)).tolist()
    chooser = _Chooser(proofs, hidden)
    steps = {node: step for node in leaves if (step := chooser.step_at(node))} | chooser.looked_up()
    return _with_steps(proofs, dict(sorted(steps.items()))) if steps else None


class _Chooser:
    def __init__(self, proofs: Proofs, hidden: _Hidden) -> None:
        self._proofs, self._hidden, self._program = proofs, hidden, hidden.program
        self._doubted: set[str] = set()
        self._undecided: dict[int, list[_Step]] = {}

    def looked_up(self) -> dict[int, _Step]:
        """The steps that `step_at` left open, each table read once for each of its rules."""
        wanted: dict[int, set[Literal]] = defaultdict(set)
        for node, steps in self._undecided.items():
            for step in steps:
                wanted[step.rule].add(self._proofs.fact(node))
        found: dict[Literal, _Step] = {}
        for number, facts in sorted(wanted.items()):
            if atoms_of(self._program.rules[number]) and (missing := facts - found.keys()):
                found |= self._hidden.imported_steps(number, missing)
        for node, steps in self._undecided.items():
            if self._proofs.fact(node) not in found:
                raise self._lost(node, steps)
        return {node: found[self._proofs.fact(node)] for node in self._undecided}

    def step_at(self, node: int) -> _Step | None:
        proofs, program = self._proofs, self._program
        fact = proofs.fact(node)
        assert isinstance(fact, Atom)
        steps = self._hidden.steps_to(fact)
        if named := [step for step in steps if not step.leaves]:
            return named[0]
        if not steps or fact in self._hidden.stated:
            return None
        if certain := [step for step in steps if not any(map(self._is_doubtful, step.leaves))]:
            return None if fact.predicate in program.imported else certain[0]
        if program.dialect is Dialect.NEMO and proofs.format != "souffle":  # Nemo shows the others as steps
            steps = [step for step in steps if atoms_of(program.rules[step.rule])]
        if len(steps) > 1 and fact.predicate not in program.imported:
            steps = self._possible(steps)
        if steps and fact.predicate in program.imported:
            self._doubt(fact, steps[0])
        elif len({step.leaves for step in steps}) == 1 and _is_ground(steps[0]):
            return steps[0]
        elif steps and proofs.format in ("nemo", "souffle"):
            self._undecided[node] = steps
        return None

    def _possible(self, steps: list[_Step]) -> list[_Step]:
        """The first that surely holds by the facts that the program determines, or else all that may."""
        whole = self._program.original or self._program
        verdicts = [
            {determined.verdict(leaf, whole) for leaf in step.leaves if self._is_doubtful(leaf)}
            for step in steps
        ]
        if {True} in verdicts:
            return [steps[verdicts.index({True})]]
        return [step for step, found in zip(steps, verdicts, strict=True) if False not in found] or steps

    def _is_doubtful(self, leaf: Literal) -> bool:
        is_open = isinstance(leaf, Atom) or bool(variables_in(leaf.arguments))
        return is_open or is_trusted(leaf, self._program.dialect)

    def _doubt(self, fact: Atom, step: _Step) -> None:
        if fact.predicate not in self._doubted:
            self._doubted.add(fact.predicate)
            logging.getLogger("msoc").warning(
                "%s: %s is shown as given, but the engine would show it so too if rule `%s` derived it",
                self._proofs.name,
                show_literal(fact, self._program.dialect),
                self._program.rules[step.rule].name,
            )

    def _lost(self, node: int, steps: list[_Step]) -> InputError:
        proofs, dialect = self._proofs, self._program.dialect
        rules = [self._program.rules[step.rule] for step in steps]
        names = " or ".join(f"`{rule.name}`" for rule in rules[:5])
        lost = "which" if len(rules) > 1 else f"the values of {show_literal(_premise(steps[0]), dialect)}"
        message = (
            f"{place_of(proofs, first_proof_with(proofs, node))}: the engine shows "
            f"{show_literal(proofs.fact(node), dialect)} as given, but rule {names} derived it, "
            f"and the proof does not say {lost}"
        )
        imports = dict.fromkeys(atom.predicate for rule in rules for atom in atoms_of(rule))
        notes = (
            "Nemo merged the rule into an import, and no local CSV, TSV or DSV file has a row for it",
            f"`@output {', '.join(imports)} .` makes Nemo keep the step",
        )
        return InputError(Diagnostic(message, rules[0].span, notes if imports else ()))


def _is_ground(step: _Step) -> bool:
    return not any(variables_in(leaf.arguments) for leaf in step.leaves)


def _premise(step: _Step) -> Literal:
    return next(leaf for leaf in step.leaves if isinstance(leaf, Atom))


def _with_steps(proofs: Proofs, steps: dict[int, _Step]) -> tuple[Proofs, Ints]:
    """The new leaves come before all other nodes."""
    builder = ProofBuilder()
    leaves = [leaf for step in steps.values() for leaf in step.leaves]
    numbers = {leaf: builder.leaf(leaf) for leaf in dict.fromkeys(leaves)}
    added = builder.build([], program=proofs.program)
    whole = concatenate([replace(proofs, **{key: getattr(added, key) for key in _DAG_FIELDS}), proofs])
    nodes = np.fromiter(steps, np.int32) + len(numbers)
    rule, sizes = whole.rule.copy(), np.diff(whole.child_start)
    rule[nodes] = [step.rule for step in steps.values()]
    sizes[nodes] = [len(step.leaves) for step in steps.values()]
    places = np.repeat(whole.child_start[nodes], sizes[nodes])
    children = np.insert(whole.children, places, np.array([numbers[leaf] for leaf in leaves], np.int32))
    renumbered = np.arange(len(numbers), whole.node_count, dtype=np.int32)
    return whole.replaced(rule=rule, child_start=rows.starts(sizes), children=children), renumbered


_DAG_FIELDS = ("symbols", "forms", "form", "rule", "arg_start", "args", "child_start", "children", "roots")
