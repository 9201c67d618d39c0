"""Other names for the predicates of proofs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from msoc.datalog.literals import rename_predicates
from msoc.kernels.jit import Ints
from msoc.proofs.model import Proofs


def with_renamed_facts(
    proofs: Proofs, rename: Callable[[str], str], only: Ints | slice = slice(None)
) -> Proofs:
    """The same nodes and rules, with new predicates at these nodes."""
    new_forms = tuple(rename_predicates(form, rename) for form in proofs.forms)
    if new_forms == proofs.forms:
        return proofs
    numbers = {form: number for number, form in enumerate(dict.fromkeys(proofs.forms + new_forms))}
    old, new = (np.array([numbers[it] for it in forms], np.int32) for forms in (proofs.forms, new_forms))
    form = old[proofs.form]
    form[only] = new[proofs.form[only]]
    return replace(proofs, forms=tuple(numbers), form=form)
