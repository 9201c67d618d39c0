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
from msoc.datalog.relations import relations_of
from msoc.datalog.terms import Atom
from msoc.errors import InputError
from msoc.explaining.homomorphism.model import Homomorphism, NoHomomorphism
from msoc.explaining.homomorphism.template import nodes_of
from msoc.mso.spec.printing import show_string


def embedded(
    homomorphism: Homomorphism, directory: Path, options: EngineOptions, *, data: Program, has_provisos: bool
) -> list[str]:
    """What follows `source` and `target`. `data` is the source with the facts and imports that it runs on.

    Where Soufflé's rules would mean something else to Nemo, its file is best, since that has the types too.
    It also says which relations are read or pruned, which `verify` must know beyond plain Datalog.
    """
    source, target = homomorphism.source, homomorphism.target
    nodes = nodes_of(root for transition in homomorphism.transitions for root in transition.templates)
    concludes = any(not (node.premise or isinstance(node.fact, Atom)) for node in nodes)
    is_plain = not (
        has_provisos
        or concludes
        or any(map(is_assumed, target.literals))
        or _prunes(target)
        or _prunes(source)
    )
    differs = not is_plain or may_differ_in_nemo(source) or may_differ_in_nemo(target)
    if not is_plain and data.original:
        source = replace(source, facts=data.facts, directives=data.directives)

    def reference(program: Program) -> str:
        shows_imports = not is_plain or bool(source.imported & source.derived)
        if not differs or program.dialect is Dialect.NEMO:
            return _block(program, shows_imports)
        if file := _souffle_file(program, options):
            return f"{show_string(Path(os.path.relpath(file.resolve(), directory.resolve())).as_posix())};"
        if has_provisos and _prunes(program):
            raise NoHomomorphism("a spec could not show which facts the programs drop, so none is written")
        return f"souffle {_block(program, shows_imports)}"

    return [reference(source), reference(target)]


def _prunes(program: Program) -> bool:
    return any(map(relations_of(program).pruning, program.column_types))


def _souffle_file(program: Program, options: EngineOptions) -> Path | None:
    """A rule may stand in an included file, or in a text that was never saved."""
    spans = [rule.span for rule in program.rules if rule.span]
    for path in map(Path, dict.fromkeys(span.source.name for span in spans)):
        with suppress(InputError):
            if path.is_file() and load_program(path, options=options).rules == program.rules:
                return path
    return None


def _block(program: Program, shows_imports: bool) -> str:
    kinds = ("parameter", "import") if shows_imports else ("parameter",)
    directives = tuple(directive for directive in program.directives if directive.kind in kinds)
    text = show_program(replace(program, directives=directives)).rstrip("\n")
    constants = [*program.constants, *(term for fact in program.facts for term in fact.arguments)]
    spellings = [*program.rule_index, *map(PROGRAM_NOTATION.expression, constants)]
    # Indenting would change a string that spans lines.
    if not any("\n" in spelling for spelling in spellings):
        text = re.sub(r"(?m)^(?=.)", "  ", text)
    return f"{{\n{text}\n}}"
