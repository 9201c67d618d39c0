"""Which original predicate each rewritten one stands for. Names suggest, the rule-by-rule test decides."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.search import find_template
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.template import Template, freeze
from msoc.explaining.names import arities, likely_images

MAX_EFFORT = 150_000
"""How many matches all the tests of one search may try together."""

Candidates: TypeAlias = dict[str, tuple[str, ...]]


def search_images(
    rules: Sequence[Rule],
    leaves: Callable[[str], Iterable[Atom]],
    target: Target,
    outputs: Mapping[str, str],
) -> dict[str, str] | None:
    """Images under which every rule that the outputs need has a template. The outputs' own are given.

    `leaves` gives a predicate's database facts. An image must not turn them into facts that nobody stated.
    """
    known = arities(target.program)
    predicates = arities(Program(tuple(rules)))
    likely = likely_images(predicates, known)

    def images_of(predicate: str) -> tuple[str, ...]:
        if predicate in outputs:
            return (outputs[predicate],)
        if likely.get(predicate) == predicate:
            return (predicate,)
        names = [name for name, arity in known.items() if arity == predicates[predicate]]
        names.sort(key=lambda name: name != likely.get(predicate))
        return tuple(
            name
            for name in names
            if all(target.states(Atom(name, leaf.arguments)) for leaf in leaves(predicate))
        )

    return _Search(rules, target, outputs).solve(
        {predicate: images_of(predicate) for predicate in predicates}
    )


class _Search:
    """Strikes out the images that fail the test, and branches only where two remain in use."""

    def __init__(self, rules: Sequence[Rule], target: Target, outputs: Mapping[str, str]) -> None:
        self.rules = rules
        self.bodies = [[it.predicate for it in rule.body if isinstance(it, Atom)] for rule in rules]
        self.target = target
        self.outputs = outputs
        self.effort = 0
        self.templates: dict[tuple[int, str], Template] = {}

    def solve(self, candidates: Candidates) -> dict[str, str] | None:
        choices = [candidates]
        while choices and self.effort <= MAX_EFFORT:
            candidates = choices.pop()
            self.effort += len(self.rules)
            if not self._narrow(candidates):
                continue
            used = self._images_in_use()
            open_choice = next((predicate for predicate, images in used.items() if len(images) > 1), None)
            if open_choice is None:
                return {predicate: image for predicate, (image,) in used.items()}
            choices += [candidates | {open_choice: (image,)} for image in reversed(candidates[open_choice])]
        return None

    def _narrow(self, candidates: Candidates) -> bool:
        """Keep the images that pass while body atoms have all of theirs. False if an output loses its own."""
        untested = set(range(len(self.rules)))
        while untested:
            # The rule with the fewest open choices is the quickest to test, and strikes out the most.
            index = min(untested, key=lambda at: (sum(len(candidates[name]) for name in self.bodies[at]), at))
            untested.remove(index)
            head = self.rules[index].head.predicate
            possible = self.target.derivable(
                image for name in self.bodies[index] for image in candidates[name]
            )
            passing = tuple(
                it for it in candidates[head] if it in possible and self._passes(index, it, candidates)
            )
            if not passing and head in self.outputs:
                return False
            if passing != candidates[head]:
                candidates[head] = passing
                untested.update(at for at, body in enumerate(self.bodies) if head in body)
        return True

    def _passes(self, index: int, image: str, candidates: Candidates) -> bool:
        rule = self.rules[index]
        earlier = self.templates.get((index, image))
        if earlier and all(used in candidates[predicate] for predicate, used in earlier.atoms_used(rule)):
            return True
        if self.effort > MAX_EFFORT:
            return False
        frozen = freeze(rule, image, candidates)
        outcome = find_template(frozen, self.target)
        self.effort += outcome.effort + len(frozen.premises) + 1
        if outcome.template:
            self.templates[index, image] = outcome.template
        return outcome.template is not None

    def _images_in_use(self) -> dict[str, set[str]]:
        used: dict[str, set[str]] = defaultdict(set)
        pending = list(self.outputs.items())
        while pending:
            predicate, image = pending.pop()
            if image not in used[predicate]:
                used[predicate].add(image)
                for index, rule in enumerate(self.rules):
                    if rule.head.predicate == predicate:
                        pending += self.templates[index, image].atoms_used(rule)
        return used
