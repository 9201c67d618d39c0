"""The answers of automata whose first variables are *pinned* to given vertices, without a pass over the tree.

Think of a run with the pinned variables in place. It is special only at their vertices and where their paths
to the top meet. In between it climbs along a path, beside which only other variables can be placed. What such
a path does is a *relation*: the pairs of a state at its lower end and a state at its upper end.

Each vertex has a *jump* to an ancestor, such that logarithmically many jumps and edges reach any ancestor
(Myers 1983). A jump is one edge, or else an edge and two earlier jumps. So one pass finds the relations of
all jumps. Relations are numbered and their compositions remembered, which makes that three look-ups a vertex.

A question goes up from the pinned vertices by jumps, with the set of the states that can be reached. It then
goes down again with one accepting state. A state tells which variables are placed below it. So where a jump
changes that, a variable lies beside it, and taking the jump apart finds it. For `child[1](c, w)` with w
pinned, no jump is taken apart: c is placed in the list below w, where the moves of pass 1 lead to it.

Invariant: each state in a set, and each pair in a relation, belongs to a real run. So the way down never
fails. It gives one answer for each tag: the first or the last, which differ just if there are several.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from msoc.kernels.interning import (
    VALUE,
    Full,
    InternedRows,
    Triples,
    intern_row,
    intern_triple,
    new_rows,
    new_triples,
    row_at,
)
from msoc.kernels.jit import Flags, Ints, Ints2D, Longs, inlined, kernel, subroutine
from msoc.mso.encoding.forest import Trees
from msoc.mso.runtime.answers.ascent import LEFT, MARK, RIGHT, TARGET, FirstPass
from msoc.mso.runtime.answers.circuit import TAG

_NONE = -1
_MOVE_TAG = 4
"""A move has one column more than in pass 1: its tag, or _NONE if it does not place the first variable."""

_START = 0
"""A set of states is stored as the relation from this state to them."""
_NO_STATES = 0

# A piece of the way up is a _FORK (a pinned vertex, or one where two ways meet), the _EDGE or _JUMP above a
# vertex, or the _REST of its path to the top. At LEFT and RIGHT are the pieces below it, and at MARK the
# variables that are pinned at a fork. _STATES is the set at its upper end. On the way down, _CHOSEN is the
# state there, and _WAITING the next piece that waits for its turn.
_KIND, _VERTEX, _STATES, _CHOSEN, _WAITING = range(MARK + 1, MARK + 6)
_FORK, _EDGE, _JUMP, _REST, _SUBTREE = range(5)
_PIECES_A_VARIABLE = 128
_SHORT_WAY = 4

# A lead is a piece between forks, or a _SUBTREE, that has a variable to be found, with the states at its two
# ends.
_LEAD_KIND, _LEAD_VERTEX, _LOWER, _UPPER = range(4)


class Lane(NamedTuple):
    """An automaton, and how it is asked."""

    run: FirstPass
    pinned: int
    """So many variables, the first ones."""
    tags: Collection[int]
    """Those that are of interest."""
    first_tag: int
    """Added to each tag, so that lanes can be told apart in the answers."""


class _Moves(NamedTuple):
    """Of all lanes. Steps and states are numbered through, and a mark has bit i for variable i."""

    start: Longs
    rows: Ints2D
    placed: Ints
    accepting: Flags
    step_at: Ints2D
    """For each lane and vertex."""
    pinned: Ints
    """For each lane, as a mark."""


class _Paths(NamedTuple):
    left: Ints
    right: Ints
    parent: Ints
    jump: Ints
    of_jump: Ints2D
    """For each lane and vertex, the relation of its jump."""
    of_rest: Ints2D
    """The same for its whole path to the top."""
    of_edge: Ints2D
    """For each step and side, the relation of the edge up from that successor, or _NONE if not yet known."""


class _Relations(NamedTuple):
    pairs: InternedRows
    """Each relation has its pairs in order, one after another."""
    composed: Triples
    scratch: Ints


class JumpIndex(NamedTuple):
    """Its kernels may raise `Full`."""

    moves: _Moves
    paths: _Paths
    relations: _Relations
    landings: Triples
    """For a vertex and a state, the entry of the first vertex below at which the run places or parts."""
    pieces: Ints2D
    leads: Ints2D
    asked: Longs
    """For each tag the latest question that tried it, and at the end the number of questions."""


def new_index(trees: Trees, lanes: Sequence[Lane], room: int) -> JumpIndex:
    """Takes time linear in the trees, which must be unfolded."""
    moves, size = _joined(lanes), len(trees.label)
    parent, jump, depth = np.empty((3, size + 1), np.int32)
    of_jump, of_rest = np.empty((2, len(lanes), size), np.int32)
    of_edge = np.full((len(moves.start), 2), _NONE, np.int32)
    paths = _Paths(trees.left, trees.right, parent, jump, of_jump, of_rest, of_edge)
    relations = _Relations(new_rows(room, 16 * room), new_triples(room), np.empty(room, np.int32))
    widest = max(lane.run.machine.variables for lane in lanes)
    index = JumpIndex(
        moves,
        paths,
        relations,
        new_triples(room),
        np.empty((_PIECES_A_VARIABLE * widest, _WAITING + 1), np.int32),
        np.empty((widest + 1, _UPPER + 1), np.int32),
        np.zeros(max(lane.first_tag + max(lane.tags) for lane in lanes) + 2, np.int64),
    )
    _prepare(index, trees.start, depth)
    return index


def _joined(lanes: Sequence[Lane]) -> _Moves:
    starts, rows, placed, step_at = [np.zeros(1, np.int64)], [], [], []
    steps = states = 0
    for run, _, tags, first_tag in lanes:
        own = np.empty((len(run.moves), _MOVE_TAG + 1), np.int32)
        own[:, :_MOVE_TAG] = run.moves + states
        own[:, MARK] = _by_variable(run.moves[:, MARK], run)
        tag, has_tag = run.moves[:, MARK] & ((1 << run.machine.tag_bits) - 1), own[:, MARK] & 1 == 1
        own[:, _MOVE_TAG] = np.where(has_tag, tag + first_tag, _NONE)
        is_wanted = ~has_tag | np.isin(tag, list(tags))
        starts.append(starts[-1][-1] + np.append(0, is_wanted.cumsum())[run.move_start[1:]])
        rows.append(own[is_wanted])
        placed.append(_by_variable(run.placed, run))
        step_at.append(run.step_at + steps)
        steps, states = steps + len(run.move_start) - 1, states + len(run.placed)
    return _Moves(
        np.concatenate(starts),
        np.concatenate(rows),
        np.concatenate(placed),
        np.concatenate([lane.run.machine.accepting for lane in lanes]),
        np.array(step_at, np.int32),
        np.array([(1 << lane.pinned) - 1 for lane in lanes], np.int32),
    )


def _by_variable(marks: Ints, run: FirstPass) -> Ints:
    turned, first = np.zeros_like(marks), run.machine.tag_bits + run.machine.variables - 1
    for variable in range(run.machine.variables):
        turned |= (marks >> (first - variable) & 1) << variable
    return turned


@kernel
def _prepare(index: JumpIndex, tops: Ints, depth: Ints) -> None:
    """From the top down. A vertex jumps over its parent's jump and the next if those two are equally long."""
    paths, relations = index.paths, index.relations
    parent, jump = paths.parent, paths.jump
    _numbered(relations, 0)  # _NO_STATES
    for top in tops:
        parent[top], jump[top], depth[top] = _NONE, top, 0
    for vertex in range(len(paths.left)):
        above = parent[vertex]
        parent[paths.left[vertex]] = parent[paths.right[vertex]] = vertex
        if above == _NONE:
            continue
        middle = jump[above]
        is_long = middle != above and depth[above] - depth[middle] == depth[middle] - depth[jump[middle]]
        depth[vertex], jump[vertex] = depth[above] + 1, jump[middle] if is_long else above
        for lane in range(len(paths.of_jump)):
            relation = paths.of_rest[lane, vertex] = _of_edge(index, lane, vertex)
            if depth[above]:
                paths.of_rest[lane, vertex] = _composed(relations, relation, paths.of_rest[lane, above])
            if is_long:
                rest = _composed(relations, paths.of_jump[lane, above], paths.of_jump[lane, middle])
                relation = _composed(relations, relation, rest)
            paths.of_jump[lane, vertex] = relation


