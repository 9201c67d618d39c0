"""The rules that msoc adds to a Soufflé program, to record what its final tables do not show.

| what | how it is recorded |
| --- | --- |
| a built-in that msoc cannot evaluate | the rule's body again, with its variables in a new head |
| an `inline` relation that is no larger than a table | a copy |
| any other `inline` relation | the facts of it that the matches of each rule used |
| a fact that subsumption or a lattice removed | a copy of the relation, made inside its recursion |
| the values that a lattice joined | each rule's results with their iterations, and then joined one by one |

All of these only read. A copy gets into a recursion by a rule that depends on it and never applies. The one
exception is `autoinc()`, which would count on: its rule derives the record, and the head is copied from that.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

from msoc.datalog.binding import unsafe_variables
from msoc.datalog.literals import functor_calls, operands_of, parts_in, variables_in
from msoc.datalog.lowering import lower
from msoc.datalog.printing import with_named_ties
from msoc.datalog.program import Program, Rule, WrittenRule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.scoping import scoped
from msoc.datalog.signatures import RECORD, SOUFFLE_CAST, SOUFFLE_PREFIX
from msoc.datalog.souffle.declarations import NO_DECLARATIONS
from msoc.datalog.souffle.functors import NUMERIC
from msoc.datalog.souffle.inference import variable_types
from msoc.datalog.souffle.source_text import SouffleSource
from msoc.datalog.terms import (
    Aggregate,
    Atom,
    Builtin,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Term,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import known_value
from msoc.engines.tables import ListedMatches
from msoc.fixpoints import until_stable

COUNTER, ORD, ITERATION = SOUFFLE_PREFIX["autoinc"], SOUFFLE_PREFIX["ord"], "recursive_iteration_cnt"
_HARMLESS = (RECORD, "+", "-", "*", "true")
"""Functions that give one value, cannot fail, and make no symbol."""
_NOTATION = SouffleSource()


@dataclass
class Additions:
    lines: list[str] = field(default_factory=list)
    outputs: dict[tuple[str, str], str] = field(default_factory=dict)
    """The relation for each table, by its role and name. The role `seen` includes the superseded facts."""
    columns: dict[str, Sequence[str]] = field(default_factory=dict)
    """The types of the added relations."""
    listings: list[ListedMatches] = field(default_factory=list)
    replaces_counters: bool = False
    """Whether the author's clauses with `autoinc()` must be left out."""


