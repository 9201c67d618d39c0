"""The matches of a body in a run's tables.

The values of a match lie in a list, the *frame*, with a slot for each variable, each constant and each atom's
fact. A *stage* is a set of bound slots and of literals that are dealt with. From a stage the join goes on
with the cheapest check that has its values, or else with the atom that has the fewest candidate rows for the
values at hand. So its order differs from match to match, and stages are made as they are first reached.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, TypeAlias

from msoc.asking.checks import AGGREGATED, Check, Checks, Frame, Generator, Slots
from msoc.asking.model import Model, Table
from msoc.datalog.program import Rule
from msoc.datalog.terms import Atom, Constant, Literal, Term, Variable
from msoc.datalog.values import Undefined, Unknown

_Operands: TypeAlias = list[tuple[int, int]]
"""Columns, each with its slot."""

_ROWS_INDEXED_PER_ROW_TRIED = 32


class Exhausted(Exception):
    """The joins have passed their `most_effort`."""


class Lookup(NamedTuple):
    """A literal that is matched against a table."""

    position: int
    table: Table
    slots: tuple[int, ...]
    """For each column."""
    fact_slot: int
    limit: int
    """Only the rows before this one count."""

    def operands(self, bound: int) -> tuple[_Operands, _Operands, _Operands]:
        """Those that are known, those that get their value here, and those that repeat one of the latter."""
        known, new, repeated = groups = _Operands(), _Operands(), _Operands()
        for column, slot in enumerate(self.slots):
            group = known if bound >> slot & 1 else new if self.slots.index(slot) == column else repeated
            group.append((column, slot))
        return groups


class Joins:
    """Methods raise `Unknown` at a match that depends on a built-in which msoc cannot evaluate."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.effort, self.most_effort = 0, math.inf
        self._queries: dict[tuple[tuple[Literal, ...], str | None], JoinQuery] = {}
        self._recorded: dict[tuple[int, int], tuple[Table, Sequence[Term]]] = {}

    def matches(
        self, literals: Sequence[Literal], given: Mapping[Variable, Constant] = {}, rule: Rule | None = None
    ) -> Iterator[dict[Variable, Constant]]:
        """`rule` is the one from which the literals come, as they stand in its body."""
        query, values = self.query(literals, rule), self.model.values
        known = {query.slots[it]: values.number(value) for it, value in given.items() if it in query.slots}
        for frame in query.frames(known):
            yield {**given, **{it: values.constant(frame[query.slots[it]]) for it in query.variables}}

    def query(self, literals: Sequence[Literal], rule: Rule | None = None) -> JoinQuery:
        key = tuple(literals), rule.name if rule else None
        if (query := self._queries.get(key)) is None:
            query = self._queries[key] = JoinQuery(self, literals, rule)
        return query

    def recorded(self, rule: Rule, position: int) -> tuple[Table, Sequence[Term]] | None:
        """What the engine has listed for this literal of the rule's body."""
        key = self.model.program.rule_index.get(rule.name, -1), position
        if key not in self._recorded and (listed := self.model.recorded.get(key)):
            self._recorded[key] = Table("", listed.rows), listed.variables
        return self._recorded.get(key)


