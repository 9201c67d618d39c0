"""The facts around a goal, those that hold and those that are missing, as a program without variables.

Each *node* is a proposition. A fact that holds is implied by its instances, and a missing one by its misses.
A change to the database is a choice. Until a node is opened, it keeps the truth that it has in the tables.

A node is opened for the truth that the goal wants of it. It is opened for the opposite truth too, in case a
change has side effects, but only later: the agenda goes by the number of *detours*, which are these and all
failures of a rule beyond its first. Among equals it is breadth first. A join that gives many matches is put
aside, and taken up again from the deepest node on, since the fix that uses most of what is there lies deep.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from heapq import heappop, heappush
from itertools import count, islice
from typing import NamedTuple

from msoc import progress
from msoc.asking.checks import Aggregation
from msoc.asking.influence import GAINS, LOSES, Influence
from msoc.asking.inquiry import Inquiry
from msoc.asking.joins import Exhausted
from msoc.asking.misses import OPEN, Goal, Miss, Misses, choices_to_fail, goal_of
from msoc.asking.model import Fact
from msoc.asking.propositions import GroundRule, Propositions
from msoc.asking.rivals import Rival, rivals_of
from msoc.datalog.joins import query_of
from msoc.datalog.literals import aggregate_of, is_assumed, variables_in
from msoc.datalog.program import Rule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.terms import Aggregate, Atom, Comparison, Literal, Negation, Term, Variable, WrittenAtom
from msoc.datalog.values import Unknown

_MISS_COST = 20
"""In instances. A miss makes new nodes, and each of those is a candidate to rank."""
_EFFORT_PER_INSTANCE = 3
_FIRST_MATCHES, _LEAST_MATCHES = 2048, 16
"""Of one join before it is put aside: at the goal, and far below it."""
_MOST_NEW_MATCHES = 64
"""That an aggregate could gain from one of its atoms."""


class FactChange(NamedTuple):
    goal: Goal
    is_added: bool


class Way(NamedTuple):
    """A miss, with the nodes that it is about."""

    miss: Miss
    missing: tuple[Neighbour, ...]
    """For the atoms that are missing."""
    blockers: tuple[Neighbour, ...]
    """The negated atoms that hold, and the rivals."""
    implication: GroundRule | None
    """A miss with a false comparison implies nothing."""


@dataclass(eq=False, slots=True)
class Neighbour:
    number: int
    goal: Goal
    """That of an aggregate's node has no predicate. Such a node is true if the matches have changed."""
    holds: bool = False
    fact: Fact | None = None
    guessed: frozenset[int] = frozenset()
    """Those of its values for which others would have done."""
    ways: list[Way] = field(default_factory=list)
    instantiations: Sequence[Neighbour] = ()
    """Of an atom with open arguments: facts like it that the database could gain."""
    rivals: Sequence[Rival] = ()
    rules: Sequence[Rule] = ()
    is_supported: bool = False
    """Whether it holds, and all its instances are known."""
    is_given: bool = False
    """Of a missing fact: whether the database has it, and a rival has pushed it out."""


class _Turn(NamedTuple):
    detours: int
    is_resumed: bool
    urgency: int
    serial: int
    depth: int
    work: Iterator[int]
    """It yields what each step has cost."""


class _Aim(NamedTuple):
    truth: bool
    detours: int
    depth: int

    def below(self, *, flips: bool = False, detours: int = 0) -> _Aim:
        return _Aim(self.truth != flips, self.detours + detours, self.depth + 1)


