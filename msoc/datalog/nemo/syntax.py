"""Nemo's two grammars, and the words for their syntax errors."""

from __future__ import annotations

import re

from msoc.datalog.parsing import Grammar, Slip
from msoc.errors import suggestion

_DIRECTIVES = ("@prefix", "@base", "@parameter", "@import", "@export", "@output", "@source")
_STATEMENT_END = re.compile(r"\.(?=[ \t]*+(?:%[^\n]*+)?\r?\n)|\.(?= )")
_WORDS = {
    **dict.fromkeys(("NAME", "PREFIXED", "PREDICATE"), "a name"),
    **dict.fromkeys(("NUMBER", "STRING"), "a constant"),
    **dict.fromkeys(("EQUALITY", "ORDER", "ADDITIVE", "MULTIPLICATIVE"), "an operator"),
    **dict.fromkeys(("EXISTENTIAL", "ANONYMOUS", "BLANK", "FORMAT_STRING", "AGGREGATE", "LANGUAGE"), ""),
    **dict.fromkeys(
        ("PLAIN_FACTS", "LABEL", "OLD_SOURCE", "@declare", "#[", "^^", "~", "[", "OVER", *_DIRECTIVES), ""
    ),
    "IRI": "an IRI",
}


def _advise(slip: Slip) -> str | None:
    text, found = slip.span.source.text, slip.span.text
    before, after = text[max(0, slip.span.start - 200) : slip.span.start], text[slip.span.start :][:200]
    if found.startswith("@") and (near := suggestion(found, set(_DIRECTIVES) - {found})):
        return near[0]
    if after.startswith((".decl", "decl ")):
        return "this looks like Soufflé: give the file the extension .dl"
    if re.search(r'\\"$', before):
        return 'Nemo has no escapes: put a string that holds quotes between """ and """'
    if found == '"' and "STRING" in slip.expected:
        return "this string is never closed"
    if after.startswith("/*"):
        return "this comment is never closed"
    if found in ("'", "“", "”", "‘", "„"):  # noqa: RUF001
        return 'a string stands between straight double quotes: "…"'
    if after.startswith(("//", "# ")):
        return "a comment starts with `%`"
    if re.search(r"(\bnot\s+|[\s,]!\w+\s*)$", before) or after.startswith(("\\+", "¬")):
        return "negation is written `~p(?x)`"
    if found == ";":
        return "there is no disjunction: write one rule for each case" if "," in slip.expected else None
    if re.match(r"(<-|:=|: -|←)", after) or before.endswith("<") and found == "-":  # noqa: RUF021
        return "a rule has `:-` between its head and its body"
    if "." in slip.expected and (not found or found == ":-" or re.search(r"\n\s*$", before)):
        return "every rule, fact and directive ends with `.`; is one missing before this?"
    return None


def _resume(text: str, position: int) -> int | None:
    end = _STATEMENT_END.search(text, position)
    return end.end() if end else None


PROGRAM = Grammar(("nemo",), ("start", "lone_term"), _WORDS, _advise, _resume)
TRACE = Grammar(("nemo", "nemo_trace"), ("cited", "fact"), _WORDS)
