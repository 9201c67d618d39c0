"""What is undone in each engine's proofs, in order, before the checker gets them. None of it is trusted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

from msoc.datalog.program import Dialect, Program
from msoc.fitting.fit import fit_with_map, with_found_steps
from msoc.fitting.hidden_steps import StepFinder, sure_steps
from msoc.kernels.jit import Ints
from msoc.proofs.model import Proofs

Repair: TypeAlias = Callable[[Proofs, Program], Proofs]


class Repairs(NamedTuple):
    of_leaves: Sequence[StepFinder]
    """Once the steps are fitted: these find the steps of the facts that only look given."""


@cache
def _nemo() -> Repairs:
    from msoc.engines.nemo.proofs.merged_imports import merged_imports

    return Repairs(of_leaves=(sure_steps, merged_imports))


@cache
def _souffle() -> Repairs:
    from msoc.engines.souffle.proofs.bare_rules import axioms_of_bare_rules

    return Repairs(of_leaves=(sure_steps, axioms_of_bare_rules))


def repairs_for(proofs: Proofs, program: Program) -> Repairs:
    return _souffle() if proofs.format == "souffle" or program.dialect is Dialect.SOUFFLE else _nemo()


def validate(proofs: Proofs, program: Program) -> Proofs:
    """The proofs, bound to the program, with built-in leaves in place and without what no root reaches.

    Where `proofs.program is program`, the steps are taken to be bound, and built-in leaves are checked rather
    than ignored. A step may then leave out all of them, or have -1 for some.

    Raises `InvalidNode`, or `InputError` for a step of an unsupported rule.
    """
    return validate_with_map(proofs, program)[0]


def validate_with_map(proofs: Proofs, program: Program) -> tuple[Proofs, Ints]:
    """Also each old node's new number, or -1. Nodes keep their numbers unless some are added or dropped."""
    return fit_with_map(proofs, program, repairs_for(proofs, program).of_leaves)


def with_derived_leaves(valid: Proofs) -> tuple[Proofs, Ints]:
    """Valid proofs, with steps for the leaves that an engine shows as given although a rule derived them.

    Also each old node's new number. `validate` does this itself for proofs that are not yet bound.
    """
    assert valid.program
    return with_found_steps(valid, repairs_for(valid, valid.program).of_leaves)
