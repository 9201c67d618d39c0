"""All answers to a formula, by automaton."""

from __future__ import annotations

import numpy as np

from msoc.compiler.translate import Translator
from msoc.encoding.alphabet import Alphabet
from msoc.encoding.forest import Forest
from msoc.encoding.unfolding import Encoder
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import NO_RULE, Proofs
from msoc.runtime.answers.machine import machine_of
from msoc.runtime.answers.passes import Finder
from msoc.runtime.interpreter import too_many_tuples
from msoc.spec.answers import Answer
from msoc.spec.core import And, IsRoot, Query, Sort, Spec, Var

_ROOT = Var("the root")


def answers(spec: Spec, proofs: Proofs, query: Query, limits: Limits = DEFAULT_LIMITS) -> list[Answer]:
    """`proofs` are validated against the source program."""
    lone_facts = proofs.roots[proofs.rule[proofs.roots] == NO_RULE]
    alphabet = Alphabet(spec.source, [proofs.forms[form] for form in np.unique(proofs.form[lone_facts])])
    unfolding = Encoder(alphabet).measure(proofs, limits)
    # A sentence has no variable to place, so it is given one.
    variables = query.variables or (_ROOT,)
    formula = (
        query.formula if query.variables else And((query.formula, IsRoot(_ROOT)), span=query.formula.span)
    )
    automaton = Translator(alphabet, limits).automaton(formula, variables)
    finder = Finder(machine_of(automaton, alphabet.bits, len(variables)))

    found: list[Answer] = []
    parts = list(unfolding.parts(np.arange(len(proofs), dtype=np.int32)))
    while parts and not automaton.is_empty:
        forest = unfolding.forest(parts.pop())
        circuit = finder.answers(forest)
        if circuit.count <= limits.max_tuples:
            for block in circuit.blocks():
                found += (_answer(forest, query, row) for row in block[:, 1:].tolist())
        elif len(forest.numbers) > 1:
            parts += np.array_split(forest.numbers, 2)
        else:
            raise too_many_tuples("the query", circuit.count, forest, limits, query.formula.span)
    return sorted(found, key=lambda answer: (answer.proof, *answer.values.values()))


def _answer(forest: Forest, query: Query, vertices: list[int]) -> Answer:
    values = {
        variable.name: forest.path(vertex) if variable.sort is Sort.NODE else forest.value(vertex)
        for variable, vertex in zip(query.variables, vertices, strict=False)
    }
    return Answer(forest.proof_of(vertices[0]), values)
