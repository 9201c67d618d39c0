"""`msoc precompile`."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace

from msoc.api.precompile import precompile
from msoc.cli.help import Help

HELP = Help(
    "compile all machine code now, for an image or a cluster",
    "Small work needs no machine code, and large work compiles what it needs the first time. This does all "
    "of that now, in about a minute. The code suits this kind of processor.",
    """\
example:
  msoc precompile                               after pip install, in a Dockerfile""",
)


def declare(command: ArgumentParser) -> None:
    """It has no arguments of its own."""


def execute(arguments: Namespace) -> int:
    precompile()
    logging.getLogger("msoc").warning("all machine code is ready")
    return 0
