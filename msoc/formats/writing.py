"""Writing proofs in any format."""

from __future__ import annotations

from importlib import import_module
from typing import BinaryIO

from msoc.formats.drawing.view import WHOLE, View
from msoc.formats.names import DRAWN_FORMATS
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import Explanation, Proofs

# The module and function that write a format, where these are not its name and `write`.
_WRITERS = {
    "nemo": ("nemo.trace_json", "write"),
    "msoc": ("native", "write"),
    "souffle": ("souffle.writer", "write"),
    "tree": ("certifying.writer", "write_trees"),
    "graph": ("certifying.writer", "write_graph"),
    "ograph": ("certifying.writer", "write_ordered_graph"),
}


def write_proofs(
    proofs: Proofs,
    stream: BinaryIO,
    format: str,
    *,
    explanation: Explanation | None = None,
    view: View = WHOLE,
    limits: Limits = DEFAULT_LIMITS,
) -> None:
    """Only drawn formats use the explanation and the view. A writer refuses before it writes anything."""
    module, function = _WRITERS.get(format, (format, "write"))
    write = getattr(import_module(f"msoc.formats.{module}"), function)
    if format in DRAWN_FORMATS:
        write(proofs, stream, explanation, view)
    elif format in ("souffle", "tree"):
        write(proofs, stream, limits)
    else:
        write(proofs, stream)
