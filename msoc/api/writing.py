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
    "nemo": ("engines.nemo.proofs.trace_json", "write"),
    "msoc": ("formats.native", "write"),
    "souffle": ("engines.souffle.proofs.writer", "write"),
    "tree": ("formats.certifying.writer", "write_trees"),
    "graph": ("formats.certifying.writer", "write_graph"),
    "ograph": ("formats.certifying.writer", "write_ordered_graph"),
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
    module, function = _WRITERS.get(format, (f"formats.{format}", "write"))
    write = getattr(import_module(f"msoc.{module}"), function)
    if format in DRAWN_FORMATS:
        write(proofs, stream, explanation, view)
    elif format in ("souffle", "tree"):
        write(proofs, stream, limits)
    else:
        write(proofs, stream)
