"""Soufflé's grammars, and the words for their syntax errors."""

from __future__ import annotations

import re

from msoc.datalog.parsing import Grammar, Slip
from msoc.errors import suggestion

_DIRECTIVES = ".decl .type .input .output .printsize .limitsize .comp .init .functor"
_RARE_DIRECTIVES = ".pragma .plan .override .lattice .number_type .symbol_type choice-domain"
_OPERATORS = "COMPARISON LOR LXOR LAND BOR BXOR BAND SHIFT PLUS MULTIPLICATIVE POWER + ^ ** && || ^^"
_RARE_TERMS = "NIL COUNTER BRANCH FUNCTOR AGGREGATE USER_AGGREGATE CAST NOT - $ [ IRI NEMO_LITERAL"
_RARE_OTHERS = "PLAIN_FACTS PLAIN_OPERANDS TEST TRUTH STATEFUL RELATION_AS_FUNCTOR"
_WORDS = {
    **dict.fromkeys(_OPERATORS.split(), "an operator"),
    **dict.fromkeys((*_DIRECTIVES.split(), "TRANSFER"), "a directive"),
    **dict.fromkeys(f"{_RARE_DIRECTIVES} {_RARE_TERMS} {_RARE_OTHERS}".split(), ""),
    **dict.fromkeys(("NUMBER", "STRING"), "a constant"),
    "PATH": "a name",
    "RELATION": "an atom",
}
_NEXT_STATEMENT = re.compile(r"\.[ \t]*+\r?\n|\n(?=[ \t]*+\.(?:decl|type|input|output)\b)")


def _advise(slip: Slip) -> str | None:
    text, found = slip.span.source.text, slip.span.text
    if found.startswith(".") and (near := suggestion(found, set(_DIRECTIVES.split()) - {found})):
        return near[0]
    if found == "%":
        return "a comment starts with `//`"
    if found == "~":
        return "negation is written `!p(x)`"
    if found == "'":
        return "a symbol stands between double quotes"
    if text.startswith("/*", slip.span.start):
        return "this comment is never closed"
    if found == '"' and "STRING" in slip.expected:
        return "this symbol is never closed"
    if "." in slip.expected and (not found or text[: slip.span.start].rstrip(" \t").endswith("\n")):
        return "every rule and fact ends with `.`; is one missing before this?"
    return None


def _resume(text: str, position: int) -> int | None:
    """Not inside a component, whose closing brace would then be a further error."""
    following = None if ".comp" in text else _NEXT_STATEMENT.search(text, position)
    return following.end() if following else None


PROGRAM = Grammar(("souffle", "souffle_shortcuts"), ("start", "goal"), _WORDS, _advise, _resume)
TRACE = Grammar(("souffle", "souffle_trace"), ("cited", "leaf", "value"), _WORDS)
PRINTED = Grammar(("souffle", "souffle_trace", "souffle_printed"), ("start",), _WORDS)
PRINTED_DIRECTIVE = re.compile(r',params="\{"records": ')
"""Soufflé adds this to each `.input` and `.output` that it prints. It would not read that itself."""
