"""Makes, while msoc is built, what its first run would otherwise wait for: machine code and parse tables."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_LOAD_GRAMMARS = """
import importlib, pathlib
from msoc.datalog.parsing import Grammar
for path in pathlib.Path("msoc").rglob("*.py"):
    if b"Grammar(" in (source := path.read_bytes()) and b"datalog.parsing" in source:
        module = importlib.import_module(".".join(path.with_suffix("").parts))
        [value.parser for value in vars(module).values() if isinstance(value, Grammar)]
"""


class PreparingHook(BuildHookInterface):
    """The wheel keeps its tag for any platform: where something does not fit, msoc makes its own."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._cache = tempfile.TemporaryDirectory()
        kernels = [
            Path(line) for line in self._python("-m", "msoc.kernels.precompiling").splitlines() if line
        ]
        if not kernels:
            self.app.display_warning("msoc is built without machine code, and will compile it when needed")
        if version != "editable":  # which finds the machine code where it is
            self._python("-c", _LOAD_GRAMMARS)
            tables = Path(self._cache.name).glob("grammars/*")
            for folder, files in (("kernels", kernels), ("grammar", tables)):
                build_data["force_include"] |= {
                    str(file): f"msoc/data/{folder}/{file.name}" for file in files
                }

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._cache.cleanup()

    def _python(self, *arguments: str) -> str:
        """What it prints, or nothing if it fails."""
        # The builder's own settings, such as checked indices, would make code that no user's run finds.
        settings = ("NUMBA_", "MSOC_", "PYTHONSAFEPATH")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
        done = subprocess.run(
            [sys.executable, "-X", "utf8", *arguments],
            cwd=self.root,
            env=environment | {"MSOC_CACHE_DIR": self._cache.name},
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        return "" if done.returncode else done.stdout
