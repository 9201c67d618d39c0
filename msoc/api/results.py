"""Writing proofs, and looking into them."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, BinaryIO

from msoc.api.destinations import open_output
from msoc.api.inputs import PathName, ProofLike, read, require_one_of
from msoc.datalog.program import Dialect
from msoc.datalog.terms import Atom, Constant, Literal
from msoc.errors import MsocError
from msoc.formats.drawing.view import WHOLE, View
from msoc.formats.names import DRAWN_FORMATS, FORMATS, JSON_FORMATS, format_for
from msoc.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation, Proofs


def write(
    proof: ProofLike,
    destination: PathName | BinaryIO,
    format: str | None = None,
    *,
    hide: str | Iterable[str] = (),
    depth: int | None = None,
    bindings: bool = False,
    follow: str | Iterable[str] = (),
    full: bool = False,
    prefixes: Mapping[str, str] | None = None,
    labels: str | None = None,
    hex: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> None:
    """Write proofs to a file, whole or not at all, or to a binary stream.

    Without `format`, the file's extension decides, and JSON keeps the format that was read. As `html`, an
    `Explanation` shows its input and output side by side.

    In `text`, `dot` and `html`, `hide` names predicates and rules whose subproofs are left out, `depth` is
    where to stop, and `bindings` adds each step's variables. `follow` keeps only the steps that carry these
    arguments of the root. `prefixes`, `labels` and `hex` say how to spell values, and `full` folds and
    shortens nothing. With one of these, the default is `text`.
    """
    from msoc.api.writing import with_faults_marked, write_proofs
    from msoc.proofs.model import Explanation

    view = View.of(
        hide=hide, depth=depth, bindings=bindings, follow=follow, full=full, prefixes=prefixes, labels=labels,
        hex=hex,
    )  # fmt: skip
    proofs = read(proof, limits=limits)
    explanation = proof if isinstance(proof, Explanation) else None
    if format is None and isinstance(destination, str | PathLike):
        format = format_for(destination)
    format = format or ((explanation.input if explanation else proofs).format if view == WHOLE else "text")
    require_one_of("format", format, FORMATS)
    view.require_shown_by(format)
    if format in DRAWN_FORMATS:
        proofs, explanation = with_faults_marked(proofs, explanation)
    else:
        proofs = under_own_rules(proofs, may_be_invalid=format not in JSON_FORMATS)
    with (
        open_output(destination)
        if isinstance(destination, str | PathLike)
        else nullcontext(destination) as stream
    ):
        write_proofs(proofs, stream, format, explanation=explanation, view=view, limits=limits)


def show(
    proof: ProofLike,
    format: str = "text",
    *,
    hide: str | Iterable[str] = (),
    depth: int | None = None,
    bindings: bool = False,
    follow: str | Iterable[str] = (),
    full: bool = False,
    prefixes: Mapping[str, str] | None = None,
    labels: str | None = None,
    hex: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> str:
    """What `write` would write."""
    stream = io.BytesIO()
    write(
        proof, stream, format, hide=hide, depth=depth, bindings=bindings, follow=follow, full=full,
        prefixes=prefixes, labels=labels, hex=hex, limits=limits,
    )  # fmt: skip
    return stream.getvalue().decode()


def under_own_rules(proofs: Proofs, *, may_be_invalid: bool) -> Proofs:
    """Bound to the rules that their file lists, which puts the built-in leaves in place."""
    from msoc.engines.repairs import validate
    from msoc.fitting.citations import cited_program

    if proofs.program is not None or (proofs.citations and not any(c.readings for c in proofs.citations)):
        return proofs
    try:
        return validate(proofs, cited_program(proofs))
    except MsocError as error:
        if not may_be_invalid:
            raise
        logging.getLogger("msoc").warning("%s\n  the proof is shown as the file has it", error)
        return proofs


@dataclass(frozen=True)
class Node:
    """A step or a leaf. The nodes of a shared subproof are equal wherever it is used."""

    _proofs: Proofs = field(repr=False)
    _index: int
    _place_of: Callable[[Atom], str | None] | None = field(default=None, compare=False, repr=False)

    @property
    def fact(self) -> str:
        """As Nemo prints it."""
        from msoc.datalog.printing import show_literal

        return show_literal(self._literal)

    @property
    def predicate(self) -> str | None:
        """None at a built-in leaf, such as a comparison or a negated atom."""
        return self._literal.predicate if isinstance(self._literal, Atom) else None

    @property
    def arguments(self) -> tuple[Any, ...]:
        """As Python values: numbers, strings, and tuples for records."""
        from msoc.api.python_values import python_value

        values = (term for term in self._literal.arguments if isinstance(term, Constant))
        return tuple(python_value(it, has_records=self._dialect is Dialect.SOUFFLE) for it in values)

    @property
    def rule(self) -> str | None:
        """None at a leaf, and empty at a step whose rule has no name yet."""
        rule = self._proofs.rule[self._index]
        return None if rule < 0 else self._proofs.citations[rule].name or ""

    @property
    def place(self) -> str | None:
        """The file and line of a step's rule or of a database fact, as in `paths.rls:7`, where known."""
        rule, program = self._proofs.rule[self._index], self._proofs.program
        if rule < 0:
            return (
                self._place_of(self._literal) if self._place_of and isinstance(self._literal, Atom) else None
            )
        span = program.rules[rule].span if program else None
        return span and f"{PurePath(span.source.name).name}:{span.line}"

    @property
    def children(self) -> list[Node]:
        children = self._proofs.children_of(self._index).tolist()
        return [Node(self._proofs, child, self._place_of) for child in children]

    @cached_property
    def _literal(self) -> Literal:
        return self._proofs.fact(self._index)

    @cached_property
    def _dialect(self) -> Dialect:
        return (self._proofs.program or self._proofs).dialect

    def __repr__(self) -> str:
        return f"<Node {self.fact}>"


class UnprovedNode(Node):
    """A fact that holds. Its proof is sought when it is first needed."""

    _prove: Callable[[Node], Explanation]

    def __init__(self, fact: Atom, dialect: Dialect, prove: Callable[[Node], Explanation]) -> None:
        vars(self).update(_literal=fact, _dialect=dialect, _prove=prove)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnprovedNode) and self._literal == other._literal

    def __hash__(self) -> int:
        return hash(self._literal)

    def __getattr__(self, name: str) -> Any:
        if name not in ("_proofs", "_index"):
            raise AttributeError(name)
        vars(self).update(vars(roots(self._prove(self))[0]))
        return vars(self)[name]


def roots(proof: ProofLike) -> list[Node]:
    """The root of each proof, in order."""
    proofs = under_own_rules(read(proof), may_be_invalid=True)
    return [Node(proofs, root, getattr(proof, "place_of", None)) for root in proofs.roots.tolist()]
