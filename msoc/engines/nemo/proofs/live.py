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
from functools import lru_cache
from io import IOBase
from typing import Any, TypeAlias, cast

from msoc.datalog.load import parse_atom, parse_constant, parse_fact
from msoc.datalog.lowering import as_written, with_parameters
from msoc.datalog.matching import rule_key
from msoc.datalog.nemo.trace import PLAIN_CONSTANT
from msoc.datalog.printing import show_literal, show_rule
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.datalog.values import Text, constant_of, known_value, typed_value, unsigned_zero
from msoc.engines.nemo.proofs.assignment import UNKNOWN, Assignment, CitedRule, as_assigned
from msoc.errors import Diagnostic, InputError, InvalidProof, MsocError, PartlyRead
from msoc.fitting.candidates import finder_of
from msoc.formats.dag_building.facts import quote, unreadable
from msoc.formats.dag_building.nemo_syntax import read_rule
from msoc.proofs.build import PlainFact, PlainNode, of_plain_nodes
from msoc.proofs.model import NO_RULE, Citation, Proofs

_SPACE = re.compile(r"\s*")
_NAME_THE_FACT = "pass it as {fact: engine.trace(fact)}"


_OPEN = object()
_NO_PROGRAM = Program(())


class _Reading:
    """How to read the steps that have one rule and assign the same variables. Engines ask for many traces."""

    def __init__(self, citation: Citation, rule: CitedRule, names: Iterable[str]) -> None:
        self.citation, self.rule = citation, rule
        given = {name: Constant(name) for name in names if isinstance(name, str) and name.startswith("?")}
        self.premises = [_named(premise, given) for premise in rule.premises(given)]
        self.head = _copied_head(citation.readings)


def _named(premise: Atom, given: Mapping[str, Constant]) -> tuple[str, list[str] | None]:
    """Its predicate and the variable at each position, if the assignment has them all."""
    names = [term.text for term in premise.arguments if isinstance(term, Constant) and term.text in given]
    return premise.predicate, names if len(names) == len(premise.arguments) else None


def _copied_head(readings: Sequence[Rule]) -> tuple[str, list[tuple[int, int]]] | None:
    """If the one head computes nothing: its predicate, and a premise and a position for each value."""
    atoms = [literal for literal in readings[0].body if isinstance(literal, Atom)]
    places = {term: (at, place) for at, it in enumerate(atoms) for place, term in enumerate(it.arguments)}
    head = readings[0].head
    if len(readings) > 1 or not all(isinstance(it, Variable) and it in places for it in head.arguments):
        return None
    return head.predicate, [places[term] for term in head.arguments]


class _Application:
    """A rule applied. It becomes a node once the step above tells which fact it concludes."""

    __slots__ = "_conclusions", "children", "premises", "reading", "step"

    def __init__(
        self, reading: _Reading, step: Mapping[str, Any], premises: list[PlainFact], children: tuple[int, ...]
    ) -> None:
        self.reading, self.step, self.premises, self.children = reading, step, premises, children
        self._conclusions: list[Atom] | None = None

    def conclusions(self, file: str) -> list[Atom]:
        if self._conclusions is None:
            premises = list(map(_atom, self.premises))
            self._conclusions = self.reading.rule.conclusions(premises, _assigned(self.step, file))
        return self._conclusions


_Source: TypeAlias = _Application | str
"""Of a premise: a step, or the text of a leaf."""


def read_traces(source: Any, program: Program | None = None, name: str = "<trace>") -> Proofs:
    """One trace or its `dict()`, a sequence of them, or a mapping or pairs from the traced facts to them.

    `program` supplies what a rule's text lacks to compute its head: brackets, and the values of parameters.
    """
    walk = _Walk(program or _NO_PROGRAM, name)
    roots, failures = [], {}
    for position, (goal, trace) in enumerate(_traces(source)):
        try:
            roots.append(walk.root(_as_dict(trace, goal), goal))
        except MsocError as error:
            failures[position] = error
    if not roots:
        raise next(iter(failures.values()), InputError("there is no trace to read"))
    proofs = of_plain_nodes(
        walk.nodes, tuple(walk.citations), roots, name=name, format="nemo", sentences=walk.sentences or None
    )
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
    if hasattr(source, "subtraces") or _is_node(source):
        return [(None, source)]
    if isinstance(source, Mapping):
        return source.items()
    is_several = isinstance(source, Sequence | Iterator) and not isinstance(source, IOBase | str)
    traces = source if is_several else [source]
    return (it if isinstance(it, tuple) and len(it) == 2 else (None, it) for it in traces)


