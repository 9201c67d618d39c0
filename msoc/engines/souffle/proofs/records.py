"""Finds the fields of the records that Soufflé prints as `record #n`.

Records are numbered for each arity, so a number means one record only among columns of one type. The steps
that pack or unpack a record say what its fields are, and unification puts together what they say. A leaf may
also be a fact that the program states. A record of which some field stays unknown keeps its number.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from msoc.checking.steps import grouped
from msoc.datalog.builtins import evaluate
from msoc.datalog.literals import variables_in
from msoc.datalog.program import Dialect, Program, Rule
from msoc.datalog.records import is_record, is_unknown_record, parts_of, record_of
from msoc.datalog.signatures import RECORD
from msoc.datalog.souffle.labels import unlabelled
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Expression, Term, Variable, substitute_in
from msoc.datalog.values import MAX_COMPUTED_LENGTH, Undefined, Unknown
from msoc.engines.souffle.proofs.generators import as_generator, generators, premises_and_values
from msoc.engines.souffle.proofs.listing import rule_of
from msoc.engines.souffle.proofs.tuples import NO_VALUE
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.kernels.texts import starting_with
from msoc.proofs.editing import nodes_citing
from msoc.proofs.model import NO_RULE, Proofs
from msoc.union_find import UnionFind


def with_records(proofs: Proofs, program: Program | None) -> Proofs:
    if not len(numbered := starting_with(proofs.symbols, b"<record #")):
        return proofs
    records = _Records(proofs, program)
    rules = {
        at: rule for at, it in enumerate(proofs.citations) if (rule := rule_of(it)) and _has_record(rule)
    }
    for step in nodes_citing(proofs, list(rules)):
        records.learn_from_step(step, rules[int(proofs.rule[step])])
    records.compute_fields()
    has_record = np.diff(rows.starts(np.isin(proofs.args, numbered))[proofs.arg_start]) > 0
    if program:
        stated = {unlabelled(fact.predicate) for fact in program.facts}
        is_stated = np.array(
            [isinstance(it, Atom) and unlabelled(it.predicate) in stated for it in proofs.forms]
        )
        leaves = rows.where(has_record & is_stated[proofs.form] & (proofs.rule == NO_RULE))
        records.learn_from_facts(leaves.tolist(), program)
    return records.spelt_in(rows.where(has_record))


def _has_record(rule: Rule) -> bool:
    sides = (side for it in rule.body if isinstance(it, Comparison) for side in (it.left, it.right))
    return any(map(is_record, sides)) or any(map(is_record, rule.head.arguments))


class _Values:
    """Values that are known in part. A cell is an integer, and unified cells share what is known."""

    def __init__(self) -> None:
        self._classes: UnionFind[int] = UnionFind()
        self._constant: dict[int, Constant] = {}
        """A value that is no record, or a record's number."""
        self._fields: dict[int, list[int]] = {}
        self._spelt: dict[int, Constant | None] = {}
        self._count = 0

    def new(self, fields: list[int] | None = None) -> int:
        self._count += 1
        if fields is not None:
            self._fields[self._count] = fields
        return self._count

    def of(self, value: Constant) -> int:
        pending = [(top := self.new(), value)]
        while pending:
            cell, value = pending.pop()
            if (parts := parts_of(value)) is None:
                self._constant[cell] = value
            else:
                self._fields[cell] = [self.new() for _ in parts]
                pending += zip(self._fields[cell], parts, strict=True)
        return top

    def unify(self, first: int, second: int) -> None:
        """Cells that contradict each other stay apart, and validation then finds the step that is wrong."""
        pending = [(first, second)]
        while pending:
            kept, other = map(self._classes.find, pending.pop())
            if kept == other or self._differ(kept, other):
                continue
            self._classes.join(kept, other)
            if other in self._constant:
                self._constant[kept] = self._constant[other]
            if other in self._fields:
                pending += zip(
                    self._fields.setdefault(kept, self._fields[other]), self._fields[other], strict=True
                )

    def _differ(self, first: int, second: int) -> bool:
        constants = {self._constant[it] for it in (first, second) if it in self._constant}
        sizes = {len(self._fields[it]) for it in (first, second) if it in self._fields}
        return (
            len(constants) > 1 or len(sizes) > 1 or bool(sizes and not all(map(is_unknown_record, constants)))
        )

    def may_be(self, cell: int, value: Constant) -> bool:
        pending = [(cell, value)]
        while pending:
            cell, value = pending.pop()
            constant, fields, parts = (
                self.constant(cell),
                self._fields.get(self._classes.find(cell)),
                parts_of(value),
            )
            if fields is not None and parts is not None and len(fields) == len(parts):
                pending += zip(fields, parts, strict=True)
            elif fields is not None or not (
                constant in (None, value) or (constant and is_unknown_record(constant) and parts is not None)
            ):
                return False
        return True

    def constant(self, cell: int) -> Constant | None:
        return self._constant.get(self._classes.find(cell))

    def spelt(self, cell: int) -> Constant | None:
        """The value once all is unified: its fields if they are known, or else its number."""
        find, spelt = self._classes.find, self._spelt
        pending = [(find(cell), False)]
        while pending:
            record, has_fields = pending.pop()
            fields = [find(field) for field in self._fields.get(record, ())]
            if has_fields:
                parts = [part for field in fields if (part := spelt[field])]
                if len(parts) == len(fields) and sum(len(it.text) for it in parts) <= MAX_COMPUTED_LENGTH:
                    spelt[record] = record_of(parts)
            elif record not in spelt:
                spelt[record] = self._constant.get(record)
                pending += [(record, True), *((field, False) for field in fields)] * (record in self._fields)
        return spelt[find(cell)]


