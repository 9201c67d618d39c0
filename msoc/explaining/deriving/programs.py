"""The two programs, as a spec names or holds them."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from msoc.datalog.literals import is_assumed
from msoc.datalog.load import load_program
from msoc.datalog.options import EngineOptions
from msoc.datalog.portability import may_differ_in_nemo
from msoc.datalog.printing import PROGRAM_NOTATION, show_program
from msoc.datalog.program import Dialect, Program
from msoc.errors import InputError
from msoc.explaining.homomorphism.model import Homomorphism
from msoc.explaining.homomorphism.template import nodes_of
from msoc.mso.spec.printing import show_string


def embedded(homomorphism: Homomorphism, directory: Path, options: EngineOptions) -> list[str]:
    """What follows `source` and `target`.

    Where Soufflé's rules would mean something else to Nemo, its file is best, since that has the types too.
    It also says which relations are read, and a negation that no premise gives may rely on that.
    """
    source, target = homomorphism.source, homomorphism.target
    nodes = nodes_of(root for transition in homomorphism.transitions for root in transition.templates)
    concludes = any(is_assumed(node.fact) and not node.premise for node in nodes)
    differs = concludes or may_differ_in_nemo(source) or may_differ_in_nemo(target)

    def reference(program: Program) -> str:
        if not differs or program.dialect is Dialect.NEMO:
            return _block(program)
        if file := _souffle_file(program, options):
            return f"{show_string(Path(os.path.relpath(file.resolve(), directory.resolve())).as_posix())};"
        return f"souffle {_block(program)}"

    return [reference(source), reference(target)]


def _souffle_file(program: Program, options: EngineOptions) -> Path | None:
    """A rule may stand in an included file, or in a text that was never saved."""
    spans = [rule.span for rule in program.rules if rule.span]
    for path in map(Path, dict.fromkeys(span.source.name for span in spans)):
        with suppress(InputError):
            if path.is_file() and load_program(path, options=options).rules == program.rules:
                return path
    return None


def _block(program: Program) -> str:
    parameters = tuple(directive for directive in program.directives if directive.kind == "parameter")
    text = show_program(replace(program, directives=parameters)).rstrip("\n")
    constants = [*program.constants, *(term for fact in program.facts for term in fact.arguments)]
    spellings = [*program.rule_index, *map(PROGRAM_NOTATION.expression, constants)]
    # Indenting would change a string that spans lines.
    if not any("\n" in spelling for spelling in spellings):
        text = re.sub(r"(?m)^(?=.)", "  ", text)
    return f"{{\n{text}\n}}"