class Recorders:
    def __init__(self, program: Program, stem: str, needed: Set[str], inlined: Set[str]) -> None:
        """`inlined` are the relations that stay `inline` in this run."""
        self._program, self._stem, self._needed, self._inlined = program, stem, needed, inlined
        self.partial = inlined - small_inlines(program)
        self._declared, self._relations = program.declarations or NO_DECLARATIONS, relations_of(program)
        self.additions, self._numbers = Additions(), count()
        self.never = self.declare(["number"])
        """An input without facts."""
        self._copies = {name: self._copy("rows", name) for name in sorted(inlined - self.partial)}
        self._seen = {name: self._copy("seen", name) for name in sorted(self._losing_premises())}
        self._used = {name: self._uses_of(name) for name in sorted(self.partial)}
        self._relays: dict[str, str] = {}
        self._results: dict[str, str] = {}
        """For a relation with a lattice: what each rule gave it, and in which iteration."""

    def declare(self, types: Sequence[str], qualifier: str = "") -> str:
        """A new relation that takes any values of the kinds that these types have."""
        return self._declare([self._declared.base(name) or "number" for name in types], qualifier)

    def add_given(self, relation: str) -> str:
        """A relation for the database facts of one that has rules too. It is read after that one is derived,
        so that it numbers no symbol."""
        given, row = self._table("given", relation), self._row(relation)
        self._state(f"{given}({row}) :- {self.never}(_), {relation}({row}).")
        return given

    def add_all(self, listed: Set[int]) -> Additions:
        """Call `add_given` first."""
        for name, seen in self._seen.items():
            self._draw_into_recursion(seen, name)
        rules = [
            (index, it) for index, it in enumerate(self._program.rules) if it.head.predicate in self._needed
        ]
        counting = {rule.group or rule.name for _, rule in rules if _calls(rule.body, COUNTER)}
        self.additions.replaces_counters = bool(counting)
        for name in sorted(self._needed):
            if self._declared.has(name, "lattice"):
                self._results[name] = self.declare([*self._declared.columns[name], "unsigned"])
        for index, rule in rules:
            if rule.name == f"{rule.head.predicate}_lub":
                self._add_joins(index, rule)
            elif not rule.unsupported:
                self._add_rule(index, rule, index in listed, (rule.group or rule.name) in counting)
        return self.additions

    def _add_rule(self, index: int, rule: Rule, is_listed: bool, is_replaced: bool) -> None:
        head = rule.head.predicate
        inlines = any(not isinstance(it, Comparison) and it.predicate in self._used for it in rule.body)
        has_floats = any(map(_adds_up, rule.body))
        opaque = [
            at
            for at, it in enumerate(rule.body)
            if _is_opaque(it) or (is_listed and isinstance(it, Comparison))
        ]
        if not (opaque or inlines or has_floats or is_replaced or head in self._results):
            return
        source = _Source(rule, self._program)
        opaque += (at for at, it in enumerate(rule.body) if _adds_up(it) and source.is_float(it.arguments[0]))
        guard = [Atom(self._used[head], source.rule.head.arguments)] if head in self._used else []
        body: list[Literal] = [*guard, *source.rule.body]
        if head in self._results:
            self._add_results(source.rule, body)
        self._add_negated(source, body)
        used = [it for it in source.rule.body if isinstance(it, Atom) and it.predicate in self._used]
        if not (opaque or used or is_replaced):
            return
        terms = [*rule.head.arguments, *(term for at in opaque for term in rule.body[at].arguments)]
        shown = list(dict.fromkeys(variables_in([*terms, *(_scanned(rule) if is_replaced else ())])))
        columns = [source.term(variable) for variable in shown] if opaque or is_replaced else []
        types = list(map(source.type_of, columns))
        for name, call in () if is_replaced else source.inner_functors(rule):
            shown.append(name)
            columns.append(value := Variable(f"{self._stem}value{len(columns)}"))
            types.append(self._declared.functors.get(call.function, ((), "number"))[1])
            body.append(Comparison("=", value, call))
        columns += dict.fromkeys(
            it for it in variables_in(_terms([source.rule.head, *used])) if it not in columns
        )
        matches = Atom(self.declare([*types, *map(source.type_of, columns[len(types) :])]), tuple(columns))
        needs_its_time = _calls(rule.body, ITERATION) or (used and self._seen_in(rule))
        # A guard depends on later rules, which must not be drawn into the recursion too.
        is_inside = needs_its_time and self._relations.is_recursive(rule) and not guard
        self._add(matches, body if is_inside or is_replaced else self._over_seen(rule, body))
        if is_inside:
            self._draw_into_recursion(matches.predicate, head)
        if is_replaced:
            places = zip(source.rule.head.arguments, self._declared.columns[head], strict=True)
            casts = (
                Call(SOUFFLE_CAST + name, (it,)) if isinstance(it, Variable) else it for it, name in places
            )
            self._state(_text(WrittenAtom(head, tuple(casts)), [matches]))
        for atom in used:
            self._add(Atom(self._used[atom.predicate], atom.arguments), [matches])
        if opaque:
            self._list(index, sorted(set(opaque)), shown, matches)

    def _list(self, index: int, positions: list[int], shown: Sequence[Variable], matches: Atom) -> None:
        """The first columns of the matches have the values of the shown variables."""
        self.additions.listings.append(listing := ListedMatches(index, positions, [it.name for it in shown]))
        self.additions.outputs[listing.key] = matches.predicate

    def _add_negated(self, source: _Source, body: Sequence[Literal]) -> None:
        """A negation needs the facts that made it fail."""
        negated = [it for it in body if isinstance(it, Negation) and it.predicate in self._used]
        rest = self._over_seen(source.rule, [it for it in body if it not in negated])
        for negation in negated:
            fresh = (Variable(f"{self._stem}{at}") for at in range(len(negation.operands)))
            pairs = zip(negation.operands, fresh, strict=True)
            atom = Atom(negation.predicate, tuple(it if isinstance(it, Term) else new for it, new in pairs))
            columns = list(dict.fromkeys(variables_in(_terms([source.rule.head, atom]))))
            types = dict(zip(atom.arguments, self._declared.columns[atom.predicate], strict=True))
            matches = Atom(
                self.declare([types.get(it) or source.type_of(it) for it in columns]), tuple(columns)
            )
            self._add(matches, [*rest, atom])
            self._add(Atom(self._used[atom.predicate], atom.arguments), [matches])

    def _add_results(self, rule: Rule, body: Sequence[Literal]) -> None:
        results = self._results[rule.head.predicate]
        iteration = Call("+", (Call(ITERATION, ()), Constant("1")))
        when = iteration if self._relations.is_recursive(rule) else Constant("0")
        self._state(_text(WrittenAtom(results, (*rule.head.arguments, when)), body))
        if self._relations.is_recursive(rule):
            self._draw_into_recursion(results, rule.head.predicate)

    def _add_joins(self, index: int, rule: Rule) -> None:
        """For each key, takes in one result after another that changes the value, the earliest first.

        So each value that the relation had at the end of an iteration comes from results up to that one.
        """
        name, declared = rule.head.predicate, self._declared
        types, results = declared.columns[name], self._results[name]
        (joined, first, second) = (it.arguments for it in (rule.head, *rule.body[:2]))
        new, old, more = (_NOTATION.listed(terms) for terms in (joined, first, second))
        joins = [it for it in rule.body if isinstance(it, Comparison)]
        lattices = [at for at, term in enumerate(first) if term != second[at]]
        later = _NOTATION.listed(
            tuple(Variable(f"t{at}") if at in lattices else it for at, it in enumerate(first))
        )
        keys = ", ".join(["c0", *(f"c{at + 1}" for at in range(len(types)) if at not in lattices)])
        steps = self.declare(["number", *types, *types, *types], f"choice-domain ({keys})")
        blanks = ", ".join("_" * (2 * len(types)))
        if given := self.additions.outputs.get(("given", name)):
            self._state(f"{results}({old}, 0) :- {given}({old}).")
        unused = _NOTATION.listed(tuple(Wildcard() if at in lattices else it for at, it in enumerate(first)))
        earliest = f"min t : {{ {results}({unused}, t) }}"
        self._state(f"{steps}(0, {old}, {old}, {old}) :- {results}({old}, i), i = {earliest}.")
        functors = [join.right.function for join in joins if isinstance(join.right, Call)]
        changes = " lor ".join(
            f"(ord({lub}(a{at + 1}, t{at})) - ord(a{at + 1}))"
            for lub, at in zip(functors, lattices, strict=True)
        )
        self._state(
            f"{steps}(n + 1, {new}, {old}, {more}) :- {steps}(n, {old}, {blanks}), "
            f"i = min t : {{ {results}({later}, t), ({changes}) != 0 }}, {results}({more}, i), "
            f"{', '.join(map(_NOTATION.literal, joins))}, "
            f"({'; '.join(_NOTATION.literal(Comparison('!=', joined[at], first[at])) for at in lattices)})."
        )
        seen = self._table("joined", name)
        self._state(f"{seen}({old}) :- {steps}(_, {old}, {blanks}). {seen}({old}) :- {results}({old}, _).")
        shown = list(rule.variables)
        column_of = {it: at for terms in (joined, first, second) for at, it in enumerate(terms)}
        matches = Atom(self.declare([types[column_of[it]] for it in shown]), tuple(shown))
        self._state(f"{_NOTATION.literal(matches)} :- {steps}(n, {new}, {old}, {more}), n > 0.")
        self._list(index, [rule.body.index(join) for join in joins], shown, matches)

    def _uses_of(self, name: str) -> str:
        """For the facts of an inline relation that rules use. Some may rest on facts that go later."""
        stratum, row = self._relations.stratum, self._row(name)
        if all(stratum(other) != stratum(name) for other in self._seen):
            return self._table("rows", name)
        used = self._table("seen", name)
        self._state(f"{self._table('rows', name)}({row}) :- {used}({row}), {name}({row}).")
        return used

    def _losing_premises(self) -> set[str]:
        """The relations of which a rule may have used a fact that is gone by the end."""
        relations, stratum = self._relations, self._relations.stratum
        premises = {
            literal.predicate
            for name in self._needed
            for rule in relations.rules(name)
            for literal in rule.body
            if isinstance(literal, Atom) and stratum(literal.predicate) == stratum(name)
            if rule.name != f"{name}_lub"
        }
        pruned = {it for it in premises if relations.has(it, "subsumption") or relations.has(it, "lattice")}
        for _ in until_stable(pruned.__len__):
            pruned |= {
                it for it in premises & self._copies.keys() if not pruned.isdisjoint(relations.uses(it))
            }
        return pruned

    def _seen_in(self, rule: Rule) -> dict[str, str]:
        stratum = self._relations.stratum
        return {
            name: seen for name, seen in self._seen.items() if stratum(name) == stratum(rule.head.predicate)
        }

    def _over_seen(self, rule: Rule, body: Sequence[Literal]) -> list[Literal]:
        """The body over every fact that its recursion ever had."""
        seen = self._copies | self._seen_in(rule)
        return [
            replace(it, predicate=seen.get(it.predicate, it.predicate)) if isinstance(it, Atom) else it
            for it in body
        ]

    def _draw_into_recursion(self, added: str, relation: str) -> None:
        stratum = self._relations.stratum
        members = (
            name for name in sorted(self._needed - self._inlined) if stratum(name) == stratum(relation)
        )
        if host := next(members, None):
            row, blanks = self._row(host), ", ".join("_" * len(self.additions.columns[added]))
            if host not in self._relays:
                self._relays[host] = self._declare_like(host)
                self._state(f"{host}({row}) :- {self._relays[host]}({row}).")
            self._state(f"{self._relays[host]}({row}) :- {self.never}(_), {added}({blanks}), {host}({row}).")

    def _table(self, role: str, relation: str) -> str:
        self.additions.outputs[role, relation] = name = self.declare(self._declared.columns[relation])
        return name

    def _copy(self, role: str, relation: str) -> str:
        """It has the relation's very types, so that it can stand in for it in a body."""
        self.additions.outputs[role, relation] = name = self._declare_like(relation)
        self._state(f"{name}({self._row(relation)}) :- {relation}({self._row(relation)}).")
        return name

    def _declare_like(self, relation: str) -> str:
        return self._declare(self._declared.columns[relation])

    def _declare(self, types: Sequence[str], qualifier: str = "") -> str:
        name = f"{self._stem}{next(self._numbers):05}"
        self.additions.columns[name] = types
        self._state(f".decl {name}({', '.join(f'c{at}: {it}' for at, it in enumerate(types))}) {qualifier}")
        return name

    def _row(self, relation: str) -> str:
        return ", ".join(f"x{at}" for at in range(len(self._declared.columns[relation])))

    def _add(self, head: Atom, body: Sequence[Literal]) -> None:
        self._state(_text(WrittenAtom(head.predicate, head.arguments), body))

    def _state(self, line: str) -> None:
        self.additions.lines.append(line)