class _Records:
    def __init__(self, proofs: Proofs, program: Program | None) -> None:
        self._proofs = proofs
        self._types = _column_types(proofs, program)
        self._numbered: dict[tuple[Hashable, Constant], int] = {}
        self._computed: list[tuple[int, Call, Mapping[Variable, int]]] = []
        """The fields, such as `x + 1`, that wait for the values of their variables."""
        self.values = _Values()

    def cells_of(self, node: int) -> list[int]:
        fact = self._proofs.fact(node)
        assert isinstance(fact, Atom)
        cells = []
        for place, value in enumerate(fact.arguments):
            assert isinstance(value, Constant)
            key = self._types.find((fact.predicate, place)), value
            if key not in self._numbered:
                self._numbered[key] = self.values.of(value)
            cells.append(self._numbered[key])
        return cells

    def spelt_in(self, nodes: Ints) -> Proofs:
        """The proofs with all that is known of these nodes' records. Each is spelt once for its type."""
        proofs, keys = self._proofs, [key for key in self._numbered if is_unknown_record(key[1])]
        values = (self.values.spelt(self._numbered[key]) or key[1] for key in keys)
        symbols, new = proofs.symbols.extended([value.text for value in values])
        old = symbols.find(number.text for _, number in keys)
        spellings: dict[Hashable, Ints] = defaultdict(lambda: np.arange(len(symbols), dtype=np.int32))
        for (kind, _), before, after in zip(keys, old.tolist(), new.tolist(), strict=True):
            spellings[kind][before] = after
        args = proofs.args.copy()
        for number, own in grouped(nodes, proofs.form):
            if isinstance(form := proofs.forms[number], Atom):
                for place in range(len(form.arguments)):
                    if (kind := self._types.find((form.predicate, place))) in spellings:
                        cells = proofs.arg_start[own] + place
                        args[cells] = spellings[kind][args[cells]]
        return proofs.replaced(symbols=symbols, args=args)

    def learn_from_step(self, step: int, rule: Rule) -> None:
        cells: dict[Variable, int] = defaultdict(self.values.new)
        premises, words = premises_and_values(self._proofs, step)
        atoms = (literal for literal in rule.body if isinstance(literal, Atom))
        for atom, node in zip((rule.head, *atoms), (step, *premises), strict=False):
            for term, cell in zip(atom.arguments, self.cells_of(node), strict=False):
                self.values.unify(cell, self._cell(term, cells))
        for generator, word in zip(generators(rule), words, strict=False):
            if word != NO_VALUE:
                self.values.unify(self._cell(generator.left, cells), self.values.of(word))
        for literal in rule.body:
            if isinstance(literal, Comparison) and literal.operator == "=" and not as_generator(literal):
                self.values.unify(self._cell(literal.left, cells), self._cell(literal.right, cells))

    def _cell(self, expression: Expression, cells: Mapping[Variable, int]) -> int:
        match expression:
            case Variable():
                return cells[expression]
            case Constant():
                return self.values.of(expression)
            case Call(function, operands) if function == RECORD:
                return self.values.new([self._cell(operand, cells) for operand in operands])
            case Call():
                self._computed.append((cell := self.values.new(), expression, cells))
                return cell
        return self.values.new()

    def compute_fields(self) -> None:
        before = None
        while len(self._computed) != before:
            before = len(self._computed)
            self._computed = [waiting for waiting in self._computed if not self._compute(*waiting)]

    def _compute(self, cell: int, call: Call, cells: Mapping[Variable, int]) -> bool:
        known: dict[Term, Constant | None] = {
            it: self.values.constant(cells[it]) for it in variables_in([call])
        }
        if all(known.values()):
            with suppress(Undefined, Unknown):
                value = evaluate(substitute_in(call, lambda term: known.get(term) or term), Dialect.SOUFFLE)
                self.values.unify(cell, self.values.of(value))
        return all(known.values())

    def learn_from_facts(self, leaves: Sequence[int], program: Program) -> None:
        """A leaf is a stated fact if only that one fits what is known of it."""
        stated = _StatedFacts(program)
        waiting = [
            (fact, self.cells_of(leaf))
            for leaf in leaves
            if isinstance(fact := self._proofs.fact(leaf), Atom)
        ]
        before = None
        while len(waiting) != before:
            before, still = len(waiting), []
            for leaf, cells in waiting:
                fitting = (it for it in stated.like(leaf) if all(map(self.values.may_be, cells, it)))
                if (only := next(fitting, None)) is not None and next(fitting, None) is None:
                    for cell, value in zip(cells, only, strict=True):
                        self.values.unify(cell, self.values.of(value))
                else:
                    still.append((leaf, cells))
            waiting = still
            self.compute_fields()


