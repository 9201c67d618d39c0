"""What the name of a rewritten predicate says about the predicate that it stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping

from msoc.datalog.souffle.labels import unlabelled


def likely_images(predicates: Mapping[str, int], original: Mapping[str, int]) -> dict[str, str]:
    """Each predicate's namesake of the same arity, with or without an adornment as in `r_bf`."""
    images = {}
    for predicate, arity in predicates.items():
        unadorned = re.sub(rf"[_.-]*[bfBF]{{{arity}}}$", "", predicate)
        for name in (predicate, unlabelled(predicate), unadorned):
            if original.get(name) == arity:
                images[predicate] = name
                break
    return images
