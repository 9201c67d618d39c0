"""From proofs as a file or a spec gives them to bound ones that the checker has accepted."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import cast

import numpy as np

from msoc.checking.consistency import check_consistency, clashes
from msoc.checking.faults import InvalidNode, invalid_node
from msoc.checking.steps import Checked, check_steps
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.datalog.words import word_sizes
from msoc.errors import MsocError
from msoc.fitting.builtin_leaves import BuiltinSolver, with_leaves
from msoc.fitting.candidates import StepMatcher, next_candidate, readings_of
from msoc.fitting.diagnosis import misfit_error, warn_of_pruning, warn_of_trust
from msoc.fitting.hidden_steps import StepFinder, sure_steps, with_hidden_steps
from msoc.kernels import rows
from msoc.kernels.jit import Ints
from msoc.proofs.dag import ABSENT
from msoc.proofs.model import Citation, Proofs

_MAX_REFITS = 4


def fit(proofs: Proofs, program: Program) -> Proofs:
    """`validate` for proofs that no engine has printed."""
    return fit_with_map(proofs, program, (sure_steps,))[0]


def fit_with_map(proofs: Proofs, program: Program, finders: Sequence[StepFinder]) -> tuple[Proofs, Ints]:
    """Valid proofs, and each old node's new number or -1. The finders see only proofs that are not bound."""
    valid, renumbered = _fitted(proofs, program)
    if proofs.program is not program:
        valid, renumbered = _with_found_steps(valid, renumbered, finders)
    try:
        doubt = check_consistency(valid)
    except InvalidNode as error:
        if not (other := _by_other_rules(proofs, valid, renumbered, finders)):
            raise _in_old_numbers(error, valid, renumbered) from None
        valid, renumbered, doubt = other
    if proofs.program is not program:
        warn_of_pruning(valid)
    if doubt and proofs.program is not program:
        message = "%s; Nemo may show the premises of another null, so this is taken on trust"
        logging.getLogger("msoc").warning(message, doubt)
    return valid, _or_identity(renumbered, proofs)


def fit_steps(proofs: Proofs, program: Program) -> tuple[Proofs, Ints]:
    """Only the steps, for an output that `check_output` gets next.

    Where `proofs.program is program`, built-in leaves are checked rather than ignored. A step may then leave
    out all of them, or have -1 for some. Nodes keep their numbers unless some are added or dropped.
    """
    valid, renumbered = _fitted(proofs, program)
    return valid, _or_identity(renumbered, proofs)


def with_found_steps(valid: Proofs, finders: Sequence[StepFinder]) -> tuple[Proofs, Ints]:
    """Fitted proofs with the steps that these find for their leaves, and each old node's new number."""
    whole, renumbered = _with_found_steps(valid, None, finders)
    return whole, _or_identity(renumbered, valid)


def _with_found_steps(
    valid: Proofs, renumbered: Ints | None, finders: Sequence[StepFinder]
) -> tuple[Proofs, Ints | None]:
    program = valid.program
    assert program
    while found := with_hidden_steps(valid, program, finders):  # a new leaf may be derived in turn
        valid, laid_out = _fitted(found[0], program)
        renumbered = _then(_then(renumbered, found[1]), laid_out)
    return valid, renumbered


def _by_other_rules(
    proofs: Proofs, valid: Proofs, renumbered: Ints | None, finders: Sequence[StepFinder]
) -> tuple[Proofs, Ints | None, str | None] | None:
    """A step that clashes with its proof may have got the wrong one of the rules that its citation means."""
    program = valid.program
    assert program
    skipped: dict[int, int] = {}
    for _ in range(_MAX_REFITS if proofs.program is not program else 0):
        if not (further := _next_candidates(proofs, valid, _or_identity(renumbered, proofs))):
            break
        skipped |= further
        try:
            valid, renumbered = _with_found_steps(*_fitted(proofs, program, skipped), finders)
        except MsocError:
            break
        with suppress(InvalidNode):
            return valid, renumbered, check_consistency(valid)
    return None