def _is_node(trace: Any) -> bool:
    is_mapping = type(trace) is dict or isinstance(trace, Mapping)  # the second test is slow
    return is_mapping and isinstance(trace.get("fact", trace.get("rule")), str)


def _as_dict(trace: Any, goal: Atom | str | None) -> Any:
    if trace is None:
        asked = "" if goal is None else f" for {_shown(goal)}"
        raise InputError(f"there is no trace{asked}: Nemo gives None for a fact that it did not derive")
    # `subtraces()` would copy the whole tree below each node.
    return trace.dict() if hasattr(trace, "subtraces") else trace


def _checked(node: Any) -> Mapping[str, Any]:
    is_sound = (
        _is_node(node)
        and (type(assignment := node.get("assignment", {})) is dict or isinstance(assignment, Mapping))
        and isinstance(node.get("subtraces", []), list)
        and isinstance(node.get("name", ""), str)
    )
    if not is_sound:
        raise InputError(
            f"this {type(node).__name__} is no proof: pass one path, bytes, parsed JSON or Nemo's traces"
        )
    return node


class _Walk:
    """Equal subproofs become one node. Facts are texts here, and are parsed only where values leave doubt."""

    def __init__(self, program: Program, name: str) -> None:
        self.nodes: dict[PlainNode, int] = {}
        self.citations: dict[Citation, int] = {}
        self.sentences: dict[Hashable, str] = {}
        self._program, self._name = program, name
        self._sources: dict[int, Any] = {}
        """By the identity of a subtrace. Each trace is kept, so that no other can get such an identity."""
        self._traces: list[object] = []

    def root(self, trace: Mapping[str, Any], goal: Atom | str | None) -> int:
        top = self._apply_all(trace)
        copied = _leaf(top, self._name) if isinstance(top, str) else _copied_conclusion(top)
        if copied and (goal is None or goal == _printed(copied)):
            return self._node(top, copied)
        if goal is None:
            assert isinstance(top, _Application)
            return self._node(top, _plain(self._only_conclusion(top)))
        for fact in _readings(goal, self._name):
            if _plain(fact) == copied if isinstance(top, str) else self._may_conclude(top, fact):
                return self._node(top, _plain(fact))
        raise InvalidProof(f"{self._name}: the trace given for {_shown(goal)} proves another fact")

    def _apply_all(self, trace: Mapping[str, Any]) -> _Source:
        """Depth first. A step waits below `_OPEN` for its subtraces."""
        sources, pending = self._sources, list[Any]([trace])
        self._traces.append(trace)
        try:
            while pending:
                node = pending.pop()
                if node is _OPEN:
                    node = pending.pop()
                    sources[id(node)] = self._apply(node)
                elif id(node) in sources:
                    if sources[id(node)] is _OPEN:
                        raise InvalidProof(f"{self._name}: the proof has a cycle")
                elif "fact" in _checked(node):
                    sources[id(node)] = node["fact"]
                else:
                    sources[id(node)] = _OPEN
                    pending += node, _OPEN, *node.get("subtraces", ())[::-1]
        except MsocError:
            sources.clear()  # of steps that stay open
            raise
        return cast(_Source, sources[id(trace)])

    def _apply(self, step: Mapping[str, Any]) -> _Application:
        assignment, subtraces = step.get("assignment", {}), step.get("subtraces", ())
        reading = _reading(self._program, step["rule"], step.get("name"), frozenset(assignment), self._name)
        if len(reading.premises) != len(subtraces):
            needs = f"needs {len(reading.premises)} premises, not {len(subtraces)}"
            raise InvalidProof(f"{self._name}: {quote(step['rule'])} {needs}")
        premises: list[PlainFact] = []
        children = []
        for subtrace, (predicate, names) in zip(subtraces, reading.premises, strict=True):
            source, texts = self._sources[id(subtrace)], []
            for name in names or ():
                if type(value := assignment[name]) is int:
                    texts.append(str(value))
                elif type(value) is str and (text := _exact_text(value)):
                    texts.append(text)
            fact = (predicate, tuple(texts)) if names is not None and len(texts) == len(names) else None
            if isinstance(source, str):
                if not fact or source != _printed(fact):
                    fact = _leaf(source, self._name)
            elif not fact:
                needed = reading.rule.premises(_assigned(step, self._name))[len(premises)]
                fact = _plain(self._premise(source, needed))
            premises.append(fact)
            children.append(self._node(source, fact))
        return _Application(reading, step, premises, tuple(children))

    def _premise(self, source: _Application, needed: Atom) -> Atom:
        if not any(it == UNKNOWN or type(known_value(it)) is float for it in needed.arguments):
            return needed
        merged = filter(None, (_merged(fact, needed) for fact in source.conclusions(self._name)))
        for fact in (*merged, needed):  # where none fits, validation will say why
            if UNKNOWN not in fact.arguments:
                return fact
        raise self._undetermined(source)

    def _may_conclude(self, application: _Application, fact: Atom) -> bool:
        """Only a null or a parameter can have a value that neither msoc nor the assignment knows."""
        values, readings = set(_assigned(application.step, self._name).values()), _rules(application)
        is_unlisted = any(it.name[0] in "!$" for rule in readings for it in rule.variables)
        for head in application.conclusions(self._name):
            pairs = zip(fact.arguments, head.arguments, strict=False)
            supplied = {as_assigned(value) for value, own in pairs if own == UNKNOWN}
            if _merged(head, fact) and (is_unlisted or supplied <= values):
                return True
        return False

    def _only_conclusion(self, application: _Application) -> Atom:
        fact, *others = application.conclusions(self._name)
        if others:
            rule = quote(show_rule(_rules(application)[0]))
            message = f"{self._name} is ambiguous: it does not say which head of {rule} was traced"
            raise InputError(Diagnostic(message, notes=(_NAME_THE_FACT,)))
        if UNKNOWN in fact.arguments:
            raise self._undetermined(application)
        return fact

    def _undetermined(self, application: _Application) -> InputError:
        rule = _rules(application)[0]
        message = f"{self._name} does not determine the fact that {quote(show_rule(rule))} derived"
        note = "a trace has no values of parameters; `msoc.validate(program, trace)` supplies them"
        return InputError(Diagnostic(message, notes=(_NAME_THE_FACT, *([note] if rule.unsupported else []))))

    def _node(self, source: _Source, fact: PlainFact) -> int:
        nodes, citations = self.nodes, self.citations
        if isinstance(source, str):
            return nodes.setdefault((fact, NO_RULE, ()), len(nodes))
        if "display" in source.step and isinstance(display := source.step["display"], str):
            self.sentences.update(((_atom(fact), rule_key(rule)), display) for rule in _rules(source))
        citation = citations.setdefault(source.reading.citation, len(citations))
        return nodes.setdefault((fact, citation, source.children), len(nodes))


