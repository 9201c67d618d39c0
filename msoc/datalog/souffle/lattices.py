"""What rules mean where a relation has a column of a lattice, in terms of the lattice's own functors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product

from msoc.datalog.binding import bound_variables, fresh_variables
from msoc.datalog.literals import operands_of, variables_in
from msoc.datalog.program import WrittenRule
from msoc.datalog.souffle.declarations import Declarations, Lattice
from msoc.datalog.souffle.terms import Body
from msoc.datalog.terms import (
    Builtin,
    Call,
    Comparison,
    Expression,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)


def joining_rule(relation: str, declared: Declarations) -> WrittenRule | None:
    """`r(k, @lub(a, b)) :- r(k, a), r(k, b).` Soufflé keeps only the last such value for each key."""
    lattices = _lattices_of(relation, declared)
    if not lattices or not all(lattice.lub for lattice in lattices.values()):
        return None
    columns = range(len(declared.columns[relation]))
    first, second = (
        tuple(Variable(f"{side if column in lattices else 'k'}{column + 1}") for column in columns)
        for side in "ab"
    )
    joined = (
        Call(lattices[column].lub or "", (first[column], second[column])) if column in lattices else value
        for column, value in enumerate(first)
    )
    premises = WrittenAtom(relation, first), WrittenAtom(relation, second)
    return WrittenRule((WrittenAtom(relation, tuple(joined)),), premises)


def spelt_out(rule: WrittenRule, declared: Declarations) -> list[WrittenRule]:
    """The rules that Soufflé runs for this one, in which atoms match as they do anywhere else."""
    if not declared.lattices:
        return [rule]
    reading = _Reading(rule, declared)
    choices = [list(reading.alternatives(literal)) for literal in rule.body]
    tests = (*reading.tests, *reading.meets())
    return [replace(rule, body=(*chain(*chosen), *tests)) for chosen in product(*choices)]


def _lattices_of(relation: str, declared: Declarations) -> dict[int, Lattice]:
    if not (known := declared.relations.get(relation)):
        return {}
    types = ((column, known.columns[column].type) for column in known.lattice_columns)
    return {column: declared.lattices[name] for column, name in types if name in declared.lattices}


class _Reading:
    def __init__(self, rule: WrittenRule, declared: Declarations) -> None:
        self._declared = declared
        operands = [operand for literal in (*rule.heads, *rule.body) for operand in operands_of(literal)]
        self._fresh = fresh_variables("l", set(variables_in(operands)))
        self._bound = bound_variables(map(self._without_lattices, rule.body))
        atoms = (literal for literal in rule.body if isinstance(literal, WrittenAtom))
        self._in_lattices = [atom.operands[column] for atom in atoms for column in self._columns(atom)]
        self._shares: dict[tuple[Variable, Lattice], list[Variable]] = defaultdict(list)
        self.tests: list[Comparison] = []

    def alternatives(self, literal: WrittenAtom | Builtin) -> Iterator[Body]:
        if isinstance(literal, Comparison) or not (columns := self._columns(literal)):
            yield (literal,)
        elif isinstance(literal, Negation):  # the key has no value, or one that has nothing in common
            keys = operands_of(self._without_lattices(literal))
            yield (Negation(literal.predicate, keys),)
            for column, (bottom, _, glb) in columns.items():
                if bottom and not isinstance(wanted := literal.operands[column], Wildcard):
                    held = next(self._fresh)
                    atom = WrittenAtom(literal.predicate, (*keys[:column], held, *keys[column + 1 :]))
                    yield atom, Comparison("=", Call(glb or "", (held, wanted)), bottom)
        else:
            places = enumerate(literal.operands)
            operands = (self._matched(it, columns[at]) if at in columns else it for at, it in places)
            yield (WrittenAtom(literal.predicate, tuple(operands)),)

    def meets(self) -> Iterator[Comparison]:
        """A variable that several atoms give a value gets what these values have in common."""
        for (variable, (bottom, _, glb)), (first, *others) in self._shares.items():
            common: Expression = first
            for other in others:
                common = Call(glb or "", (other, common))
            yield Comparison("=", variable, common)
            yield Comparison("!=", variable, bottom or variable)

    def _matched(self, wanted: Expression, lattice: Lattice) -> Expression:
        is_free = isinstance(wanted, Variable) and wanted not in self._bound
        if isinstance(wanted, Wildcard) or (is_free and self._in_lattices.count(wanted) == 1):
            return wanted
        held = next(self._fresh)
        if is_free and isinstance(wanted, Variable):
            self._shares[wanted, lattice].append(held)
        else:  # the value is at least the wanted one
            self.tests.append(Comparison("=", Call(lattice.glb or "", (held, wanted)), wanted))
        return held

    def _columns(self, atom: WrittenAtom | Negation) -> dict[int, Lattice]:
        lattices = _lattices_of(atom.predicate, self._declared).items()
        arity = len(atom.operands)
        return {at: lattice for at, lattice in lattices if lattice.glb and lattice.bottom and at < arity}

    def _without_lattices(self, literal: WrittenAtom | Builtin) -> WrittenAtom | Builtin:
        if isinstance(literal, Comparison):
            return literal
        columns = self._columns(literal)
        places = enumerate(literal.operands)
        return replace(literal, operands=tuple(Wildcard() if at in columns else it for at, it in places))
