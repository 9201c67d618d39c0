"""What the two programs must have in common for a translated proof to be true, and whether they do.

A valid output has only instances of the target's rules. That is enough for plain Datalog. Other steps speak
of what a program does *not* derive, and take the source's word for it:

- `~p(a)` carries over only if the source has every fact of `p` that the target has.
- An aggregate carries over only if both programs have the same matches.
- Steps that share a null must come from one rule of the target, applied once.
- A fact of a relation with subsumption or choice stays only if the source drops what the target drops.
- A leaf must be given to the target too.

Most of these come down to a *containment*: each answer to a query under one program is an answer to a query
under the other. That is shown by equal definitions or else by a homomorphism, which may have conditions of
its own. Those are about lower strata, so the circle ends. What cannot be shown is a *proviso*.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from msoc.datalog.arities import arities
from msoc.datalog.evaluation import SmallEvaluator
from msoc.datalog.implication import is_exact
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in, rename_predicates
from msoc.datalog.matching import instance, match, rule_key
from msoc.datalog.nulls import observers
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.relations import relations_of, used_by
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.souffle.pruning import pruning_of
from msoc.datalog.terms import Atom, Call, Comparison, Literal, Negation, Term, Variable, Wildcard
from msoc.datalog.twins import Twins, inputs_of, is_order_bound
from msoc.datalog.values import Unknown
from msoc.explaining.deriving.whole_programs import homomorphism_between
from msoc.explaining.guards import without_guards
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.explaining.homomorphism.template import nodes_of
from msoc.explaining.homomorphism.views import View, parameters
from msoc.mso.spec.core import Spec

_EXISTS = re.compile(r"^\+\?exists_")
"""Soufflé's name for a relation of which only the emptiness matters."""
_FOLDERS = re.compile(r'(?<=resource=)"[^"]*/')
_QUERY = "?query "
_EFFORT = 100_000

Origin = tuple[Rule | None, Rule]
"""A source rule and a target rule whose step repeats it, with the same arguments. None if it repeats none."""


class Proviso(NamedTuple):
    text: str
    """A clause that can follow "that"."""
    is_doubtful: bool = False
    """The programs plainly differ in this respect. Otherwise it may only be that the search was too weak."""


class Translation(NamedTuple):
    """What matters of a way to turn the source's proofs into the target's."""

    outputs: Collection[str]
    """The predicates of the source whose proofs it takes."""
    rules: Collection[Rule]
    """Those of the target that it uses."""
    origins: Collection[Origin]
    """For each of those that invents, aggregates, or derives a fact that may be dropped."""
    stated: Collection[Atom] = ()
    """The facts of the target that it uses although the input does not show them."""
    source_rules: Collection[Rule] | None = None
    source_facts: Collection[Atom] | None = None
    """Where it is about given proofs: the rules that they use, and the stated facts that reach the output."""


def translation_of(homomorphism: Homomorphism, outputs: Collection[str]) -> Translation:
    target, pruning = homomorphism.target, relations_of(homomorphism.target).pruning
    rules: dict[Rule, None] = {}
    origins: dict[Origin, None] = {}
    stated: dict[Atom, None] = {}
    for step, _, templates in homomorphism.transitions:
        for node in nodes_of(templates):
            if node.rule is None:
                if (
                    isinstance(node.fact, Atom)
                    and not node.premise
                    and node.fact != step.production.rule.head
                ):
                    stated[node.fact] = None
                continue
            rules[rule := target.rules[node.rule]] = None
            if rule.is_replayed or pruning(rule.head.predicate):
                frozen = homomorphism.prover.freeze(step.production, step.views)
                repeats = frozen is not None and frozen.head == node.fact.arguments
                origins[step.production.rule if repeats else None, rule] = None
    return Translation(outputs, rules, origins, stated)


