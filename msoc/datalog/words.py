"""Soufflé computes with 32 or with 64 bits, and its proofs do not say which."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from msoc.datalog.literals import rebuilt, with_operands
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Call, Comparison, Expression


def word_sizes(program: Program) -> tuple[int | None, ...]:
    """Those to try, the likelier first. None stands for the program as it is."""
    return (64, 32) if program.dialect is Dialect.SOUFFLE and program.word_size is None else (None,)


@lru_cache(maxsize=8)
def with_word_size(program: Program, bits: int | None) -> Program:
    """The program with equal rules, whose operators compute with this many bits."""
    if bits is None or program.dialect is not Dialect.SOUFFLE:
        return program
    return replace(program, rules=tuple(rule_with_bits(rule, bits) for rule in program.rules), word_size=bits)


def rule_with_bits(rule: Rule, bits: int) -> Rule:
    def sized(part: Expression) -> Expression:
        return replace(part, word=part.word._replace(bits=bits)) if isinstance(part, Call) else part

    body = (
        with_operands(it, lambda side: rebuilt(side, sized)) if isinstance(it, Comparison) else it
        for it in rule.body
    )
    return replace(rule, body=tuple(body))
