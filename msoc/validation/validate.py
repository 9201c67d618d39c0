"""Is every step an instance of a rule? Validation binds steps to a program, and rebuilds built-in leaves."""

from __future__ import annotations

import logging
from itertools import chain, count

import numpy as np

from msoc.datalog.program import Program, Rule, named
from msoc.kernels.jit import Ints
from msoc.proofs.dag import ABSENT
from msoc.proofs.model import Proofs
from msoc.validation.builtin_instances import BuiltinChecker
from msoc.validation.builtin_leaves import with_leaves
from msoc.validation.diagnosis import misfit_error
from msoc.validation.step_matching import StepMatcher


def validate(proofs: Proofs, program: Program) -> Proofs:
    """The proofs, bound to the program, with built-in leaves in place and without what no root reaches.

    Where `proofs.program is program`, the steps are taken to be bound, and built-in leaves are checked rather
    than ignored. A step may then leave out all of them, or have -1 for some.

    Raises `InvalidNode`, or `InputError` for a step of an unsupported rule.
    """
    return _validated(proofs, program)[0]


def validate_with_map(proofs: Proofs, program: Program) -> tuple[Proofs, Ints]:
    """Also each old node's new number, or -1. Nodes keep their numbers unless some are added or dropped."""
    validated, renumbered = _validated(proofs, program)
    return validated, np.arange(proofs.node_count, dtype=np.int32) if renumbered is None else renumbered


def _validated(proofs: Proofs, program: Program) -> tuple[Proofs, Ints | None]:
    matcher = StepMatcher(proofs, program)
    builtins = BuiltinChecker(matcher)
    misfit = matcher.match()
    while not builtins.check_new_matches():
        misfit = matcher.match()
    if misfit is not None:
        raise misfit_error(matcher, misfit)
    if not matcher.steps.is_bound:
        _warn_of_trust(builtins.trusted)
    bound = proofs.replaced(
        symbols=builtins.symbols,
        citations=matcher.tables.citations,
        rule=matcher.matches.rule,
        program=program,
    )
    return (bound, None) if _is_in_place(matcher) else with_leaves(bound, matcher, builtins.accepted)


def _is_in_place(matcher: StepMatcher) -> bool:
    """Whether every node stays, and every step has its children in the order of its rule's body."""
    matches, proofs = matcher.matches, matcher.proofs
    return not (
        np.count_nonzero(matches.reached) < proofs.node_count
        or np.count_nonzero(matches.used & matcher.readings.rearranges)
        or np.count_nonzero(proofs.children == ABSENT)
    )


def _warn_of_trust(functions: dict[str, Rule]) -> None:
    for function, rule in functions.items():
        message = "cannot evaluate `%s` in rule `%s`, so what the proof says of it is taken on trust"
        logging.getLogger("msoc").warning(message, function, rule.name)


def cited_program(proofs: Proofs) -> Program:
    """The rules and facts that the file itself lists. A rule without a name gets its position as one."""
    if proofs.program is not None:
        return proofs.program
    listed = [citation for citation in dict.fromkeys(proofs.citations) if citation.readings]
    given = {citation.name for citation in listed}
    taken: set[str] = set()
    rules: list[Rule] = []
    for position, citation in enumerate(listed, 1):
        wanted = citation.name or str(position)
        for name in chain([wanted], (f"{wanted}_{number}" for number in count(2))):
            members = named(citation.readings, name)
            names = {name, *(rule.name for rule in members)}
            if not names & taken and not (names - {citation.name}) & given:
                break
        taken |= names
        rules += members
    return Program(tuple(rules), proofs.stated or (), proofs.dialect)
