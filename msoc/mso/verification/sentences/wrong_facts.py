"""The sentences that say that a fact of the output is wrong: at a step, at a leaf, or at the root."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from operator import eq

from msoc.datalog.printing import show_literal
from msoc.datalog.program import Rule
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Constant, Expression, Literal, Term, Variable, form_of
from msoc.fitting.outputs import may_repeat
from msoc.mso.spec import core
from msoc.mso.spec.core import Formula, Spec, Var
from msoc.mso.verification.builtins import carries_over, is_computed_exactly, is_equality
from msoc.mso.verification.emptiness.search import Alternative, Violation
from msoc.mso.verification.logic import all_of, any_of, element, halves, no, some
from msoc.mso.verification.sentences.argument_values import ArgumentValues, OutputColumn
from msoc.mso.verification.sentences.bindings import (
    HEAD,
    Source,
    Sources,
    StepArgument,
    bindings_of,
    local_terms,
)
from msoc.mso.verification.sentences.obligations import Attempt, Obligation, Property, where_it_counts
from msoc.mso.verification.sentences.output_formulas import (
    VALUE,
    ComponentNodes,
    Precision,
    derived_by,
    input_form,
)
from msoc.mso.verification.sentences.wrong_shape import about

_EQUALITY = form_of(Comparison("=", Variable("left"), Variable("right")))
_ROOT = Var("root")

_REFINEMENTS = (
    (Precision.NO_EDGE, Precision.NO_EDGE),
    (Precision.ONE_EDGE, Precision.NO_EDGE),
    (Precision.ONE_EDGE, Precision.ONE_EDGE),
    (Precision.ONE_EDGE, Precision.EXACT),
    (Precision.EXACT, Precision.NO_EDGE),
    (Precision.EXACT, Precision.EXACT),
)
"""How exactly to tell the nodes that count, and how far to trace a filled-in argument."""


class WrongFacts:
    def __init__(
        self, spec: Spec, family: ComponentNodes, values: ArgumentValues, *, spells_out: bool
    ) -> None:
        """With `spells_out`, a variable that only names a term needs no guess: the term takes its place."""
        self._spec, self._family, self._values = spec, family, values
        self._x = family.nodes("x")
        self._top_rules = [rule for rule in spec.source.rules if rule.head.predicate in spec.outputs]
        self._bindings = {rule: bindings_of(rule) for rule in family.rules}
        self._spelt_out = {
            rule: local_terms(rule, spec.target.dialect) if spells_out else {} for rule in family.rules
        }

    def of_heads(self) -> Iterator[Obligation]:
        """A step's own arguments agree with its children. This is the induction that proves the guesses."""
        return self._agreements(of_heads=True)

    def others(self) -> Iterator[Obligation]:
        family = self._family
        yield from self._agreements(of_heads=False)
        yield about(
            family, Property.INSTANCES, "the predicate of a step", where_it_counts(self._wrong_predicate)
        )
        yield about(family, Property.INSTANCES, "a computed value", where_it_counts(self._undetermined))
        yield from self._comparisons_across_engines()
        outputs = (form_of(rule.head) for rule in self._top_rules)
        for form in dict.fromkeys([*family.asked_forms(), *outputs]):
            copied = partial(self._not_copied, form, Precision.NO_EDGE)
            attempts: list[Attempt] = [copied, *_refined(partial(self._foreign_leaf, form))]
            yield about(family, Property.LEAVES, f"a leaf {show_literal(form)}", attempts)
        yield from self._filled_in_builtins()
        for rule in family.rules:
            if rule.is_replayed:
                attempts = _refined(partial(self._not_replayed, rule))
                yield about(
                    family, Property.LEAVES, f"that the input has each step of {_names([rule])}", attempts
                )
            elif relations_of(self._spec.target).pruning(rule.head.predicate):
                subject = f"that the input has each fact of {_names([rule])}, which the target may drop"
                yield about(family, Property.AGREEMENT, subject, _refined(partial(self._not_replayed, rule)))
        yield about(family, Property.ROOT_FACT, "the root's fact", _refined(self._wrong_root))

    def _agreements(self, of_heads: bool) -> Iterator[Obligation]:
        """Rules that compare the same two places share a sentence."""
        rules = defaultdict(list)
        for rule, bindings in self._bindings.items():
            for binding in dict.fromkeys(bindings.values()):
                is_spelt_out = any(bindings[it] == binding for it in self._spelt_out[rule])
                for first, second in binding.comparisons():
                    if is_spelt_out and isinstance(second, StepArgument) and second.child == HEAD:
                        continue
                    if of_heads == (isinstance(second, StepArgument) and second.child == HEAD):
                        rules[first, second].append(rule)
        for sources, comparing in rules.items():
            subject = f"that {_show(sources[0])} is {_show(sources[1])} under {_names(comparing)}"
            attempts = _refined(partial(self._unfounded, _EQUALITY, sources, comparing, None))
            yield about(self._family, Property.INSTANCES, subject, attempts)

    def _filled_in_builtins(self) -> Iterator[Obligation]:
        rules = defaultdict(list)
        for rule, bindings in self._bindings.items():
            for position, literal in enumerate(rule.body, 1):
                if not isinstance(literal, Atom) and not is_equality(literal):
                    for form, sources in _claims(literal, position, bindings, self._spelt_out[rule]):
                        rules[position, form, sources].append(rule)
        for (position, form, sources), having in rules.items():
            subject = f"{show_literal(having[0].body[position - 1])} of {_names(having)}"
            attempts = _refined(partial(self._unfounded, form, sources, having, position))
            yield about(self._family, Property.LEAVES, subject, attempts)

    def _comparisons_across_engines(self) -> Iterator[Obligation]:
        """What the input's engine found true, the output's may not."""
        for rule in self._family.rules:
            for it in rule.body:
                if isinstance(it, Comparison) and not carries_over(it, self._spec.source, self._spec.target):
                    subject = f"that Nemo and Soufflé agree on {show_literal(it)} of {_names([rule])}"
                    attempts = where_it_counts(partial(self._step_of, [rule]))
                    yield about(self._family, Property.LEAVES, subject, attempts)

    def _step_of(self, rules: Iterable[Rule], counting: Precision) -> Iterator[Violation]:
        family, x = self._family, self._x
        yield Violation(all_of(family.has_rule(rules)(x), family.counts(counting)(x)))

    def _unfounded(
        self,
        form: Literal,
        sources: Sequence[Source],
        rules: list[Rule],
        lacking: int | None,
        counting: Precision,
        tracing: Precision,
    ) -> Iterator[Violation]:
        """At a step of these rules with no child at `lacking`, the sources' fact does not follow."""
        family, x = self._family, self._x
        condition = all_of(family.has_rule(rules)(x), family.counts(counting)(x))
        if lacking:
            condition = all_of(condition, no(family.has_child(lacking, x)))
        distinct = list(dict.fromkeys(sources))
        choices = [self._values.of_source(family, x, it, str(at), tracing) for at, it in enumerate(distinct)]
        yield Violation(condition, choices, form, tuple(map(distinct.index, sources)))

    def _wrong_predicate(self, counting: Precision) -> Iterator[Violation]:
        family, x = self._family, self._x
        for asked, derived in _different([*family.asked_forms(), *(form_of(it.head) for it in family.rules)]):
            yield Violation(all_of(self._derives(derived), family.asked_for(asked, counting)(x)))
        yield from self._step_of((rule for rule in family.rules if rule.unsupported), counting)

    def _undetermined(self, counting: Precision) -> Iterator[Violation]:
        """A variable that only its rule's equalities give a value, with no guess to check, or a null."""
        family, x, programs = self._family, self._x, (self._spec.source, self._spec.target)
        for rule, bindings in self._bindings.items():
            for certain, optional in dict.fromkeys(bindings.values()):
                if not certain and not any(bindings[it].optional == optional for it in self._spelt_out[rule]):
                    literals = [rule.body[it.child - 1] for it in optional if it.child != HEAD]
                    is_computed = bool(literals) and all(
                        is_computed_exactly(it, *programs) for it in literals
                    )
                    silent = (self._gives_nothing(it, is_computed) for it in optional)
                    yield Violation(all_of(family.has_rule([rule])(x), *silent, family.counts(counting)(x)))

    def _gives_nothing(self, source: StepArgument, is_computed: bool) -> Formula:
        if source.child != HEAD:
            return no(self._family.has_child(source.child, self._x))
        # A guess that satisfies the equalities is the value that they compute.
        if is_computed:
            return self._values.needs_tracing(OutputColumn(self._family, source.position), self._x)
        return no(self._family.has_argument(source.position, self._x))

    def _not_copied(self, form: Literal, counting: Precision) -> Iterator[Violation]:
        """A leaf that is not plainly the input leaf at its first node."""
        family, x = self._family, self._x
        is_such_a_leaf = self._is_leaf(form, counting)
        in_input = all_of(
            input_form(self._spec, partial(eq, form))(x[0]), no(derived_by(self._spec.source.rules, x[0]))
        )
        yield Violation(all_of(is_such_a_leaf, no(in_input)))
        for at, _ in enumerate(form.arguments, 1):
            yield Violation(
                all_of(is_such_a_leaf, family.argument(at, x, VALUE), no(core.Arg(at, x[0], VALUE)))
            )
            yield Violation(
                is_such_a_leaf, [[Alternative(nodes(x)) for nodes in family.new_constants(at).values()]]
            )

    def _foreign_leaf(self, form: Literal, counting: Precision, tracing: Precision) -> Iterator[Violation]:
        columns = (OutputColumn(self._family, at) for at, _ in enumerate(form.arguments, 1))
        choices = [
            self._values.of_argument(it, self._x, str(it.position), Precision.NO_EDGE) for it in columns
        ]
        yield Violation(self._is_leaf(form, counting), choices, form)

    def _not_replayed(self, rule: Rule, counting: Precision, tracing: Precision) -> Iterator[Violation]:
        """A step that its premises do not justify, and that does not repeat the step at its first node."""
        family, x, own = self._family, self._x, element("own")
        is_such_a_step = all_of(family.has_rule([rule])(x), family.counts(counting)(x))
        yield Violation(all_of(is_such_a_step, no(derived_by(repeatable(rule, self._spec), x[0]))))
        for at, _ in enumerate(rule.head.arguments, 1):
            given = Alternative(core.Arg(at, x[0], own), (own,))
            values = self._values.of_argument(OutputColumn(family, at), x, "", tracing)
            yield Violation(is_such_a_step, [[given], values], _EQUALITY)

    def _wrong_root(self, counting: Precision, tracing: Precision) -> Iterator[Violation]:
        family, x, goal, rules = self._family, self._x, element("goal"), self._top_rules
        for wanted, derived in _different(form_of(rule.head) for rule in (*rules, *family.rules)):
            yield Violation(all_of(family.root()(x), self._derives(derived), self._proves(wanted)))
        for at in range(1, max((len(rule.head.arguments) for rule in rules), default=0) + 1):
            condition = all_of(family.root()(x), core.IsRoot(_ROOT), core.Arg(at, _ROOT, goal))
            choices = [
                [Alternative(condition, (goal,))],
                self._values.of_argument(OutputColumn(family, at), x, "", tracing),
            ]
            yield Violation(family.root()(x), choices, _EQUALITY)

    def _is_leaf(self, form: Literal, counting: Precision) -> Formula:
        """A leaf of this form. A root without a rule is one with the predicate of the input's root."""
        family, x = self._family, self._x
        as_root = all_of(family.root()(x), self._proves([form]))
        return all_of(family.is_leaf(x), any_of([family.asked_for(frozenset([form]), counting)(x), as_root]))

    def _derives(self, forms: Container[Literal]) -> Formula:
        return self._family.has_rule(it for it in self._family.rules if form_of(it.head) in forms)(self._x)

    def _proves(self, forms: Container[Literal]) -> Formula:
        """The fact at the input's root has one of these forms."""
        rules = (it for it in self._top_rules if form_of(it.head) in forms)
        return some([_ROOT], core.IsRoot(_ROOT), derived_by(rules, _ROOT))


