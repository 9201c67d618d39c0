"""`steps` and `leaves` in one kernel, for the output of one small proof under a program without built-ins.

It answers only "valid" or "not sure". A leaf that the program states, for one, is left to `leaves`.
"""

from __future__ import annotations

from typing import NamedTuple

from msoc.checking.consistency import makes_claims
from msoc.checking.steps import Patterns, steps_match, tables_of
from msoc.datalog.program import Program
from msoc.kernels.jit import Flags, Ints, inlined, kernel
from msoc.proofs.dag import Dag
from msoc.proofs.model import NO_RULE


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


@kernel
def surely_explains(check: PlainCheck, output: Dag, size: int, input: Dag, input_root: int) -> bool:
    """Whether the output's first nodes are a proof of the input's fact, from the input's leaves.

    The last of them is the root. The input is validated, has just this one root, and has the same symbols.
    """
    root, supplier = size - 1, 0
    for node in range(size):
        check.is_child[node] = node == root
    if not steps_match(output, check.patterns, check.program_form, check.binding, check.is_child, 0, size):
        return False
    for node in range(size):
        if not check.is_child[node]:
            return False
        tried = 0  # leaves mostly keep their order, so the search goes on where the last one was found
        while output.rule[node] == NO_RULE and not (
            input.rule[supplier] == NO_RULE and _same_fact(check, output, node, input, supplier)
        ):
            supplier, tried = (supplier + 1) % len(input.form), tried + 1
            if tried == len(input.form):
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