@kernel
def answers_at(
    index: JumpIndex, lanes: Ints, vertices: Ints, is_wanted: Flags, last: bool, rows: Ints2D
) -> int:
    """Write the first or last answer of each wanted tag, with the pinned variables on these vertices.

    Returns their number. `rows` must have room for one of each tag.
    """
    moves, count = index.moves, 0
    question = index.asked[len(index.asked) - 1] = index.asked[len(index.asked) - 1] + 1
    for lane in lanes:
        step = moves.step_at[lane, vertices[0]]
        for move in range(moves.start[step], moves.start[step + 1]):
            tag = moves.rows[move, _MOVE_TAG]
            if tag != _NONE and is_wanted[tag] and index.asked[tag] != question:
                index.asked[tag] = question
                top = _go_up(index, lane, vertices, tag)
                if top != _NONE and _go_down(index, lane, top, tag, last, rows[count]):
                    count += 1
    return count


@subroutine
def _go_up(index: JumpIndex, lane: int, vertices: Ints, tag: int) -> int:
    """Make the pieces, and return the topmost one, or _NONE if no state reaches it.

    The forks come first. In preorder, the latest fork that is open has no other below it. It climbs as long
    as it stays later than all others, and the vertex above is then where its way meets theirs.
    """
    paths, pieces, forks = index.paths, index.pieces, 0
    for variable in range(len(vertices)):
        fork, forks = _fork_at(pieces, forks, vertices[variable])
        pieces[fork, MARK] |= 1 << variable
    count, piece = 2 * len(vertices), _latest_open(pieces, forks)
    while True:
        vertex, states = pieces[piece, _VERTEX], _states_at_fork(index, lane, piece, tag)
        pieces[piece, _STATES] = states
        other = _latest_open(pieces, forks)
        bound = _NONE if other == _NONE else pieces[other, _VERTEX]
        while states != _NO_STATES and paths.parent[vertex] > bound:
            kind = _REST if other == _NONE else _JUMP if paths.jump[vertex] > bound else _EDGE
            states = _composed(index.relations, states, _relation(index, lane, kind, vertex))
            row = pieces[count]
            row[LEFT], row[_KIND], row[_VERTEX], row[_STATES] = piece, kind, vertex, states
            vertex = paths.jump[vertex] if kind == _JUMP else paths.parent[vertex]
            piece, count = count, count + 1
            if kind == _REST:
                break
        if states == _NO_STATES or other == _NONE:
            return _NONE if states == _NO_STATES else piece
        fork, forks = _fork_at(pieces, forks, paths.parent[vertex])
        pieces[fork, _side(paths, vertex)] = piece
        piece = _latest_open(pieces, forks)


