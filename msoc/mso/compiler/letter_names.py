"""Reads a decision diagram back as conditions on a vertex, in the names of the program and the formula."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from msoc.datalog.printing import show_literal
from msoc.datalog.terms import Atom
from msoc.mso.automata.automaton import BIT, Automaton
from msoc.mso.automata.define import Field
from msoc.mso.encoding.alphabet import NO_SLOT, Alphabet
from msoc.mso.spec.core import Var


class _Reading(NamedTuple):
    """A field of a letter, the values that it can have, and how to say that it has one of some."""

    field: Field
    values: Sequence[int]
    phrase: Callable[[list[int]], str]


class _Case(NamedTuple):
    target: int
    phrases: tuple[str, ...]


class LetterNames:
    def __init__(self, automaton: Automaton, alphabet: Alphabet, variables: Sequence[Var]) -> None:
        self._automaton, self._nodes = automaton, automaton.nodes.tolist()
        program = alphabet.program
        leaves = (
            form.predicate if isinstance(form, Atom) else show_literal(form) for form in alphabet.leaf_forms
        )
        kinds = [*(f"rule {rule.name}" for rule in program.rules), *(f"leaf {leaf}" for leaf in leaves)]
        places = ["the root", *(f"child {index}" for index in range(1, program.max_body + 1))]
        slots = ["absent", *(f"slot {slot}" for slot in alphabet.local_slots)]
        slots += [constant.text for constant in alphabet.constant_slot]
        tracks = [
            _Reading(Field(bit), (0, 1), partial(_placing, variable))
            for bit, variable in enumerate(variables, alphabet.bits)
        ]
        self._of_node = [
            _Reading(alphabet.is_constant, [0], lambda _: ""),
            _named(alphabet.kind, "", kinds),
            _named(alphabet.index, "", places),
            *(_named(link, f"argument {at} is ", slots) for at, link in enumerate(alphabet.links, 1)),
            *tracks,
        ]
        self._of_constant = [
            _Reading(alphabet.is_constant, [1], lambda _: ""),
            *(_Reading(field, [0], lambda _: "") for field in (alphabet.kind, alphabet.index)),
            _named(alphabet.links[0], "it is ", slots)._replace(values=alphabet.slots),
            *(_Reading(field, [NO_SLOT], lambda _: "") for field in alphabet.links[1:]),
            *tracks,
        ]

    def conditions(self, diagram: int) -> Iterator[tuple[int, str]]:
        """Each live state that the diagram leads to, with a kind of vertex at which it does."""
        of_nodes, of_constants = self._cases(diagram, self._of_node), self._cases(diagram, self._of_constant)
        for case in dict.fromkeys([*of_nodes, *of_constants]):
            sort = "constant" if case not in of_nodes else "any" if case in of_constants else "node"
            yield case.target, f"{sort}: {', '.join(case.phrases)}" if case.phrases else sort

    def _cases(self, diagram: int, readings: list[_Reading]) -> list[_Case]:
        """Reads one field after another. The values that allow a case of the later fields stay together."""
        if diagram == ~self._automaton.dead:
            return []
        if not readings:
            return [_Case(~diagram, ())]
        field, values, phrase = readings[0]
        allowing: dict[_Case, list[int]] = defaultdict(list)
        for rest, some in self._split(diagram, field, values).items():
            for case in self._cases(rest, readings[1:]):
                allowing[case] += some
        said = {
            case: phrase(sorted(some)) if len(some) < len(values) else "" for case, some in allowing.items()
        }
        return [case._replace(phrases=(text, *case.phrases)) if text else case for case, text in said.items()]

    def _split(self, diagram: int, field: Field, values: Sequence[int]) -> dict[int, list[int]]:
        """The values, by what is left of the diagram once the field has been read."""
        rests: dict[int, list[int]] = defaultdict(list)
        pending = [(diagram, values)]
        while pending:
            rest, some = pending.pop()
            if rest < 0 or self._nodes[rest][BIT] >= field.end:
                rests[rest] += some
                continue
            bit, *branches = self._nodes[rest]
            for digit, branch in enumerate(branches):
                if part := [value for value in some if value >> (field.end - 1 - bit) & 1 == digit]:
                    pending.append((branch, part))
        return rests


def _named(field: Field, opening: str, names: Sequence[str]) -> _Reading:
    def phrase(values: list[int]) -> str:
        if 2 * len(values) <= len(names) + 1:
            return opening + " or ".join(names[value] for value in values)
        others = sorted(set(range(len(names))).difference(values))
        return f"{opening}not {' nor '.join(names[value] for value in others)}"

    return _Reading(field, range(len(names)), phrase)


def _placing(variable: Var, values: list[int]) -> str:
    """An element variable goes unmentioned where it is not."""
    if variable.is_set:
        return f"{'in' if values == [1] else 'not in'} {variable.name}"
    return f"{variable.name} is here" if values == [1] else ""
