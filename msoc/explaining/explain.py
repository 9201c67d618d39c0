"""A proof under the original rules, with no spec: by a homomorphism if there is one, or re-derived."""

from __future__ import annotations

import logging

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.errors import Diagnostic, InputError, InvalidProof, Rejected, suggestion
from msoc.explaining.homomorphism.image import image_of
from msoc.explaining.homomorphism.model import NoHomomorphism
from msoc.explaining.listed_rules import listed_program
from msoc.explaining.names import arities, likely_images
from msoc.explaining.origins import by_facts, renumbered
from msoc.explaining.rederivation.rederive import rederive
from msoc.formats.nemo.placeholders import without_placeholders
from msoc.formats.souffle.plain import without_labels
from msoc.kernels.jit import Ints
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.merge import merge
from msoc.proofs.model import NO_RULE, Explanation, Proofs
from msoc.proofs.renaming import with_renamed_facts
from msoc.validation.output_check import check_output
from msoc.validation.validate import validate, validate_with_map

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
    given = _validated(proofs, rewritten or listed_program(proofs, original), method)
    plain = without_placeholders(without_labels(given, original), original)
    outputs = _outputs(plain, original)
    wanted = with_renamed_facts(plain, lambda name: outputs.get(name, name), only=_root_steps(plain))

    if plain.program and method != "rederive":
        try:
            image, sources = image_of(plain, original, outputs)
            output, new_number = _checked(image, original, wanted)
            rows = renumbered(sources, new_number) if origins else None
            return Explanation(given, output, "homomorphism", rows)
        except (NoHomomorphism, InvalidProof) as error:
            if method:
                raise
            reason = error.diagnostics[0]
            place = f"{reason.span}: " if reason.span else ""
            _log.warning("%s: no homomorphism: %s%s", given.name, place, reason.message)
    output, _ = _checked(rederive(original, wanted, limits), original, wanted)
    return Explanation(given, output, "rederive", by_facts(output, wanted) if origins else None)


def _validated(proofs: Proofs, program: Program | None, method: str | None) -> Proofs:
    if program:
        return validate(proofs, program)
    if method == "homomorphism":
        raise InputError(f"{proofs.name} lists no rules, and a homomorphism needs them: give --rewritten")
    _log.warning(
        "%s lists no rules, so only its leaves are used; --rewritten would check its steps", proofs.name
    )
    return proofs


def _outputs(proofs: Proofs, original: Program) -> dict[str, str]:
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


def _checked(output: Proofs, original: Program, wanted: Proofs) -> tuple[Proofs, Ints]:
    merged, new_number = merge(output)
    valid, final_number = validate_with_map(merged, original)
    check_output(valid, wanted)
    return valid, np.where(new_number < 0, new_number, final_number[new_number])
