"""What is undone in each engine's proofs, in order, before the checker gets them. None of it is trusted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias, TypeVar

from msoc.datalog.program import Dialect, Program
from msoc.fitting.fit import fit_with_map, with_found_steps
from msoc.fitting.hidden_steps import StepFinder, sure_steps
from msoc.kernels.jit import Ints
from msoc.proofs.model import Proofs

Repair: TypeAlias = Callable[[Proofs, Program], Proofs]
_Program = TypeVar("_Program", bound=Program | None)


class Repairs(NamedTuple):
    """The stages, in order. Before them, the engine's reader has made steps of its text."""

    of_printing: Sequence[Callable[[Proofs, Program | None], Proofs]] = ()
    """On reading, with the program that the engine ran or the nearest at hand. They may be repeated."""
    of_citations: Sequence[Repair] = ()
    """On reading for a certain program."""
    of_faults: Sequence[Repair] = ()
    """Only for `explain`, which can derive a fact anew where the engine's step is wrong."""
    of_leaves: Sequence[StepFinder] = ()
    """Once the steps are fitted: these find the steps of facts that only look given."""
    of_names: Sequence[Repair] = ()
    """From what the engine ran to the terms of the author's program. The nodes stay."""


@cache
def nemo_repairs() -> Repairs:
    from msoc.engines.nemo.proofs.merged_imports import merged_imports
    from msoc.engines.nemo.proofs.placeholders import without_placeholders

    return Repairs(of_leaves=(sure_steps, merged_imports), of_names=(without_placeholders,))


@cache
def souffle_repairs() -> Repairs:
    from msoc.engines.souffle.proofs.axioms import axioms_of_bare_rules, without_wrong_steps
    from msoc.engines.souffle.proofs.generators import with_generator_leaves
    from msoc.engines.souffle.proofs.helpers import with_whole_rules
    from msoc.engines.souffle.proofs.labels import as_spelt_in, without_labels
    from msoc.engines.souffle.proofs.records import with_records
    from msoc.engines.souffle.proofs.typed_rules import with_typed_rules

    return Repairs(
        of_printing=(with_typed_rules, with_whole_rules, with_records, with_generator_leaves),
        of_citations=(as_spelt_in,),
        of_faults=(without_wrong_steps,),
        of_leaves=(sure_steps, axioms_of_bare_rules),
        of_names=(without_labels,),
    )


def repairs_for(proofs: Proofs, program: Program) -> Repairs:
    is_souffles = proofs.format == "souffle" or program.dialect is Dialect.SOUFFLE
    return souffle_repairs() if is_souffles else nemo_repairs()


def repaired(
    proofs: Proofs, repairs: Sequence[Callable[[Proofs, _Program], Proofs]], program: _Program
) -> Proofs:
    for repair in repairs:
        proofs = repair(proofs, program)
    return proofs


def as_read_for(proofs: Proofs, program: Program, *, was_read_with_it: bool) -> Proofs:
    """An engine's proofs, ready to be validated under this program or a rewriting of it."""
    repairs = repairs_for(proofs, program)
    proofs = proofs if was_read_with_it else repaired(proofs, repairs.of_printing, program)
    return repaired(proofs, repairs.of_citations, program)


def without_faults(proofs: Proofs, original: Program) -> Proofs:
    return repaired(proofs, repairs_for(proofs, original).of_faults, original)


def in_names_of(proofs: Proofs, original: Program) -> Proofs:
    """A program may have been rewritten for either engine."""
    return repaired(proofs, (*souffle_repairs().of_names, *nemo_repairs().of_names), original)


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
