"""Facts and rules as Nemo prints them, which most formats follow."""

from __future__ import annotations

from functools import lru_cache

from msoc.datalog.load import parse_fact, parse_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.records import respelt
from msoc.datalog.terms import Atom, Constant, Literal
from msoc.errors import InputError, MsocError
from msoc.formats.dag_building.facts import Spelling, unreadable


@lru_cache(maxsize=1024)
def _parse_fact(text: str) -> Literal:
    """Cached for the skeletons, which a batch of small files would have parsed again and again."""
    return parse_fact(text, Dialect.NEMO)


def _parse_constant(text: str) -> Constant:
    if text.startswith("["):  # a list may be nested too deeply for the parser
        try:
            return Constant(respelt(text, lambda part: _parse_constant(part).text))
        except ValueError as error:
            raise InputError(str(error)) from None
    # On its own, `1.` would pass for a term and a full stop.
    match parse_fact(f"p({text})", Dialect.NEMO):
        case Atom(arguments=[Constant() as constant]):
            return constant
    raise InputError("expected one constant")


NEMO_SPELLING = Spelling(_parse_fact, _parse_constant)


def read_rule(text: str, name: str, dialect: Dialect = Dialect.NEMO) -> tuple[Rule, ...]:
    """The readings of a rule that the file `name` lists."""
    try:
        return parse_rule(text, dialect)
    except MsocError as error:
        raise unreadable(name, "rule", text, error) from None
