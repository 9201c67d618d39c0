"""What the views of a step's children must say besides, for a goal to follow. There are two ways to guess it.

The *reading* of a case is what its witness plainly says, the nearest literals first: those of its rule's
body, then those of its children's readings. In front come the heads of original rules whose bodies stand
among these. So a renamed predicate reads as the one that it was, and a prefix of a body as that prefix.

Where that is not enough, an *example* unfolds the step's children, derives its goal, and sees who supplied
what. Take the step `alert(?y) :- exposed(?y), server(?y)`, and the smallest proof of `exposed(?y)` below it.
That has the leaves `infected(?x)` and `link(?x, ?y)`. The original derives `alert(?y)` from all three leaves,
by way of `reach(?x, ?y)`. That step needs only leaves below `exposed`, so it is built there. What `exposed`
hands up is then `infected(?x), reach(?x, ?y)`, which it *offers* as its view. These are the tree interpolants
of Horn-clause solvers. An example may take a shortcut that other proofs lack, so readings come first.

Of what is read or offered, a view gets only the literals that the goal's derivation uses.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import count, islice
from operator import and_
from typing import NamedTuple, TypeAlias

from msoc.datalog.matching import unify
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable
from msoc.explaining.comparisons import unknowns
from msoc.explaining.homomorphism.cases import Case, StepKind
from msoc.explaining.homomorphism.frozen import Frozen, StepPlace, freeze, is_false
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.search import TemplateSearch
from msoc.explaining.homomorphism.template import Premise, Template, nodes_of, premises_of
from msoc.explaining.homomorphism.views import GUARD, View, is_plain_equality, spelt_out, tagged, view_of
from msoc.union_find import UnionFind

_MOST_FOLDS = 3
_MOST_MATCHES = 40
_EFFORT_PER_PREMISE = 40
_SPARE_LITERALS = 12


def reading(case: Case, prover: Prover) -> View:
    pending = [case]
    while pending:
        if pending[-1].reading is not None:
            pending.pop()
        elif unread := [it for it in pending[-1].witness.children if it.reading is None]:
            pending += unread
        else:
            pending[-1].reading = _read(pending[-1], prover)
    return case.reading or GUARD


def _read(case: Case, prover: Prover) -> View:
    production, children = case.witness
    views = [child.reading or GUARD for child in children]
    frozen = freeze(production.rule, views, prover.dialect) if children else prover.freeze(production, ())
    if not frozen or production.rule.unsupported:
        return GUARD
    prover.effort += len(frozen.premises)
    nearest: dict[Literal, Template] = {}
    for premise in sorted(frozen.premises, key=lambda it: it.premise.slot if it.premise else 0):
        nearest.setdefault(premise.fact, premise)
    facts = _folds(replace(frozen, premises=dict.fromkeys(nearest.values(), 1)), prover) if children else []
    # What is left is often a guard's, and says nothing of the other rules of a predicate that has several.
    is_folded = bool(facts) and set(unknowns(facts[0], ())) == set(unknowns(Atom("", frozen.head), ()))
    if not children or (case.is_defined and not is_folded):
        facts += [fact for fact in nearest if not is_plain_equality(fact)]
    return spelt_out(frozen.head, facts[: _SPARE_LITERALS + 2 * prover.target.program.max_body], most=1)


def _folds(frozen: Frozen, prover: Prover) -> list[Literal]:
    """The new facts that one step gives, those first that use most children and keep most variables."""
    known = {premise.fact for premise in frozen.premises}
    search = TemplateSearch(frozen, prover.target, _EFFORT_PER_PREMISE * (len(known) + 2))
    steps = list(islice((step for step in search.steps() if step.fact not in known), _MOST_MATCHES))
    prover.effort += search.effort

    def merit(step: Template) -> tuple[int, ...]:
        premises = [child.premise for child in step.children if child.premise]
        kept = set(frozen.head).intersection(step.fact.arguments)
        return -len(kept), -len({it.position for it in premises}), sum(it.slot for it in premises)

    return list(dict.fromkeys(step.fact for step in sorted(steps, key=merit)))[:_MOST_FOLDS]


_MOST_SPARE_FACTS = 16


@dataclass(eq=False)
class _Node:
    """A frozen step, with variables of its own."""

    case: Case | None
    place: StepPlace
    head: tuple[Term, ...]
    atoms: list[tuple[Term, ...]]
    premises: list[Literal]
    replays: list[Atom]
    children: list[tuple[tuple[Term, ...], _Node]] = field(default_factory=list)
    """Each with the arguments of the atom that it stands below."""


class Reach(NamedTuple):
    """How far to unfold."""

    nodes: int
    views: int
    """How many children that have a view already, which may be enough, one path may go through."""
    binds: bool = True
    """Whether to unfold a child that gives a variable a constant. A seed makes things equal by chance."""


class FailedStep:
    """A step with the witnesses of its children below it, and theirs."""

    def __init__(self, step: StepKind, prover: Prover, reach: Reach) -> None:
        self._prover = prover
        self._equal = UnionFind[Term]()
        self._nodes: list[_Node] = []
        self.is_whole = True
        """Whether its leaves are all those of a proof."""
        self.was_cut_short = False
        """Whether the search on it stopped at a bound."""
        arrival = count()
        pending: list[tuple[int, int, _Node | None, tuple[Term, ...], Case | None]] = [(0, 0, None, (), None)]
        while pending:
            views, _, parent, arguments, case = heapq.heappop(pending)
            if views > reach.views or len(self._nodes) == reach.nodes:
                self.is_whole = False
                break
            unfolded = case.witness if case else step
            node = self._node(
                unfolded, case, StepPlace(parent.place, parent.place.depth + 1) if parent else StepPlace()
            )
            if node and not reach.binds and any(map(_binds, arguments, node.head)):
                self.is_whole = False
            elif node and (not parent or _unite(self._equal, arguments, node.head)):
                self._nodes.append(node)
                if parent:
                    parent.children.append((arguments, node))
                for atom, child in zip(node.atoms, unfolded.children, strict=True):
                    heapq.heappush(
                        pending, (views + (child.view != child.tags), next(arrival), node, atom, child)
                    )
        prover.effort += len(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def as_view(self) -> View:
        """All that the example says of its root."""
        facts = [fact.substitute(self._equal.find) for node in self._nodes for fact in node.premises]
        return view_of(tuple(map(self._equal.find, self._nodes[0].head)), facts) if self._nodes else View()

    def leaves(self) -> list[Literal]:
        """Its database facts and built-ins, without what the views of the nodes say."""
        facts = (
            fact
            for node in self._nodes
            for fact in node.premises
            if not (node.atoms and isinstance(fact, Atom))
        )
        return [fact.substitute(self._equal.find) for fact in facts]

    def _node(self, step: StepKind, case: Case | None, place: StepPlace) -> _Node | None:
        frozen = self._prover.freeze(step.production, step.views)
        if not frozen:
            return None

        def own(term: Term) -> Term:
            return tagged(term, len(self._nodes)) if isinstance(term, Variable) else term

        premises = [] if step.production.rule.unsupported else [it.fact for it in frozen.premises]
        head, *atoms = (tuple(map(own, terms)) for terms in (frozen.head, *frozen.atoms))
        replays = [atom.substitute(own) for atom in frozen.replays]
        return _Node(case, place, head, atoms, [fact.substitute(own) for fact in premises], replays)

    def make_offers(self, goal: View, effort: int) -> bool:
        """Try to derive the goal, or else that no such proof exists. If so, each case offers its part."""
        find = self._equal.find
        leaves = {
            Template(fact.substitute(find)): (node, fact) for node in self._nodes for fact in node.premises
        }
        places = {None: self._nodes[0].place} | {leaf: node.place for leaf, (node, _) in leaves.items()}
        replays = tuple(atom.substitute(find) for node in self._nodes for atom in node.replays)
        frozen = Frozen(
            "", tuple(map(find, self._nodes[0].head)), dict.fromkeys(leaves, 1), replays, places=places
        )
        found: Sequence[Template] | None = self._prover.search(frozen, goal, effort)
        self.was_cut_short = self._prover.was_cut_short
        found = found or [leaf for leaf in leaves if is_false(leaf.fact, self._prover.dialect)][:1]
        if found:
            _Replay(found, leaves, self._prover).run(self._nodes[:0:-1])
        return bool(found)


class _Replay:
    """Builds each step of a derivation at the lowest node that has all that it needs, equalities included."""

    def __init__(
        self, roots: Sequence[Template], leaves: dict[Template, tuple[_Node, Literal]], prover: Prover
    ) -> None:
        self._roots, self._prover = set(roots), prover
        self._equal = UnionFind[Term]()
        self._leaves: dict[_Node, dict[Template, Literal]] = defaultdict(dict)
        self._needs: dict[Template, list[Template]] = {}
        """What each step takes from the example. The rest, such as stated facts, can be had anywhere."""
        self._users: dict[Template, list[Template]] = defaultdict(list)
        self._built: set[Template] = set()
        for part in nodes_of(roots):
            if part in leaves:
                node, fact = leaves[part]
                self._leaves[node][part] = fact
            elif part.rule is None:
                self._roots.update(part.children if part in self._roots else ())
            elif needs := [it for it in _supports(part) if it in leaves or it in self._needs]:
                self._needs[part] = needs
                for need in needs:
                    self._users[need].append(part)

    def run(self, nodes: Sequence[_Node]) -> None:
        """Children come first."""
        handed_up: dict[_Node, dict[Template, Literal]] = {}
        spare: dict[_Node, list[Literal]] = {}
        for node in nodes:
            here = self._leaves[node]
            for arguments, child in node.children:
                _unite(self._equal, arguments, child.head)
                here |= handed_up.pop(child)
            # A step may be wanted further up, where the rewritten program has it, so offer its premise too.
            spare[node] = self._build(node, here) or [it for _, child in node.children for it in spare[child]]
            del spare[node][:-_MOST_SPARE_FACTS]
            handed_up[node] = {part: fact for part, fact in here.items() if self._is_awaited(part)}
            facts = [it.substitute(self._equal.find) for it in (*handed_up[node].values(), *spare[node])]
            self._prover.effort += len(facts)
            if node.case and facts:
                node.case.offers[spelt_out(tuple(map(self._equal.find, node.head)), facts)] = None

    def _is_awaited(self, part: Template) -> bool:
        return part in self._roots or not self._built.issuperset(self._users[part])

    def _build(self, node: _Node, here: dict[Template, Literal]) -> list[Literal]:
        facts = []
        candidates = [user for part in here for user in self._users[part]]
        for step in candidates:  # grows on the way
            is_ready = step not in self._built and all(need in here for need in self._needs[step])
            if is_ready and (fact := self._conclusion(step, node, here)):
                self._built.add(step)
                here[step] = fact
                facts.append(fact)
                candidates += self._users[step]
        return facts

    def _conclusion(self, step: Template, node: _Node, here: dict[Template, Literal]) -> Literal | None:
        """What the step's rule gives from its premises as this node knows them, if it applies."""
        find = self._equal.find
        local = {it: Template(here[it].substitute(find) if it in here else it.fact) for it in _supports(step)}
        atoms = {at: local[it] for at, it in enumerate(step.children) if isinstance(it.fact, Atom)}
        replays = tuple(atom.substitute(find) for atom in node.replays)
        frozen = Frozen("", (), dict.fromkeys(local.values(), 1), replays)
        assert step.rule is not None
        again = TemplateSearch(frozen, self._prover.target, MAX_EFFORT).step_from(step.rule, atoms)
        return again.fact if again else None


