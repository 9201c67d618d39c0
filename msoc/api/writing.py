"""Writing proofs in any format."""

from __future__ import annotations

import logging
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

from msoc.errors import MsocError
from msoc.formats.drawing.view import WHOLE, View
from msoc.formats.names import DRAWN_FORMATS
from msoc.limits import DEFAULT_LIMITS, Limits
from msoc.proofs.model import Explanation, Proofs

if TYPE_CHECKING:
    from msoc.formats.drawing.figure import Rows

_MARKED_FAULTS = 20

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
    """Only some formats use the explanation and the view. A writer refuses before it writes anything."""
    module, function = _WRITERS.get(format, (f"formats.{format}", "write"))
    write = getattr(import_module(f"msoc.{module}"), function)
    if format in DRAWN_FORMATS:
        write(proofs, stream, explanation, view)
    elif format in ("souffle", "tree", "graphml"):
        write(proofs, stream, limits)
    elif format == "msoc":
        write(proofs, stream, explanation)
    elif format == "leaves":
        write(proofs, stream, view)
    else:
        write(proofs, stream)


def write_rows(rows: Rows, stream: BinaryIO, format: str) -> None:
    """As `text` or `html`."""
    import_module(f"msoc.formats.{format}").write_figure(rows, stream)


def with_faults_marked(proofs: Proofs, explanation: Explanation | None) -> tuple[Proofs, Explanation | None]:
    """Bound to the rules that their file lists; or else as they are, with an explanation that says why."""
    from msoc.api.results import under_own_rules
    from msoc.formats.drawing.opened import opened

    known = opened(proofs, explanation)
    if known.faults or known.captions:  # whoever found them has numbered the nodes
        return proofs, explanation
    try:
        return under_own_rules(proofs, may_be_invalid=False), explanation
    except MsocError as error:
        logging.getLogger("msoc").warning("%s\n  the proof is shown as the file has it", error)
        faults, note = _faults(proofs, error)
    return proofs, replace(known, faults=faults, notes=(note, *known.notes))


def _faults(proofs: Proofs, error: MsocError) -> tuple[dict[int, str], str]:
    """The first wrong step of each proof, and a sentence on them all."""
    from msoc.api.results import under_own_rules
    from msoc.checking.faults import InvalidNode

    if not isinstance(error, InvalidNode):
        return {}, f"Not checked, and shown as the file has it: {error.diagnostics[0].message}"
    faults: dict[int, str] = {}
    is_wrong = [False] * proofs.node_count
    roots, children, starts = (it.tolist() for it in (proofs.roots, proofs.children, proofs.child_start))
    failure: MsocError | None = error
    while isinstance(failure, InvalidNode) and len(faults) < _MARKED_FAULTS:
        faults[failure.node] = failure.reason
        if len(proofs) == 1:
            return faults, "This proof is not valid. It is checked up to its first wrong step, marked ✗."
        is_wrong[failure.node] = True
        for node in range(failure.node + 1, proofs.node_count):
            is_wrong[node] |= any(is_wrong[child] for child in children[starts[node] : starts[node + 1]])
        others = proofs.roots[[not is_wrong[root] for root in roots]]
        try:
            under_own_rules(proofs.replaced(roots=others), may_be_invalid=False)
            failure = None
        except MsocError as later:
            failure = later
    wrong = [number for number, root in enumerate(roots) if is_wrong[root]]
    numbers = ", ".join(map(str, wrong[:_MARKED_FAULTS])) + ", …" * (len(wrong) > _MARKED_FAULTS)
    which = f"Proof {numbers} is" if len(wrong) == 1 else f"Proofs {numbers} are"
    rest = "The others are not checked." if failure else ""
    return faults, f"{which} not valid. The first wrong step of each is marked ✗. {rest}".rstrip()
