"""The spec that two programs determine."""

from __future__ import annotations

from msoc.api.inputs import ProgramLike, load_program


def derive(original: ProgramLike, rewritten: ProgramLike) -> str:
    """The text of a spec from `rewritten` to `original`. Raises `Rejected` if a rule has no template."""
    target, source = load_program(original), load_program(rewritten)

    from msoc.explaining.derive import derive_spec

    return derive_spec(target, source)
