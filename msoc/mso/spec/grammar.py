"""The grammar of specs, and the words for its syntax errors."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache

from msoc.datalog.parsing import Grammar, Slip
from msoc.errors import InputError, Source, suggestion

_KEYWORDS = {
    "_OUTPUT": ("output",),
    "_DEF": ("def",),
    "_COMPONENT": ("component",),
    "_RULE": ("rule",),
    "_CHILD": ("child",),
    "_ARG": ("arg",),
    "_ROOT": ("root",),
    "_IF": ("if",),
    "_AND": ("and",),
    "_OR": ("or",),
    "_NOT": ("not",),
    "SOURCE": ("source",),
    "TARGET": ("target",),
    "SOUFFLE": ("souffle",),
    "QUANTIFIER": ("exists", "forall"),
    "TRUTH": ("true", "false"),
    "RELATION": ("in", "subset"),
}
_ALL_KEYWORDS = frozenset(word for words in _KEYWORDS.values() for word in words)
_WORDS = {terminal: ", ".join(f"`{word}`" for word in words) for terminal, words in _KEYWORDS.items()} | {
    "RELATION": "a relation such as `=`",
    "INDEX": "an index",
    "WORD": "a name",
    "STRING": "a quoted string",
    "IRI": "",
    "TRUTH": "",
}

# Each piece of advice is defined by mistakes that call for it, under the rule that they are parsed with.
BROKEN_EXAMPLES = {
    "is a `;` missing before this?": {
        "member": [
            f"{clause} {following}"
            for clause in ("root", "root if leaf(x)", "child 1 = main(c)")
            for following in ("rule", "child", "arg", "root", "}")
        ],
        "statement": [
            f"{statement} {following}"
            for statement in ("def A(x) := leaf(x)", "output r", 'source "a.rls"')
            for following in ("def", "component", "source", "target", "output", "")
        ],
    },
    "is the `}` of the component above missing?": {"member": ["component", "def", "output", ""]},
    "a clause belongs inside `component name(x) { … }`": {"statement": ["rule", "child", "arg", "root"]},
    "the clauses of a component stand between `{` and `}`": {
        "statement": ["component c(x);", "component c(x) if leaf(x);", "component c(x) rule"]
    },
    "a `(` is not closed": {"member": ["root if (true;", "root if (true {"], "query": ["(true"]},
    "write `and`": {"query": ["leaf(x) &", "leaf(x) ∧", "leaf(x),", "leaf(x) /"]},
    "write `or`": {"query": ["leaf(x) |", "leaf(x) \N{LOGICAL OR}"]},
    "write `not`": {"query": ["!", "~", "¬"]},
    "write `->`": {"query": ["leaf(x) =>", "leaf(x) →", "leaf(x) implies"]},
    "write `<->`": {"query": ["leaf(x) <=>", "leaf(x) ↔", "leaf(x) iff"]},
    "write `=`": {"query": ["x =="]},
    "there is no `>` or `>=`: swap the sides": {"query": ["x >", "x >="]},
    "write `not x in X`": {"query": ["x not"]},
    "a `.` ends the variables of a quantifier: `exists x, y. …`": {
        "query": [
            "exists x leaf",
            "exists x root",
            "exists x child",
            "exists x rule",
            "exists x:",
            "exists x (",
        ]
    },
    "a quantifier takes no bound: write `exists x. x in X and …` or `forall x. x in X -> …`": {
        "query": ["exists x in"]
    },
    "the variables of a formula have no `?`": {"query": ["leaf(?x", "?x", "exists ?x"]},
    "a macro is defined with `:=`": {"statement": ["def A(x) =", "def A(x) :-", "def A(x) if"]},
    "a condition starts with `if`": {"member": ["root leaf", "root when", "root where", "root :-"]},
    "write `child 1 = name(c)` or `arg 1 = d`": {
        "member": ["child[", "child =", "child 1 main", "child 1 :="]
    },
    'a path stands in double quotes: `source "program.rls";`': {"statement": ["source a", "source '"]},
    "a comment starts with `%`": {"statement": ["#", "#note", "/", "--"], "member": ["#", "/", "--"]},
}

_Shape = tuple[str, frozenset[str]]


def _shape(slip: Slip) -> _Shape:
    """What came, and what could have, apart from the ways to end a formula."""
    endings = {";", ")", "{", "$END"} if "_AND" in slip.expected else set()
    return slip.span.text, slip.expected - endings


@cache
def _advice_by_shape() -> dict[_Shape, str]:
    slips: list[Slip] = []
    recording = replace(GRAMMAR, advise=slips.append)
    advice = {}
    for text, examples in BROKEN_EXAMPLES.items():
        for rule, mistakes in examples.items():
            for mistake in mistakes:
                with suppress(InputError):
                    recording.parse(Source("", mistake), rule)
                found, expected = _shape(slips[-1])
                advice[found, expected] = advice[_generalised(found), expected] = text
    return advice


def _generalised(found: str) -> str:
    """One stand-in for all names, and one for all Datalog variables."""
    if found in _ALL_KEYWORDS or found in ("implies", "iff"):
        return found
    return "name" if found.isidentifier() else "?name" if found[:1] in ("?", "#") else found


def _advise(slip: Slip) -> str | None:
    found, expected = _shape(slip)
    advice = _advice_by_shape()
    if exact := advice.get((found, expected)):
        return exact
    if found in _ALL_KEYWORDS and "NAME" in expected and "_NOT" not in expected:
        return f"`{found}` is a keyword, so it cannot be a name"
    keywords = [word for terminal in sorted(expected) for word in _KEYWORDS.get(terminal, ())]
    near = suggestion(found.lower(), keywords)
    if not near and slip.previous and slip.previous.type == "NAME" and "RELATION" in expected:
        # `exist x. …` goes wrong only at `x`, since `exist` could be a variable.
        near = suggestion(slip.previous.lower(), ("exists", "forall", "not"))
    return near[0] if near else advice.get((_generalised(found), expected))


GRAMMAR = Grammar(("mso",), ("statement", "member", "query"), _WORDS, _advise)