def provisos_of(
    source: Program, target: Program, translation: Translation, *, refutes: bool = False
) -> list[Proviso]:
    """What could not be shown of the conditions under which each translated proof is true.

    With `refutes`, it looks for a database on which a condition is false, which makes that one doubtful.
    """
    programs, inputs = (source, target), inputs_of(source, target)
    forward = _Conditions(programs, inputs, 0, translation)
    provisos = [*forward.foreign_leaves(), *forward.provisos]
    pending, seen = forward.containments, set()
    while pending:
        # One round is in one direction, so that one homomorphism serves all its queries.
        side, now = pending[0].side, []
        for wanted in pending:
            if (
                wanted.side == side
                and (key := (side, rule_key(wanted.query), rule_key(wanted.answer))) not in seen
            ):
                seen.add(key)
                now.append(wanted)
        pending = [wanted for wanted in pending if wanted.side != side]
        if now:
            unshown, further = _Round(programs, inputs, now).result(refutes=refutes)
            provisos += unshown
            pending += further
    doubtful = {proviso.text for proviso in provisos if proviso.is_doubtful}
    return [Proviso(text, text in doubtful) for text in dict.fromkeys(proviso.text for proviso in provisos)]


def provisos_of_spec(spec: Spec, rules: Sequence[Rule], origins: Sequence[Origin]) -> list[str]:
    translation = Translation(sorted(spec.outputs), rules, origins)
    return [proviso.text for proviso in provisos_of(spec.source, spec.target, translation)]


class _Containment(NamedTuple):
    side: int
    """Which of the two programs has the query. The other has the answer."""
    query: Rule
    answer: Rule
    """Whatever the query derives, this must derive too. The predicates of their heads do not matter."""
    otherwise: Proviso


