"""The traces of nemo-python, as objects, as their `dict()` or dumped to JSON.

Such a trace is a tree of rules with their variables' values. Only its leaves have facts. The fact of a step
is the premise that the step above needs, or at the root the fact that was asked for. Failing that, it is
worked out from the step itself.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from io import IOBase
from typing import Any

from msoc.datalog.load import parse_atom, parse_constant, parse_fact
from msoc.datalog.lowering import as_written, with_parameters
from msoc.datalog.matching import rule_key
from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Constant
from msoc.datalog.values import Text, constant_of, known_value, typed_value, unsigned_zero
from msoc.engines.nemo.proofs.assignment import UNKNOWN, Assignment, CitedRule, as_assigned
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError, PartlyRead
from msoc.fitting.citations import RuleFinder
from msoc.formats.dag_building.facts import quote, unreadable
from msoc.formats.dag_building.nemo_syntax import read_rule
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import Citation, Proofs

_SPACE = re.compile(r"\s*")
_NAME_THE_FACT = "pass it as {fact: engine.trace(fact)}"


@dataclass
class _Application:
    """A rule applied. Each of its conclusions becomes a node when a step first needs it."""

    citation: Citation
    rule: CitedRule
    assigned: Assignment
    premises: list[Atom]
    children: list[int]
    display: object = None
    nodes: dict[Atom, int] = field(default_factory=dict)

    @cached_property
    def conclusions(self) -> list[Atom]:
        return self.rule.conclusions(self.premises, self.assigned)


def read_traces(source: Any, program: Program | None = None, name: str = "<trace>") -> Proofs:
    """One trace or its `dict()`, a sequence of them, or a mapping or pairs from the traced facts to them.

    `program` supplies what a rule's text lacks to compute its head: brackets, and the values of parameters.
    """
    walk = _Walk(program or Program(()), name)
    roots, failures = [], {}
    for position, (goal, trace) in enumerate(_traces(source)):
        try:
            roots.append(walk.root(_as_dict(trace, goal), goal))
        except MsocError as error:
            failures[position] = error
    if not roots:
        raise next(iter(failures.values()), InputError("there is no trace to read"))
    proofs = walk.builder.build(roots, name=name, format="nemo", sentences=walk.sentences or None)
    if failures:
        raise PartlyRead(proofs, failures)
    return proofs


def read_dumped(text: str, name: str, program: Program | None) -> Proofs | None:
    """What `json.dump` makes of any of these, once or several times in a row. None for other text."""
    traces: list[tuple[Atom | str | None, Any]] = []
    decoder, position = json.JSONDecoder(), 0
    try:
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            dumped, position = decoder.raw_decode(text, position)
            traces += _traces(dumped)
    except ValueError:
        return None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply; `nmo --trace-output` writes a flat file") from None
    return read_traces(traces, program, name) if any(_is_node(trace) for _, trace in traces) else None


def _traces(source: Any) -> Iterable[tuple[Atom | str | None, Any]]:
    """Each trace, with the fact that was asked for where that is given."""
    if isinstance(source, Mapping) and not _is_node(source):
        return source.items()
    is_several = isinstance(source, Sequence | Iterator) and not isinstance(source, IOBase | str)
    traces = source if is_several else [source]
    return (it if isinstance(it, tuple) and len(it) == 2 else (None, it) for it in traces)


def _is_node(trace: Any) -> bool:
    return isinstance(trace, Mapping) and isinstance(trace.get("fact", trace.get("rule")), str)


def _as_dict(trace: Any, goal: Atom | str | None) -> Mapping[str, Any]:
    if trace is None:
        asked = "" if goal is None else f" for {_shown(goal)}"
        raise InputError(f"there is no trace{asked}: Nemo gives None for a fact that it did not derive")
    # `subtraces()` would copy the whole tree below each node.
    return _checked(trace.dict() if hasattr(trace, "subtraces") else trace)


def _checked(node: Any) -> Mapping[str, Any]:
    is_sound = (
        _is_node(node)
        and isinstance(node.get("assignment", {}), Mapping)
        and isinstance(node.get("subtraces", []), list)
        and isinstance(node.get("name", ""), str)
    )
    if not is_sound:
        raise InputError(
            f"this {type(node).__name__} is no proof: pass one path, bytes, parsed JSON or Nemo's traces"
        )
    return node


class _Walk:
    """Nemo derives a fact once, so a rule with the same values and premises is the same subproof."""

    def __init__(self, program: Program, name: str) -> None:
        self.builder = ProofBuilder()
        self.sentences: dict[Hashable, str] = {}
        self._program, self._name = program, name
        self._finder = RuleFinder(program)
        self._cited = cache(self._read_rule)
        self._leaves: dict[Atom, int] = {}
        self._applications: dict[Hashable, _Application] = {}
        self._seen: dict[int, tuple[object, _Application | Atom]] = {}
        """By the identity of a subtrace, which is kept so that no other can get that identity."""

    def root(self, trace: Mapping[str, Any], goal: Atom | str | None) -> int:
        top = self._apply_all(trace)
        if goal is None:
            return self._node(top, top if isinstance(top, Atom) else self._only_conclusion(top))
        for fact in _readings(goal, self._name):
            if fact == top or (isinstance(top, _Application) and self._may_conclude(top, fact)):
                return self._node(top, fact)
        raise InvalidProof(f"{self._name}: the trace given for {_shown(goal)} proves another fact")

    def _apply_all(self, trace: Mapping[str, Any]) -> _Application | Atom:
        path, on_path = [(trace, iter(trace.get("subtraces", ())))], {id(trace)}
        while path:
            node, subtraces = path[-1]
            for child in subtraces:
                if id(child) in on_path:
                    raise InvalidProof(f"{self._name}: the proof has a cycle")
                if id(child) not in self._seen:
                    on_path.add(id(child))
                    path.append((child, iter(_checked(child).get("subtraces", ()))))
                    break
            else:
                result = _fact(node["fact"], self._name) if "fact" in node else self._apply(node)
                self._seen[id(node)] = node, result
                on_path.remove(id(path.pop()[0]))
        return self._seen[id(trace)][1]

    def _apply(self, node: Mapping[str, Any]) -> _Application:
        below = [self._seen[id(child)][1] for child in node.get("subtraces", ())]
        assigned = {str(name): _constant(it, self._name) for name, it in node.get("assignment", {}).items()}
        sources = tuple(it if isinstance(it, Atom) else id(it) for it in below)
        key = node["rule"], node.get("name"), frozenset(assigned.items()), sources
        if key not in self._applications:
            citation, rule = self._cited(node["rule"], node.get("name"))
            needed = rule.premises(assigned)
            if len(needed) != len(below):
                raise InvalidProof(
                    f"{self._name}: {quote(node['rule'])} needs {len(needed)} premises, not {len(below)}"
                )
            premises = list(map(self._premise, below, needed))
            children = list(map(self._node, below, premises))
            self._applications[key] = _Application(
                citation, rule, assigned, premises, children, node.get("display")
            )
        return self._applications[key]

    def _premise(self, source: _Application | Atom, needed: Atom) -> Atom:
        if isinstance(source, Atom):
            return source
        if not any(it == UNKNOWN or type(known_value(it)) is float for it in needed.arguments):
            return needed
        merged = filter(None, (_merged(fact, needed) for fact in source.conclusions))
        for fact in (*merged, needed):  # where none fits, validation will say why
            if UNKNOWN not in fact.arguments:
                return fact
        raise self._undetermined(source)

    def _read_rule(self, text: str, name: str | None) -> tuple[Citation, CitedRule]:
        """It means one of the program's rules that print alike, if the program has any."""
        cited, program = read_rule(text, self._name), self._program
        alike = [program.rules[it.rule] for it in self._finder.by_text(cited[0], Dialect.NEMO)]
        heads = [rule.head.predicate for rule in cited]
        alike = [rule for rule in alike if [it.predicate for it in as_written(rule)[0].heads] == heads]
        meant = [rule for rule in alike if name in (rule.name, rule.group)] or alike
        return Citation(name, cited), CitedRule(
            cited[0], [*meant, with_parameters(cited[0], program.parameters)]
        )

    def _may_conclude(self, application: _Application, fact: Atom) -> bool:
        """Only a null or a parameter can have a value that neither msoc nor the assignment knows."""
        values = set(application.assigned.values())
        is_unlisted = any(
            it.name[0] in "!$" for rule in application.citation.readings for it in rule.variables
        )
        for head in application.conclusions:
            pairs = zip(fact.arguments, head.arguments, strict=False)
            supplied = {as_assigned(value) for value, own in pairs if own == UNKNOWN}
            if _merged(head, fact) and (is_unlisted or supplied <= values):
                return True
        return False

    def _only_conclusion(self, application: _Application) -> Atom:
        fact, *others = application.conclusions
        if others:
            rule = quote(show_rule(application.citation.readings[0]))
            message = f"{self._name} is ambiguous: it does not say which head of {rule} was traced"
            raise InputError(Diagnostic(message, notes=(_NAME_THE_FACT,)))
        if UNKNOWN in fact.arguments:
            raise self._undetermined(application)
        return fact

    def _undetermined(self, application: _Application) -> InputError:
        rule = application.citation.readings[0]
        message = f"{self._name} does not determine the fact that {quote(show_rule(rule))} derived"
        note = "a trace has no values of parameters; `msoc.validate(program, trace)` supplies them"
        return InputError(Diagnostic(message, notes=(_NAME_THE_FACT, *([note] if rule.unsupported else []))))

    def _node(self, source: _Application | Atom, fact: Atom) -> int:
        if isinstance(source, Atom):
            if fact not in self._leaves:
                self._leaves[fact] = self.builder.leaf(fact)
            return self._leaves[fact]
        if fact not in source.nodes:
            source.nodes[fact] = self.builder.step(fact, source.citation, source.children)
            if isinstance(source.display, str):
                self.sentences.update(
                    ((fact, rule_key(it)), source.display) for it in source.citation.readings
                )
        return source.nodes[fact]


