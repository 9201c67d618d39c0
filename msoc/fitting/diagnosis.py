"""Saying why a step fits no rule, and what was taken on trust."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast
from unicodedata import normalize

import numpy as np

from msoc.checking.faults import InvalidNode, invalid_node, place_of
from msoc.checking.leaves import stated_leaves
from msoc.checking.steps import grouped
from msoc.datalog.builtins import evaluate, holds
from msoc.datalog.literals import aggregate_of, variables_in
from msoc.datalog.lowering import with_parameters
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import is_record
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Literal, Variable
from msoc.datalog.values import Null, Undefined, Unknown, known_value, value_of
from msoc.errors import Diagnostic, InputError, MsocError, suggestion
from msoc.fitting.candidates import BY_PREDICATE, StepMatcher, finder_of
from msoc.fitting.citations import OMITTED, Candidate
from msoc.fitting.completion import completed
from msoc.kernels import rows
from msoc.proofs.dag import ABSENT, first_proof_with
from msoc.proofs.model import NO_RULE, Citation, Proofs


def misfit_error(matcher: StepMatcher, node: int) -> MsocError:
    return _Misfit(matcher, node).error()


class _Failure(NamedTuple):
    progress: float
    """How much of the rule did fit. The candidate that got furthest is the one to talk about."""
    reason: str
    rule: Rule


class _Misfit:
    def __init__(self, matcher: StepMatcher, node: int) -> None:
        self._matcher, self._node = matcher, node
        self._proofs, self._program = matcher.proofs, matcher.program
        self._fact = self._proofs.fact(node)
        self._shown = self._show(self._fact)
        children = self._proofs.children_of(node).tolist()
        if not matcher.steps.is_bound:
            children = [it for it in children if it != ABSENT and isinstance(self._proofs.fact(it), Atom)]
        self._premises: list[int] = children

    def error(self) -> MsocError:
        cited = self._proofs.rule[self._node]
        if not isinstance(self._fact, Atom):
            return self._invalid(f"{self._shown} is a built-in, which can only be a leaf below a step")
        if cited == NO_RULE:
            return self._invalid(f"{self._shown} has premises, but no rule")
        row = self._matcher.readings.choices.row[cited]
        if row != BY_PREDICATE:
            candidates = self._matcher.readings.rows[row]
            return self._no_fit(candidates) if candidates else self._unknown(self._proofs.citations[cited])
        if (form := self._matcher.steps.program_form[self._proofs.form[self._node]]) < 0:
            return self._no_fit([])
        return self._no_fit(self._matcher.readings.rows[form])

    def _no_fit(self, candidates: Sequence[Candidate]) -> MsocError:
        rules = [self._program.rules[candidate.rule] for candidate in candidates]
        if not rules:
            return self._invalid(
                f"{self._shown} has premises, but no rule of the program derives such a fact"
            )
        if unsupported := [rule for rule in rules if rule.unsupported]:
            return self._unsupported(unsupported[0], f"rule `{unsupported[0].name}`")
        _, reason, rule = max(map(self._failure, candidates), key=lambda failure: failure.progress)
        notes = [f"rule `{rule.name}`: {self._show_rule(rule)}", *self._given_premises()]
        if others := list(dict.fromkeys(f"`{other.name}`" for other in rules if other.name != rule.name)):
            notes.append(f"other rules that do not fit either: {_abridged(others)}")
        if not self._matcher.steps.is_bound:
            readings = self._proofs.citations[self._proofs.rule[self._node]].readings
            if readings and not any(
                finder_of(self._program).by_text(it, self._proofs.dialect) for it in readings
            ):
                notes.append(f"the file's text for it is not in the program: {self._show_rule(readings[0])}")
        return self._invalid(f"{self._shown} does not follow by rule `{rule.name}`: {reason}", *notes)

    def _failure(self, candidate: Candidate) -> _Failure:
        rule = self._matcher.rule(candidate.rule)
        if (binding := match(rule.head, self._fact)) is None:
            return _Failure(0, f"its head is {self._show(rule.head)}", rule)
        if candidate.premise_count != len(self._premises):
            needed = f"{candidate.premise_count} premise{'' if candidate.premise_count == 1 else 's'}"
            nearness = 1 / abs(candidate.premise_count - len(self._premises))
            return _Failure(
                nearness, f"the rule needs {needed}, and the step has {len(self._premises)}", rule
            )
        for progress, (literal, premise) in enumerate(zip(rule.body, candidate.premises, strict=True), 2):
            child = ABSENT if premise == OMITTED else self._premises[premise]
            if child == ABSENT and not isinstance(literal, Atom):
                continue
            if child == ABSENT:
                found = "missing"
            elif child >= self._node:
                found = f"{self._show(self._proofs.fact(child))}, which is not derived before this step"
            elif (extended := match(literal, self._proofs.fact(child), binding)) is None:
                found = self._show(self._proofs.fact(child))
            else:
                binding = extended
                continue
            expected = self._show(instance(literal, binding))
            return _Failure(progress, f"premise {premise + 1} is {found}, but {expected} is expected", rule)
        return _Failure(2 + self._program.max_body, next(self._false_builtins(rule, binding)), rule)

    def _false_builtins(self, rule: Rule, binding: dict[Variable, Constant]) -> Iterator[str]:
        for variable in rule.existentials:
            if not isinstance(known_value(value := binding[variable]), Null):
                yield f"`{variable.name}` must be a null, such as _:1, but is {value.text}"
            if list(binding.values()).count(value) > 1:
                yield f"`{variable.name}` must be a new null, but another variable is {value.text} too"
        leaves = self._matcher.builtin_leaves(self._node)
        binding = completed(rule, binding, leaves, self._program.dialect)
        instances = {literal: instance(literal, binding) for literal in rule.body}
        for literal, ground in instances.items():
            is_test = isinstance(ground, Comparison) and not variables_in(ground.arguments)
            if is_test and holds(cast(Comparison, ground), self._program.dialect) is False:
                yield f"its comparison {self._show(literal)} is false here: {self._show(ground)}"
        for unfinished in instances.values():
            for variable in variables_in(unfinished.arguments):
                yield f"the variable `{variable.name}` has no value in {self._show(unfinished)}"
        yield "one of its comparisons is false here"

    def _unknown(self, citation: Citation) -> MsocError:
        rules = self._program.rules
        if not citation.readings:
            names = suggestion(citation.name or "", self._program.rule_index)
            return self._invalid(
                f"{self._shown} cites the rule `{citation.name}`, which the program lacks", *names
            )
        cited = next(
            (it for it in citation.readings if match(it.head, self._fact) is not None), citation.readings[0]
        )
        cited = with_parameters(cited, self._program.parameters)
        if cited.unsupported:
            return self._unsupported(cited, f"rule `{citation.name}`" if citation.name else "a rule")
        text = self._show_rule(cited)
        similar = [rule for rule in rules if rule.head.predicate == cited.head.predicate] or rules
        texts = {self._show_rule(rule): rule for rule in similar}
        nearest = difflib.get_close_matches(text, texts, 1, cutoff=0)
        notes = tuple(f"the nearest is `{texts[it].name}`: {it}" for it in nearest)
        if any(normalize("NFC", it) == normalize("NFC", text) for it in nearest):
            notes += ("they differ only in Unicode normalisation: one has a letter and its accent apart",)
        if self._proofs.dialect is Dialect.SOUFFLE:
            notes += ("Soufflé rewrites rules before it runs them; `msoc explain` undoes that",)
        return self._invalid(f"{self._shown} cites a rule that the program lacks: {text}", *notes)

    def _unsupported(self, rule: Rule, called: str) -> InputError:
        place = place_of(self._proofs, first_proof_with(self._proofs, self._node))
        reason = f"{self._shown} uses {called}, which has {rule.unsupported}; msoc cannot check such a step"
        written = " ".join(rule.span.text.split()) if rule.span else self._show_rule(rule)
        notes = [f"the rule{f' at {rule.span}' if rule.span else ''}: {written}"]
        if unset := [it.name for it in rule.variables if it.name.startswith("$")]:
            notes.append(f"give its value as Nemo got it: --param {unset[0][1:]}=VALUE")
        return InputError(Diagnostic(f"{place}: {reason}", notes=tuple(notes)))

    def _given_premises(self) -> Iterator[str]:
        facts = ["(none)" if it == ABSENT else self._show(self._proofs.fact(it)) for it in self._premises]
        if facts:
            yield f"the step's premises: {_abridged(facts)}"

    def _invalid(self, reason: str, *notes: str) -> InvalidNode:
        return invalid_node(self._proofs, self._node, reason, *notes)

    def _show(self, literal: Literal) -> str:
        return show_literal(literal, self._proofs.dialect)

    def _show_rule(self, rule: Rule) -> str:
        return " ".join(
            line.strip() for line in show_rule(rule, self._proofs.dialect, alone=True).splitlines()
        )


def _abridged(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def warn_of_trust(undecided: Sequence[tuple[Rule, Comparison]], dialect: Dialect) -> None:
    """Once for each function. An aggregate needs no warning, and a leaf shows which record is unknown."""
    rules: dict[str, Rule] = {}
    for rule, test in undecided:
        if aggregate_of(test) or is_record(test.left) or is_record(test.right):
            continue
        functions = [it for side in (test.left, test.right) for it in _unknown_functions(side, dialect)]
        if not functions and rule not in rules.values() and not any(map(aggregate_of, rule.body)):
            functions = [test.operator]
        for function in functions:
            rules.setdefault(function, rule)
    for function, rule in rules.items():
        message = "cannot evaluate `%s` in rule `%s`, so what the proof says of it is taken on trust"
        logging.getLogger("msoc").warning(message, function, rule.name)


def warn_of_pruning(valid: Proofs) -> None:
    """A proof shows that a fact was derived, but not that the engine kept it."""
    assert valid.program
    if not valid.program.declarations:
        return
    pruning = relations_of(valid.program).pruning
    forms = enumerate(valid.forms)
    pruned = [(at, it.predicate) for at, it in forms if isinstance(it, Atom) and pruning(it.predicate)]
    for predicate in (predicate for form, predicate in pruned if form in valid.form):
        message = "%s may drop facts of `%s`; that Soufflé keeps those of the proof is taken on trust"
        logging.getLogger("msoc").warning(message, pruning(predicate), predicate)


def warn_of_unread_leaves(valid: Proofs) -> None:
    """A database leaf may have any predicate, but Soufflé has no way to be given some."""
    assert valid.program
    takes_input = relations_of(valid.program).takes_input
    is_closed = [isinstance(form, Atom) and not takes_input(form.predicate) for form in valid.forms]
    if not any(is_closed):
        return
    is_unread = np.array(is_closed)[valid.form] & (valid.rule == NO_RULE)
    if (is_stated := stated_leaves(valid)) is not None:
        is_unread &= ~is_stated
    for _, leaves in grouped(rows.where(is_unread), valid.form):
        fact = valid.fact(leaves[0])
        if all(known_value(term) is not None for term in fact.arguments):
            message = "%s is taken as given, though the program neither states it nor reads its relation"
            logging.getLogger("msoc").warning(message, show_literal(fact, valid.program.dialect))


def _unknown_functions(expression: Expression, dialect: Dialect) -> list[str]:
    """The innermost functions of a ground term that cannot be evaluated although their operands can."""
    if not isinstance(expression, Call) or not _is_unknown(expression, dialect):
        return []
    unknown = [operand for operand in expression.operands if _is_unknown(operand, dialect)]
    if not unknown:
        return [expression.function]
    return [function for operand in unknown for function in _unknown_functions(operand, dialect)]


def _is_unknown(expression: Expression, dialect: Dialect) -> bool:
    try:
        value_of(evaluate(expression, dialect))
    except (Undefined, Unknown) as failure:
        return isinstance(failure, Unknown)
    return False