def _binds(argument: Term, value: Term) -> bool:
    return isinstance(argument, Variable) and isinstance(value, Constant)


def _supports(step: Template) -> Iterator[Template]:
    """Its children, but for a built-in that follows from premises, those."""
    for child in step.children:
        yield from child.children if child.rule is None and child.children else [child]


def _unite(equal: UnionFind[Term], first: Sequence[Term], second: Sequence[Term]) -> bool:
    """Make the terms equal in pairs. If they cannot be, change nothing."""
    unifier = unify(*(Atom("", tuple(map(equal.find, terms))) for terms in (first, second)))
    for variable, term in (unifier or {}).items():
        equal.join(term, variable)
    return unifier is not None


SMALL_EXAMPLE, LARGE_EXAMPLE = 128, 32_768
"""How many nodes to unfold for a goal that would be welcome, and for one that must follow."""
_FIRST_EXAMPLE = 32
_EFFORT_PER_NODE = 50
_MOST_OFFERS = 6
_OFFER_COST = 4

Lesson: TypeAlias = list[tuple[Case, View]]


class _Addition(NamedTuple):
    child: int
    """Which atom of the body."""
    literal: Literal


def learn(step: StepKind, goal: View, prover: Prover, most_nodes: int) -> Lesson | None:
    """Additions that are true of the children's witnesses, and give the goal or rule the step out."""
    if step.production.rule.unsupported:
        return None
    readings = [reading(child, prover) for child in step.children]
    readings = [
        GUARD if child.view.extends(it) else it for child, it in zip(step.children, readings, strict=True)
    ]
    choices = [
        _Choice(step, goal, prover, None, views)
        for views in (readings, _offers(step))
        if any(it.literals for it in views)
    ]
    for choice in choices:
        if (lesson := choice.without_shapes()) is not None:
            return lesson
    if (lesson := _Choice(step, goal, prover, None, readings).with_shapes()) is not None:
        return lesson
    for number, (example, effort) in enumerate(_examples(step, prover, most_nodes)):
        is_derived = example.make_offers(goal, effort)
        choice = _Choice(step, goal, prover, min(effort, MAX_EFFORT) if is_derived else None, _offers(step))
        lesson = choice.without_shapes() if is_derived else None
        if lesson is None and (is_derived or not number):
            lesson = choice.with_shapes()
        if lesson is not None:
            return lesson
    return None