class _Conditions:
    """Those of one translation, from the program at `side` to the other."""

    def __init__(
        self,
        programs: Sequence[Program],
        inputs: Sequence[frozenset[str]],
        side: int,
        translation: Translation,
    ) -> None:
        self.provisos: list[Proviso] = []
        self.containments: list[_Containment] = []
        self._side, self._translation = side, translation
        self._source, self._target = programs[side], programs[1 - side]
        self._inputs = inputs[side], inputs[1 - side]
        self._needed = relations_of(self._source).needed_by(translation.outputs)
        atoms = (it for rule in translation.rules for it in (rule.head, *rule.body) if isinstance(it, Atom))
        self._shown = dict.fromkeys([*(atom.predicate for atom in atoms), *translation.outputs])
        """The predicates that the output may have."""
        self._negations_and_aggregates()
        self._nulls()
        for predicate in filter(relations_of(self._target).pruning, self._shown):
            self._pruned(predicate)
        for given, rule in translation.origins:
            if rule.is_replayed and not rule.existentials:
                self._grouping(given, rule)

    def foreign_leaves(self) -> Iterator[Proviso]:
        """Facts that the source has of its own, and that the output would pass off as the target's."""
        source, target = self._source, self._target
        for predicate in self._shown:
            if predicate not in self._needed or arities(source).get(predicate) != arities(target).get(
                predicate
            ):
                continue
            if predicate in self._inputs[0] - self._inputs[1]:
                yield Proviso(
                    f"the database has no facts of `{predicate}`, which the original does not read", True
                )
        for predicate in sorted(self._needed & source.imported & target.imported):
            if _imports(source, predicate) != _imports(target, predicate):
                yield Proviso(f"the two programs' imports of `{predicate}` give the same rows")
        stated = relations_of(target).stated
        facts = self._translation.source_facts
        for fact in source.facts if facts is None else facts:
            is_new = fact.predicate in self._shown and fact not in stated(fact.predicate)
            if is_new and fact.predicate in self._needed and fact not in self._certain:
                shown = show_literal(fact, source.dialect)
                yield Proviso(f"the original has {shown}, which only the rewritten program states", True)
                return

    @cached_property
    def _certain(self) -> Collection[Atom]:
        """What the target derives from any database, as far as that is quick to see."""
        relations = relations_of(self._target)
        claimed = dict.fromkeys(fact.predicate for fact in self._source.facts)
        with suppress(Unknown):
            steady = [name for name in claimed if name in self._shown and only_grows(self._target, name)]
            return SmallEvaluator(self._target, filter(relations.rules, steady)).facts((), _EFFORT)
        return ()

    def _contains(
        self, ours: Rule, theirs: Rule, otherwise: Proviso, *, forward: bool, backward: bool
    ) -> None:
        if forward:
            self.containments.append(_Containment(self._side, ours, theirs, otherwise))
        if backward:
            self.containments.append(_Containment(1 - self._side, theirs, ours, otherwise))

    def _same_facts(self, ours: str, theirs: str, otherwise: Proviso, *, forward: bool = True) -> None:
        widths = arities(self._source).get(ours, 0), arities(self._target).get(theirs, 0)
        head = Atom("", parameters(min(widths)))
        query = Rule("", head, (Atom(ours, parameters(widths[0])),))
        answer = Rule("", head, (Atom(theirs, parameters(widths[1])),))
        self._contains(query, answer, otherwise, forward=forward, backward=True)

    def _negations_and_aggregates(self) -> None:
        """An output may take over any of the input's that is about a predicate of the target."""
        if not any(is_assumed(literal) for rule in self._translation.rules for literal in rule.body):
            return
        rules = self._translation.source_rules or [
            rule for rule in self._source.rules if rule.head.predicate in self._needed
        ]
        for rule, literal in ((each, it) for each in rules for it in each.body if is_assumed(it)):
            for ours in predicates_in(literal):
                if (theirs := self._namesake(ours)) is None or self._twins.are_twins(ours, theirs):
                    continue
                proviso = Proviso(
                    f"both programs have the same facts of `{unlabelled(theirs)}`, negated or aggregated"
                )
                if isinstance(literal, Negation) and len(literal.operands) == arities(self._target)[theirs]:
                    self._lacks_no_more(literal, theirs, rule, proviso)
                else:
                    self._same_facts(ours, theirs, proviso, forward=not isinstance(literal, Negation))

    def _lacks_no_more(self, negation: Negation, theirs: str, rule: Rule, otherwise: Proviso) -> None:
        """Only the facts matter that the rule can ask about, as far as its tests and its inputs tell."""
        terms = tuple(
            it if isinstance(it, Term) else Variable(f"any {at}") for at, it in enumerate(negation.operands)
        )
        is_plain = all(isinstance(it, Term) or it == Wildcard() for it in negation.operands)
        atoms = (it for it in rule.body if isinstance(it, Atom) and it.predicate not in self._source.derived)
        context: list[Literal] = [it for it in atoms if self._twins.are_twins(it.predicate, it.predicate)]
        shown = (it for it in terms if isinstance(it, Variable) and (it in negation.operands or not is_plain))
        head = Atom("", tuple(dict.fromkeys([*shown, *_variables(context)])))
        tests = (it for it in rule.body if isinstance(it, Comparison) and is_exact(it, self._source.dialect))
        if self._source.dialect is self._target.dialect:
            context += [it for it in tests if set(_variables([it])) <= set(head.arguments)]
        query, answer = (
            Rule("", head, (Atom(name, terms), *context)) for name in (negation.predicate, theirs)
        )
        self._contains(query, answer, otherwise, forward=False, backward=True)

    @cached_property
    def _twins(self) -> Twins:
        return Twins((self._source, self._target), self._inputs)

    def _namesake(self, predicate: str) -> str | None:
        names = predicate, unlabelled(predicate), unlabelled(_EXISTS.sub("", unlabelled(predicate)))
        return next((name for name in names if name in arities(self._target)), None)

    def _grouping(self, given: Rule | None, rule: Rule) -> None:
        """Nemo's aggregate ranges over the body of its rule."""
        proviso = Proviso(f"both programs aggregate over the same matches in rule `{rule.name}`")
        rule = _renamed_apart(rule)
        ours, theirs = _matches_of(given) if given else None, _matches_of(rule)
        # The source may aggregate for some groups only: by a constant in its head, or by a guard in its body.
        narrower = match(Atom("", rule.head.arguments), Atom("", given.head.arguments)) if given else None
        if not (given and ours and theirs) or narrower is None:
            self.provisos.append(proviso._replace(is_doubtful=True))
            return
        theirs = Rule(
            "", instance(theirs.head, narrower), tuple(instance(it, narrower) for it in theirs.body)
        )
        self._contains(ours, theirs, proviso, forward=True, backward=False)
        group = set(given.head.arguments)
        guards = [it for it in ours.body if group.issuperset(_variables([it])) and it not in theirs.body]
        unguarded = replace(ours, body=tuple(literal for literal in ours.body if literal not in guards))
        self._contains(unguarded, theirs, proviso, forward=False, backward=True)

    def _pruned(self, predicate: str) -> None:
        relations = relations_of(self._target)
        how = relations.pruning(predicate)
        proviso = Proviso(f"both programs drop the same facts of `{predicate}` by {how}")
        origins = [given for given, rule in self._translation.origins if rule.head.predicate == predicate]
        counterparts = dict.fromkeys(given.head.predicate if given else None for given in origins)
        if predicate in self._needed and (
            predicate in self._inputs[0] or relations_of(self._source).stated(predicate)
        ):
            counterparts[predicate] = None
        if any(fact.predicate == predicate for fact in self._translation.stated):
            counterparts[None] = None
        for ours in counterparts:
            if ours is None or relations_of(self._source).pruning(ours) != how:
                self.provisos.append(proviso._replace(is_doubtful=True))
            elif self._in_order.are_twins(ours, predicate):
                continue
            elif _how_pruned(self._source, ours) != _how_pruned(self._target, predicate):
                self.provisos.append(proviso._replace(is_doubtful=True))
            elif is_order_bound(self._target, predicate):
                self.provisos.append(
                    Proviso(f"the engine makes the same choices for `{predicate}` in both programs")
                )
            else:
                self._same_facts(ours, predicate, proviso)
                for rule in pruning_of(self._target, predicate).subsumptions:
                    for name in sorted(set(used_by(rule)) - {predicate}):
                        self._same_facts(name, name, proviso)

    @cached_property
    def _in_order(self) -> Twins:
        return Twins((self._source, self._target), self._inputs, in_order=True)

    def _nulls(self) -> None:
        inventions: dict[str, list[tuple[Rule, Rule]]] = defaultdict(list)
        for given, rule in self._translation.origins:
            if rule.existentials and given:
                inventions[given.group or given.name].append((given, rule))
            elif rule.existentials:
                self.provisos.append(Proviso(f"the input invents the nulls of rule `{rule.name}`", True))
        heads: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for name, pairs in inventions.items():
            ours, theirs = _heads_with(pairs[0][0], self._source), _heads_with(pairs[0][1], self._target)
            whole = pairs[0][1].group or pairs[0][1].name
            proviso = Proviso(f"the rewritten rule `{name}` invents no more than the original `{whole}`")
            heads[whole].add(tuple(rule.head.predicate for rule in ours))
            frontier = _frontier(ours, theirs, pairs)
            if frontier is None or len(heads[whole]) > 1:
                self.provisos.append(proviso._replace(is_doubtful=True))
            elif len(pairs) > 1:  # each head has a template of its own, but one match must give them all
                query, answer = _joint_body(frontier.values(), ours), _joint_body(frontier, theirs)
                self._contains(query, answer, proviso, forward=True, backward=False)
        if observer := next(observers(self._translation.rules), None):
            origins = (pair for pairs in inventions.values() for pair in pairs)
            if not all(self._in_order.are_twins(a.head.predicate, b.head.predicate) for a, b in origins):
                text = f"both programs invent the same nulls, which rule `{observer.name}` can tell apart"
                self.provisos.append(Proviso(text, True))