@inlined
def _fork_at(pieces: Ints2D, forks: int, vertex: int) -> tuple[int, int]:
    """The fork at this vertex, and the new number of forks."""
    for fork in range(forks):
        if pieces[fork, _VERTEX] == vertex:
            return fork, forks
    row = pieces[forks]
    row[LEFT] = row[RIGHT] = row[_STATES] = _NONE
    row[MARK], row[_KIND], row[_VERTEX] = 0, _FORK, vertex
    return forks, forks + 1


@inlined
def _latest_open(pieces: Ints2D, forks: int) -> int:
    latest, vertex = _NONE, _NONE
    for fork in range(forks):
        if pieces[fork, _STATES] == _NONE and pieces[fork, _VERTEX] > vertex:
            latest, vertex = fork, pieces[fork, _VERTEX]
    return latest


@subroutine
def _states_at_fork(index: JumpIndex, lane: int, fork: int, tag: int) -> int:
    moves, size = index.moves, 0
    step = moves.step_at[lane, index.pieces[fork, _VERTEX]]
    for move in range(moves.start[step], moves.start[step + 1]):
        if _fits_fork(index, lane, fork, tag, move):
            size = _add_pair(index.relations.scratch, size, _START, moves.rows[move, TARGET])
    return _numbered(index.relations, size)