def repeatable(rule: Rule, spec: Spec) -> list[Rule]:
    """The source rules whose steps can vouch for one that invents, aggregates, or has a fact that may go."""
    if rule.is_replayed:
        return [given for given in spec.source.rules if may_repeat(rule, given, spec.target)]
    if not relations_of(spec.target).pruning(rule.head.predicate):
        return []
    rules = (given for given in spec.source.rules if len(given.head.arguments) == len(rule.head.arguments))
    return [given for given in rules if relations_of(spec.source).pruning(given.head.predicate)]


def _claims(
    literal: Literal, position: int, bindings: Mapping[Term, Sources], terms: Mapping[Term, Expression]
) -> Iterator[tuple[Literal, tuple[Source, ...]]]:
    """What a built-in says, for each way in which its variables may get values from elsewhere.

    A variable with one of the `terms` has the value of that term. Any that a child gives it must be the same.
    """
    versions = [literal]
    if isinstance(literal, Comparison):
        spelt = literal.substitute(lambda term: terms.get(term, term))
        named = (
            side for side in (literal.left, literal.right) if isinstance(side, Variable) and side in terms
        )
        defined = named if spelt.operator == "=" and spelt.left == spelt.right else ()
        versions = [spelt, *(literal.substitute(partial(_all_but, it, terms)) for it in defined)]
    for version in versions:
        distinct = list(dict.fromkeys(version.arguments))
        for chosen in product(*(bindings[term].witnesses for term in distinct)):
            places = [
                (term, it.child)
                for term, it in zip(distinct, chosen, strict=True)
                if isinstance(it, StepArgument)
            ]
            if not any(child == position or (child == HEAD and term in terms) for term, child in places):
                yield form_of(version), tuple(chosen[distinct.index(term)] for term in version.arguments)


def _all_but(kept: Term, terms: Mapping[Term, Expression], term: Term) -> Expression:
    return term if term == kept else terms.get(term, term)


def _different(forms: Iterable[Literal]) -> list[tuple[frozenset[Literal], frozenset[Literal]]]:
    """Few pairs of disjoint sets, such that any two different forms are in some pair, in this order."""
    return [pair for parted in halves(list(dict.fromkeys(forms))) for pair in (parted, parted[::-1])]


def _refined(violations: Callable[[Precision, Precision], Iterable[Violation]]) -> list[Attempt]:
    return [partial(violations, *refinement) for refinement in _REFINEMENTS]


def _show(source: Source) -> str:
    if isinstance(source, Constant):
        return source.text
    if source.position < 0:
        return "a computed value"
    return f"argument {source.position}" + ("" if source.child == HEAD else f" of child {source.child}")


def _names(rules: Sequence[Rule]) -> str:
    names = ", ".join(f"`{rule.name}`" for rule in rules[:3])
    return f"rule {names}" if len(rules) == 1 else f"rules {names}{', …' * (len(rules) > 3)}"