class _Round:
    """Containments in one direction."""

    def __init__(
        self, programs: Sequence[Program], inputs: Sequence[frozenset[str]], wanted: Sequence[_Containment]
    ) -> None:
        self._side, self._inputs = wanted[0].side, inputs
        self._wanted = {f"{_QUERY}{number}": each for number, each in enumerate(wanted)}
        self._source = _with_rules(
            programs[self._side], {name: it.query for name, it in self._wanted.items()}
        )
        answers = {name: it.answer for name, it in self._wanted.items()}
        self._target = without_guards(_with_rules(programs[1 - self._side], answers), answers)

    def result(self, *, refutes: bool) -> tuple[list[Proviso], list[_Containment]]:
        """What is not shown, and what the rest depends on."""
        programs, inputs = (
            (self._source, self._target),
            (self._inputs[self._side], self._inputs[1 - self._side]),
        )
        twins = [Twins(programs, inputs, in_order=in_order) for in_order in (False, True)]
        names = [name for name in self._wanted if not any(each.are_twins(name, name) for each in twins)]
        provisos = [proviso for name in names if (proviso := self._obstacle(name))]
        names = [name for name in names if not self._obstacle(name)]
        while names and (homomorphism := self._homomorphism(names)).failures:
            failed = {step.production.predicate for step in homomorphism.failures}
            failed = failed.intersection(names) or set(names)
            is_false = refutes and self._is_refuted([name for name in names if name in failed], homomorphism)
            provisos += [self._failure(name, is_false) for name in names if name in failed]
            names = [name for name in names if name not in failed]
        if not names:
            return provisos, []
        in_place = programs[::-1] if self._side else programs
        conditions = _Conditions(in_place, self._inputs, self._side, translation_of(homomorphism, names))
        return provisos + conditions.provisos, conditions.containments

    def _obstacle(self, name: str) -> Proviso | None:
        """A source of facts that a homomorphism would not notice."""
        relations, otherwise = relations_of(self._source), self._wanted[name].otherwise
        needed = relations.needed_by([name])
        if unread := sorted(needed & self._inputs[self._side] - self._inputs[1 - self._side]):
            is_rules_only = not (self._target.imported or self._target.column_types)
            return Proviso(f"both programs read `{unread[0]}`", not is_rules_only)
        is_unknown = any(rule.unsupported for each in needed for rule in relations.rules(each))
        return otherwise if is_unknown or any(relations.has(each, "lattice") for each in needed) else None

    def _is_refuted(self, names: Sequence[str], homomorphism: Homomorphism) -> bool:
        """Not where the answers rest on a seed, as with magic sets: those may lack what nobody asks for."""
        from msoc.explaining.deriving.counterexample import find_counterexample, suspects_of

        answering, known = relations_of(self._target), arities(self._source)
        if any(answering.stated(it) and unlabelled(it) not in known for it in answering.needed_by(names)):
            return False
        inputs = self._inputs[0] & self._inputs[1]
        return bool(find_counterexample(self._target, self._source, names, inputs, suspects_of(homomorphism)))

    def _failure(self, name: str, is_false: bool) -> Proviso:
        relations, needed = relations_of(self._source), relations_of(self._source).needed_by([name])
        known = {unlabelled(each): each for each in arities(self._target)}
        stated = {
            Atom(unlabelled(each), fact.arguments)
            for each in arities(self._target)
            for fact in relations_of(self._target).stated(each)
        }
        facts = (Atom(unlabelled(each), fact.arguments) for each in needed for fact in relations.stated(each))
        is_lost = any(fact.predicate in known and fact not in stated for fact in facts)
        return self._wanted[name].otherwise._replace(is_doubtful=is_false or is_lost)

    def _homomorphism(self, names: Sequence[str]) -> Homomorphism:
        """An engine's copies of a relation are the hint for that relation, if the answers rest on them."""
        widths, theirs = arities(self._source), relations_of(self._target).strata(names)
        copies = defaultdict(list)
        for copy in (name for stratum in theirs for name in sorted(stratum)):
            if widths.get(name := unlabelled(copy), -1) == arities(self._target).get(copy):
                copies[name].append(Atom(copy, parameters(widths[name])))
        # A copy without rules has only what was read, which is all unless there are other copies.
        hints = {
            name: View(tuple(it for it in atoms if it.predicate in self._target.derived) or tuple(atoms))
            for name, atoms in copies.items()
        }
        return homomorphism_between(self._source, self._target, names, hints, inputs=self._inputs[self._side])


