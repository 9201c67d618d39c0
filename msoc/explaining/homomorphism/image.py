"""What `explain` asks of a homomorphism."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.explaining.homomorphism.apply import apply_homomorphism, atoms_at
from msoc.explaining.homomorphism.model import by_names, with_homomorphism
from msoc.kernels.jit import Ints
from msoc.proofs.model import NO_RULE, Proofs


def image_of(proofs: Proofs, original: Program, outputs: Mapping[str, str]) -> tuple[Proofs, Ints]:
    """Unchecked proofs under `original`, and rows (output node, input node). Raises `NoHomomorphism`.

    The proofs are validated. `outputs` has the original predicate for each one that a root step proves.
    """

    def leaves(predicate: str) -> Iterator[Atom]:
        has_it = np.array([isinstance(form, Atom) and form.predicate == predicate for form in proofs.forms])
        return atoms_at(proofs, has_it[proofs.form] & (proofs.rule == NO_RULE))

    assert proofs.program
    uses = np.bincount(proofs.rule + 1, minlength=len(proofs.program.rules) + 1)[1:]
    rules = [rule for rule, count in zip(proofs.program.rules, uses, strict=True) if count]
    use, likely = partial(apply_homomorphism, proofs=proofs), by_names(proofs.program, original)
    return with_homomorphism(use, likely, outputs=outputs, rules=rules, leaves=leaves)
