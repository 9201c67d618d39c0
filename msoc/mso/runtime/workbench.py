"""One small proof, in arrays that are kept from call to call.

An engine calls a compiled spec for one proof at a time, and the median proof has some twenty nodes. Making
arrays for it would take ten times as long as the kernels do. So a workbench has all its arrays from the
start, and runs the same kernels as `interpreter` in three calls: unfolding, answering for each search, and
assembling.

It knows only the way on which all goes well. At a fault, or when room runs out, it gives up, and the proof
takes the long way, which has the messages. Its output is checked like any other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msoc.checking.plain import PlainCheck, is_plain, surely_explains
from msoc.checking.steps import tables_of
from msoc.kernels.jit import Flags, Ints, Ints2D, Longs2D, inlined, kernel
from msoc.kernels.symbols import Symbols
from msoc.limits import Limits
from msoc.mso.encoding.alphabet import Alphabet
from msoc.mso.encoding.forest import Trees
from msoc.mso.encoding.shape_table import Letters, ShapeArrays, ShapeTable
from msoc.mso.encoding.unfolding import VERTICES, MeasuredDag, measure_nodes, unfold_trees
from msoc.mso.runtime.answers.ascent import OF_EMPTY_TREE, Ascent, SubsetMoves, ascend
from msoc.mso.runtime.answers.circuit import OUTPUTS, Circuit, build, new_circuit, read_off
from msoc.mso.runtime.answers.descent import Plans, descend, new_plans
from msoc.mso.runtime.answers.machine import Machine
from msoc.mso.runtime.output.assembly import DONE, NEW, UNKNOWN, Rules, TargetRules, Walk, assemble, new_walk
from msoc.mso.runtime.output.graph import (
    COMPONENT,
    TUPLE,
    UNSET,
    ArgumentSources,
    Graph,
    find_roots,
    new_graph,
    record,
)
from msoc.mso.runtime.tables import ClauseSearch, SpecTables
from msoc.mso.spec.faults import root_clauses
from msoc.proofs.dag import Dag, dag_of, new_dag
from msoc.proofs.merge import merge_nodes
from msoc.proofs.model import Proofs
from msoc.proofs.sharing import LEAF_REGIONS, SharedDag, new_shared_dag

MOST_NODES = 512
"""Of the input's DAG."""
_ROOM = 4096
"""For vertices, symbols, output nodes, and the work of one search."""
_GIVEN_UP = -1


class _Forest(NamedTuple):
    trees: Trees
    numbers: Ints
    key: Ints
    latest: Ints
    sets: Ints
    step_at: Ints
    busy: Ints


class _Answering(NamedTuple):
    """For one search."""

    machine: Machine
    letters: Letters
    steps: SubsetMoves
    plans: Plans
    circuit: Circuit
    choices: Longs2D
    rows: Ints2D
    actions: Ints2D


class _Assembling(NamedTuple):
    rules: Rules
    goal_form: Ints
    has_root_clauses: bool
    walk: Walk
    draft: Dag
    reached: Flags
    renumbered: Ints
    merged: SharedDag