def only_grows(program: Program, predicate: str) -> bool:
    """Whether a larger database takes none of its facts away."""
    relations = relations_of(program)

    def is_fixed(names: Iterable[str]) -> bool:
        needed = relations.needed_by(names)
        return program.dialect is Dialect.SOUFFLE and not any(map(relations.takes_input, needed))

    for name in relations.needed_by([predicate]):
        if relations.pruning(name) and not is_fixed([name]):
            return False
        for rule in relations.rules(name):
            closed = [each for literal in filter(is_assumed, rule.body) for each in predicates_in(literal)]
            if (rule.is_replayed and not rule.existentials) or (closed and not is_fixed(closed)):
                return False
    return True


def _imports(program: Program, predicate: str) -> set[frozenset[str]]:
    """The words of each, in any order. A program that has moved names its files by other folders."""
    texts = (it.text for it in program.directives if it.kind == "import" and it.predicate == predicate)
    return {
        frozenset(re.findall(r"(?:\([^()]*\)|[^\s{},()])+", _FOLDERS.sub('"', re.sub(r"\s", "", text))))
        for text in texts
    }


def _with_rules(program: Program, queries: Mapping[str, Rule]) -> Program:
    rules = (Rule(name, Atom(name, rule.head.arguments), rule.body) for name, rule in queries.items())
    return replace(program, rules=(*program.rules, *rules))


