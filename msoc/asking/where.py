"""The smallest proof of a fact that satisfies a sentence.

The instances below a fact are a grammar of all its proofs, of which there may be infinitely many. A
sentence's automaton gives each subproof one of finitely many summaries. So the pairs of a fact and a summary
are a grammar too, the product, and its smallest trees are found by Knuth's generalisation of Dijkstra's
algorithm (1977).

Invariant: a pair is *settled* with its smallest subproof, in order of size. Each newly settled pair is tried
in each instance that has its fact as a premise, beside all pairs that were settled before. The first pair of
the goal that the automaton accepts is the answer. If the queue runs dry, no proof satisfies the sentence.

A fact may be settled with several summaries, and so stand below itself. For `exists x. rule[more](x)` and a
fact that the base rule gives at once, the smallest proof may well go once round a cycle.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count, product
from math import inf
from typing import NamedTuple, TypeAlias

from msoc import progress
from msoc.asking.building import build_proofs
from msoc.asking.inquiry import Inquiry
from msoc.asking.instances import Instance
from msoc.asking.model import Fact
from msoc.asking.support import FEW_INSTANCES, Support
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Literal, form_of
from msoc.errors import Diagnostic, LimitError
from msoc.limits import Limits, given_or
from msoc.mso.automata.on_demand.explorer import FALSE
from msoc.mso.compiler.sentence import SentenceAutomaton, Summary
from msoc.mso.encoding.alphabet import Alphabet, Pattern, Shape
from msoc.mso.spec.core import Formula
from msoc.proofs.model import Proofs

_ENOUGH_INSTANCES = 20_000

Pair: TypeAlias = tuple[Fact, Summary]
_Sizes: TypeAlias = Mapping[Summary, int]
"""The subproofs that a child may have."""


class Derivation(NamedTuple):
    """The last step of a pair's smallest subproof. A database leaf has no instance."""

    fact: Fact
    instance: Instance | None
    premises: Sequence[Pair]


class FactGrammar(NamedTuple):
    program: Program
    goal: Fact
    instances: Mapping[Fact, Sequence[Instance]]
    given: Mapping[Fact, Literal]
    """The database facts, each with its form."""


def smallest_where(
    inquiry: Inquiry, support: Support, sentence: Formula, limits: Limits
) -> tuple[Proofs | None, bool]:
    """Also whether it is certain that no smaller proof, or none at all, satisfies it.

    The instances below a fact may be most of a large recursion. So they are searched in ever larger parts,
    until the rest could only give larger proofs, or one is found and the user has set no limit. The support
    must keep its loops.
    """
    for size in (FEW_INSTANCES, _ENOUGH_INSTANCES, None):
        support.grow(size)
        if size == FEW_INSTANCES and not support.is_whole:
            support.add_usual_proof()
        search = ProductSearch(_grammar_of(inquiry, support), sentence, limits)
        root = search.smallest()
        is_certain = (search.sizes[root] if root else inf) <= support.least_size_beyond()
        is_enough = root and size == _ENOUGH_INSTANCES and not given_or(limits.max_facts, 0)
        if is_certain or is_enough or support.size < (size or 0):
            break
    return build_proofs(
        inquiry.instances, [root], search.derivations.__getitem__
    ) if root else None, is_certain


def _grammar_of(inquiry: Inquiry, support: Support) -> FactGrammar:
    model = inquiry.model
    examples = {model.predicate(leaf): leaf for leaf in support.given}
    forms = {predicate: form_of(model.atom(leaf)) for predicate, leaf in examples.items()}
    given = {leaf: forms[model.predicate(leaf)] for leaf in sorted(support.given)}
    return FactGrammar(inquiry.program, support.fact, support.instances, given)


