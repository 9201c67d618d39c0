"""Proofs that Nemo cannot trace: it lists their steps as facts instead.

A trace is a tree, in which a subproof is copied for each use: that of the 60th Fibonacci number would not
fit any memory. So each rule gets companions that work back from the asked facts, over all derived ones:

    fib(?n, ?v) :- fib(?a, ?x), fib(?b, ?y), …

    step(?n, ?v, ?a, ?x, ?b, ?y) :- needed_fib(?n, ?v), fib(?a, ?x), fib(?b, ?y), …
    needed_fib(?a, ?x) :- step(?n, ?v, ?a, ?x, ?b, ?y) .
    needed_fib(?b, ?y) :- step(?n, ?v, ?a, ?x, ?b, ?y) .

The steps may form cycles. Each fact takes the first step whose premises all have theirs (unit propagation,
as in Dowling and Gallier's test for Horn formulas), which gives a proof of least depth.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from msoc.datalog.arities import arities
from msoc.datalog.joins import variables_around_aggregate
from msoc.datalog.literals import aggregate_of
from msoc.datalog.matching import instance
from msoc.datalog.printing import show_literal
from msoc.datalog.program import Directive, Program, Rule
from msoc.datalog.terms import TRUE, Atom, Call, Comparison, Literal, Variable
from msoc.engines.child import EngineError
from msoc.engines.nemo.nulls import described, has_null
from msoc.engines.nemo.proofs.placeholders import PLACEHOLDER
from msoc.engines.table import Table
from msoc.errors import LimitError
from msoc.limits import Limits
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import Citation, Proofs


@dataclass
class _Step:
    rule: Rule
    fact: Atom
    premises: list[Atom]
    unproved: int = 0


class Instances:
    def __init__(self, program: Program, goals: Sequence[Atom], stem: str, limits: Limits) -> None:
        self._original, self._stem, self._limits = program, stem, limits
        self._numbers = {predicate: number for number, predicate in enumerate(sorted(program.derived))}
        self._steps = [(rule, self._step_atom(rule, at)) for at, rule in enumerate(program.rules)]
        # A second import of its file tells which facts of a derived predicate were given.
        self._given = {it: self._given_atom(it) for it in sorted(program.imported & program.derived)}
        listed = (*(step for _, step in self._steps), *self._given.values())
        self.arities = {atom.predicate: len(atom.arguments) for atom in listed}
        """Of the predicates whose tables are needed."""
        companions = [parts for rule, step in self._steps for parts in self._companions(rule, step)]
        for predicate, given in self._given.items():
            body = (Atom(self._helper(role, predicate), given.arguments) for role in ("needed", "import"))
            companions.append((given, tuple(body)))
        goals = [goal for goal in goals if goal.predicate in self._numbers]
        for goal, tests in map(described, filter(has_null, goals)):
            companions.append((self._needed(goal), (goal, *tests)))
        self.program = replace(
            program,
            rules=(*program.rules, *(Rule(f"{stem}{at}", *parts) for at, parts in enumerate(companions))),
            facts=(*program.facts, *(self._needed(it) for it in goals if not has_null(it))),
            directives=(*program.directives, *self._second_imports()),
        )

    def proofs(self, facts: Sequence[Atom], table: Callable[[str], Table]) -> Proofs:
        builder, nodes = ProofBuilder(), dict[Atom, int]()
        stated = set(self._original.facts)

        def is_given(fact: Atom) -> bool:
            given = self._given.get(fact.predicate)
            is_imported = given and len(table(given.predicate).rows_like(fact.arguments))
            return fact.predicate not in self._numbers or fact in stated or bool(is_imported)

        steps = list(self._listed_steps(table))
        for fact in (*facts, *(premise for step in steps for premise in step.premises)):
            if fact not in nodes and is_given(fact):
                nodes[fact] = builder.leaf(fact)
        for step in _well_founded(steps, set(nodes)):
            nodes[step.fact] = builder.step(
                step.fact, Citation(step.rule.name), map(nodes.__getitem__, step.premises)
            )
        if lost := next((fact for fact in facts if fact not in nodes), None):
            raise EngineError(f"Nemo derives {show_literal(lost)}, but gives no proof of it")
        return builder.build(map(nodes.__getitem__, facts))

    def _listed_steps(self, table: Callable[[str], Table]) -> Iterator[_Step]:
        count = sum(len(table(step.predicate)) for _, step in self._steps)
        if count > self._limits.max_facts:
            raise LimitError(
                f"Nemo lists {count:,} steps that may lead to these facts; --max-facts allows fewer"
            )
        for rule, step in self._steps:
            rows = table(step.predicate)
            for row in range(len(rows)):
                binding = dict(zip(step.arguments, rows.fact(row).arguments, strict=True))
                yield _Step(
                    rule, instance(rule.head, binding), [instance(it, binding) for it in _atoms(rule)]
                )

    def _step_atom(self, rule: Rule, number: int) -> Atom:
        terms = (term for atom in (rule.head, *_atoms(rule)) for term in atom.arguments)
        variables = tuple(dict.fromkeys(term for term in terms if isinstance(term, Variable)))
        return Atom(f"{self._stem}step{number}", variables or (PLACEHOLDER,))

    def _given_atom(self, predicate: str) -> Atom:
        variables = (Variable(f"x{at}") for at in range(arities(self._original)[predicate]))
        return Atom(self._helper("given", predicate), tuple(variables))

    def _companions(self, rule: Rule, step: Atom) -> Iterator[tuple[Atom, tuple[Literal, ...]]]:
        body = [self._needed(rule.head), *(it for it in rule.body if not isinstance(aggregate_of(it), Call))]
        if len(body) <= len(rule.body):  # Another rule may give this group another value.
            own = Atom(f"{step.predicate}_own", (*rule.head.arguments, *hidden_group(rule)))
            yield own, rule.body
            body.append(own)
        body += [Comparison("=", Call("isNull", (variable,)), TRUE) for variable in rule.existentials]
        plain = {variable: Variable(f"{self._stem}{variable.name[1:]}") for variable in rule.existentials}
        step = instance(step, plain)
        yield step, tuple(instance(literal, plain) for literal in body)
        yield from ((self._needed(it), (step,)) for it in _atoms(rule) if it.predicate in self._numbers)

    def _second_imports(self) -> Iterator[Directive]:
        for line in self._original.directives:
            if line.kind == "import" and line.predicate in self._given:
                copy = self._helper("import", line.predicate)
                yield Directive("import", copy, f"@import {copy} :- {line.text.partition(' :- ')[2]}")

    def _needed(self, atom: Atom) -> Atom:
        return Atom(self._helper("needed", atom.predicate), atom.arguments)

    def _helper(self, role: str, predicate: str) -> str:
        return f"{self._stem}{role}{self._numbers[predicate]}"


def hidden_group(rule: Rule) -> list[Variable]:
    """What an aggregate groups by though the head does not show it: `?z` in `?z * #sum(?y)`."""
    around = (it for literal in rule.body for it in variables_around_aggregate(literal))
    return [variable for variable in dict.fromkeys(around) if variable not in rule.head.arguments]


def _atoms(rule: Rule) -> list[Atom]:
    return [literal for literal in rule.body if isinstance(literal, Atom)]


def _well_founded(steps: Sequence[_Step], proved: set[Atom]) -> Iterator[_Step]:
    """One step for each further fact, after those for its premises.

    A step that invents a null comes last, since it also fits a fact that merely copied that null.
    """
    waiting: defaultdict[Atom, list[_Step]] = defaultdict(list)
    plain, inventing = deque[_Step](), deque[_Step]()
    for step in steps:
        for premise in set(step.premises) - proved:
            waiting[premise].append(step)
            step.unproved += 1
        if not step.unproved:
            (inventing if step.rule.existentials else plain).append(step)
    while plain or inventing:
        if (step := (plain or inventing).popleft()).fact not in proved:
            proved.add(step.fact)
            yield step
            for follower in waiting.pop(step.fact, ()):
                follower.unproved -= 1
                if not follower.unproved:
                    (inventing if follower.rule.existentials else plain).append(follower)