def _merged(own: Atom, needed: Atom) -> Atom | None:
    """The fact that both describe. The step's own values tell a 32-bit float from a double."""
    if (own.predicate, len(own.arguments)) != (needed.predicate, len(needed.arguments)):
        return None
    pairs = list(zip(own.arguments, needed.arguments, strict=True))
    if any(UNKNOWN not in pair and as_assigned(pair[0]) != as_assigned(pair[1]) for pair in pairs):
        return None
    return Atom(own.predicate, tuple(theirs if ours == UNKNOWN else ours for ours, theirs in pairs))


def _shown(goal: Atom | str) -> str:
    return quote(show_literal(goal) if isinstance(goal, Atom) else str(goal))


def _readings(goal: Atom | str, name: str) -> list[Atom]:
    """`engine.trace` takes a fact as a program spells it, which is not always as Nemo prints it."""
    if isinstance(goal, Atom):
        return [goal]
    facts = []
    with suppress(MsocError):
        facts.append(parse_atom(str(goal), Program(())))
    with suppress(*([MsocError] if facts else [])):
        facts.append(_fact(str(goal), name))
    return [fact for fact in facts if all(isinstance(it, Constant) for it in fact.arguments)]


def _fact(text: str, name: str) -> Atom:
    try:
        fact = parse_fact(text)
    except MsocError as error:
        raise unreadable(name, "fact", text, error) from None
    if not isinstance(fact, Atom):
        raise InputError(f"{name}: {quote(text)} is no fact")
    return fact


_parse_constant = lru_cache(maxsize=1 << 14)(parse_constant)


def _constant(value: Any, name: str) -> Constant:
    try:
        if isinstance(value, str):
            return _parse_constant(value)
        if isinstance(value, bool | int | float):
            return constant_of(unsigned_zero(value))
        if value.language():
            return constant_of(Text(value.value(), value.language()))
        return constant_of(typed_value(value.value(), value.datatype()))
    except (MsocError, AttributeError, ValueError):
        raise InputError(f"{name}: {quote(str(value))} is no value of Nemo's") from None
