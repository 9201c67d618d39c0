"""Settles the facts of one recursion from the bottom up, in a kernel. It is for the dense case.

The replay derives nothing new: a head counts only if it is a row of the engine's table. It keeps one witness
for each fact and no instances, so its memory is that of the tables. It may leave facts out, as when msoc
cannot evaluate a built-in. The backward search finds those.

Each rule has a *plan* for each of its recursive atoms, or a single one if it has none. A plan is a run of
*moves*, which are the stages of the rule's join in a fixed order. The rows of an index hang in chains. Those
of a recursive atom are entered as their facts leave the queue, so a plan meets only settled premises.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.asking.checks import Check, Frame, is_identity_test
from msoc.asking.instances import Instance, Instances
from msoc.asking.joins import JoinQuery, JoinStage, Lookup, bits_of, estimate
from msoc.asking.model import Fact, Table
from msoc.datalog.terms import Negation, Term, Wildcard
from msoc.datalog.values import Undefined, Unknown
from msoc.kernels.interning import mix
from msoc.kernels.jit import Ints, Ints2D, Longs, Longs2D, inlined, kernel

# What a move does. The first four try rows.
TRIGGER, SCAN, HEAD, ABSENT, SAME, DIFFERENT, ASK, SETTLE = range(8)
# The columns of `moves`. Its operands from BEGIN on are the key, from NEW on get a value, and from REPEATED
# to END must have it again. BACK is the last move that may have further rows.
KIND, BACK, BEGIN, NEW, REPEATED, END, SLOT, CELLS, ARITY, FIRST, BUCKETS, MASK, LINKS, TAG = range(14)
# The cells of `place`.
MOVE, PLAN, LAST_PLAN, ROW, TAKEN, QUEUED, FUEL = range(7)
OPEN, GIVEN = -1, -2
FRESH = -1
FAILS = -1

_ANSWERS = 1 << 16
_FUEL_PER_CALL = 200_000
_FUEL_PER_QUESTION = 1_000


class ReplayPlans(NamedTuple):
    moves: Longs2D
    column: Ints
    """For each operand. `slot` has its place in the frame."""
    slot: Ints
    cells: Ints
    """The rows of all tables."""
    first_move: Ints
    """For each plan."""
    plan_start: Ints
    """The plans that a fact of table `t` triggers are those from `plan_start[t + 1]` on. Seeds come first."""
    entering_start: Ints
    entering: Ints
    """For each table, a move for each of its indexes of settled rows."""
    first_fact: Ints


class ReplayState(NamedTuple):
    place: Longs
    frame: Ints
    cursor: Ints
    """For each move: its next row plus one, or FRESH."""
    buckets: Ints
    links: Ints
    queue: Ints2D
    """Settled facts: a table and a row."""
    rule: Ints
    """For each fact: the rule that settled it, or OPEN, or GIVEN."""
    premises: Ints2D
    """For each fact: the recursive premises of that instance."""
    answers: Ints2D
    """A cache of Python's answers: a move plus one, the answer, and the operands."""


@inlined
def _hash_of_frame(plans: ReplayPlans, frame: Ints, move: int) -> int:
    state = 1
    for at in range(plans.moves[move, BEGIN], plans.moves[move, NEW]):
        state = mix(state, frame[plans.slot[at]])
    return state


@inlined
def _enter(plans: ReplayPlans, progress: ReplayState, move: int, row: int) -> None:
    moves, state = plans.moves, 1
    for at in range(moves[move, BEGIN], moves[move, NEW]):
        state = mix(state, plans.cells[moves[move, CELLS] + row * moves[move, ARITY] + plans.column[at]])
    bucket = moves[move, BUCKETS] + (state & moves[move, MASK])
    progress.links[moves[move, LINKS] + row] = progress.buckets[bucket]
    progress.buckets[bucket] = row + 1