class _Source:
    """A rule with the casts that its author wrote. msoc drops most of them, but Soufflé checks the types."""

    def __init__(self, rule: Rule, program: Program) -> None:
        assert rule.written
        self._declared = program.declarations or NO_DECLARATIONS
        self.rule, self._terms = rule, dict[Term, Term]()
        if untyped := rule.written.untyped:
            (full,), typed = lower(untyped), scoped(rule.written)
            named = set(variables_in(it for part in (*typed.heads, *typed.body) for it in operands_of(part)))
            if len(scoped(untyped).body) == len(typed.body) and named & set(rule.variables) <= set(
                full.variables
            ):
                pairs = zip((rule.head, *rule.body[: len(typed.body)]), (full.head, *full.body), strict=False)
                atoms = (pair for pair in pairs if not isinstance(pair[0], Comparison))
                places = (
                    it for own, its in atoms for it in zip(operands_of(own), operands_of(its), strict=True)
                )
                self._terms = {
                    own: its
                    for own, its in places
                    if isinstance(own, Variable) and isinstance(its, Term) and own not in named
                }
                self.rule = full

    def term(self, variable: Variable) -> Term:
        """What has the value of this variable of msoc's rule, whose computed terms have other numbers."""
        return self._terms.get(variable, variable)

    def inner_functors(self, rule: Rule) -> Iterator[tuple[Variable, Call]]:
        """The calls whose values no variable of msoc's rule has, as the author wrote them."""
        ours, theirs = functor_calls(rule.body), functor_calls(self.rule.body)
        if [call.function for _, call in ours.values()] == [call.function for _, call in theirs.values()]:
            for name, (position, call) in ours.items():
                literal = rule.body[position]
                assert isinstance(literal, Comparison)
                others = [side for side in (literal.left, literal.right) if side != call]
                if literal.operator != "=" or not all(isinstance(side, Term) for side in others):
                    yield name, theirs[name][1]

    def type_of(self, term: Term) -> str:
        return self._types.get(term) or "number"

    def is_float(self, term: Term) -> bool:
        if isinstance(term, Variable):
            return self._declared.primitive(self.type_of(self.term(term))) == "float"
        return isinstance(known_value(term), float)

    @cached_property
    def _types(self) -> Mapping[Any, str | None]:
        head = WrittenAtom(self.rule.head.predicate, self.rule.head.arguments)
        return variable_types(with_named_ties(WrittenRule((head,), _written(self.rule.body))), self._declared)


