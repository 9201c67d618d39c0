"""Compiles rules into the moves of `evaluation`, which explains facts, questions and items."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from msoc.datalog.binding import bound_variables
from msoc.datalog.literals import operands_of, parts_in, variables_in
from msoc.datalog.program import Program, Rule
from msoc.datalog.signatures import RECORD
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Literal, Term, Variable, Word, form_of
from msoc.explaining.comparisons import unknowns
from msoc.explaining.output_nodes import ints, starts
from msoc.kernels.jit import Ints, Ints2D
from msoc.proofs.model import NO_RULE

MAX_PATTERNS = 16
"""Ways to ask about one predicate. A wide one has exponentially many; further ones give fewer arguments."""

FACT_TAG, QUESTION_TAG, BUILTIN_TAG, ITEM_TAG = range(4)
"""The kinds of tag. Python answers the questions about built-ins and permits."""

PERMIT = "permit "
"""With a rule's index, the predicate of a hidden premise that has the arguments of its head.

A rule that invents a null or has one of Nemo's aggregates can only repeat steps of the input. Each of those
gives a permit.
"""

FIRST, SECOND, CONSTANT = range(3)
_Operand: TypeAlias = tuple[int, int]
"""Where a move finds a value: in which of its two rows or among the constants, and at which index."""


class RuleTables(NamedTuple):
    kind: Ints
    """For each tag."""
    form: Ints
    """For each tag of a fact."""
    move_start: Ints
    """For each tag: a fact's moves to the questions it answers, a question's to the start of each rule,
    and an item's to its question and then onward."""
    result: Ints
    """For each move: the tag of the row that it makes."""
    rule: Ints
    position: Ints
    """The place in the rule's body of the fact that the move takes in, or -1 for a permit."""
    check_start: Ints
    checks: Ints2D
    """Pairs of operands that must be equal."""
    value_start: Ints
    values: Ints2D


class Pattern(NamedTuple):
    """A kind of question: which arguments of which form it gives."""

    form: Literal
    given: tuple[int, ...]
    fact: int
    """The tag of its answers."""


class _Form(NamedTuple):
    """Comparisons that are spelt alike differ if one is signed and the other unsigned, say."""

    literal: Literal
    words: tuple[Word, ...]


def _form(literal: Literal) -> _Form:
    parts = parts_in(operands_of(literal)) if isinstance(literal, Comparison) else ()
    return _Form(form_of(literal), tuple(part.word for part in parts if isinstance(part, Call)))


@dataclass(frozen=True, eq=False)
class Plan:
    tables: RuleTables
    constants: tuple[str, ...]
    stated: Ints
    """The program's facts as rows, each after its length, with `~k` for constant `k`."""
    forms: tuple[Literal, ...]
    """Those that matter to the goals, as `Tables.form` numbers them."""
    leaves: Mapping[Literal, int]
    """The tag for a leaf of each of these forms, unless it has several."""
    patterns: Mapping[int, Pattern]
    goals: Mapping[Literal, int]
    """The tag of the item that asks for a fact of this form."""
    rules: tuple[Rule, ...]
    """The rules that the goals depend on, with those that cannot be evaluated."""

    @cached_property
    def width(self) -> int:
        """The length of the longest row, with its tag."""
        longest_made = int(np.diff(self.tables.value_start).max(initial=0))
        return 1 + max([longest_made, *(len(form.arguments) for form in self.forms)])


@lru_cache(maxsize=16)
def plan_for(program: Program, goals: tuple[Literal, ...]) -> Plan:
    return _Planner(program).plan(goals)


@dataclass
class _Move:
    result: int
    values: list[_Operand]
    checks: list[_Operand] = field(default_factory=list)
    rule: int = NO_RULE
    position: int = -1


def _is_computable(literal: Literal, known: set[Variable]) -> bool:
    """Whether this is a comparison that gives values to all its other variables."""
    return isinstance(literal, Comparison) and bound_variables([literal], known).issuperset(
        variables_in(literal.arguments)
    )


def _unpacks(literal: Literal, known: set[Variable]) -> bool:
    """Whether this takes a known record apart. That leads to smaller values, so it must end."""
    match literal:
        case Comparison("=", Variable() as record, Call() as fields) if fields.function == RECORD:
            return record in known and _is_computable(literal, known)
    return False