@lru_cache(maxsize=1 << 12)
def _reading(program: Program, text: str, name: str | None, names: frozenset[str], file: str) -> _Reading:
    """The text means one of the program's rules that print alike, if the program has any."""
    cited = read_rule(text, file)
    alike = [program.rules[it.rule] for it in finder_of(program).by_text(cited[0], Dialect.NEMO)]
    heads = [rule.head.predicate for rule in cited]
    alike = [rule for rule in alike if [it.predicate for it in as_written(rule)[0].heads] == heads]
    meant = [rule for rule in alike if name in (rule.name, rule.group)] or alike
    rule = CitedRule(cited[0], [*meant, with_parameters(cited[0], program.parameters)])
    return _Reading(Citation(name, cited), rule, names)


def _rules(application: _Application) -> tuple[Rule, ...]:
    return application.reading.citation.readings


def _copied_conclusion(application: _Application) -> PlainFact | None:
    if application.reading.head:
        predicate, places = application.reading.head
        with suppress(IndexError):  # a leaf of another arity, which validation will refuse
            return predicate, tuple([application.premises[at][1][place] for at, place in places])
    return None


def _printed(fact: PlainFact) -> str:
    return f"{fact[0]}({', '.join(fact[1])})"


def _plain(fact: Atom) -> PlainFact:
    return fact.predicate, tuple([cast(Constant, term).text for term in fact.arguments])


def _atom(fact: PlainFact) -> Atom:
    return Atom(fact[0], tuple(map(Constant, fact[1])))


def _leaf(text: str, name: str) -> PlainFact:
    return _plain(_fact(text, name))


def _assigned(step: Mapping[str, Any], file: str) -> Assignment:
    return {str(name): _constant(value, file) for name, value in step.get("assignment", {}).items()}


@lru_cache(maxsize=1 << 14)
def _exact_text(value: str) -> str | None:
    """The spelling of an assigned value, unless it is unreadable, or a double that may stand for a float."""
    if PLAIN_CONSTANT.fullmatch(value):
        return value
    try:
        constant = parse_constant(value)
    except MsocError:
        return None
    return None if constant.text.endswith("#double>") else constant.text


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
