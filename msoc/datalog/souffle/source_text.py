"""Rules as a Soufflé program writes them. Soufflé reads some operators by other symbols than it prints."""

from __future__ import annotations

import re
from dataclasses import replace

from msoc.datalog.notation import SouffleRule
from msoc.datalog.program import WrittenRule
from msoc.datalog.records import branch_of
from msoc.datalog.signatures import RECORD, SOUFFLE_CAST, SOUFFLE_INFIX, SOUFFLE_PREFIX
from msoc.datalog.souffle.goals import spell
from msoc.datalog.terms import Call, Constant, Expression, Wildcard

_WORDS = {
    "**": "^", "&": "band", "|": "bor", "^": "bxor", "<<": "bshl", ">>": "bshr", ">>>": "bshru", "~": "bnot",
    "&&": "land", "||": "lor", "^^": "lxor", "!": "lnot", "not_match": "!match", "not_contains": "!contains",
}  # fmt: skip
_UNSIGNED = re.compile(r"[0-9]+u")


class SouffleSource(SouffleRule):
    comma = ", "
    _infix = {it: f" {_WORDS.get(symbol, symbol)} " for symbol, it in SOUFFLE_INFIX.items()}  # noqa: RUF012
    _prefix = {it: _WORDS.get(name, name) for name, it in SOUFFLE_PREFIX.items()}  # noqa: RUF012

    def rule(self, rule: WrittenRule) -> str:
        head, body = self.literal(rule.heads[0]), ", ".join(map(self.literal, rule.body))
        return f"{head} :- {body}." if body else f"{head}."

    def predicate(self, name: str) -> str:
        return name

    def expression(self, expression: Expression) -> str:
        match expression:
            case Wildcard(0, name) if name:  # an aggregate counts a variable's values, but not those of `_`
                return f"_{name}_once"
            case Constant():
                return self.constant(expression)
            case Call(function, [tag, *fields]) if function == RECORD and (branch := branch_of(tag)):
                return f"${branch}({self.listed(tuple(fields))})"
        return super().expression(expression)

    def constant(self, constant: Constant) -> str:
        text = constant.text if _UNSIGNED.fullmatch(constant.text) else spell(constant)
        return f"({text})" if text.startswith("-") else text

    def call(self, call: Call) -> str:
        """A numeral may be all that makes an operator unsigned. And `bnot(x) ^ 2` is `bnot (x ^ 2)`."""
        if call.function == "recursive_iteration_cnt":
            return f"{call.function}()"
        if call.function == f"{SOUFFLE_CAST}unsigned" and (first := call.operands[0]) != _as_unsigned(first):
            return self.expression(_as_unsigned(first))
        if call.word.kind == "unsigned":
            call = replace(call, operands=tuple(map(_as_unsigned, call.operands)))
        is_operator = self._prefix.get(call.function) in ("-", "bnot", "lnot")
        return f"({super().call(call)})" if is_operator else super().call(call)


def _as_unsigned(operand: Expression) -> Expression:
    is_numeral = isinstance(operand, Constant) and operand.text.isdecimal()
    return Constant(f"{operand.text}u") if isinstance(operand, Constant) and is_numeral else operand
