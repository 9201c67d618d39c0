"""What the formats for people say of each node, as printable text."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from pathlib import PurePath

from msoc.datalog.builtins import sentence
from msoc.datalog.matching import rule_key
from msoc.datalog.notation import NemoTrace
from msoc.datalog.terms import Atom, Constant, Term, Variable
from msoc.errors import Diagnostic, InputError, Source
from msoc.formats.drawing.figure import Figure, Kind, Section, children_first
from msoc.formats.drawing.naming import Naming
from msoc.formats.drawing.opened import Range, opened
from msoc.formats.drawing.outline import Outline
from msoc.formats.drawing.printable import counted, line_in_order, printable
from msoc.formats.drawing.rules import UsedRule, listing, written_variables
from msoc.formats.drawing.view import View
from msoc.proofs.dag import ABSENT
from msoc.proofs.model import NO_RULE, Explanation, Proofs

_HOLE = Constant("hole\0\0")
_RULES_IN_A_FOLD = 3
_LONG_FILE_NAME = 24
_MANY_STEPS = 10
_BLANKS_IN_A_LINE = 4


class Drawing(Outline, Figure):
    """An outline, with the words for each node.

    A *value* here is the number of a symbol, or its complement where it stands for an unsigned number.
    """

    counts_roots = True

    def __init__(self, proofs: Proofs, explanation: Explanation | None, view: View) -> None:
        super().__init__(opened(proofs, explanation), view)
        self._names: dict[int, str] = {}

    @cached_property
    def naming(self) -> Naming:
        return Naming([self])

    @cached_property
    def rules(self) -> dict[int, UsedRule]:
        numbers = {self.rule[node] for node in self.depth} - {NO_RULE}
        return {number: rule for number, rule in self._all_rules.items() if number in numbers}

    def follow_view(self) -> None:
        """Raises `InputError` for a value that no root has."""
        if not self.view.follow:
            return
        if not self.proofs.program and any(rule != NO_RULE for rule in self.rule):
            note = "it needs a valid proof, and its rules: give them with --program"
            raise InputError(Diagnostic("--follow cannot tell the variables of this proof", notes=(note,)))
        naming = Naming([self])
        arguments = dict.fromkeys(self.symbols[value] for root in self.roots for value in self.args[root])
        followed = set()
        for wanted in self.view.follow:
            if (
                not (found := [value for value in arguments if naming.is_called(value, wanted)])
                and self.roots
            ):
                some = ", ".join(naming.name(value, is_labelled=False) for value in list(arguments)[:8])
                message = f"cannot follow `{printable(wanted)}`: it is no argument of the fact that is proved"
                raise InputError(Diagnostic(message, notes=(f"there is {some}",) if some else ()))
            followed.update(found)
        self.follow(followed.__contains__)

    def opens_at(self, node: int, depth: int) -> bool:
        """Any deeper, the subproof would run past the depth that was asked for."""
        return self.view.depth is None or depth <= self.depth[node]

    def fact(self, node: int) -> str:
        if run := self.folded.get(node):
            return f"⋮ {self.words_for(run.steps)}"
        values = self.arguments(node) if self.view.hex else self.args[node]
        return self._patterns[self.form[node]] % tuple([self.name(value) for value in values])

    def words_for(self, steps: list[int]) -> str:
        """For the folded steps of a run."""
        labels = list(
            dict.fromkeys(self._all_rules[rule].label for rule in sorted({self.rule[it] for it in steps}))
        )
        others = len(labels) - _RULES_IN_A_FOLD
        rest = f" and {counted(others, 'other rule')}" if others > 0 else ""
        rules = ", ".join(filter(None, labels[:_RULES_IN_A_FOLD]))
        return f"{len(steps):,} more steps{rules and f' by {rules}'}{rest}"

    def arguments(self, node: int) -> list[int]:
        """As values. A column's type decides where there is one."""
        literals = self.forms[self.form[node]]
        atom = literals[0] if len(literals) == 1 else None
        types = self.program.column_types.get(atom.predicate, ()) if isinstance(atom, Atom) else ()
        return [
            symbol if types[at : at + 1] == ("number",) else self._value(symbol)
            for at, symbol in enumerate(self.args[node])
        ]

    def name(self, value: int) -> str:
        if (name := self._names.get(value)) is None:
            symbol = self.symbols[max(value, ~value)]
            name = self._names[value] = self.naming.name(symbol, is_hex=value < 0 and self.view.hex)
        return name

    def label(self, node: int) -> str:
        return self.place(node) if self.rule[node] == NO_RULE else self.rules[self.rule[node]].label

    def place(self, node: int) -> str:
        """Of a database leaf."""
        if not (self.known.place_of or self.program.facts) or self.kind(node) is not Kind.DATABASE:
            return ""
        fact = self.literal(node)
        assert isinstance(fact, Atom)
        place = self.known.place_of and self.known.place_of(fact)
        if not place and (span := self.program.place_of(fact)):
            place = f"{PurePath(span.source.name).name}:{bisect_right(_line_starts(span.source), span.start)}"
        file, colon, line = printable(place or "").rpartition(":")
        return self._short_files.get(file, file) + colon + line

    def remark(self, node: int) -> str:
        remarks = ["trusted"] if self.rule[node] == NO_RULE and self.kind(node) is Kind.TRUSTED else []
        if node in self.unknown:
            remarks.append("value unknown")
        if found := self.opened.get(node):
            remarks.append(_ranged_over(found, is_listed=node not in self.cut))
        if node in self.cut:
            remarks.append(self.cut[node])
        elif self.followed.get(node) == []:
            remarks.append("the value comes from this rule" if node in self.carriers else "has no such value")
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
        """The value of each of the `variables` of a step's rule."""
        if not (variables := self.variables.get(self.rule[node])):
            return []
        values, signed = self.values(node), self._signed_variables[self.rule[node]]
        return [values[it] if it in signed else self._value(values[it]) for it in variables]

    def captions(self, node: int) -> Iterator[str]:
        yield from self.findings(node)
        if text := self.sentence(node):
            yield line_in_order(f"“{text}”")
        if self.view.bindings and (values := self.binding(node)):
            yield f"with {self._equations(zip(self.variables[self.rule[node]], values, strict=True))}"

    def findings(self, node: int) -> list[str]:
        """What a check or a trace says of the node."""
        if node not in self.faults and node not in self.notes:
            return []
        lines = [f"wrong: {self.faults[node]}"] if node in self.faults else []
        return [line_in_order(printable(line)) for line in (*lines, *self.notes.get(node, ()))]

    @cached_property
    def variables(self) -> dict[int, list[Variable]]:
        """For each rule. Only validation tells which literal a child stands for."""
        return {
            rule: written_variables(self.program.rules[rule]) for rule in self.rules if self.proofs.program
        }

    def variable(self, variable: Variable) -> str:
        return printable(self.naming.spelling.variable(variable.name))

    def pieces(self, form: int, spelling: NemoTrace) -> list[str]:
        """The text before, between and after the arguments."""
        text = ", ".join(spelling.literal(part.substitute(lambda _: _HOLE)) for part in self.forms[form])
        return [line_in_order(printable(piece)) for piece in text.split(_HOLE.text)]

    def alerts(self) -> list[str]:
        alerts = [line_in_order(printable(note)) for note in self.known.notes]
        if unseen := len(self.faults.keys() - self.depth.keys() - {ABSENT}):
            alerts.append(f"What is left out has {counted(unseen, 'wrong step')}.")
        return alerts

    def sections(self) -> list[Section]:
        sections = Section("", self.left_out()), Section("Names", self.legend()), self.rule_listing()
        return [section for section in sections if section.lines]

    def rule_listing(self) -> Section:
        return Section("Rules used", listing(self.rules.values()))

    @property
    def flags(self) -> str:
        """Those that leave something out."""
        flags = [f"--follow {value}" for value in self.view.follow]
        flags += [f"--hide {name}" for name in self.view.hide]
        return printable(" ".join(flags + [f"--depth {self.view.depth}"] * (self.view.depth is not None)))

    def left_out(self) -> list[str]:
        """A sentence on what the view cut off, and one on what was folded."""
        steps = [step for run in self.folded.values() for step in run.steps]
        folded = set(children_first(steps, self.children)).difference(self.depth)
        sentences = []
        if stumps := self.cut.keys() | self.followed.keys():
            missing = set(children_first(stumps, self.below)).difference(self.depth, folded)
            stumps &= self.depth.keys() | folded
            amount = f"{self._amount(missing)}, below {counted(len(stumps), 'fact')}"
            sentences.append(f"Left out by {self.flags}: {amount}.")
        if self.folded:
            runs = counted(len(self.folded), "long recursion")
            sentences.append(f"Folded in {runs}: {self._amount(folded)}, which --full shows.")
        return sentences

    def legend(self) -> list[str]:
        """The short names that msoc invented, and where each null comes from."""
        naming = self.naming
        entries = [(f"{name}:", printable(start)) for name, start in naming.invented.items()]
        entries += [(short, name) for name, short in self._short_files.items()]
        for null in naming.made_nulls:
            number = f"{null.text}, " if null in naming.nulls else ""
            entries.append((naming.name(null, is_labelled=False), number + self.origin_of(null)))
        width = max((len(name) for name, _ in entries), default=0)
        lines = [line_in_order(f"{name:{width}}  {meaning}") for name, meaning in entries]
        blanks = [
            f"{name} is {null.text}" for null, name in naming.nulls.items() if null not in naming.makers
        ]
        starts = range(0, len(blanks), _BLANKS_IN_A_LINE)
        return lines + [f"from the data: {', '.join(blanks[at : at + _BLANKS_IN_A_LINE])}" for at in starts]

    def origin_of(self, null: Constant) -> str:
        """The rule that made it, with the values that the rule's head took from its body."""
        outline, step = self.naming.makers.get(null, (None, 0))
        if not isinstance(outline, Drawing):
            return ""
        rule, values = outline.program.rules[outline.rule[step]], outline.values(step)
        given = [it for it in rule.variables if it in rule.head.arguments and not it.is_existential]
        equations = outline._equations((variable, outline._value(values[variable])) for variable in given)
        return f"made by {outline._all_rules[outline.rule[step]].label}{equations and f' for {equations}'}"

    def _value(self, symbol: int) -> int:
        constant = self.symbols[symbol]
        return ~symbol if constant.text.startswith("[") or constant in self.naming.unsigned else symbol

    def _equations(self, pairs: Iterable[tuple[Variable, int]]) -> str:
        return ", ".join(f"{self.variable(variable)} = {self.name(value)}" for variable, value in pairs)

    def _amount(self, nodes: set[int]) -> str:
        steps = sum(self.rule[node] != NO_RULE for node in nodes)
        return f"{counted(steps, 'step')} and {counted(len(nodes) - steps, 'leaf', 'leaves')}"

    @cached_property
    def _signed_variables(self) -> dict[int, set[Term]]:
        """For each rule, those in a column of the type `number`."""
        rules, types = self.program.rules, self.program.column_types
        return {
            number: {
                term
                for atom in (rules[number].head, *rules[number].body)
                if isinstance(atom, Atom)
                for term, type in zip(atom.arguments, types.get(atom.predicate, ()), strict=False)
                if type == "number"
            }
            for number in self.variables
        }

    @cached_property
    def _all_rules(self) -> dict[int, UsedRule]:
        """As the steps name them."""
        return {
            number: rule._replace(
                place=self._short_files.get(rule.file, rule.file) + rule.place[len(rule.file) :]
            )
            for number, rule in self.used.items()
        }

    @cached_property
    def _short_files(self) -> dict[str, str]:
        """`owl….rls` for a long name that many steps would repeat, unless it could be taken for another."""
        steps = Counter(self.used[self.rule[node]].file for node in self.depth if self.rule[node] != NO_RULE)
        short = {
            name: f"{found[1]}…{found[2]}"
            for name in steps
            if len(name) > _LONG_FILE_NAME and (found := re.fullmatch(r"([^\W_]{1,8}).*(\.\w+)", name))
        }
        bearers = Counter(short.values())
        return {
            name: it
            for name, it in short.items()
            if steps[name] >= _MANY_STEPS and bearers[it] == 1 and not self.view.full
        }

    @cached_property
    def _patterns(self) -> list[str]:
        forms = (self.pieces(form, self.naming.spelling) for form in range(len(self.forms)))
        return ["%s".join(piece.replace("%", "%%") for piece in pieces) for pieces in forms]


def drawing_of(
    proofs: Proofs, explanation: Explanation | None, view: View, *, folds: bool = False
) -> Drawing:
    """With all that the view asks for. `folds` says whether the format folds long recursions."""
    drawing = Drawing(proofs, explanation, view)
    drawing.warn_of_unknown_names()
    drawing.follow_view()
    if folds and not view.full:
        drawing.fold()
    return drawing


@lru_cache(maxsize=4)
def _line_starts(source: Source) -> list[int]:
    """`Span.line` would count them anew for each of many leaves."""
    return [0, *(found.end() for found in re.finditer("\n", source.text))]


def _ranged_over(found: Range, *, is_listed: bool) -> str:
    is_fact = all(len(facts) == 1 for facts in found.first)
    words = "checked against " if found.is_checked else "ranges over "
    words += counted(found.matches, "fact") if is_fact else counted(found.matches, "match", "matches")
    if found.distinct != found.matches:
        words += f" with {counted(found.distinct, 'distinct value')}"
    if is_listed and len(found.first) < found.matches:
        words += f", of which these are the first {len(found.first)}"
    return words
