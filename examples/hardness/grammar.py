"""Decides whether a grammar produces a word, by explaining a proof that only spells the word.

Usage: python grammar.py brackets.grammar "(())()"
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msoc

Grammar = dict[str, list[tuple[str, list[str]]]]
"""For each nonterminal, the start symbol first, its productions: a letter and at most two nonterminals."""


def parse(text: str) -> Grammar:
    grammar: Grammar = {}
    for line in filter(None, (line.partition("%")[0].strip() for line in text.splitlines())):
        head, _, alternatives = map(str.strip, line.partition("->"))
        for alternative in alternatives.split("|"):
            production = re.fullmatch(r'\s*([^\s"\\])((?:\s+\w+){0,2})\s*', alternative)
            if not production or not re.fullmatch("[A-Za-z0-9]+", head):
                raise ValueError(f"`{line}`: expected productions such as `S -> a | a S | a S S`")
            grammar.setdefault(head, []).append((production[1], production[2].split()))
    if not grammar:
        raise ValueError("the grammar has no production")
    used = {name for productions in grammar.values() for _, rest in productions for name in rest}
    if undefined := used - grammar.keys():
        raise ValueError(f"`{min(undefined)}` has no production")
    return grammar


def alphabet(grammar: Grammar) -> list[str]:
    return sorted({letter for productions in grammar.values() for letter, _ in productions})


def span_rules(grammar: Grammar) -> Iterator[str]:
    for number, letter in enumerate(alphabet(grammar), 1):
        yield f'#[name("letter_{number}")] span(?x, ?y) :- next(?x, "{letter}", ?y)'
    yield '#[name("join")] span(?x, ?y) :- span(?x, ?z), span(?z, ?y)'


def spelling_rules(grammar: Grammar) -> Iterator[str]:
    """The rewritten program. It reaches the goal on any word."""
    yield from span_rules(grammar)
    yield '#[name("word")] goal(reached) :- span(?x, ?y), first(?x), last(?y)'


def parsing_rules(grammar: Grammar) -> Iterator[str]:
    """The original program. It has no negation, so it must prove of each span that it is an A, or is none."""
    start = next(iter(grammar))
    yield from span_rules(grammar)
    yield f'#[name("in_language")] goal(reached) :- first(?x), last(?y), is_{start}(?x, ?y)'
    yield f'#[name("not_in_language")] goal(reached) :- first(?x), last(?y), no_{start}(?x, ?y)'
    for head, productions in grammar.items():
        failures = [f"fails_{head}_{number}" for number in range(1, len(productions) + 1)]
        yield f"no_{head}(?x, ?y) :- " + ", ".join(f"{fails}(?x, ?y)" for fails in failures)
        for fails, (letter, rest) in zip(failures, productions, strict=True):
            parts = "".join(f", is_{name}(?x{index}, ?x{index + 1})" for index, name in enumerate(rest))
            yield f'is_{head}(?x, ?x{len(rest)}) :- next(?x, "{letter}", ?x0){parts}'
            for other in alphabet(grammar):
                if other != letter:
                    yield f'{fails}(?x, ?y) :- next(?x, "{other}", ?y)'
                    yield f'{fails}(?x, ?y) :- next(?x, "{other}", ?z), span(?z, ?y)'
            yield from failure_rules(fails, letter, rest)


def failure_rules(fails: str, letter: str, rest: list[str]) -> Iterator[str]:
    """Why a production does not give a span that starts with its letter."""
    match rest:
        case []:
            yield f"{fails}(?x, ?y) :- next(?x, _, ?z), span(?z, ?y)"
        case [only]:
            yield f"{fails}(?x, ?y) :- next(?x, _, ?y)"
            yield f'{fails}(?x, ?y) :- next(?x, "{letter}", ?z), no_{only}(?z, ?y)'
        case [left, right]:
            yield f"{fails}(?x, ?y) :- next(?x, _, ?y)"
            yield f"{fails}(?x, ?y) :- next(?x, _, ?z), next(?z, _, ?y)"
            # A sweep from left to right shows that the rest cannot be split at any position ?s.
            at, up_to = f"{fails}_at", f"{fails}_up_to"
            yield f"{at}(?z, ?s, ?y) :- no_{left}(?z, ?s), span(?s, ?y)"
            yield f"{at}(?z, ?s, ?y) :- span(?z, ?s), no_{right}(?s, ?y)"
            yield f"{up_to}(?z, ?s, ?y) :- next(?z, _, ?s), {at}(?z, ?s, ?y)"
            yield f"{up_to}(?z, ?t, ?y) :- {up_to}(?z, ?s, ?y), next(?s, _, ?t), {at}(?z, ?t, ?y)"
            yield f'{fails}(?x, ?y) :- next(?x, "{letter}", ?z), {up_to}(?z, ?s, ?y), next(?s, _, ?y)'


def spelling_proof(grammar: Grammar, word: str) -> dict[str, Any]:
    """A proof tree under the spelling rules, which joins the letters from left to right."""
    letters = alphabet(grammar)
    if not word or not set(word) <= set(letters):
        raise ValueError(f"a word has one or more of the letters {' '.join(letters)}")
    nodes: list[dict[str, Any]] = []

    def add(fact: str, rule: str | None = None, *children: int) -> int:
        nodes.append({"fact": fact, "rule": rule, "children": list(children)} if rule else {"fact": fact})
        return len(nodes) - 1

    so_far = 0
    for start, letter in enumerate(word):
        leaf = add(f'next({start}, "{letter}", {start + 1})')
        single = add(f"span({start}, {start + 1})", f"letter_{letters.index(letter) + 1}", leaf)
        so_far = add(f"span(0, {start + 1})", "join", so_far, single) if start else single
    root = add("goal(reached)", "word", so_far, add("first(0)"), add(f"last({len(word)})"))
    return {"msoc": 1, "nodes": nodes, "roots": [root]}


def explain(grammar: Grammar, word: str) -> msoc.Proofs:
    original = msoc.Source("parsing.rls", "".join(f"{rule} .\n" for rule in parsing_rules(grammar)))
    rewritten = msoc.Source("spelling.rls", "".join(f"{rule} .\n" for rule in spelling_rules(grammar)))
    return msoc.explain(original, spelling_proof(grammar, word), rewritten=rewritten).output


def is_member(explanation: msoc.Proofs) -> bool:
    return msoc.roots(explanation)[0].rule == "in_language"


def main() -> None:
    parser = argparse.ArgumentParser(description="Decide a word problem by explaining a proof.")
    parser.add_argument("grammar", type=Path, help="a file such as brackets.grammar")
    parser.add_argument("word")
    options = parser.parse_args()
    try:
        explanation = explain(parse(options.grammar.read_text(encoding="utf-8")), options.word)
    except (OSError, ValueError, msoc.MsocError) as error:
        parser.error(str(error))
    print(msoc.show(explanation))
    print(options.word, "is" if is_member(explanation) else "is not", "in the language.")


if __name__ == "__main__":
    main()
