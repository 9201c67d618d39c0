"""Bounds on the work that msoc takes on."""

from dataclasses import dataclass, fields

from msoc.errors import InputError

MAX_NESTING = 100
"""How deep formulas and terms may nest."""

LARGEST_LIMIT = 2**62
"""Kernels count in 64 bits, so a greater limit means this one."""

MAX_SOURCE_BYTES = 50_000_000
"""Size of a program or a spec."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Past one of these, msoc raises `LimitError`. Each has a command-line flag of the same name."""

    max_states: int = 1_000_000
    """States that the input visits in the automaton of one formula."""
    max_nodes: int = 20_000_000
    """Nodes in the unfolding of one proof."""
    max_tuples: int = 20_000_000
    """Tuples in the domains of a spec, or answers to a query, on one proof."""
    max_facts: int = 20_000_000
    """Facts that re-derivation may derive for one proof."""
    max_steps: int = 2_000_000
    """Steps of the reference evaluator on one proof."""
    max_bytes: int = 2_000_000_000
    """Size of a proof file, before and after decompression."""

    def __post_init__(self) -> None:
        for limit in fields(self):
            given = getattr(self, limit.name)
            if not given >= 1:
                raise InputError(f"{limit.name} must be a number from 1 up, not {given!r}")
            object.__setattr__(self, limit.name, int(min(given, LARGEST_LIMIT)))


DEFAULT_LIMITS = Limits()
