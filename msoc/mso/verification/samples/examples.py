"""From a skeleton to a proof that people can read and `msoc run` accepts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count, islice
from string import ascii_lowercase

from msoc.datalog.columns import column_kinds, fits
from msoc.datalog.evaluation import SmallEvaluator
from msoc.datalog.inequalities import integer_of
from msoc.datalog.joins import PlainJoins
from msoc.datalog.literals import aggregate_of, is_assumed, predicates_in
from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Negation, Term, Variable
from msoc.datalog.values import Unknown, constant_of, quote
from msoc.errors import InvalidProof
from msoc.fitting.fit import fit
from msoc.limits import Limits
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.spec.core import Spec
from msoc.mso.verification.builtins import is_equality
from msoc.mso.verification.emptiness.grammar import Skeleton
from msoc.mso.verification.samples.valuation import Constraint, satisfy
from msoc.mso.verification.sentences.filling import Filling
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE, Proofs
from msoc.union_find import UnionFind

_NAME = "the counterexample"
_MOST_STATED = 20
_EFFORT = 20_000


class Example:
    """The most general proof with this skeleton: two arguments are one term only where they must be equal."""

    def __init__(self, spec: Spec, alphabet: Alphabet, skeleton: Skeleton) -> None:
        self._spec, self._program = spec, spec.source
        self._rules = [kind if kind < len(spec.source.rules) else NO_RULE for kind in skeleton]
        self._children: list[list[int]] = [[] for _ in skeleton]
        self._classes = UnionFind[Term]()
        facts = [_renamed(alphabet.forms[kind], f"fact {node}") for node, kind in enumerate(skeleton)]
        finished: list[int] = []
        for node in reversed(range(len(skeleton))):
            if self._rules[node] != NO_RULE:
                rule = spec.source.rules[self._rules[node]]
                self._children[node] = [finished.pop() for _ in rule.body]
                self._equate(facts[node], _renamed(rule.head, f"rule {node}"))
                for child, literal in zip(self._children[node], rule.body, strict=True):
                    self._equate(facts[child], _renamed(literal, f"rule {node}"))
            elif is_equality(fact := facts[node]):
                self._equate(fact, fact.mirrored())
            finished.append(node)
        self._roots = [len(skeleton) - 1 - node for node in reversed(finished)]
        self._invent_nulls(facts)
        self._facts = [fact.substitute(self._classes.find) for fact in facts]
        self._leaves = [fact for fact, rule in zip(self._facts, self._rules, strict=True) if rule == NO_RULE]
        self._preferred = self._preferred_values()

    def general(self) -> Proofs:
        """With a new constant for each variable. Its comparisons need not be true."""
        return self._built(self._preferred).build_bound(self._roots, self._program, name=_NAME)

    def concrete(self) -> Proofs | None:
        """A valid proof, if values are found."""
        return self._satisfying([])

    def awkward(self, limits: Limits) -> Iterator[Proofs]:
        """Valid proofs whose values make a comparison of the output false. Raises `LimitError`."""
        filling = Filling(self._spec, self.general(), limits)
        variable_named = {name: variable for variable, name in self._preferred.items()}
        defined = [Constraint(instance(it, variable_named), True) for it in filling.definitions]
        for instances in filling.demands.values():
            for demand in dict.fromkeys([instances[-1], instances[0]]):  # the highest step, and the lowest
                broken = Constraint(instance(demand, variable_named), False)
                if proof := self._satisfying([*defined, broken]):
                    yield proof

    def _satisfying(self, further: Sequence[Constraint]) -> Proofs | None:
        terms = (term for constraint in further for term in constraint.comparison.arguments)
        new = {it: Constant("0") for it in terms if isinstance(it, Variable) and it not in self._preferred}
        constraints = [*(Constraint(it, True) for it in dict.fromkeys(self._conditions())), *further]
        for stated in islice(self._stated_values(), _MOST_STATED):
            left = [Constraint(instance(comparison, stated), truth) for comparison, truth in constraints]
            free = {
                variable: it for variable, it in (self._preferred | new).items() if variable not in stated
            }
            values = satisfy(left, free, self._program.dialect)
            if values is not None and (proof := self._real(values | stated)):
                return proof
        return None

    def _stated_values(self) -> Iterator[dict[Variable, Constant]]:
        """A relation that reads nothing has no other leaves than the facts that the program states."""
        relations = relations_of(self._program)
        closed = (
            it for it in self._leaves if isinstance(it, Atom) and not relations.takes_input(it.predicate)
        )
        joins = PlainJoins(lambda atom: relations.stated(atom.predicate), self._program.dialect)
        joins.most_effort = _EFFORT
        with suppress(Unknown):
            yield from joins.matches(tuple(dict.fromkeys(closed)), {})

    def _real(self, values: dict[Variable, Constant]) -> Proofs | None:
        """The proof with these values, unless no database gives it."""
        for fact in self._facts:
            for term, kind in _typed(fact, self._program):
                if (
                    kind == "float"
                    and isinstance(term, Variable)
                    and (whole := integer_of(values[term])) is not None
                ):
                    values[term] = constant_of(float(whole))
        if not _can_be_had([instance(leaf, values) for leaf in self._leaves], self._program):
            return None
        # Like a file, it is not bound to the program, so that a leaf that is a named fact becomes a step.
        unbound = self._built(values).build(self._roots, name=_NAME, dialect=self._program.dialect)
        try:
            return fit(unbound, self._program)
        except InvalidProof:  # A null would have to be a constant of the program.
            return None

    def _conditions(self) -> Iterator[Comparison]:
        for fact in self._facts:
            if isinstance(fact, Comparison) and not is_equality(fact):
                yield fact
            unsigned = (term for term, kind in _typed(fact, self._program) if kind == "unsigned")
            yield from (Comparison(">=", term, Constant("0")) for term in unsigned)

    def _invent_nulls(self, facts: Sequence[Literal]) -> None:
        nulls = (Constant(f"_:{number}") for number in count(1))
        steps = (
            (fact, self._program.rules[at])
            for fact, at in zip(facts, self._rules, strict=True)
            if at != NO_RULE
        )
        for fact, rule in steps:
            for variable in rule.existentials:
                value = self._classes.find(fact.arguments[rule.head.arguments.index(variable)])
                if isinstance(value, Variable):
                    self._classes.join(next(nulls), value)

    def _preferred_values(self) -> dict[Variable, Constant]:
        """`a`, `b`, … in the order of the leaves. None is a constant of the spec."""
        source, target = self._program, self._spec.target
        stated = (term for fact in (*source.facts, *target.facts) for term in fact.arguments)
        taken = {*source.constants, *target.constants, *self._spec.new_constants, *stated}
        names = (it for it in _names(source.dialect) if it not in taken)
        numbers = (it for number in count(1) if (it := Constant(str(number))) not in taken)
        numeric = {term for fact in self._facts for term in _numeric_arguments(fact, source)}
        leaves = (fact for fact, children in zip(self._facts, self._children, strict=True) if not children)
        terms = dict.fromkeys(term for fact in (*leaves, *self._facts) for term in fact.arguments)
        values = {it: next(numbers if it in numeric else names) for it in terms if isinstance(it, Variable)}
        strings = {term for fact in self._facts for term, kind in _typed(fact, source) if kind == "symbol"}
        if source.dialect is Dialect.NEMO:
            values |= {
                variable: Constant(quote(it.text)) for variable, it in values.items() if variable in strings
            }
        return values

    def _built(self, values: Mapping[Variable, Constant]) -> ProofBuilder:
        builder, last = ProofBuilder(), len(self._facts) - 1
        for node in reversed(range(len(self._facts))):
            ground, children = instance(self._facts[node], values), self._children[node]
            if (rule := self._rules[node]) == NO_RULE:
                builder.leaf(ground)
            else:
                builder.step(ground, self._program.rules[rule].name, (last - child for child in children))
        return builder

    def _equate(self, first: Literal, second: Literal) -> None:
        """Argument by argument. A class that has a constant goes by it."""
        for pair in zip(first.arguments, second.arguments, strict=True):
            kept, other = sorted(map(self._classes.find, pair), key=lambda it: isinstance(it, Variable))
            self._classes.join(kept, other)


def _can_be_had(leaves: Sequence[Literal], program: Program) -> bool:
    """Whether the facts fit their columns, and refute no negation. More facts might change an aggregate."""
    relations, database = relations_of(program), [leaf for leaf in leaves if isinstance(leaf, Atom)]
    for fact in database:
        kinds = tuple(None if kind == "record" else kind for kind in column_kinds(program, fact.predicate))
        if fact not in relations.stated(fact.predicate) and not fits(fact, kinds):
            return False
    for leaf in filter(is_assumed, leaves):
        names = predicates_in(leaf)
        if names and (
            isinstance(leaf, Negation) or not any(map(relations.takes_input, relations.needed_by(names)))
        ):
            with suppress(Unknown):
                evaluator = SmallEvaluator(program, names)
                evaluator.facts(database, _EFFORT)
                if next(evaluator.matches((leaf,), {}), None) is None:
                    return False
    return True


def _renamed(literal: Literal, scope: str) -> Literal:
    return literal.substitute(lambda it: Variable(f"{scope}: {it.name}") if isinstance(it, Variable) else it)


def _names(dialect: Dialect) -> Iterator[Constant]:
    for lap in count():
        for letter in ascii_lowercase:
            name = f"{letter}{lap or ''}"
            yield Constant(quote(name) if dialect is Dialect.SOUFFLE else name)


def _numeric_arguments(fact: Literal, program: Program) -> list[Term]:
    if aggregate := aggregate_of(fact):
        return list(fact.arguments if aggregate.function in ("#sum", "#min", "#max") else fact.arguments[:1])
    return [term for term, kind in _typed(fact, program) if kind != "symbol"]


def _typed(fact: Literal, program: Program) -> Iterator[tuple[Term, str]]:
    """The arguments whose types are declared."""
    kinds = column_kinds(program, fact.predicate) if isinstance(fact, Atom) else ()
    return ((term, kind) for term, kind in zip(fact.arguments, kinds, strict=False) if kind)
