"""`msoc derive`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.derive import derive
from msoc.api.destinations import STANDARD_STREAM, write_text
from msoc.cli import flags
from msoc.cli.help import Help

HELP = Help(
    "write the spec of a homomorphism",
    "Write a spec that replaces each step under REWRITTEN by a derivation under ORIGINAL, or name the "
    "rule that has none.",
    """\
example:
  msoc derive rules.rls fast.rls -o undo.mso""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument("original", metavar="ORIGINAL", help=flags.ORIGINAL)
    command.add_argument("rewritten", metavar="REWRITTEN", help="the program that the engine runs")
    flags.add_out(command, "SPEC", "write the spec here (default: standard output)")


def execute(arguments: Namespace) -> int:
    write_text(derive(arguments.original, arguments.rewritten), arguments.out or STANDARD_STREAM)
    return 0