def ruling_out(step: StepKind, prover: Prover) -> Lesson | None:
    """The equalities that make the step impossible, where the witnesses of its children do not fit it."""
    return _Choice(step, None, prover, None, []).with_shapes()


def _offers(step: StepKind) -> list[View]:
    """What each child offers, the latest first."""
    return [reduce(and_, list(child.offers)[: -_MOST_OFFERS - 1 : -1], GUARD) for child in step.children]


def _examples(step: StepKind, prover: Prover, most_nodes: int) -> Iterator[tuple[FailedStep, int]]:
    """Ever larger ones, each with the effort that it deserves."""
    settled: set[int] = set()
    """The sizes of those whose search ran to its end."""
    nodes = _FIRST_EXAMPLE
    while nodes <= most_nodes and not prover.is_spent:
        tried = set(settled)
        for reach in (Reach(nodes, 0, binds=False), Reach(nodes, 0), Reach(nodes, 1), Reach(nodes, nodes)):
            example = FailedStep(step, prover, reach)
            effort = min(_EFFORT_PER_NODE * nodes, MAX_EFFORT + _EFFORT_PER_NODE * len(example))
            if len(example) not in tried:
                tried.add(len(example))
                yield example, effort
                settled.update(() if example.was_cut_short or len(example) == nodes else [len(example)])
        if example.is_whole and (len(example) in settled or effort > MAX_EFFORT):
            return
        nodes *= 4