class Neighbourhood:
    def __init__(self, inquiry: Inquiry, goal: Atom, truth: bool, influence: Influence) -> None:
        """`truth` is what the goal should have. A missing goal also gets the misses that nothing mends."""
        self.inquiry, self.influence = inquiry, influence
        self._model, self._relations, self._explains = inquiry.model, relations_of(inquiry.program), truth
        self.misses = Misses(inquiry.joins, goal)
        self._may_be_given = cache(self.misses.guesses.may_be_given)
        self.nodes: list[Neighbour] = []
        self.changes: dict[int, FactChange] = {}
        self.made_by: dict[int, Neighbour] = {}
        """For each choice, the node whose fact it adds or removes."""
        self.is_doubtful = self.has_aggregates = False
        self.spent = 0
        self._count = 0
        self._implications: list[GroundRule] = []
        self._nodes: dict[Hashable, Neighbour] = {}
        self._fewest_detours: dict[Neighbour, int] = {}
        self._supported: set[Neighbour] = set()
        self._opened: set[Neighbour] = set()
        self._assumed: dict[int, list[tuple[int, Literal]]] = {}
        self._bodies: dict[tuple[int, Literal], Rule] = {}
        self._agenda: list[_Turn] = []
        self._serials = count()
        self._was_cut = False
        self.root = self._node_for(self._goal(goal, {}))
        self._want(self.root, _Aim(truth, 0, 0))

    @property
    def is_whole(self) -> bool:
        return not (self._agenda or self._was_cut or self.misses.has_gaps)

    def explore(self, budget: int, *, with_detours: bool) -> None:
        """Until this many instances are spent."""
        joins = self.inquiry.joins
        progress.report(lambda: f"looking around the fact, at {len(self.nodes):,} others so far")
        joins.most_effort = joins.effort + (budget - self.spent) * _EFFORT_PER_INSTANCE + _FIRST_MATCHES
        try:
            while self._agenda and self.spent < budget and (with_detours or not self._agenda[0].detours):
                turn = heappop(self._agenda)
                share = max(_LEAST_MATCHES, _FIRST_MATCHES >> 2 * turn.depth)
                costs = list(islice(turn.work, share))
                self.spent += 1 + sum(costs)
                if len(costs) == share:
                    heappush(self._agenda, turn._replace(is_resumed=True, urgency=-turn.depth))
        except Exhausted:
            self._was_cut, self.spent = True, budget
        finally:
            joins.most_effort = float("inf")

    def propositions(self) -> Propositions:
        unopened = [GroundRule(node.number) for node in self.nodes if node.holds and not node.is_supported]
        return Propositions(self._count, [*self._implications, *unopened], self.changes)

    def atom(self, goal: Goal) -> Atom:
        constant = self._model.values.constant
        return Atom(
            goal.predicate,
            tuple(constant(cell) if cell >= 0 else Variable(f"_{~cell}") for cell in goal.cells),
        )

    def facts_like(self, goal: Goal) -> list[Fact]:
        return self._model.like(self.atom(goal))

    # Nodes

    def _goal(self, atom: Atom, values: dict[Variable, int]) -> Goal:
        def number(term: Term) -> int:
            return values.get(term, OPEN) if isinstance(term, Variable) else self._model.values.number(term)

        return goal_of(atom.predicate, atom.arguments, list(map(number, atom.arguments)))

    def _new_node(
        self, key: Hashable, goal: Goal, *, holds: bool = False, fact: Fact | None = None
    ) -> Neighbour:
        node = self._nodes[key] = Neighbour(
            self._count, goal, holds, fact, rules=self._relations.rules(goal.predicate)
        )
        self._count += 1
        self.nodes.append(node)
        return node

    def _node_of_fact(self, fact: Fact) -> Neighbour:
        if node := self._nodes.get(fact):
            return node
        goal = Goal(self._model.predicate(fact), tuple(self._model.cells(fact)))
        return self._new_node(fact, goal, holds=True, fact=fact)

    def _node_for(self, goal: Goal, guessed: frozenset[int] = frozenset()) -> Neighbour:
        if node := self._nodes.get(goal):
            node.guessed &= guessed
            return node
        table = self._model.table(goal.predicate)
        if not goal.is_ground:
            node = self._new_node(goal, goal, holds=bool(self.facts_like(goal)))
        elif table.size and (row := table.find(goal.cells)) is not None and row < table.held:
            return self._nodes.setdefault(goal, self._node_of_fact(table.first + row))
        else:
            node = self._new_node(goal, goal)
        node.guessed = guessed
        return node

    def _choice(self, node: Neighbour, *, is_added: bool) -> list[int]:
        self.changes[self._count], self.made_by[self._count] = FactChange(node.goal, is_added), node
        self._count += 1
        return [self._count - 1]

    # The agenda

    def _schedule(self, work: Iterator[int], aim: _Aim, detours: int = 0) -> None:
        heappush(
            self._agenda, _Turn(aim.detours + detours, False, aim.depth, next(self._serials), aim.depth, work)
        )

    def _want(self, node: Neighbour, aim: _Aim) -> None:
        """A node that has the wanted truth already is opened only in case a change takes that away."""
        detours, predicate = aim.detours + (node.holds == aim.truth), node.goal.predicate
        if not predicate or self._fewest_detours.get(node, detours + 1) <= detours:
            return
        self._fewest_detours[node] = detours
        if node.holds:
            if (predicate, LOSES) in self.influence.possible:
                self._schedule(self._support(node, aim := aim._replace(detours=detours)), aim)
        elif node.rules or not node.goal.is_ground or self._relations.pruning(predicate):
            self._schedule(self._open(node, aim := aim._replace(detours=detours)), aim)
        elif _is_first(node, self._opened):
            self._offer(node)

    # Facts that hold

    def _support(self, node: Neighbour, aim: _Aim) -> Iterator[int]:
        if not _is_first(node, self._supported):
            return
        if node.fact is None:
            for fact in self.facts_like(node.goal):
                self._implications.append(GroundRule(node.number, self._held([fact], aim.below())))
                yield 1
        else:
            if self._model.is_given(node.fact):
                may_go = (node.goal.predicate, LOSES) in self.influence.allowed
                self._implications.append(
                    GroundRule(node.number, (), self._choice(node, is_added=False) if may_go else ())
                )
            try:
                for instance in self.inquiry.instances.of(node.fact):
                    rule = self.inquiry.program.rules[instance.rule]
                    self._imply(node, Miss(rule, instance.values, instance.premises, (), ()), aim)
                    yield 1
            except Unknown:
                self._was_cut = True
                return
        node.is_supported = True
        if (node.goal.predicate, GAINS) in self.influence.possible and (node.rules or node.fact is None):
            self._schedule(self._open(node, aim), aim, detours=1)

    def _held(self, facts: Sequence[Fact], aim: _Aim) -> list[int]:
        """Those that no change can take away need no node."""
        possible, predicate = self.influence.possible, self._model.predicate
        nodes = [self._node_of_fact(fact) for fact in facts if (predicate(fact), LOSES) in possible]
        for node in nodes:
            self._want(node, aim)
        return [node.number for node in nodes]

    # Facts that are missing

    def _offer(self, node: Neighbour) -> None:
        may_come = (node.goal.predicate, GAINS) in self.influence.allowed and not (
            node.holds or node.is_given
        )
        if may_come and all(
            self._may_be_given(node.goal.predicate, *cell) for cell in enumerate(node.goal.cells)
        ):
            self._implications.append(GroundRule(node.number, self._choice(node, is_added=True)))

    def _open(self, node: Neighbour, aim: _Aim) -> Iterator[int]:
        predicate = node.goal.predicate
        is_shown = self._explains and aim.truth and not node.holds
        if not (is_shown or (predicate, GAINS) in self.influence.possible) or not _is_first(
            node, self._opened
        ):
            return
        if node.goal.is_ground:
            if self._relations.pruning(predicate) and not node.holds:
                self._meet_rivals(node, aim)
            self._offer(node)
        elif (predicate, GAINS) in self.influence.allowed:
            self._schedule(self._instantiations(node, aim), aim)
        for rule in node.rules:
            for failures in (0, 1):
                self._schedule_misses(node, rule, failures, aim)
            if is_shown and any(isinstance(literal, Comparison) for literal in rule.body):
                yield self._note_false_comparisons(node, rule)

    def _meet_rivals(self, node: Neighbour, aim: _Aim) -> None:
        node.rivals = rivals_of(self.inquiry, self.atom(node.goal))
        node.is_given = self._model.given(node.goal.predicate).find(node.goal.cells) is not None
        if node.rivals and (node.is_given or (node.goal.predicate, GAINS) in self.influence.allowed):
            rivals = self._held([rival.fact for rival in node.rivals], aim.below(flips=True))
            self._implications += [GroundRule(node.number, (), rivals)] if rivals and node.is_given else []

    def _schedule_misses(self, node: Neighbour, rule: Rule, failures: int, aim: _Aim) -> None:
        candidates = [at for at, literal in enumerate(rule.body) if self._may_fail(rule, literal, aim)]
        if failures > len(candidates):
            return

        def found(failing: tuple[int, ...]) -> Iterator[int]:
            is_new = not node.goal.predicate
            misses = self.misses.of(node.goal, rule, failing, is_new=is_new)
            for miss in islice(misses, _MOST_NEW_MATCHES if is_new else None):
                self._imply(node, miss, aim)
                yield _MISS_COST

        def all_of_them() -> Iterator[int]:
            for failing in choices_to_fail(rule, candidates, failures):
                self._schedule(found(failing), aim, detours)
                yield 1
            if failures:
                self._schedule_misses(node, rule, failures + 1, aim)

        self._schedule(all_of_them(), aim, detours := max(0, failures - 1))

    def _may_fail(self, rule: Rule, literal: Literal, aim: _Aim) -> bool:
        """An aggregate is taken to change in whichever way the goal wants. A trial then decides."""
        if isinstance(literal, Atom):
            return (self._explains and aim.truth) or (literal.predicate, GAINS) in self.influence.possible
        return aim.truth and aggregate_of(literal) is not None

    def _note_false_comparisons(self, node: Neighbour, rule: Rule) -> int:
        """Where all atoms hold. For the goal itself, some may be missing too."""
        atoms = [at for at, literal in enumerate(rule.body) if isinstance(literal, Atom)]
        for failures in range(len(atoms) + 1 if node is self.root else 1):
            for failing in islice(choices_to_fail(rule, atoms, failures), _LEAST_MATCHES):
                if miss := self.misses.with_false_comparisons(node.goal, rule, failing):
                    node.ways.append(Way(miss, tuple(map(self._node_for, miss.missing)), (), None))
                    return _MISS_COST
        return 1

    def _instantiations(self, node: Neighbour, aim: _Aim) -> Iterator[int]:
        """Facts that the database could gain for an atom with open arguments."""
        atom = self.atom(node.goal)
        variables = list(dict.fromkeys(variables_in(atom.arguments)))
        for guess in self.misses.guesses.bindings(Rule("", atom, ()), variables, (), 1):
            values = {variable: self._model.values.number(value) for variable, value in guess.items()}
            fact = self._node_for(self._goal(atom, values), node.guessed.union(values.values()))
            if not fact.holds:
                self._implications.append(GroundRule(node.number, [fact.number]))
                node.instantiations = (*node.instantiations, fact)
                self._want(fact, aim.below())
            yield _MISS_COST

    # Rules

    def _imply(self, node: Neighbour, miss: Miss, aim: _Aim) -> None:
        guessed = node.guessed.union(miss.guessed) if miss.guessed else node.guessed
        missing = tuple([self._node_for(goal, guessed) for goal in miss.missing])
        for premise in missing:
            may_go = premise.fact is None and (premise.goal.predicate, LOSES) in self.influence.possible
            if premise is node or (premise.holds and not may_go):
                return  # a miss with fewer failures says the same
        needed, lacked = self._assumptions(miss, aim)
        lacked += [self._node_of_fact(rival.fact) for rival in node.rivals]
        blockers = tuple([each for each in lacked if each.holds])
        detours = max(0, len(missing) + len(needed) + len(blockers) - 1)
        below = aim.below(detours=detours)
        for each in (*missing, *needed):
            self._want(each, below)
        for each in lacked:
            self._want(each, below._replace(truth=not aim.truth))
        needs = [*self._held(miss.held, below), *[each.number for each in (*missing, *needed)]]
        is_unexplained = not (node.holds or missing or needed or blockers)
        implication = GroundRule(node.number, needs, [each.number for each in lacked])
        self.is_doubtful |= miss.is_doubtful
        if not (is_unexplained and miss.is_doubtful):
            self._implications.append(implication)
        if not node.holds:
            node.ways.append(Way(miss, missing, blockers, None if is_unexplained else implication))

    def _assumptions(self, miss: Miss, aim: _Aim) -> tuple[list[Neighbour], list[Neighbour]]:
        """The nodes of the negations and aggregates that must be true, and those that must be false."""
        rule, needed, lacked = miss.rule, list[Neighbour](), list[Neighbour]()
        if (assumed := self._assumed.get(id(rule))) is None:
            assumed = self._assumed[id(rule)] = [
                (at, _plain(literal)) for at, literal in enumerate(rule.body) if is_assumed(literal)
            ]
        values = dict(zip(rule.variables, miss.values, strict=True)) if assumed else {}
        for position, literal in assumed:
            if isinstance(literal, Atom):
                lacked.append(self._node_for(self._goal(literal, values)))
            elif position in miss.failing:
                needed.append(self._matches_node(rule, literal, values))
            elif isinstance(literal, Negation):
                node = self._matches_node(rule, literal, values)
                (needed if self._has_matches(node) else lacked).append(node)
            elif not aim.truth:
                lacked.append(self._matches_node(rule, literal, values))
        return needed, lacked

    # Aggregates

    def _matches_node(
        self, rule: Rule, literal: Comparison | Negation, values: dict[Variable, int]
    ) -> Neighbour:
        """True if its matches are others than in the run. A negated record counts as an aggregate."""
        self.has_aggregates = True
        if (body := self._bodies.get((id(rule), literal))) is None:
            body = self._bodies[id(rule), literal] = self._as_rule(rule, literal)
        goal = self._goal(body.head, values)
        if (node := self._nodes.get((id(body), goal))) is None:
            node, aim = self._new_node((id(body), goal), goal), _Aim(True, 0, 1)
            node.rules = [body]
            if {name for name, _ in self.influence.possible}.intersection(used_by(body)):
                self._schedule(self._lost_matches(node, aim), aim)
                self._schedule_misses(node, body, 1, aim)
        return node

    def _as_rule(self, rule: Rule, literal: Comparison | Negation) -> Rule:
        if isinstance(literal, Negation):
            return Rule("", Atom("", literal.arguments), body_of(literal))
        aggregation = Aggregation(self.inquiry.joins, literal, rule)
        return Rule("", Atom("", tuple(aggregation.group)), tuple(aggregation.body))

    def _has_matches(self, node: Neighbour) -> bool:
        return next(self.misses.of(node.goal, node.rules[0], ()), None) is not None

    def _lost_matches(self, node: Neighbour, aim: _Aim) -> Iterator[int]:
        for match in self.misses.of(node.goal, node.rules[0], ()):
            for negated in self._assumptions(match, aim.below(flips=True))[1]:
                self._want(negated, aim.below(flips=negated.holds))
                turned = ((), [negated.number]) if negated.holds else ([negated.number], ())
                self._implications.append(GroundRule(node.number, *turned))
            for number in self._held(match.held, aim.below(flips=True)):
                self._implications.append(GroundRule(node.number, (), [number]))
            yield 1


def _is_first(node: Neighbour, met: set[Neighbour]) -> bool:
    """A node is on the agenda twice if it was met on a detour first."""
    is_first = node not in met
    met.add(node)
    return is_first


def body_of(negation: Negation) -> tuple[Literal, ...]:
    return query_of(Aggregate("count", (), (WrittenAtom(negation.predicate, negation.operands),))).body


def _plain(literal: Literal) -> Literal:
    """A negation as the atom that must be missing, if that takes no equalities."""
    return body[0] if isinstance(literal, Negation) and len(body := body_of(literal)) == 1 else literal
