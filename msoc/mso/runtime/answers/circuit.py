"""Pass 3, upward: carry out the plans of pass 2, which gives the answers as a circuit.

A *placing* puts some variables at one vertex. A *gate* stands for the product or the union of two sets of
placings, so a circuit of linear size can stand for quadratically many answers or more. Take `x < y`, which
says that x is below y, on a path with the nodes 1, 2 and 3 from the top down:

    at 3:  register = {x: 3}
    at 2:  answer {x: 3} * {y: 2};      register = {x: 2} + {x: 3}, which is gate 0
    at 1:  answers gate 0 * {y: 1}, which is gate 1

Invariant: the factors of a product place different variables, and the sets of a union are disjoint, because
the automaton is deterministic. No set is empty. So answers are counted by arithmetic, and listed without a
dead end or a repetition (Amarilli, Bourhis, Jachiet and Mengel). Most answers are a product of at most three
placings, like the one at 2. They need no gate, and are written as rows at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msoc.kernels.jit import Ints, Ints2D, Longs, Longs2D, inlined, kernel
from msoc.mso.runtime.answers.descent import (
    COPIES,
    END,
    FIRST,
    GIVEN,
    HERE,
    INTO,
    NOTHING,
    OF_LEFT,
    OF_RIGHT,
    PLUS,
    TAKEN,
    Plans,
)
from msoc.mso.runtime.answers.machine import Machine

TAG = 0
"""The first column of an answer. The vertex of each variable follows."""

# A set of placings is one number: _NO_FACTOR, a positive one from `_placing` or a negative one from `_gate`.
_NO_FACTOR = 0
_PRODUCT, _UNION = 0, 1
_VERTEX_BITS = 32

_BLOCK = 1 << 14


class Circuit(NamedTuple):
    gates: Longs2D
    """The two sets that each gate combines."""
    outputs: Longs
    """Sets of whole answers."""
    registers: Longs
    counts: Longs
    """Of the gates, the outputs, the registers in use, and the unions among the gates."""
    tag_bits: int


_GATES, OUTPUTS, _REGISTERS, _UNIONS = range(4)


def new_circuit(machine: Machine, work: int) -> Circuit:
    # An operation makes two products and a union at most, and no gate if one variable is all there is.
    gates = np.empty((work * min(machine.variables - 1, 3), 2), np.int64)
    # Beyond the work, one plan needs a spare register for each state at most.
    outputs, registers = np.empty((2, work + len(machine.accepting)), np.int64)
    return Circuit(gates, outputs, registers, np.zeros(_UNIONS + 1, np.int64), machine.tag_bits)


@dataclass(frozen=True, eq=False)
class Answers:
    """Pass 3 runs whenever they are asked for. It takes room linear in the forest, however many they are."""

    machine: Machine
    plans: Plans
    busy: Ints
    plan_at: Ints
    work: int

    @cached_property
    def count(self) -> float:
        circuit = new_circuit(self.machine, self.work)
        count, (gates, outputs, _, _) = sum(map(len, self._rows(circuit))), circuit.counts.tolist()
        return count + _count(circuit.gates[:gates], circuit.outputs[:outputs], np.empty(2 * gates))

    def blocks(self) -> Iterator[Ints]:
        """Each answer as a row. A block is overwritten by the next, so it stays in the processor's cache."""
        circuit, width = new_circuit(self.machine, self.work), 1 + self.machine.variables
        yield from self._rows(circuit)
        outputs, output, depth = circuit.outputs[: circuit.counts[OUTPUTS]], 0, 0
        block = np.empty((_BLOCK + 1, width), np.int32)
        choices = np.empty((circuit.counts[_UNIONS] + 1, width), np.int64)
        while depth or output < len(outputs):
            count, output, depth = read_off(
                circuit.gates, outputs, circuit.tag_bits, choices, output, depth, block
            )
            yield block[:count]

    def _rows(self, circuit: Circuit) -> Iterator[Ints]:
        """Build the circuit, and meanwhile give the answers that need no gate."""
        room = min(self.work, _BLOCK + len(self.plans.operations))
        rows, left = np.empty((room, 1 + self.machine.variables), np.int32), len(self.busy)
        while left:
            count, left = build(self.plans, self.busy[:left], self.plan_at, circuit, rows, _BLOCK)
            yield rows[:count]


