"""All answers of an automaton on a forest, in time linear in the forest and the answers.

After the two passes of `ascent` and `descent`, a third builds a circuit of unions and products, from which
the answers are read off (Flum, Frick and Grohe; Amarilli, Bourhis, Jachiet and Mengel). The automaton is
deterministic, so every union is disjoint.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msoc.interning import with_room
from msoc.jit import Ints, inlined, kernel
from msoc.proofs.forest import Forest
from msoc.runtime.ascent import LEFT, MARK, RIGHT, TARGET, ascend, new_steps
from msoc.runtime.descent import END, FIRST, GIVEN, NO_REGISTER, TAKEN, Plans, descend, new_plans
from msoc.runtime.machine import Machine

TAG = 0
"""The first column of an answer. The vertex of each variable follows."""

# A gate is (_UNION, a, b), (_PRODUCT, a, b) or (mark, vertex, b): these variables here, and the rest in b.
_UNION, _PRODUCT = -1, -2
_NOTHING = -1


@dataclass(frozen=True, eq=False)
class Answers:
    """The answers as a circuit, whose size does not depend on how many they are."""

    machine: Machine
    gates: Ints
    outputs: Ints
    unions: int

    @cached_property
    def count(self) -> float:
        if not self.unions:
            return len(self.outputs)
        return _count(self.gates, self.outputs, np.empty(len(self.gates)))

    def rows(self, most: float = np.inf) -> Ints:
        variables = self.machine.variables
        rows = np.empty((int(min(self.count, most)), 1 + variables), np.int32)
        choices = np.empty((self.unions + 1, 1 + variables), np.int32)
        _read_off(self.gates, self.outputs, self.machine.tag_bits, choices, rows)
        return rows


def find_answers(machine: Machine, forest: Forest) -> Answers:
    sets, step_at, busy = np.empty((3, forest.size + 1), np.int32)

    def plan(room: int) -> tuple[Plans, int, int]:
        steps, plans = new_steps(machine, room), new_plans(room)
        ascend(machine, forest.letters, forest.trees, steps, sets, step_at)
        return plans, *descend(machine, forest.trees, steps, plans, sets, step_at, busy)

    plans, count, operations = with_room(plan, 2048)
    if 3 * operations >= 2**31:
        raise MemoryError
    gates, outputs = np.empty((3 * operations, 3), np.int32), np.empty(operations, np.int32)
    registers = np.empty(operations + len(machine.accepting), np.int32)
    gate_count, output_count, unions = _build(plans, busy[:count], step_at, registers, gates, outputs)
    return Answers(machine, gates[:gate_count], outputs[:output_count], unions)


@kernel
def _build(
    plans: Plans, busy: Ints, plan_at: Ints, registers: Ints, gates: Ints, outputs: Ints
) -> tuple[int, int, int]:
    """Pass 3. In reverse preorder, the registers of a vertex's two successors are the top of a stack."""
    top = size = output_count = unions = 0
    for index in range(len(busy) - 1, -1, -1):
        plan = plans.rows[plan_at[index]]
        base = top - plan[TAKEN]
        for register in range(plan[GIVEN]):
            registers[top + register] = _NOTHING
        for number in range(plan[FIRST], plan[END]):
            operation = plans.operations[number]
            gate = _NOTHING if operation[LEFT] == NO_REGISTER else registers[base + operation[LEFT]]
            if operation[RIGHT] != NO_REGISTER:
                right = registers[base + operation[RIGHT]]
                gate, size = (right, size) if gate == _NOTHING else _add(gates, size, _PRODUCT, gate, right)
            if operation[MARK]:
                gate, size = _add(gates, size, operation[MARK], busy[index], gate)
            if operation[TARGET] == NO_REGISTER:
                outputs[output_count] = gate
                output_count += 1
                continue
            if registers[top + operation[TARGET]] != _NOTHING:
                gate, size = _add(gates, size, _UNION, gate, registers[top + operation[TARGET]])
                unions += 1
            registers[top + operation[TARGET]] = gate
        for register in range(plan[GIVEN]):
            registers[base + register] = registers[top + register]
        top = base + plan[GIVEN]
    return size, output_count, unions


@inlined
def _add(gates: Ints, size: int, kind: int, first: int, second: int) -> tuple[int, int]:
    gates[size, 0], gates[size, 1], gates[size, 2] = kind, first, second
    return size, size + 1


@kernel
def _count(gates: Ints, outputs: Ints, counts: NDArray[np.float64]) -> float:
    for gate in range(len(gates)):
        kind, first, second = gates[gate, 0], gates[gate, 1], gates[gate, 2]
        rest = 1.0 if second == _NOTHING else counts[second]
        counts[gate] = (
            counts[first] + rest if kind == _UNION else counts[first] * rest if kind == _PRODUCT else rest
        )
    total = 0.0
    for output in outputs:
        total += counts[output]
    return total


@kernel
def _read_off(gates: Ints, outputs: Ints, tag_bits: int, choices: Ints, rows: Ints) -> None:
    """Backtracking. A row of `choices` is a stack of gates still to visit, with its height in front."""
    variables, count = rows.shape[1] - 1, 0
    for output in outputs:
        depth = 0
        choices[0, 0], choices[0, 1] = 1, output
        while depth >= 0:
            if count == len(rows):
                return
            height = choices[depth, 0]
            while height:
                gate = choices[depth, height]
                kind, first, second = gates[gate, 0], gates[gate, 1], gates[gate, 2]
                choices[depth, height] = second
                if kind == _UNION:
                    choices[depth, 0] = height
                    depth += 1
                    for level in range(1, height):
                        choices[depth, level] = choices[depth - 1, level]
                    choices[depth, height] = first
                elif kind == _PRODUCT:
                    height += 1
                    choices[depth, height] = first
                else:
                    _place(rows, count, variables, tag_bits, kind, first)
                    height -= second == _NOTHING
            count += 1
            depth -= 1
            if depth >= 0 and count < len(rows):  # the next answer shares what was placed before the choice
                for column in range(1 + variables):
                    rows[count, column] = rows[count - 1, column]


@inlined
def _place(rows: Ints, row: int, variables: int, tag_bits: int, mark: int, vertex: int) -> None:
    if mark >> (tag_bits + variables - 1):
        rows[row, TAG] = mark & ((1 << tag_bits) - 1)
    for variable in range(variables):
        if mark >> (tag_bits + variables - 1 - variable) & 1:
            rows[row, 1 + variable] = vertex