@inlined
def _fits_fork(index: JumpIndex, lane: int, fork: int, tag: int, move: int) -> bool:
    moves, pieces, pinned = index.moves, index.pieces, index.moves.pinned[lane]
    own_tag = moves.rows[move, _MOVE_TAG]
    if moves.rows[move, MARK] & pinned != pieces[fork, MARK] or (own_tag != _NONE and own_tag != tag):
        return False
    for side in range(2):
        state, below = moves.rows[move, side], pieces[fork, side]
        if below == _NONE:
            if moves.placed[state] & pinned:
                return False
        elif not _has_pair(index.relations, pieces[below, _STATES], _START, state):
            return False
    return True


@subroutine
def _go_down(index: JumpIndex, lane: int, top: int, tag: int, last: bool, answer: Ints) -> bool:
    """Choose a run, and write its answer. False if none accepts."""
    moves, pieces, relations = index.moves, index.pieces, index.relations
    states, chosen = row_at(relations.pairs, pieces[top, _STATES]), _NONE
    for at in range(1, len(states), 2):
        if moves.accepting[states[at]] and (last or chosen == _NONE):
            chosen = states[at]
    if chosen == _NONE:
        return False
    answer[TAG], pieces[top, _CHOSEN], leads = tag, chosen, 0
    piece, waiting = top, _NONE
    while piece != _NONE:
        kind, vertex, state = pieces[piece, _KIND], pieces[piece, _VERTEX], pieces[piece, _CHOSEN]
        if kind == _FORK:
            step, chosen = moves.step_at[lane, vertex], _NONE
            for move in range(moves.start[step], moves.start[step + 1]):
                is_open = last or chosen == _NONE
                if (
                    is_open
                    and moves.rows[move, TARGET] == state
                    and _fits_fork(index, lane, piece, tag, move)
                ):
                    chosen = move
            leads = _take_move(index, lane, vertex, chosen, answer, leads)
            for side in range(2):
                below = pieces[piece, side]
                if below != _NONE:
                    pieces[below, _CHOSEN], pieces[below, _WAITING] = moves.rows[chosen, side], waiting
                    waiting = below
            piece = waiting
            waiting = _NONE if piece == _NONE else pieces[piece, _WAITING]
        else:
            piece, relation = pieces[piece, LEFT], _relation(index, lane, kind, vertex)
            lower = pieces[piece, _CHOSEN] = _between(
                relations, pieces[piece, _STATES], relation, _START, state, last
            )
            leads = _add_lead(index, leads, kind, vertex, lower, state)
    _follow_leads(index, lane, last, answer, leads)
    return True