@kernel
def _enter_all(plans: ReplayPlans, progress: ReplayState, move: int, count: int) -> None:
    for row in range(count - 1, -1, -1):
        _enter(plans, progress, move, row)


@inlined
def _fits(plans: ReplayPlans, frame: Ints, move: int, row: int) -> bool:
    moves, cells = plans.moves, plans.cells
    base = moves[move, CELLS] + row * moves[move, ARITY]
    for at in range(moves[move, BEGIN], moves[move, END]):
        if moves[move, NEW] <= at < moves[move, REPEATED]:
            frame[plans.slot[at]] = cells[base + plans.column[at]]
        elif frame[plans.slot[at]] != cells[base + plans.column[at]]:
            return False
    return True


@inlined
def _answer_place(plans: ReplayPlans, progress: ReplayState, move: int) -> int:
    return mix(_hash_of_frame(plans, progress.frame, move), move) & (len(progress.answers) - 1)


@inlined
def _is_answered(plans: ReplayPlans, progress: ReplayState, move: int, place: int) -> bool:
    begin, same = plans.moves[move, BEGIN], progress.answers[place, 0] == move + 1
    for at in range(begin, plans.moves[move, NEW]):
        same = same and progress.answers[place, 2 + at - begin] == progress.frame[plans.slot[at]]
    return bool(same)


@inlined
def _settle(plans: ReplayPlans, progress: ReplayState, move: int) -> None:
    moves, queued = plans.moves, progress.place[QUEUED]
    fact, table = progress.frame[moves[move, SLOT]], moves[move, FIRST]
    progress.rule[fact] = moves[move, TAG]
    for at in range(moves[move, BEGIN], moves[move, END]):
        progress.premises[fact, at - moves[move, BEGIN]] = progress.frame[plans.slot[at]]
    progress.queue[queued, 0], progress.queue[queued, 1] = table, fact - plans.first_fact[table]
    progress.place[QUEUED] = queued + 1


@inlined
def _next_plan(plans: ReplayPlans, progress: ReplayState) -> int:
    """Its first move, or -1 once the queue is empty."""
    place = progress.place
    while place[PLAN] == place[LAST_PLAN]:
        if place[TAKEN] == place[QUEUED]:
            return -1
        table, place[ROW] = progress.queue[place[TAKEN], 0], progress.queue[place[TAKEN], 1]
        place[TAKEN] += 1
        for at in range(plans.entering_start[table], plans.entering_start[table + 1]):
            _enter(plans, progress, plans.entering[at], place[ROW])
        place[PLAN], place[LAST_PLAN] = plans.plan_start[table + 1], plans.plan_start[table + 2]
    place[PLAN] += 1
    move: int = plans.first_move[place[PLAN] - 1]
    progress.cursor[move] = FRESH
    return move


@kernel
def _advance(plans: ReplayPlans, progress: ReplayState, fuel: int) -> int:
    """Semi-naive evaluation, one fact at a time, by backtracking over the moves of a plan.

    All its state is in `progress`, so it can stop after any move. It does so when the fuel or the queue is
    used up, and gives -1; or with a question for Python, and gives the place for the answer.
    """
    moves, frame, cursor = plans.moves, progress.frame, progress.cursor
    move, asked = progress.place[MOVE], -1
    while fuel > 0:
        if move < 0:
            move = _next_plan(plans, progress)
            if move < 0:
                break
        kind, passes = moves[move, KIND], False
        fuel -= 1
        if kind == TRIGGER:
            passes = _fits(plans, frame, move, progress.place[ROW])
            frame[moves[move, SLOT]] = moves[move, FIRST] + progress.place[ROW]
        elif kind <= ABSENT:
            following = cursor[move]
            if following == FRESH:
                bucket = _hash_of_frame(plans, frame, move) & moves[move, MASK]
                following = progress.buckets[moves[move, BUCKETS] + bucket]
            row = 0
            while following and not passes:
                row = following - 1
                following = progress.links[moves[move, LINKS] + row]
                passes = _fits(plans, frame, move, row)
                fuel -= 1
                if passes and kind == HEAD and progress.rule[moves[move, FIRST] + row] != OPEN:
                    passes = False
                    if moves[move, NEW] == moves[move, END]:
                        break
            cursor[move], frame[moves[move, SLOT]] = following, moves[move, FIRST] + row
            passes = passes != (kind == ABSENT)
        elif kind <= DIFFERENT:
            begin = moves[move, BEGIN]
            passes = (frame[plans.slot[begin]] == frame[plans.slot[begin + 1]]) == (kind == SAME)
        elif kind == ASK:
            place = _answer_place(plans, progress, move)
            if not _is_answered(plans, progress, move, place):
                asked = place
                break
            frame[moves[move, SLOT]] = progress.answers[place, 1]
            passes = progress.answers[place, 1] != FAILS
        else:
            _settle(plans, progress, move)
        if passes:
            move += 1
            cursor[move] = FRESH
        else:
            move = moves[move, BACK]
    progress.place[MOVE], progress.place[FUEL] = move, fuel
    return asked


