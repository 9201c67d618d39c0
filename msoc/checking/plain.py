"""`steps` and `leaves` in one kernel, for the output of one proof under a program without built-ins.

It answers only "valid" or "not sure". A leaf that the program states is left to `leaves`, and so is a
large output whose leaves are far from the order of the input's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from msoc.checking.consistency import makes_claims
from msoc.checking.steps import Patterns, steps_match, tables_of
from msoc.datalog.program import Program
from msoc.kernels.jit import Flags, Ints, inlined, kernel
from msoc.proofs.dag import Dag, dag_of
from msoc.proofs.model import NO_RULE, Proofs

_PATIENCE = 1 << 13
"""So many nodes of the input may be passed in search of leaves, beyond twice round all of them."""


class PlainCheck(NamedTuple):
    patterns: Patterns
    program_form: Ints
    """For each form of the output, its number in the program, or -1."""
    input_form: Ints
    """For each form of the output, its number in the input, or -1."""
    binding: Ints
    """With the symbols of the program's constants in place."""
    is_child: Flags
    """Room for each node of the output."""


def is_plain(program: Program) -> bool:
    return not tables_of(program).any_conditions and not makes_claims(program)


def is_surely_valid(output: Proofs, input: Proofs) -> bool:
    """The output is bound, and the input validated."""
    program, size = output.program, output.node_count
    if not (program and is_plain(program) and len(input) == len(output) == 1 and output.roots[0] == size - 1):
        return False
    tables, numbers = tables_of(program), {form: number for number, form in enumerate(input.forms)}
    symbols, binding = tables.empty_binding(output.symbols)
    if symbols is not output.symbols or not symbols.starts_with(input.symbols):
        return False
    input_form = np.array([numbers.get(form, -1) for form in output.forms], np.int32)
    is_child = np.empty(size, np.bool_)
    check = PlainCheck(tables.patterns, tables.program_forms(output), input_form, binding, is_child)
    return surely_explains(check, dag_of(output), size, dag_of(input), int(input.roots[0]))


@kernel
def surely_explains(check: PlainCheck, output: Dag, size: int, input: Dag, input_root: int) -> bool:
    """Whether the output's first nodes are a proof of the input's fact, from the input's leaves.

    The last of them is the root. The input is validated, has just this one root, and has the same symbols.
    """
    root, supplier, patience = size - 1, 0, _PATIENCE + 2 * len(input.form)
    for node in range(size):
        check.is_child[node] = node == root
        # Leaves mostly keep their order, so the search goes on where the last one was found.
        while output.rule[node] == NO_RULE and not (
            input.rule[supplier] == NO_RULE and _same_fact(check, output, node, input, supplier)
        ):
            supplier, patience = supplier + 1 if supplier + 1 < len(input.form) else 0, patience - 1
            if not patience:
                return False
    if not steps_match(output, check.patterns, check.program_form, check.binding, check.is_child, 0, size):
        return False
    for node in range(size):
        if not check.is_child[node]:
            return False
    return _same_fact(check, output, root, input, input_root)


@inlined
def _same_fact(check: PlainCheck, output: Dag, node: int, input: Dag, given: int) -> bool:
    if check.input_form[output.form[node]] != input.form[given]:
        return False
    for at in range(input.arg_start[given + 1] - input.arg_start[given]):
        if output.args[output.arg_start[node] + at] != input.args[input.arg_start[given] + at]:
            return False
    return True
