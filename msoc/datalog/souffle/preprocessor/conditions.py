"""The integer expressions of `#if`, with C's operators and precedence."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from msoc.datalog.arithmetic import divide, remainder, wrap
from msoc.datalog.parsing import too_deep
from msoc.datalog.statements import refuse
from msoc.datalog.values import LONG
from msoc.errors import Span
from msoc.limits import MAX_NESTING

_FROM_LOOSE_TO_TIGHT: tuple[dict[str, Callable[[int, int], Any]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": operator.or_},
    {"^": operator.xor},
    {"&": operator.and_},
    {"==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    {"<<": lambda a, b: a << b % 64, ">>": lambda a, b: a >> b % 64},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": divide, "%": remainder},
)
_LEVELS = {symbol: level for level, symbols in enumerate(_FROM_LOOSE_TO_TIGHT) for symbol in symbols}
_UNARY: dict[str, Callable[[int], Any]] = {
    "!": operator.not_,
    "~": operator.invert,
    "-": operator.neg,
    "+": operator.pos,
}
_INTEGER = re.compile(
    r"(?:0[xX]([0-9A-Fa-f]{1,16})|0[bB]([01]{1,64})|(0[0-7]{0,22})|([1-9][0-9]{0,19}))[uUlL]*"
)
_RADIX_OF_GROUP = (16, 2, 8, 10)


def is_true(tokens: Iterable[str], span: Span) -> bool:
    """Macros and `defined` have been replaced in the tokens. A name that is left counts as 0."""
    condition = _Condition(tokens, span)
    value = condition.choice(True, 0)
    condition.expect("")
    return value != 0


class _Condition:
    """Precedence climbing. `counts` is false in an operand that C skips, which may divide by zero."""

    def __init__(self, tokens: Iterable[str], span: Span) -> None:
        self.ahead = ["", *reversed(list(tokens))]
        self.span = span

    def choice(self, counts: bool, depth: int) -> int:
        test = self.binary(0, counts, depth)
        if self.ahead[-1] != "?":
            return test
        self.expect("?")
        first = self.choice(counts and test != 0, depth + 1)
        self.expect(":")
        second = self.choice(counts and test == 0, depth + 1)
        return first if test else second

    def binary(self, loosest: int, counts: bool, depth: int) -> int:
        left = self.operand(counts, depth)
        while (level := _LEVELS.get(self.ahead[-1], -1)) >= loosest:
            symbol = self.ahead.pop()
            is_decided = symbol == ("||" if left else "&&")
            right = self.binary(level + 1, counts and not is_decided, depth + 1)
            try:
                left = wrap(_FROM_LOOSE_TO_TIGHT[level][symbol](left, right), LONG)
            except ZeroDivisionError:
                if counts:
                    refuse("this condition divides by zero", self.span)
        return left

    def operand(self, counts: bool, depth: int) -> int:
        if depth > MAX_NESTING:
            raise too_deep(self.span)
        token = self.ahead.pop()
        if token in _UNARY:
            return int(_UNARY[token](self.operand(counts, depth + 1)))
        if token == "(":
            value = self.choice(counts, depth + 1)
            self.expect(")")
            return value
        if numeral := _INTEGER.fullmatch(token):
            group = numeral.lastindex or 0
            return int(numeral[group], _RADIX_OF_GROUP[group - 1])
        if len(token) == 3 and token[0] == token[2] == "'":
            return ord(token[1])
        if not token.isidentifier():
            self.refuse("a number", token)
        return 0

    def expect(self, wanted: str) -> None:
        if (token := self.ahead.pop()) != wanted:
            self.refuse(f"`{wanted}`" if wanted else "an operator", token)

    def refuse(self, wanted: str, found: str) -> NoReturn:
        refuse(
            f"expected {wanted} in this condition, but found {f'`{found}`' if found else 'its end'}",
            self.span,
        )
