"""The names under which Soufflé's magic-set pass copies a relation. Its users cannot write such names."""

from __future__ import annotations

import re

# `@magic` is no label: it marks a guard, which is no copy.
_LABELS = re.compile(r"^(?:@(?:split_in|interm_in|interm_out|neglabel|poscopy_\d+)\.)+|\.\{[bf]*\}$")


def unlabelled(predicate: str) -> str:
    """`p` for `@interm_out.p.{bf}`."""
    return _LABELS.sub("", predicate)
