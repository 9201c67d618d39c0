"""A homomorphism: an image for each predicate that matters, and a template for each rule that does."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Program, Rule
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, Rejected
from msoc.explaining.homomorphism.images import search_images
from msoc.explaining.homomorphism.search import Outcome, find_template
from msoc.explaining.homomorphism.target import Target
from msoc.explaining.homomorphism.template import FrozenRule, Template, freeze
from msoc.explaining.names import arities, likely_images

_Result = TypeVar("_Result")


class NoHomomorphism(Rejected):
    """A rule or a fact of the rewritten program has no counterpart under the original."""


class Homomorphism:
    """Templates are looked for on demand, because a rule that nothing needs may well have none."""

    def __init__(self, source: Program, target: Target, images: Mapping[str, str]) -> None:
        self.source = source
        self.target = target
        self.images = images
        self._candidates = {predicate: (image,) for predicate, image in images.items()}
        self._outcomes: dict[int, Outcome] = {}

    def template(self, index: int) -> Template | None:
        if index not in self._outcomes:
            rule = self.source.rules[index]
            has_image = rule.head.predicate in self.images and not rule.unsupported
            self._outcomes[index] = (
                find_template(self._frozen(rule), self.target) if has_image else Outcome(None)
            )
        return self._outcomes[index].template

    def refusal(self, index: int) -> Diagnostic:
        """Why this rule has no template."""
        rule, dialect = self.source.rules[index], self.source.dialect
        notes = []
        atoms = [literal for literal in (rule.head, *rule.body) if isinstance(literal, Atom)]
        if rule.unsupported:
            notes.append(f"it has {rule.unsupported}")
        elif rule.head.predicate in self.images:
            frozen = self._frozen(rule)
            body = ", ".join(show_literal(premise.fact, dialect) for premise in frozen.premises)
            how = f"from {body}" if body else "without premises"
            notes.append(f"the original rules do not derive {show_literal(frozen.head, dialect)} {how}")
            if self._outcomes[index].was_cut_short:
                notes[-1] += ", as far as a bounded search can tell"
        strangers = dict.fromkeys(atom.predicate for atom in atoms if atom.predicate not in self.images)
        if strangers:
            names = ", ".join(f"`{name}`" for name in strangers)
            notes.append(f"no predicate of the original was found to stand for {names}")
        if rule.span:
            return Diagnostic(f"rule `{rule.name}` has no template", rule.span, tuple(notes))
        # A proof file lists only some of the rules, so their numbers would mislead.
        which = "this rule" if rule.name.replace(".", "").isdigit() else f"rule `{rule.name}`"
        return Diagnostic(
            f"{which} has no template: {show_rule(rule, dialect, alone=True)}", notes=tuple(notes)
        )

    def check_leaf(self, leaf: Atom) -> None:
        """A database fact keeps its predicate, unless the original states it under the new one."""
        image = Atom(self.images[leaf.predicate], leaf.arguments)
        if image != leaf and not self.target.states(image):
            shown = [show_literal(fact, self.source.dialect) for fact in (leaf, image)]
            raise NoHomomorphism(
                f"the fact {shown[0]} would stand for {shown[1]}, which the original does not state"
            )

    def _frozen(self, rule: Rule) -> FrozenRule:
        return freeze(rule, self.images[rule.head.predicate], self._candidates)


@lru_cache(maxsize=8)
def by_names(source: Program, target: Program) -> Homomorphism:
    """The homomorphism that the names of the predicates suggest, if it is one."""
    return Homomorphism(source, Target(target), likely_images(arities(source), arities(target)))


def with_homomorphism(
    use: Callable[[Homomorphism], _Result],
    likely: Homomorphism,
    *,
    outputs: Mapping[str, str],
    rules: Sequence[Rule],
    leaves: Callable[[str], Iterable[Atom]],
) -> _Result:
    """Use the likely homomorphism. If it lacks something, search for one for these rules and leaves."""
    try:
        return use(likely)
    except NoHomomorphism:
        images = search_images(rules, leaves, likely.target, outputs)
        if images is None:
            raise
    return use(Homomorphism(likely.source, likely.target, images))
