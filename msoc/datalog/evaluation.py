"""All facts that a stratified program derives from a small database, found the plain way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, groupby

from msoc.datalog.joins import Binding, PlainJoins, fold
from msoc.datalog.literals import (
    aggregate_of,
    is_assumed,
    predicates_in,
    rebuilt,
    variables_in,
    with_operands,
)
from msoc.datalog.matching import instance
from msoc.datalog.nulls import observers
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.souffle.pruning import pruning_of
from msoc.datalog.terms import Atom, Call, Constant, Expression, Literal, Term, Variable, Wildcard
from msoc.datalog.values import Undefined, Unknown, known_value
from msoc.fixpoints import until_stable


class SmallEvaluator(PlainJoins):
    """For the rules that some predicates depend on.

    It raises `Unknown` rather than guess, and so wherever the engine's order of work would matter. The one
    exception is the facts with nulls: the engine may have others that say the same.
    """

    def __init__(self, program: Program, predicates: Iterable[str]) -> None:
        super().__init__(self._facts_like, program.dialect)
        self._program, self._relations = program, relations_of(program)
        self._strata = self._relations.strata(predicates)
        self.needed = [name for stratum in reversed(self._strata) for name in stratum]
        self._facts: dict[Atom, None] = {}
        self._index: dict[tuple[str, int, Term] | str, dict[Atom, None]] = defaultdict(dict)
        self.dropped: set[Atom] = set()
        """What subsumption removed from the latest `facts`."""
        self._nulls = (Constant(f"_:{number}") for number in count(1))
        rules = [rule for name in self.needed for rule in self._relations.rules(name)]
        self.is_able = not any(observers(rules)) and all(
            _is_clear(rule, stratum) for stratum in self._strata for rule in self._rules_of(stratum)
        )
        """If not, it raises `Unknown` on every database."""

    def facts(self, database: Iterable[Atom], effort: int) -> dict[Atom, None]:
        """Afterwards, `matches` looks among these."""
        self.most_effort, self._facts, self._index = self.effort + effort, {}, defaultdict(dict)
        self.dropped = set()
        if not self.is_able:
            raise Unknown
        self._add(fact for name in self.needed for fact in self._relations.stated(name))
        self._add(database)
        for stratum in self._strata:
            rules = self._rules_of(stratum)
            inventing = self._inventing(stratum)
            for _ in until_stable(self._facts.__len__):
                for _ in until_stable(self._facts.__len__):
                    for rule in rules:
                        self._add(() if rule.existentials else self._heads(rule))
                for heads in inventing:
                    self._invent(heads)
            for name in filter(self._relations.pruning, stratum):
                self._prune(name, stratum, is_recursive=any(map(self._relations.is_recursive, rules)))
        return self._facts

    def _rules_of(self, stratum: Sequence[str]) -> list[Rule]:
        return [rule for name in stratum for rule in self._relations.rules(name)]

    def _inventing(self, stratum: Sequence[str]) -> list[list[Rule]]:
        """The heads of each existential rule."""
        rules = [rule for rule in self._rules_of(stratum) if rule.existentials]
        rules.sort(key=lambda rule: self._program.rule_index[rule.name])
        return [list(heads) for _, heads in groupby(rules, lambda rule: rule.group or rule.name)]

    def _add(self, facts: Iterable[Atom]) -> None:
        for fact in facts:
            if fact not in self._facts:
                self._facts[fact] = self._index[fact.predicate][fact] = None
                for at, value in enumerate(fact.arguments):
                    self._index[fact.predicate, at, value][fact] = None

    def _facts_like(self, atom: Atom) -> list[Atom]:
        given = (
            self._index[atom.predicate, at, term]
            for at, term in enumerate(atom.arguments)
            if isinstance(term, Constant)
        )
        fewest = min(given, key=len, default=self._index[atom.predicate])
        return [fact for fact in fewest if fact in self._facts]

    def _invent(self, heads: Sequence[Rule]) -> None:
        """Nulls for each match of the body whose heads have no match yet."""
        if len({rule.body for rule in heads}) > 1:  # a head computes a term
            raise Unknown
        atoms = tuple(rule.head for rule in heads)
        for binding in list(self.matches(heads[0].body, {})):
            if next(self.matches(atoms, binding), None) is None:
                nulls = {variable: next(self._nulls) for rule in heads for variable in rule.existentials}
                self._add(instance(atom, binding | nulls) for atom in atoms)

    def _prune(self, predicate: str, stratum: Sequence[str], *, is_recursive: bool) -> None:
        pruning, facts = pruning_of(self._program, predicate), self._index[predicate]
        if (
            not (pruning.keys or pruning.subsumptions)
            or pruning.limit
            or self._relations.has(predicate, "lattice")
        ):
            raise Unknown
        for key in pruning.keys:
            if len({tuple(fact.arguments[at] for at in key) for fact in facts}) < len(facts):
                raise Unknown
        betters: dict[Atom, set[Literal]] = defaultdict(set)
        for rule in pruning.subsumptions:
            if rule.unsupported or any(it != predicate and it in stratum for it in used_by(rule)):
                raise Unknown
            for binding in self.matches(rule.body, {}):
                if (beaten := instance(rule.head, binding)) != (better := instance(rule.body[1], binding)):
                    betters[beaten].add(better)
        if (betters and is_recursive) or any(betters.keys() >= others for others in betters.values()):
            raise Unknown
        self.dropped.update(betters)
        for beaten in betters:
            del self._facts[beaten]

    def _heads(self, rule: Rule) -> list[Atom]:
        grouping = [literal for literal in rule.body if isinstance(aggregate_of(literal), Call)]
        matches = self.matches(tuple(literal for literal in rule.body if literal not in grouping), {})
        if grouping:
            matches = self._grouped(rule, grouping[0], matches)
        heads = [instance(rule.head, binding) for binding in matches]
        if any(variables_in(head.arguments) for head in heads):
            raise Unknown
        return heads

    def _grouped(self, rule: Rule, equality: Literal, matches: Iterable[Binding]) -> Iterator[Binding]:
        """Nemo's aggregate ranges over the distinct values of its operands, for each value of the rest."""
        call = aggregate_of(equality)
        assert isinstance(call, Call)
        outside = _replaced(equality, call, Wildcard())
        keys = variables_in((*rule.head.arguments, *outside.arguments))
        groups: dict[tuple[tuple[Variable, Constant], ...], set[tuple[Constant, ...]]] = defaultdict(set)
        for binding in matches:
            key = tuple((variable, binding[variable]) for variable in keys if variable in binding)
            try:
                groups[key].add(tuple(self.value(operand, binding) for operand in call.operands))
            except Undefined:
                raise Unknown from None
        for key, rows in groups.items():
            value = _aggregated(call.function.lstrip("#"), list(rows))
            yield from self.matches((_replaced(equality, call, value),), dict(key))

    def aggregated(self, function: str, query: Rule, matches: Sequence[Binding]) -> Constant:
        return _aggregated(function, [instance(query.head, it).arguments for it in matches])


def is_null(term: Term) -> bool:
    return isinstance(term, Constant) and term.text.startswith("_:")


def _is_clear(rule: Rule, stratum: Sequence[str]) -> bool:
    """Whether the rule has one meaning in every engine, and what it negates or aggregates is complete."""
    is_aggregating = any(isinstance(aggregate_of(literal), Call) for literal in rule.body)
    closed = [literal for literal in rule.body if is_assumed(literal) or is_aggregating]
    is_stratified = all(name not in stratum for literal in closed for name in predicates_in(literal))
    return is_stratified and not rule.unsupported and not (is_aggregating and rule.existentials)


def _aggregated(function: str, rows: Sequence[Sequence[Expression]]) -> Constant:
    """Only over small integers, on which the engines and their word sizes agree."""
    numbers = [] if function == "count" else [known_value(row[0]) for row in rows]
    if function == "mean" or not all(type(it) is int and abs(it) < 1 << 24 for it in numbers):
        raise Unknown
    return Constant(str(fold(function, rows)))


def _replaced(literal: Literal, old: Expression, new: Expression) -> Literal:
    return with_operands(literal, lambda it: rebuilt(it, lambda part: new if part == old else part))
