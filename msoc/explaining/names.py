"""What the name of a rewritten predicate says about the predicate that it stands for."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, Comparison, Literal

# Soufflé's magic-set pass copies a relation under these labels. `@magic` is not one: it marks a guard.
_LABELS = re.compile(r"^(?:@(?:split_in|interm_in|interm_out|neglabel|poscopy_\d+)\.)+|\.\{[bf]*\}$")


@lru_cache(maxsize=16)
def arities(program: Program) -> Mapping[str, int]:
    """The number of arguments of each predicate, in order of first occurrence."""
    return {
        literal.predicate: len(literal.arguments if isinstance(literal, Atom) else literal.operands)
        for literal in (*program.literals, *program.facts)
        if not isinstance(literal, Comparison)
    }


def likely_images(predicates: Mapping[str, int], original: Mapping[str, int]) -> dict[str, str]:
    """Each predicate's namesake of the same arity, with or without an adornment as in `r_bf`."""
    images = {}
    for predicate, arity in predicates.items():
        unadorned = re.sub(rf"[_.-]*[bfBF]{{{arity}}}$", "", predicate)
        for name in (predicate, _LABELS.sub("", predicate), unadorned):
            if original.get(name) == arity:
                images[predicate] = name
                break
    return images


def unlabelled(predicate: str, original: Program) -> str:
    """`p` for Soufflé's `@interm_out.p.{bf}`. Its users cannot write such names, so this is no guess."""
    known, name = arities(original), _LABELS.sub("", predicate)
    return name if name in known and predicate not in known else predicate


@lru_cache(maxsize=8)
def without_labels(program: Program, original: Program) -> Program:
    rename = partial(unlabelled, original=original)
    rules = tuple(
        replace(
            rule,
            head=Atom(rename(rule.head.predicate), rule.head.arguments),
            body=tuple(renamed(literal, rename) for literal in rule.body),
        )
        for rule in program.rules
    )
    return program if rules == program.rules else replace(program, rules=rules)


def renamed(literal: Literal, rename: Callable[[str], str]) -> Literal:
    return (
        literal if isinstance(literal, Comparison) else replace(literal, predicate=rename(literal.predicate))
    )