class _StatedFacts:
    def __init__(self, program: Program) -> None:
        self._facts: dict[Hashable, dict[tuple[Constant, ...], None]] = defaultdict(dict)
        # A fact of these may come from a file, or from a rule that Soufflé shows as an axiom.
        unlisted = {
            it.head.predicate for it in program.rules if not any(isinstance(part, Atom) for part in it.body)
        }
        for fact in program.facts:
            if fact.predicate not in program.imported and fact.predicate not in unlisted:
                self._facts[self._key(fact)][
                    tuple(it for it in fact.arguments if isinstance(it, Constant))
                ] = None

    def like(self, leaf: Atom) -> Iterator[tuple[Constant, ...]]:
        return iter(self._facts.get(self._key(leaf), ()))

    @staticmethod
    def _key(fact: Atom) -> Hashable:
        return unlabelled(fact.predicate), tuple(None if is_record(it) else it for it in fact.arguments)


def _column_types(proofs: Proofs, program: Program | None) -> UnionFind[Hashable]:
    """Two columns have one type if they are declared so, or if a rule passes a value between them."""
    types: UnionFind[Hashable] = UnionFind()
    declarations = program and program.declarations
    for form in proofs.forms:
        if declarations and isinstance(form, Atom):
            for place, declared in enumerate(declarations.columns.get(unlabelled(form.predicate), ())):
                types.join(declarations.base(declared) or declared, (form.predicate, place))
    for number, rule in enumerate(filter(None, map(rule_of, proofs.citations))):
        for literal in (rule.head, *rule.body):
            for place, term in enumerate(literal.arguments):
                if isinstance(literal, Atom) and isinstance(term, Variable):
                    types.join((literal.predicate, place), (number, term))
            match literal:
                case Comparison("=" | "!=", Variable() as left, Variable() as right):
                    types.join((number, left), (number, right))
    return types
