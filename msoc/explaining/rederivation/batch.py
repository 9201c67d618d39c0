"""Takes one proof after another: gives its leaves to `evaluation`, writes the derivation, and forgets it.

The program's own facts are handled once, before the first proof. All tables grow only at their ends, so
cutting them back to those sizes leaves the next proof exactly these facts.
"""

from __future__ import annotations

from typing import NamedTuple

from msoc.explaining.output_nodes import ARGS, CHILDREN, NODES, Nodes, add_arg, close_node
from msoc.explaining.rederivation.evaluation import (
    ENTRIES,
    FACT,
    GOAL_LENGTH,
    GOAL_ROW,
    ITEM,
    LIST,
    MAX_WORK,
    MOVE,
    NEXT,
    NONE,
    PROOF,
    QUESTION,
    REQUESTS,
    STACKED,
    STATED_ENTRIES,
    STATED_QUESTIONS,
    STATED_ROWS,
    WORK,
    Chart,
    add_draft,
    evaluate,
)  # fmt: skip
from msoc.explaining.rederivation.plan import RuleTables
from msoc.kernels.interning import keep_rows, row_at
from msoc.kernels.jit import Ints, inlined, kernel, subroutine
from msoc.proofs.dag import Dag, visit
from msoc.proofs.model import NO_RULE

DONE, STUCK, OUT_OF_NODES, PAST_LIMIT = range(4)
_WANTED = -2
"""In `Chart.node`: the goal's derivation has this fact, which is yet to be written."""


class Input(NamedTuple):
    dag: Dag
    roots: Ints
    leaf_tags: Ints
    """For each node: the tag of its fact, or `NONE` at a step and at a leaf that is of no use."""
    goal_tags: Ints
    """For each form: the tag of the item that asks for a root."""
    stamps: Ints
    reached: Ints


@kernel
def derive_all(chart: Chart, tables: RuleTables, given: Input, facts: Ints, made: Nodes, roots: Ints) -> int:
    """Take in more facts and go on, until all proofs are `DONE` or Python must help.

    `facts` holds rows, each after its length. The first call's are the program's, and serve every proof.
    """
    counters, at = chart.counters, 0
    while at < len(facts):
        _add_leaf(chart, facts[at + 1], facts[at + 2 : at + 1 + facts[at]])
        at += 1 + facts[at]
    if not counters[GOAL_LENGTH]:
        evaluate(chart, tables)
        counters[STATED_ROWS], counters[STATED_QUESTIONS] = chart.rows.size[0], chart.questions.size[0]
        counters[STATED_ENTRIES] = counters[ENTRIES]
    while counters[PROOF] < len(roots):
        if not counters[GOAL_LENGTH]:
            _begin(chart, tables, given, counters[PROOF])
        evaluate(chart, tables)
        if counters[GOAL_ROW] == NONE:
            return STUCK if counters[WORK] <= counters[MAX_WORK] else PAST_LIMIT
        if not _write_derivation(chart, tables, made):
            return OUT_OF_NODES
        roots[counters[PROOF]] = chart.node[counters[GOAL_ROW]]
        counters[PROOF] += 1
        _forget_proof(chart)
    return DONE


@inlined
def _add_leaf(chart: Chart, tag: int, values: Ints) -> None:
    chart.draft[0] = tag
    for at in range(len(values)):
        chart.draft[1 + at] = values[at]
    add_draft(chart, 1 + len(values), NONE, NONE, NONE)


@subroutine
def _begin(chart: Chart, tables: RuleTables, given: Input, proof: int) -> None:
    """Stack the item that asks for the root's fact, and above it the leaves."""
    dag, root = given.dag, given.roots[proof]
    asking, values = given.goal_tags[dag.form[root]], dag.args[dag.arg_start[root] : dag.arg_start[root + 1]]
    _add_leaf(chart, asking, values)
    chart.goal[0] = tables.result[tables.move_start[asking] + 1]
    for at in range(len(values)):
        chart.goal[1 + at] = values[at]
    chart.counters[GOAL_LENGTH] = 1 + len(values)
    for node in given.reached[: visit(dag, root, proof + 1, given.stamps, given.reached, 0)]:
        if given.leaf_tags[node] != NONE:
            _add_leaf(chart, given.leaf_tags[node], dag.args[dag.arg_start[node] : dag.arg_start[node + 1]])


@subroutine
def _write_derivation(chart: Chart, tables: RuleTables, made: Nodes) -> bool:
    """Write the goal's nodes, if there is room.

    A fact's origin leads back through its rule's items, and each took in one premise. A row comes after
    those that it was made of, so one sweep down finds the facts, and one sweep up writes them.
    """
    origin, node = chart.origin, chart.node
    first, goal = chart.counters[STATED_ROWS], chart.counters[GOAL_ROW]
    nodes, premises = 1, 0
    if node[goal] == NONE:
        node[goal] = _WANTED
    for fact in range(goal, first - 1, -1):
        if node[fact] == _WANTED:
            nodes, row = nodes + 1, fact
            while origin[row, ITEM] != NONE:
                nodes, premises = nodes + 1, premises + 1
                if origin[row, FACT] >= first:
                    node[origin[row, FACT]] = _WANTED
                row = origin[row, ITEM]
    if (
        made.size[NODES] + nodes > len(made.dag.form)
        or made.size[ARGS] + nodes * len(chart.draft) > len(made.dag.args)
        or made.size[CHILDREN] + premises > len(made.dag.children)
    ):
        return False
    for fact in range(min(first, goal), goal + 1):
        if node[fact] == _WANTED:
            _write_step(chart, tables, fact, made)
    return True


@inlined
def _write_step(chart: Chart, tables: RuleTables, fact: int, made: Nodes) -> None:
    origin, row = chart.origin, fact
    while origin[row, ITEM] != NONE:
        if chart.node[origin[row, FACT]] < 0:  # a stated fact, on its first use
            _close(chart, tables, origin[row, FACT], made)
        row = origin[row, ITEM]
    row, first_child = fact, made.size[CHILDREN]
    while origin[row, ITEM] != NONE:
        position = tables.position[origin[row, MOVE]]
        if position != NONE:
            made.dag.children[first_child + position] = chart.node[origin[row, FACT]]
            made.size[CHILDREN] += 1
        row = origin[row, ITEM]
    _close(chart, tables, fact, made)


@inlined
def _close(chart: Chart, tables: RuleTables, fact: int, made: Nodes) -> None:
    row, move = row_at(chart.rows, fact), chart.origin[fact, MOVE]
    for cell in range(1, len(row)):
        add_arg(made, row[cell])
    chart.node[fact] = close_node(made, tables.form[row[0]], NO_RULE if move == NONE else tables.rule[move])


@subroutine
def _forget_proof(chart: Chart) -> None:
    counters, entries = chart.counters, chart.entries
    for entry in range(counters[ENTRIES] - 1, counters[STATED_ENTRIES] - 1, -1):
        chart.latest[entries[entry, QUESTION], entries[entry, LIST]] = entries[entry, NEXT]
    keep_rows(chart.rows, counters[STATED_ROWS])
    keep_rows(chart.questions, counters[STATED_QUESTIONS])
    counters[ENTRIES], counters[GOAL_ROW] = counters[STATED_ENTRIES], NONE
    counters[STACKED] = counters[REQUESTS] = counters[WORK] = counters[GOAL_LENGTH] = 0
