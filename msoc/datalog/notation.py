"""How literals are spelt: in Nemo's traces, in its rule files, and in Soufflé's proofs."""

from __future__ import annotations

import math
import re

from msoc.datalog.literals import operands_of
from msoc.datalog.program import WrittenRule
from msoc.datalog.records import is_unknown_record, respelt
from msoc.datalog.signatures import (
    MAP,
    NEMO_FUNCTIONS,
    NEMO_FUNCTOR,
    OPERATORS,
    PRECEDENCE,
    RECORD,
    SOUFFLE_CAST,
    SOUFFLE_INFIX,
    SOUFFLE_PREFIX,
    SOUFFLE_TESTS,
    TESTS,
    TUPLE,
)
from msoc.datalog.terms import (
    TRUE,
    Aggregate,
    Call,
    Comparison,
    Constant,
    Expression,
    Literal,
    Negation,
    Variable,
    Wildcard,
    WrittenAtom,
)
from msoc.datalog.values import LONG, NIL, XSD, Iri, Single, Text, Typed, digits, known_value

NEMO_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def is_souffle_test(comparison: Comparison) -> bool:
    """Such as `contains(x, y)`."""
    return isinstance(comparison.left, Call) and comparison.left.function in SOUFFLE_TESTS.values()


class NemoTrace:
    negation = "~"
    comma = ", "
    bare_predicate = re.compile(r"(?!\w+!?=)(?:[^\W\d]|[@/:.]|\+[^\W\d])[^\s(),\"<>]{0,2000}")

    def rule(self, rule: WrittenRule) -> str:
        heads, body = (", ".join(map(self.literal, literals)) for literals in (rule.heads, rule.body))
        return f"{heads} :- {body} ." if body else f"{heads} ."

    def literal(self, literal: WrittenAtom | Literal) -> str:
        if isinstance(literal, Comparison):
            left, right = self.expression(literal.left), self.expression(literal.right)
            return left if self.stands_alone(literal) else f"{left} {literal.operator} {right}"
        sign = self.negation if isinstance(literal, Negation) else ""
        return f"{sign}{self.predicate(literal.predicate)}({self.listed(operands_of(literal))})"

    def stands_alone(self, comparison: Comparison) -> bool:
        """Whether it is written as just its left side, a test."""
        return comparison.right == TRUE

    def listed(self, expressions: tuple[Expression, ...]) -> str:
        return self.comma.join(map(self.expression, expressions))

    def expression(self, expression: Expression) -> str:
        match expression:
            case Constant(text) if text.startswith("["):
                return respelt(text, lambda part: self.constant(Constant(part)), self.comma)
            case Constant():
                return self.constant(expression)
            case Variable(name):
                return self.variable(name)
            case Wildcard(tie, name):
                return self.variable(name if NEMO_NAME.fullmatch(name) else f"same_{tie}") if tie else "_"
            case Aggregate():
                return self.aggregate(expression)
            case Call(function, operands) if function == RECORD:
                return f"[{self.listed(operands)}]"
            case Call():
                return self.call(expression)

    def aggregate(self, aggregate: Aggregate) -> str:
        start = " ".join(filter(None, (aggregate.function, self.listed(aggregate.targets))))
        return f"{start} : {{ {self.comma.join(map(self.literal, aggregate.body))} }}"

    def predicate(self, name: str) -> str:
        return name if self.bare_predicate.fullmatch(name) and name not in TESTS else f"<{name}>"

    def constant(self, constant: Constant) -> str:
        return constant.text

    def variable(self, name: str) -> str:
        return name if name.startswith(("!", "$")) else f"?{name}"

    def call(self, call: Call) -> str:
        function, operands = call.function, call.operands
        if level := PRECEDENCE.get(function):
            return f"{self._operand(operands[0], level)} {function} {self._operand(operands[1], level + 1)}"
        if function == TUPLE:
            return f"({self.listed(operands)}{',' * (len(operands) == 1)})"
        if function.endswith(MAP):
            return f"{function[:-1]}{', '.join(map(self._entry, operands))}}}"
        return f"{function}({self.listed(operands)})"

    def _operand(self, operand: Expression, level: int) -> str:
        loose = isinstance(operand, Call) and PRECEDENCE.get(operand.function, level) < level
        return f"({self.expression(operand)})" if loose else self.expression(operand)

    def _entry(self, entry: Expression) -> str:
        if isinstance(entry, Call) and entry.function in OPERATORS:
            return f" {OPERATORS[entry.function]} ".join(map(self.expression, entry.operands))
        return self.expression(entry)