def _next_candidates(proofs: Proofs, valid: Proofs, renumbered: Ints) -> dict[int, int]:
    """For one side of each clash that has any. A built-in leaf stands for all its steps."""
    assert valid.program
    old = {new: node for node, new in enumerate(renumbered.tolist()) if new != ABSENT}
    users = defaultdict(list)
    for step, child in zip(rows.owners(valid.child_start).tolist(), valid.children.tolist(), strict=True):
        if not isinstance(valid.forms[valid.form[child]], Atom):
            users[child].append(step)
    chosen: dict[int, int] = {}
    for clash in clashes(valid, np.arange(valid.node_count, dtype=np.int32)):
        for node in (clash.node, clash.other) if clash.is_certain else ():
            steps = [step for step in users.get(node, [node]) if step in old]
            found = {old[it]: next_candidate(proofs, valid.program, old[it], valid.rule[it]) for it in steps}
            if found and None not in found.values():
                chosen |= cast(dict[int, int], found)
                break
    return chosen


def _fitted(proofs: Proofs, program: Program, skipped: Mapping[int, int] = {}) -> tuple[Proofs, Ints | None]:
    errors = []
    for bits in word_sizes(program):
        try:
            checked, renumbered = _checked(proofs, program, bits, skipped)
        except InvalidNode as error:
            errors.append(error)
            continue
        if proofs.program is not program and not skipped:
            warn_of_trust(checked.undecided, program.dialect)
        return checked.proofs, renumbered
    raise max(errors, key=lambda error: error.node)


def _checked(
    proofs: Proofs, program: Program, bits: int | None, skipped: Mapping[int, int]
) -> tuple[Checked, Ints | None]:
    """Tries ever harder, until the checker agrees. Only the last try says what is wrong."""
    rule = proofs.rule if proofs.program is program else readings_of(proofs, program).sole_rule[proofs.rule]
    if checked := check_steps(_bound(proofs, program, rule), bits):
        return checked, None
    for is_thorough in (False, True):
        matcher = StepMatcher(proofs, program, bits, skipped)
        builtins = BuiltinSolver(matcher, is_thorough=is_thorough)
        misfit = matcher.match()
        while not builtins.check_new_matches():
            misfit = matcher.match()
        if misfit is None:
            bound = _bound(proofs.replaced(symbols=builtins.symbols), program, matcher.matches.rule)
            renumbered = None
            if not _is_in_place(matcher):
                bound, renumbered = with_leaves(bound, matcher, builtins.accepted)
            if checked := check_steps(bound, bits):
                return checked, renumbered
        elif is_thorough:
            raise misfit_error(matcher, misfit)
    raise invalid_node(proofs, int(proofs.roots[0]), "the checker refuses the steps that were fitted to it")


def _bound(proofs: Proofs, program: Program, rule: Ints) -> Proofs:
    return proofs.replaced(citations=_citations(program), rule=rule, program=program)


@lru_cache(maxsize=32)
def _citations(program: Program) -> tuple[Citation, ...]:
    return tuple(Citation(rule.name, (rule,)) for rule in program.rules)


def _is_in_place(matcher: StepMatcher) -> bool:
    """Whether every node stays, and every step has its children in the order of its rule's body."""
    matches, proofs = matcher.matches, matcher.proofs
    return not (
        np.count_nonzero(matches.reached) < proofs.node_count
        or np.count_nonzero(matches.used & matcher.readings.rearranges)
        or np.count_nonzero(proofs.children == ABSENT)
        or (not matcher.steps.is_bound and matcher.steps.is_builtin[proofs.form].any())
    )


def _in_old_numbers(error: InvalidNode, valid: Proofs, renumbered: Ints | None) -> InvalidNode:
    """For a node that fitting has added, the nearest old one above it stands in."""
    if renumbered is not None:
        while error.node not in renumbered:
            place = np.argmax(valid.children == error.node)
            error.node = int(np.searchsorted(valid.child_start, place, "right")) - 1
        error.node = int(np.argmax(renumbered == error.node))
    return error


def _or_identity(renumbered: Ints | None, proofs: Proofs) -> Ints:
    return np.arange(proofs.node_count, dtype=np.int32) if renumbered is None else renumbered


def _then(first: Ints | None, second: Ints | None) -> Ints | None:
    """Two maps of nodes in turn. None leaves each node as it is."""
    if first is None or second is None:
        return second if first is None else first
    return np.append(second, np.int32(ABSENT))[first]
