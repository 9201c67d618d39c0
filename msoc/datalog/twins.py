"""Which relations of two programs have the same facts because they have the same definition.

Names do not count, so `fed` is a twin of `wet` if its rules are those of `wet` with `fed` in their place.
Relations get their classes from the lowest up. Within a recursion, a class is split until its members have
the same definition in terms of the classes, as when an automaton is minimised. Twins then agree in every
round of evaluation, by induction.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product

from msoc.datalog.arities import arities
from msoc.datalog.literals import is_assumed, predicates_in, rename_predicates
from msoc.datalog.lowering import as_written, lower
from msoc.datalog.matching import rule_key
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.souffle.pruning import pruning_of
from msoc.datalog.terms import Atom, Literal, Term, Variable
from msoc.fixpoints import reachable, strongly_connected

_MOST_RENAMINGS = 16
_Relation = tuple[int, str]
"""Which of the two programs, and a predicate of it."""


@lru_cache(maxsize=16)
def inputs_of(rewritten: Program, original: Program) -> tuple[frozenset[str], frozenset[str]]:
    """The predicates for which each program gets facts, when both run on one database.

    That database is the original's, and has whatever else the rewritten program reads. A program that
    imports a predicate is not given it in another way, so the other one gets it only by importing it too.
    """
    relations = relations_of(original)
    unruled = {name for name in arities(original) if name not in original.derived}
    database = {*filter(relations.takes_input, unruled), *original.imported, *rewritten.imported}
    strangers = arities(rewritten).keys() - arities(original).keys() - rewritten.derived
    database.update(
        it
        for it in strangers
        if relations_of(rewritten).takes_input(it) and not relations_of(rewritten).stated(it)
    )
    imported = original.imported | rewritten.imported

    def gets(program: Program, name: str) -> bool:
        if name in program.imported or (program is original and name in unruled):
            return relations_of(program).takes_input(name)
        return relations_of(program).takes_input(name) and name not in imported

    ours, theirs = (frozenset(name for name in database if gets(it, name)) for it in (rewritten, original))
    return ours, theirs


def renamings(literal: Literal, rewritten: Program, original: Program) -> list[Literal]:
    """What a negation or an aggregate of the rewritten program says by the original's names for its twins."""
    if not is_assumed(literal):
        return []
    names = predicates_in(literal)
    choices = product(*(_twins_of(name, rewritten, original) or [name] for name in names))
    mappings = (dict(zip(names, choice, strict=True)) for choice in islice(choices, _MOST_RENAMINGS))
    return [other for it in mappings if (other := rename_predicates(literal, it.__getitem__)) != literal]


@lru_cache(maxsize=1024)
def _twins_of(predicate: str, rewritten: Program, original: Program) -> list[str]:
    """Among those that the original negates or aggregates."""
    twins, width = _twins_between(rewritten, original), arities(rewritten).get(predicate)
    names = dict.fromkeys(name for it in original.literals if is_assumed(it) for name in predicates_in(it))
    return [name for name in names if arities(original)[name] == width and twins.are_twins(predicate, name)]


@lru_cache(maxsize=16)
def _twins_between(rewritten: Program, original: Program) -> Twins:
    return Twins((rewritten, original), inputs_of(rewritten, original))


