"""`msoc validate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from msoc.api.validate import validate
from msoc.cli import flags, messages
from msoc.cli.engine_options import add_engine_options, options_of
from msoc.cli.help import Help
from msoc.cli.printing import counted, print_lines

HELP = Help(
    "is this a proof under this program?",
    "Check that every step is an instance of one of the program's rules, and every comparison true.",
    """\
examples:
  msoc validate rules.rls trace.json
  msoc validate proof.tree.json                 under the rules in the file
  msoc run undo.mso trace.json | msoc validate original.rls -""",
)


def declare(command: ArgumentParser) -> None:
    command.add_argument(
        "program",
        metavar="PROGRAM",
        nargs="?",
        help="a .rls or .dl file (default: the rules that PROOF lists)",
    )
    command.add_argument("proof", metavar="PROOF", help=flags.PROOF)
    flags.add_keep_going(command)
    add_engine_options(command)
    flags.add_limits(command)


def execute(arguments: Namespace) -> int:
    options, limits = options_of(arguments), flags.limits_of(arguments)
    failures = messages.Failures()
    on_error = failures if arguments.keep_going else None
    proofs = validate(arguments.program, arguments.proof, options=options, limits=limits, on_error=on_error)
    print_lines([f"valid: {counted(len(proofs), 'proof')}, {counted(proofs.node_count, 'node')}"])
    return failures.exit_code
