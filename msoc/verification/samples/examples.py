"""From a skeleton to a proof that people can read and `msoc run` accepts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from string import ascii_lowercase

from msoc.datalog.matching import instance
from msoc.datalog.program import Dialect, Program
from msoc.datalog.terms import Atom, Comparison, Constant, Literal, Term, Variable, fill
from msoc.datalog.values import quote
from msoc.encoding.alphabet import Alphabet
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import NO_RULE, Proofs
from msoc.spec.core import Spec
from msoc.union_find import UnionFind
from msoc.validation.validate import validate
from msoc.verification.builtins import is_equality
from msoc.verification.emptiness.grammar import Skeleton
from msoc.verification.emptiness.witnesses import Occurrence, Witness
from msoc.verification.samples.valuation import Constraint, satisfy

_NAME = "the counterexample"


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
        self._facts = [fact.substitute(self._classes.find) for fact in facts]

    def general(self) -> Proofs:
        """With a new constant for each variable. Its comparisons need not be true."""
        return self._proofs(self._preferred_values())

    def concrete(self, witness: Witness | None = None) -> Proofs | None:
        """A valid proof, if values are found. They make the witness's claim false where they can."""
        preferred, dialect = self._preferred_values(), self._program.dialect
        needed = [
            Constraint(it, True) for it in self._facts if isinstance(it, Comparison) and not is_equality(it)
        ]
        values = None
        if witness and (claim := self._claim(witness)):
            values = satisfy([*needed, Constraint(claim, False)], preferred, dialect)
        if values is None:
            values = satisfy(needed, preferred, dialect)
        return None if values is None else validate(self._proofs(values), self._program)

    def _claim(self, witness: Witness) -> Comparison | None:
        if not witness.claim:
            return None
        places = (it if isinstance(it, Constant) else witness.places[it] for it in witness.claim.arguments)
        terms = (
            self._facts[it.node].arguments[it.position] if isinstance(it, Occurrence) else it for it in places
        )
        claim = fill(witness.claim.form, tuple(terms))
        return claim if isinstance(claim, Comparison) else None

    def _preferred_values(self) -> dict[Variable, Constant]:
        """`a`, `b`, … in the order of the leaves. None is a constant of the spec."""
        source, target = self._program, self._spec.target
        stated = (term for fact in (*source.facts, *target.facts) for term in fact.arguments)
        taken = {*source.constants, *target.constants, *stated}
        names = (it for it in _names(source.dialect) if it not in taken)
        numbers = (it for number in count(1) if (it := Constant(str(number))) not in taken)
        numeric = {term for fact in self._facts for term in _numeric_arguments(fact, source)}
        leaves = (fact for fact, children in zip(self._facts, self._children, strict=True) if not children)
        terms = dict.fromkeys(term for fact in (*leaves, *self._facts) for term in fact.arguments)
        return {it: next(numbers if it in numeric else names) for it in terms if isinstance(it, Variable)}

    def _proofs(self, values: Mapping[Variable, Constant]) -> Proofs:
        builder, last = ProofBuilder(), len(self._facts) - 1
        for node in reversed(range(len(self._facts))):
            ground, rule, children = (
                instance(self._facts[node], values),
                self._rules[node],
                self._children[node],
            )
            if rule == NO_RULE:
                builder.leaf(ground)
            else:
                builder.step(ground, self._program.rules[rule].name, (last - child for child in children))
        return builder.build_bound([last], self._program, name=_NAME)

    def _equate(self, first: Literal, second: Literal) -> None:
        """Argument by argument. A class that has a constant goes by it."""
        for pair in zip(first.arguments, second.arguments, strict=True):
            kept, other = sorted(map(self._classes.find, pair), key=lambda it: isinstance(it, Variable))
            self._classes.join(kept, other)


def _renamed(literal: Literal, scope: str) -> Literal:
    return literal.substitute(lambda it: Variable(f"{scope}: {it.name}") if isinstance(it, Variable) else it)


def _names(dialect: Dialect) -> Iterator[Constant]:
    for lap in count():
        for letter in ascii_lowercase:
            name = f"{letter}{lap or ''}"
            yield Constant(quote(name) if dialect is Dialect.SOUFFLE else name)


def _numeric_arguments(fact: Literal, program: Program) -> list[Term]:
    types = program.column_types.get(fact.predicate, ()) if isinstance(fact, Atom) else ()
    return [term for term, kind in zip(fact.arguments, types, strict=False) if kind != "symbol"]
