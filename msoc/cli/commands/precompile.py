"""`msoc precompile`."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace

from msoc.cli.help import Help

HELP = Help(
    "compile any machine code that the installation lacks",
    "Installing makes all machine code, so this is needed only for a wheel that was built for another "
    "processor or Python. It takes up to a minute, and spares the first large run the wait.",
    """\
example:
  msoc precompile                               after pip install, in a Dockerfile""",
)


def declare(command: ArgumentParser) -> None:
    """It has no arguments of its own."""


def execute(arguments: Namespace) -> int:
    from msoc.kernels.precompiling import precompile

    precompile()
    logging.getLogger("msoc").warning("all machine code is ready")
    return 0
