"""Reads a run of facts over simple constants, which the grammars leave as one token."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from lark import Token

from msoc.datalog.statements import ProgramAssembly
from msoc.datalog.terms import Atom, Constant
from msoc.errors import Span

PART = re.compile(
    r'(?P<IRI><[^>]*>)|(?P<STRING>"[^"]*")(?:@(?P<language>[\w-]+)|\^\^(?P<datatype><[^>]*>|[\w%:]+))?'
    r"|(?P<NUMBER>[-0-9][0-9.]*)"
    r"|(?P<PREFIXED>[\w%]*+:[\w%]+)|(?P<NAME>[\w%?]+)|\)"
)


def token_of(part: re.Match[str]) -> Token:
    return Token(part.lastgroup or "", part[0], part.start(), end_pos=part.end())


@dataclass
class PlainFacts:
    assembly: ProgramAssembly
    predicate: Callable[[Token], str]
    constant: Callable[[re.Match[str]], Constant]
    _predicates: dict[tuple[str, int], str] = field(default_factory=dict)
    _constants: dict[str, Constant] = field(default_factory=dict)

    def read(self, run: Span) -> Iterator[tuple[Atom, int]]:
        """Each fact, and where it starts."""
        parts = PART.finditer(run.source.text, run.start, run.end)
        for name in parts:
            arguments = []
            while (text := (part := next(parts))[0]) != ")":
                arguments.append(
                    self._constants.get(text) or self._constants.setdefault(text, self.constant(part))
                )
            signature = name[0], len(arguments)
            if signature not in self._predicates:
                predicate = self.predicate(token_of(name))
                self.assembly.check_arity(
                    predicate, len(arguments), Span(run.source, name.start(), part.end())
                )
                self._predicates[signature] = predicate
            yield Atom(self._predicates[signature], tuple(arguments)), name.start()
