"""From chosen instances to `Proofs`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from msoc.asking.instances import Instance, Instances
from msoc.asking.model import Fact
from msoc.datalog.terms import Atom, Literal, Variable, form_of
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import NO_RULE, Citation, Proofs

_Key = TypeVar("_Key", bound=Hashable)
_Leaf: TypeAlias = tuple[int, list[int]]
"""The form of a rule's built-in, and where each argument stands among the rule's variables and constants."""


def build_chosen(
    instances: Instances, facts: Iterable[Fact], chosen: Callable[[Fact], Instance | None]
) -> Proofs:
    """Each fact has one step wherever it is used. One without an instance is a database leaf."""

    def choose(fact: Fact) -> tuple[Fact, Instance | None, Sequence[Fact]]:
        instance = chosen(fact)
        return fact, instance, instance.premises if instance else ()

    return build_proofs(instances, facts, choose)


def build_proofs(
    instances: Instances,
    roots: Iterable[_Key],
    choose: Callable[[_Key], tuple[Fact, Instance | None, Sequence[_Key]]],
) -> Proofs:
    """A key stands for a node. `choose` gives its fact, its instance, and the key of each premise.

    The proofs are bound to the program, and have their built-in leaves.
    """
    layout, nodes, roots = _Layout(instances), dict[_Key, int](), list(roots)
    opened: dict[_Key, tuple[Fact, Instance | None, Sequence[_Key]]] = {}
    ahead = roots[::-1]
    while ahead:
        key = ahead[-1]
        if key in nodes:
            ahead.pop()
        elif key not in opened:
            opened[key] = choose(key)
            ahead += opened[key][2][::-1]
        else:
            fact, instance, children = opened.pop(key)
            nodes[key] = layout.node(fact, instance, [nodes[child] for child in children])
    return layout.proofs([nodes[root] for root in roots])


class _Layout:
    def __init__(self, instances: Instances) -> None:
        self._model, self._program = instances.model, instances.program
        self._forms: dict[Literal, int] = {}
        self._forms_of_predicates: dict[str, int] = {}
        self._bodies: dict[int, tuple[list[_Leaf | None], tuple[int, ...]]] = {}
        self._builtin_leaves: dict[tuple[int, ...], int] = {}
        self._form, self._rule, self._args, self._children = (list[int]() for _ in range(4))
        self._arg_start, self._child_start = [0], [0]

    def node(self, fact: Fact, instance: Instance | None, premises: list[int]) -> int:
        table = self._model.table_of(fact)
        if (form := self._forms_of_predicates.get(table.name)) is None:
            atom = Atom(table.name, (Variable(""),) * table.arity)
            form = self._forms_of_predicates[table.name] = self._form_of(atom)
        if instance is None:
            return self._add(form, NO_RULE, table.row(fact - table.first), [])
        body, constants = self._bodies.get(instance.rule) or self._body(instance.rule)
        if len(body) > len(premises):
            values, remaining = instance.values + constants, iter(premises)
            premises = [self._builtin_leaf(leaf, values) if leaf else next(remaining) for leaf in body]
        return self._add(form, instance.rule, table.row(fact - table.first), premises)

    def proofs(self, roots: list[int]) -> Proofs:
        used, args = np.unique(np.array(self._args, np.int32), return_inverse=True)
        symbols = Symbols.of([self._model.values.constant(number).text for number in used.tolist()])
        citations = tuple(Citation(rule.name, (rule,)) for rule in self._program.rules)
        columns = self._form, self._rule, self._arg_start, args, self._child_start, self._children, roots
        arrays = (np.array(column, np.int32) for column in columns)
        fields = {"program": self._program, "dialect": self._program.dialect}
        return Proofs(symbols, tuple(self._forms), citations, *arrays, **fields)  # type: ignore[arg-type]

    def _form_of(self, literal: Literal) -> int:
        return self._forms.setdefault(form_of(literal), len(self._forms))

    def _body(self, number: int) -> tuple[list[_Leaf | None], tuple[int, ...]]:
        rule = self._program.rules[number]
        terms = list(
            dict.fromkeys([*rule.variables, *(it for literal in rule.body for it in literal.arguments)])
        )
        body = [
            None if isinstance(it, Atom) else (self._form_of(it), list(map(terms.index, it.arguments)))
            for it in rule.body
        ]
        constants = (self._model.values.number(it) for it in terms if not isinstance(it, Variable))
        self._bodies[number] = body, tuple(constants)
        return self._bodies[number]

    def _builtin_leaf(self, leaf: _Leaf, values: Sequence[int]) -> int:
        key = (leaf[0], *[values[place] for place in leaf[1]])
        if key not in self._builtin_leaves:
            self._builtin_leaves[key] = self._add(key[0], NO_RULE, key[1:], [])
        return self._builtin_leaves[key]

    def _add(self, form: int, rule: int, args: Sequence[int], children: list[int]) -> int:
        self._form.append(form)
        self._rule.append(rule)
        self._args += args
        self._arg_start.append(len(self._args))
        self._children += children
        self._child_start.append(len(self._children))
        return len(self._form) - 1
