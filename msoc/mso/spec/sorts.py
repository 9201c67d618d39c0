"""Binds each variable to its declaration and infers its sort, by unification."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from msoc.errors import Span
from msoc.limits import MAX_NESTING
from msoc.mso.spec.core import Sort
from msoc.mso.spec.problems import Problems, too_deep
from msoc.mso.spec.syntax import Application, Connective, Definition, Formula, Name
from msoc.union_find import UnionFind

_EXPECTED_WORDS = {
    "parent": ("`child{index}({1}, {0})`: the child comes first", "px"),
    "ancestor": ("`{1} < {0}`: the lower node comes first", "px"),
    "above": ("`{1} < {0}`: the lower node comes first", "px"),
    "descendant": ("`{0} < {1}`", "xp"),
    "below": ("`{0} < {1}`", "xp"),
    "right": ("`left({1}, {0})`", "yx"),
    "sibling": ("`{0} != {1} and exists above. child({0}, above) and child({1}, above)`", "xy"),
}


@dataclass(eq=False)
class Cell:
    """Of variables that have one sort. Where cells are joined, the leader of their class has it."""

    sort: Sort | None = None
    reason: Span | None = None
    """The use that settled the sort."""


class Parameter(NamedTuple):
    cell: Cell
    """Without a sort, it takes any. Parameters that share it take the same."""
    is_set: bool | None = False
    """`None` takes both."""


class Signature(NamedTuple):
    parameters: tuple[Parameter, ...]
    depth: int = 0
    """How deep the formula nests with its macros expanded."""


Scope: TypeAlias = ChainMap[str, Cell]


def _built_in_signatures() -> dict[str, Signature]:
    node, constant, either = Parameter(Cell(Sort.NODE)), Parameter(Cell(Sort.CONSTANT)), Cell()
    element, a_set, anything = Parameter(either), Parameter(either, True), Parameter(either, None)
    parameters: dict[str, tuple[Parameter, ...]] = {
        "true false": (),
        "rule pred root leaf": (node,),
        "child left <= <": (node, node),
        "arg": (node, constant),
        "const": (constant,),
        "= !=": (anything, anything),
        "in": (element, a_set),
        "subset": (a_set, a_set),
    }
    return {name: Signature(taken) for names, taken in parameters.items() for name in names.split()}


class SortInference:
    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._signatures = _built_in_signatures()
        self._cells: dict[Name, Cell] = {}
        self._classes = UnionFind[Cell]()
        self._free: list[Name] | None = None

    def cell_of(self, occurrence: Name) -> Cell:
        return self._classes.find(self._cells.setdefault(occurrence, Cell()))

    def is_used(self, declared: Name) -> bool:
        """Whether the variable has occurred anywhere else."""
        return sum(cell is self._cells.get(declared) for cell in self._cells.values()) > 1

    def is_well_formed(self, application: Application) -> bool:
        signature = self._signatures.get(application.name.text)
        return signature is not None and len(signature.parameters) == len(application.arguments)

    def declare(self, variables: Sequence[Name], outer: Scope | None = None) -> Scope:
        declared: dict[str, Cell] = {}
        for variable in variables:
            if variable.text in declared:
                self._problems.add(f"variable `{variable.text}` is declared twice here", variable.span)
            declared[variable.text] = self.cell_of(variable)
        return ChainMap(declared) if outer is None else outer.new_child(declared)

    def require(self, variable: Name, sort: Sort, scope: Scope) -> None:
        """An element variable that a component or clause names. It is added to the scope if it is new."""
        scope.setdefault(variable.text, Cell())
        self._pass(variable, Parameter(Cell(sort)), scope)

    def define(self, macro: Definition) -> None:
        depth = self.check(macro.body, self.declare(macro.parameters))
        parameters = tuple(Parameter(self.cell_of(name), name.is_set) for name in macro.parameters)
        self._signatures[macro.name.text] = Signature(parameters, depth + 1)

    def check_open(self, formula: Formula) -> list[Name]:
        """Checks a formula that may have free variables, and returns the first occurrence of each."""
        self._free = []
        self.check(formula, ChainMap())
        free, self._free = self._free, None
        return free

    def check(self, formula: Formula, scope: Scope) -> int:
        """Returns how deep the formula nests with its macros expanded."""
        if isinstance(formula, Application):
            depth = self._apply(formula, scope)
        elif isinstance(formula, Connective):
            depth = 1 + max(self.check(part, scope) for part in formula.parts)
        else:
            depth = 1 + self.check(formula.body, self.declare(formula.variables, scope))
        if depth > MAX_NESTING:
            raise too_deep(formula.span, "the macros that it uses count too")
        return depth

    def _apply(self, application: Application, scope: Scope) -> int:
        name, arguments = application.name, application.arguments
        if not self.is_well_formed(application):
            self._report_malformed(application, scope)
            return 0
        signature = self._signatures[name.text]
        fresh = {parameter.cell: Cell(parameter.cell.sort) for parameter in signature.parameters}
        for argument, (cell, is_set) in zip(arguments, signature.parameters, strict=True):
            wants_set = arguments[0].is_set if is_set is None else is_set
            self._pass(argument, Parameter(fresh[cell], wants_set), scope)
        return signature.depth

    def _report_malformed(self, application: Application, scope: Scope) -> None:
        name = application.name
        if signature := self._signatures.get(name.text):
            wanted = count_of(len(signature.parameters), "argument")
            self._problems.add(
                f"`{name.text}` takes {wanted}, not {len(application.arguments)}", application.span
            )
        elif name.text in scope and not application.arguments:
            self._problems.add(f"`{name.text}` is a variable, but a formula is needed here", name.span)
        else:
            macros = [
                known for known in self._signatures if known.isidentifier() and known not in ("in", "subset")
            ]
            if other_words := _in_built_in_words(application):
                self._problems.add(f"unknown macro or formula `{name.text}`", name.span, other_words)
                return
            kind = "macro" if name.is_set else "macro or formula"
            self._problems.unknown(f"unknown {kind} `{name.text}`", name, macros)

    def _pass(self, variable: Name, parameter: Parameter, scope: Scope) -> None:
        if variable.text not in scope:
            if self._free is None:
                note = "declare it with `exists` or `forall`, or in the head of its macro or component"
                self._problems.unknown(f"unknown variable `{variable.text}`", variable, scope, note)
                return
            scope.maps[-1][variable.text] = Cell()
            self._free.append(variable)
        self._cells[variable] = scope[variable.text]
        if variable.is_set != parameter.is_set:
            found, wanted = ("a set", "an element") if variable.is_set else ("an element", "a set")
            note = "a variable that starts in upper case is a set, any other an element"
            self._problems.add(
                f"`{variable.text}` is {found}, but {wanted} is needed here", variable.span, note
            )
        else:
            self._unify(variable, self._classes.find(parameter.cell))

    def _unify(self, variable: Name, wanted: Cell) -> None:
        cell = self.cell_of(variable)
        if cell.sort and wanted.sort and cell.sort != wanted.sort:
            has, needs = _kind(cell.sort, variable), _kind(wanted.sort, variable)
            message = f"`{variable.text}` is used as {needs} here, but it is {has}"
            notes = [f"that follows from its use at {cell.reason}"] if cell.reason else []
            self._problems.add(message, variable.span, *notes)
        elif cell is not wanted:
            if wanted.sort and not cell.sort:
                cell.sort, cell.reason = wanted.sort, variable.span
            self._classes.join(cell, wanted)


def _in_built_in_words(application: Application) -> str | None:
    """For a word that people expect. The nearest spelling would mislead, as `pred` does for `parent`."""
    wording = _EXPECTED_WORDS.get(application.name.text.lower())
    if wording is None:
        return None
    template, customary = wording
    given = [argument.text for argument in application.arguments]
    index = "".join(f"[{selector.text}]" for selector in application.selectors[:1])
    return "write " + template.format(*(given if len(given) == len(customary) else customary), index=index)


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _kind(sort: Sort, variable: Name) -> str:
    return f"a set of {sort.value}s" if variable.is_set else f"a {sort.value}"
