"""What a step of a trace derives, which the trace does not say.

It gives the rule's text, without some brackets and without the values of parameters. It gives the values of
the variables too, but Nemo 0.10 mixes up the names of those that are computed.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TypeAlias

from msoc.datalog.builtins import solve
from msoc.datalog.lowering import UNSET_PARAMETER, with_parameters
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_rule
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Call, Constant, Variable
from msoc.datalog.values import known_value
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError
from msoc.formats.dag_building.facts import quote
from msoc.validation.citations import RuleFinder, atoms_of

NAME = "<trace>"
Binding: TypeAlias = dict[Variable, Constant]

_COMPUTED = re.compile(r"\?_HEAD_([0-9]{1,9})")


def written_variables(assigned: Mapping[str, Constant]) -> Binding:
    return {Variable(name[1:]): value for name, value in assigned.items() if not name.startswith("?_")}


class Heads:
    def __init__(self, program: Program) -> None:
        """`program` may lack rules that the trace cites."""
        self._program = program
        self._by_text = cache(RuleFinder(program).by_text)

    def derived(
        self, readings: Sequence[Rule], premises: list[Atom], assigned: Mapping[str, Constant]
    ) -> list[Atom]:
        """A fact for each head of the cited rule."""
        computed, facts = iter(_computed_in_heads(assigned)), []
        for index, cited in enumerate(readings):
            hints = written_variables(assigned) | _head_hints(cited, index, computed)
            facts.append(
                _head(cited, _matched(cited, premises))
                or self._by_program(cited, premises)
                or self._by_trace(cited, premises, hints, set(assigned.values()))
            )
        return facts

    def _by_program(self, cited: Rule, premises: list[Atom]) -> Atom | None:
        for candidate in self._by_text(cited, Dialect.NEMO):
            rule = self._program.rules[candidate.rule]
            return _head(rule, _solved(rule, premises))
        return None

    def _by_trace(self, cited: Rule, premises: list[Atom], hints: Binding, assigned: set[Constant]) -> Atom:
        """A value that both msoc and Nemo computed is right. So is the last one, for the last variable."""
        rule = with_parameters(cited, self._program.parameters)
        solved = _solved(rule, premises)
        known = {v: value for v, value in solved.items() if value in assigned} | _matched(rule, premises)
        unknown = [v for v in rule.variables if v not in known and not v.name.startswith("$")]
        unexplained = assigned - set(known.values()) - {t for literal in rule.body for t in literal.arguments}
        if len(unknown) == len(unexplained) == 1:
            known[unknown[0]] = unexplained.pop()
        if fact := _head(rule, solved | hints | known):
            return fact
        raise _undetermined(rule)


def _computed_in_heads(assigned: Mapping[str, Constant]) -> list[Constant]:
    numbered = {
        int(found[1]): value for name, value in assigned.items() if (found := _COMPUTED.fullmatch(name))
    }
    return [numbered[number] for number in sorted(numbered)]


def _head_hints(rule: Rule, head: int, computed: Iterator[Constant]) -> Binding:
    """Hand the next values to the variables that stand for this head's computed terms."""
    operands = rule.written.heads[head].operands if rule.written else rule.head.arguments
    pairs = zip(rule.head.arguments, operands, strict=True)
    variables = [term for term, operand in pairs if isinstance(term, Variable) and isinstance(operand, Call)]
    return dict(zip(variables, computed, strict=False))


def _matched(rule: Rule, premises: list[Atom]) -> Binding:
    known: Binding = {}
    for atom, fact in zip(atoms_of(rule), premises, strict=True):
        known |= match(atom, fact) or {}
    return known


def _solved(rule: Rule, premises: list[Atom]) -> Binding:
    solved = solve(rule, _matched(rule, premises), Dialect.NEMO)
    return {variable: value for variable, value in solved.items() if known_value(value) is not None}


def _head(rule: Rule, values: Binding) -> Atom | None:
    fact = instance(rule.head, values)
    return None if any(isinstance(term, Variable) for term in fact.arguments) else fact


def _undetermined(rule: Rule) -> MsocError:
    text = quote(show_rule(rule))
    if rule.unsupported == UNSET_PARAMETER:
        note = "a trace has no values of parameters; `msoc.validate(program, trace)` supplies them"
        return InputError(Diagnostic(f"{NAME}: {text} has {rule.unsupported}", notes=(note,)))
    if rule.unsupported:
        return InputError(f"{NAME}: {text} has {rule.unsupported}, which msoc does not support")
    return InvalidProof(f"{NAME}: a step by {text} leaves a variable of its head without a value")