@subroutine
def _follow_leads(index: JumpIndex, lane: int, last: bool, answer: Ints, leads: int) -> None:
    """Leads hold different variables, so they are few."""
    moves, paths, relations = index.moves, index.paths, index.relations
    while leads:
        leads -= 1
        lead = index.leads[leads]
        kind, vertex, lower, upper = lead[_LEAD_KIND], lead[_LEAD_VERTEX], lead[_LOWER], lead[_UPPER]
        above = paths.parent[vertex]
        if kind == _SUBTREE:
            landing, move = _landing(index, lane, vertex, upper, last)
            leads = _take_move(index, lane, landing, move, answer, leads)
        elif kind == _REST:
            end, at_end = paths.jump[vertex], upper
            if paths.parent[end] != _NONE:
                first, rest = paths.of_jump[lane, vertex], paths.of_rest[lane, end]
                at_end = _between(relations, first, rest, lower, upper, last)
            leads = _add_lead(index, leads, _JUMP, vertex, lower, at_end)
            leads = _add_lead(index, leads, _REST, end, at_end, upper)
        elif kind == _JUMP and paths.jump[vertex] != above:
            middle = paths.jump[above]
            second, third = paths.of_jump[lane, above], paths.of_jump[lane, middle]
            rest = _composed(relations, second, third)
            at_above = _between(relations, _of_edge(index, lane, vertex), rest, lower, upper, last)
            at_middle = _between(relations, second, third, at_above, upper, last)
            leads = _add_lead(index, leads, _EDGE, vertex, lower, at_above)
            leads = _add_lead(index, leads, _JUMP, above, at_above, at_middle)
            leads = _add_lead(index, leads, _JUMP, middle, at_middle, upper)
        else:
            step, side, chosen = moves.step_at[lane, above], _side(paths, vertex), _NONE
            for move in range(moves.start[step], moves.start[step + 1]):
                is_between = moves.rows[move, side] == lower and moves.rows[move, TARGET] == upper
                if is_between and (last or chosen == _NONE):
                    chosen = move
            leads = _take_move(index, lane, above, chosen, answer, leads)


@subroutine
def _take_move(index: JumpIndex, lane: int, vertex: int, move: int, answer: Ints, leads: int) -> int:
    """Place its variables. A subtree beside the way up becomes a lead."""
    moves = index.moves
    for variable in range(len(answer) - TAG - 1):
        if moves.rows[move, MARK] >> variable & 1:
            answer[TAG + 1 + variable] = vertex
    for side in range(2):
        state = moves.rows[move, side]
        if moves.placed[state] and not moves.placed[state] & moves.pinned[lane]:
            successor = index.paths.left[vertex] if side == LEFT else index.paths.right[vertex]
            leads = _add_lead(index, leads, _SUBTREE, successor, _NONE, state)
    return leads


@inlined
def _add_lead(index: JumpIndex, leads: int, kind: int, vertex: int, lower: int, upper: int) -> int:
    if kind != _SUBTREE and index.moves.placed[lower] == index.moves.placed[upper]:
        return leads
    lead = index.leads[leads]
    lead[_LEAD_KIND], lead[_LEAD_VERTEX], lead[_LOWER], lead[_UPPER] = kind, vertex, lower, upper
    return leads + 1


@subroutine
def _landing(index: JumpIndex, lane: int, vertex: int, state: int, last: bool) -> tuple[int, int]:
    """Go down while the run only passes its variables on. Returns the vertex and the move at the end.

    Beyond its first few steps, no stretch is gone twice.
    """
    moves, landings = index.moves, index.landings
    first_new, entry, steps = landings.size[0], _NONE, 0
    while True:
        if steps >= _SHORT_WAY:
            entry = intern_triple(landings, vertex, state, int(last))
            if entry < first_new:
                entry = landings.cells[entry, VALUE]
                vertex, state = landings.cells[entry, 0], landings.cells[entry, 1]
        move, steps = _move_to(moves, moves.step_at[lane, vertex], state, last), steps + 1
        if moves.placed[moves.rows[move, LEFT]] == moves.placed[state]:
            vertex, state = index.paths.left[vertex], moves.rows[move, LEFT]
        elif moves.placed[moves.rows[move, RIGHT]] == moves.placed[state]:
            vertex, state = index.paths.right[vertex], moves.rows[move, RIGHT]
        else:
            break
    for passed in range(first_new, landings.size[0]):
        landings.cells[passed, VALUE] = entry
    return vertex, move


@subroutine
def _move_to(moves: _Moves, step: int, state: int, last: bool) -> int:
    chosen = _NONE
    for move in range(moves.start[step], moves.start[step + 1]):
        if moves.rows[move, TARGET] == state and (last or chosen == _NONE):
            chosen = move
    return chosen


@inlined
def _side(paths: _Paths, vertex: int) -> int:
    return LEFT if paths.left[paths.parent[vertex]] == vertex else RIGHT


