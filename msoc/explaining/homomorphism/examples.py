"""Guess views from an example: unfold a step's children, derive its goal, and see who supplied what.

Take the step `alert(?y) :- exposed(?y), server(?y)`, and the smallest proof of `exposed(?y)` below it. That
has the leaves `infected(?x)` and `link(?x, ?y)`. The original derives `alert(?y)` from all three leaves, by
way of `reach(?x, ?y)`. That step needs only leaves below `exposed`, so it is built there. What `exposed`
hands up is then `infected(?x), reach(?x, ?y)`, which it offers as its view. These are the tree interpolants
of Horn-clause solvers.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from msoc.datalog.matching import unify
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable
from msoc.explaining.homomorphism.cases import Case, Step
from msoc.explaining.homomorphism.frozen import Frozen, Place, is_false
from msoc.explaining.homomorphism.prover import MAX_EFFORT, Prover
from msoc.explaining.homomorphism.search import Search
from msoc.explaining.homomorphism.template import Template, nodes_of
from msoc.explaining.homomorphism.views import View, spelt_out, tagged, view_of
from msoc.union_find import UnionFind

_MOST_SPARE_FACTS = 16


@dataclass(eq=False)
class _Node:
    """A frozen step, with variables of its own."""

    case: Case | None
    place: Place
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


class Example:
    """A step with the witnesses of its children below it, and theirs."""

    def __init__(self, step: Step, prover: Prover, reach: Reach) -> None:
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
                unfolded, case, Place(parent.place, parent.place.depth + 1) if parent else Place()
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

    def _node(self, step: Step, case: Case | None, place: Place) -> _Node | None:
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
        again = Search(frozen, self._prover.target, MAX_EFFORT).step_from(step.rule, atoms)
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
