"""Facts and rules as Nemo prints them, which most formats follow."""

from __future__ import annotations

from functools import lru_cache

from msoc.datalog.load import parse_constant, parse_fact, parse_rule
from msoc.datalog.program import Dialect, Rule
from msoc.datalog.terms import Constant, Literal
from msoc.errors import MsocError
from msoc.formats.assembling.facts import Spelling, unreadable

INTEGER = rb"-?[1-9][0-9]{0,17}+|0"
PLAIN_STRING = rb'"[^"\\\x00-\x1f\xff]*+"'
_NAME = rb"[A-Za-z][A-Za-z0-9_-]*+"
_IRI = rb"<[A-Za-z]++:[^>\xff]*+>"
# With up to 15 digits, no shorter decimal gives the same double.
_DOUBLE = (
    rb'"(?=-?[0-9.]{1,15}")(?!-0")-?(?:0|[1-9][0-9]*)(?:\.[0-9]*[1-9])?"'
    rb"\^\^<http://www\.w3\.org/2001/XMLSchema#double>"
)


@lru_cache(maxsize=1024)
def _parse_fact(text: str) -> Literal:
    """Cached for the skeletons, which a batch of small files would have parsed again and again."""
    return parse_fact(text, Dialect.NEMO)


def _parse_constant(text: str) -> Constant:
    return parse_constant(text, Dialect.NEMO)


NEMO_SPELLING = Spelling(
    _parse_fact, _parse_constant, b"|".join([INTEGER, _IRI, _NAME, PLAIN_STRING, _DOUBLE])
)


def read_rule(text: str, name: str, dialect: Dialect = Dialect.NEMO) -> tuple[Rule, ...]:
    """The readings of a rule that the file `name` lists."""
    try:
        return parse_rule(text, dialect)
    except MsocError as error:
        raise unreadable(name, "rule", text, error) from None