@inlined
def _relation(index: JumpIndex, lane: int, kind: int, vertex: int) -> int:
    if kind == _EDGE:
        return _of_edge(index, lane, vertex)
    return index.paths.of_jump[lane, vertex] if kind == _JUMP else index.paths.of_rest[lane, vertex]


@inlined
def _of_edge(index: JumpIndex, lane: int, vertex: int) -> int:
    step, side = index.moves.step_at[lane, index.paths.parent[vertex]], _side(index.paths, vertex)
    if index.paths.of_edge[step, side] == _NONE:
        index.paths.of_edge[step, side] = _passing(index.moves, index.relations, lane, step, side)
    return index.paths.of_edge[step, side]


@subroutine
def _passing(moves: _Moves, relations: _Relations, lane: int, step: int, side: int) -> int:
    """The relation of the moves that get all their pinned variables from this side."""
    size = 0
    for move in range(moves.start[step], moves.start[step + 1]):
        lower, upper = moves.rows[move, side], moves.rows[move, TARGET]
        below = moves.placed[lower] & moves.pinned[lane]
        if below and below == moves.placed[upper] & moves.pinned[lane]:
            size = _add_pair(relations.scratch, size, lower, upper)
    return _numbered(relations, size)


@inlined
def _composed(relations: _Relations, first: int, second: int) -> int:
    entry = intern_triple(relations.composed, first, second, 0)
    if relations.composed.cells[entry, VALUE] < 0:
        relations.composed.cells[entry, VALUE] = _compose(relations, first, second)
    return relations.composed.cells[entry, VALUE]


@subroutine
def _compose(relations: _Relations, first: int, second: int) -> int:
    lower, upper, size = row_at(relations.pairs, first), row_at(relations.pairs, second), 0
    for at in range(0, len(lower), 2):
        onward = _place_of(upper, len(upper), lower[at + 1], 0)
        while onward < len(upper) and upper[onward] == lower[at + 1]:
            size = _add_pair(relations.scratch, size, lower[at], upper[onward + 1])
            onward += 2
    return _numbered(relations, size)


@subroutine
def _between(relations: _Relations, first: int, second: int, lower: int, upper: int, last: bool) -> int:
    """A state to which the first relation leads from `lower`, and from which the second leads to `upper`."""
    pairs, chosen = row_at(relations.pairs, first), _NONE
    at = _place_of(pairs, len(pairs), lower, 0)
    while at < len(pairs) and pairs[at] == lower and (last or chosen == _NONE):
        if _has_pair(relations, second, pairs[at + 1], upper):
            chosen = pairs[at + 1]
        at += 2
    return chosen


@inlined
def _has_pair(relations: _Relations, relation: int, lower: int, upper: int) -> bool:
    pairs = row_at(relations.pairs, relation)
    at = _place_of(pairs, len(pairs), lower, upper)
    return at < len(pairs) and pairs[at] == lower and pairs[at + 1] == upper


@inlined
def _place_of(pairs: Ints, size: int, lower: int, upper: int) -> int:
    """Where this pair is or belongs in `pairs[:size]`."""
    low, high = 0, size >> 1
    while low < high:
        middle = (low + high) >> 1
        if pairs[2 * middle] < lower or (pairs[2 * middle] == lower and pairs[2 * middle + 1] < upper):
            low = middle + 1
        else:
            high = middle
    return 2 * low


@subroutine
def _add_pair(pairs: Ints, size: int, lower: int, upper: int) -> int:
    at = _place_of(pairs, size, lower, upper)
    if at < size and pairs[at] == lower and pairs[at + 1] == upper:
        return size
    if size + 2 > len(pairs):
        raise Full
    for later in range(size + 1, at + 1, -1):
        pairs[later] = pairs[later - 2]
    pairs[at], pairs[at + 1] = lower, upper
    return size + 2


@subroutine
def _numbered(relations: _Relations, size: int) -> int:
    return intern_row(relations.pairs, relations.scratch[:size])