def _written(body: Iterable[Literal]) -> tuple[WrittenAtom | Builtin, ...]:
    return tuple(WrittenAtom(it.predicate, it.arguments) if isinstance(it, Atom) else it for it in body)


def _text(head: WrittenAtom, body: Sequence[Literal]) -> str:
    """Soufflé gives no variable the value of a counter, so that goes back to where its author wrote it."""
    matched = set(_terms(it for it in body if isinstance(it, Atom)))
    counters = {
        it.left: it
        for it in body
        if isinstance(it, Comparison) and it.operator == "=" and isinstance(it.left, Variable)
        if it.left not in matched and (_calls([it], COUNTER) or _calls([it], ITERATION))
    }
    rule = WrittenRule((head,), _written(it for it in body if it not in counters.values()))
    rule = rule.substitute(lambda term: counters[term].right if term in counters else term)
    return _NOTATION.rule(with_named_ties(rule))


def _terms(atoms: Iterable[Atom]) -> Iterator[Term]:
    return (term for atom in atoms for term in atom.arguments)


def _parts(literals: Iterable[Literal]) -> Iterator[Expression]:
    return parts_in(operand for it in literals if not isinstance(it, Atom) for operand in operands_of(it))


def _calls(body: Iterable[Literal], function: str) -> bool:
    return any(isinstance(part, Call) and part.function == function for part in _parts(body))


