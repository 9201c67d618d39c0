"""The slow and simple way to make proofs: node by node."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Constant, Literal, form_of
from msoc.kernels.symbols import Symbols
from msoc.proofs.model import NO_RULE, Citation, Proofs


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
