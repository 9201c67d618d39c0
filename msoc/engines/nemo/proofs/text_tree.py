"""The tree that `nmo --trace` prints.

A step is its rule with values in place of variables, so the tree lists no rules. The values of positive atoms
are right, but computed ones may be mixed up, and `_` and aggregates have none. Where that leaves a fact open,
the file is refused.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import zip_longest
from typing import cast

from msoc.datalog.builtins import solve_exactly
from msoc.datalog.load import parse_rule
from msoc.datalog.matching import atoms_of, instance, unify
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.terms import Atom, Constant, Variable
from msoc.errors import Diagnostic, InputError, MsocError, PartlyRead
from msoc.fitting.completion import is_refuted
from msoc.formats.dag_building.constants import respell
from msoc.formats.dag_building.facts import quote
from msoc.formats.dag_building.nemo_syntax import NEMO_SPELLING
from msoc.kernels.symbols import Symbols
from msoc.proofs.build import ProofBuilder
from msoc.proofs.model import Citation, Proofs

_BRANCH = re.compile(r"^ ?((?:[│ ]  )*+)[├└]─ (.*)", re.MULTILINE)
_LONE_FACT = re.compile(r" ([^\s(]++\(.*\))")
_NOT_DERIVED = re.compile(r"\s*(\S.*\)\.?) was not derived")
_NAMED = re.compile(r'(?:([^"(]+?): )?(.*)')
_LITERAL = r'"(?:[^"\\\n]|\\.)*+"(?:@[\w-]++|\^\^<[^>\n]*+>)?'
_VALUE = rf"(?:{_LITERAL}|<[^\s>=][^>\n]*+>|-?[0-9]++|[A-Za-z][\w-]*+|_:[0-9]++)"
_VALUES = re.compile(_VALUE)
_GROUND_ATOM = rf'([^\s(),"<>~]++)\(((?:{_VALUE}(?:, {_VALUE})*+)?)\)'
_NEGATION_OR_TEST = rf'~[^\s(),"<>]++\((?:(?:{_VALUE}|_)(?:, )?)*+\)|{_VALUE} (?:[<>]=?|!?=) {_VALUE}'
_PLAIN_LITERAL = re.compile(rf"(?:{_GROUND_ATOM}|{_NEGATION_OR_TEST})( :- |, | ?\.?$)")
_ADVICE = "`nmo --trace FACT --trace-output trace.json` writes a proof that has all its values and rules"


@dataclass
class _Line:
    number: int
    label: str
    below: list[_Line] = field(default_factory=list)


class _PlainLines:
    """Reads without the parser the lines that compute nothing and leave nothing open, which are most."""

    def __init__(self, text: str) -> None:
        written = Symbols.of(set(_VALUES.findall(text)))
        symbols, symbol = respell(written, NEMO_SPELLING.parse_constant, is_souffles=False)
        constants = list(map(Constant, symbols))
        self._constants = {
            it: constants[at] for it, at in zip(written, symbol.tolist(), strict=True) if at >= 0
        }
        self._atom = cache(self._new_atom)

    def atoms(self, label: str) -> list[Atom] | None:
        """The head, and then the premises."""
        atoms, at = list[Atom](), 0
        while at < len(label):
            literal = _PLAIN_LITERAL.match(label, at)
            if not literal or literal[3] == (" :- " if at else ", ") or not (at or literal[1]):
                return None
            if literal[1]:
                if not (atom := self._atom(literal[1], literal[2])):
                    return None
                atoms.append(atom)
            at = literal.end()
        return atoms

    def _new_atom(self, name: str, arguments: str) -> Atom | None:
        with suppress(MsocError, KeyError):
            if isinstance(form := NEMO_SPELLING.parse_fact(f"{name}(0)"), Atom):
                return Atom(form.predicate, tuple([self._constants[it] for it in _VALUES.findall(arguments)]))
        return None


def read_text(text: str, name: str, program: Program | None = None) -> Proofs | None:
    """None if the text has no such tree. Other lines, such as Nemo's timings, are skipped."""
    if not _BRANCH.search(text):
        return None
    builder, roots, failures = ProofBuilder(), [], dict[int, MsocError]()
    plain = _PlainLines(text)
    for position, tree in enumerate(_trees(text, name)):
        try:
            roots.append(_root(tree, plain, builder, name))
        except InputError as error:
            failures[position] = error
    proofs = builder.build(roots, name=name, format="nemo")
    if failures:
        raise PartlyRead(proofs if roots else None, failures)
    return proofs


