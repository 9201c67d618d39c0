"""Bounds on the work that msoc takes on."""

from dataclasses import dataclass, fields

from msoc.errors import InputError

MAX_NESTING = 100
"""How deep formulas and terms may nest."""

LARGEST_LIMIT = 2**62
"""Kernels count in 64 bits, so a greater limit means this one."""

MAX_SOURCE_BYTES = 50_000_000
"""Size of a program or a spec."""


class _NotGiven(int):
    """A default, as distinct from the same number given by the user."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Past one of these, msoc raises `LimitError`. Each has a command-line flag of the same name."""

    max_states: int = _NotGiven(1_000_000)
    """States that the input visits in the automaton of one formula."""
    max_nodes: int = 20_000_000
    """Nodes in the unfolding of one proof."""
    max_tuples: int = 20_000_000
    """Tuples that a spec makes, or answers to a query, on one proof."""
    max_facts: int = _NotGiven(20_000_000)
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
            if not isinstance(given, _NotGiven):
                object.__setattr__(self, limit.name, int(min(given, LARGEST_LIMIT)))


def given_or(limit: int, otherwise: int) -> int:
    """The limit if the user set it. Work that costs more for each unit brings a default of its own."""
    return otherwise if isinstance(limit, _NotGiven) else limit


DEFAULT_LIMITS = Limits()
