"""The output nodes, and what the clauses give each of them.

A node is made when an answer first names it. Tuples that none names could not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.datalog.terms import Constant
from msoc.kernels.interning import empty_slots, mix
from msoc.kernels.jit import Ints, Ints2D, Longs, inlined, kernel, subroutine
from msoc.mso.runtime.answers.circuit import TAG
from msoc.mso.runtime.tables import ClauseSearch, answer_variables
from msoc.mso.spec.core import ArgClause, ChildClause, Clause, RuleClause, Spec
from msoc.proofs.model import Proofs

UNSET = -1

# The cells of a node. After these come its tuple of vertices, its children, and its arguments. An argument
# is the vertex of a constant, or `stored(symbol)`.
COMPONENT, RULE, ROOT, HAS_PARENT, TUPLE = range(5)

# What an answer gives a cell: a FIXED number, the NODE of a component, or an argument. That is a CONSTANT of
# the spec, the constant OF_VERTEX, or the ARGUMENT at some position of an input node.
FIXED, NODE, CONSTANT, OF_VERTEX, ARGUMENT = range(5)

# An `Action` as a row.
_OWNER, _CELL, _SOURCE, _VALUE, _COLUMNS = range(5)

_NEIGHBOURS = 15


class Action(NamedTuple):
    """What the answers of a clause mean."""

    clause: Clause
    owner: int
    """The clause's component."""
    cell: int
    source: int
    value: int
    """The fixed number, the component, the constant or the position."""
    columns: tuple[int, ...]
    """Those of an answer that hold the child's tuple, or the vertex that gives the argument."""


class ArgumentSources(NamedTuple):
    """Where arguments come from."""

    item: Ints
    """Of each vertex of the input."""
    arg_start: Ints
    args: Ints
    constants: Ints
    """The symbols of `Layout.constants`."""


class Layout:
    """Where a spec's output nodes have their cells."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.constants = (*spec.target.constants, *spec.new_constants)
        clauses = [clause for component in spec.components for clause in component.clauses]
        self.dimensions = np.array([len(component.variables) for component in spec.components], np.int32)
        self.dimension = int(self.dimensions.max(initial=1))
        self.first_child = TUPLE + self.dimension
        self.first_arg = self.first_child + max(
            (c.index for c in clauses if isinstance(c, ChildClause)), default=0
        )
        self.width = self.first_arg + max((c.index for c in clauses if isinstance(c, ArgClause)), default=0)
        self._component_number = {component.name: number for number, component in enumerate(spec.components)}

    def cell(self, clause: Clause) -> int:
        if isinstance(clause, ChildClause):
            return self.first_child + clause.index - 1
        if isinstance(clause, ArgClause):
            return self.first_arg + clause.index - 1
        return RULE if isinstance(clause, RuleClause) else ROOT

    def values(self, proofs: Proofs, item: Ints) -> ArgumentSources:
        """The symbols of `proofs` must include the constants."""
        constants = proofs.symbols.extended([value.text for value in self.constants])[1]
        return ArgumentSources(item, proofs.arg_start, proofs.args, constants)

    def actions(self, search: ClauseSearch) -> dict[int, Action]:
        """For each tag."""
        return {tag: self._action(*where, search.positions.get(tag)) for tag, where in search.clauses.items()}

    def action_rows(self, search: ClauseSearch) -> Ints:
        rows = np.zeros((max(search.clauses) + 1, _COLUMNS + self.dimension), np.int32)
        for tag, (_, *fields, columns) in self.actions(search).items():
            rows[tag, : _COLUMNS + len(columns)] = *fields, *columns
        return rows

    def root_action(self, component: int) -> Ints:
        """As the only row of actions, it makes each answer a root."""
        return np.array([[component, ROOT, FIXED, 0, *[0] * self.dimension]], np.int32)

    def _action(self, owner: int, number: int, position: int | None) -> Action:
        component = self.spec.components[owner]
        clause = component.clauses[number]
        if isinstance(clause, ChildClause):
            meaning = NODE, self._component_number[clause.component]
        elif not isinstance(clause, ArgClause):
            meaning = FIXED, self.spec.target.rule_index[clause.rule] if isinstance(clause, RuleClause) else 0
        elif isinstance(clause.value, Constant):
            meaning = CONSTANT, self.constants.index(clause.value)
        else:
            meaning = (ARGUMENT, position - 1) if position else (OF_VERTEX, 0)
        variables = answer_variables(component, clause)
        columns = tuple(TAG + 1 + variables.index(variable) for variable in clause.named)
        return Action(clause, owner, self.cell(clause), *meaning, columns)


@inlined
def stored(symbol: int) -> int:
    """Turns a symbol into a cell below UNSET, and back."""
    return UNSET - 1 - symbol


@inlined
def given_argument(values: ArgumentSources, source: int, value: int, item: int) -> int:
    """The cell for an argument that an action takes from the vertex with this item."""
    if source == ARGUMENT:
        return stored(values.args[values.arg_start[item] + value])
    return stored(values.constants[value] if source == CONSTANT else item)


class Graph(NamedTuple):
    cells: Ints2D
    """A row for each node."""
    size: Longs
    dimensions: Ints
    by_vertex: Ints2D
    """For a component of one variable and a vertex: the node plus one."""
    slots: Ints
    """The same for longer tuples, as a hash table, with the hash in the high bits."""
    in_order: Ints
    """The columns of an answer that hold its node's own tuple."""