@kernel
def build(
    plans: Plans, busy: Ints, plan_at: Ints, circuit: Circuit, rows: Ints2D, enough: int
) -> tuple[int, int]:
    """Do vertices from the last on, until there are enough rows. Return how many, and the vertices left.

    In reverse preorder, the registers of a vertex's two successors are the top of a stack.
    """
    gates, outputs, registers, counts, tag_bits = circuit
    size, top, row_count, index = counts[_GATES], counts[_REGISTERS], 0, len(busy)
    while index and row_count < enough:
        index -= 1
        plan = plans.rows[plan_at[index]]
        base, vertex = top - plan[TAKEN], busy[index]
        for number in range(plan[FIRST], plan[COPIES]):
            operation = plans.operations[number]
            left = _NO_FACTOR if operation[OF_LEFT] == NOTHING else registers[base + operation[OF_LEFT]]
            right = _NO_FACTOR if operation[OF_RIGHT] == NOTHING else registers[base + operation[OF_RIGHT]]
            here = _NO_FACTOR if operation[HERE] == NOTHING else _placing(~operation[HERE], vertex)
            if operation[INTO] == NOTHING and left >= 0 and right >= 0:
                _write_answer(rows, row_count, tag_bits, left, right, here)
                row_count += 1
                continue
            result, size = _combine(gates, size, _PRODUCT, left, right)
            result, size = _combine(gates, size, _PRODUCT, result, here)
            if operation[INTO] == NOTHING:
                outputs[counts[OUTPUTS]] = result
                counts[OUTPUTS] += 1
                continue
            if operation[PLUS] != NOTHING:
                others = _value(registers, base, vertex, operation[PLUS])
                result, size = _combine(gates, size, _UNION, result, others)
                counts[_UNIONS] += 1
            registers[base + operation[INTO]] = result
        for number in range(plan[COPIES], plan[END]):
            operation = plans.operations[number]
            registers[base + operation[INTO]] = _value(registers, base, vertex, operation[OF_LEFT])
        top = base + plan[GIVEN]
    counts[_GATES], counts[_REGISTERS] = size, top
    return row_count, index


@inlined
def _value(registers: Longs, base: int, vertex: int, operand: int) -> int:
    return registers[base + operand] if operand >= 0 else _placing(~operand, vertex)


@inlined
def _placing(mark: int, vertex: int) -> int:
    return mark << _VERTEX_BITS | vertex


@inlined
def _gate(number: int, kind: int) -> int:
    return ~(2 * number + kind)


@inlined
def _combine(gates: Longs, size: int, kind: int, first: int, second: int) -> tuple[int, int]:
    """Return the combined set, and the new number of gates."""
    if first == _NO_FACTOR or second == _NO_FACTOR:
        return (second if first == _NO_FACTOR else first), size
    gates[size, 0], gates[size, 1] = max(first, second), min(first, second)  # a placing is read off first
    return _gate(size, kind), size + 1


@kernel
def _count(gates: Longs2D, outputs: Longs, counts: NDArray[np.float64]) -> float:
    """A gate's row does not tell its kind, so `counts` gets its size both as a product and as a union."""
    for gate in range(len(gates)):
        first, second = _size(counts, gates[gate, 0]), _size(counts, gates[gate, 1])
        counts[~_gate(gate, _PRODUCT)], counts[~_gate(gate, _UNION)] = first * second, first + second
    total = 0.0
    for output in outputs:
        total += _size(counts, output)
    return total


@inlined
def _size(counts: NDArray[np.float64], answers: int) -> float:
    return 1.0 if answers > 0 else counts[~answers]


@kernel
def read_off(
    gates: Longs2D, outputs: Longs, tag_bits: int, choices: Longs2D, output: int, depth: int, block: Ints2D
) -> tuple[int, int, int]:
    """Backtrack until the block is full. Return the number of answers, and where to go on.

    The last row of the block holds the answer at hand. Each of the first `depth` rows of `choices` is a way
    to complete it: a stack of the factors still to place, with its height in front. A product puts its
    second factor on the stack. A union leaves the stack behind with its second set on top, to come back to.
    """
    count, current = 0, len(block) - 1
    while count < current and (depth or output < len(outputs)):
        if not depth:
            choices[0, 0], choices[0, 1] = 1, outputs[output]
            output, depth = output + 1, 1
        depth -= 1
        height = choices[depth, 0]
        while height:
            answers = choices[depth, height]
            while answers < 0:
                gate, kind = ~answers >> 1, ~answers & 1  # undoes `_gate`
                choices[depth, height] = gates[gate, 1]
                if kind == _UNION:
                    choices[depth, 0] = height
                    depth += 1
                    for level in range(1, height):
                        choices[depth, level] = choices[depth - 1, level]
                else:
                    height += 1
                answers = gates[gate, 0]
            _place(block, current, tag_bits, answers)
            height -= 1
        for column in range(block.shape[1]):
            block[count, column] = block[current, column]
        count += 1
    return count, output, depth


@inlined
def _write_answer(rows: Ints2D, row: int, tag_bits: int, first: int, second: int, third: int) -> None:
    """These placings have each variable once. Only the mark with the first variable has a tag."""
    variable = 1 << (_VERTEX_BITS + tag_bits)
    rows[row, TAG] = ((first | second | third) & (variable - 1)) >> _VERTEX_BITS
    column = rows.shape[1] - 1
    while column > TAG:
        placing = first if first & variable else second if second & variable else third
        rows[row, column] = placing & ((1 << _VERTEX_BITS) - 1)
        column, variable = column - 1, variable << 1


@inlined
def _place(rows: Ints, row: int, tag_bits: int, placing: int) -> None:
    """Write a placing into an answer. A mark has the tag in its low bits, then the variables, last first."""
    mark, vertex = placing >> _VERTEX_BITS, placing & ((1 << _VERTEX_BITS) - 1)
    variables, column = mark >> tag_bits, rows.shape[1]
    while variables:
        column -= 1
        if variables & 1:
            rows[row, column] = vertex
        variables >>= 1
    if column == TAG + 1:  # the tag counts only at the first variable
        rows[row, TAG] = mark & ((1 << tag_bits) - 1)