class _Planner:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.rules: dict[Literal, list[int]] = defaultdict(list)
        for index, rule in enumerate(program.rules):
            self.rules[form_of(rule.head)].append(index)
        self.premises = {it.predicate for rule in program.rules for it in rule.body if isinstance(it, Atom)}
        self.kinds: list[int] = []
        self.moves: list[list[_Move]] = []
        self.constants: dict[str, int] = {}
        self.facts: dict[_Form, int] = {}
        self.questions: dict[_Form, dict[tuple[int, ...], int]] = defaultdict(dict)
        self.unplanned: list[tuple[int, Pattern]] = []

    def plan(self, goals: Sequence[Literal]) -> Plan:
        goal_tags = {form: self._goal(_form(form)) for form in goals}
        patterns = {}
        while self.unplanned:
            tag, pattern = self.unplanned.pop(0)
            patterns[tag] = pattern
            # The rule that starts last is tried first.
            for index in sorted(self.rules[pattern.form], key=self._derived_atoms)[::-1]:
                self._plan_rule(tag, pattern, index)
        rules = sorted(index for form in self.facts for index in self.rules[form.literal])
        used = tuple(self.program.rules[index] for index in rules)
        stated = []
        for fact in self.program.facts:
            if (tag := self.facts.get(_Form(form_of(fact), ()), -1)) >= 0:
                stated += [1 + len(fact.arguments), tag, *(~self._constant(it) for it in fact.arguments)]
        forms = Counter(form.literal for form in self.facts)
        leaves = {form.literal: tag for form, tag in self.facts.items() if forms[form.literal] == 1}
        tables, constants = self._tables(list(forms)), tuple(self.constants)
        return Plan(tables, constants, ints(stated), tuple(forms), leaves, patterns, goal_tags, used)

    def _goal(self, form: _Form) -> int:
        """An item that only asks: its way onward leads back to the fact that answers it."""
        question, given = self._question(form, tuple(range(len(form.literal.arguments))))
        values = [(FIRST, 1 + position) for position in given]
        tag = self._new_tag(ITEM_TAG)
        self.moves[tag] = [_Move(question, values), _Move(self._fact(form), values)]
        return tag

    def _plan_rule(self, question: int, pattern: Pattern, index: int) -> None:
        rule = self.program.rules[index]
        written = len(rule.body)
        if rule.is_replayed:
            rule = replace(rule, body=(*rule.body, Atom(f"{PERMIT}{index}", rule.head.arguments)))
        asked = [rule.head.arguments[position] for position in pattern.given]
        in_body = [term for literal in rule.body for term in literal.arguments]
        if rule.unsupported or unknowns(rule.head, asked + in_body):
            return
        order = self._order(rule, {term for term in asked if isinstance(term, Variable)})
        operands: dict[Variable, _Operand] = {}
        owner, checks, position = question, self._unify(asked, operands), -1
        for done, upcoming in enumerate(order):
            rest = [rule.head, *(rule.body[later] for later in order[done:])]
            live = [variable for variable in operands if any(variable in part.arguments for part in rest)]
            item = self._new_tag(ITEM_TAG)
            self.moves[owner].append(_Move(item, self._operands(live, operands), checks, index, position))
            operands = {variable: (FIRST, cell) for cell, variable in enumerate(live, 1)}
            literal = rule.body[upcoming]
            self.moves[item].append(self._asking(literal, operands))
            owner, checks = item, self._unify(literal.arguments, operands)
            position = upcoming if upcoming < written else -1
        head = self._operands(rule.head.arguments, operands)
        self.moves[owner].append(_Move(pattern.fact, head, checks, index, position))

    def _order(self, rule: Rule, asked: set[Variable]) -> list[int]:
        """A greedy join order: tests as soon as they can run, then atoms that are tied to what is known."""
        matched: set[Variable] = set()
        runs_once = rule.head.predicate not in self.premises

        def cost(position: int) -> tuple[int, ...]:
            literal, known = rule.body[position], asked | matched
            missing = len(unknowns(literal, known))
            if isinstance(literal, Atom):
                is_derived = literal.predicate in self.program.derived
                # One pass over a stored list, such as `start(?x)`, spares a recursion its other answers.
                is_cheap = runs_once and not is_derived and missing == 1
                return 1, 0 < missing == len(literal.arguments) and not is_cheap, is_derived, missing
            # A value computed from a question alone could lead to ever new questions.
            if not missing or _is_computable(literal, matched) or _unpacks(literal, known):
                return (0,)
            return 2, not _is_computable(literal, known)

        order, remaining = [], list(range(len(rule.body)))
        while remaining:
            order.append(min(remaining, key=cost))
            remaining.remove(order[-1])
            literal = rule.body[order[-1]]
            if _unpacks(literal, asked - matched):
                asked = asked.union(unknowns(literal, matched))
            else:
                matched.update(unknowns(literal, () if isinstance(literal, Atom) else asked))
        return order

    def _asking(self, literal: Literal, operands: Mapping[Variable, _Operand]) -> _Move:
        terms = literal.arguments
        known = tuple(at for at, term in enumerate(terms) if isinstance(term, Constant) or term in operands)
        question, given = self._question(_form(literal), known)
        return _Move(question, self._operands([terms[at] for at in given], operands))

    def _question(self, form: _Form, given: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        """The tag for asking with these arguments, or with fewer, and which those are."""
        questions = self.questions[form]
        if len(questions) >= MAX_PATTERNS and self.rules[form.literal]:
            given = max(
                (other for other in questions if set(other) <= set(given)), key=len, default=given[:1]
            )
        if given not in questions:
            is_stored = isinstance(form.literal, Atom) and not form.literal.predicate.startswith(PERMIT)
            tag = questions[given] = self._new_tag(QUESTION_TAG if is_stored else BUILTIN_TAG)
            self.moves[self._fact(form)].append(_Move(tag, [(FIRST, 1 + at) for at in given]))
            self.unplanned.append((tag, Pattern(form.literal, given, self._fact(form))))
        return questions[given], given

    def _unify(self, terms: Sequence[Term], operands: dict[Variable, _Operand]) -> list[_Operand]:
        """Bind new variables to the cells of the second row. Gives the checks on its other cells."""
        checks = []
        for cell, term in enumerate(terms, 1):
            if isinstance(term, Variable) and term not in operands:
                operands[term] = SECOND, cell
            else:
                checks += [(SECOND, cell), *self._operands([term], operands)]
        return checks

    def _operands(self, terms: Sequence[Term], operands: Mapping[Variable, _Operand]) -> list[_Operand]:
        return [operands[it] if isinstance(it, Variable) else (CONSTANT, self._constant(it)) for it in terms]

    def _constant(self, constant: Term) -> int:
        assert isinstance(constant, Constant)
        return self.constants.setdefault(constant.text, len(self.constants))

    def _derived_atoms(self, index: int) -> int:
        body = self.program.rules[index].body
        return sum(isinstance(part, Atom) and part.predicate in self.program.derived for part in body)

    def _fact(self, form: _Form) -> int:
        if form not in self.facts:
            self.facts[form] = self._new_tag(FACT_TAG)
        return self.facts[form]

    def _new_tag(self, kind: int) -> int:
        self.kinds.append(kind)
        self.moves.append([])
        return len(self.kinds) - 1

    def _tables(self, forms: Sequence[Literal]) -> RuleTables:
        moves = [move for own in self.moves for move in own]
        number = {literal: at for at, literal in enumerate(forms)}
        form = {tag: number[it.literal] for it, tag in self.facts.items()}
        return RuleTables(
            kind=ints(self.kinds),
            form=ints([form.get(tag, -1) for tag in range(len(self.kinds))]),
            move_start=starts([len(own) for own in self.moves]),
            result=ints([move.result for move in moves]),
            rule=ints([move.rule for move in moves]),
            position=ints([move.position for move in moves]),
            check_start=starts([len(move.checks) for move in moves]),
            checks=np.array([it for move in moves for it in move.checks], np.int32).reshape(-1, 2),
            value_start=starts([len(move.values) for move in moves]),
            values=np.array([it for move in moves for it in move.values], np.int32).reshape(-1, 2),
        )