class JoinQuery:
    """Some literals, ready to be joined from any set of known variables."""

    def __init__(
        self,
        joins: Joins,
        literals: Sequence[Literal],
        rule: Rule | None = None,
        *,
        superseded_of: Collection[str] = (),
    ) -> None:
        """Atoms of the predicates in `superseded_of` also match the rows that held only for a while."""
        self.joins, self.slots = joins, Slots(joins.model.values)
        self.lookups: list[Lookup] = []
        self.checks: list[Check] = []
        self.generators: list[Generator] = []
        self._size = 0
        self._stages: dict[tuple[int, int, int], JoinStage] = {}
        terms = dict.fromkeys(term for literal in literals for term in literal.arguments)
        self.variables = [term for term in terms if isinstance(term, Variable)]
        self.slots.of(terms)
        maker = Checks(joins, self.slots, rule)
        for literal in literals:
            if isinstance(literal, Atom):
                table = joins.model.table(literal.predicate)
                self.require(table, literal.arguments, superseded=literal.predicate in superseded_of)
            elif rule and literal in rule.body and (listed := joins.recorded(rule, rule.body.index(literal))):
                self.require(*listed)
            else:
                self.checks += maker.checks(literal, self._size)
                self.generators += maker.generators(literal, self._size)
                self._size += 1
        self.checks.sort(key=lambda check: check.cost)

    def require(self, table: Table, terms: Sequence[Term], *, superseded: bool = False) -> None:
        """Adds an atom. Like the two methods below, it must be called before the first join."""
        if table.arity != len(terms):  # an empty import tells no arity
            table = Table(table.name, table.rows.reshape(0, len(terms)))
        self.require_slots(table, self.slots.of(terms), table.size if superseded else table.held)

    def require_slots(self, table: Table, slots: tuple[int, ...], limit: int) -> None:
        self.lookups.append(Lookup(self._size, table, slots, self.slots.spare(), limit))
        self._size += 1

    def require_test(self, slots: tuple[int, ...], test: Callable[[Frame], bool]) -> None:
        self.checks.append(Check(self._size, AGGREGATED, slots, None, test))
        self._size += 1

    def frames(self, known: Mapping[int, int]) -> Iterator[Frame]:
        """The matches with these values in these slots. Each is the same list, filled anew."""
        frame, bound = self.slots.blank.copy(), self.slots.constants
        for slot, value in known.items():
            frame[slot] = value
            bound |= 1 << slot
        joins = self.joins
        levels: list[Iterator[JoinStage]] = [iter((self.stage(bound, 0, 0),))]
        while levels:
            for stage in levels[-1]:
                joins.effort += 1
                if joins.effort > joins.most_effort:
                    raise Exhausted
                if (passed := stage.after_checks(frame)) is None:
                    continue
                if passed.is_final:
                    yield frame
                else:
                    levels.append(passed.branches(frame))
                    break
            else:
                levels.pop()

    def stage(self, bound: int, done: int, failed: int) -> JoinStage:
        """Each is a set of bits: of slots, of literals, and of the checks that raised `Unknown`."""
        if (stage := self._stages.get((bound, done, failed))) is None:
            stage = self._stages[bound, done, failed] = JoinStage(self, bound, done, failed)
        return stage

    @property
    def all_done(self) -> int:
        return (1 << self._size) - 1


def bits_of(slots: Iterable[int]) -> int:
    return sum(1 << slot for slot in set(slots))


class JoinStage:
    def __init__(self, query: JoinQuery, bound: int, done: int, failed: int) -> None:
        self.query, self.bound, self.done, self.failed = query, bound, done, failed
        self.is_final = done == query.all_done
        ready = (
            (number, check)
            for number, check in enumerate(query.checks)
            if not (done >> check.position & 1 or failed >> number & 1 or bits_of(check.inputs) & ~bound)
            and (check.output is None or not bound >> check.output & 1)
        )
        self.check: Check | None
        self._number, self.check = next(ready, (0, None))
        # An atom whose values are all known is the cheapest check but for a comparison of two terms.
        if self.check and self.check.cost and any(not bits_of(it.slots) & ~bound for it in self.lookups):
            self.check = None

    @cached_property
    def lookups(self) -> list[Lookup]:
        return [lookup for lookup in self.query.lookups if not self.done >> lookup.position & 1]

    @cached_property
    def checked(self) -> JoinStage:
        check = self.check
        assert check
        bound = self.bound if check.output is None else self.bound | 1 << check.output
        return self.query.stage(bound, self.done | check.is_whole << check.position, self.failed)

    def after(self, position: int, slots: Iterable[int]) -> JoinStage:
        return self.query.stage(self.bound | bits_of(slots), self.done | 1 << position, self.failed)

    def after_checks(self, frame: Frame) -> JoinStage | None:
        """None if one fails. One that cannot be made is put off, since the match may fail anyway."""
        stage = self
        while (check := stage.check) is not None:
            try:
                value = check.run(frame)
            except Undefined:
                return None
            except Unknown:
                stage = self.query.stage(stage.bound, stage.done, stage.failed | 1 << stage._number)
                continue
            if check.output is not None:
                frame[check.output] = value
            elif not value:
                return None
            stage = stage.checked
        return stage

    def branches(self, frame: Frame) -> Iterator[JoinStage]:
        best, fewest, rows = None, math.inf, range(0)
        for branching in self._branchings:
            if (candidates := branching.candidates(frame, fewest)) is not None and len(candidates) < fewest:
                best, fewest, rows = branching, len(candidates), candidates  # type: ignore[assignment]
                if fewest <= 1:
                    break
        if best is None:
            raise Unknown
        return best.branches(frame, rows)

    @cached_property
    def _branchings(self) -> list[_Scan | _Enumeration]:
        """Those that are likely to have few candidates come first, which saves looking at the others."""
        scans = sorted((_Scan(self, lookup) for lookup in self.lookups), key=lambda scan: scan.estimate)
        if scans and not scans[0].estimate:
            return [scans[0]]
        ready = (
            generator
            for generator in self.query.generators
            if not (self.done >> generator.position & 1 or self.bound >> generator.output & 1)
            and not bits_of(generator.inputs) & ~self.bound
        )
        return [*scans, *(_Enumeration(self, generator) for generator in ready)]


