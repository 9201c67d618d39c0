"""Views: what a fact of the rewritten program says about the original."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count, islice, product

from msoc.datalog.literals import variables_in
from msoc.datalog.matching import instance, match
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable, fill

_MOST_SPELLINGS = 32
_APART = "'"
"""No program has this in a variable's name, so what follows it keeps variables apart."""
_ANY = "*"
"""Nor this, which marks a variable that stands for any value that a hole may have."""


@dataclass(frozen=True)
class View:
    """A conjunction of the original's literals. `?0`, `?1`, … are the fact's arguments, others are hidden.

    `sup(?x, ?z)` may have the view `e(?0, ?y), r(?y, ?1)`. An equality such as `?2 = red` says what the fact
    looks like. The empty view says nothing: its predicate is a guard.
    """

    literals: tuple[Literal, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.literals)

    @cached_property
    def hidden(self) -> tuple[Variable, ...]:
        terms = dict.fromkeys(term for literal in self.literals for term in literal.arguments)
        return tuple(term for term in terms if isinstance(term, Variable) and not term.name.isdigit())

    def at(self, arguments: Sequence[Term], tag: object) -> list[Literal]:
        """The literals for a fact with these arguments. The tag keeps the hidden variables apart."""
        binding = dict(zip(parameters(len(arguments)), arguments, strict=True))
        binding |= {variable: tagged(variable, tag) for variable in self.hidden}
        return [instance(literal, binding) for literal in self.literals]

    def __and__(self, other: View) -> View:
        """The literals of both in order, with no hidden variable in common."""
        if not other.literals:
            return self
        names = _hidden_names(other.hidden, taken=self.hidden)
        return View((*self.literals, *(instance(literal, names) for literal in other.literals)))

    def extends(self, other: View) -> bool:
        return self.literals[: len(other.literals)] == other.literals

    def only(self, slots: Iterable[int]) -> View:
        return View(tuple(self.literals[slot] for slot in sorted(slots)))


GUARD = View()


class Implication(str):
    """The predicate of an atom that stands for a proof of `conclusion` that lacks a proof of `hole`.

    In both, `?0`, `?1`, … are the atom's arguments, and the other variables are universal.
    """

    hole: Atom
    conclusion: Atom
    atom: Atom

    def applied(self, arguments: Sequence[Term], filler: Literal) -> Atom:
        """What the atom with these arguments gives for a fact that fits its hole."""
        binding = dict(zip(self.atom.arguments, arguments, strict=True))
        return instance(self.conclusion, {**(match(self.hole, filler) or {}), **binding})


def implication(hole: Atom, conclusion: Atom, universals: Container[Term]) -> Atom:
    """The atom for `hole -> conclusion`. Each occurrence of another term is an argument of its own."""
    arguments: list[Term] = []
    names: dict[Term, Variable] = {}

    def general(term: Term) -> Term:
        if term in universals:
            return names.setdefault(term, Variable(f"{_ANY}{len(names)}"))
        arguments.append(term)
        return Variable(str(len(arguments) - 1))

    conclusion, hole = conclusion.substitute(general), hole.substitute(general)
    kind = Implication(f"{hole} -> {conclusion}")
    kind.hole, kind.conclusion, kind.atom = hole, conclusion, Atom(kind, parameters(len(arguments)))
    return Atom(kind, tuple(arguments))


def sides_of(literal: Literal) -> tuple[Atom, Atom] | None:
    """The hole and the conclusion, if this is an implication."""
    if not isinstance(literal, Atom) or not isinstance(kind := literal.predicate, Implication):
        return None
    binding = dict(zip(kind.atom.arguments, literal.arguments, strict=True))
    return instance(kind.hole, binding), instance(kind.conclusion, binding)


def _is_made_up(variable: Variable) -> bool:
    return not re.fullmatch(r"[!$]?\w+", variable.name)


def is_universal(term: Term) -> bool:
    return isinstance(term, Variable) and term.name.startswith(_ANY)


@cache
def parameters(arity: int) -> tuple[Variable, ...]:
    return tuple(Variable(str(position)) for position in range(arity))


def tagged(variable: Variable, tag: object) -> Variable:
    return Variable(f"{variable.name}{_APART}{tag}")


