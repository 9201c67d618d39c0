"""Looks up the rules, predicates and constants that a spec names."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from msoc.datalog.load import parse_constant
from msoc.datalog.program import Program
from msoc.datalog.terms import Comparison, Constant
from msoc.errors import Diagnostic, InputError
from msoc.mso.spec.printing import show_name, show_predicate
from msoc.mso.spec.problems import Problems
from msoc.mso.spec.syntax import Name


class Vocabulary:
    """The names of one program. Where a name is unknown, it reports that and finds nothing."""

    def __init__(self, program: Program, role: str, problems: Problems) -> None:
        self.program = program
        self._role = role
        self._problems = problems

    @cached_property
    def _rules(self) -> dict[str, list[str]]:
        """What each name stands for: itself, or the rules of its group."""
        named = {rule.name: [rule.name] for rule in self.program.rules}
        for rule in self.program.rules:
            if rule.group is not None and rule.group not in self.program.rule_index:
                named.setdefault(rule.group, []).append(rule.name)
        return named

    @cached_property
    def _predicates(self) -> dict[str, None]:
        literals = (*self.program.literals, *self.program.facts)
        return dict.fromkeys(literal.predicate for literal in literals if not isinstance(literal, Comparison))

    def rules(self, name: Name) -> list[str]:
        if (found := self._rules.get(unquoted(name.text))) is None:
            self._unknown("rule", name, map(show_name, self._rules))
        return found or []

    def predicates(self, name: Name) -> list[str]:
        for reading in self._readings_of_predicate(name.text):
            if reading in self._predicates:
                return [reading]
        self._unknown("predicate", name, (show_predicate(p, self.program) for p in self._predicates))
        return []

    def _readings_of_predicate(self, text: str) -> list[str]:
        prefix, colon, local = text.partition(":")
        if colon and prefix in self.program.prefixes:
            return [self.program.prefixes[prefix] + local]
        name = text[1:-1] if text.startswith("<") else unquoted(text)
        return [name, self.program.base + name]

    def readings_of_constant(self, text: str) -> list[Constant]:
        """With the program's base and without. There is none if the text is no constant."""
        program, readings = self.program, []
        for base in (program.base, ""):
            with suppress(InputError):
                readings.append(parse_constant(text, program.dialect, program.prefixes, base))
        return readings

    def warn_if_constant(self, variable: Name, instead: str) -> None:
        """A name in a formula is always a variable. `instead` shows how to write the `{constant}`."""
        name, quoted = variable.text, f'"{variable.text}"'
        for spelling, text in ((name, name), (name, f"<{self.program.base}{name}>"), (quoted, quoted)):
            if Constant(text) in self.program.constants:
                message = f"`{name}` is a variable here, and stands for any element"
                note = (
                    f"for the constant of the {self._role} program, write {instead.format(constant=spelling)}"
                )
                logging.getLogger("msoc").warning("%s", Diagnostic(message, variable.span, (note,)))
                return

    def constants(self, name: Name) -> list[Constant]:
        for constant in self.readings_of_constant(name.text):
            if constant in self.program.constants:
                return [constant]
        note = "only a constant that occurs in a rule can be named"
        self._unknown("constant", name, (constant.text for constant in self.program.constants), note)
        return []

    def _unknown(self, kind: str, name: Name, known: Iterable[str], *notes: str) -> None:
        self._problems.unknown(f"the {self._role} program has no {kind} `{name.text}`", name, known, *notes)


def unquoted(text: str) -> str:
    """A quoted name has JSON's escapes. Where it has others, as a Windows path does, it stands as it is."""
    if not (text.startswith('"') and text.endswith('"')):
        return text
    try:
        return json.loads(text, strict=False)
    except ValueError:
        return text[1:-1]