def _variables(literals: Iterable[Literal]) -> list[Variable]:
    return [term for literal in literals for term in literal.arguments if isinstance(term, Variable)]


def _renamed_apart(rule: Rule) -> Rule:
    names = {variable: Variable(f"{variable.name} of the target") for variable in rule.variables}
    return replace(rule, head=instance(rule.head, names), body=tuple(instance(it, names) for it in rule.body))


def _matches_of(rule: Rule) -> Rule | None:
    """The query for the groups of one of Nemo's aggregates, each with the operands."""
    equalities = [it for it in rule.body if isinstance(it, Comparison) and isinstance(aggregate_of(it), Call)]
    if len(equalities) != 1:
        return None
    result, *operands = equalities[0].arguments
    columns = (*(term for term in rule.head.arguments if term != result), *operands)
    return Rule("", Atom("", columns), tuple(literal for literal in rule.body if literal not in equalities))


def _how_pruned(program: Program, predicate: str) -> object:
    """Whatever the names of the relation and of the variables."""

    def unnamed(literal: Literal) -> Literal:
        return rename_predicates(literal, lambda name: "" if name == predicate else name)

    pruning = pruning_of(program, predicate)
    return {tuple(map(unnamed, rule_key(rule))) for rule in pruning.subsumptions}, pruning.keys, pruning.limit


def _heads_with(rule: Rule, program: Program) -> list[Rule]:
    """The heads of its written rule that have a null."""
    heads = (other for other in program.rules if other.group == rule.group) if rule.group else [rule]
    return [other for other in heads if other.existentials]


def _joint_body(columns: Iterable[Term], heads: Sequence[Rule]) -> Rule:
    body = dict.fromkeys(literal for rule in heads for literal in rule.body)
    return Rule("", Atom("", tuple(columns)), tuple(body))


def _frontier(
    ours: Sequence[Rule], theirs: Sequence[Rule], pairs: Sequence[tuple[Rule, Rule]]
) -> dict[Term, Term] | None:
    """The target's values with which one step gives all the source's heads, null for null."""
    paired = list(pairs)
    for given in ours:  # one that no proof needs still decides when the rule applies
        if all(given != other for other, _ in paired):
            free = [rule for rule in theirs if all(rule != other for _, other in paired)]
            paired += [
                (given, rule)
                for rule in sorted(free, key=lambda it: it.head.predicate != given.head.predicate)[:1]
            ]
    if {given for given, _ in paired} != set(ours) or not {rule for _, rule in paired} <= set(theirs):
        return None
    fact, pattern = (
        Atom("", tuple(term for pair in paired for term in pair[at].head.arguments)) for at in (0, 1)
    )
    binding = match(pattern, fact)
    if binding is None or any(len(a.head.arguments) != len(b.head.arguments) for a, b in paired):
        return None
    nulls: set[Term] = {null for given in ours for null in given.existentials}
    invented = [value for variable, value in binding.items() if variable.is_existential]
    frontier: dict[Term, Term] = {
        variable: it for variable, it in binding.items() if not variable.is_existential
    }
    is_one_to_one = len(invented) == len(nulls) and nulls == set(invented)
    return frontier if is_one_to_one and nulls.isdisjoint(frontier.values()) else None
