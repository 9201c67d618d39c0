"""Templates: derivations of a rule's head from its body, whose variables are frozen into values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from msoc.datalog.builtins import holds
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Substitution, Term, Variable
from msoc.explaining.comparisons import unknowns
from msoc.union_find import UnionFind


@dataclass(frozen=True, eq=False)
class Template:
    """A step of the target program, a premise of the source rule, or else a built-in or stated fact."""

    fact: Literal
    """Over the variables of the source rule."""
    rule: int | None = None
    """An index into the target's rules."""
    children: tuple[Template, ...] = ()
    premise: int | None = None
    """A position in the source rule's body, from 0."""

    @cached_property
    def nodes(self) -> tuple[Template, ...]:
        """Each node once, children first."""
        done: dict[Template, None] = {}
        path = [self]
        while path:
            child = next((child for child in path[-1].children if child not in done), None)
            if child is None:
                done[path.pop()] = None
            else:
                path.append(child)
        return tuple(done)

    def atoms_used(self, rule: Rule) -> list[tuple[str, str]]:
        """The predicates of the atoms that this takes from its rule's body, each with its image here."""
        pairs = [(rule.body[node.premise], node.fact) for node in self.nodes if node.premise is not None]
        return [
            (old.predicate, new.predicate)
            for old, new in pairs
            if isinstance(old, Atom) and isinstance(new, Atom)
        ]


@dataclass(frozen=True)
class FrozenRule:
    """What a template must derive, and from what."""

    name: str
    head: Atom
    premises: tuple[Template, ...]


def freeze(rule: Rule, head_image: str, images: Mapping[str, Sequence[str]]) -> FrozenRule:
    """The rule in the target's predicates: an atom gives one premise for each image, and a guard none."""
    resolve = _resolver(rule)
    premises = []
    for position, written in enumerate(rule.body):
        literal = written.substitute(resolve)
        facts = [literal]
        if isinstance(literal, Atom):
            facts = [Atom(image, literal.arguments) for image in images.get(literal.predicate, ())]
        premises += [Template(fact, premise=position) for fact in facts]
    head = Atom(head_image, tuple(map(resolve, rule.head.arguments)))
    return FrozenRule(rule.name, head, tuple(premises))


def can_apply(rule: Rule, dialect: Dialect) -> bool:
    """False if a comparison of constants fails, as unfolding may leave one. Such a rule needs no template."""
    resolve = _resolver(rule)
    tests = (it.substitute(resolve) for it in rule.body if isinstance(it, Comparison))
    return all(unknowns(test, ()) or holds(test, dialect) is not False for test in tests)


def _resolver(rule: Rule) -> Substitution:
    """Gives one term for all that `?x = a` and `?x = ?y` make equal, a constant if there is one."""
    equal: UnionFind[Term] = UnionFind()
    for literal in rule.body:
        match literal:
            case Comparison("=", Variable() | Constant() as left, Variable() | Constant() as right):
                kept, dropped = sorted(
                    map(equal.find, (left, right)), key=lambda it: isinstance(it, Variable)
                )
                if isinstance(dropped, Variable):
                    equal.join(kept, dropped)
    return equal.find


def occurrence(rule: Rule, variable: Variable) -> tuple[int | None, int]:
    """Where a step of the rule holds this variable: the child (`None`: the step itself), and the argument."""
    places: list[tuple[int | None, Literal]] = [(None, rule.head), *enumerate(rule.body)]
    return next(
        (child, part.arguments.index(variable)) for child, part in places if variable in part.arguments
    )