class ProductSearch:
    """A proof's size is its number of nodes as a tree, built-in leaves included."""

    def __init__(self, grammar: FactGrammar, sentence: Formula, limits: Limits) -> None:
        self.derivations: dict[Pair, Derivation] = {}
        self.sizes: dict[Pair, int] = {}
        """Both are of the settled pairs, and the best so far of those in the queue."""
        self._grammar, self._tries_left = grammar, limits.max_facts
        alphabet = Alphabet(grammar.program, grammar.given.values())
        self._automaton = automaton = SentenceAutomaton(sentence, alphabet, limits)
        self._leaves = {form: automaton.leaf(kind) for form, kind in alphabet.leaf_kind.items()}
        self._settled: defaultdict[Fact, dict[Summary, int]] = defaultdict(dict)
        self._queue: list[tuple[int, int, Pair]] = []
        self._order = count()
        self._builtins = [
            [
                (at, {self._leaves[form_of(it)]: 1})
                for at, it in enumerate(rule.body)
                if not isinstance(it, Atom)
            ]
            for rule in grammar.program.rules
        ]

    def smallest(self) -> Pair | None:
        """The root of the smallest proof that satisfies the sentence."""
        grammar, settled = self._grammar, self._settled
        progress.report(lambda: f"running the formula on the proofs of {len(settled):,} facts")
        for fact, form in grammar.given.items():
            self._offer(1, self._leaves[form], Derivation(fact, None, ()))
        users: defaultdict[Fact, list[tuple[Instance, int]]] = defaultdict(list)
        for instances in grammar.instances.values():
            for instance in instances:
                for at, premise in enumerate(instance.premises):
                    users[premise].append((instance, at))
                if not instance.premises:
                    self._apply(instance, [])
        while self._queue:
            size, _, pair = heappop(self._queue)
            fact, summary = pair
            if summary in settled[fact]:
                continue
            settled[fact][summary] = size
            if fact == grammar.goal and self._automaton.accepts(summary):
                return pair
            for instance, at in users[fact]:
                if all(premises := [settled.get(premise, {}) for premise in instance.premises]):
                    premises[at] = {summary: size}
                    self._apply(instance, premises)
        return None

    def _apply(self, instance: Instance, premises: Sequence[_Sizes]) -> None:
        """Offer the smallest step for each summary that these subproofs can give it."""
        children, builtins = list(premises), self._builtins[instance.rule]
        for at, leaf in builtins:
            children.insert(at, leaf)
        for shape, alike in self._by_shape(instance.rule, children):
            for state, (size, chosen) in self._lists(shape, alike).items():
                summaries = list(chosen)
                for at, _ in reversed(builtins):
                    del summaries[at]
                derivation = Derivation(
                    instance.fact, instance, list(zip(instance.premises, summaries, strict=True))
                )
                self._offer(size + 1, self._automaton.step(instance.rule, shape, state), derivation)

    def _by_shape(self, rule: int, children: Sequence[_Sizes]) -> Iterator[tuple[Shape, Sequence[_Sizes]]]:
        """A child's label depends on the patterns of all children, so those are chosen first."""
        parted: list[dict[Pattern, dict[Summary, int]]] = [{} for _ in children]
        for sizes, by_pattern in zip(children, parted, strict=True):
            for summary, size in sizes.items():
                by_pattern.setdefault(summary.pattern, {})[summary] = size
        for patterns in product(*parted):
            if shape := self._automaton.shape(rule, patterns):
                yield (
                    shape,
                    [by_pattern[pattern] for by_pattern, pattern in zip(parted, patterns, strict=True)],
                )

    def _lists(self, shape: Shape, children: Sequence[_Sizes]) -> dict[int, tuple[int, tuple[Summary, ...]]]:
        """For each state, the smallest children that reach it. One at a time, so a long body costs little."""
        best: dict[int, tuple[int, tuple[Summary, ...]]] = {self._automaton.end_of_list: (0, ())}
        for at in range(len(children) - 1, -1, -1):
            rests, best = best, {}
            self._count_tries(len(rests) * len(children[at]))
            for rest, (rest_size, chosen) in rests.items():
                for summary, size in children[at].items():
                    state = self._automaton.before(summary, at + 1, shape.links[at], rest)
                    if state != FALSE and (state not in best or rest_size + size < best[state][0]):
                        best[state] = rest_size + size, (summary, *chosen)
        return best

    def _offer(self, size: int, summary: Summary, derivation: Derivation) -> None:
        pair = derivation.fact, summary
        if summary.state != FALSE and size < self.sizes.get(pair, size + 1):
            self.sizes[pair], self.derivations[pair] = size, derivation
            heappush(self._queue, (size, next(self._order), pair))

    def _count_tries(self, tries: int) -> None:
        self._tries_left -= tries
        if self._tries_left < 0:
            message = "the search for a proof that satisfies the formula has tried too many subproofs"
            raise LimitError(Diagnostic(message, notes=("--max-facts changes the limit",)))
