"""Is every step an instance of a rule? Validation binds steps to a program, and rebuilds built-in leaves."""

from __future__ import annotations

import logging
from itertools import chain, count

import numpy as np

from msoc.datalog.lowering import with_parameters
from msoc.datalog.nemo.reader import given_parameters
from msoc.datalog.options import NO_OPTIONS, EngineOptions
from msoc.datalog.program import Program, Rule, named
from msoc.datalog.words import with_word_size, word_sizes
from msoc.kernels.jit import Ints
from msoc.proofs.dag import ABSENT
from msoc.proofs.model import Proofs
from msoc.validation.axioms import with_hidden_steps
from msoc.validation.builtin_instances import BuiltinChecker
from msoc.validation.builtin_leaves import with_leaves
from msoc.validation.diagnosis import InvalidNode, misfit_error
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
    return validated, _or_identity(renumbered, proofs)


def with_derived_leaves(proofs: Proofs) -> tuple[Proofs, Ints]:
    """Validated proofs, with steps for the leaves that an engine shows as given although a rule derived them.

    Also each old node's new number. `validate` does this itself for proofs that are not yet bound.
    """
    derived, renumbered = _with_derived_leaves(proofs, None)
    return derived, _or_identity(renumbered, proofs)


def _or_identity(renumbered: Ints | None, proofs: Proofs) -> Ints:
    return np.arange(proofs.node_count, dtype=np.int32) if renumbered is None else renumbered


def _validated(proofs: Proofs, program: Program) -> tuple[Proofs, Ints | None]:
    valid, renumbered = _for_either_word_size(proofs, program)
    return (valid, renumbered) if proofs.program is program else _with_derived_leaves(valid, renumbered)


def _with_derived_leaves(valid: Proofs, renumbered: Ints | None) -> tuple[Proofs, Ints | None]:
    program = valid.program
    assert program
    while found := with_hidden_steps(valid, program):  # a new leaf may be derived in turn
        valid, laid_out = _for_either_word_size(found[0], program)
        renumbered = _then(_then(renumbered, found[1]), laid_out)
    return valid, renumbered


def _then(first: Ints | None, second: Ints | None) -> Ints | None:
    """Two maps of nodes in turn. None leaves each node as it is."""
    if first is None or second is None:
        return second if first is None else first
    return np.append(second, np.int32(ABSENT))[first]


def _for_either_word_size(proofs: Proofs, program: Program) -> tuple[Proofs, Ints | None]:
    errors = []
    for bits in word_sizes(program):
        try:
            return _matched(StepMatcher(proofs, program, bits))
        except InvalidNode as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.node)


def _matched(matcher: StepMatcher) -> tuple[Proofs, Ints | None]:
    proofs, program = matcher.proofs, matcher.program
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


def cited_program(proofs: Proofs, options: EngineOptions = NO_OPTIONS) -> Program:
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
    parameters = given_parameters(options.parameters)
    with_values = tuple(with_parameters(rule, parameters) for rule in rules)
    program = Program(with_values, proofs.stated or (), proofs.dialect, parameters=parameters)
    return with_word_size(program, options.word_size)
