"""The program that Nemo runs: what the questions depend on, and helpers that make all of it traceable."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from msoc.datalog.arities import arities
from msoc.datalog.dependencies import Dependencies, pruned
from msoc.datalog.printing import PROGRAM_NOTATION, show_program
from msoc.datalog.program import Program
from msoc.engines.child import NEEDS_STANDARD_INPUT, EngineError
from msoc.engines.engine import Task, unused_stem
from msoc.engines.nemo.nulls import has_null
from msoc.engines.nemo.proofs.placeholders import nullary_predicates, with_placeholders

_READS_STANDARD_INPUT = re.compile(r'\bresource\s*=\s*""(?!")')


class RuleFile:
    def __init__(self, task: Task, program: Program) -> None:
        """`program` is the one to run: the task's, or what magic sets made of it."""
        self.stem = unused_stem(program)
        self.arities = {it: arities(task.program)[it] or 1 for it in sorted(task.tables)}
        """Of the predicates whose facts can be listed. A nullary one has a placeholder."""
        self.arities |= {it.atom.predicate: len(it.atom.arguments) or 1 for it in task.questions}
        padded = with_placeholders(program, nullary_predicates(task.program))
        self.program = _only_for(padded, set(self.arities))
        if any(_READS_STANDARD_INPUT.search(line.text) for line in self.program.directives):
            raise EngineError(NEEDS_STANDARD_INPUT)

        has_nulls = self.program.imported or any(rule.existentials for rule in self.program.rules)
        keyed = {
            it.atom.predicate
            for it in task.questions
            if has_nulls and (not it.is_ground or has_null(it.atom))
        }
        keyed |= self.arities.keys() - arities(self.program).keys()  # Nemo knows an arity only from a rule
        self.keys = {predicate: f"{self.stem}key{at}" for at, predicate in enumerate(sorted(keyed))}
        """A null cannot be written. So a fact with one gets a key that spells it, and that is traced:

            key0_row(KEY, ?x, ?y) :- p(?x, ?y), isNull(?x) .
            key0(?key) :- key0_row(?key, ?x, ?y) .
        """
        self.arities |= {f"{key}_row": self.arities[predicate] + 1 for predicate, key in self.keys.items()}

    def export_name(self, predicate: str) -> str:
        return f"{list(self.arities).index(predicate)}.csv"

    def lines(self) -> Iterator[str]:
        name = PROGRAM_NOTATION.predicate
        yield show_program(self.program)
        for predicate, key in self.keys.items():
            variables = [f"?x{number}" for number in range(self.arities[predicate])]
            listed, texts = ", ".join(variables), ', " ", '.join(f"fullStr({it})" for it in variables)
            for variable in variables:
                body = f"{name(predicate)}({listed}), isNull({variable})"
                yield f'{key}_row(URIENCODE(CONCAT("", {texts})), {listed}) :- {body} .'
            yield f"{key}(?key) :- {key}_row(?key, {listed}) . @output {key} ."
        for predicate in self.arities:  # nothing is written unless the worker asks for it
            yield f'@export {name(predicate)} :- csv{{resource = "{self.export_name(predicate)}"}} .'
        # Otherwise Nemo merges a rule into the import that it reads, and no trace shows that step.
        for line in self.program.directives:
            if line.kind == "import" and ":- sparql" not in line.text:
                yield f"@output {name(line.predicate)} ."


def _only_for(program: Program, predicates: set[str]) -> Program:
    """With what these predicates depend on, and with none of its exports and outputs."""
    needed = Dependencies(program).needed_by(predicates)
    imports = (line for line in program.directives if line.kind == "import" and line.predicate in needed)
    return replace(
        pruned(program, predicates),
        facts=tuple(fact for fact in program.facts if fact.predicate in needed),
        directives=(*(line for line in program.directives if line.kind == "parameter"), *imports),
    )