def is_plain_equality(literal: Literal) -> bool:
    """`?x = a` or `?x = ?y`."""
    return (
        isinstance(literal, Comparison)
        and literal.operator == "="
        and isinstance(literal.left, Variable | Constant)
        and isinstance(literal.right, Variable | Constant)
    )


def atom_view(predicate: str, arity: int) -> View:
    """The view of a predicate that stands for this one."""
    return View((Atom(predicate, parameters(arity)),))


def shape_of(head: Sequence[Term]) -> View:
    """The equalities that every instance of this head satisfies."""
    names = parameters(len(head))
    equalities = []
    for name, term in zip(names, head, strict=True):
        first = term if isinstance(term, Constant) else names[head.index(term)]
        if first != name:
            equalities.append(Comparison("=", name, first))
    return View(tuple(equalities))


def view_of(head: Sequence[Term], facts: Sequence[Literal]) -> View:
    """The view that a rule with this head and body defines."""
    binding = _hidden_names(_others(head, facts), taken=())
    for name, term in zip(parameters(len(head)), head, strict=True):
        if isinstance(term, Variable):
            binding.setdefault(term, name)
    return View((*(instance(fact, binding) for fact in facts), *shape_of(head).literals))


def spelt_out(head: Sequence[Term], facts: Sequence[Literal], most: int = _MOST_SPELLINGS) -> View:
    """The facts as a view, each in the `most` ways that the head allows, the most general first.

    For the head `(?x, ?x)`, `p(?x, ?x)` may be meant as `p(?0, ?1)`, `p(?1, ?0)` or `p(?0, ?0)`. All are true
    here, and only their use will tell which is true of other heads too.
    """
    names = parameters(len(head))
    hidden = _hidden_names(_others(head, facts), taken=())

    def ways(term: Term) -> list[Term]:
        places: list[Term] = [name for name, there in zip(names, head, strict=True) if there == term]
        return [*places, term] if isinstance(term, Constant) else places or [hidden[term]]

    def spellings(fact: Literal) -> Iterator[Literal]:
        rows = islice(product(*map(ways, fact.arguments)), _MOST_SPELLINGS)
        best = sorted(rows, key=lambda row: -len(set(row).intersection(names)))[:most]
        return (fill(fact, row) for row in best)

    return View(tuple(dict.fromkeys(spelling for fact in facts for spelling in spellings(fact))))


def show_meaning(literals: Collection[Literal], head: Atom, show: Callable[[Literal], str]) -> str:
    """As a list, in which an implication has brackets unless it stands alone."""
    sides = [sides_of(literal) or (literal,) for literal in literals]
    names = readable_names([head, *(side for pair in sides for side in pair)])
    texts = (" -> ".join(show(instance(side, names)) for side in pair) for pair in sides)
    return ", ".join(
        f"({text})" if len(pair) > 1 and len(sides) > 1 else text
        for text, pair in zip(texts, sides, strict=True)
    )


def readable_names(literals: Iterable[Literal], taken: Iterable[Variable] = ()) -> dict[Variable, Variable]:
    """For the variables that the search or an engine has made up, names that an author could write."""
    variables = dict.fromkeys(variables_in(term for literal in literals for term in literal.arguments))
    return _hidden_names(filter(_is_made_up, variables), taken=(*variables, *taken))


def _others(head: Sequence[Term], facts: Iterable[Literal]) -> list[Variable]:
    terms = dict.fromkeys(term for fact in facts for term in fact.arguments)
    return [term for term in terms if isinstance(term, Variable) and term not in head]


def _hidden_names(variables: Iterable[Variable], taken: Iterable[Variable]) -> dict[Variable, Variable]:
    """Distinct names, near to those that the rules' authors chose."""
    names, used = {}, set(taken)
    for variable in variables:
        stem = variable.name.partition(_APART)[0].rstrip("0123456789")
        stem = stem if stem.isalpha() else "w" if is_universal(variable) else "h"
        choices = (Variable(f"{stem}{number if number > 1 else ''}") for number in count(1))
        names[variable] = next(name for name in choices if name not in used)
        used.add(names[variable])
    return names