class Replay:
    def __init__(self, instances: Instances, recursion: frozenset[str]) -> None:
        self._instances, self._model = instances, instances.model
        self._tables = [self._model.table(predicate) for predicate in sorted(recursion)]
        planner = _Planner(instances, self._tables)
        self._first, self._questions = planner.first, planner.questions
        self._plans, self._progress = planner.finish()
        self._rule = self._progress.rule.data
        self._is_finished = False

    def advance(self, fuel: int, goal: Fact) -> None:
        """Goes on for about this many moves, or until the goal is settled."""
        while fuel > 0 and not (self._is_finished or self.has_settled(goal)):
            portion = min(fuel, _FUEL_PER_CALL)
            asked = _advance(self._plans, self._progress, portion)
            left = int(self._progress.place[FUEL])
            fuel -= portion - left
            if asked >= 0:
                self._answer(asked)
                fuel -= _FUEL_PER_QUESTION
            else:
                self._is_finished = left > 0

    def has_settled(self, fact: Fact) -> bool:
        return bool(self._rule[self._local(fact)] != OPEN)

    def instance(self, fact: Fact) -> Instance | None:
        """That by which the fact was settled. The join finds it again, and so confirms it."""
        local = self._local(fact)
        if (rule := self._rule[local]) == GIVEN:
            return None
        query = self._instances.query(rule)
        premises: list[Fact | None] = [None] * len(query.premises)
        for at, premise in zip(query.recursive, self._progress.premises[local].tolist(), strict=False):
            table = self._model.table(query.premises[at].table.name)
            premises[at] = table.first + premise - self._first[table.name]
        return next(self._instances.by_rule(fact, rule, premises))

    def _local(self, fact: Fact) -> int:
        table = self._model.table_of(fact)
        return self._first[table.name] + fact - table.first

    def _answer(self, place: int) -> None:
        move = int(self._progress.place[MOVE])
        check, base, size = self._questions[move]
        frame: Frame = self._progress.frame[base : base + size].tolist()
        try:
            value = check.run(frame)
            answer = FAILS if check.output is None and not value else value
        except (Undefined, Unknown):
            answer = FAILS
        entry = [move + 1, answer, *[frame[slot] for slot in check.inputs]]
        self._progress.answers[place, : len(entry)] = entry


