"""Can all that a proof claims hold in one run of an engine?

A negated atom, an aggregate and a new null speak of facts that the proof does not show. But the facts that
it does show, and those that the program states, must not contradict them:

- No such fact matches a negated atom.
- An aggregate has one value, and the rules derive one fact for each value of a choice domain.
- An *invention* is an existential variable of a written rule, with values for the other variables of its
  heads. Inventions and nulls correspond one to one, and no given fact has an invented null.
- A rule invents nothing where a given fact satisfies its head.

Nemo shows any match of the body below a head that lacks some of those values. So only the values in heads
can refute a proof, and where just the premises disagree, it is doubted.

Each is a join of columns. The proofs of a file may come from several runs, so only a clash within one proof
counts. A batch without any clash, which is the usual case, is settled in one pass.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from msoc.checking.faults import invalid_node, place_of
from msoc.checking.steps import RuleSteps, grouped, instances
from msoc.datalog.literals import aggregate_of, is_aggregate, is_assumed, rebuilt, variables_in
from msoc.datalog.matching import atoms_of, unify
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Call,
    Comparison,
    Constant,
    Expression,
    Negation,
    Term,
    Variable,
    Wildcard,
    form_of,
)
from msoc.datalog.values import known_value
from msoc.kernels import rows
from msoc.kernels.jit import Flags, Ints, Ints2D
from msoc.kernels.symbols import Symbols
from msoc.proofs.dag import nodes_below
from msoc.proofs.model import NO_RULE, Proofs

_STATED = -1
"""In place of the node of a fact."""


class Clash(NamedTuple):
    node: int
    other: int
    """What it clashes with: another node, itself, or -1 for a stated fact."""
    reason: str
    is_certain: bool = True


def check_consistency(proofs: Proofs) -> str | None:
    """The proofs must have passed `check_steps`. Raises `InvalidNode`, and else returns a doubt, if any."""
    assert proofs.program
    doubt = None
    pending = [range(len(proofs))] if makes_claims(proofs.program) else []
    while pending:
        part = pending.pop()
        if len(part) == len(proofs):
            nodes = np.arange(proofs.node_count, dtype=np.int32)
        else:
            nodes = np.sort(nodes_below(proofs, proofs.roots[part.start : part.stop])[0])
        for clash in clashes(proofs, nodes):
            if len(part) > 1 and (clash.is_certain or not doubt):
                pending += [part[len(part) // 2 :], part[: len(part) // 2]]
                break
            if clash.is_certain:
                raise invalid_node(proofs, clash.node, clash.reason, proof=part.start)
            doubt = doubt or f"{place_of(proofs, part.start)}: {clash.reason}"
    return doubt


def clashes(proofs: Proofs, nodes: Ints) -> Iterator[Clash]:
    """Those among these nodes, which are in order and have their children with them."""
    assert proofs.program
    return _Claims(proofs, proofs.program, nodes).clashes()


@lru_cache(maxsize=32)
def makes_claims(program: Program) -> bool:
    """Whether it has a negated atom, an aggregate, an existential variable or a choice domain."""
    choices = relations_of(program).choices
    return any(
        rule.existentials or choices(rule.head.predicate) or any(map(is_assumed, rule.body))
        for rule in program.rules
    )


class _Claims:
    """Those of some nodes."""

    def __init__(self, proofs: Proofs, program: Program, nodes: Ints) -> None:
        self._proofs, self._program, self._nodes = proofs, program, nodes
        self._by_form = {proofs.forms[form]: found for form, found in grouped(nodes, proofs.form)}

    def clashes(self) -> Iterator[Clash]:
        for form, nodes in self._by_form.items():
            if isinstance(form, Negation):
                yield from self._present(form, nodes)
            elif isinstance(form, Comparison):
                yield from self._two_values(form, nodes)
            else:
                yield from self._two_choices(form, nodes)
        written_rules: dict[Hashable, list[RuleSteps]] = defaultdict(list)
        for group in self._replayed:
            if group.rule.existentials:
                written_rules[_written(group.rule)].append(group)
                yield from self._satisfied(group)
            else:
                yield from self._two_results(group)
        if written_rules:
            yield from self._mixed_inventions(list(written_rules.values()))

    def _present(self, form: Negation, leaves: Ints) -> Iterator[Clash]:
        if relations_of(self._program).pruning(form.predicate):
            return
        for leaf, fact, text in self._matches(form.predicate, form.operands, leaves, only_given=False):
            whose = "the program states" if fact == _STATED else "the same proof has"
            yield Clash(leaf, fact, f"{self._shown(leaf)} is false, because {whose} {text}")

    def _satisfied(self, group: RuleSteps) -> Iterator[Clash]:
        rule = group.rule
        if len(_heads(self._program)[_written(rule)]) > 1:
            return
        ties = {term: Wildcard(tie) for tie, term in enumerate(rule.existentials, 1)}
        operands = [ties.get(term, term) for term in rule.head.arguments]  # type: ignore[arg-type]
        values = [group.values[term] for term in rule.head.arguments if term not in ties]
        for step, fact, text in self._matches(rule.head.predicate, operands, group.nodes, True, values):
            reason = f"rule `{rule.name}` does not derive {self._shown(step)}, because {text} is given"
            yield Clash(step, fact, f"{reason} and satisfies its head")

    def _matches(
        self,
        predicate: str,
        operands: Sequence[Expression],
        nodes: Ints,
        only_given: bool,
        values: Sequence[Ints] | None = None,
    ) -> Iterator[tuple[int, int, str]]:
        """Each node whose values, put for the terms among the operands, match a fact; with that fact."""
        if not all(isinstance(operand, Term | Wildcard) for operand in operands):
            return
        form = form_of(Atom(predicate, (Variable(""),) * len(operands)))
        facts = self._by_form.get(form, nodes[:0])
        facts = facts[self._proofs.rule[facts] == NO_RULE] if only_given else facts
        texts, stated = _stated(self._program, predicate, len(operands))
        if not len(facts) and not len(stated):
            return
        found = self._proofs.symbols.find(texts)
        found = np.where(found < 0, -1 - np.arange(len(found), dtype=np.int32), found)  # still distinct
        table = np.concatenate([self._arguments(facts, len(operands)), found[stated]])
        kept = rows.where(_has_ties(table, operands))
        columns = [at for at, operand in enumerate(operands) if isinstance(operand, Term)]
        wanted = self._arguments(nodes, len(columns)) if values is None else _table(values, len(nodes))
        first = _first_equal(np.concatenate([table[kept][:, columns], wanted]))[len(kept) :]
        for at in np.flatnonzero(first < len(kept)).tolist():
            if not self._are_exact(wanted[at]):
                continue
            if (row := kept[first[at]]) < len(facts):
                yield int(nodes[at]), int(facts[row]), self._shown(facts[row])
            else:
                fact = Atom(predicate, tuple(Constant(texts[it]) for it in stated[row - len(facts)]))
                yield int(nodes[at]), _STATED, show_literal(fact, self._program.dialect)

    def _two_values(self, form: Comparison, leaves: Ints) -> Iterator[Clash]:
        """Soufflé's aggregate is a function of its arguments."""
        kinds = type(form.left), type(form.right)
        if form.operator == "=" and kinds in ((Variable, Aggregate), (Aggregate, Variable)):
            table = self._arguments(leaves, len(form.arguments))
            table = table if kinds[0] is Variable else table[:, ::-1]
            for one, other in self._differing(leaves, table[:, 1:], table[:, :1]):
                yield Clash(other, one, f"{self._shown(other)}, but the same proof has {self._shown(one)}")

    def _two_choices(self, form: Atom, facts: Ints) -> Iterator[Clash]:
        for columns in relations_of(self._program).choices(form.predicate):
            steps = facts[self._proofs.rule[facts] != NO_RULE]
            table = self._arguments(steps, len(form.arguments))
            for one, other in self._differing(steps, table[:, list(columns)], table):
                both = f"{self._shown(one)} and {self._shown(other)}"
                yield Clash(other, one, f"the choice domain of `{form.predicate}` excludes one of {both}")

    def _two_results(self, group: RuleSteps) -> Iterator[Clash]:
        """Nemo's aggregate gives one fact for each value of the variables around it."""
        rule, steps, values = group
        match [literal for literal in rule.body if aggregate_of(literal)]:
            case [Comparison("=", Variable() as result, Call() as term)] if result in rule.head.arguments:
                outside = rebuilt(term, lambda part: Wildcard() if is_aggregate(part) else part)
                keys = [it for it in (*rule.head.arguments, *variables_in([outside])) if it != result]
                key, value = (_table([values[it] for it in its], len(steps)) for its in (keys, [result]))
                if len(_heads(self._program)[_written(rule)]) == 1:
                    for one, other in self._differing(steps, key, value):
                        facts = f"{self._shown(one)} and {self._shown(other)}"
                        yield Clash(other, one, f"rule `{rule.name}` aggregates one group to both {facts}")

    def _mixed_inventions(self, written_rules: Sequence[list[RuleSteps]]) -> Iterator[Clash]:
        inventions: list[tuple[Ints, Ints2D, Ints2D]] = []
        for groups in written_rules:
            # A row for each null of each step.
            uses = [(group, variable) for group in groups for variable in group.rule.existentials]
            steps = np.concatenate([group.nodes for group, _ in uses])
            nulls = np.concatenate([group.values[variable] for group, variable in uses])[:, None]
            inventions.append((steps, nulls, np.full_like(nulls, len(inventions))))
            yield from self._mixed_triggers(uses, steps, nulls)
        steps, nulls, numbers = map(np.concatenate, zip(*inventions, strict=True))
        yield from self._two_inventions(steps, nulls, numbers)
        yield from self._given_nulls(steps, nulls[:, 0])

    def _mixed_triggers(
        self, uses: Sequence[tuple[RuleSteps, Variable]], steps: Ints, nulls: Ints2D
    ) -> Iterator[Clash]:
        """For the nulls of one written rule. A *trigger* has a value for each other variable of its heads."""
        heads = _heads(self._program)[_written(uses[0][0].rule)]
        variables = list(dict.fromkeys(it for rule in heads for it in variables_in(rule.head.arguments)))
        shared = [variable for variable in variables if not variable.is_existential]
        bound = [{term for atom in atoms_of(rule) for term in atom.arguments} for rule in heads]
        frontier = [variable for variable in shared if all(variable in terms for terms in bound)]
        sizes, shown = [len(it.nodes) for it, _ in uses], [_shown_by(it.rule, heads) for it, _ in uses]

        # The last column says which existential variable the null is for.
        own = np.concatenate(
            [
                _table([*map(it.values.__getitem__, frontier), np.full(size, variables.index(null))], size)
                for (it, null), size in zip(uses, sizes, strict=True)
            ]
        )
        in_head = [
            [it in terms for it in (*frontier, use[1])] for use, terms in zip(uses, shown, strict=True)
        ]
        shows = np.repeat(in_head, sizes, axis=0)
        # The first row of each null gets the values that heads show, and keeps its own for the others.
        first, trigger, is_shown = _first_equal(nulls), own.copy(), np.zeros(own.shape, np.bool_)
        for column, showing in enumerate(shows.T):
            yield from self._two_inventions(steps[showing], nulls[showing], own[showing][:, [column]])
            trigger[first[showing], column], is_shown[first[showing], column] = own[showing, column], True
        leaders, is_founded = rows.where(first == np.arange(len(first))), np.zeros(len(first), np.bool_)
        is_founded[first[(own == trigger[first])[:, :-1].all(axis=1)]] = True
        for at in leaders[~is_founded[leaders]][:1].tolist():
            null = self._proofs.symbols[nulls[at, 0]]
            reason = f"no step of {self._rule(steps[at])} has premises for all facts of {null}"
            yield Clash(steps[at], steps[at], reason, False)
        if len(frontier) == len(shared):
            for is_certain in (True, False):
                among = leaders[is_shown[leaders].all(axis=1) if is_certain else is_shown[leaders, -1]]
                pairs = self._differing(steps[among], trigger[among], nulls[among])
                for one, other in pairs if is_certain else islice(pairs, 1):
                    facts = f"{self._shown(one)} and {self._shown(other)}"
                    reason = f"{self._rule(one)} invents one null for the same values, but two in {facts}"
                    yield Clash(other, one, reason, is_certain)
            # Where heads are alike, a null may be for any variable, but there are only so many.
            among = leaders[is_shown[leaders, :-1].all(axis=1)]
            for at in among[
                np.bincount(_first_equal(trigger[among, :-1]), minlength=len(among))
                > len(variables) - len(shared)
            ]:
                reason = (
                    f"{self._rule(steps[at])} has too many nulls for the values of {self._shown(steps[at])}"
                )
                yield Clash(steps[at], steps[at], reason)

    def _two_inventions(self, steps: Ints, nulls: Ints2D, inventions: Ints2D) -> Iterator[Clash]:
        first = _first_equal(nulls)
        for at in np.flatnonzero((inventions[first] != inventions).any(axis=1)).tolist():
            one, other = sorted((int(steps[first[at]]), int(steps[at])))
            by = ", and ".join(f"by {self._rule(step)} in {self._shown(step)}" for step in (one, other))
            yield Clash(other, one, f"{self._proofs.symbols[nulls[at, 0]]} is invented twice: {by}")

    def _given_nulls(self, steps: Ints, nulls: Ints) -> Iterator[Clash]:
        inventor = np.full(len(self._proofs.symbols), -1, np.int32)
        inventor[nulls] = steps
        for form, facts in self._by_form.items():
            if isinstance(form, Atom):
                leaves = facts[self._proofs.rule[facts] == NO_RULE]
                table = self._arguments(leaves, len(form.arguments))
                for row, column in np.argwhere(inventor[table] >= 0).tolist():
                    step = int(inventor[null := table[row, column]])
                    reason = f"{self._rule(step)} invents {self._proofs.symbols[null]} in {self._shown(step)}"
                    yield Clash(
                        step, leaves[row], f"{reason}, but the given {self._shown(leaves[row])} has it"
                    )

    @cached_property
    def _replayed(self) -> list[RuleSteps]:
        proofs, rules = self._proofs, self._program.rules
        if not (replayed := [number for number, rule in enumerate(rules) if rule.is_replayed]):
            return []
        steps = self._nodes[np.isin(proofs.rule[self._nodes], replayed)]
        return [instances(proofs, rules[rule], own) for rule, own in grouped(steps, proofs.rule)]

    def _differing(self, nodes: Ints, keys: Ints2D, values: Ints2D) -> Iterator[tuple[int, int]]:
        """Pairs of nodes with one key and two values, the earlier first."""
        first = _first_equal(keys)
        for at in np.flatnonzero((values[first] != values).any(axis=1)).tolist():
            if all(map(self._are_exact, (keys[at], values[at], values[first[at]]))):
                one, other = sorted((int(nodes[first[at]]), int(nodes[at])))
                yield one, other

    def _are_exact(self, symbols: Ints) -> bool:
        """Whether these values equal others just if their texts do. Soufflé rounds the floats it prints."""
        is_rounded = Dialect.SOUFFLE in (self._proofs.dialect, self._program.dialect)
        values = (known_value(Constant(self._proofs.symbols[symbol])) for symbol in symbols)
        return not any(value is None or (is_rounded and isinstance(value, float)) for value in values)

    def _arguments(self, nodes: Ints, arity: int) -> Ints2D:
        start = self._proofs.arg_start[nodes]
        return _table([self._proofs.args[start + at] for at in range(arity)], len(nodes))

    def _shown(self, node: int) -> str:
        return show_literal(self._proofs.fact(node), self._proofs.dialect)

    def _rule(self, step: int) -> str:
        return f"rule `{self._program.rules[self._proofs.rule[step]].name}`"


