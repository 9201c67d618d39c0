"""What the formats for people say of each node, as printable text."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from msoc.datalog.builtins import sentence
from msoc.datalog.matching import rule_key
from msoc.datalog.notation import NemoTrace
from msoc.datalog.terms import Constant, Variable
from msoc.formats.drawing.opened import Range, ranges_of
from msoc.formats.drawing.outline import Kind, Outline
from msoc.formats.drawing.printable import counted, printable
from msoc.formats.drawing.rules import UsedRule, used_rules, written_variables
from msoc.formats.drawing.view import View
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Explanation, Proofs

_HOLE = Constant("hole\0\0")


class Drawing(Outline):
    """An outline, with the words for each node."""

    @cached_property
    def rules(self) -> dict[int, UsedRule]:
        numbers = {self.rule[node] for node in self.depth} - {NO_RULE}
        return used_rules(self.proofs, numbers, self.program.dialect)

    def fact(self, node: int) -> str:
        return self._patterns[self.form[node]] % tuple([self._constants[value] for value in self.args[node]])

    def label(self, node: int) -> str:
        return "" if self.rule[node] == NO_RULE else self.rules[self.rule[node]].label

    def remark(self, node: int) -> str:
        """What sets the node apart from a plain step or leaf."""
        remarks = ["trusted"] if self.kind(node) is Kind.TRUSTED else []
        if found := self.opened.get(node):
            remarks.append(_ranged_over(found, is_listed=node not in self.cut))
        if node in self.cut:
            remarks.append(self.cut[node])
        return "; ".join(remarks)

    def sentence(self, node: int) -> str:
        """The rule's `#[display(…)]`, filled in; or else what Nemo's trace displayed for this step."""
        if self.rule[node] == NO_RULE or not self.proofs.program:
            return ""
        if (rule := self.program.rules[self.rule[node]]).display is None:
            told = self.proofs.sentences
            return printable(told.get((self.literal(node), rule_key(rule)), "")) if told else ""
        binding = {variable: self.symbols[value] for variable, value in self.values(node).items()}
        return printable(sentence(rule, binding) or "")

    def binding(self, node: int) -> list[int]:
        """The symbol for each of the `variables` of a step's rule."""
        if not (variables := self.variables.get(self.rule[node])):
            return []
        values = self.values(node)
        return [values[variable] for variable in variables]

    def captions(self, node: int) -> Iterator[str]:
        """The lines below a step's fact."""
        if text := self.sentence(node):
            yield f"“{text}”"
        if self.view.bindings and (values := self.binding(node)):
            pairs = zip(self.variables[self.rule[node]], values, strict=True)
            yield "with " + ", ".join(
                f"{self.variable(it)} = {self._constants[value]}" for it, value in pairs
            )

    @cached_property
    def variables(self) -> dict[int, list[Variable]]:
        """For each rule. Only validation tells which literal a child stands for."""
        return {
            rule: written_variables(self.program.rules[rule]) for rule in self.rules if self.proofs.program
        }

    def variable(self, variable: Variable) -> str:
        return printable(self.spelling.variable(variable.name))

    def left_out(self) -> str:
        """A sentence on all that the view cut off, if anything."""
        if not self.cut:
            return ""
        pending, missing = list(self.cut), set[int]()
        while pending:
            new = set(self.below(pending.pop())).difference(missing).difference(self.depth)
            missing |= new
            pending += new
        steps = sum(self.rule[node] != NO_RULE for node in missing)
        flags = [f"--hide {printable(name)}" for name in self.view.hide]
        flags += [f"--depth {self.view.depth}"] * (self.view.depth is not None)
        amounts = f"{counted(steps, 'step')} and {counted(len(missing) - steps, 'leaf', 'leaves')}"
        return f"Left out by {' '.join(flags)}: {amounts}, below {counted(len(self.cut), 'fact')}."

    def pieces(self, form: int, spelling: NemoTrace) -> list[str]:
        """The text before, between and after the arguments."""
        text = ", ".join(spelling.literal(part.substitute(lambda _: _HOLE)) for part in self.forms[form])
        return list(map(printable, text.split(_HOLE.text)))

    @cached_property
    def _constants(self) -> _Spelt:
        return _Spelt(self.symbols, self.spelling)

    @cached_property
    def _patterns(self) -> list[str]:
        forms = (self.pieces(form, self.spelling) for form in range(len(self.forms)))
        return ["%s".join(piece.replace("%", "%%") for piece in pieces) for pieces in forms]


def drawing_of(proofs: Proofs, explanation: Explanation | None, view: View) -> Drawing:
    """With each distinct subproof once."""
    drawing = Drawing(merge(proofs)[0], view, ranges_of(explanation))
    drawing.warn_of_unknown_names()
    return drawing


class _Spelt(dict[int, str]):
    """Each symbol is spelt when it is first needed, since a view may show few of them."""

    def __init__(self, symbols: list[Constant], spelling: NemoTrace) -> None:
        self._symbols, self._spelling = symbols, spelling

    def __missing__(self, symbol: int) -> str:
        return self.setdefault(symbol, printable(self._spelling.expression(self._symbols[symbol])))


def _ranged_over(found: Range, *, is_listed: bool) -> str:
    is_fact = all(len(facts) == 1 for facts in found.first)
    words = "checked against " if found.is_checked else "ranges over "
    words += counted(found.matches, "fact") if is_fact else counted(found.matches, "match", "matches")
    if found.distinct != found.matches:
        words += f" with {counted(found.distinct, 'distinct value')}"
    if is_listed and len(found.first) < found.matches:
        words += f", of which these are the first {len(found.first)}"
    return words
