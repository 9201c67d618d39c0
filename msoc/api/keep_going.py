"""Saving the good proofs of a file in which some fail."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from msoc.errors import Diagnostic, MsocError, PartlyRead

if TYPE_CHECKING:
    from msoc.proofs.model import Explanation, Proofs

OnError: TypeAlias = Callable[[MsocError], object] | None
_Result = TypeVar("_Result", "Proofs", "Explanation")

_OFFER = "--keep-going (in Python, on_error=) leaves out the proofs that fail, and writes the others"


def keeping_going(
    read: Callable[[], Proofs], work: Callable[[Proofs], _Result], on_error: OnError = None
) -> _Result:
    """`work` on what is read. With `on_error`, each proof that fails goes there, and the rest is returned.

    If no proof is left, the last failure is raised.
    """
    failures: dict[int, MsocError] = {}
    try:
        proofs = read()
    except PartlyRead as partly:
        if on_error is None:
            raise _offering(partly) if partly.proofs else partly from None
        proofs, failures = partly.proofs, dict(partly.failures)
    if on_error is None:
        try:
            return work(proofs)
        except MsocError as error:
            raise (_offering(error) if len(proofs) > 1 else error) from None

    numbers = [number for number in range(len(proofs or ()) + len(failures)) if number not in failures]
    parts = list(_good_parts(proofs, numbers, work, failures)) if proofs is not None else []
    errors = [failures[number] for number in sorted(failures)]
    for failure in errors if parts else errors[:-1]:
        on_error(failure)
    if not parts:
        raise errors[-1]
    return _joined(parts)


def _good_parts(
    proofs: Proofs, numbers: Sequence[int], work: Callable[[Proofs], _Result], failures: dict[int, MsocError]
) -> Iterator[_Result]:
    """Halves a batch that fails, so that a few bad proofs among thousands cost little more than none."""
    from msoc.proofs.batch import select

    pending = [range(len(proofs))]
    while pending:
        part = pending.pop()
        batch = proofs if len(part) == len(proofs) else select(proofs, part)
        try:
            yield work(batch)
        except MsocError as error:
            if not part:
                raise
            if len(part) == 1:
                failures[numbers[part[0]]] = _naming(error.with_traceback(None), batch, numbers[part[0]])
            else:
                pending += [part[len(part) // 2 :], part[: len(part) // 2]]


def _naming(error: MsocError, alone: Proofs, number: int) -> MsocError:
    from msoc.datalog.printing import show_literal

    def renumbered(text: str) -> str:
        return re.sub(r"\bproof 0\b", f"proof {number}", text, count=1)  # alone, it was the first

    first, *others = error.diagnostics
    note = f"left out: proof {number} of {alone.name}, for {show_literal(alone.fact(alone.roots[0]))}"
    notes = (*map(renumbered, first.notes), note)
    return _with(error, replace(first, message=renumbered(first.message), notes=notes), *others)


def _offering(error: MsocError) -> MsocError:
    *others, last = error.diagnostics
    return (
        error if _OFFER in last.notes else _with(error, *others, replace(last, notes=(*last.notes, _OFFER)))
    )


def _with(error: MsocError, *diagnostics: Diagnostic) -> MsocError:
    error.diagnostics = diagnostics
    return error


def _joined(parts: list[_Result]) -> _Result:
    from msoc.api.joining import side_by_side
    from msoc.proofs.batch import concatenate
    from msoc.proofs.model import Proofs

    if isinstance(parts[0], Proofs):
        return concatenate(parts)  # type: ignore[return-value, arg-type]
    methods = {part.method for part in parts}
    return replace(side_by_side(parts), method="rederive" if "rederive" in methods else parts[0].method)