def _is_opaque(literal: Literal) -> bool:
    functions = (part.function for part in _parts([literal]) if isinstance(part, Call | Aggregate))
    return any(it in (COUNTER, ORD, ITERATION) or it[0] == "@" for it in functions) or any(
        map(_shows_ordinal, _parts([literal]))
    )


def _shows_ordinal(part: Expression) -> bool:
    """Whether it is a cast between a symbol or a record and another kind of value."""
    if not (isinstance(part, Call) and part.function.startswith(SOUFFLE_CAST)):
        return False
    return part.cast_from not in NUMERIC or part.function.removeprefix(SOUFFLE_CAST) not in NUMERIC


def _adds_up(literal: Literal) -> bool:
    """A sum of floats depends on their order."""
    return any(isinstance(part, Aggregate) and part.function in ("sum", "mean") for part in _parts([literal]))


def _scanned(rule: Rule) -> Iterator[Term]:
    """The arguments of the atoms that Soufflé loops over. It takes only the first match of one that has no
    link to the head, or whose new variables matter neither to the head nor to a later atom."""
    atoms = [literal for literal in rule.body if isinstance(literal, Atom)]
    builtins = [literal for literal in rule.body if not isinstance(literal, Atom)]
    connected = _linked([rule.head], rule.body, set())
    for at, atom in enumerate(atoms):
        wanted = _linked([rule.head, *atoms[at + 1 :]], builtins, set(_terms(atoms[:at])))
        if not (wanted & connected).isdisjoint(atom.arguments):
            yield from atom.arguments


def _linked(atoms: Sequence[Atom], literals: Sequence[Literal], ignored: Set[Term]) -> set[Variable]:
    """The variables of these atoms, and those that a chain of the literals ties to them."""
    found = set(variables_in(_terms(atoms))).difference(ignored)
    groups = [set(variables_in(literal.arguments)).difference(ignored) for literal in literals]
    for _ in until_stable(found.__len__):
        found.update(*(group for group in groups if group & found))
    return found


def order_feature(rule: Rule) -> str | None:
    """What in this rule shows the order in which Soufflé has met symbols, records or matches."""
    for part in _parts(rule.body):
        match part:
            case Call(function) if function in (COUNTER, ORD, ITERATION):
                return f"`{function.removeprefix('souffle_')}`"
            case Call(function) | Aggregate(function) if function.startswith("@"):
                return f"the functor `{function}`"
            case Call() if _shows_ordinal(part):
                return "a cast of a symbol or a record"
    return None


@lru_cache(maxsize=8)
def small_inlines(program: Program) -> frozenset[str]:
    """The inline relations whose rules each filter or rearrange one table, so that a copy is cheap."""
    relations, declared = relations_of(program), program.declarations or NO_DECLARATIONS
    inlined, small = {name for name in declared.relations if declared.has(name, "inline")}, set[str]()

    def is_small(rule: Rule) -> bool:
        functions = (part.function for part in _parts(rule.body) if isinstance(part, Call | Aggregate))
        return (
            sum(isinstance(literal, Atom) for literal in rule.body) < 2
            and all(it in _HARMLESS or it.startswith(SOUFFLE_CAST) for it in functions)
            and inlined.intersection(used_by(rule)) <= small
            and not unsafe_variables(rule)
        )

    for _ in until_stable(small.__len__):
        small |= {name for name in inlined - small if all(map(is_small, relations.rules(name)))}
    return frozenset(small)