class Twins:
    def __init__(
        self, programs: Sequence[Program], inputs: Sequence[frozenset[str]], *, in_order: bool = False
    ) -> None:
        """With `in_order`, twins also have their facts, rules and literals in the same order.

        That matters where the engine's order of work does: to a choice, and to which nulls there are.
        """
        self._programs, self._inputs, self._in_order = programs, inputs, in_order
        self._classes: dict[_Relation, int] = {}
        self._numbers: dict[Hashable, int] = {}

    def are_twins(self, ours: str, theirs: str) -> bool:
        """A predicate of the first program, and one of the second."""
        return self._class_of((0, ours)) == self._class_of((1, theirs))

    def _class_of(self, relation: _Relation) -> int:
        if (relation := self._source(relation)) not in self._classes:
            uses = {it: self._new_uses(it) for it in reachable([relation], self._new_uses)}
            for recursion in strongly_connected(uses):
                self._classify(recursion)
        return self._classes[relation]

    def _new_uses(self, relation: _Relation) -> list[_Relation]:
        return [used for used in self._uses(relation) if used not in self._classes]

    def _classify(self, recursion: Sequence[_Relation]) -> None:
        """Equal numbers mean equal histories of splitting, so they can be compared across recursions."""
        classes, count = self._classes, 0
        classes.update({relation: self._number(self._outline(relation)) for relation in recursion})
        while count < (count := len({classes[relation] for relation in recursion})):
            definitions = {it: (classes[it], self._definition(it, classes.__getitem__)) for it in recursion}
            classes.update({relation: self._number(it) for relation, it in definitions.items()})
        company = self._number(frozenset(classes[relation] for relation in recursion))
        classes.update({relation: self._number((classes[relation], company)) for relation in recursion})

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _source(self, relation: _Relation) -> _Relation:
        """The relation of which this one is a mere copy, or else itself."""
        return reachable([relation], self._copied)[-1]

    def _copied(self, relation: _Relation) -> Iterable[_Relation]:
        side, name = relation
        relations = relations_of(self._programs[side])
        match relations.rules(name):
            case [Rule(head=Atom(_, columns), body=[Atom(copied, same)], unsupported=None)] if (
                columns == same
            ):
                is_whole = len({term for term in columns if isinstance(term, Variable)}) == len(columns)
                if is_whole and not (
                    name in self._inputs[side] or relations.stated(name) or relations.pruning(name)
                ):
                    yield side, copied

    def _uses(self, relation: _Relation) -> Iterable[_Relation]:
        side = relation[0]
        rules = (rule for kind in self._rules(relation) for rule in kind)
        names = (name for rule in rules for name in (*used_by(rule), *(it.predicate for it in _heads(rule))))
        return (self._source((side, name)) for name in names)

    def _rules(self, relation: _Relation) -> tuple[Sequence[Rule], Sequence[Rule]]:
        """Those that derive its facts, and those that drop them."""
        program, name = self._programs[relation[0]], relation[1]
        relations = relations_of(program)
        deriving = [rule for rule in relations.rules(name) if rule.body or rule.variables]
        return deriving, pruning_of(program, name).subsumptions

    def _outline(self, relation: _Relation) -> Hashable:
        """All that decides its facts, apart from rules."""
        (side, name), program = relation, self._programs[relation[0]]
        relations, rules = relations_of(program), [rule for kind in self._rules(relation) for rule in kind]
        stated = [fact.arguments for fact in relations.stated(name)]
        pruning = pruning_of(program, name)
        computes = any(not isinstance(literal, Atom) for rule in rules for literal in rule.body)
        return (
            name if name in self._inputs[side] else None,
            tuple(stated) if self._in_order else frozenset(stated),
            (relations.pruning(name), frozenset(pruning.keys), pruning.limit),
            name if any(rule.unsupported for rule in rules) else None,  # msoc knows only part of such a rule
            relation if is_order_bound(program, name) and not self._in_order else None,
            program.dialect if computes else Dialect.NEMO,
        )

    def _definition(self, relation: _Relation, class_of: Callable[[_Relation], int]) -> Hashable:
        def renamed(name: str) -> str:
            return str(class_of(self._source((relation[0], name))))

        def key(rule: Rule) -> Hashable:
            body = [rename_predicates(literal, renamed) for literal in rule.body]
            if not self._in_order:
                body.sort(key=lambda literal: repr(literal.substitute(lambda term: _unnamed(term, rule))))
            heads = (rename_predicates(head, renamed) for head in _heads(rule))
            return rule_key(replace(rule, head=Atom("", rule.head.arguments), body=(*body, *heads)))

        return tuple(
            (tuple if self._in_order else frozenset)(map(key, kind)) for kind in self._rules(relation)
        )


def is_order_bound(program: Program, predicate: str) -> bool:
    """Whether the engine keeps the facts that it happens to find first."""
    return any(relations_of(program).has(predicate, how) for how in ("choice-domain", "limitsize"))


def _heads(rule: Rule) -> list[Atom]:
    """All heads of an existential rule, since they share its nulls."""
    return [each.head for each in lower(as_written(rule)[0])] if rule.existentials else []


def _unnamed(term: Term, rule: Rule) -> Term:
    if not isinstance(term, Variable):
        return term
    return Variable(str(rule.head.arguments.index(term)) if term in rule.head.arguments else "")
