"""The output nodes, and what the clauses give each of them.

A node is made when an answer first names it. Tuples that none names could not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.interning import empty_slots, mix
from msoc.jit import Ints, Longs, inlined, kernel
from msoc.runtime.answers import TAG
from msoc.runtime.tables import Search, answer_variables
from msoc.spec.core import ArgClause, ChildClause, Clause, RuleClause, Spec

UNSET = -1

# The cells of a node. After these come its tuple of vertices, its children, and its arguments' vertices.
COMPONENT, RULE, ROOT, HAS_PARENT, TUPLE = range(5)

# An action says what an answer means: which cell of which component it sets, and to what.
_OWNER, _CELL, _SOURCE, _VALUE, _COLUMNS = range(5)
_FIXED, _VERTEX, _NODE = range(3)

_NEIGHBOURS = 15


class Layout:
    """Where a spec's output nodes have their cells."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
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

    def actions(self, search: Search) -> Ints:
        """A row for each tag."""
        actions = np.zeros((max(search.clauses) + 1, _COLUMNS + self.dimension), np.int32)
        for tag, (owner, number) in search.clauses.items():
            component = self.spec.components[owner]
            clause = component.clauses[number]
            column = {variable: at for at, variable in enumerate(answer_variables(component, clause), 1)}
            meaning = [_FIXED, 0]
            if isinstance(clause, ChildClause):
                meaning = [
                    _NODE,
                    self._component_number[clause.component],
                    *map(column.__getitem__, clause.arguments),
                ]
            elif isinstance(clause, ArgClause):
                meaning = [_VERTEX, column[clause.value]]
            elif isinstance(clause, RuleClause):
                meaning = [_FIXED, self.spec.target.rule_index[clause.rule]]
            actions[tag, : _SOURCE + len(meaning)] = owner, self.cell(clause), *meaning
        return actions


class Graph(NamedTuple):
    cells: Ints
    """A row for each node."""
    size: Longs
    dimensions: Ints
    by_vertex: Ints
    """For a component of one variable and a vertex: the node plus one."""
    slots: Ints
    """The same for longer tuples, as a hash table."""
    key: Ints


def new_graph(layout: Layout, vertices: int, tuples: list[int]) -> Graph:
    """`tuples` bounds each component's nodes."""
    longer = sum(count for count, dimension in zip(tuples, layout.dimensions, strict=True) if dimension > 1)
    return Graph(
        np.empty((sum(tuples), layout.width), np.int32),
        np.zeros(1, np.int64),
        layout.dimensions,
        np.zeros((len(tuples), vertices), np.int32),
        empty_slots(longer),
        np.empty(layout.dimension, np.int32),
    )


@kernel
def record(graph: Graph, actions: Ints, answers: Ints) -> tuple[int, int, int]:
    """Set the cells. At the first that has another value, return the answer, its node and its value."""
    for number in range(len(answers)):
        action = actions[answers[number, TAG]]
        for position in range(graph.dimensions[action[_OWNER]]):
            graph.key[position] = answers[number, 1 + position]
        node, value = _node(graph, action[_OWNER]), action[_VALUE]
        if action[_SOURCE] == _VERTEX:
            value = answers[number, value]
        elif action[_SOURCE] == _NODE:
            for position in range(graph.dimensions[value]):
                graph.key[position] = answers[number, action[_COLUMNS + position]]
            value = _node(graph, value)
            graph.cells[value, HAS_PARENT] = 0
        if graph.cells[node, action[_CELL]] != UNSET and graph.cells[node, action[_CELL]] != value:
            return number, node, value
        graph.cells[node, action[_CELL]] = value
    return UNSET, UNSET, UNSET


@inlined
def _node(graph: Graph, component: int) -> int:
    """The node of this component for the tuple in `graph.key`."""
    key, dimension = graph.key, graph.dimensions[component]
    if dimension == 1:
        if not graph.by_vertex[component, key[0]]:
            graph.by_vertex[component, key[0]] = _new_node(graph, component) + 1
        return graph.by_vertex[component, key[0]] - 1
    # Answers come in runs along one variable. Near tuples get near slots, which saves cache misses.
    state, offset, mask = component, 0, len(graph.slots) - 1
    for position in range(dimension):
        state = mix(state, key[position] | _NEIGHBOURS)
        offset = (_NEIGHBOURS + 1) * offset + (key[position] & _NEIGHBOURS)
    slot = (mix(state, 0) + offset) & mask
    while graph.slots[slot]:
        node, same = graph.slots[slot] - 1, 0
        while same < dimension and graph.cells[node, TUPLE + same] == key[same]:
            same += 1
        if same == dimension and graph.cells[node, COMPONENT] == component:
            return node
        slot = (slot + 1) & mask
    graph.slots[slot] = _new_node(graph, component) + 1
    return graph.slots[slot] - 1


@inlined
def _new_node(graph: Graph, component: int) -> int:
    node = graph.size[0]
    graph.size[0] += 1
    for cell in range(graph.cells.shape[1]):
        graph.cells[node, cell] = UNSET
    graph.cells[node, COMPONENT] = component
    for position in range(graph.dimensions[component]):
        graph.cells[node, TUPLE + position] = graph.key[position]
    return node
