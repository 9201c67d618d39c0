"""Takes a Soufflé program over to Nemo, where its rules mean the same there."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace

from msoc.datalog.portability import foreign_comparison, has_arithmetic
from msoc.datalog.portability import may_differ_in_nemo as may_differ_in_nemo
from msoc.datalog.program import Dialect, Program
from msoc.errors import Diagnostic, Rejected
from msoc.rewriting.dependencies import pruned


def as_nemo(program: Program, outputs: Collection[str]) -> Program:
    """Only the rules that the outputs need, so that the others may use any feature."""
    program = pruned(program, outputs)
    problems = [
        Diagnostic(f"rule `{rule.name}` would not mean the same in Nemo: it has {feature}", rule.span)
        for rule in program.rules
        if (feature := rule.unsupported or foreign_comparison(rule, program))
    ]
    if problems:
        raise Rejected(*problems)
    if has_arithmetic(program):
        logging.getLogger("msoc").warning("Nemo's integers do not wrap around at 32 bits, as Soufflé's do")
    return replace(program, dialect=Dialect.NEMO)