class _Planner:
    def __init__(self, instances: Instances, tables: Sequence[Table]) -> None:
        self._instances, self._model, self._tables = instances, instances.model, tables
        self._first_fact = np.cumsum([0, *(table.size for table in tables)], dtype=np.int32)
        self._number = {table.name: number for number, table in enumerate(tables)}
        self.first = {name: int(self._first_fact[number]) for name, number in self._number.items()}
        self.questions: dict[int, tuple[Check, int, int]] = {}
        """By its move: a check, and the start and the size of its query's frame."""
        self._moves: list[dict[int, int]] = []
        self._operands: list[tuple[int, int]] = []
        self._frame: Frame = [0]  # slot 0 takes what no move reads
        self._cells: dict[Table, int] = {}
        self._cell_count = self._bucket_count = self._link_count = 0
        self._indexes: dict[tuple[Table, tuple[int, ...], int | None], dict[int, int]] = {}
        self._filled: list[tuple[int, int]] = []
        self._entering: list[list[int]] = [[] for _ in tables]
        self._triggered: list[list[int]] = [[] for _ in range(len(tables) + 1)]
        self._base = self._back = 0
        for table in tables:
            self._plan_given(table)
        for table in tables:
            for rule in instances.rules_for(table.name):
                query, head, premises, recursive, *_ = instances.query(rule)
                inner = [premises[at] for at in recursive]
                if not inner:
                    self._plan(query, rule, table, head, inner, None)
                for trigger in inner:
                    self._plan(query, rule, table, head, inner, trigger)

    def finish(self) -> tuple[ReplayPlans, ReplayState]:
        moves = np.zeros((len(self._moves) + 1, TAG + 1), np.int64)
        for row, move in zip(moves, self._moves, strict=False):
            row[list(move)] = list(move.values())
        column, slot = np.array(self._operands, np.int32).reshape(-1, 2).T.copy()
        cells = np.concatenate([np.empty(0, np.int32), *(table.rows.ravel() for table in self._cells)])
        (plan_start, first_move), entering = _packed(self._triggered), _packed(self._entering)
        plans = ReplayPlans(moves, column, slot, cells, first_move, plan_start, *entering, self._first_fact)
        facts, widths = int(self._first_fact[-1]), moves[:, END] - moves[:, BEGIN]
        place = np.zeros(FUEL + 1, np.int64)
        place[MOVE], place[LAST_PLAN] = -1, plan_start[1]
        progress = ReplayState(
            place,
            np.array(self._frame, np.int32),
            np.zeros(len(moves), np.int32),
            np.zeros(self._bucket_count, np.int32),
            np.zeros(self._link_count, np.int32),
            np.empty((facts, 2), np.int32),
            np.full(facts, OPEN, np.int32),
            np.empty((facts, widths[moves[:, KIND] == SETTLE].max(initial=1)), np.int32),
            np.zeros(
                (_ANSWERS if self.questions else 1, 2 + widths[moves[:, KIND] == ASK].max(initial=0)),
                np.int32,
            ),
        )
        for move_number, count in self._filled:
            _enter_all(plans, progress, move_number, count)
        return plans, progress

    def _plan_given(self, table: Table) -> None:
        if (given := self._model.given(table.name)).size:
            query = JoinQuery(self._instances.joins, ())
            head = tuple(query.slots.spare() for _ in range(table.arity))
            query.require_slots(given, head, given.size)
            self._plan(query, GIVEN, table, head, [], None)

    def _plan(
        self,
        query: JoinQuery,
        rule: int,
        table: Table,
        head: tuple[int, ...],
        inner: list[Lookup],
        trigger: Lookup | None,
    ) -> None:
        first, self._base, self._back = len(self._moves), len(self._frame), -1
        self._frame += [*query.slots.blank, 0]
        goal = Lookup(-1, table, head, len(query.slots.blank), table.size)
        stage, has_head = query.stage(query.slots.constants, 0, 0), False
        if trigger:
            stage = self._look_up(TRIGGER, stage, trigger)
        while not (has_head and stage.is_final):
            if not has_head and (not bits_of(head) & ~stage.bound or not (stage.check or stage.lookups)):
                stage, has_head, head_back = self._look_up(HEAD, stage, goal), True, self._back
            elif stage.check:
                self._check(stage, stage.check)
                stage = stage.checked
            elif stage.lookups:
                lookup = min(stage.lookups, key=lambda it: estimate(it, stage.bound))
                stage = self._look_up(SCAN, stage, lookup, is_settled_only=lookup in inner)
            else:
                return  # its moves stay, for their indexes, but nothing starts them
        self._back = head_back
        premises = [(0, lookup.fact_slot) for lookup in inner]
        self._add(SETTLE, premises, slot=goal.fact_slot).update({TAG: rule, FIRST: self._number[table.name]})
        self._triggered[self._number[trigger.table.name] + 1 if trigger else 0].append(first)

    def _check(self, stage: JoinStage, check: Check) -> None:
        literal, slots = check.literal, stage.query.slots
        if is_identity_test(literal, self._model):
            assert literal
            kind = SAME if getattr(literal, "operator", "") == "=" else DIFFERENT
            self._add(kind, [(0, slot) for slot in slots.of(literal.arguments)])
        elif isinstance(literal, Negation) and all(
            isinstance(it, Term) or it == Wildcard() for it in literal.operands
        ):
            table = self._model.table(literal.predicate)
            key = [(column, slots[it]) for column, it in enumerate(literal.operands) if isinstance(it, Term)]
            self._with_index(self._add(ABSENT, key), table, key, table.held)
        else:
            self.questions[len(self._moves)] = check, self._base, len(slots.blank)
            self._add(ASK, [(0, slot) for slot in check.inputs], slot=check.output)

    def _look_up(
        self, kind: int, stage: JoinStage, lookup: Lookup, *, is_settled_only: bool = False
    ) -> JoinStage:
        key, new, repeated = lookup.operands(stage.bound)
        move = self._add(kind, key, new, repeated, lookup.fact_slot)
        move[FIRST] = self.first.get(lookup.table.name, 0)
        if kind == TRIGGER:
            self._with_cells(move, lookup.table)
        else:
            self._with_index(move, lookup.table, key, None if is_settled_only else lookup.limit)
            self._back = len(self._moves) - 1 if new else self._back
        if kind == HEAD:
            return stage.query.stage(stage.bound | bits_of(lookup.slots), stage.done, 0)
        return stage.after(lookup.position, lookup.slots)

    def _add(
        self,
        kind: int,
        key: Sequence[tuple[int, int]],
        new: Sequence[tuple[int, int]] = (),
        repeated: Sequence[tuple[int, int]] = (),
        slot: int | None = None,
    ) -> dict[int, int]:
        move = {KIND: kind, BACK: self._back, SLOT: 0 if slot is None else self._base + slot}
        for field, operands in ((BEGIN, key), (NEW, new), (REPEATED, repeated), (END, ())):
            move[field] = len(self._operands)
            self._operands += [(column, self._base + slot) for column, slot in operands]
        self._moves.append(move)
        return move

    def _with_cells(self, move: dict[int, int], table: Table) -> None:
        if table not in self._cells:
            self._cells[table] = self._cell_count
            self._cell_count += table.rows.size
        move |= {CELLS: self._cells[table], ARITY: table.arity}

    def _with_index(
        self, move: dict[int, int], table: Table, key: Sequence[tuple[int, int]], rows: int | None
    ) -> None:
        """The index has this many rows from the start, or else gets those that are settled."""
        self._with_cells(move, table)
        name = table, tuple(column for column, _ in key), rows
        if name not in self._indexes:
            buckets = 1 << table.size.bit_length() if key else 1
            self._indexes[name] = {BUCKETS: self._bucket_count, MASK: buckets - 1, LINKS: self._link_count}
            self._bucket_count += buckets
            self._link_count += table.size
            if rows is None:
                self._entering[self._number[table.name]].append(len(self._moves) - 1)
            else:
                self._filled.append((len(self._moves) - 1, rows))
        move |= self._indexes[name]


def _packed(groups: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    start = np.cumsum([0, *map(len, groups)], dtype=np.int32)
    return start, np.array([item for group in groups for item in group], np.int32)
