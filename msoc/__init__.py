"""Turn Datalog proofs under rewritten rules into proofs under the original ones.

The names in `__all__` are the public API. Each is loaded on first use, so that `import msoc` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from msoc.api.inputs import load_program, read
    from msoc.api.programs import derive, explain, rewrite, validate
    from msoc.api.results import Node, roots, show, write
    from msoc.api.specs import CompiledSpec, check, compile, query, run, verify
    from msoc.datalog.program import Program
    from msoc.errors import FaultySpec, InputError, InvalidProof, LimitError, MsocError, Rejected, Source
    from msoc.limits import Limits
    from msoc.proofs.model import Explanation, Proofs
    from msoc.reference.check import Comparison
    from msoc.spec.answers import Answer
    from msoc.verify.verify import Verdict

__version__ = "0.1.0"

__all__ = [
    "Answer", "Comparison", "CompiledSpec", "Explanation", "FaultySpec", "InputError", "InvalidProof",
    "LimitError", "Limits", "MsocError", "Node", "Program", "Proofs", "Rejected", "Source", "Verdict",
    "check", "compile", "derive", "explain", "load_program", "query", "read", "rewrite", "roots", "run",
    "show", "validate", "verify", "write",
]  # fmt: skip

_HOMES = {
    "api.inputs": ("load_program", "read"),
    "api.programs": ("derive", "explain", "rewrite", "validate"),
    "api.results": ("Node", "roots", "show", "write"),
    "api.specs": ("CompiledSpec", "check", "compile", "query", "run", "verify"),
    "datalog.program": ("Program",),
    "errors": ("FaultySpec", "InputError", "InvalidProof", "LimitError", "MsocError", "Rejected", "Source"),
    "limits": ("Limits",),
    "proofs.model": ("Explanation", "Proofs"),
    "reference.check": ("Comparison",),
    "spec.answers": ("Answer",),
    "verify.verify": ("Verdict",),
}

if not TYPE_CHECKING:
    # The first import of the sub-package `verify` binds that name here, which belongs to the function.
    import_module("msoc.verify")
    del globals()["verify"]

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"msoc.{home}"), name))
        raise AttributeError(f"module 'msoc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
