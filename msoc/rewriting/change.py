"""What a step makes of a program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from msoc.datalog.program import Program, Rule


class Change(NamedTuple):
    """The spec that leads back is derived from the two programs, so a step need not say what it moved."""

    program: Program
    views: Sequence[Rule] = ()
    """What each new predicate means, as a rule over the old ones. A guard means nothing, and has no body."""
