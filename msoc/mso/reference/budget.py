"""Brute force must give up instead of hanging."""

from __future__ import annotations

from msoc.errors import Diagnostic, LimitError


class Budget:
    def __init__(self, steps: int, subject: str) -> None:
        """`subject` is what the message calls too large."""
        self._steps = self._left = steps
        self._subject = subject

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            message = f"{self._subject} is too large for the reference evaluator"
            note = f"it needs more than {self._steps:,} steps; raise --max-steps, or use the automata"
            raise LimitError(Diagnostic(message, notes=(note,)))
