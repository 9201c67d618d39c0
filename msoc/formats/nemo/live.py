"""From traces to proofs.

Such a trace is a tree of rules with their variables' values. Only its leaves have facts, and it does not
say which head of a rule fired: that shows in the body of the rule above.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from io import IOBase
from typing import Any

from msoc.datalog.load import parse_atom, parse_constant, parse_fact
from msoc.datalog.matching import match
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Text, constant_of, typed_value
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError
from msoc.formats.dag_building.facts import quote, unreadable
from msoc.formats.dag_building.nemo_syntax import read_rule
from msoc.formats.nemo.heads import NAME, Binding, Heads, written_variables
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import Citation, Proofs
from msoc.validation.citations import atoms_of


@dataclass
class _Application:
    """A leaf, or a rule applied. Each of its conclusions becomes a node when a step first needs it."""

    conclusions: list[Atom]
    citation: Citation | None = None
    children: list[int] = field(default_factory=list)
    nodes: dict[Atom, int] = field(default_factory=dict)


def read_traces(source: Any, program: Program | None = None) -> Proofs:
    """One trace or its `dict()`, a sequence of them, or a mapping from the traced facts to them.

    `program` supplies what a rule's text lacks to compute its head: brackets, and the values of parameters.
    """
    builder, heads = ProofBuilder(), Heads(program or Program(()))
    roots = [_Walk(builder, heads).root(_as_dict(trace), goal) for goal, trace in _traces(source)]
    if not roots:
        raise InputError("there is no trace to read")
    return builder.build(roots, name=NAME, format="nemo")


def _traces(source: Any) -> Iterable[tuple[str | None, Any]]:
    """Each trace, with the fact that was asked for where that is given."""
    if isinstance(source, Mapping) and not _is_node(source):
        return source.items()
    is_several = isinstance(source, Sequence | Iterator) and not isinstance(source, IOBase)
    return ((None, trace) for trace in (source if is_several else [source]))


def _is_node(trace: Any) -> bool:
    return isinstance(trace, Mapping) and isinstance(trace.get("fact", trace.get("rule")), str)


def _as_dict(trace: Any) -> Mapping[str, Any]:
    if trace is None:
        raise InputError("there is no trace: Nemo gives None for a fact that it did not derive")
    # `subtraces()` would copy the whole tree below each node.
    return _checked(trace.dict() if hasattr(trace, "subtraces") else trace)


def _checked(node: Any) -> Mapping[str, Any]:
    parts = (
        (node.get("assignment", {}), node.get("subtraces", []), node.get("name", ""))
        if _is_node(node)
        else ()
    )
    if not parts or not all(map(isinstance, parts, (Mapping, list, str))):
        raise InputError(
            f"this {type(node).__name__} is no proof: pass one path, bytes, parsed JSON or Nemo's traces"
        )
    return node


class _Walk:
    """Nemo derives a fact once, so within a trace a rule with the same values is the same subproof."""

    def __init__(self, builder: ProofBuilder, heads: Heads) -> None:
        self._builder = builder
        self._heads = heads
        self._done: dict[Hashable, _Application] = {}

    def root(self, trace: Mapping[str, Any], goal: str | None) -> int:
        top = self._apply_all(trace)
        wanted = list(dict.fromkeys(top.conclusions))
        if goal is not None:
            wanted = [fact for fact in wanted if _is_spelt(fact, str(goal))]
        if not wanted:
            raise InvalidProof(f"{NAME}: the trace given for {quote(str(goal))} proves another fact")
        if len(wanted) > 1:
            message = f"{NAME} is ambiguous: it does not say which head of {quote(trace['rule'])} was traced"
            raise InputError(Diagnostic(message, notes=("pass it as {fact: engine.trace(fact)}",)))
        return self._node(top, wanted[0])

    def _apply_all(self, trace: Mapping[str, Any]) -> _Application:
        path: list[tuple[Mapping[str, Any], Hashable, list[_Application]]] = [(trace, _key(trace), [])]
        on_path = {id(trace)}
        while True:
            node, key, premises = path[-1]
            subtraces = node.get("subtraces", ())
            if key not in self._done and len(premises) < len(subtraces):
                child = _checked(subtraces[len(premises)])
                if id(child) in on_path:
                    raise InvalidProof(f"{NAME}: the proof has a cycle")
                on_path.add(id(child))
                path.append((child, _key(child), []))
                continue
            if key not in self._done:
                is_leaf = "fact" in node
                self._done[key] = (
                    _Application([_fact(node["fact"])]) if is_leaf else self._apply(node, premises)
                )
            on_path.remove(id(path.pop()[0]))
            if not path:
                return self._done[key]
            path[-1][2].append(self._done[key])

    def _apply(self, node: Mapping[str, Any], premises: list[_Application]) -> _Application:
        readings = read_rule(node["rule"], NAME)
        atoms = atoms_of(readings[0])
        if len(atoms) != len(premises):
            raise InvalidProof(
                f"{NAME}: {quote(node['rule'])} needs {len(atoms)} premises, not {len(premises)}"
            )
        assigned = _assigned(node)
        hints, pairs = written_variables(assigned), zip(atoms, premises, strict=True)
        facts = [_fitting(atom, premise.conclusions, hints) for atom, premise in pairs]
        children = list(map(self._node, premises, facts))
        conclusions = self._heads.derived(readings, facts, assigned)
        return _Application(conclusions, Citation(node.get("name"), readings), children)

    def _node(self, application: _Application, fact: Atom) -> int:
        if fact not in application.nodes:
            citation, builder = application.citation, self._builder
            node = builder.step(fact, citation, application.children) if citation else builder.leaf(fact)
            application.nodes[fact] = node
        return application.nodes[fact]


def _key(node: Mapping[str, Any]) -> Hashable:
    return node["fact"] if "fact" in node else (node["rule"], frozenset(_assigned(node).items()))


def _assigned(node: Mapping[str, Any]) -> dict[str, Constant]:
    return {str(name): _constant(value) for name, value in node.get("assignment", {}).items()}


def _fact(text: str) -> Atom:
    try:
        fact = parse_fact(text)
    except MsocError as error:
        raise unreadable(NAME, "fact", text, error) from None
    if not isinstance(fact, Atom):
        raise InputError(f"{NAME}: {quote(text)} is no fact")
    return fact


def _is_spelt(fact: Atom, goal: str) -> bool:
    """`engine.trace` takes a fact as a program spells it, which is not always as Nemo prints it."""
    try:
        written = parse_atom(goal, Program(()))
    except MsocError:
        return fact == _fact(goal)
    return fact == written or show_literal(fact) == goal


def _constant(value: Any) -> Constant:
    try:
        if isinstance(value, str):
            return parse_constant(value)
        if isinstance(value, bool | int | float):
            return constant_of(value)
        if value.language():
            return constant_of(Text(value.value(), value.language()))
        return constant_of(typed_value(value.value(), value.datatype()))
    except (MsocError, AttributeError, ValueError):
        raise InputError(f"{NAME}: {quote(str(value))} is no value of Nemo's") from None


def _fitting(atom: Atom, conclusions: list[Atom], binding: Binding) -> Atom:
    """Where none fits, validation will say why."""
    for known in (binding, {}) if len(conclusions) > 1 else ():
        for fact in conclusions:
            if match(atom, fact, known) is not None:
                return fact
    return conclusions[0]