def _is_shape(addition: _Addition) -> bool:
    return is_plain_equality(addition.literal)


def _computes(literal: Literal) -> bool:
    return isinstance(literal, Comparison) and literal.operator == "=" and not is_plain_equality(literal)


class _Choice:
    """Picks from what the children offer."""

    def __init__(
        self, step: StepKind, goal: View | None, prover: Prover, effort: int | None, offers: Sequence[View]
    ) -> None:
        self._step, self._goal, self._prover, self._effort = step, goal, prover, effort
        self._offered = [_Addition(index, it) for index, offer in enumerate(offers) for it in offer.literals]

    def without_shapes(self) -> Lesson | None:
        used = self._used(self._offered)
        return None if used is None else self._lesson(used)

    def with_shapes(self) -> Lesson | None:
        """An equality is the last resort, since it splits a predicate by its constants."""
        shapes = [
            _Addition(index, literal)
            for index, child in enumerate(self._step.children)
            for literal in child.shape.literals
            if literal not in child.view.literals
        ]
        used = self._used([*self._offered, *shapes]) if shapes else None
        if used is None:
            return None
        for equality in list(shapes):
            fewer = [other for other in shapes if other != equality]
            if (still := self._used([*self._offered, *fewer])) is not None:
                shapes, used = fewer, still
        return self._lesson(used if self._frozen(used) is None else list(dict.fromkeys([*used, *shapes])))

    def _used(self, additions: list[_Addition]) -> list[_Addition] | None:
        frozen = self._frozen(additions)
        if frozen is None:
            return self._contradiction([it for it in additions if isinstance(it.literal, Comparison)])
        if self._goal is None:
            return None
        added = self._premises(additions)
        costs = {
            it: _OFFER_COST + min(it.premise.slot, 16) if it.premise and it.premise in added else 1
            for it in frozen.premises
        }
        found = self._prover.search(replace(frozen, premises=costs), self._goal, self._effort)
        if found and found[0].premise in added and isinstance(found[0].fact, Atom):
            found = self._own_step(found[0], replace(frozen, premises=costs)) or found
        if not found:
            return None
        used = [added[premise] for premise in premises_of(found) if premise in added]
        # An equality such as `?0 = 2 + 1` is used when freezing, so no template has it.
        equalities = [it for it in additions if _computes(it.literal) and it not in used]
        if equalities and (fewer := self._frozen([*used, *filter(_is_shape, additions)])):
            return used if self._prover.search(fewer, self._goal, self._effort) else [*used, *equalities]
        return used

    def _own_step(self, copied: Template, frozen: Frozen) -> tuple[Template, ...] | None:
        """Rather than repeat what a child offers, make its last step here, as the rewritten program does."""
        assert self._goal
        others = {it: cost for it, cost in frozen.premises.items() if it.fact != copied.fact}
        return self._prover.search(replace(frozen, premises=others), self._goal)

    def _contradiction(self, comparisons: list[_Addition]) -> list[_Addition]:
        for comparison in list(comparisons):
            fewer = [other for other in comparisons if other != comparison]
            if self._frozen(fewer) is None:
                comparisons = fewer
        return comparisons

    def _frozen(self, additions: Sequence[_Addition]) -> Frozen | None:
        if not additions:
            return self._prover.freeze(self._step.production, self._step.views)
        self._prover.effort += len(additions)
        views = [view & self._view(additions, index) for index, view in enumerate(self._step.views)]
        return self._prover.freeze_anew(self._step.production.rule, views)

    def _premises(self, additions: Sequence[_Addition]) -> dict[Premise | None, _Addition]:
        positions, slots = (
            list(self._step.production.atoms),
            [len(view.literals) for view in self._step.views],
        )
        premises: dict[Premise | None, _Addition] = {}
        for addition in additions:
            premises[Premise(positions[addition.child], slots[addition.child])] = addition
            slots[addition.child] += 1
        return premises

    def _lesson(self, additions: Sequence[_Addition]) -> Lesson:
        views = ((child, self._view(additions, index)) for index, child in enumerate(self._step.children))
        return [(child, view) for child, view in views if view.literals]

    @staticmethod
    def _view(additions: Sequence[_Addition], child: int) -> View:
        return View(tuple(addition.literal for addition in additions if addition.child == child))
