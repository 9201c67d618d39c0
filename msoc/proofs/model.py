"""A batch of proofs: one DAG in flat arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Constant, Literal, fill
from msoc.kernels.jit import Ints
from msoc.kernels.symbols import Symbols
from msoc.presenting import Presentable

NO_RULE = -1


@dataclass(frozen=True)
class Citation:
    """What a file says about the rule of a step. It may say nothing."""

    name: str | None = None
    readings: tuple[Rule, ...] = ()
    """The rule's text in the file, parsed: one reading for each head."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Hashing the rules again would take longer than validating a small proof."""
        return hash((self.name, self.readings))

    def __reduce__(self) -> tuple[object, ...]:
        return Citation, (self.name, self.readings)  # another process hashes otherwise


@dataclass(frozen=True, eq=False, repr=False)
class Proofs(Presentable):
    """Proofs that share their nodes. Children come before parents, and nothing changes the arrays.

    Node `v` holds the fact `forms[form[v]]` with the values `args[arg_start[v]:arg_start[v + 1]]`. Its
    children are `children[child_start[v]:child_start[v + 1]]`.
    """

    symbols: Symbols
    forms: tuple[Literal, ...]
    citations: tuple[Citation, ...]
    form: Ints
    rule: Ints
    """An index into `citations`, or `NO_RULE` at a database or built-in leaf."""
    arg_start: Ints
    args: Ints
    child_start: Ints
    children: Ints
    roots: Ints
    program: Program | None = None
    """Set by validation: `rule` then indexes this program's rules too, and built-in leaves are in place."""
    dialect: Dialect = Dialect.NEMO
    """Whose syntax the file's rules have."""
    name: str = "<proof>"
    """What messages call the file."""
    format: str = "msoc"
    """The format that the file had."""
    stated: Sequence[Atom] | None = None
    """The database, where the file has one of its own."""
    sentences: Mapping[Hashable, str] | None = None
    """What Nemo displayed for a step, by its fact and the `rule_key` of its rule."""

    def __len__(self) -> int:
        return len(self.roots)

    def replaced(self, **fields: Any) -> Proofs:
        """Like `dataclasses.replace`, which would take a tenth of the time of a small run."""
        changed = object.__new__(Proofs)
        vars(changed).update(vars(self), **fields)
        return changed

    @property
    def node_count(self) -> int:
        return len(self.form)

    def args_of(self, node: int) -> Ints:
        return self.args[self.arg_start[node] : self.arg_start[node + 1]]

    def children_of(self, node: int) -> Ints:
        return self.children[self.child_start[node] : self.child_start[node + 1]]

    def fact(self, node: int) -> Literal:
        values = tuple(Constant(self.symbols[value]) for value in self.args_of(node))
        return fill(self.forms[self.form[node]], values)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Presentable):
    """Proofs before and after a transformation. Proof `i` of the output explains proof `i` of the input."""

    input: Proofs
    output: Proofs
    method: str
    """`spec`, `homomorphism`, `rederive`, or `engine` where the engine's proof needed no change."""
    origins: Ints | None = field(default=None, repr=False)
    """Where asked for: rows (output node, an input node that it came from)."""