def _written(rule: Rule) -> Hashable:
    """The same for the rules that were written as one."""
    return rule.written if rule.written and len(rule.written.heads) > 1 else rule.group or rule.name


@lru_cache(maxsize=32)
def _heads(program: Program) -> dict[Hashable, list[Rule]]:
    by_written = defaultdict(list)
    for rule in program.rules:
        by_written[_written(rule)].append(rule)
    return by_written


def _shown_by(rule: Rule, heads: Sequence[Rule]) -> set[Term]:
    """The terms whose values a step's fact tells, whichever of the heads that may match it is meant."""

    def pattern(head: Atom) -> Atom:
        return Atom(head.predicate, tuple(map(blank, head.arguments, count())))

    def blank(term: Term, at: int) -> Term:
        if not isinstance(term, Variable):
            return term
        return Constant("_:") if term.is_existential else Variable(str(at))

    rivals = [it.head.arguments for it in heads if unify(pattern(rule.head), pattern(it.head)) is not None]
    return {terms[0] for terms in zip(*rivals, strict=True) if len(set(terms)) == 1}


@lru_cache(maxsize=256)
def _stated(program: Program, predicate: str, arity: int) -> tuple[Symbols, Ints2D]:
    facts = [fact for fact in relations_of(program).stated(predicate) if len(fact.arguments) == arity]
    texts = [term.text for fact in facts for term in fact.arguments if isinstance(term, Constant)]
    symbols = Symbols.of(texts)
    return symbols, symbols.find(texts).reshape(len(facts), arity)


def _has_ties(table: Ints2D, operands: Sequence[Expression]) -> Flags:
    """For each row, whether the wildcards that are tied have equal values in it."""
    holds = np.ones(len(table), np.bool_)
    for column, operand in enumerate(operands):
        if isinstance(operand, Wildcard) and operand.tie:
            holds &= table[:, column] == table[:, operands.index(operand)]
    return holds


def _table(columns: Sequence[Ints], height: int) -> Ints2D:
    return np.array(columns, np.int32).reshape(len(columns), height).T


def _first_equal(table: Ints2D) -> Ints:
    """For each row, the first that equals it."""
    height, width = table.shape
    return rows.first_equal(np.arange(height + 1, dtype=np.int32) * np.int32(width), table.ravel())
