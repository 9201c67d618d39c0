"""A proof under the original rules, with no spec: by a homomorphism if there is one, or re-derived."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from msoc.datalog.arities import arities
from msoc.datalog.literals import aggregate_of
from msoc.datalog.program import Program
from msoc.datalog.terms import Atom, form_of
from msoc.engines.repairs import in_names_of, validate, validate_with_map, with_derived_leaves, without_faults
from msoc.engines.souffle.proofs.axioms import derived_leaves, require_given
from msoc.errors import Diagnostic, InputError, LimitError, MsocError, Rejected, suggestion
from msoc.explaining.homomorphism.image import image_of
from msoc.explaining.listed_rules import under_listed_rules
from msoc.explaining.names import likely_images
from msoc.explaining.rederivation.rederive import rederive
from msoc.explaining.truth import require_true
from msoc.fitting.outputs import check_output
from msoc.kernels.jit import Ints
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Explanation, Proofs
from msoc.proofs.origins import by_facts, renumbered
from msoc.proofs.renaming import with_renamed_facts

_log = logging.getLogger("msoc")


def explain(
    original: Program,
    proofs: Proofs,
    *,
    rewritten: Program | None = None,
    method: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    origins: bool = False,
) -> Explanation:
    """`method` forces `homomorphism` or `rederive`. Without `rewritten`, the proofs' own rules are used."""
    given = _validated(without_faults(proofs, original), original, rewritten, method)
    plain = in_names_of(given, original)
    outputs = _outputs(plain, original)
    wanted = with_renamed_facts(plain, lambda name: outputs.get(name, name), only=_root_steps(plain))

    if plain.program and method != "rederive":
        try:
            image, sources = image_of(plain, original, outputs, is_forced=method is not None, limits=limits)
            output, new_number = _checked(image, original, rewritten, wanted)
        except MsocError as error:
            if method:
                raise
            reason = error.diagnostics[0]
            place = f"{reason.span}: " if reason.span else ""
            _log.warning("%s: no homomorphism: %s%s", given.name, place, reason.message)
        else:
            require_true(output, given, original, rewritten)
            return Explanation(
                given, output, "homomorphism", renumbered(sources, new_number) if origins else None
            )
    output = _rederived(original, rewritten, wanted, limits)
    require_true(output, given, original, rewritten)
    return Explanation(given, output, "rederive", by_facts(output, wanted) if origins else None)


def _validated(proofs: Proofs, original: Program, rewritten: Program | None, method: str | None) -> Proofs:
    if valid := validate(proofs, rewritten) if rewritten else under_listed_rules(proofs, original):
        return valid
    if not len(proofs):
        return proofs
    if method == "homomorphism":
        raise InputError(f"{proofs.name} lists no rules, and a homomorphism needs them: give --rewritten")
    _log.warning(
        "%s lists no rules, so only its leaves are used; --rewritten would check its steps", proofs.name
    )
    return proofs


def _outputs(proofs: Proofs, original: Program) -> Mapping[str, str]:
    """The original predicate for each one that is proved."""
    forms = [proofs.forms[form] for form in np.unique(proofs.form[_root_steps(proofs)])]
    proved = {form.predicate: len(form.arguments) for form in forms if isinstance(form, Atom)}
    known = arities(original)
    outputs = likely_images(proved, known)
    for predicate, arity in proved.items():
        if predicate not in outputs:
            message = f"{proofs.name} proves a fact of `{predicate}/{arity}`, which the original lacks"
            others = (f"there it has {known[predicate]} arguments",) if predicate in known else ()
            raise Rejected(Diagnostic(message, notes=others or suggestion(predicate, known)))
        if outputs[predicate] != predicate:
            _log.warning(
                "%s: taking `%s` for the original's `%s`", proofs.name, predicate, outputs[predicate]
            )
    return outputs


def _root_steps(proofs: Proofs) -> Ints:
    return proofs.roots[proofs.rule[proofs.roots] != NO_RULE]


def _rederived(original: Program, rewritten: Program | None, wanted: Proofs, limits: Limits) -> Proofs:
    """A leaf that is no database fact is derived too. Failing that, its rule may be clear from the fact."""
    withheld = derived_leaves(wanted, original, rewritten)
    try:
        return _checked(rederive(original, wanted, limits, withheld), original, rewritten, wanted)[0]
    except InputError as error:
        if withheld and not isinstance(error, LimitError):
            with suppress(MsocError):
                return _checked(rederive(original, wanted, limits), original, rewritten, wanted)[0]
        raise


def _checked(
    output: Proofs, original: Program, rewritten: Program | None, wanted: Proofs
) -> tuple[Proofs, Ints]:
    """The finished output, and each node's number in it, or -1."""
    merged, first = merge(output)
    valid, second = validate_with_map(merged, original)
    check_output(valid, wanted)
    whole, third = with_derived_leaves(valid)
    require_given(whole, original, rewritten)
    return _as_written(whole, original), np.append(third, -1)[np.append(second, -1)[first]]


def _as_written(output: Proofs, original: Program) -> Proofs:
    """An aggregate from the input has the engine's names for its own variables."""
    if not any(map(aggregate_of, output.forms)):
        return output
    own = {form: form for form in map(form_of, filter(aggregate_of, original.literals))}
    return output.replaced(forms=tuple(own.get(form, form) for form in output.forms))
