"""Views with a hole, which undo a rewriting that turns a recursion round.

`way(?x, ?w) -> way(?c, ?w)` stands for a proof of its right side that lacks a proof of its left side, for any
`?w`. To the search it is one more atom, over `?c` and `?x`, and rules say how to make and to use it:

    way(?c, ?w) :- hall(?c, ?x), way(?x, ?w)    gives way to    link:  C(?c, ?x) :- hall(?c, ?x)
                                                                join:  C(?c, ?z) :- C(?c, ?x), C(?x, ?z)
                                                                fill:  way(?c, ?w) :- C(?c, ?x), way(?x, ?w)

These rules let a recursion be bracketed in any way, so the usual search for views finds the bracketing of the
rewritten program. `plain` then takes them out of the templates again. What remains is a macro tree
transducer (Engelfriet and Vogler, 1985), whose one parameter is the hole.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from msoc.datalog.literals import variables_in
from msoc.datalog.matching import instance, unify
from msoc.datalog.program import Program, Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Literal
from msoc.explaining.homomorphism.template import Hole, HoleFilling, ProofContext, Template, nodes_of
from msoc.explaining.homomorphism.views import Implication, implication, sides_of, tagged

_MOST_KINDS = 12
"""Of implications for one recursion. Joining two may give a new kind."""


class _Link(NamedTuple):
    """A rule of the original, without the premise at this position."""

    rule: int
    position: int


class Bracketings:
    """The original program with the rules for implications, which come after its own."""

    def __init__(self, original: Program, given: Iterable[Implication] = ()) -> None:
        self._own = len(original.rules)
        self._links: dict[int, _Link] = {}
        rules, relations = list(original.rules), relations_of(original)
        kinds: dict[int, dict[Implication, None]] = defaultdict(dict)
        for number, rule in enumerate(original.rules):
            stratum = relations.stratum(rule.head.predicate)
            for position, premise in enumerate(rule.body):
                is_recursive = isinstance(premise, Atom) and relations.stratum(premise.predicate) == stratum
                if is_recursive and (link := _link(rule, position)):
                    self._links[len(rules)] = _Link(number, position)
                    kinds[stratum][_kind(link.head)] = None
                    rules.append(link)
                    rules[number] = replace(rule, unsupported="a link in its place")
        for known in kinds.values():
            rules += _joins(known)
        every = dict.fromkeys([*(kind for known in kinds.values() for kind in known), *given])
        rules += [Rule("fill", kind.conclusion, (kind.atom, kind.hole)) for kind in every]
        self.has_holes = bool(every)
        self.program = replace(original, rules=tuple(rules))

    def plain(self, roots: Sequence[Template]) -> tuple[Template, ...]:
        """The templates with steps of the original alone, and a `ProofContext` for each implication."""
        done: dict[Template, Template] = {}
        for node in nodes_of(roots):
            children = tuple(done[child] for child in node.children)
            if node.rule is not None and node.rule >= self._own and not sides_of(node.fact):
                done[node] = self._filled(*children)
            else:
                done[node] = node if children == node.children else replace(node, children=children)
        return tuple(self._as_context(done[root]) for root in roots)

    def _as_context(self, root: Template) -> Template:
        if isinstance(root, ProofContext) or not (sides := sides_of(root.fact)):
            return root
        return ProofContext(root.fact, children=(self._filled(root, Hole(sides[0])),))

    def _filled(self, context: Template, argument: Template) -> Template:
        pending = [context]
        while pending:
            node = pending.pop()
            fact = _kind(node.fact).applied(node.fact.arguments, argument.fact)
            if node.rule is None:
                argument = HoleFilling(fact, children=(node, argument))
            elif link := self._links.get(node.rule):
                children = (*node.children[: link.position], argument, *node.children[link.position :])
                argument = Template(fact, link.rule, children)
            else:
                pending += node.children
        return argument


def _kind(literal: Literal) -> Implication:
    assert isinstance(literal, Atom)
    assert isinstance(literal.predicate, Implication)
    return literal.predicate


def _link(rule: Rule, position: int) -> Rule | None:
    """`None` if the rest of the body tests a value that only the hole has, or needs it for the head."""
    hole, rest = rule.body[position], (*rule.body[:position], *rule.body[position + 1 :])
    assert isinstance(hole, Atom)
    supplied = {term for literal in rest if isinstance(literal, Atom) for term in literal.arguments}
    universals = set(variables_in(hole.arguments)) - supplied
    is_tested = any(term in universals for literal in rest for term in literal.arguments)
    if is_tested or rule.unsupported or rule.is_replayed:
        return None
    return Rule(rule.name, implication(hole, rule.head, universals), rest)


def _joins(kinds: dict[Implication, None]) -> Iterator[Rule]:
    """A rule for each two kinds of which one fits into the other's hole. New kinds are added on the way."""
    done: set[tuple[Implication, Implication]] = set()
    while len(kinds) <= _MOST_KINDS and (pairs := [it for it in product(kinds, kinds) if it not in done]):
        done.update(pairs)
        for outer, inner in pairs:
            apart = {
                it: tagged(it, "inner") for it in variables_in((*inner.atom.arguments, *inner.hole.arguments))
            }
            if (unifier := unify(outer.hole, instance(inner.conclusion, apart))) is None:
                continue
            body = instance(outer.atom, unifier), instance(instance(inner.atom, apart), unifier)
            hole = instance(instance(inner.hole, apart), unifier)
            universals = set(variables_in(hole.arguments)).difference(*(atom.arguments for atom in body))
            head = implication(hole, instance(outer.conclusion, unifier), universals)
            if head.predicate in kinds or len(kinds) < _MOST_KINDS:
                kinds[_kind(head)] = None
                yield Rule("join", head, body)