def _trees(text: str, name: str) -> list[_Line]:
    trees, path = [], list[_Line]()
    for number, line in enumerate(text.replace("\r\n", "\n").split("\n"), 1):
        if not (branch := _BRANCH.match(line)):
            path = [_Line(number, line.strip())]
            if _LONE_FACT.fullmatch(line) or _NOT_DERIVED.fullmatch(line):
                trees.append(path[0])
            continue
        depth = len(branch[1]) // 3 + 1
        if depth > len(path):
            raise InputError(Diagnostic(f"{name}:{number}: this line hangs below no other", notes=(_ADVICE,)))
        if not trees or trees[-1] is not path[0]:
            trees.append(path[0])
        path[depth:] = [_Line(number, branch[2].rstrip())]
        path[-2].below.append(path[-1])
    return trees


def _root(tree: _Line, plain: _PlainLines, builder: ProofBuilder, name: str) -> int:
    if missing := _NOT_DERIVED.fullmatch(tree.label):
        raise InputError(f"{name}:{tree.number}: Nemo did not derive {quote(missing[1])}")
    order: list[tuple[_Line, Atom, str | None]] = []
    pending: list[tuple[_Line, Atom | None]] = [(tree, None)]
    while pending:
        line, needed = pending.pop()
        rule_name, label = cast(re.Match[str], _NAMED.fullmatch(line.label)).groups()
        atoms = plain.atoms(label)
        if atoms and atoms[0] == needed and len(atoms) == 1 + len(line.below):
            fact, premises = atoms[0], atoms[1:]
        else:
            rule_name, fact, premises = _step(line, needed, name)
        order.append((line, fact, rule_name))
        pending += zip_longest(line.below, premises)
    nodes: dict[int, int] = {}
    for line, fact, rule_name in reversed(order):
        children = [nodes[child.number] for child in line.below]
        nodes[line.number] = (
            builder.step(fact, Citation(rule_name), children) if children else builder.leaf(fact)
        )
    return nodes[tree.number]


def _step(line: _Line, needed: Atom | None, name: str) -> tuple[str | None, Atom, list[Atom]]:
    """The name of its rule, its fact, and its premises if the line shows them."""
    rule_name, rules = _parsed(line)
    if not (fact := _fact(rules, needed)):
        message = f"{name}:{line.number}: Nemo's text tree does not say which fact {quote(line.label)} gives"
        raise InputError(Diagnostic(message, notes=(_ADVICE,)))
    premises = [_computed(rules[0], it) for it in atoms_of(rules[0])] if rules else []
    if rules and len(premises) != len(line.below):
        message = f"{name}:{line.number}: this step has {len(line.below)} of its {len(premises)} premises"
        raise InputError(Diagnostic(message, notes=(_ADVICE,)))
    return rule_name, fact, premises


def _parsed(line: _Line) -> tuple[str | None, tuple[Rule, ...]]:
    """The rule's name and its readings. A `#[display]` sentence has neither."""
    with suppress(MsocError):
        if (parts := _NAMED.fullmatch(line.label)) and (" :- " in line.label or not line.below):
            return parts[1], parse_rule(parts[2])
    return None, ()


def _fact(rules: tuple[Rule, ...], needed: Atom | None) -> Atom | None:
    """The one fact that fits both the step and the premise that is needed above."""
    if needed and _is_ground(needed) and (not rules or rules[0].body):
        return needed
    facts = set()
    for rule in rules:
        if is_refuted(rule, solve_exactly(rule, {}, Dialect.NEMO), Dialect.NEMO):
            return None
        head = _computed(rule, rule.head).substitute(
            lambda term: Variable(f" {term.name}") if isinstance(term, Variable) else term
        )
        if (unifier := unify(head, needed) if needed and rule.body else {}) is not None:
            facts.add(instance(head, unifier))
    return fact if len(facts) == 1 and _is_ground(fact := facts.pop()) else None


def _computed(rule: Rule, atom: Atom) -> Atom:
    return instance(atom, solve_exactly(rule, {}, Dialect.NEMO))


def _is_ground(atom: Atom) -> bool:
    return all(isinstance(term, Constant) for term in atom.arguments)
