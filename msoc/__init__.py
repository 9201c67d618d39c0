"""Turn Datalog proofs under rewritten rules into proofs under the original ones.

The names in `__all__` are the public API. Each is loaded on first use, so that `import msoc` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msoc import presenting

if TYPE_CHECKING:
    from msoc.api.asking import Results, reason
    from msoc.api.derive import derive
    from msoc.api.explain import explain
    from msoc.api.inputs import load_program, read
    from msoc.api.judging import check, sample, verify
    from msoc.api.query import query
    from msoc.api.results import Node, roots, show, write
    from msoc.api.rewrite import rewrite
    from msoc.api.run import run
    from msoc.api.specs import CompiledSpec, compile
    from msoc.api.validate import validate
    from msoc.api.why import why
    from msoc.asking.findings import Edit, Findings
    from msoc.datalog.options import EngineOptions
    from msoc.datalog.program import Program
    from msoc.errors import FaultySpec, InputError, InvalidProof, LimitError, MsocError, Rejected, Source
    from msoc.limits import Limits
    from msoc.mso.reference.check import Comparison
    from msoc.mso.spec.answers import Answer
    from msoc.mso.verification.verify import Verdict
    from msoc.proofs.model import Explanation, Proofs

__version__ = "0.2.0"

__all__ = [
    "Answer", "Comparison", "CompiledSpec", "Edit", "EngineOptions", "Explanation", "FaultySpec",
    "Findings", "InputError", "InvalidProof", "LimitError", "Limits", "MsocError", "Node", "Program",
    "Proofs", "Rejected", "Results", "Source", "Verdict", "check", "compile", "derive", "explain",
    "load_program", "query", "read", "reason", "rewrite", "roots", "run", "sample", "show", "validate",
    "verify", "why", "write",
]  # fmt: skip

_HOMES = {
    "api.inputs": ("load_program", "read"),
    "api.results": ("Node", "roots", "show", "write"),
    "api.asking": ("Results", "reason"),
    "api.derive": ("derive",),
    "api.explain": ("explain",),
    "api.judging": ("check", "sample", "verify"),
    "api.query": ("query",),
    "api.rewrite": ("rewrite",),
    "api.run": ("run",),
    "api.specs": ("CompiledSpec", "compile"),
    "api.validate": ("validate",),
    "api.why": ("why",),
    "asking.findings": ("Edit", "Findings"),
    "datalog.options": ("EngineOptions",),
    "datalog.program": ("Program",),
    "errors": ("FaultySpec", "InputError", "InvalidProof", "LimitError", "MsocError", "Rejected", "Source"),
    "limits": ("Limits",),
    "proofs.model": ("Explanation", "Proofs"),
    "mso.reference.check": ("Comparison",),
    "mso.spec.answers": ("Answer",),
    "mso.verification.verify": ("Verdict",),
}

presenting.Presentable.presenter = lambda: import_module("msoc.api.notebook")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"msoc.{home}"), name))
        raise AttributeError(f"module 'msoc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