class Workbench:
    """For one thread at a time. After `Full` or `TooManyStates`, it is of no more use."""

    def __init__(self, alphabet: Alphabet, target: TargetRules, tables: SpecTables, table_room: int) -> None:
        """`table_room` is for the shapes, steps and plans that it learns."""
        layout, self._alphabet, self._target = target.layout, alphabet, target
        self.table_room = table_room
        self._shapes = ShapeTable(alphabet, table_room, tables.sees_constants)
        texts = [constant.text for constant in (*alphabet.constant_slot, *layout.constants)]
        self._constants = Symbols.of(texts)
        self._constant_numbers = self._constants.find(texts)
        self._below = np.empty((MOST_NODES + 1, 3), np.int32)
        label, left, right, item, sets, step_at, busy = np.empty((7, _ROOM + 1), np.int32)
        self._forest = _Forest(
            Trees(label, left, right, item, np.empty(2, np.int32)),
            np.zeros(1, np.int32),
            np.empty(alphabet.program.max_body + 2, np.int32),
            np.zeros(len(alphabet.forms) + 2, np.int32),
            sets,
            step_at,
            busy,
        )
        self._searches = [self._answering(search) for search in tables.searches]
        self._graph = new_graph(layout, _ROOM, _ROOM)
        sizes = _ROOM, _ROOM * target.max_arity, _ROOM * layout.spec.target.max_body
        self._assembling = _Assembling(
            target.rules,
            target.goal_form,
            bool(root_clauses(layout.spec)),
            new_walk(np.empty(1, np.int32), np.empty(1, np.int32), _ROOM),
            new_dag(*sizes),
            np.empty(_ROOM, np.bool_),
            np.empty(_ROOM, np.int32),
            new_shared_dag(*sizes, _ROOM),
        )
        program, rules = layout.spec.target, tables_of(layout.spec.target)
        self._is_plain = is_plain(program)
        self._check = PlainCheck(
            rules.patterns,
            np.array([rules.forms.get(form, -1) for form in target.forms], np.int32),
            np.empty(len(target.forms), np.int32),
            rules.empty_binding(self._constants)[1],
            np.empty(_ROOM, np.bool_),
        )
        self._least_limit = _ROOM * len(layout.dimensions)
        self._forms: Sequence[object] = ()
        self._leaf_kind = np.empty(0, np.int32)

    def _answering(self, search: ClauseSearch) -> tuple[Ascent, _Answering]:
        ascent = Ascent(search.machine, self._shapes.letters, self.table_room)
        machine, width = ascent.machine, 1 + search.machine.variables
        return ascent, _Answering(
            machine,
            ascent.letters,
            ascent.steps,
            new_plans(self.table_room),
            new_circuit(machine, _ROOM),
            np.empty((_ROOM + 1, width), np.int64),
            np.empty((_ROOM, width), np.int32),
            self._target.layout.action_rows(search),
        )

    def output(self, proof: Proofs, limits: Limits) -> tuple[Proofs, bool] | None:
        """The merged output, and whether it has passed all checks already.

        The one proof is validated, ends in a step, and has few nodes.
        """
        symbols, constants = proof.symbols, self._constant_numbers
        if len(constants):
            symbols, numbers = symbols.extended(self._constants)
            constants = numbers[self._constant_numbers]
        if len(symbols) > _ROOM or min(limits.max_nodes, limits.max_tuples) < self._least_limit:
            return None
        dag, shapes, graph, forest = self._measured(proof, constants), self._shapes, self._graph, self._forest
        kind_width = shapes.letters.kind_width
        while not (size := _unfold(dag, shapes.arrays, shapes.known, kind_width, forest, graph)):
            shapes.learn_next()
        if size == _GIVEN_UP:
            return None
        of_output = constants[len(self._alphabet.constant_slot) :]
        values = ArgumentSources(forest.trees.item, dag.arg_start, dag.args, of_output)
        for ascent, answering in self._searches:
            left = size
            while (left := _answer(answering, forest, size, left, graph, values)) > 0:
                ascent.work_out_latest()
            if left == _GIVEN_UP:
                return None
        count, args, children = _assemble(self._assembling, graph, values, dag, len(symbols))
        if count == _GIVEN_UP:
            return None
        merged = self._assembling.merged.dag
        is_checked = self._is_plain and self._is_valid(merged, count, proof, of_output)
        output = proof.replaced(
            symbols=symbols,
            form=merged.form[:count].copy(),
            rule=merged.rule[:count].copy(),
            arg_start=merged.arg_start[: count + 1].copy(),
            args=merged.args[:args].copy(),
            child_start=merged.child_start[: count + 1].copy(),
            children=merged.children[:children].copy(),
            roots=np.array([count - 1], np.int32),
            **self._target.fields,
        )
        return output, is_checked

    def _is_valid(self, output: Dag, size: int, proof: Proofs, constants: Ints) -> bool:
        """The first constants are those of the target."""
        if count := len(self._target.layout.spec.target.constants):
            self._check.binding[-count:] = constants[:count]
        return surely_explains(self._check, output, size, dag_of(proof), int(proof.roots[0]))

    def _measured(self, proof: Proofs, constants: Ints) -> MeasuredDag:
        if proof.forms != self._forms:
            self._forms, self._leaf_kind = proof.forms, self._alphabet.leaf_kinds(proof.forms)
            numbers = {form: number for number, form in enumerate(proof.forms)}
            self._check.input_form[:] = [numbers.get(form, -1) for form in self._target.forms]
        arrays = proof.form, proof.rule, proof.arg_start, proof.args, proof.child_start, proof.children
        return MeasuredDag(*arrays, proof.roots, self._leaf_kind, constants, self._below)


