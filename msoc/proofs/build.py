"""The simple ways to make proofs: node by node, from literals or from texts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant, Literal, Variable, form_of
from msoc.kernels.jit import Ints
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import NO_RULE, Citation, Proofs

_FEW = 256

PlainFact: TypeAlias = tuple[str, tuple[str, ...]]
"""An atom as its predicate and the spellings of its values."""
PlainNode: TypeAlias = tuple[PlainFact, int, tuple[int, ...]]
"""A fact, the number of a citation or `NO_RULE`, and the children."""


def of_plain_nodes(
    nodes: Iterable[PlainNode], citations: tuple[Citation, ...], roots: Sequence[int], **fields: Any
) -> Proofs:
    """Children must come first. Several times quicker than a `ProofBuilder`, on small proofs above all."""
    symbols: dict[str, int] = {}
    forms: dict[tuple[str, int], int] = {}
    form, rule, arg_start, args, child_start, children = [], [], [0], [], [0], list[int]()
    for (predicate, texts), citation, below in nodes:
        form.append(forms.setdefault((predicate, len(texts)), len(forms)))
        rule.append(citation)
        for text in texts:
            args.append(symbols.setdefault(text, len(symbols)))
        arg_start.append(len(args))
        children += below
        child_start.append(len(children))
    cells, arrays, end = (
        np.array([*form, *rule, *arg_start, *args, *child_start, *children, *roots], np.int32),
        [],
        0,
    )
    for column in (form, rule, arg_start, args, child_start, children, roots):
        arrays.append(cells[end : (end := end + len(column))])
    table = _FewSymbols(symbols) if len(symbols) <= _FEW else Symbols.of(symbols)
    return Proofs(table, _atom_forms(tuple(forms)), citations, *arrays, **fields)  # type: ignore[arg-type]


class _FewSymbols(Symbols):
    """They stay Python's strings until a kernel needs their arrays, which a small run never does."""

    def __init__(self, numbers: dict[str, int]) -> None:
        self._numbers, self._texts = numbers, list(numbers)

    def __getattr__(self, name: str) -> Any:
        if name not in ("table", "start", "text"):
            raise AttributeError(name)
        super().__init__(Symbols.of(self._texts).table)
        return vars(self)[name]

    def __len__(self) -> int:
        return len(self._texts)

    def __getitem__(self, number: int | np.int32) -> str:
        return self._texts[number]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def find(self, texts: Iterable[str]) -> Ints:
        if isinstance(texts, Symbols) and len(texts) > _FEW:
            return super().find(texts)
        return np.array([self._numbers.get(text, -1) for text in texts], np.int32)

    def extended(self, texts: Iterable[str]) -> tuple[Symbols, Ints]:
        if isinstance(texts, Symbols) and len(texts) > _FEW:
            return super().extended(texts)
        numbers = self._numbers.copy()
        found = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)
        return self if len(numbers) == len(self._texts) else _FewSymbols(numbers), found


@lru_cache(maxsize=256)
def _atom_forms(forms: tuple[tuple[str, int], ...]) -> tuple[Literal, ...]:
    return tuple(form_of(Atom(predicate, (Variable("0"),) * arity)) for predicate, arity in forms)


class ProofBuilder:
    """Numbers nodes in the order of the calls. It merges nothing, and does not look at the rules."""

    def __init__(self) -> None:
        self._symbols: dict[str, int] = {}
        self._forms: dict[Literal, int] = {}
        self._citations: dict[Citation, int] = {}
        self._form: list[int] = []
        self._rule: list[int] = []
        self._arg_start = [0]
        self._args: list[int] = []
        self._child_start = [0]
        self._children: list[int] = []

    def leaf(self, fact: Literal) -> int:
        return self._node(fact, NO_RULE, [])

    def step(self, fact: Literal, citation: Citation | str, children: Iterable[int]) -> int:
        """A string cites the rule of that name."""
        cited = Citation(citation) if isinstance(citation, str) else citation
        return self._node(fact, self._citations.setdefault(cited, len(self._citations)), list(children))

    def build(self, roots: Iterable[int], **fields: Any) -> Proofs:
        """`fields` are the optional ones of `Proofs`."""
        columns = (self._form, self._rule, self._arg_start, self._args, self._child_start, self._children)
        arrays = (np.array(column, np.int32) for column in (*columns, list(roots)))
        tables = (Symbols.of(self._symbols), tuple(self._forms), tuple(self._citations))
        return Proofs(*tables, *arrays, **fields)  # type: ignore[arg-type]

    def build_bound(self, roots: Iterable[int], program: Program, **fields: Any) -> Proofs:
        """Steps cite the program's rules by name. Validation checks their built-in leaves as they stand."""
        proofs = self.build(roots, program=program, dialect=program.dialect, **fields)
        cited = [program.rule_index[citation.name or ""] for citation in self._citations]
        return proofs.replaced(rule=np.array([*cited, NO_RULE], np.int32)[proofs.rule])

    def _node(self, fact: Literal, rule: int, children: list[int]) -> int:
        node = len(self._form)
        values = [term.text for term in fact.arguments if isinstance(term, Constant)]
        if len(values) < len(fact.arguments):
            raise ValueError(f"{fact} is not ground")
        if not all(0 <= child < node for child in children):
            raise ValueError("children must come before their parents")
        self._form.append(self._forms.setdefault(form_of(fact), len(self._forms)))
        self._rule.append(rule)
        self._args += [self._symbols.setdefault(value, len(self._symbols)) for value in values]
        self._arg_start.append(len(self._args))
        self._children += children
        self._child_start.append(len(self._children))
        return node