def estimate(lookup: Lookup, bound: int) -> float:
    """A guess at the number of rows for known values in these slots. It is 0 where they are all known."""
    free = sum(not bound >> slot & 1 for slot in lookup.slots)
    return float(lookup.limit ** (free / len(lookup.slots))) if free else 0.0


class _Scan:
    """Goes on from a stage with the rows of an atom."""

    def __init__(self, stage: JoinStage, lookup: Lookup) -> None:
        self._stage, self._lookup, self._table = stage, lookup, lookup.table
        self.estimate = estimate(lookup, stage.bound)
        known, self._new, repeated = lookup.operands(stage.bound)
        self._columns, self._keys = tuple(column for column, _ in known), [slot for _, slot in known]
        self._compared = known + repeated
        self._passed_over = self._tried = 0.0
        self._by_computed: dict[tuple[int, ...], list[int]] | None = None

    def candidates(self, frame: Frame, fewest: float) -> Sequence[int] | None:
        """None while the other atoms' rows have cost less than an index on this one would."""
        if self._by_computed is not None:
            keys = (*self._keys, *(slot for slot, _ in self._computed))
            return self._by_computed.get(tuple([frame[slot] for slot in keys]), ())
        if not self._table.has_index(self._columns):
            self._passed_over += fewest
            if self._passed_over * _ROWS_INDEXED_PER_ROW_TRIED < self._table.size:
                return None
        return self._table.candidates(self._columns, frame, self._keys)

    def branches(self, frame: Frame, rows: Sequence[int]) -> Iterator[JoinStage]:
        table, new, compared, following = self._table, self._new, self._compared, self._following
        cells, arity, limit, fact_slot = table.cells, table.arity, self._lookup.limit, self._lookup.fact_slot
        self._tried += len(rows) - 1
        if self._tried > 2 * table.size:
            self._tried = -math.inf
            self._index_by_computed()
        for row in rows:
            if row >= limit:
                return
            base = row * arity
            for column, slot in new:
                frame[slot] = cells[base + column]
            for column, slot in compared:
                if frame[slot] != cells[base + column]:
                    break
            else:
                frame[fact_slot] = table.first + row
                yield following

    @cached_property
    def _following(self) -> JoinStage:
        return self._stage.after(self._lookup.position, self._lookup.slots)

    @cached_property
    def _computed(self) -> list[tuple[int, Callable[[Frame], int]]]:
        """The known slots whose values follow from a row: `?v` in `n(?x), ?v = 2 * ?x`."""
        stage, own = self._stage, bits_of(self._lookup.slots)
        return [
            (check.output, check.run)
            for check in stage.query.checks
            if check.output is not None
            and check.cost < AGGREGATED
            and (stage.bound & ~own) >> check.output & 1
            and not bits_of(check.inputs) & ~(own | stage.query.slots.constants)
            and bits_of(check.inputs) & ~stage.bound
        ]

    def _index_by_computed(self) -> None:
        """Without it, each step of a recursion that computes would try the whole table."""
        if not self._computed:
            return
        frame, index = self._stage.query.slots.blank.copy(), dict[tuple[int, ...], list[int]]()
        constants = self._stage.query.slots.constants
        with suppress(Unknown):
            for row in range(self._lookup.limit):
                cells = self._table.row(row)
                for slot, value in zip(self._lookup.slots, cells, strict=True):
                    frame[slot] = frame[slot] if constants >> slot & 1 else value
                with suppress(Undefined):
                    key = (
                        *(cells[column] for column in self._columns),
                        *(it(frame) for _, it in self._computed),
                    )
                    index.setdefault(key, []).append(row)
            self._by_computed = index


class _Enumeration:
    """Goes on from a stage with the values of Soufflé's `range`."""

    def __init__(self, stage: JoinStage, generator: Generator) -> None:
        self._generator, self._following = generator, stage.after(generator.position, [generator.output])

    def candidates(self, frame: Frame, fewest: float) -> Sequence[int] | None:
        try:
            return self._generator.run(frame)
        except Undefined:
            return ()
        except Unknown:
            return None

    def branches(self, frame: Frame, integers: Sequence[int]) -> Iterator[JoinStage]:
        values = self._following.query.joins.model.values
        for integer in integers:
            frame[self._generator.output] = values.number(Constant(str(integer)))
            yield self._following