@kernel
def _unfold(
    dag: MeasuredDag, shapes: ShapeArrays, known: int, kind_width: int, forest: _Forest, graph: Graph
) -> int:
    """Also empties the graph. Returns the number of vertices, or 0 at a new shape."""
    top = len(dag.form)
    if measure_nodes(dag, shapes, known, forest.key, forest.latest, 0) <= top:
        return 0
    size = dag.below[top, VERTICES]
    if size > _ROOM:
        return _GIVEN_UP
    label, lefts, rights, item, start = forest.trees
    trees = Trees(label[:size], lefts, rights, item, start)
    unfold_trees(dag, shapes, kind_width, forest.numbers, trees)
    for node in range(graph.size[0]):
        graph.by_vertex[graph.cells[node, COMPONENT], graph.cells[node, TUPLE]] = 0
    _clear(graph.slots)
    graph.size[0] = 0
    return int(size)


@kernel
def _answer(
    search: _Answering, forest: _Forest, size: int, left: int, graph: Graph, values: ArgumentSources
) -> int:
    """The three passes, and `record`. Returns 0, or how many vertices are left at a step on demand."""
    machine, circuit, rows = search.machine, search.circuit, search.rows
    label, lefts, rights, item, start = forest.trees
    trees = Trees(label[:size], lefts, rights, item, start)
    forest.sets[size] = OF_EMPTY_TREE
    successors = trees.label, trees.left, trees.right
    left = ascend(machine, search.letters, search.steps, successors, forest.sets, forest.step_at, left)
    if left:
        return left
    busy, work = descend(machine, trees, search.steps, search.plans, forest.sets, forest.step_at, forest.busy)
    if work >= _ROOM:
        return _GIVEN_UP
    for counter in range(len(circuit.counts)):
        circuit.counts[counter] = 0
    count, _ = build(search.plans, forest.busy[:busy], forest.step_at, circuit, rows, _ROOM)
    outputs, output, depth = circuit.outputs[: circuit.counts[OUTPUTS]], 0, 0
    while True:
        is_full = graph.size[0] + 2 * count > _ROOM  # an answer makes two nodes at most
        if is_full or record(graph, search.actions, values, rows, count)[0] != UNSET:
            return _GIVEN_UP
        if not depth and output == len(outputs):
            return 0
        count, output, depth = read_off(
            circuit.gates, outputs, circuit.tag_bits, search.choices, output, depth, rows
        )


@kernel
def _assemble(
    bench: _Assembling, graph: Graph, values: ArgumentSources, given: MeasuredDag, symbols: int
) -> tuple[int, int, int]:
    """Returns the numbers of nodes, arguments and children in `bench.merged`. Its last node is the root."""
    cells, walk, draft = graph.cells, bench.walk, bench.draft
    if find_roots(cells, graph.size[0], bench.has_root_clauses, walk.roots) != 1:
        return _GIVEN_UP, 0, 0
    for node in range(graph.size[0]):
        walk.number[node] = NEW
    walk.goals[0] = bench.goal_form[given.rule[given.roots[0]]]
    fault, count, _ = assemble(cells, bench.rules, values, walk, draft)
    if fault != DONE:
        return _GIVEN_UP, 0, 0
    for at in range(draft.arg_start[count]):
        if draft.args[at] == UNKNOWN:
            return _GIVEN_UP, 0, 0
    for node in range(count):
        bench.reached[node] = False
    slots, whole = 4, bench.merged.dag
    while slots < 2 * count:
        slots *= 2
    merged = SharedDag(
        Dag(whole.form[:count], whole.rule, whole.arg_start, whole.args, whole.child_start, whole.children),
        bench.merged.first_users[: count + LEAF_REGIONS * (symbols + 1)],
        bench.merged.slots[:slots],
        symbols,
    )
    _clear(merged.first_users)
    _clear(merged.slots)
    walk.roots[0] = count - 1
    count = merge_nodes(draft, walk.roots, bench.reached[:count], merged, 0, bench.renumbered)
    return count, int(whole.arg_start[count]), int(whole.child_start[count])


@inlined
def _clear(cells: Ints) -> None:
    for at in range(len(cells)):
        cells[at] = 0