class NemoProgram(NemoTrace):
    """Nemo does not read all that it prints."""

    def predicate(self, name: str) -> str:
        return self._name(name, reserved=name.upper() in NEMO_FUNCTIONS or name in TESTS)

    def constant(self, constant: Constant) -> str:
        match value := known_value(constant):
            case Iri(content) if not content or re.search("[ >\r\n]", content):
                return f"IRI({self._string(content)})"
            case Iri(content):
                return self._name(content, reserved=content.startswith(("true", "false")))
            case Text(content, language):
                return self._string(content) + (f"@{language}" if language else "")
            case Typed(content, datatype):
                return f"{self._string(content)}^^<{datatype}>"
            case bool():
                return str(value).lower()
            case int() if value not in LONG:  # bare, it would be a double
                return f'"{value}"^^<{XSD}unsignedLong>'
            case float() if math.isfinite(value):
                numeral = digits(value)
                return numeral + ".0" * ("." not in numeral) + "f" * isinstance(value, Single)
        return constant.text

    def call(self, call: Call) -> str:
        if call.function.startswith("@"):
            return f"<{call.function}>({self.listed(call.operands)})"
        return super().call(call)

    def _name(self, name: str, *, reserved: bool) -> str:
        return name if NEMO_NAME.fullmatch(name) and not reserved else f"<{name}>"

    def _string(self, content: str) -> str:
        """There are no escapes, so some strings with quotes can only be computed."""
        if '"' not in content:
            return f'"{content}"'
        if '"""' not in content and not content.endswith('"'):
            return f'"""{content}"""'
        return "CONCAT(" + ', URIDECODE("%22"), '.join(f'"{piece}"' for piece in content.split('"')) + ")"


class SouffleFact(NemoTrace):
    """A value that Soufflé does not have keeps Nemo's spelling, so that it reads back as itself."""

    negation = "!"
    bare_predicate = re.compile(r"(?!@\w+$)[@+]?[A-Za-z_?][\w?]*(?:\.(?:[@+]?[\w?]+|\{\w*\}))*")
    _identifier = re.compile(r"[@+]?[A-Za-z_?][\w?]*|<(?:inlined|new_var|underscore)_[^\s,()]*>")
    _infix = {function: symbol for symbol, function in SOUFFLE_INFIX.items()}  # noqa: RUF012
    _prefix = {function: name for name, function in SOUFFLE_PREFIX.items()}  # noqa: RUF012
    _keywords = re.compile(r"_|true|false|nil|as|count|sum|mean|min|max|recursive_iteration_cnt")

    def stands_alone(self, comparison: Comparison) -> bool:
        return is_souffle_test(comparison)

    def predicate(self, name: str) -> str:
        is_reserved = name in SOUFFLE_PREFIX or self._keywords.fullmatch(name)
        return name if self.bare_predicate.fullmatch(name) and not is_reserved else f"<{name}>"

    def constant(self, constant: Constant) -> str:
        match value := known_value(constant):
            case Iri(content) if is_unknown_record(constant):
                return content
            case float() if not math.isfinite(value):
                return str(value)
            case Text(content, ""):
                return f'"{content}"'
            case float() if type(value) is float and float(f"{value:f}") == value:
                return f"{value:f}"
        return constant.text

    def aggregate(self, aggregate: Aggregate) -> str:
        if not aggregate.function.startswith("@"):
            return super().aggregate(aggregate)
        *targets, initial = map(self.expression, aggregate.targets)
        body = self.comma.join(map(self.literal, aggregate.body))
        return f"@{aggregate.function} {', '.join(targets)} : {initial}, {{ {body} }}"

    def variable(self, name: str) -> str:
        if self._identifier.fullmatch(name) and not self._keywords.fullmatch(name):
            return name
        return "?" + re.sub(r"\W", "_", name)

    def call(self, call: Call) -> str:
        operands = [self.expression(operand) for operand in call.operands]
        if call.function in self._infix and len(operands) == 2:
            return f"({self._infix[call.function].join(operands)})"
        if call.function == TUPLE:
            return f"[{','.join(operands)}]"
        if call.function.startswith(SOUFFLE_CAST):
            return f"as({operands[0]}, {call.function.removeprefix(SOUFFLE_CAST)})"
        foreign = NEMO_FUNCTOR + call.function if NEMO_NAME.fullmatch(call.function) else call.function
        return f"{self._prefix.get(call.function, foreign)}({self.comma.join(operands)})"


class SouffleRule(SouffleFact):
    comma = ","

    def rule(self, rule: WrittenRule) -> str:
        heads, body = ", ".join(map(self.literal, rule.heads)), ",\n   ".join(map(self.literal, rule.body))
        return f"{heads} :- \n   {body}." if body else f"{heads}."

    def constant(self, constant: Constant) -> str:
        match value := known_value(constant):
            case Iri(content) if constant != NIL:
                return f"<{content}>"
            case float() if type(value) is float:
                return NemoProgram().constant(constant)
        return super().constant(constant)