def new_graph(layout: Layout, vertices: int, room: int) -> Graph:
    return Graph(
        np.empty((room, layout.width), np.int32),
        np.zeros(1, np.int64),
        layout.dimensions,
        np.zeros((len(layout.dimensions), vertices), np.int32),
        empty_slots(room if layout.dimension > 1 else 0),  # every node's number must fit the low bits
        np.arange(TAG + 1, TAG + 1 + layout.dimension, dtype=np.int32),
    )


@kernel
def record(
    graph: Graph, actions: Ints2D, values: ArgumentSources, answers: Ints2D, count: int
) -> tuple[int, int, int]:
    """Set the cells of so many answers. At a cell with another value, return the answer, node and value."""
    if len(graph.in_order) == 1:
        return _record_singles(graph, actions, values, answers, count)
    for number in range(count):
        answer = answers[number]
        action = actions[answer[TAG]]
        node, value = _of_tuple(graph, action[_OWNER], answer, graph.in_order), int(action[_VALUE])
        if action[_SOURCE] == NODE:
            value = _of_tuple(graph, value, answer, action[_COLUMNS:])
            graph.cells[value, HAS_PARENT] = 0
        elif action[_SOURCE] != FIXED:
            value = _argument_cell(values, action[_SOURCE], value, answer[action[_COLUMNS]])
        if graph.cells[node, action[_CELL]] != UNSET and graph.cells[node, action[_CELL]] != value:
            return number, node, value
        graph.cells[node, action[_CELL]] = value
    return UNSET, UNSET, UNSET


@subroutine
def _record_singles(
    graph: Graph, actions: Ints2D, values: ArgumentSources, answers: Ints2D, count: int
) -> tuple[int, int, int]:
    """The same in dimension 1. Apart from the code for tuples, the loop fits the processor's registers."""
    for number in range(count):
        answer = answers[number]
        action = actions[answer[TAG]]
        node, value = _single(graph, action[_OWNER], answer[TAG + 1]), int(action[_VALUE])
        if action[_SOURCE] == NODE:
            value = _single(graph, value, answer[action[_COLUMNS]])
            graph.cells[value, HAS_PARENT] = 0
        elif action[_SOURCE] != FIXED:
            value = _argument_cell(values, action[_SOURCE], value, answer[action[_COLUMNS]])
        if graph.cells[node, action[_CELL]] != UNSET and graph.cells[node, action[_CELL]] != value:
            return number, node, value
        graph.cells[node, action[_CELL]] = value
    return UNSET, UNSET, UNSET


@inlined
def _argument_cell(values: ArgumentSources, source: int, value: int, vertex: int) -> int:
    if source == OF_VERTEX:  # two constants with one value are still two elements
        return vertex
    return given_argument(values, source, value, values.item[vertex] if source == ARGUMENT else 0)


@inlined
def _single(graph: Graph, component: int, vertex: int) -> int:
    """The node of a component that has one variable."""
    node = graph.by_vertex[component, vertex] - 1
    if node < 0:
        node = _new_node(graph, component)
        graph.cells[node, TUPLE], graph.by_vertex[component, vertex] = vertex, node + 1
    return node


@inlined
def _of_tuple(graph: Graph, component: int, answer: Ints, columns: Ints) -> int:
    """The node of this component for the tuple in these columns of the answer."""
    dimension = graph.dimensions[component]
    if dimension == 1:
        return _single(graph, component, answer[columns[0]])
    # Answers come in runs along one variable. Near tuples get near slots, which saves cache misses.
    # On a collision they all move on by the same stride, out of the crowd.
    state, offset, mask = component, 0, len(graph.slots) - 1
    for position in range(dimension):
        state = mix(state, answer[columns[position]] | _NEIGHBOURS)
        offset = (_NEIGHBOURS + 1) * offset + (answer[columns[position]] & _NEIGHBOURS)
    state = mix(state, 0)
    hashed = (state + offset) & 0x7FFFFFFF
    slot, stride = hashed & mask, state >> 32 | 1
    while graph.slots[slot]:
        if (graph.slots[slot] ^ hashed) <= mask:
            node, same = (graph.slots[slot] & mask) - 1, 0
            while same < dimension and graph.cells[node, TUPLE + same] == answer[columns[same]]:
                same += 1
            if same == dimension and graph.cells[node, COMPONENT] == component:
                return node
        slot = (slot + stride) & mask
    node = _new_node(graph, component)
    for position in range(dimension):
        graph.cells[node, TUPLE + position] = answer[columns[position]]
    graph.slots[slot] = (hashed & ~mask) | (node + 1)
    return node


@inlined
def _new_node(graph: Graph, component: int) -> int:
    node = graph.size[0]
    graph.size[0] += 1
    width = graph.cells.shape[1]
    for cell in range(0, width, 2):  # in pairs, or LLVM calls `memset`, which is slow for so few
        graph.cells[node, cell] = graph.cells[node, min(cell + 1, width - 1)] = UNSET
    graph.cells[node, COMPONENT] = component
    return node


@kernel
def find_roots(cells: Ints2D, count: int, has_root_clauses: bool, roots: Ints) -> int:
    """Among so many nodes. Returns their number, and lists those for which there is room."""
    found = 0
    for node in range(count):
        is_orphan = cells[node, HAS_PARENT] == UNSET and cells[node, RULE] != UNSET
        if cells[node, ROOT] != UNSET if has_root_clauses else is_orphan:
            if found < len(roots):
                roots[found] = node
            found += 1
    return found
