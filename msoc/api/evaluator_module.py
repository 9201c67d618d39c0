"""What the modules of `msoc compile` import. Stored modules depend on this name and this signature."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from msoc.api.run import run
from msoc.api.specs import CompiledSpec
from msoc.datalog.options import EngineOptions
from msoc.mso.compiler.module import restore
from msoc.proofs.model import Explanation


def load(
    format: int, name: str, text: str, programs: Mapping[str, str], automata: str, **options: Any
) -> tuple[CompiledSpec, Callable[..., Explanation]]:
    """The module's compiled spec, and `msoc.run` for it."""
    spec = CompiledSpec((restore(format, name, text, programs, automata, EngineOptions(**options)),))
    return spec, partial(run, spec)
