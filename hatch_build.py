"""Makes the kernels' machine code while msoc is built, and puts it into the wheel."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class MachineCodeHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """The wheel keeps its tag for any platform: where the code does not fit, msoc compiles its own."""
        # The builder's own settings, such as checked indices, would make code that no user's run finds.
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("NUMBA_", "MSOC_KERNELS"))
        }
        environment.pop("PYTHONSAFEPATH", None)
        command = [sys.executable, "-X", "utf8", "-m", "msoc.kernels.precompiling"]
        done = subprocess.run(
            command, cwd=self.root, env=environment, stdout=subprocess.PIPE, encoding="utf-8"
        )
        files = [Path(line) for line in done.stdout.splitlines() if line]
        if done.returncode or not files:
            self.app.display_warning(
                "msoc is built without machine code, and will compile it when it is needed"
            )
        elif version != "editable":  # which finds the files where they are
            build_data["force_include"] |= {str(file): f"msoc/data/kernels/{file.name}" for file in files}
